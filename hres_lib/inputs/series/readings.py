"""A file series as timestamped readings: its rows filtered, parsed and put in order of time."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hres_lib.arrays import Floats, Ints
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.values import ValueColumns, read_values, value_column
from hres_lib.inputs.tables.cells import TIMES
from hres_lib.inputs.tables.formats import read_table
from hres_lib.inputs.tables.headings import names_a_source, zone_in_heading
from hres_lib.inputs.tables.reshaping import one_row_per_interval
from hres_lib.inputs.tables.table import TextTable, matching
from hres_lib.inputs.tables.time_columns import TimeReader, Timing
from hres_lib.inputs.zones import to_instants
from hres_lib.messages import InputError, Note, did_you_mean
from hres_lib.site.series import FileSeries

_MAX_UNTIMED_SHARE = 0.1
_MAX_CLASHING_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Readings:
    """The rows that have a time, in order of time. In a file without dates, all its rows."""

    table: TextTable
    source: ValueColumns
    rows: Ints
    instants: Ints | None = None
    """Seconds since 1970 UTC."""
    marks_ends: bool = False
    clock: str = ""
    """The time columns and the zone as they were understood."""
    notes: tuple[Note, ...] = ()

    @property
    def values(self) -> Floats:
        return self.source.numbers[self.rows]

    @property
    def label(self) -> str:
        """The file and the columns, for messages."""
        names = " + ".join(self.table.names[n] for n in self.source.columns)
        return f"{self.table.label} ({names})" if len(self.table.names) > 1 else self.table.label


def read_readings(spec: FileSeries, quantity: Quantity, timezone: str, files: Files) -> Readings:
    """Read a file series. `timezone` is the site's."""
    table = read_table(spec.file, files, spec.sheet, spec.column)
    table = one_row_per_interval(_filtered(table, spec), spec.column)
    named = [table.position(name) for name in spec.column]
    zone = spec.timezone or zone_in_heading(table.names, table.preamble) or timezone
    timing = _timing(table, spec, named, zone)
    columns = named or [value_column(table, spec, timing.columns if timing else ())]
    source = read_values(table, columns, spec, quantity)
    if timing is None:
        return Readings(table, source, np.arange(len(table)))
    return _in_time(table, source, timing, spec, zone)


def _filtered(table: TextTable, spec: FileSeries) -> TextTable:
    for name, wanted in spec.where.items():
        cells = table.text(table.position(name))
        held = pc.unique(cells).to_pylist()
        kept = [held[n] for value in wanted for n in matching(value, held)]
        others = [text for text in held[:1000] if text not in kept]
        for value in (value for value in wanted if not matching(value, held)):
            # A tariff may be absent from a short file, but a near miss is a slip of the pen.
            if not kept or get_close_matches(value, others, cutoff=0.88):
                raise InputError(
                    f"{table.label} has no row with {value!r} in {name!r}."
                    f"{did_you_mean(value, others)} It holds {', '.join(map(repr, held[:12]))}."
                )
        is_kept = pc.is_in(cells, pa.array(kept, pa.string())).to_numpy(zero_copy_only=False)
        table = table.take(np.flatnonzero(is_kept))
    return table


def _timing(table: TextTable, spec: FileSeries, values: list[int], zone: str) -> Timing | None:
    chosen = [table.position(name) for name in spec.time_column]
    candidates = chosen or [n for n in range(len(table.names)) if n not in values]
    timing = TimeReader(table, zone, spec.day_first, bool(spec.timezone)).read(
        candidates, bool(chosen)
    )
    if chosen and timing is None and table.kinds[chosen[0]] != "number":
        raise InputError(
            f"{table.label} has no dates in {table.listed(chosen)}. Name the columns of the date "
            "and the time, with dates written as 2027-03-01 or 01/03/2027."
        )
    return timing


def _in_time(
    table: TextTable, source: ValueColumns, timing: Timing, spec: FileSeries, zone: str
) -> Readings:
    stamps = timing.stamps
    rows = _timed_rows(table, source, timing)
    wall = stamps.wall_s[rows].astype(np.int64)
    if 2 * np.count_nonzero(np.diff(wall) < 0) > np.count_nonzero(np.diff(wall)):
        rows, wall = rows[::-1], wall[::-1]
    # With both ends of each interval in the file, `stamp` has nothing to settle.
    marks_ends = stamps.marks != "start" and (spec.stamp or stamps.marks) == "end"
    offset_s = stamps.offset_s[rows]
    local = np.isnan(offset_s)
    instants = wall - np.nan_to_num(offset_s).astype(np.int64)
    skipped = np.zeros(len(rows), dtype=np.bool_)
    if local.any():
        instants[local], skipped[local] = to_instants(wall[local], zone, marks_ends)
    order = np.flatnonzero(~skipped)
    order = order[np.argsort(instants[order], kind="stable")]
    shown = zone if local.all() else _own_zone(offset_s[~local])
    parts = [f"time in {table.listed(timing.columns)}", stamps.form, f"zone {shown}"]
    clock = ", ".join(filter(None, parts))
    readings = Readings(table, source, rows[order], instants[order], marks_ends, clock)
    if len(unreal := rows[skipped & (np.nan_to_num(source.numbers[rows]) != 0)]):
        note = Note(
            f"{table.label}, line {table.lines[unreal[0]]}: this time does not exist in {zone}, "
            "where the clocks went forward, and was left out. If the file's clock ignores summer "
            "time, its summer hours are one out: add its timezone, such as UTC or Etc/GMT-1 "
            "for UTC+1."
        )
        return replace(readings, notes=(note,))
    return readings


