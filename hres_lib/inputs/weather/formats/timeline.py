"""When the rows of a weather table fall, and the records that their values make."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import DAY_S, HOUR_S
from hres_lib.inputs.series.record import Origin, Record
from hres_lib.inputs.series.typical_year import since_new_year_s
from hres_lib.inputs.tables.stamps import day_numbers
from hres_lib.inputs.weather.dataset import QUANTITIES
from hres_lib.inputs.weather.formats.rows import NO_TIME, Rows
from hres_lib.messages import InputError, duration_text

_LEAP_YEAR = 2000

Marks: TypeAlias = Literal["start", "end", "instant"]
"""What a stamp is: either end of the interval that a mean is for, or the time of a reading."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rows in order of time, each time once."""

    rows: Rows
    order: Ints
    times_s: Ints
    """Since 1970 UTC or, in a typical year, since its own 1 January."""
    step_s: int
    origin: Origin
    utc_offset_s: int | None = None

    @classmethod
    def dated(cls, rows: Rows, utc_s: Ints) -> "Timeline":
        """Rows that are about their own dates."""
        order = _in_order(rows, utc_s, np.ones(len(utc_s), dtype=np.bool_))
        return cls(rows, order, utc_s[order], _step_s(rows, utc_s[order]), Origin.MEASURED)

    @classmethod
    def typical(cls, rows: Rows, clock_s: Ints, utc_offset_h: float) -> "Timeline":
        """Rows whose years mean nothing. They make 365 days, so 29 February is left out."""
        times_s = since_new_year_s(clock_s)
        is_leap_day = since_new_year_s(clock_s + DAY_S) == times_s
        order = _in_order(rows, times_s, ~is_leap_day)
        step_s, offset_s = _step_s(rows, times_s[order]), zone_offset_s(rows, utc_offset_h)
        return cls(rows, order, times_s[order], step_s, Origin.TYPICAL_YEAR, offset_s)

    def shifted(self, later_s: Ints | int) -> "Timeline":
        """The same rows, so much later."""
        return replace(self, times_s=self.times_s + later_s)

    def records(self, columns: Mapping[str, str], marks: Marks = "start") -> dict[str, Record]:
        """The record of each quantity whose column, as named here, is among the rows'."""
        return {
            name: self.record(name, column, self.rows.numbers(column), marks)
            for name, column in columns.items()
            if column in self.rows.names
        }

    def record(self, name: str, column: str, values: Floats, marks: Marks = "start") -> Record:
        """A quantity's record, from a value for each row.

        Every format marks a missing value by an impossible one, such as -999, 99.9 or 9999.
        """
        quantity, values, times_s = QUANTITIES[name], values[self.order], self.times_s
        slack = quantity.slack or 0
        marked = (values < quantity.low - slack) | (values > quantity.high + slack)
        values[marked] = np.nan
        if marks == "instant":
            times_s, values = _means_of_instants(times_s, values, self.step_s)
        elif marks == "end":
            times_s = times_s - self.step_s
        return Record(
            f"{self.rows.label} ({column})",
            times_s,
            self.step_s,
            values,
            self.origin,
            self.utc_offset_s,
            discarded={"the file marks it as missing": times_s[marked]},
            interpretation=quantity.unit,
        )


def clock_seconds(rows: Rows, year: Floats, month: Floats, day: Floats, hour: Floats) -> Ints:
    """Seconds since 1970 on the rows' own clock. `hour` may have a fraction."""
    parts = np.nan_to_num([year, month, day]).clip(0, 9999).astype(np.int64)
    clock_s = day_numbers(*parts) * DAY_S + np.round(hour * HOUR_S)
    rows.require(np.isfinite(clock_s) & (hour >= 0) & (hour <= 24), NO_TIME)
    return np.asarray(clock_s, dtype=np.int64)


def typical_seconds(rows: Rows, month: Floats, day: Floats, hour: Floats) -> Ints:
    """The same for rows whose years mean nothing."""
    return clock_seconds(rows, np.full(len(month), float(_LEAP_YEAR)), month, day, hour)


def zone_offset_s(rows: Rows, hours: float) -> int:
    """The offset from UTC that a file's heading gives."""
    if not -12 <= hours <= 14:
        raise InputError(
            f"{rows.label}: its heading gives no time zone from -12 to 14 hours. "
            "Put back the first lines, as they were downloaded."
        )
    return round(hours * HOUR_S)


def _in_order(rows: Rows, times_s: Ints, kept: Bools) -> Ints:
    """A row may be repeated, as where two downloads overlap, but not contradicted."""
    order = np.flatnonzero(kept)[np.argsort(times_s[kept], kind="stable")]
    again = np.flatnonzero(np.diff(times_s[order]) == 0)
    for first, second in zip(order[again], order[again + 1], strict=True):
        if any(cells[first] != cells[second] for cells in rows.table.columns):
            place = f"{rows.table.row_noun} {rows.table.lines[first]}"
            raise rows.fault(second, f"the row has the time of {place}, but other values")
    return np.delete(order, again + 1)


def _step_s(rows: Rows, times_s: Ints) -> int:
    if len(times_s) < 2:
        raise InputError(f"{rows.label} has too few rows of weather. Download at least a day.")
    step_s = int(np.diff(times_s).min())
    if step_s > HOUR_S:
        raise InputError(
            f"{rows.label} has a row every {duration_text(step_s)}. Download hourly data."
        )
    if 2 * np.count_nonzero(np.diff(times_s) == step_s) < len(times_s) - 1:
        raise InputError(f"{rows.label} has rows at uneven times. Download it again.")
    return step_s


def _means_of_instants(times_s: Ints, values: Floats, step_s: int) -> tuple[Ints, Floats]:
    """The value in the middle of each interval that holds a reading, between its neighbours."""
    starts = times_s - times_s % step_s
    away = (starts + step_s / 2 - times_s) / step_s
    toward = np.sign(away).astype(np.int64)
    other = (np.arange(len(values)) + toward).clip(0, len(values) - 1)
    usable = (times_s[other] - times_s == toward * step_s) & ~np.isnan(values[other])
    return starts, np.where(usable, values + np.abs(away) * (values[other] - values), values)
