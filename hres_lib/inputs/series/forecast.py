"""Forecasts of load, weather and tariffs from their own history.

A history is whole days of 24 hours, and may end at any hour of the clock. It has NaN for its gaps,
but a reading for its last hour, and for each of the 24 hours on at least one day. A lead of 0 is
the hour after it.
"""

from functools import cache

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import HOUR_S
from hres_lib.inputs.outages import recurring
from hres_lib.inputs.series.quantities import GRID_LIMIT, Quantity
from hres_lib.inputs.series.resampling import HourlyMeans
from hres_lib.inputs.zones import is_weekend, to_wall

HISTORY_DAYS = 63
_LEAST_HOURS = 20
"""Of the 24 on the clock, so many must have a reading in the history."""

_YEAR_HOURS = 52 * 7 * 24
_STALE_HOURS = 28 * 24
_USUAL_DAYS = 14
_HALF_LIFE_DAYS = 7.0
_RECENT_HALF_LIFE_DAYS = 2.0
_OUTLIER_RATIO = 1.25
_RESIDUAL_SIGMAS = 4
"""Residuals are winsorised here, so that one odd hour cannot move the next day far."""
_HOURLY_DECAY = 0.9
_DAILY_DECAY = np.array([0.0, 0.7, 0.9, 0.9])
"""The share of each regressor that is left on every further day."""
_PRIOR_WEIGHTS = np.array([0.4, 0.4, 0.6, 0.3])
_PRIOR_HOURS = 12
"""The prior weights count for as much as this many hours of history."""
_LEAST_FACTOR = 1e-3
_SHORT_HISTORY_DAYS = 40
"""With this much history, a weekday's effect must be twice its sampling error to be kept."""


def history_end(means: HourlyMeans, hour: int) -> int:
    """The position after the last known hour before this one, or 0 if there is none."""
    hour = min(max(hour, 0), len(means.values))
    if hour and np.isfinite(means.values[hour - 1]):
        return hour
    known = np.flatnonzero(np.isfinite(means.values[:hour]))
    return int(known[-1]) + 1 if len(known) else 0


