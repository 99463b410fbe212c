"""Parsing one column of dates and times, and settling whether the day or the month is first."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import DAY_S, HOUR_S
from hres_lib.inputs.tables.cells import Cells, ShapeGroup, by_shape, match_time, month_named
from hres_lib.inputs.tables.table import TextTable, as_columns
from hres_lib.inputs.zones import abbreviation_offset_s, zone_offsets_s
from hres_lib.messages import InputError

FIRST_YEAR, LAST_YEAR = 1900, 2199

_MONTH_STARTS = (
    np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    .astype("datetime64[D]")
    .astype(np.int64)
)
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = "day first", "month first", "year first"
_EXCEL_1970 = 25_569
_UNIX_RANGE_S = (4e8, 4.1e9)
"""1982 to 2099."""
_EXCEL_RANGE = (30_000, 73_000)
"""The same years, in days since 1900."""
_LEAST_DATED_SHARE = 0.9
"""Of a column of numbers, for them to be the digits of dates."""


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
        return day_numbers(full_years(year), month, day)


def full_years(year: NDArray[np.integer]) -> NDArray[np.integer]:
    """Years of two digits as those from 1970 to 2069."""
    return np.where((year >= 0) & (year < 100), (year + 30) % 100 + 1970, year)


def day_numbers(
    year: NDArray[np.integer], month: NDArray[np.integer], day: NDArray[np.integer]
) -> Floats:
    """Days since 1970, or NaN where there is no such date."""
    real = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(real, (year - FIRST_YEAR) * 12 + month - 1, 0)
    days = _MONTH_STARTS[months] + day - 1
    return np.where(real & (days < _MONTH_STARTS[months + 1]), days, np.nan)


def ordinal_days(year: Ints, day_of_year: Ints) -> Floats:
    """The same from the day of the year, which is 1 on 1 January."""
    first, last = (day_numbers(year, np.array(m), np.array(d)) for m, d in ((1, 1), (12, 31)))
    days = first + day_of_year - 1
    return np.where((days >= first) & (days <= last), days, np.nan)


def settle_days(
    table: TextTable, cells: Cells, dates: WrittenDates, day_first: bool | None
) -> tuple[Floats, str]:
    """Each row's day since 1970, and the order taken if there was a choice."""
    has_choice = bool(dates.is_open.any())
    orders = [_DAY_FIRST, _MONTH_FIRST]
    if day_first is not None or not has_choice:
        orders = [_MONTH_FIRST if day_first is False else _DAY_FIRST]
    elif dates.year[dates.is_open].max() < 100:
        orders.append(_YEAR_FIRST)
    days_by_order = {order: dates.days(order) for order in orders}
    wrong = {
        o: np.flatnonzero(np.isnan(days) & dates.is_written) for o, days in days_by_order.items()
    }
    possible = {order: days_by_order[order] for order in orders if not len(wrong[order])}
    if not possible:
        order = min(orders, key=lambda order: len(wrong[order]))
        row = wrong[order][0]
        hint = f" with the {order}. Check day_first, and that" if has_choice else ". Check that"
        raise table.fault(row, f"{cells[row].as_py()} is not a date{hint} all are written alike.")
    order = _likeliest(table, cells, dates, possible)
    _refuse_half_converted(table, cells, dates, possible[order])
    return possible[order], order if has_choice else ""


def _likeliest(
    table: TextTable, cells: Cells, dates: WrittenDates, possible: dict[str, Floats]
) -> str:
    """The only order in which the days follow one another. Dates with points put the day first."""
    if len(possible) == 1:
        return next(iter(possible))
    distinct = {order: np.unique(days[dates.is_written]) for order, days in possible.items()}
    consecutive = [o for o, days in distinct.items() if 2 * np.sum(np.diff(days) == 1) >= len(days)]
    left = consecutive or [order for order in possible if order != _YEAR_FIRST]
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


def _refuse_half_converted(
    table: TextTable, cells: Cells, dates: WrittenDates, days: Floats
) -> None:
    """A spreadsheet set to the other order swaps days up to the 12th, and leaves the rest text."""
    fixed = dates.is_written & ~dates.is_open
    if not (fixed.any() and dates.is_open.any()) or dates.day[fixed].max() > 12:
        return
    swapped = np.where(fixed, day_numbers(dates.year, dates.day, dates.month), days)
    jumps = [np.abs(np.diff(each[dates.is_written])).sum() for each in (swapped, days)]
    if jumps[0] < jumps[1]:
        row = int(np.argmax(fixed & (swapped != days)))
        raise table.fault(
            row,
            f"{cells[row].as_py()} seems to have had its day and month swapped by a spreadsheet, "
            "which left other dates as text. Use the file as it was exported.",
        )


