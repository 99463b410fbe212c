"""Finding the header and the first row of data among titles, notes and rows of units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from hres_lib.inputs.tables.cells import TIMES, CellKind, kind_of, shape_of, tidy
from hres_lib.inputs.tables.headings import is_about_time
from hres_lib.inputs.units import is_unit

HEAD_ROWS = 300
"""The data must begin within the first half of this many rows."""

_TIMES = frozenset(TIMES)
_FIGURES = _TIMES | {"number"}
_MAX_GROUP_ROWS = 5
_CELL_BREAK = "\x1f"
_ABOUT_A_COLUMN = re.compile(
    r"(?i)avg|smp|tot|min|max|std|wvc|ts|rn|units?|unitless|[\[(]?[ymdhs:./ -]{5,}[\])]?(?: ?\(.*)?"
)
_ABOVE_NAMES = re.compile(r"[A-Z]\w+/[A-Z]\w+_?\w* ?\(|UTC|(?i:(?:description|name|label)$)")
"""First cells that show a row of names to have another above it."""


@dataclass(frozen=True)
class Layout:
    """Where a table lies among the rows of a file."""

    names: tuple[str, ...]
    """With any group from rows above, and any unit from a row below. Empty without a header."""
    levels: tuple[tuple[str, ...], ...]
    """The parts of each name, if the header has groups."""
    first_row: int
    width: int
    """Of most rows of data."""
    preamble: tuple[str, ...]
    """The lines above the names. A small table among them is also given as `key: value`."""


def find_layout(head: Sequence[Sequence[str]]) -> Layout | None:
    """The layout of a file that begins with these rows, or None if they hold no data."""
    shapes = [shape_of(_CELL_BREAK.join(row)) for row in head]
    by_shape = {shape: [tidy(cell) for cell in shape.split(_CELL_BREAK)] for shape in set(shapes)}
    known = {shape: tuple(map(kind_of, row)) for shape, row in by_shape.items() if any(row)}
    kinds = {n: known[shape] for n, shape in enumerate(shapes) if shape in known}
    usual = _usual_kinds(list(kinds.values()))
    likeness = {row: _likeness(row, usual) for row in set(kinds.values())}
    data = [n for n, row in kinds.items() if likeness[row]]
    if not data:
        return None
    # A line of the preamble may hold a date or a figure, but is seldom as full as the data.
    typical = sorted(likeness[kinds[n]] for n in data)[len(data) // 2]
    full = [n for n in data if likeness[kinds[n]] >= typical]
    following = dict(pairwise(kinds))
    start = next((n for n in full if n in following and likeness[kinds[following[n]]]), full[0])
    widths = Counter(len(kinds[n]) for n in full)
    cells = [[tidy(cell) for cell in row] for row in head[:start]]
    above = [n for n in kinds if n < start and n not in data and _is_heading(cells[n], usual)]
    header = _header_rows(above, cells)
    first_row = header[-1] + 1 if header else data[0]
    top = header[0] if header else first_row
    names = _names([cells[n] for n in header])
    levels = _levels(cells[:top], cells[top], names) if header else ()
    names = tuple(map(" ".join, levels)) or names
    return Layout(names, levels, first_row, widths.most_common(1)[0][0], _preamble(cells[:top]))


def _preamble(rows: list[list[str]]) -> tuple[str, ...]:
    filled = [row for row in rows if any(row)]
    lines = [", ".join(filter(None, row)).replace(":, ", ": ") for row in filled]
    for n, (keys, values) in enumerate(pairwise(filled)):
        if sum(map(bool, keys)) >= max(3, sum(map(bool, values))) and all(keys[:3] + values[:2]):
            lines += [f"{key}: {value}" for key, value in zip(keys, values, strict=False) if key]
            lines[n] = lines[n] if re.search(r"[:\d]", lines[n]) else ""
    return tuple(filter(None, lines))


def _usual_kinds(rows: list[tuple[CellKind, ...]]) -> list[CellKind]:
    """What each column mostly holds, judged by the later rows that have figures in them."""
    figures = [row for row in rows if not _FIGURES.isdisjoint(row)]
    timed = [row for row in figures if not _TIMES.isdisjoint(row)]
    chosen = timed if 4 * len(timed) > len(figures) else figures
    usual: list[CellKind] = []
    for column in zip_longest(*chosen[len(chosen) // 3 :], fillvalue="blank"):
        counts = Counter(column)
        del counts["blank"]
        usual.append(counts.most_common(1)[0][0] if counts else "blank")
    return usual


def _likeness(row: Sequence[CellKind], usual: Sequence[CellKind]) -> int:
    """How many cells hold the time or the number that their column does, or 0 if it is no data."""
    pairs = list(zip(row, usual, strict=False))
    numbers = [kind for kind, expected in pairs if expected == "number"]
    if any(kind in TIMES for kind in usual):
        times = [kind for kind, expected in pairs if expected in TIMES]
        timed = sum(kind in TIMES for kind in times)
        return timed + numbers.count("number") if timed and "text" not in times else 0
    return numbers.count("number") if numbers.count("text") < numbers.count("number") else 0


def _is_heading(cells: Sequence[str], usual: Sequence[CellKind]) -> bool:
    """Whether a row has words over the figures, and reaches across most of the table."""
    over = [n for n, kind in enumerate(usual[: len(cells)]) if kind != "blank" and cells[n]]
    needed = sum(kind != "blank" for kind in usual)
    if not any(kind_of(cells[n]) == "text" for n in over):
        return False
    return _describes_columns(cells) or 2 * len(over) > needed or (over != [0] and needed <= 4)


def _describes_columns(cells: Sequence[str]) -> bool:
    """Whether a row holds units or formats rather than names."""
    filled = [cell for cell in cells if cell.strip("-")]
    return 2 * sum(bool(is_unit(c) or _ABOUT_A_COLUMN.fullmatch(c)) for c in filled) > len(filled)


def _are_units(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and all(is_unit(cell) for cell in cells[1:] if cell)


def _header_rows(above: list[int], cells: list[list[str]]) -> list[int]:
    """The last row of names, with the rows of units that follow it."""
    header = above[-1:]
    while header and header[0] - 1 in above:
        row, higher = cells[header[0]], cells[header[0] - 1]
        filled = sum(map(bool, higher)) >= sum(map(bool, row)) and not higher[0].endswith(":")
        if not (filled and (_describes_columns(row) or (not row[0] and _are_units(row)))):
            break
        header.insert(0, header[0] - 1)
    return header


def _names(header: list[list[str]]) -> tuple[str, ...]:
    """Each name, with any unit or zone from the rows below it in brackets."""
    names = []
    for name, *below in zip_longest(*header, fillvalue=""):
        units = [f"({cell.strip('[]()')})" for cell in below if is_unit(cell)]
        units += re.findall(r"\((?:UTC|GMT).*\)", " ".join(below))
        names.append(" ".join([name.lstrip("# "), *units]).strip())
    return tuple(names)


def _levels(
    above: list[list[str]], row: list[str], names: tuple[str, ...]
) -> tuple[tuple[str, ...], ...]:
    """Each name under the groups that head it, as Studer, SMA and Victron write them.

    A row of groups has a blank corner, or stands over names that have one, that repeat or that
    begin with the time zone. A group spans the blank cells to its right.
    """
    groups: list[list[str]] = []
    for higher in reversed(above[-_MAX_GROUP_ROWS:]):
        if not (any(higher) or row[0] or groups):
            continue
        named = [name for name in names if name]
        are_alike = not groups and len(set(named)) < len(named)
        is_stacked = not row[0] or are_alike or bool(_ABOVE_NAMES.match(row[0]))
        is_stacked = is_stacked or (
            len(row) == len(higher) and is_about_time(higher[0]) and _are_units(higher)
        )
        if not any(higher[1:]) or higher[0].endswith(":") or not (is_stacked or not higher[0]):
            break
        spanned = [*higher, *[""] * len(names)]
        for n in range(2, len(names)):
            spanned[n] = spanned[n] or spanned[n - 1]
        groups.insert(0, spanned)
        row = higher
    return tuple(
        tuple(filter(None, [*(group[n] for group in groups if name or not n), name]))
        for n, name in enumerate(names if groups else ())
    )
