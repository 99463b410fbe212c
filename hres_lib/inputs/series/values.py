"""Choosing a table's columns of values, and adding them up without their error codes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.inputs import units
from hres_lib.inputs.series.column_units import (
    ALL_ROWS,
    refuse_factors,
    stated_units,
    unstated_unit,
)
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.tables.headings import is_about_time, is_label, names_a_source
from hres_lib.inputs.tables.metadata import zone_column
from hres_lib.inputs.tables.numbers import DECIMAL_MARKS, read_numbers
from hres_lib.inputs.tables.table import TextTable
from hres_lib.inputs.units import Unit, stated_unit
from hres_lib.messages import InputError
from hres_lib.site.series import DataSeries

_ERROR_CODES = (999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535, 2**31 - 1, 2**32 - 1)
"""What loggers write for a failed reading, with either sign."""
_NO_DATA = re.compile(r"(?i)missing|invalid|bad|no ?data|geen gegevens|fehlend|ungültig")
_PHASE = re.compile(r"(?i)(?:L[123](?:-\d+)?|phase ?[123abc])(?= \(|$)")
_MAX_GARBLED_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class ValueColumns:
    """Some columns' sum at every row, scaled, in the quantity's unit or that times an hour."""

    columns: tuple[int, ...]
    numbers: Floats
    blank: Bools
    garbled: dict[int, Ints]
    """By column, the rows with digits that make no number."""
    rejected: Bools
    """The rows whose numbers were error codes, or were flagged as no reading."""
    unit: Unit
    """As in the file, for the first of the columns."""
    unit_is_stated: bool

    def refuse_garbled(self, table: TextTable, among: Bools) -> None:
        """A garbled cell here and there is a gap. More are a way of writing that is not known."""
        for column, rows in self.garbled.items():
            rows = rows[among[rows]]
            if len(rows) > _MAX_GARBLED_SHARE * among.sum():
                raise table.fault(
                    rows[0],
                    f"{table.cell(rows[0], column)!r} in {table.names[column]!r} is not a number. "
                    "Correct it, or leave the cell blank.",
                )


def value_column(table: TextTable, spec: DataSeries, times: Sequence[int]) -> int:
    """The one column that holds values, for a site file that names none."""
    taken = {
        *times,
        zone_column(table),
        *map(table.position, filter(None, [*spec.where, spec.sum_over])),
    }
    numeric = [n for n, kind in enumerate(table.kinds) if kind == "number" and n not in taken]
    found = numeric if len(numeric) == 1 else [n for n in numeric if not _is_label(table, n)]
    if len(found) == 1 and not (found == numeric and _is_identifier(table.samples[found[0]])):
        return found[0]
    if len(found) > 1:
        raise InputError(
            f"{table.label} has values in {table.listed(found)}. Name one with column, "
            "or several to add up."
        )
    raise InputError(
        f"{table.label} has no column of values among {table.listed(range(len(table.names)))}. "
        "Check the export, or name the column."
    )


def named_columns(table: TextTable, names: Sequence[str], quantity: Quantity) -> list[int]:
    """The columns that a site file names. A heading over phases of power names them all."""
    columns = []
    for name in names:
        found = table.find(name)
        phases = {_PHASE.match(table.levels[n][-1]) for n in found if n < len(table.levels)}
        is_one = len({table.levels[n][:-1] for n in found if n < len(table.levels)}) == 1
        is_sum = is_one and len({phase[0] for phase in phases if phase}) == len(found) > 1
        columns += found if is_sum and quantity.units is units.POWER else [table.position(name)]
    return columns


def _is_label(table: TextTable, column: int) -> bool:
    """Whether a column's numbers name a meter, count the rows or tell the time."""
    name, sample = table.names[column], table.samples[column]
    is_meter = names_a_source(name) and "".join(sample).isdecimal()
    is_meter = is_meter and len(set(sample)) < len(sample) / 2
    if is_meter or is_label(name) or _is_identifier(sample):
        return True
    if stated_unit(name) or not (column == 0 or is_about_time(name)):
        return False
    steps = np.diff(read_numbers(table.take(np.arange(min(len(table), 24))), column, ".").values)
    return bool(np.all(steps == 1) or (is_about_time(name) and np.all(steps > 0)))


