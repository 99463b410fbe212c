"""Finding a published format's heading and rows in a worksheet, and reading them strictly."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hres_lib.arrays import Bools, Floats
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.tables.cells import kind_of, tidy
from hres_lib.inputs.tables.delimited import Worksheet
from hres_lib.inputs.tables.numbers import read_numbers
from hres_lib.inputs.tables.stamps import Stamps, read_stamps, stamps_from_numbers
from hres_lib.inputs.tables.table import TextTable, named
from hres_lib.inputs.units import unit_named
from hres_lib.messages import InputError

NO_TIME = "the row has no proper date and time"


@dataclass(frozen=True, eq=False)
class Rows:
    """A table of weather, with its names in lower case. Any cell that is not sound is an error."""

    table: TextTable
    decimal: str | None = "."
    day_first: bool | None = None

    @classmethod
    def of(
        cls, label: str, columns: Mapping[str, Sequence[Any]], lines: Sequence[int] = ()
    ) -> "Rows":
        """Lists of values by name. Without `lines`, as in JSON, a row is known by its position."""
        if len(set(map(len, columns.values()))) != 1 or not any(columns.values()):
            raise InputError(f"{label}: its lists of weather are empty, or not of one length.")
        cells = tuple(pa.array(map(str, values), pa.string()) for values in columns.values())
        places = np.array(lines or range(1, len(cells[0]) + 1))
        names = tuple(map(str.lower, columns))
        return cls(TextTable(label, names, cells, places, row_noun="line" if lines else "entry"))

    @property
    def label(self) -> str:
        return self.table.label

    @property
    def names(self) -> tuple[str, ...]:
        return self.table.names

    def numbers(self, name: str) -> Floats:
        """A column's values, which are NaN where a cell is blank."""
        column = self.names.index(name)
        parsed = read_numbers(self.table, column, self.decimal)
        for row in np.flatnonzero(np.isnan(parsed.values) & ~parsed.blank).tolist():
            if kind_of(cell := self.table.cell(row, column)) != "blank":
                raise self.fault(row, f"{name} is {cell[:40]!r}, which is not a number")
        return parsed.values

    def converted(self, name: str, unit: str | None, quantity: Quantity) -> Floats:
        """A column in the quantity's own unit. An energy is taken to be that of an hour."""
        if unit is None:
            return self.numbers(name)
        # Signs such as ² and ° do not survive a change of encoding, and the rest says enough.
        spelt = re.sub(r"[^ -~]|\?", "", unit).lower()
        spelt = re.sub(r"/m$|(/m\^2)?/hr$", "/m2", spelt)
        if (known := unit_named(spelt, quantity.units)) is None:
            raise InputError(
                f"{self.label}: {name} is in {unit!r}, but {quantity.name} is in one of "
                f"{', '.join(unit.symbol for unit in quantity.units)}. Download it in one of these."
            )
        return known.convert(self.numbers(name))

    def stamps(self, name: str, dated: bool = True) -> Stamps:
        """A column of dates and times, or of times alone, as text or as a spreadsheet's numbers."""
        table, column = self.table, self.names.index(name)
        found: Stamps | None
        if table.kinds[column] != "number":
            found = read_stamps(table, table.text(column), "UTC", self.day_first, dated)
        elif dated:
            found = stamps_from_numbers(self.numbers(name))
        else:
            found = Stamps.local(np.round(self.numbers(name) * 1440) * 60)
        if found is None:
            raise self.fault(0, NO_TIME)
        self.require(np.isfinite(found.wall_s), NO_TIME)
        return found

    def where(self, chosen: Bools) -> "Rows":
        """Some of the rows."""
        return replace(self, table=self.table.take(np.flatnonzero(chosen)))

    def require(self, good: Bools, cause: str) -> None:
        """Refuse the first row that is not good."""
        if not good.all():
            raise self.fault(int(good.argmin()), cause)

    def fault(self, row: int, cause: str) -> InputError:
        """The error for a row."""
        return self.table.fault(row, f"{cause}. Mend or remove that row.")


