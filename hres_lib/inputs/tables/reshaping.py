"""Files with a row for each day and a column for each time of day, NEM12 among them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hres_lib.inputs.tables.cells import kind_of, tidy
from hres_lib.inputs.tables.delimited import Worksheet
from hres_lib.inputs.tables.table import TextTable, as_columns
from hres_lib.messages import InputError

_NEM12_NAMES = ("NMI", "channel", "date", "start", "value", "unit")
_NEM12_FLOWS = {"E": " (import)", "B": " (export)", "Q": " (reactive)", "K": " (reactive)"}
_DATE = re.compile(r"(?<!\d)(20\d\d-?\d\d-?\d\d|\d\d?[./]\d\d?[./]20\d\d)(?!\d| \d\d?:)")
_PERIOD = re.compile(r"(?i)(?:h|he|hh|hr|hour|p|period|interval|(?P<unit>k?wh?))?[ _]?(\d\d?)")


def one_row_per_interval(table: TextTable, wanted: Sequence[str]) -> TextTable:
    """Stack such a table's columns under `time` and `value`. Any other is returned as it is."""
    if len(table.names) < 25 or any(map(table.find, wanted)):
        return table
    times = {n: name for n, name in enumerate(table.names) if kind_of(name) == "clock"}
    times = times or {
        n: found[2] for n, name in enumerate(table.names) if (found := _PERIOD.fullmatch(name))
    }
    if len(times) < 24 or "date" not in table.kinds:
        return table
    rows = np.repeat(np.arange(len(table)), len(times))
    slots = np.tile(np.arange(len(times)), len(table))
    values = pa.concat_arrays([table.columns[n] for n in times]).take(slots * len(table) + rows)
    unit = (found := _PERIOD.fullmatch(table.names[min(times)])) and found["unit"]
    kept = [n for n, kind in enumerate(table.kinds) if n not in times and kind != "number"]
    return replace(
        table,
        names=(*(table.names[n] for n in kept), "time", f"value ({unit or 'by interval'})"),
        columns=(
            *(table.columns[n].take(rows) for n in kept),
            pa.array(list(times.values())).take(slots),
            values,
        ),
        lines=table.lines[rows],
        levels=(),
    )


def with_date(table: TextTable) -> TextTable:
    """A day's export with times alone, given the one date above its rows or else in its name."""
    is_dated = any(re.fullmatch(r"(?i)day|dat\w+|doy|year", name) for name in table.names)
    if is_dated or {"date", "stamp", "clock"} & set(table.kinds) != {"clock"}:
        return table
    clocks, codes = table.categories(table.kinds.index("clock"))
    is_one_day = np.count_nonzero(np.bincount(codes) > 1) < len(clocks) / 2
    for text in ("\n".join(table.preamble), re.split(r"[/\\]", table.label)[-1]):
        if is_one_day and len(dates := set(_DATE.findall(text))) == 1:
            columns = (*table.columns, pa.repeat(dates.pop(), len(table)))
            return replace(table, names=(*table.names, "date"), columns=columns)
    return table


def read_nem12(sheet: Worksheet) -> TextTable | None:
    """Australia's meter data format, with a row for each interval. None for any other file.

    A record 200 describes a channel, 300 holds a day, and 400 gives the quality of some of its
    intervals, of which N means no data. Times are the market's, UTC+10 all year.
    """
    if not re.search(rb"(?im)^\W*100\W+NEM12\b|\A\W*200\W.*\n\W*300\W+\d{8}", sheet.text[:2000]):
        return None
    rows: list[list[str]] = []
    lines, channel, day = list[int](), list[str](), list[list[str]]()
    for number, line in enumerate(sheet.lines, start=1):
        kind, *cells = [*map(tidy, sheet.cells(line)), *[""] * 9]
        if kind == "200":
            channel = cells
        elif kind == "300":
            minutes = (
                int(channel[7]) if channel and re.fullmatch("5|10|15|30|60", channel[7]) else 0
            )
            count = 1440 // minutes if minutes else 0
            quality = "".join(cells[count + 1 : count + 2])
            if not count or not quality[:1].isalpha():
                raise InputError(
                    f"{sheet.label}, line {number}: the day does not have the intervals that a "
                    "record 200 above it gives, as NEM12 requires. Download the file again."
                )
            name = channel[3] + _NEM12_FLOWS.get(channel[3][:1].upper(), "")
            values = [""] * count if quality[0] == "N" else cells[1 : count + 1]
            day = [
                [channel[0], name, cells[0], f"{at // 60}:{at % 60:02d}", value, channel[6]]
                for at, value in zip(range(0, 1440, minutes), values, strict=True)
            ]
            rows += day
            lines += [number] * count
        elif (
            kind == "400" and cells[2][:1] == "N" and re.fullmatch(r"\d+ \d+", " ".join(cells[:2]))
        ):
            for row in day[int(cells[0][:4]) - 1 : int(cells[1][:4])]:
                row[_NEM12_NAMES.index("value")] = ""
    columns = as_columns(rows, len(_NEM12_NAMES))
    about = ("Time zone: UTC+10",)
    return TextTable(sheet.label, _NEM12_NAMES, columns, np.array(lines), about, sheet.separator)
