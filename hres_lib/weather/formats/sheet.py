"""A weather file as rows of text, whatever a spreadsheet has made of it on the way."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from hres_lib.messages import InputError
from hres_lib.weather.formats.rows import Rows

HEAD_LINES = 120
"""A format shows itself, and its table begins, within so many lines."""
_DATA_CELL = re.compile(r"\d")


@dataclass(frozen=True, eq=False)
class Sheet:
    """The lines of a text file, or the rows of a workbook joined by tabs."""

    path: Path
    lines: Sequence[str]
    decimal: str | None = None
    day_first: bool | None = None
    """These two as the site file gives them."""

    @classmethod
    def of_text(cls, path: Path, text: str) -> "Sheet":
        """A spreadsheet that expects another separator keeps each line in one quoted cell."""
        lines = text.split("\n")
        whole = re.compile(r'"((?:[^"]|"")*)"[,;\t]*')
        sample = [line for line in lines[-HEAD_LINES:] if line.strip()]
        if 2 * sum(bool(whole.fullmatch(line)) for line in sample) > len(sample):
            found = map(whole.fullmatch, lines)
            lines = [
                match[1].replace('""', '"') if match else line
                for match, line in zip(found, lines, strict=True)
            ]
        return cls(path, lines)

    @cached_property
    def separator(self) -> str:
        """The one that the lines of numbers hold. Commas beside another are decimal marks."""
        spread = self.lines[:: len(self.lines) // HEAD_LINES + 1]
        sample = [line for line in spread if _DATA_CELL.match(line.lstrip(" \t\"',;|"))]
        for mark in "\t;|,":
            if 2 * sum(mark in line.strip(mark + " ") for line in sample) > len(sample):
                return mark
        return " "

    @cached_property
    def head(self) -> list[list[str]]:
        """The cells of the first lines."""
        return list(islice(self.cells(0), HEAD_LINES))

    def cells(self, first: int) -> Iterator[list[str]]:
        """Each line's cells, without the empty ones at its end."""
        for line in islice(self.lines, first, None):
            if self.separator == " ":
                yield line.split()
                continue
            quoted = '"' in line and len(line) < csv.field_size_limit()
            cells = (
                next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
                if quoted
                else line.split(self.separator)
            )
            while cells and not cells[-1].strip():
                cells.pop()
            yield cells

    def find(self, pattern: str) -> re.Match[str] | None:
        """Search the head, with spaces for separators and points for decimal commas."""
        return re.search(pattern, self._head_text, re.IGNORECASE | re.MULTILINE)

    def line_with(self, *names: str) -> int | None:
        """The position of the first line that has a cell for each of these patterns."""
        for position, cells in enumerate(self.head):
            if all(any(re.fullmatch(name, key(cell)) for cell in cells) for name in names):
                return position
        return None

    def names(self, position: int) -> list[str]:
        """A line's cells, as keys."""
        return [key(cell) for cell in next(self.cells(position))]

    def values_below(self, position: int) -> dict[str, str]:
        """The next line that is not blank, by the names in this one."""
        below = next(filter(None, self.cells(position + 1)), [])
        return dict(zip(self.names(position), map(str.strip, below), strict=False))

    def table(self, header: int, wanted: str, end: int | None = None) -> Rows:
        """The rows under a header, in the columns whose names match a pattern."""
        names = self.names(header)
        chosen = [name for name in names if re.fullmatch(wanted, name)]
        if twice := [name for name, count in Counter(chosen).items() if count > 1]:
            raise InputError(
                f"{self.path}, line {header + 1}: two columns are named {twice[0]}. Keep one."
            )
        return self.rows(header + 1, {name: names.index(name) for name in chosen}, len(names), end)

    def rows(
        self, first: int, positions: Mapping[str, int], width: int, end: int | None = None
    ) -> Rows:
        """Some columns of the lines of data, in which the first chosen cell begins with a digit.

        A last line that stops short may stop within a number, so it is left out.
        """
        lead, wanted = min(positions.values()), list(positions.values())
        lines, picked, widths = [], [], []
        for line, cells in enumerate(islice(self.cells(first), end and end - first), first + 1):
            if len(cells) <= lead or not _DATA_CELL.match(cells[lead].lstrip(" '\xa0")):
                continue
            if len(cells) > width:
                raise InputError(
                    f"{self.path}, line {line}: the row has {len(cells)} cells rather than "
                    f"{width}, so its columns cannot be told apart. Mend or remove it."
                )
            lines.append(line)
            widths.append(len(cells))
            cells += [""] * (width - len(cells))
            picked.append([cells[position] for position in wanted])
        if len(lines) > 1 and lines[-1] == len(self.lines) and widths[-1] < widths[-2]:
            del lines[-1], picked[-1]
        if not lines:
            raise InputError(f"{self.path} has no rows of weather. Download it again.")
        columns = dict(zip(positions, zip(*picked, strict=True), strict=True))
        return Rows(str(self.path), columns, lines, self.separator, self.decimal, self.day_first)

    @cached_property
    def _head_text(self) -> str:
        lines = (" ".join(" ".join(cells).split()) for cells in self.head)
        return re.sub(r"(?<=\d),(?=\d)", ".", "\n".join(lines))


def key(name: str) -> str:
    """A column's name in lower case, with single spaces."""
    return " ".join(name.lower().split())
