"""Filling hours that a record lacks: short gaps by a line, and long ones from similar days."""

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.clock import HOUR_S
from hres_lib.inputs.averaging import Means
from hres_lib.inputs.quantities import Quantity
from hres_lib.inputs.weekdays import is_weekend
from hres_lib.inputs.zones import DAY_S, to_wall

SHORT_GAP_HOURS = 3
REACH_DAYS = 14
"""How far away a similar day may be."""

_DAYS = np.array([sign * days for days in range(1, REACH_DAYS + 1) for sign in (-1, 1)])
_SIMILAR_DAYS = 4


def fill(means: Means, hours: Ints, quantity: Quantity, timezone: str | None) -> Floats:
    """Values for these missing positions, with NaN where no similar day is within reach.

    `timezone` is the clock that the quantity follows, or None for a typical year.
    """
    values = _bridged(means, hours, quantity)
    if (left := np.isnan(values)).any():
        values[left] = _from_similar_days(means, hours[left], quantity, timezone)
    return values


def _bridged(means: Means, hours: Ints, quantity: Quantity) -> Floats:
    """The line between the neighbours of a short gap. What is stepped needs them to be equal."""
    steps = np.arange(1, SHORT_GAP_HOURS + 1)
    sides = [means.at(hours[:, None] + sign * steps) for sign in (-1, 1)]
    back, on = (np.isfinite(side).argmax(axis=1) for side in sides)
    before, after = sides[0][np.arange(len(hours)), back], sides[1][np.arange(len(hours)), on]
    usable = (back + on < SHORT_GAP_HOURS) & ((before == after) | (quantity.habit != "stepped"))
    return np.where(usable, before + (after - before) * (back + 1) / (back + on + 2), np.nan)


def _from_similar_days(
    means: Means, hours: Ints, quantity: Quantity, timezone: str | None
) -> Floats:
    """The mean at the same hour on the nearest days: of the same weekday, if weeks matter."""
    others = hours[:, None] + 24 * _DAYS
    tier = np.zeros(others.shape)
    if quantity.habit != "daily":
        tier = tier + (_DAYS % 7 != 0)
    if timezone is None:
        others %= len(means.values)
    elif quantity.habit != "daily":
        wall = to_wall(means.first_s + HOUR_S * hours, timezone)[:, None]
        other_wall = to_wall(means.first_s + HOUR_S * others, timezone)
        others -= (other_wall - wall - DAY_S * _DAYS) // HOUR_S
        tier = tier + (is_weekend(wall // DAY_S) != is_weekend(wall // DAY_S + _DAYS))
    values = means.at(others)
    tier = np.where(np.isnan(values), np.inf, tier)
    best = np.isfinite(tier) & (tier == tier.min(axis=1, keepdims=True))
    used = best & (np.cumsum(best, axis=1) <= (1 if quantity.habit == "stepped" else _SIMILAR_DAYS))
    count = used.sum(axis=1)
    total = np.where(used, values, 0).sum(axis=1)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)