@dataclass(frozen=True, eq=False)
class WeatherFile:
    """A worksheet, with what the site file says of its numbers and dates."""

    sheet: Worksheet
    decimal: str | None = None
    day_first: bool | None = None

    @cached_property
    def head(self) -> list[list[str]]:
        """The first lines' cells, in lower case and without the empty ones at the end."""
        return list(map(_keys, self.sheet.head))

    def find(self, pattern: str) -> re.Match[str] | None:
        """Search the head, with spaces for separators and points for decimal commas."""
        return re.search(pattern, self._head_text, re.MULTILINE)

    def line_with(self, *names: str) -> int | None:
        """The position of the first line that has a cell for each of these patterns."""
        patterns = list(map(re.compile, names))
        for position, cells in enumerate(self.head):
            if all(any(map(pattern.fullmatch, cells)) for pattern in patterns):
                return position
        return None

    def names(self, position: int) -> list[str]:
        """Any line's cells, as in `head`."""
        return _keys(self.sheet.cells(self.sheet.lines[position]))

    def table(self, header: int, time: str, others: str, end: int | None = None) -> Rows:
        """The rows under a header, in a column of times and those whose names match a pattern."""
        names = self.names(header)
        chosen = [name for name in names if name == time or re.fullmatch(others, name)]
        if twice := [name for name in chosen if chosen.count(name) > 1]:
            raise InputError(
                f"{self.sheet.label}, line {header + 1}: two columns are named {twice[0]}. "
                "Keep one."
            )
        positions = {name: names.index(name) for name in (time, *chosen)}
        return self.rows(header + 1, positions, len(names), end)

    def rows(
        self, first: int, positions: Mapping[str, int], width: int, end: int | None = None
    ) -> Rows:
        """Some columns of the lines of data, which have a time in the first of those columns.

        A last line that stops short may stop within a number, so it is left out.
        """
        lines, wanted = self.sheet.lines, list(positions.values())
        sample = next(filter(None, lines[first + 1 :]), "")
        table = self.sheet.rows_from(first, named([], width + 1), len(self.sheet.cells(sample)))
        is_data = pc.match_substring_regex(table.text(wanted[0]), r"^(\pL{3,9}[ ,.-]+){0,2}\d")
        kept = np.flatnonzero(is_data.to_numpy(False) & (table.lines <= (end or len(lines))))
        table = table.take(kept)
        if len(kept) > 1 and table.lines[-1] == len(lines):
            before, last = (len(self.names(line - 1)) for line in table.lines[-2:])
            table = table.take(np.arange(len(kept) - (last < before)))
        if not len(table):
            raise InputError(f"{table.label} has no rows of weather. Download it again.")
        if len(long := np.flatnonzero(pc.binary_length(table.text(width)).to_numpy())):
            raise table.fault(
                long[0],
                f"the row has {len(self.names(table.lines[long[0]] - 1))} cells rather than "
                f"{width}, so its columns cannot be told apart. Mend or remove it.",
            )
        columns = tuple(table.columns[position] for position in wanted)
        table = replace(table, names=tuple(positions), columns=columns)
        return Rows(table, self.decimal, self.day_first)

    @cached_property
    def _head_text(self) -> str:
        lines = (" ".join(filter(None, cells)) for cells in self.head)
        return re.sub(r"(?<=\d),(?=\d)", ".", "\n".join(lines))


def _keys(cells: Sequence[str]) -> list[str]:
    keys = [c if c.isdecimal() else tidy(unicodedata.normalize("NFKC", c)).lower() for c in cells]
    while keys and not keys[-1]:
        keys.pop()
    return keys


def number(text: Any) -> float:
    """A number in a file's heading, with either decimal mark. NaN if it is none."""
    try:
        return float(tidy(str(text)).replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return np.nan
