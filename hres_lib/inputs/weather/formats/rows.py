"""The cells of a weather table, and the numbers and times in them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from hres_lib.arrays import Bools, Floats
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.tables.cells import kind_of, tidy
from hres_lib.inputs.tables.numbers import read_numbers
from hres_lib.inputs.tables.stamps import Stamps, read_stamps, stamps_from_numbers
from hres_lib.inputs.tables.table import TextTable
from hres_lib.inputs.units import unit_named
from hres_lib.messages import InputError

NO_TIME = "the row has no proper date and time"


@dataclass(frozen=True, eq=False)
class Rows:
    """Text by column, under names in lower case."""

    label: str
    columns: Mapping[str, Sequence[str]]
    lines: Sequence[int] | None = None
    """Each row's line. None in JSON, where a row is known by its position."""
    separator: str = ","
    decimal: str | None = None
    """The decimal mark, if the site file or the format settles it."""
    day_first: bool | None = None

    @classmethod
    def of_json(cls, label: str, columns: Mapping[str, Sequence[Any]]) -> "Rows":
        """Lists of values by name."""
        if len(set(map(len, columns.values()))) != 1 or not any(columns.values()):
            raise InputError(f"{label}: its lists of weather are empty, or not of one length.")
        cells = {name.lower(): list(map(str, values)) for name, values in columns.items()}
        return cls(label, cells, decimal=".")

    def numbers(self, name: str) -> Floats:
        """A column's values, which are NaN where a cell is blank."""
        if (self.decimal or {",": "."}.get(self.separator)) == ".":
            with suppress(ValueError):
                return np.array(self.columns[name], dtype=np.float64)
        values = read_numbers(self._table, self._table.names.index(name), self.decimal).values
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if kind_of(cell := tidy(self.columns[name][row])) != "blank":
                raise self.fault(row, f"{name} is {cell[:40]!r}, which is not a number")
        return values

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
        table, column = self._table, self._table.names.index(name)
        found: Stamps | None
        if table.kinds[column] != "number":
            found = read_stamps(table, table.text(column), "UTC", self.day_first, dated)
        elif dated:
            found = stamps_from_numbers(self.numbers(name))
        else:
            minutes = np.round(self.numbers(name) * 24 * 60)
            found = Stamps(60 * minutes, np.full(len(minutes), np.nan))
        if found is None:
            raise self.fault(0, NO_TIME)
        self.require(np.isfinite(found.wall_s), NO_TIME)
        return found

    def where(self, chosen: Bools) -> "Rows":
        """Some of the rows."""
        columns = {name: list(compress(cells, chosen)) for name, cells in self.columns.items()}
        return replace(
            self, columns=columns, lines=self.lines and list(compress(self.lines, chosen))
        )

    def require(self, good: Bools, cause: str) -> None:
        """Refuse the first row that is not good."""
        if not good.all():
            raise self.fault(int(good.argmin()), cause)

    def fault(self, row: int, cause: str) -> InputError:
        """The error for a row."""
        return InputError(f"{self.label}, {self.place(row)}: {cause}. Mend or remove that row.")

    def place(self, row: int) -> str:
        """Where a row is to be found."""
        return f"entry {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    @cached_property
    def _table(self) -> TextTable:
        columns = tuple(pa.array(cells, pa.string()) for cells in self.columns.values())
        lines = np.array(self.lines or range(1, len(columns[0]) + 1))
        return TextTable(self.label, tuple(self.columns), columns, lines, separator=self.separator)


def number(text: Any) -> float:
    """A number in a file's heading, with either decimal mark. NaN if it is none."""
    try:
        return float(tidy(str(text)).replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return np.nan
