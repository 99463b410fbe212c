"""Splitting text into cells. Every delimited file and worksheet, weather or not, is read here."""

import csv
import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hres_lib.inputs.tables.cells import TIMES, Cells, kind_of, tidy
from hres_lib.inputs.tables.layout import HEAD_ROWS, find_layout
from hres_lib.inputs.tables.table import NoRowsError, TextTable, as_columns, check_size, named
from hres_lib.messages import InputError

MAX_LINE_BYTES = 100_000

_HEAD = re.compile(rb"(?:[^\n]*\n){%d}" % HEAD_ROWS)
_FOOTER_BYTES = 3000
_MAX_ODD_ROWS = 1_000_000
_NOT_TABLES = {b"<": "a web page or XML", b"{": "JSON", b"[{": "JSON", b"%PDF": "a PDF"}


@dataclass(frozen=True, eq=False)
class Worksheet:
    """UTF-8 text with commas, semicolons, tabs, bars or spaces between its cells."""

    label: str
    text: bytes
    is_typed: bool = False
    """It was written out from a workbook, with tabs and decimal points."""

    @cached_property
    def head(self) -> list[list[str]]:
        """The cells of the first lines."""
        text, separator = self._regular
        lines = _first_lines(text) if self.is_typed else _head(self.label, text)
        return _rows(lines, separator)

    @property
    def separator(self) -> str:
        """What stood between the cells, which hints at the decimal mark. A workbook has none."""
        return "" if self.is_typed else self._regular[1]

    def cells(self, line: str) -> list[str]:
        """The cells of one line."""
        return _split(line, self._regular[1])

    @cached_property
    def lines(self) -> list[str]:
        """All the lines, of which the last is empty if the file ends properly."""
        return self._regular[0].decode().split("\n")

    def table(self) -> TextTable | None:
        """The table under the header, wherever that is, or None if there are no rows of data."""
        if (layout := find_layout(self.head)) is None:
            return None
        width = max(layout.width, len(layout.names))
        table = self.rows_from(layout.first_row, named(layout.names, width + 1), layout.width)
        if table.separator == ",":
            _refuse_split_numbers(table, len(layout.names) or width)
        table = replace(table, names=table.names[:-1], columns=table.columns[:-1])
        return replace(table, preamble=layout.preamble + self._footer(), levels=layout.levels)

    def _footer(self) -> tuple[str, ...]:
        """The last lines, after every row with a time, that hold only words."""
        tail = self._regular[0][-_FOOTER_BYTES:].decode(errors="ignore").split("\n")[:0:-1]
        rows = ([*filter(None, map(tidy, self.cells(line)))] for line in tail)
        notes = takewhile(lambda row: not set(TIMES) & set(map(kind_of, row)), rows)
        return tuple(", ".join(row) for row in notes if set(map(kind_of, row)) == {"text"})

    def rows_from(self, first: int, names: tuple[str, ...], usual_width: int) -> TextTable:
        """The lines from a position on, cut or padded to these columns."""
        text, separator = self._regular
        line_ends = text.count(b"\n")
        check_size(self.label, line_ends, max(len(names) - 1, usual_width))
        above = re.match(rb"(?:[^\n]*\n){%d}" % first, text)
        body = pa.py_buffer(text).slice(above.end() if above else len(text))
        columns = _columns(self.label, body, separator, usual_width, len(names))
        lines = first + 1 + np.arange(len(columns[0]))
        table = TextTable(self.label, names, columns, lines, (), self.separator)
        if line_ends > first + len(lines):
            _refuse_open_quotes(table)
        return table

    @cached_property
    def _regular(self) -> tuple[bytes, str]:
        """The text with one character between its cells, and that character."""
        label, text = self.label, self.text
        if self.is_typed:
            return text, "\t"
        if _is_wrapped(_head(label, text)):
            text = re.sub(rb'(?m)^"|"[;,\t]*$', b"", text).replace(b'""', b'"')
        separator = _separator(_head(label, text))
        if separator == " ":
            return re.sub(rb" +", b"\t", re.sub(rb"(?m)^ +| +$", b"", text)), "\t"
        if b'%s "' % separator.encode() in text[:MAX_LINE_BYTES]:
            text = re.sub(rb'(?<=[%s]) +"' % separator.encode(), b'"', text)
        return text, separator


def _head(label: str, text: bytes) -> list[str]:
    start = text[:MAX_LINE_BYTES].lstrip()[:1000]
    if not start:
        raise NoRowsError(f"{label} is empty.")
    kinds = [kind for mark, kind in _NOT_TABLES.items() if start.startswith(mark)]
    if kinds or len(re.findall(rb"[\x00-\x08]", start)) > 2:
        kind = kinds[0] if kinds else "not text"
        raise InputError(f"{label} is {kind}. Export the data as CSV, xlsx or Parquet.")
    lines = _first_lines(text)
    if max(map(len, lines)) > MAX_LINE_BYTES:
        raise InputError(f"{label} has a line of over {MAX_LINE_BYTES:,} bytes, so it is no table.")
    return lines


def _first_lines(text: bytes) -> list[str]:
    found = _HEAD.match(text)
    return (found[0] if found else text).decode().split("\n")


