"""A weather file as rows of text, whatever a spreadsheet has made of it on the way."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from hres_lib.inputs.tables.cells import kind_of, tidy
from hres_lib.inputs.weather.formats.rows import Rows
from hres_lib.messages import InputError

_HEAD_LINES = 120
_HEAD_CHARACTERS = 200_000
_ONE_CELL = re.compile(r'"((?:[^"]|"")*)"[,;\t]*')


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text file, or a worksheet with tabs between its cells. Only its head is split unasked."""

    path: Path
    text: str
    decimal: str | None = None
    day_first: bool | None = None
    """These two as the site file gives them."""

    @cached_property
    def head_lines(self) -> list[str]:
        """The lines in which a format shows itself."""
        return _unwrapped(self.text[:_HEAD_CHARACTERS].split("\n")[:_HEAD_LINES])

    @cached_property
    def lines(self) -> list[str]:
        """All the lines, of which the last is empty if the file ends properly."""
        return _unwrapped(self.text.split("\n"))

    @cached_property
    def separator(self) -> str:
        """The one that the lines of numbers hold. Commas beside another are decimal marks."""
        sample = [line for line in self.head_lines if re.match(r"\W*\d", line)] or self.head_lines
        for mark in "\t;|,":
            if 2 * sum(mark in line.strip(mark + " ") for line in sample) > len(sample):
                return mark
        return " "

    @cached_property
    def head(self) -> list[list[str]]:
        """The cells of the first lines."""
        return list(map(self.cells, self.head_lines))

    def cells(self, line: str) -> list[str]:
        """A line's cells, without the empty ones at its end."""
        if self.separator == " ":
            return line.split()
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    def find(self, pattern: str) -> re.Match[str] | None:
        """Search the head, with spaces for separators and points for decimal commas."""
        return re.search(pattern, self._head_text, re.IGNORECASE | re.MULTILINE)

    def line_with(self, *names: str) -> int | None:
        """The position of the first line that has a cell for each of these patterns."""
        for position, cells in enumerate(self.head):
            if all(any(re.fullmatch(name, _key(cell)) for cell in cells) for name in names):
                return position
        return None

    def names(self, position: int) -> list[str]:
        """A line's cells, as keys."""
        return [_key(cell) for cell in self.cells(self.lines[position])]

    def values_below(self, position: int) -> dict[str, str]:
        """The next line that is not blank, by the names in this one."""
        below = next(filter(None, self.head[position + 1 :]), [])
        return dict(zip(self.names(position), map(str.strip, below), strict=False))

    def table(self, header: int, time: str, others: str, end: int | None = None) -> Rows:
        """The rows under a header, in a column of times and those whose names match a pattern."""
        names = self.names(header)
        chosen = [name for name in names if name == time or re.fullmatch(others, name)]
        if twice := [name for name, count in Counter(chosen).items() if count > 1]:
            raise InputError(
                f"{self.path}, line {header + 1}: two columns are named {twice[0]}. Keep one."
            )
        positions = {name: names.index(name) for name in (time, *chosen)}
        return self.rows(header + 1, positions, len(names), end)

    def rows(
        self, first: int, positions: Mapping[str, int], width: int, end: int | None = None
    ) -> Rows:
        """Some columns of the lines of data, which have a time in the first of those columns.

        A last line that stops short may stop within a number, so it is left out.
        """
        wanted = list(positions.values())
        lines, picked, widths = [], [], []
        for line, cells in enumerate(map(self.cells, self.lines[first:end]), first + 1):
            if len(cells) <= wanted[0] or not _is_time(cells[wanted[0]]):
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


def _key(name: str) -> str:
    """A column's name in lower case, with single spaces."""
    return tidy(unicodedata.normalize("NFKC", name)).lower()


def _unwrapped(lines: list[str]) -> list[str]:
    """A spreadsheet that expects another separator keeps each line in one quoted cell."""
    sample = list(filter(str.strip, lines[:_HEAD_LINES]))
    if 2 * sum(bool(_ONE_CELL.fullmatch(line)) for line in sample) <= len(sample):
        return lines
    return [
        found[1].replace('""', '"') if (found := _ONE_CELL.fullmatch(line)) else line
        for line in lines
    ]


def _is_time(cell: str) -> bool:
    """Whether a cell may be a time or a part of one, rather than a note, a total or a legend."""
    return cell[:1].isdecimal() or kind_of(tidy(cell)) not in ("text", "blank")
