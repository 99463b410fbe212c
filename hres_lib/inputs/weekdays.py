"""How a load differs from one day of the week to another."""

import numpy as np

from hres_lib.arrays import Floats, Ints

_LEAST_FACTOR = 1e-3
_DOUBT_DAYS = 40
"""In a history this short a difference must be twice what chance would give, as days drift."""


def weekday_factors(days: Floats, first_hour: int) -> Floats:
    """Each hour's load as a multiple of that in the week around it, for the first seven days.

    Weekends are set against working days, and then each day against its own kind. Either
    difference is shrunk towards none by as much as chance would explain (James and Stein), so a
    site that is the same every day is not given a weekly rhythm out of noise.
    """
    count, known = len(days), np.isfinite(days)
    position = np.arange(count)
    apart = np.abs(np.clip(position, 3, max(count - 4, 3))[:, None] - position)
    week = (apart <= 3).astype(np.float64)
    load = np.where(known, days, 0)
    around = known * ratio(week @ load, week @ known.astype(np.float64))
    same_day = np.eye(7)[:, position % 7]
    sums, expected, seen = same_day @ load, same_day @ around, same_day @ known
    weekend = is_weekend((first_hour + np.arange(168).reshape(7, 24)) // 24)
    by_day = ratio(sums, expected)
    by_kind = ratio(_pooled(sums, weekend), _pooled(expected, weekend))
    repeats = known.sum() - np.count_nonzero(seen)
    fitted, free = (by_day, repeats) if repeats >= 24 else (by_kind, known.sum() - 48)
    if free < 24:
        return np.ones((7, 24))
    chance = np.sum((load - around * fitted[position % 7]) ** 2) / free
    chance *= 1 + _DOUBT_DAYS / count
    weight = ratio(expected**2, seen) * (seen > 0)
    factors = 1 + _shrunk(by_kind - 1, weight, 24 * chance)
    factors += _shrunk((by_day - by_kind) * (seen > 0), weight, 120 * chance) * (repeats >= 24)
    return np.maximum(factors, _LEAST_FACTOR)


def is_weekend(days_since_1970: Ints) -> Ints:
    """1 on Saturdays and Sundays."""
    return (days_since_1970 + 3) % 7 // 5


def ratio(top: Floats, bottom: Floats) -> Floats:
    """A quotient that is 1 where there is nothing to divide by."""
    quotient: Floats = np.divide(top, bottom, out=np.ones(top.shape), where=bottom > 0)
    return quotient


def _pooled(by_day: Floats, weekend: Ints) -> Floats:
    resting = (by_day * weekend).sum(axis=0)
    return np.asarray(np.where(weekend, resting, by_day.sum(axis=0) - resting))


def _shrunk(difference: Floats, weight: Floats, by_chance: float) -> Floats:
    size = float(np.sum(weight * difference**2))
    kept = 1 - by_chance / size if size > by_chance else 0.0
    return np.asarray(difference * kept)