def _is_wrapped(head: list[str]) -> bool:
    """Whether each line is one quoted cell, as a spreadsheet saves a file that it did not split."""
    cells = [re.fullmatch(r'"((?:[^"]|"")*)"[;,\t]*', line) for line in head[len(head) // 2 :][:9]]
    rows = [
        cell for cell in cells if cell and (kind_of(cell[1]) == "text" or cell[1].count(",") > 2)
    ]
    return 2 * len(rows) > len(cells)


def _split(line: str, separator: str) -> list[str]:
    return (
        next(csv.reader([line], delimiter=separator), []) if '"' in line else line.split(separator)
    )


def _rows(head: list[str], separator: str) -> list[list[str]]:
    """The cells of each line. A row with a line break in a quoted cell stands on its last line."""
    lines, opens = list(head), re.compile(rf'(?:^|[{separator}])"(?:[^"]|"")*$')
    for n in range(len(lines) - 1):
        is_open = lines[n].count('"') % 2 and opens.search(lines[n])
        if is_open and any(later.count('"') % 2 for later in head[n + 1 : n + 9]):
            lines[n : n + 2] = "", f"{lines[n]} {lines[n + 1]}"
    return [_split(line, separator) for line in lines]


def _separator(head: list[str]) -> str:
    """The first that cuts numbers or times out of most lines. A lone column gets a tab."""
    figures = [line for line in head if re.search(r"\d", line)]
    lines = figures[len(figures) // 3 :: max(1, len(figures) // 20)]
    for separator in "\t;|, ":
        if separator in ", " and _is_one_column(head, lines):
            break
        rows = [_split(line.strip(" "), separator) for line in lines if separator in line]
        cut = sum(any(kind_of(tidy(c)) not in ("text", "blank") for c in row) for row in rows)
        if 2 * cut > len(lines):
            return separator
    return "\t"


def _is_one_column(head: list[str], lines: list[str]) -> bool:
    """Whether `1,5` is one number. It is two under a header of two names, or if it counts rows."""
    numbers = [line for line in lines if kind_of(tidy(line)) == "number"]
    if 2 * len(numbers) <= len(lines):
        return False
    filled = [line for line in head if line.strip()]
    first = next(n for n, line in enumerate(filled) if kind_of(tidy(line)) == "number")
    if first and len(_split(filled[first - 1], ",")) > 1:
        return False
    wholes = [line.partition(",")[0].strip() for line in filled[first : first + 24]]
    counting = [[str(start + n) for n in range(len(wholes))] for start in (0, 1)]
    if wholes in counting and "," in filled[first]:
        return False
    one_number = r"[^,]*(?:,\d+|(?:,\d{3})+(?:\.\d+)?)?[^,.]*"
    return all(re.fullmatch(one_number, line) for line in numbers)


def _columns(label: str, body: Any, separator: str, usual: int, width: int) -> tuple[Cells, ...]:
    """Arrow splits the rows of the usual length, and the odd ones are put back among them."""
    odd: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        if "\n" in row.text or len(row.text) > MAX_LINE_BYTES or len(odd) > _MAX_ODD_ROWS:
            return "error"
        odd[row.number - 1] = _split(row.text, separator)
        return "skip"

    if not body.size:
        return as_columns([], width)
    names = [str(n) for n in range(usual)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(use_threads=False, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        raise InputError(
            f"{label} cannot be split into columns. Look for a quotation mark that is not closed."
        ) from None
    columns, count = table.columns[:width], len(table)
    # One column at a time, so that a large file is never held twice.
    del table
    for n in range(len(columns)):
        columns[n] = columns[n].combine_chunks()
    columns += [pa.repeat("", count)] * (width - usual)
    if not odd:
        return tuple(columns)
    is_odd = np.zeros(count + len(odd), dtype=np.bool_)
    is_odd[list(odd)] = True
    order = np.where(is_odd, count + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    extra = as_columns(list(odd.values()), width)
    return tuple(pa.concat_arrays(pair).take(order) for pair in zip(columns, extra, strict=True))


def _refuse_open_quotes(table: TextTable) -> None:
    """A quotation mark that is never closed swallows the rows below it."""
    for column in table.columns:
        swallowing = pc.match_substring_regex(column, rf"(?:\n.*\d.*[{table.separator}].*){{2}}")
        if (row := pc.index(swallowing, True).as_py()) >= 0:
            raise table.fault(row, "a quotation mark is not closed. Take it out.")


def _refuse_split_numbers(table: TextTable, width: int) -> None:
    """An unquoted `1,5` pushes digits beyond the last name, and would be read as 1."""
    beyond = np.flatnonzero(pc.binary_length(table.columns[width]).to_numpy())
    for row in beyond[:HEAD_ROWS]:
        cells = [table.cell(row, column) for column in range(width + 1)]
        if cells[-1] and kind_of(cells[0]) != "text" and re.search(r"\d,\d", ",".join(cells[1:])):
            raise table.fault(
                row,
                "there are more cells than the header has names, as when a number holds a "
                "comma. Save the file with semicolons or decimal points, or name every column.",
            )