def extrapolate(
    means: HourlyMeans, end: int, hours: Ints, quantity: Quantity, timezone: str
) -> Floats | None:
    """Forecast these positions from those before `end`, or None with under a day of history."""
    if hours[0] - end > _STALE_HOURS and quantity.seasonality == "weekly":
        end = _same_season(means, end, int(hours[0]))
    past = np.arange(max(0, end - 24 * HISTORY_DAYS), end)
    if not len(past):
        return None
    if quantity.seasonality == "weekly" and (begun := np.argmax(means.values[past] > 0)) > 7 * 24:
        # The weeks before a load was connected, or before its season, say nothing of it.
        past = past[min(begun, len(past) - 24) :]
    clock = (means.first_s + HOUR_S * np.concatenate([past, hours])).astype(np.int64)
    # Load and tariffs follow daylight saving time, and the weather does not.
    clock = (clock if quantity.seasonality == "daily" else to_wall(clock, timezone)) // HOUR_S
    next_hour = int(clock[len(past) - 1]) + 1
    history = np.full(-(-(next_hour - int(clock[0])) // 24) * 24, np.nan)
    history[np.minimum(clock[: len(past)] - next_hour, -1)] = means.values[past]
    leads = np.maximum(clock[len(past) :] - next_hour, 0)
    seen = np.isfinite(history.reshape(-1, 24)).any(axis=0)
    if seen.sum() < _LEAST_HOURS:
        return None
    if not seen.all():
        last_day, known = history[-24:], np.flatnonzero(np.isfinite(history[-24:]))
        last_day[~seen] = np.interp(np.flatnonzero(~seen), known, last_day[known], period=24)
    if quantity.seasonality == "weekly":
        values = _forecast_load(history, next_hour - len(history), leads)
    elif quantity.seasonality == "daily":
        values = _forecast_daily(history, leads, quantity.persistence)
    elif quantity is GRID_LIMIT:
        values = _forecast_limit(history, leads)
    else:
        values = _seasonal_naive(history, leads)
    return np.clip(values, quantity.low, quantity.high)


def _same_season(means: HourlyMeans, end: int, hour: int) -> int:
    """The end of the same season in an earlier year, if a stale history has it, or else `end`."""
    for then in range(hour + 14 * 24 - _YEAR_HOURS, 0, -_YEAR_HOURS):
        weeks = means.values[max(0, then - _STALE_HOURS) : min(then, end)]
        if np.isfinite(weeks).sum() >= _STALE_HOURS / 2:
            return history_end(means, min(then, end))
    return end


def _seasonal_naive(history: Floats, leads: Ints, weeks: int = 1) -> Floats:
    """The value so many weeks before or, failing that, fewer; with none, on the latest day."""
    if not weeks:
        days = history.reshape(-1, 24)[::-1]
        latest: Floats = days[np.isfinite(days).argmax(axis=0), np.arange(24)]
        return latest[leads % 24]
    then = np.concatenate([np.full(168 * weeks, np.nan), history])[leads % 168 - 168 * weeks]
    return np.where(np.isnan(then), _seasonal_naive(history, leads, weeks - 1), then)


def _forecast_limit(history: Floats, leads: Ints) -> Floats:
    """The grid's limit as it was while it was up, and 0 only in outages that recur.

    It is the median of the latest day and the last two weeks, so a single brownout is outvoted.
    """
    up = np.where(history > 0, history, np.nan)
    limit = np.median([_seasonal_naive(up, leads, weeks) for weeks in range(3)], axis=0)
    limit[np.isnan(limit)] = np.nanmax(history)
    return np.where(recurring(history, int(leads.max()) + 1)[len(history) + leads], 0.0, limit)


def _forecast_daily(history: Floats, leads: Ints, persistence: float) -> Floats:
    """The last fortnight's mean at each hour, plus the last residual with exponential decay."""
    days = history.reshape(-1, 24)
    # Older days count only at an hour for which the fortnight has no reading.
    weights = np.where(np.arange(len(days), 0, -1) <= _USUAL_DAYS, 1, 1e-9)
    usual = _weighted_means(weights, days, 1.0)
    # However bright the last hour was, the night stays dark.
    departure = np.where(usual[leads % 24] == 0, 0, history[-1] - usual[-1])
    values: Floats = usual[leads % 24] + departure * persistence ** (leads + 1.0)
    return values


def _forecast_load(history: Floats, first_hour: int, leads: Ints) -> Floats:
    """Exponential smoothing by hour, with weekday factors and a regression on recent residuals.

    `first_hour` counts the hours on the local clock from 1970 to the start of the history.
    """
    days, (day, hour) = _clip_outliers(history.reshape(-1, 24)), np.divmod(leads, 24)
    factors = _weekday_factors(days, first_hour)
    past = factors[np.arange(len(days)) % 7]
    usual = _weighted_means(_recency(len(days), _HALF_LIFE_DAYS), days, past)
    recent = _weighted_means(_recency(len(days), _RECENT_HALF_LIFE_DAYS), days, past)
    residuals = np.where(np.isnan(days), 0, days - recent * past)
    bound = _RESIDUAL_SIGMAS * np.sqrt(np.mean(residuals**2, axis=0))
    regressors = _regressors(residuals.clip(-bound, bound), recent - usual)
    errors = days[1:] - usual[:-1] * past[1:]
    weights = _huber_ridge(regressors[:, :-1] * past[1:], errors)
    terms = weights[:, None] * regressors[:, -1, hour] * _DAILY_DECAY[:, None] ** day
    level = usual[-1, hour] + terms.sum(axis=0)
    return np.asarray(level * factors[(len(days) + day) % 7, hour])


def _clip_outliers(days: Floats) -> Floats:
    """Cap the loads, shaped (day, hour), a little above the second highest daily peak."""
    peaks = np.sort(np.fmax.reduce(days, axis=1, initial=0))
    return np.minimum(days, _OUTLIER_RATIO * peaks[-2]) if len(days) >= 7 and peaks[-2] else days


def _weighted_means(weights: Floats, days: Floats, factors: Floats | float) -> Floats:
    """Weighted means over the days at each hour, with the weekday factors divided out."""
    known = np.isfinite(days)
    count = weights @ (known * factors)
    return _ratio(weights @ np.where(known, days, 0), count) * (count > 0)


@cache
def _recency(days: int, half_life_days: float) -> Floats:
    """For each day, the weights of the days up to it."""
    age = np.subtract.outer(np.arange(days), np.arange(days))
    return np.tril(0.5 ** (age / half_life_days))


def _regressors(residuals: Floats, trend: Floats) -> Floats:
    """Features for correcting the next day's forecast, shaped (feature, day, hour), in kW.

    They are the last residual with hourly decay, the mean of the last three, and the trend of the
    recent days against the usual, at that hour and over the whole day.
    """
    regressors = np.empty((len(_PRIOR_WEIGHTS), *residuals.shape))
    regressors[0] = residuals[:, -1:] * _HOURLY_DECAY ** np.arange(24)
    regressors[1] = residuals[:, -3:].mean(axis=1, keepdims=True)
    regressors[2] = trend
    regressors[3] = trend.mean(axis=1, keepdims=True)
    return regressors


def _huber_ridge(regressors: Floats, errors: Floats) -> Floats:
    """The regressors' weights: ridge regression towards the prior, with Huber's reweighting."""
    known = np.isfinite(errors)
    regressors, errors = regressors[:, known], errors[known]
    if not errors.any():
        return _PRIOR_WEIGHTS
    spread = np.sqrt(np.mean(errors**2))
    trust = 1 / np.maximum(np.abs(errors - _PRIOR_WEIGHTS @ regressors), spread)
    trusted, ridge = regressors * trust, _PRIOR_HOURS * spread
    normal = trusted @ regressors.T + ridge * np.eye(len(regressors))
    weights: Floats = np.linalg.solve(normal, trusted @ errors + ridge * _PRIOR_WEIGHTS)
    return weights


def _weekday_factors(days: Floats, first_hour: int) -> Floats:
    """Seasonal indices: each hour's load over its centred weekly mean, shaped (7 days, hour).

    Weekends are set against working days, and then each day against its own kind. Either
    difference is shrunk towards none by as much as chance would explain (James and Stein), so a
    site that is the same every day is not given a weekly rhythm out of noise.
    """
    count, known = len(days), np.isfinite(days)
    position = np.arange(count)
    apart = np.abs(np.clip(position, 3, max(count - 4, 3))[:, None] - position)
    week = (apart <= 3).astype(np.float64)
    load = np.where(known, days, 0)
    around = known * _ratio(week @ load, week @ known.astype(np.float64))
    same_day = np.eye(7)[:, position % 7]
    sums, expected, seen = same_day @ load, same_day @ around, same_day @ known
    weekend = is_weekend((first_hour + np.arange(168).reshape(7, 24)) // 24)
    by_day = _ratio(sums, expected)
    by_kind = _ratio(_pooled(sums, weekend), _pooled(expected, weekend))
    repeats = known.sum() - np.count_nonzero(seen)
    fitted, freedom = (by_day, repeats) if repeats >= 24 else (by_kind, known.sum() - 48)
    if freedom < 24:
        return np.ones((7, 24))
    variance = np.sum((load - around * fitted[position % 7]) ** 2) / freedom
    variance *= 1 + _SHORT_HISTORY_DAYS / count
    weight = _ratio(expected**2, seen) * (seen > 0)
    # The two differences have 24 and 5 x 24 degrees of freedom.
    factors = 1 + _james_stein(by_kind - 1, weight, 24 * variance)
    factors += _james_stein((by_day - by_kind) * (seen > 0), weight, 120 * variance) * (
        repeats >= 24
    )
    return np.maximum(factors, _LEAST_FACTOR)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """A quotient that is 1 where there is nothing to divide by."""
    quotient: Floats = np.divide(top, bottom, out=np.ones(top.shape), where=bottom > 0)
    return quotient


def _pooled(by_day: Floats, weekend: Bools) -> Floats:
    """For each weekday and hour, the sum over all working days, or over the weekend."""
    resting = (by_day * weekend).sum(axis=0)
    return np.asarray(np.where(weekend, resting, by_day.sum(axis=0) - resting))


def _james_stein(difference: Floats, weight: Floats, by_chance: float) -> Floats:
    """Positive-part shrinkage. `by_chance` is the weighted sum of squares that noise would give."""
    size = float(np.sum(weight * difference**2))
    kept = 1 - by_chance / size if size > by_chance else 0.0
    return np.asarray(difference * kept)
