"""The cells of a data file, under their column names."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hres_lib.arrays import Ints
from hres_lib.inputs.names import matching
from hres_lib.inputs.notation import Kind, kind_of, tidy
from hres_lib.inputs.shapes import Cells
from hres_lib.messages import InputError
from hres_lib.site.spelling import did_you_mean

MAX_COLUMNS = 2_000
MAX_ROWS = 20_000_000

_SAMPLE_ROWS = 60
_PADDING = " \t=\"'\xa0\u202f\u200b\u200e\u200f"


@dataclass(frozen=True, eq=False)
class Table:
    """The rows below a header, as text. Blank rows, notes and totals are still among them."""

    label: str
    """The file and any sheet, for messages."""
    names: tuple[str, ...]
    """A column with no name is called by its place, as in `column 2`."""
    columns: tuple[Cells, ...]
    lines: Ints
    """Each row's line in the file, from 1."""
    preamble: tuple[str, ...] = ()
    """The lines above the header."""
    separator: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, column: int) -> Cells:
        """A column, without the padding round each cell."""
        return pc.utf8_trim(self.columns[column], _PADDING)

    def cell(self, row: int, column: int) -> str:
        """One cell, for a message."""
        return tidy(self.columns[column][int(row)].as_py())[:60]

    def take(self, rows: Ints) -> "Table":
        """Some of the rows."""
        columns = tuple(column.take(rows) for column in self.columns)
        return replace(self, columns=columns, lines=self.lines[rows])

    @cached_property
    def samples(self) -> list[list[str]]:
        """By column, some cells that are not blank: the first, and others from all over."""
        return [_sample(column) for column in self.columns]

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column mostly holds."""
        return [_commonest(Counter(map(kind_of, sample))) for sample in self.samples]

    def position(self, name: str) -> int:
        """Where the one column of this name is."""
        places = [f"column {n + 1}" for n in range(len(self.names))]
        found = matching(name, self.names) or matching(name, places)
        if len(found) > 1:
            raise InputError(
                f"{self.label} has {len(found)} columns called {name!r}: "
                f"{', '.join(f'{places[n]} ({self.names[n]})' for n in found)}. "
                f"Give the full name, or the place, as in {places[found[0]]!r}."
            )
        if not found:
            raise InputError(
                f"{self.label} has no column {name!r}.{did_you_mean(name, self.names)} "
                f"Its columns are {self.listed(range(len(self.names)))}."
            )
        return found[0]

    def listed(self, columns: Sequence[int]) -> str:
        """Some columns' names, for a message."""
        more = f" and {len(columns) - 20} more" if len(columns) > 20 else ""
        return ", ".join(repr(self.names[n][:80]) for n in columns[:20]) + more

    def fault(self, row: int, cause: str) -> InputError:
        """An error that names a row's line."""
        return InputError(f"{self.label}, line {self.lines[row]}: {cause}")


def named(names: Sequence[str], width: int) -> tuple[str, ...]:
    """A name for each of `width` columns."""
    padded = [*names, *[""] * width][:width]
    return tuple(name or f"column {n + 1}" for n, name in enumerate(padded))


def check_size(label: str, rows: int, columns: int) -> None:
    """Refuse a table beyond the limits."""
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise InputError(
                f"{label} has {count:,} {what}, but the limit is {limit:,}. Export fewer."
            )


def as_columns(rows: Sequence[Sequence[str]], width: int) -> tuple[Cells, ...]:
    """Rows of any lengths as `width` columns."""
    return tuple(
        pa.array([row[n] if n < len(row) else "" for row in rows], pa.string())
        for n in range(width)
    )


def _sample(column: Cells) -> list[str]:
    filled = np.flatnonzero(pc.binary_length(column).to_numpy())
    if len(filled) > _SAMPLE_ROWS:
        # Steps of the golden ratio never fall in with a daily rhythm.
        spread = np.arange(_SAMPLE_ROWS // 2) * 0.6180339887 % 1 * len(filled)
        filled = filled[np.union1d(np.arange(_SAMPLE_ROWS // 2), spread.astype(np.int64))]
    return [tidy(cell) for cell in column.take(filled).to_pylist()]


def _commonest(counts: Counter[Kind]) -> Kind:
    del counts["blank"]
    if counts["stamp"]:
        counts["stamp"] += counts.pop("date", 0)
    if 3 * counts["number"] >= counts["text"]:
        del counts["text"]
    return counts.most_common(1)[0][0] if counts.total() else "blank"
