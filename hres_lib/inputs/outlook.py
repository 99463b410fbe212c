"""Values for the hours after a record's history ends."""

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.clock import HOUR_S
from hres_lib.inputs.averaging import Means
from hres_lib.inputs.forecast import forecast_daily, forecast_load
from hres_lib.inputs.quantities import Quantity
from hres_lib.inputs.zones import to_wall

HISTORY_DAYS = 63
LEAST_HOURS = 20
"""Of the 24 on the clock, so many must have a reading in the history."""

_YEAR_HOURS = 52 * 7 * 24
_STALE_HOURS = 28 * 24


def history_end(means: Means, hour: int) -> int:
    """The position after the last known hour before this one, or 0 if there is none."""
    hour = min(max(hour, 0), len(means.values))
    if hour and np.isfinite(means.values[hour - 1]):
        return hour
    known = np.flatnonzero(np.isfinite(means.values[:hour]))
    return int(known[-1]) + 1 if len(known) else 0


def outlook(
    means: Means, end: int, hours: Ints, quantity: Quantity, timezone: str
) -> Floats | None:
    """Forecast these positions from those before `end`, or None with under a day of history."""
    if hours[0] - end > _STALE_HOURS and quantity.habit == "weekly":
        end = _same_season(means, end, int(hours[0]))
    past = np.arange(max(0, end - 24 * HISTORY_DAYS), end)
    if not len(past):
        return None
    clock = (means.first_s + HOUR_S * np.concatenate([past, hours])).astype(np.int64)
    # People keep to the clock on the wall, and the weather does not.
    clock = (clock if quantity.habit == "daily" else to_wall(clock, timezone)) // HOUR_S
    next_hour = int(clock[len(past) - 1]) + 1
    history = np.full(-(-(next_hour - int(clock[0])) // 24) * 24, np.nan)
    history[np.minimum(clock[: len(past)] - next_hour, -1)] = means.values[past]
    leads = np.maximum(clock[len(past) :] - next_hour, 0)
    seen = np.isfinite(history.reshape(-1, 24)).any(axis=0)
    if seen.sum() < LEAST_HOURS:
        return None
    if not seen.all():
        last_day, known = history[-24:], np.flatnonzero(np.isfinite(history[-24:]))
        last_day[~seen] = np.interp(np.flatnonzero(~seen), known, last_day[known], period=24)
    if quantity.habit == "weekly":
        values = forecast_load(history, next_hour - len(history), leads)
    elif quantity.habit == "daily":
        values = forecast_daily(history, leads, quantity.persistence)
    else:
        values = _repeated(history, leads)
    return np.clip(values, quantity.low, quantity.high)


def _same_season(means: Means, end: int, hour: int) -> int:
    """An old history says more about this time of year than its last weeks do, if it has it."""
    for then in range(hour + 14 * 24 - _YEAR_HOURS, 0, -_YEAR_HOURS):
        weeks = means.values[max(0, then - _STALE_HOURS) : min(then, end)]
        if np.isfinite(weeks).sum() >= _STALE_HOURS / 2:
            return history_end(means, min(then, end))
    return end


def _repeated(history: Floats, leads: Ints) -> Floats:
    """The value a week before or, failing that, on the latest day that has one."""
    days = history.reshape(-1, 24)[::-1]
    latest = days[np.isfinite(days).argmax(axis=0), np.arange(24)][leads % 24]
    week = np.concatenate([np.full(168, np.nan), history])[-168:][leads % 168]
    return np.where(np.isnan(week), latest, week)
