"""Aligning a record with the hours of a horizon, and filling its gaps.

Short gaps are interpolated, long ones are taken from similar days, and hours past the end of the
record are forecast. Each of these is reported in a note.
"""

from dataclasses import dataclass, field

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import DAY_S, HOUR_S, Horizon
from hres_lib.inputs.series.forecast import HISTORY_DAYS, extrapolate, history_end
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.record import FillPolicy, Hourly, Origin, Record
from hres_lib.inputs.series.resampling import HourlyMeans, hourly_means
from hres_lib.inputs.series.screening import is_judgement, screened, screened_until
from hres_lib.inputs.zones import is_weekend, standard_offset_s, to_wall, written
from hres_lib.messages import InputError, Note, counted
from hres_lib.site.planning import MAX_LOOKAHEAD_HOURS

_STALE_DAYS = 7
"""A forecast from an older history comes with a warning."""
_FEBRUARY_ENDS = 59
"""Days from 1 January to 1 March, without a leap day."""
_SHORT_GAP_HOURS = 3
_REACH_DAYS = 14
"""How far away a similar day may be."""

_DAYS_AWAY = np.array([sign * days for days in range(1, _REACH_DAYS + 1) for sign in (-1, 1)])
"""The nearest first."""
_SIMILAR_DAYS = 4


def align(
    record: Record,
    quantity: Quantity,
    horizon: Horizon,
    fill_policy: FillPolicy = "plan",
    used: Bools | None = None,
) -> Hourly:
    """A record's mean in each hour of the horizon. `FillPolicy` says what may be estimated.

    If only some hours are `used`, the others are 0 and the record need not cover them.
    """
    used = np.ones(len(horizon), dtype=np.bool_) if used is None else used
    if not record.forecast or fill_policy in ("history", "actual"):
        return _align(record, quantity, horizon, fill_policy, used)
    means, hours = locate(record.forecast, quantity, horizon)
    forecast = means.at(hours)
    is_forecast = used & np.isfinite(forecast)
    if fill_policy == "plan":
        is_forecast &= horizon.starts >= locate(record, quantity, horizon)[0].end_s
    rest = _align(record, quantity, horizon, fill_policy, used & ~is_forecast)
    origin = np.where(is_forecast, Origin.FORECAST, rest.origin)
    return Hourly(np.where(is_forecast, forecast, rest.values), origin, rest.notes)


def _align(
    record: Record, quantity: Quantity, horizon: Horizon, fill_policy: FillPolicy, used: Bools
) -> Hourly:
    if fill_policy in ("history", "archived"):
        fill_policy = "actual" if record.known_ahead else "history"
    if fill_policy == "history":
        record = screened_until(record, quantity, horizon)
    elif fill_policy == "actual":
        record = screened(record, quantity, horizon.timezone, "replay")
    else:
        has_the_day = record.starts[-1] >= horizon.starts[horizon.day_hours - 1]
        record = screened(
            record, quantity, horizon.timezone, "given" if has_the_day else "forecast"
        )
    means, hours = locate(record, quantity, horizon)
    values = np.where(used, means.at(hours), 0)
    origin = np.full(len(horizon), record.origin, dtype=np.int64)
    aligned = _Alignment(record, quantity, horizon, means, hours, used, values, origin)
    if record.is_typical:
        aligned.fill_gaps(np.isnan(values))
    elif fill_policy == "history":
        aligned.forecast(used, before=int(hours[0]))
    elif fill_policy == "actual":
        # A file in another zone may start or end a few hours inside the period.
        outside = (hours < -_SHORT_GAP_HOURS) | (hours >= len(means.values) + _SHORT_GAP_HOURS)
        if np.any(used & outside):
            aligned.refuse(used & ((hours < 0) | (hours >= len(means.values))))
        aligned.fill_gaps(np.isnan(values))
    else:
        aligned.plan()
    return Hourly(values, origin, (*record.notes, *aligned.notes))


