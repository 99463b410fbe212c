"""Reading a column of numbers, with a decimal point or comma and any thousands separator."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.inputs.tables.cells import (
    Cells,
    ShapeGroup,
    by_shape,
    kind_of,
    match_number,
    shape_of,
)
from hres_lib.inputs.tables.table import TextTable
from hres_lib.inputs.units import POWER, unit_within

DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}
"""By the value of a site file's `decimal`."""

_OTHER = {".": ",", ",": "."}
_LARGEST = 1e30
_BLANK = re.compile(r"(?i)[-\u2013\u2014]*|nan|n/?a|null|none|nil")
"""Ways to write an empty cell. A mark of failure, such as `unavailable`, is not one."""
_EITHER_WAY = re.compile(r"9{1,3}[.,]999")
_WELL_FORMED = {
    mark: re.compile(
        rf"(?:9*|9{{1,3}}(?:[{other}\s'\u2019]99)*(?:[{other}\s'\u2019]999)+)(?:[{mark}]9*)?"
        r"(?:[eE][-+]?9+)?"
    )
    for mark, other in _OTHER.items()
}


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's numbers, with NaN where a cell holds none."""

    values: Floats
    blank: Bools
    garbled: Ints
    """The rows whose cells have digits but are not numbers."""
    units: dict[str, Ints]
    """The rows of each unit that is written in the cells themselves."""


def read_numbers(table: TextTable, column: int, decimal: str | None = None) -> Numbers:
    """Read a column. `decimal` is the decimal mark, if the site file gives it."""
    cells = table.text(column)
    values, blank = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=np.bool_)
    garbled, units = [np.zeros(0, dtype=np.int64)], dict[str, Ints]()
    groups, settled = list(by_shape(cells)), dict[str, str]()
    for group in groups:
        match = match_number(group.shape)
        marks = _possible_marks(match["figure"]) if match else ""
        if not match or not marks:
            blank[group.rows] = bool(_BLANK.fullmatch(group.shape))
            garbled += (
                [group.rows] if "9" in group.shape and kind_of(group.shape) != "blank" else []
            )
            continue
        if _EITHER_WAY.fullmatch(match["figure"]):
            written = match["figure"][-4]
            marks = decimal or settled.get(written) or _settle_mark(table, column, groups, group)
            settled[written] = marks
        values[group.rows] = _parse(cells.take(group.rows), match, marks[0])
        if unit := match["unit"]:
            rows = units.get(unit, group.rows[:0])
            units[unit] = np.concatenate([rows, group.rows])
    values[np.abs(values) > _LARGEST] = np.nan
    return Numbers(values, blank, np.sort(np.concatenate(garbled)), units)


def _possible_marks(figure: str) -> str:
    return "".join(mark for mark, form in _WELL_FORMED.items() if form.fullmatch(figure))


def _parse(cells: Cells, match: re.Match[str], decimal: str) -> Floats:
    if match["figure"] != match.string:
        cells = pc.utf8_slice_codeunits(cells, *match.span("figure"))
    for separator in set(match["figure"]) - set(f"9eE+-{decimal}"):
        cells = pc.replace_substring(cells, separator, "")
    if decimal == ",":
        cells = pc.replace_substring(cells, ",", ".")
    values: Floats = cells.cast(pa.float64()).to_numpy()
    is_negative = match["sign"] not in (None, "+") or match["minus"] or match["after"]
    return -values if is_negative else values


def _settle_mark(
    table: TextTable, column: int, groups: list[ShapeGroup], doubtful: ShapeGroup
) -> str:
    """Whether `1,234` is near one or over a thousand: by the column, the file, then custom."""
    written = "," if "," in doubtful.shape else "."
    cells = table.text(column)
    if pc.any(pc.match_substring_regex(cells, rf"^\D*0[{written}]\d")).as_py():
        return written
    shown = _marks_shown(group.shape for group in groups)
    if not shown and written == ("," if table.separator == ";" else "."):
        is_continental = table.separator == "\t" and _marks_in_file(table) == {","}
        return "," if is_continental else written
    if len(shown := shown or _marks_in_file(table)) == 1:
        return shown.pop()
    has_hundreds = any(group.shape == "999" for group in groups)
    if not shown and has_hundreds:
        return _OTHER[written]
    unit = unit_within(table.names[column], POWER)
    if not shown and written == "." and not (unit and unit.factor < 1):
        return written
    row = doubtful.rows[0]
    raise table.fault(
        row,
        f"{table.cell(row, column)} in {table.names[column]!r} may hold decimals or thousands, "
        "and the file does not show which. Add decimal: comma or decimal: point.",
    )


def _marks_in_file(table: TextTable) -> set[str]:
    numeric = (n for n, kind in enumerate(table.kinds) if kind == "number")
    return _marks_shown(shape_of(cell) for n in numeric for cell in table.samples[n])


def _marks_shown(shapes: Iterable[str]) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    matches = filter(None, map(match_number, set(shapes)))
    return {marks for match in matches if len(marks := _possible_marks(match["figure"])) == 1}
