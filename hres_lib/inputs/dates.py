"""Calendar dates, and whether 01/02 is in January or February."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hres_lib.arrays import Bools, Floats
from hres_lib.inputs.cells import Table
from hres_lib.inputs.shapes import Cells

FIRST_YEAR, LAST_YEAR = 1900, 2199

_MONTH_STARTS = (
    np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    .astype("datetime64[D]")
    .astype(np.int64)
)
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = "day first", "month first", "year first"


@dataclass(frozen=True, eq=False)
class WrittenDates:
    """The three numbers of each row's date."""

    year: NDArray[np.int16]
    month: NDArray[np.int16]
    day: NDArray[np.int16]
    is_written: Bools
    is_open: Bools
    """The order is not known: `day` is merely the first number, and `month` the second."""

    @classmethod
    def empty(cls, rows: int) -> "WrittenDates":
        """Rows to fill in."""
        year, month, day = np.zeros((3, rows), dtype=np.int16)
        return cls(year, month, day, np.zeros(rows, np.bool_), np.zeros(rows, np.bool_))

    def days(self, order: str) -> Floats:
        """Days since 1970 if the open dates are in this order, with NaN for impossible ones."""
        year, month, day, swap = self.year, self.month, self.day, self.is_open
        if order == _MONTH_FIRST:
            month, day = np.where(swap, day, month), np.where(swap, month, day)
        elif order == _YEAR_FIRST:
            year, day = np.where(swap, day, year), np.where(swap, year, day)
        return day_numbers(np.where(year < 100, (year + 30) % 100 + 1970, year), month, day)


def day_numbers(
    year: NDArray[np.integer], month: NDArray[np.integer], day: NDArray[np.integer]
) -> Floats:
    """Days since 1970, or NaN where there is no such date."""
    real = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(real, (year - FIRST_YEAR) * 12 + month - 1, 0)
    days = _MONTH_STARTS[months] + day - 1
    return np.where(real & (days < _MONTH_STARTS[months + 1]), days, np.nan)


def settle_days(
    table: Table, cells: Cells, dates: WrittenDates, day_first: bool | None
) -> tuple[Floats, str]:
    """Each row's day since 1970, and the order taken if there was a choice."""
    has_choice = bool(dates.is_open.any())
    orders = [_DAY_FIRST, _MONTH_FIRST]
    if day_first is not None or not has_choice:
        orders = [_MONTH_FIRST if day_first is False else _DAY_FIRST]
    elif dates.year[dates.is_open].max() < 100:
        orders.append(_YEAR_FIRST)
    readings = {order: dates.days(order) for order in orders}
    wrong = {o: np.flatnonzero(np.isnan(days) & dates.is_written) for o, days in readings.items()}
    possible = {order: readings[order] for order in orders if not len(wrong[order])}
    if not possible:
        order = min(orders, key=lambda order: len(wrong[order]))
        row = wrong[order][0]
        hint = f" with the {order}. Check day_first, and that" if has_choice else ". Check that"
        raise table.fault(row, f"{cells[row].as_py()} is not a date{hint} all are written alike.")
    order = _likeliest(table, cells, dates, possible)
    _refuse_half_converted(table, cells, dates, possible[order])
    return possible[order], order if has_choice else ""


def _likeliest(table: Table, cells: Cells, dates: WrittenDates, possible: dict[str, Floats]) -> str:
    """The only order in which the days follow one another. Dates with points put the day first."""
    if len(possible) == 1:
        return next(iter(possible))
    distinct = {order: np.unique(days[dates.is_written]) for order, days in possible.items()}
    running = [o for o, days in distinct.items() if 2 * np.sum(np.diff(days) == 1) >= len(days)]
    left = running or [order for order in possible if order != _YEAR_FIRST]
    if all(np.array_equal(possible[order], possible[left[0]], equal_nan=True) for order in left):
        return left[0]
    row = int(dates.is_open.argmax())
    if _DAY_FIRST in left and re.search(r"\d\. ?\d\d?\. ?\d", cells[row].as_py()):
        return _DAY_FIRST
    raise table.fault(
        row,
        f"{cells[row].as_py()} may have the day or the month first, and no other date shows "
        "which. Add day_first: true or day_first: false.",
    )


def _refuse_half_converted(table: Table, cells: Cells, dates: WrittenDates, days: Floats) -> None:
    """A spreadsheet set to the other order swaps days up to the 12th, and leaves the rest text."""
    fixed = dates.is_written & ~dates.is_open
    if not (fixed.any() and dates.is_open.any()) or dates.day[fixed].max() > 12:
        return
    swapped = np.where(fixed, day_numbers(dates.year, dates.day, dates.month), days)
    jumps = [np.abs(np.diff(reading[dates.is_written])).sum() for reading in (swapped, days)]
    if jumps[0] < jumps[1]:
        row = int(np.argmax(fixed & (swapped != days)))
        raise table.fault(
            row,
            f"{cells[row].as_py()} seems to have had its day and month swapped by a spreadsheet, "
            "which left other dates as text. Use the file as it was exported.",
        )