def locate(record: Record, quantity: Quantity, horizon: Horizon) -> tuple[HourlyMeans, Ints]:
    """A record's hourly means, and where among them each hour of the horizon lies."""
    if not record.is_typical:
        means = hourly_means(record, quantity, int(horizon.starts[0]))
        return means, (horizon.starts - means.first_s) // HOUR_S
    offset_s = record.utc_offset_s
    if offset_s is None:
        offset_s = standard_offset_s(horizon.day.year, horizon.timezone)
    wall = horizon.starts + offset_s
    means = hourly_means(record, quantity, int(wall[0]))
    dates = (wall // DAY_S).astype("datetime64[D]")
    years = dates.astype("datetime64[Y]")
    day = (dates - years).astype(np.int64)
    next_years = (years + np.timedelta64(1, "Y")).astype("datetime64[D]")
    is_leap = (next_years - years).astype(np.int64) - 365
    # 29 February repeats the 28th if the typical year has none, and is passed over if it has.
    day += (day >= _FEBRUARY_ENDS) * (len(means.values) // 24 - 365 - is_leap)
    return means, 24 * day + wall % DAY_S // HOUR_S


@dataclass
class _Alignment:
    """A horizon's `values` and `origin` while their gaps are filled, and the notes on that.

    `hours` is the position of each hour of the horizon among the record's `means`.
    """

    record: Record
    quantity: Quantity
    horizon: Horizon
    means: HourlyMeans
    hours: Ints
    used: Bools
    values: Floats
    origin: Ints
    notes: list[Note] = field(default_factory=list)

    @property
    def needed(self) -> Bools:
        """The day itself, or all of a period that is longer than any look-ahead."""
        day_hours = self.horizon.day_hours
        is_period = len(self.horizon) > day_hours + MAX_LOOKAHEAD_HOURS
        return (np.arange(len(self.horizon)) < day_hours) | is_period

    def plan(self) -> None:
        """Fill the gaps inside the record, and forecast the rest."""
        missing = np.isnan(self.values)
        if not missing.any():
            self.fill_gaps(missing)
            return
        beyond = self.hours >= len(self.means.values)
        self.refuse(self.needed & missing & self._out_of_reach())
        self.fill_gaps(missing & ~beyond, may_forecast=True)
        if (left := np.isnan(self.values)).any():
            self.forecast(left, before=int(self.hours[left][0]))
            self._report_estimates(left, beyond & left)

    def _out_of_reach(self) -> Bools:
        """The hours of days wholly before the record, or too long after it."""
        day_index = self.horizon.day_index
        firsts = np.searchsorted(day_index, day_index)
        lasts = np.searchsorted(day_index, day_index, side="right") - 1
        limit = len(self.means.values) + 24 * self.quantity.forecast_days
        return (self.hours[lasts] < 0) | (self.hours[firsts] >= limit)

    def fill_gaps(self, gaps: Bools, may_forecast: bool = False) -> None:
        """Fill these hours. What is too far from any reading may be left for a forecast."""
        patchy = self.means.patchy.take(self.hours, mode="clip") & ~np.isnan(self.values)
        patchy &= self.used
        if gaps.any():
            timezone = None if self.record.is_typical else self.horizon.timezone
            self.values[gaps] = _gap_values(self.means, self.hours[gaps], self.quantity, timezone)
            left = gaps & np.isnan(self.values)
            if not (may_forecast and self.quantity.seasonality == "weekly"):
                self.refuse(left & self.needed if may_forecast else left)
            gaps = gaps & ~left
        for chosen, lack, remedy in (
            (gaps, "no", "it was filled in from the nearest hours or similar days"),
            (patchy, "too few readings of", "those that it has were used"),
        ):
            if chosen.any():
                self.origin[chosen] = Origin.FILLED
                self._note(chosen, f"has {lack} {self.quantity.name}", remedy)

    def forecast(self, chosen: Bools, before: int) -> None:
        """Forecast these hours from the readings before a position."""
        if not chosen.any():
            return
        hours, end = self.hours[chosen], history_end(self.means, before)
        values = extrapolate(self.means, end, hours, self.quantity, self.horizon.timezone)
        if values is None:
            raise InputError(
                f"{self.record.label} has less than a day of {self.quantity.name} before "
                f"{self._time(self.horizon.starts[chosen][0])}, which is too little to forecast "
                f"from. {self._cover()} Add more history, or choose a later date."
            )
        self.values[chosen], self.origin[chosen] = values, Origin.FORECAST
        self._report_set_aside(end, before)
        age_s = int(hours[0] - end) * HOUR_S
        if age_s > _STALE_DAYS * DAY_S:
            self.notes.append(
                Note(
                    f"{self.record.label}: the history ends on "
                    f"{self._time(self.means.first_s + end * HOUR_S)}, so the forecast rests on "
                    f"readings that are {age_s // DAY_S:,} days old. Add newer ones."
                )
            )

    def _report_set_aside(self, end: int, before: int) -> None:
        """Name the readings that a forecast's history is without. Fresh ones degrade the plan."""
        for cause, starts in self.means.discarded.items():
            hours = np.unique((starts - self.means.first_s) // HOUR_S)
            is_due = (hours < before) | np.isin(hours, self.hours[self.origin == Origin.FORECAST])
            hours = hours[(hours >= end - 24 * HISTORY_DAYS) & is_due]
            if len(hours):
                spans = self._spans_of(self.means.first_s + HOUR_S * hours)
                self.notes.append(
                    Note(
                        f"{self.record.label}: the forecast sets aside readings in {spans}, where "
                        f"{cause}.{_screen_advice(cause)}",
                        degrades=bool(hours[-1] >= before - 24),
                    )
                )

    def _report_estimates(self, made_up: Bools, beyond: Bools) -> None:
        """Note the forecast hours, except those of a load past its history, which are routine."""
        if self.quantity.seasonality == "weekly":
            is_look_ahead = beyond.any() and not beyond[self.needed].any()
            made_up = made_up if is_look_ahead else made_up & ~beyond
        else:
            self.origin[made_up] = Origin.FILLED
        if made_up.any():
            self._note(
                made_up, f"has no {self.quantity.name}", "it was estimated from earlier days"
            )

    def refuse(self, chosen: Bools) -> None:
        """Raise an error that names these hours, if there are any."""
        if not chosen.any():
            return
        inside = (self.hours[chosen] >= 0) & (self.hours[chosen] < len(self.means.values))
        why = (
            f"Nor has it any within {_REACH_DAYS} days.{self._daily_gaps()}"
            if inside.all()
            else self._cover()
        )
        raise InputError(
            f"{self.record.label} has no {self.quantity.name} for {self._spans(chosen)}"
            f"{self._causes(chosen)}. {why} Add the data, or choose dates that it covers."
        )

    def _note(self, chosen: Bools, fault: str, remedy: str) -> None:
        degrades = bool(np.any(chosen & self.needed))
        where = self._spans(chosen) + ("" if degrades else " in the look-ahead")
        advice = (
            _screen_advice(self._causes(chosen)) or " Add the readings if you have them." * degrades
        )
        text = f"{self.record.label} {fault} for {where}{self._causes(chosen)}, so {remedy}."
        self.notes.append(Note(text + advice, degrades))

    def _spans(self, chosen: Bools) -> str:
        return self._spans_of(self.horizon.starts[chosen])

    def _spans_of(self, starts: Ints) -> str:
        spells = np.split(starts, np.flatnonzero(np.diff(starts) > HOUR_S) + 1)
        spans = [f"{self._time(at[0])} to {self._time(at[-1] + HOUR_S)}" for at in spells[:3]]
        more = f" and {len(spells) - 3} more spells" if len(spells) > 3 else ""
        return f"{counted(len(starts), 'hour')} ({', '.join(spans)}{more})"

    def _causes(self, chosen: Bools) -> str:
        causes = [
            cause
            for cause, starts in self.means.discarded.items()
            if np.isin((starts - self.means.first_s) // HOUR_S, self.hours[chosen]).any()
        ]
        return f", where {' and '.join(causes)}" if causes else ""

    def _cover(self) -> str:
        first, end = self._time(self.means.first_s), self._time(self.means.end_s)
        return f"It runs from {first} to {end}.{self._daily_gaps()}"

    def _daily_gaps(self) -> str:
        known = np.flatnonzero(np.isfinite(self.means.values))
        if len(self.means.values) < 24 or len(np.unique(known % 24)) == 24:
            return ""
        return (
            " It lacks the same hours every day. If they are 0, add missing: zero; if a value "
            "holds until the next row, on_change: true."
        )

    def _time(self, instant_s: int) -> str:
        return written(instant_s, self.horizon.timezone)


def _screen_advice(causes: str) -> str:
    return " If the readings are true, add screen: false." if is_judgement(causes) else ""


def _gap_values(
    means: HourlyMeans, hours: Ints, quantity: Quantity, timezone: str | None
) -> Floats:
    """Values for these missing positions, with NaN where no similar day is within reach.

    `timezone` is the clock that the quantity follows, or None for a typical year.
    """
    values = _interpolated(means, hours, quantity)
    if (left := np.isnan(values)).any():
        values[left] = _from_similar_days(means, hours[left], quantity, timezone)
    return values


def _interpolated(means: HourlyMeans, hours: Ints, quantity: Quantity) -> Floats:
    """Linear interpolation over a short gap. A stepped quantity needs equal neighbours."""
    steps = np.arange(1, _SHORT_GAP_HOURS + 1)
    sides = [means.at(hours[:, None] + sign * steps) for sign in (-1, 1)]
    back, on = (np.isfinite(side).argmax(axis=1) for side in sides)
    before, after = sides[0][np.arange(len(hours)), back], sides[1][np.arange(len(hours)), on]
    usable = (back + on < _SHORT_GAP_HOURS) & (
        (before == after) | (quantity.seasonality != "stepped")
    )
    return np.where(usable, before + (after - before) * (back + 1) / (back + on + 2), np.nan)


def _from_similar_days(
    means: HourlyMeans, hours: Ints, quantity: Quantity, timezone: str | None
) -> Floats:
    """The mean at the same hour on the nearest days: of the same weekday, if weeks matter."""
    others = hours[:, None] + 24 * _DAYS_AWAY
    # By hour and other day: 0 for the same weekday, 1 for the same kind of day, else 2.
    tier = np.zeros(others.shape)
    if quantity.seasonality != "daily":
        tier = tier + (_DAYS_AWAY % 7 != 0)
    if timezone is None:
        others %= len(means.values)
    elif quantity.seasonality != "daily":
        wall = to_wall(means.first_s + HOUR_S * hours, timezone)[:, None]
        other_wall = to_wall(means.first_s + HOUR_S * others, timezone)
        others -= (other_wall - wall - DAY_S * _DAYS_AWAY) // HOUR_S
        tier = tier + (is_weekend(wall // DAY_S) != is_weekend(wall // DAY_S + _DAYS_AWAY))
    values = means.at(others)
    tier = np.where(np.isnan(values), np.inf, tier)
    best = np.isfinite(tier) & (tier == tier.min(axis=1, keepdims=True))
    most = 1 if quantity.seasonality == "stepped" else _SIMILAR_DAYS
    used = best & (np.cumsum(best, axis=1) <= most)
    count = used.sum(axis=1)
    total = np.where(used, values, 0).sum(axis=1)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)