def _is_identifier(sample: list[str]) -> bool:
    return len(set(sample)) == 1 and len(sample[0]) > 6 and sample[0].isdecimal()


def read_values(
    table: TextTable, columns: Sequence[int], spec: DataSeries, quantity: Quantity
) -> ValueColumns:
    """Read and add up these columns. A gap in any of them is a gap in the sum."""
    if len(set(columns)) < len(columns):
        raise InputError(f"{table.label}: column names the same column twice. Name each once.")
    parsed = {n: read_numbers(table, n, DECIMAL_MARKS[spec.decimal]) for n in columns}
    # Tariffs may each have a column that is filled only while the tariff applies.
    filled = np.sum([np.isfinite(found.values) for found in parsed.values()], axis=0)
    take_turns = 100 * np.count_nonzero(filled > 1) < np.count_nonzero(filled)
    in_turn = (filled > 0) & (take_turns and not spec.cumulative)
    total, used, stated = np.zeros(len(table)), [], True
    rejected = _flagged(table) & (filled > 0)
    for column, found in parsed.items():
        if np.isnan(found.values).all() and not (spec.missing == "zero" and found.blank.any()):
            example = "".join(f", only text such as {c!r}" for c in table.samples[column][:1])
            raise InputError(f"{table.label} has no numbers in {table.names[column]!r}{example}.")
        if not {"scale", "unit"} & spec.model_fields_set:
            refuse_factors(table, table.names[column])
        numbers = without_error_codes(found.values, spec.cumulative)
        rejected |= np.isnan(numbers) & np.isfinite(found.values)
        parts = stated_units(table, column, found, spec, quantity)
        stated &= bool(parts)
        parts = parts or [(unstated_unit(numbers * spec.scale, spec, quantity), ALL_ROWS)]
        converted = np.full(len(table), np.nan)
        for unit, rows in parts:
            converted[rows] = unit.convert(numbers[rows])
            used.append(unit)
        is_zero = found.blank & (in_turn | (spec.missing == "zero"))
        total += np.where(is_zero, 0, converted)
    if len({unit.per_row for unit in used}) > 1:
        raise InputError(
            f"{table.label} mixes power and energy in {table.listed(columns)}: "
            f"{', '.join(sorted({unit.symbol for unit in used}))}. Read each as its own series."
        )
    total[rejected] = np.nan
    blank = np.all([found.blank for found in parsed.values()], axis=0)
    garbled = {column: found.garbled for column, found in parsed.items()}
    return ValueColumns(
        tuple(columns), total * spec.scale, blank, garbled, rejected, used[0], stated
    )


def without_error_codes(numbers: Floats, is_register: bool) -> Floats:
    """With NaN for each error code. One is a true reading if others reach a fifth of it."""
    suspect = np.isin(np.abs(numbers), _ERROR_CODES)
    if is_register or not suspect.any():
        return numbers
    others = np.abs(numbers[~suspect & np.isfinite(numbers)])
    reach = 5 * others.max() if len(others) and others.max() else np.inf
    return np.where(suspect & ((np.abs(numbers) > reach) | (numbers < 0)), np.nan, numbers)


def _flagged(table: TextTable) -> Bools:
    """The rows that a column of quality flags marks as having no reading, often beside a 0."""
    flagged = np.zeros(len(table), dtype=np.bool_)
    for column, name in enumerate(table.names):
        if table.kinds[column] != "number" and re.search("(?i)qualit|status|flag|valid", name):
            texts, codes = table.categories(column)
            flagged |= np.array([bool(_NO_DATA.fullmatch(text)) for text in texts])[codes]
    return flagged
