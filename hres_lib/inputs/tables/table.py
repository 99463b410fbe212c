"""A table of text cells, and finding its columns by name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hres_lib.arrays import Ints
from hres_lib.inputs.tables.cells import CellKind, Cells, kind_of, tidy
from hres_lib.inputs.units import is_unit, words
from hres_lib.messages import InputError, did_you_mean

MAX_COLUMNS = 2_000
MAX_ROWS = 20_000_000

_SAMPLE_ROWS = 60
_PADDING = " \t=\"'\xa0\u202f\u200b\u200e\u200f"
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "cp850", "cp866", "mac_roman", "utf-8"),
)


class NoRowsError(InputError):
    """A file holds no rows of data, or none of those that were asked for."""


@dataclass(frozen=True, eq=False)
class TextTable:
    """The rows below a header, as text. Blank rows, notes and totals are still among them."""

    label: str
    """The file and any sheet, for messages."""
    names: tuple[str, ...]
    """A column with no name is called by its place, as in `column 2`."""
    columns: tuple[Cells, ...]
    lines: Ints
    """Each row's line in the file, from 1."""
    preamble: tuple[str, ...] = ()
    """The lines above the header, and the notes below the rows."""
    separator: str = ""
    row_noun: str = "line"
    """What messages call a row."""
    levels: tuple[tuple[str, ...], ...] = ()
    """Under a header of several rows, the parts of each column's name, from the top."""

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, column: int) -> Cells:
        """A column, without the padding round each cell."""
        return pc.utf8_trim(self.columns[column], _PADDING)

    def cell(self, row: int, column: int) -> str:
        """One cell, for a message."""
        return tidy(self.columns[column][int(row)].as_py())[:60]

    def take(self, rows: Ints) -> "TextTable":
        """Some of the rows."""
        columns = tuple(column.take(rows) for column in self.columns)
        return replace(self, columns=columns, lines=self.lines[rows])

    @cached_property
    def samples(self) -> list[list[str]]:
        """By column, some cells that are not blank: the first, and others from all over."""
        return [_sample(column) for column in self.columns]

    @cached_property
    def kinds(self) -> list[CellKind]:
        """What each column mostly holds."""
        return [_commonest(Counter(map(kind_of, sample))) for sample in self.samples]

    @cached_property
    def statements(self) -> tuple[str, ...]:
        """What the file says of itself: its preamble, and each column that repeats one text."""
        constant = (
            f"{name}: {sample[0]}"
            for name, sample, kind in zip(self.names, self.samples, self.kinds, strict=True)
            if kind == "text" and len(sample) > 1 and len(set(sample)) == 1
        )
        return (*self.preamble, *constant)

    def find(self, name: str) -> list[int]:
        """The columns with this name, with it in some rows of their header, or at this place."""
        parts = [
            (n, " ".join(chosen))
            for n, level in enumerate(self.levels)
            for count in (1, 2, 3)
            for chosen in combinations(level, count)
        ]
        return (
            matching(name, self.names)
            or sorted({parts[n][0] for n in matching(name, [text for _, text in parts])})
            or matching(name, [f"column {n + 1}" for n in range(len(self.names))])
        )

    def position(self, name: str) -> int:
        """Where the one column of this name is."""
        found = self.find(name)
        if len(found) > 1:
            raise InputError(
                f"{self.label} has {len(found)} columns called {name!r}: "
                f"{', '.join(f'column {n + 1} ({self.names[n]})' for n in found)}. "
                f"Give the full name, or the place, as in 'column {found[0] + 1}'."
            )
        if not found:
            raise InputError(
                f"{self.label} has no column {name!r}.{did_you_mean(name, self.names)} "
                f"Its columns are {self.listed(range(len(self.names)))}."
            )
        return found[0]

    def categories(self, column: int) -> tuple[list[str], Ints]:
        """A column's distinct cells in order of appearance, and each row's position among them."""
        encoded = self.text(column).dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)

    def listed(self, columns: Sequence[int]) -> str:
        """Some columns' names, for a message."""
        more = f" and {len(columns) - 20} more" if len(columns) > 20 else ""
        return ", ".join(repr(self.names[n][:80]) for n in columns[:20]) + more

    def fault(self, row: int, cause: str) -> InputError:
        """An error that names a row's line."""
        return InputError(f"{self.label}, {self.row_noun} {self.lines[row]}: {cause}")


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


def _commonest(counts: Counter[CellKind]) -> CellKind:
    """Dates among stamps are midnights, and text among numbers marks missing readings."""
    del counts["blank"]
    if counts["stamp"]:
        counts["stamp"] += counts.pop("date", 0)
    if 3 * counts["number"] >= counts["text"]:
        del counts["text"]
    return counts.most_common(1)[0][0] if counts.total() else "blank"


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that are most like this one, and differ from it only in form.

    In turn it overlooks case and spacing, punctuation, a unit that `wanted` leaves out, and a
    code page other than the one in which the file was read.
    """
    ways: tuple[Callable[[str], str], ...] = (str, _folded, _letters)
    for way in ways:
        if found := [n for n, name in enumerate(names) if way(name) == way(wanted) != ""]:
            return found
    if found := [n for n, name in enumerate(names) if _unitless(name) == _letters(wanted) != ""]:
        return found
    garbled = {_folded(text) for text in _in_other_code_pages(wanted)}
    return [n for n, name in enumerate(names) if garbled & {_folded(name), _folded(_bare(name))}]


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _letters(name: str) -> str:
    """Signs stay, since `A+` and `A-` are a meter's import and export."""
    return re.sub(r"[_.,:;/()\[\]]|(?<=\w)-(?=\w)", "", _folded(name))


def _bare(name: str) -> str:
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name)


def _unitless(name: str) -> str:
    rest, _, last = words(name).rpartition(" ")
    return _letters(rest if _bare(name) == name and is_unit(last) else _bare(name))


def _in_other_code_pages(name: str) -> list[str]:
    spellings = []
    for page in _CODE_PAGES:
        try:
            spellings.append(name.encode(page).decode("cp1252", errors="replace"))
        except UnicodeEncodeError:
            continue
    return spellings