@dataclass(frozen=True, eq=False)
class Stamps:
    """What a clock showed at each row, with NaN at rows that hold no time."""

    wall_s: Floats
    """Seconds since it showed 1970, or since midnight if there is no date."""
    offset_s: Floats
    """From UTC. NaN where the stamp does not say."""
    side: str | None = None
    """`start` or `end`, where the way of writing shows which."""
    form: str = ""
    """How they were taken, for `hres check`."""

    @classmethod
    def local(cls, wall_s: Floats, side: str | None = None, form: str = "") -> "Stamps":
        """Those that give no offset."""
        return cls(wall_s, np.full(len(wall_s), np.nan), side, form)

    @property
    def has_offsets(self) -> bool:
        return bool(np.isfinite(self.offset_s).any())

    def at(self, clock: "Stamps") -> "Stamps":
        """These dates, at the times of day in another column."""
        midnight_s = self.wall_s // DAY_S * DAY_S
        return replace(clock, wall_s=midnight_s + clock.wall_s, form=self.form)


def read_stamps(
    table: TextTable, cells: Cells, timezone: str, day_first: bool | None, dated: bool = True
) -> Stamps:
    """Read text that holds dates, with or without times, or else times alone."""
    cells = _single_spaced(cells)
    clock_s, offset_s = np.full((2, len(cells)), np.nan)
    dates, is_range = WrittenDates.empty(len(cells)), False
    for group in by_shape(cells):
        match = match_time(group.shape)
        if match is None or ("year" in match.groupdict()) != dated:
            continue
        parts = _StampParts(group, match)
        clock_s[group.rows] = parts.clock_s()
        if dated:
            parts.put_date(dates)
        offset_s[group.rows] = parts.offset_s(table, timezone)
        is_range |= bool(parts.written.get("until"))
    if _are_range_ends(offset_s):
        offset_s[:], is_range = np.nan, True
    if len(wrong := np.flatnonzero(np.isinf(clock_s))):
        raise table.fault(wrong[0], f"{cells[wrong[0]].as_py()} is not a time of day.")
    side = "start" if is_range else side_by_midnight(clock_s)
    if not dated:
        return Stamps(clock_s, offset_s, side)
    days, form = settle_days(table, cells, dates, day_first)
    return Stamps(days * DAY_S + clock_s, offset_s, side, form)


def side_by_midnight(clock_s: Floats) -> str | None:
    """`end` if these times of day have a 24:00 and no 00:00."""
    return "end" if np.any(clock_s == DAY_S) and not np.any(clock_s == 0) else None


def packed_clock_s(hhmmss: Floats) -> Floats:
    """Seconds since midnight from digits such as 153000, or NaN where no clock shows them."""
    hour, minute, second = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    return np.where((hour <= 24) & (minute < 60), hour * HOUR_S + minute * 60 + second, np.nan)


def day_first_in(tables: Sequence[TextTable], timezone: str) -> bool | None:
    """Whether the day is first, where these tables' dates together show it."""
    cells = [
        cell
        for table in tables
        for sample, kind in zip(table.samples, table.kinds, strict=True)
        if kind in ("stamp", "date")
        for cell in (sample[0], sample[-1])
    ]
    pooled = TextTable("", ("",), as_columns([[cell] for cell in cells], 1), np.arange(len(cells)))
    with suppress(InputError):
        order = read_stamps(pooled, pooled.text(0), timezone, None).form if cells else ""
        return {_DAY_FIRST: True, _MONTH_FIRST: False}.get(order)
    return None


def with_separators(cells: Cells, sample: Sequence[str]) -> Cells | None:
    """Dates such as 15062027 or 150627, with or without a time, as 15/06/2027. None for others.

    A spreadsheet may have dropped a leading zero. Which number is the day is still to be settled.
    """
    is_year_first = r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\d\d){0,3}(\D.*)?"
    digits = [cell for cell in sample if cell[:1].isdecimal()]
    if not digits or all(re.fullmatch(is_year_first, cell) for cell in digits):
        return None
    clock = r"([0-2]\d[0-5]\d(?:[0-5]\d)?|\d\d?:.*)"
    # A few Unix times might pass for a short date and a time. Dutch meters add the season.
    apart = "[ T_]?" if len(digits) >= 12 else "[ T_]"
    for pattern, form in (
        (rf"^([0-3]?\d)([0-3]\d)((?:19|20)\d\d)(?:\.0|[ T_]?{clock})?$", r"\1/\2/\3 \4"),
        (rf"^(\d\d)([0-3]\d)(\d\d)(?:{apart}{clock}[SW]?)?$", r"\1/\2/\3 \4"),
        (rf"^((?:19|20)\d\d) ?([0-3]\d\d)[ T_]?{clock}$", r"\1-\2 \3"),
    ):
        if all(re.match(pattern, cell) for cell in digits):
            return pc.utf8_rtrim(pc.replace_substring_regex(cells, pattern, form), " ")
    return None


def _single_spaced(cells: Cells) -> Cells:
    if pc.any(pc.match_substring(cells[:1000], "  ")).as_py():
        return pc.replace_substring_regex(cells, "  +", " ")
    return cells


def _are_range_ends(offset_s: Floats) -> bool:
    """`06:00-07:00` looks like a time with an offset, but no clock has so many offsets."""
    head = offset_s[:2000]
    return len(np.unique(head[head < 0])) > 4


