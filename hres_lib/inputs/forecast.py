"""Forecasts from a history of whole days of 24 hours, which may end at any hour of the clock.

A history has NaN for its gaps, but a reading for its last hour, and for each of the 24 hours on
at least one day. A lead of 0 is the hour after it.
"""

from functools import cache

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.inputs.weekdays import ratio, weekday_factors

_USUAL_DAYS = 14
_HALF_LIFE_DAYS = 7.0
_RECENT_HALF_LIFE_DAYS = 2.0
_WILD = 1.25
_HOURLY_FADING = 0.9
_DAILY_FADING = np.array([0.0, 0.7, 0.9, 0.9])
"""What is left of each sign on every further day."""
_STARTING_WEIGHTS = np.array([0.4, 0.4, 0.6, 0.3])
_STARTING_HOURS = 12
"""The regression trusts its starting weights as much as this many hours of history."""


def forecast_daily(history: Floats, leads: Ints, persistence: float) -> Floats:
    """The last fortnight's mean at each hour, with the last departure from it dying away."""
    days = history.reshape(-1, 24)
    usual = _means(np.where(np.arange(len(days), 0, -1) <= _USUAL_DAYS, 1, 1e-9), days, 1.0)
    # However bright the last hour was, the night stays dark.
    departure = np.where(usual[leads % 24] == 0, 0, history[-1] - usual[-1])
    values: Floats = usual[leads % 24] + departure * persistence ** (leads + 1.0)
    return values


def forecast_load(history: Floats, first_hour: int, leads: Ints) -> Floats:
    """The usual load for the hour and the kind of day, corrected by the latest departures from it.

    `first_hour` counts the hours on the local clock from 1970 to the start of the history.
    """
    days, (day, hour) = _tamed(history.reshape(-1, 24)), np.divmod(leads, 24)
    factors = weekday_factors(days, first_hour)
    past = factors[np.arange(len(days)) % 7]
    usual = _means(_recency(len(days), _HALF_LIFE_DAYS), days, past)
    recent = _means(_recency(len(days), _RECENT_HALF_LIFE_DAYS), days, past)
    departures = np.where(np.isnan(days), 0, days - recent * past)
    signs = _signs(departures, recent - usual)
    misses = days[1:] - usual[:-1] * past[1:]
    weights = _fitted(signs[:, :-1] * past[1:], misses)
    correction = (weights[:, None] * signs[:, -1, hour] * _DAILY_FADING[:, None] ** day).sum(axis=0)
    values: Floats = (usual[-1, hour] + correction) * factors[(len(days) + day) % 7, hour]
    return values


def _tamed(days: Floats) -> Floats:
    """A reading far above every other day's peak is a fault or a one-off, and is cut down."""
    peaks = np.sort(np.fmax.reduce(days, axis=1, initial=0))
    return np.minimum(days, _WILD * peaks[-2]) if len(days) >= 7 and peaks[-2] else days


def _means(weights: Floats, days: Floats, factors: Floats | float) -> Floats:
    """Weighted means over the days at each hour, with the kinds of day taken out."""
    known = np.isfinite(days)
    count = weights @ (known * factors)
    return ratio(weights @ np.where(known, days, 0), count) * (count > 0)


@cache
def _recency(days: int, half_life_days: float) -> Floats:
    """For each day, the weights of the days up to it."""
    age = np.subtract.outer(np.arange(days), np.arange(days))
    return np.tril(0.5 ** (age / half_life_days))


def _signs(departures: Floats, drift: Floats) -> Floats:
    """What each day's end says of each hour of the next, by sign, day and hour.

    The signs are how far the last hour and the last three were from the recent days, and how far
    those have drifted from the usual, at that hour and over the whole day.
    """
    signs = np.empty((len(_STARTING_WEIGHTS), *departures.shape))
    signs[0] = departures[:, -1:] * _HOURLY_FADING ** np.arange(24)
    signs[1] = departures[:, -3:].mean(axis=1, keepdims=True)
    signs[2] = drift
    signs[3] = drift.mean(axis=1, keepdims=True)
    return signs


def _fitted(signs: Floats, misses: Floats) -> Floats:
    """The signs' weights, by a ridge regression that gives large errors less say (Huber)."""
    known = np.isfinite(misses)
    signs, misses = signs[:, known], misses[known]
    if not misses.any():
        return _STARTING_WEIGHTS
    spread = np.sqrt(np.mean(misses**2))
    trust = 1 / np.maximum(np.abs(misses - _STARTING_WEIGHTS @ signs), spread)
    trusted, ridge = signs * trust, _STARTING_HOURS * spread
    normal = trusted @ signs.T + ridge * np.eye(len(signs))
    weights: Floats = np.linalg.solve(normal, trusted @ misses + ridge * _STARTING_WEIGHTS)
    return weights
