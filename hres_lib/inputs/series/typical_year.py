"""A file without dates, which must be a typical year."""

import re

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.clock import HOUR_S
from hres_lib.inputs.series.values import ValueColumns
from hres_lib.inputs.tables.headings import calendar_part
from hres_lib.inputs.tables.numbers import read_numbers
from hres_lib.inputs.tables.table import TextTable
from hres_lib.messages import InputError

_STEPS_S = {hours * n: HOUR_S // n for hours in (8760, 8784) for n in (1, 2, 3, 4, 6, 12, 60)}
"""By the number of rows."""


def typical_year(label: str, table: TextTable, parsed: ValueColumns) -> tuple[Floats, int]:
    """The values from 1 January, and their step in seconds."""
    _refuse_unread_times(table)
    is_data = np.ones(len(table), dtype=np.bool_)
    if 0 not in parsed.columns and table.kinds[0] == "number":
        is_data = np.isfinite(read_numbers(table, 0, ".").values)
    filled = np.flatnonzero(is_data & np.isfinite(parsed.numbers) & ~parsed.blank)
    if len(filled) - 1 in _STEPS_S and _ends_in_total(parsed.numbers[filled]):
        filled = filled[:-1]
    # Blank rows are either litter or gaps, and only the count can tell which.
    spans = [np.arange(filled[0], filled[-1] + 1)] if len(filled) else []
    for rows in (filled, np.flatnonzero(is_data), *spans):
        if len(rows) in _STEPS_S:
            parsed.refuse_garbled(table, np.isin(np.arange(len(table)), rows))
            _refuse_other_start(table, int(rows[0]))
            return parsed.numbers[rows], _STEPS_S[len(rows)]
    way_out = (
        "Write a day's pattern in the site file, as a list of 24 numbers."
        if len(filled) == 24
        else "Add a column of dates and times, or name it with time_column."
    )
    raise InputError(
        f"{label} has {len(filled):,} values and no dates, but a typical year has 8,760, "
        f"or a whole number for each hour. {way_out}"
    )


def since_new_year_s(clock_s: Ints) -> Ints:
    """Where some times fall in a year of 365 days, in which 29 February is 1 March."""
    months = clock_s.astype("datetime64[s]").astype("datetime64[M]")
    in_1970 = (months.astype(np.int64) % 12).astype("datetime64[M]")
    shift = in_1970.astype("datetime64[s]") - months.astype("datetime64[s]")
    return np.asarray(clock_s + shift.astype(np.int64))


def _ends_in_total(values: Floats) -> bool:
    return bool(np.isclose(values[-1], values[:-1].sum(), rtol=1e-3))


def _refuse_unread_times(table: TextTable) -> None:
    """Dates in a form that is not known must not pass for a year from 1 January."""
    for column, sample in enumerate(table.samples):
        if table.kinds[column] != "text" or not re.search(r"\d\D+\d", sample[0]):
            continue
        is_new_year = re.match(r"(?i)(0?1\W+0?1|jan\w*\W+0?1|0?1\W+jan\w*)\W+\d\d?:", sample[0])
        if len(set(sample)) > 1 and not is_new_year:
            raise InputError(
                f"{table.label}: {sample[0]!r} in {table.names[column]!r} cannot be read as a "
                "time. Write times as 2027-03-01 14:30."
            )


def _refuse_other_start(table: TextTable, row: int) -> None:
    for column, name in enumerate(table.names):
        first = table.cell(row, column)
        if calendar_part(name) == "month" and not re.match(r"(?i)0?1$|jan|ene|gen", first):
            raise table.fault(
                row, f"a year without dates starts on 1 January, but {name!r} is {first} here."
            )