def _own_zone(offset_s: Floats) -> str:
    if offset_s.min() != offset_s.max():
        return "as each stamp says"
    hours, minutes = divmod(abs(int(offset_s[0])) // 60, 60)
    return f"UTC{'-' if offset_s[0] < 0 else '+'}{hours:02d}:{minutes:02d}".removesuffix("+00:00")


def _timed_rows(table: TextTable, source: ValueColumns, timing: Timing) -> Ints:
    """The rows with a time. Notes and totals have none, but readings must."""
    timed = np.isfinite(timing.stamps.wall_s)
    lost = np.flatnonzero(~timed & np.isfinite(source.numbers) & ~source.blank)
    if not timed.any() or len(lost) > 10 + _MAX_UNTIMED_SHARE * timed.sum():
        row = lost[0] if len(lost) else 0
        written = " ".join(table.cell(row, column) for column in timing.columns)
        raise table.fault(
            row,
            f"{written!r} cannot be read as a time, like {len(lost):,} rows in all. "
            "Write times as 2027-03-01 14:30, or name their columns with time_column.",
        )
    source.refuse_garbled(table, timed)
    return np.flatnonzero(timed)


def one_per_instant(readings: Readings, instants: Ints) -> tuple[Ints, Floats, Ints]:
    """The distinct instants, their values, and those made gaps because their rows disagree."""
    values = readings.values
    firsts = np.flatnonzero(np.diff(instants, prepend=instants[0] - 1))
    if len(firsts) == len(instants):
        return instants, values, instants[:0]
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    clashing = high - low > 1e-6 * np.abs(high)
    # Rows of zeros agree whatever they are of, so they do not count in the file's favour.
    if clashing.sum() > max(1, _MAX_CLASHING_SHARE * np.count_nonzero(np.nan_to_num(high))):
        same = np.flatnonzero(instants == instants[firsts[clashing.argmax()]])
        pair = same[[np.nanargmin(values[same]), np.nanargmax(values[same])]]
        raise _clash(readings, np.sort(readings.rows[pair]), int(clashing.sum()))
    return instants[firsts], np.where(clashing, np.nan, high), instants[firsts[clashing]]


def refuse_mixed_sources(readings: Readings, filtered: Collection[str]) -> None:
    """Two sensors that log at different moments never clash, yet are not one series."""
    table = readings.table
    for column in set(range(len(table.names))) - {table.position(name) for name in filtered}:
        if column in readings.source.columns or not names_a_source(table.names[column]):
            continue
        sources = table.text(column).take(readings.rows).dictionary_encode()
        turns = np.count_nonzero(np.diff(sources.indices.to_numpy()))
        names = [name for name in sources.dictionary.to_pylist()[:12] if name]
        if len(names) > 1 and turns > 2 * len(sources.dictionary):
            raise InputError(
                f"{readings.label} mixes the rows of {', '.join(names)}. Keep one, as in "
                f"where: {{{table.names[column]}: [{names[0]}]}}."
            )


def _clash(readings: Readings, rows: Ints, count: int) -> InputError:
    table, (first, second) = readings.table, rows
    telling = [
        n
        for n, kind in enumerate(table.kinds)
        if kind not in TIMES
        and n not in readings.source.columns
        and table.cell(first, n) != table.cell(second, n)
        and 2 * len(set(table.samples[n])) <= len(table.samples[n])
    ]
    if telling:
        column = min(telling, key=lambda n: table.kinds[n] != "text")
        way_out = (
            f"They differ in {table.names[column]!r}, so keep one kind, as in "
            f"where: {{{table.names[column]}: [{table.cell(first, column)}]}}."
        )
    elif second - first > 1:
        way_out = "If it holds several blocks for the same hours, save the one you need on its own."
    else:
        way_out = "If the time of day is in another column, name both with time_column."
    return InputError(
        f"{readings.label}: lines {table.lines[first]} and {table.lines[second]} give different "
        f"values for the same time, and {count:,} times are repeated in this way. {way_out}"
    )