class _StampParts:
    """The numbers in the cells of one shape."""

    def __init__(self, group: ShapeGroup, match: re.Match[str]) -> None:
        self.group, self.match, self.written = group, match, match.groupdict()

    def __getitem__(self, part: str) -> Ints:
        return self.group.digits(self.match.span(part) if self.written.get(part) else (0, 0))

    def clock_s(self) -> Floats:
        """Seconds since midnight, or infinity for a time that no clock shows."""
        hour, minute, second = self["hour"], self["minute"], self["second"]
        if half := self.written.get("half"):
            hour = np.where(hour > 12, hour, hour % 12 + 12 * (half.lower() == "p"))
        seconds = hour * HOUR_S + minute * 60 + second + (self["tenth"] >= 5)
        return np.where((seconds <= DAY_S) & (minute < 60) & (second <= 60), seconds, np.inf)

    def put_date(self, dates: WrittenDates) -> None:
        rows, name = self.group.rows, self.written.get("name")
        dates.year[rows] = self["year"]
        dates.is_written[rows] = True
        if "first" in self.written:
            dates.day[rows], dates.month[rows] = self["first"], self["middle"]
            dates.is_open[rows] = True
        elif "ordinal" in self.written:
            days = ordinal_days(self["year"], self["ordinal"])
            when = np.nan_to_num(days).astype(np.int64).astype("datetime64[D]")
            months = when.astype("datetime64[M]")
            dates.month[rows] = (months.astype(np.int64) % 12 + 1) * np.isfinite(days)
            dates.day[rows] = (when - months).astype(np.int64) + 1
        else:
            dates.day[rows] = self["day"]
            dates.month[rows] = (month_named(name) or 0) if name else self["month"]

    def offset_s(self, table: TextTable, timezone: str) -> Floats | float:
        if sign := self.written.get("sign"):
            size_s = self["offset_hours"] * float(HOUR_S) + self["offset_minutes"] * 60
            return size_s if sign == "+" else -size_s
        name = self.written.get("zone") or self.written.get("last_zone")
        if not name:
            return np.nan
        year = int(np.clip(self["year"][0], 2000, 2100))
        if name in ("DST", "STD") and len(zone_offsets_s(year, timezone)) > 1:
            return np.nan  # The zone's own rules say as much.
        if (offset_s := abbreviation_offset_s(name, year, timezone)) is None:
            raise table.fault(
                self.group.rows[0],
                f"the zone {name} is not one of {timezone}'s. Add the stamps' own timezone.",
            )
        return offset_s


def stamps_from_numbers(numbers: Floats) -> Stamps | None:
    """Read Excel's days, Unix seconds or their thousandths, or digits: 202403011530, 2024061."""
    known = numbers[np.isfinite(numbers)]
    if not len(known):
        return None
    middle = float(np.median(known))
    for clock_digits in (0, 2, 4, 6):
        if 1950_00_00 < middle / 10**clock_digits < 2100_00_00:
            wall_s = _unpacked(numbers, clock_digits)
            if np.isfinite(wall_s).sum() > _LEAST_DATED_SHARE * len(known):
                return Stamps.local(wall_s)
    if 1950_000 < middle < 2100_000:
        year, day = np.divmod(np.nan_to_num(_within(numbers, (0, 1e7))).astype(np.int64), 1000)
        if np.isfinite(days := ordinal_days(year, day)).sum() > _LEAST_DATED_SHARE * len(known):
            return Stamps.local(days * DAY_S, form="year and day of the year")
    if _EXCEL_RANGE[0] < middle < _EXCEL_RANGE[1]:
        wall_s = np.round((_within(numbers, _EXCEL_RANGE) - _EXCEL_1970) * DAY_S)
        return Stamps.local(_to_the_minute(wall_s), form="Excel days")
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_RANGE_S[0] < middle / per_second < _UNIX_RANGE_S[1]:
            wall_s = np.round(_within(numbers / per_second, _UNIX_RANGE_S))
            return Stamps(wall_s, np.zeros(len(numbers)), form="Unix time")
    return None


def _within(numbers: Floats, bounds: tuple[float, float]) -> Floats:
    return np.where((numbers > bounds[0]) & (numbers < bounds[1]), numbers, np.nan)


def _to_the_minute(wall_s: Floats) -> Floats:
    """Days saved with four or five decimals miss their minute by up to five seconds."""
    minutes_s = np.round(wall_s / 60) * 60
    return wall_s if np.any(np.abs(wall_s - minutes_s) > 5) else minutes_s


def _unpacked(numbers: Floats, clock_digits: int) -> Floats:
    """Seconds since 1970 from the digits of a date, followed by so many of the time."""
    date, clock = np.divmod(np.nan_to_num(_within(numbers, (0, 1e15))) // 1, 10**clock_digits)
    year, month, day = np.array([date // 10_000, date // 100 % 100, date % 100], dtype=np.int64)
    return day_numbers(year, month, day) * DAY_S + packed_clock_s(clock * 10 ** (6 - clock_digits))
