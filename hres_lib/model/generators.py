"""A site's generators as arrays: what they burn, and when they may start and stop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.site.supply import Generator

RESTED = -1_000_000
"""The `streak` of a generator that has been off for as long as anyone knows.

A streak is the hours that a generator has been running or, below zero, resting.
"""


class Engines(NamedTuple):
    """Generators as compiled code takes them: an entry for each, in file order."""

    rated_kw: Floats
    min_kw: Floats
    idle_l_per_h: Floats
    linear_l_per_kwh: Floats
    quadratic_l_per_kw2h: Floats
    fuel_price_per_l: Floats
    om_cost_per_kwh: Floats
    running_cost_per_h: Floats
    start_cost: Floats
    co2_kg_per_l: Floats
    min_run_hours: Ints
    """At least 1, as is `min_rest_hours`."""
    min_rest_hours: Ints


def engines_of(generators: Sequence[Generator]) -> Engines:
    """The generators of a site file as arrays."""
    numbers = [
        (
            *(g.rated_kw, g.min_kw, *g.fuel_curve, g.fuel_price_per_l),
            *(g.om_cost_per_kwh, g.running_cost_per_h, g.start_cost, g.co2_kg_per_l),
        )
        for g in generators
    ]
    hours = [(max(1, g.min_run_hours), max(1, g.min_rest_hours)) for g in generators]
    return Engines._make(
        [
            *np.array(numbers, dtype=np.float64).reshape(-1, 10).T.copy(),
            *np.array(hours, dtype=np.int64).reshape(-1, 2).T.copy(),
        ]
    )


def fuel_l(engines: Engines, kw: Floats, running: Bools) -> Floats:
    """Litres burnt, by generator and hour."""
    slope = engines.linear_l_per_kwh[:, None] + engines.quadratic_l_per_kw2h[:, None] * kw
    return engines.idle_l_per_h[:, None] * running + slope * kw


def starts(running: Bools, streaks: Sequence[int]) -> Bools:
    """Where a generator starts, by generator and hour, given its streak before the first hour."""
    before: Bools = np.column_stack([np.array(streaks, dtype=np.int64) > 0, running])
    return running & ~before[:, :-1]


@compiled
def next_streak(streak: int, running: bool) -> int:
    """The streak after one more hour."""
    if running:
        return max(streak, 0) + 1
    return max(min(streak, 0) - 1, RESTED)


@compiled
def must_run(streak: int, min_run_hours: int, allowed: bool) -> bool:
    """Whether a run under way must go on. Quiet hours end even a run that is too short."""
    return allowed and 0 < streak < min_run_hours


@compiled
def may_run(
    streak: int, min_run_hours: int, min_rest_hours: int, allowed: Bools, hour: int
) -> bool:
    """Whether a generator can run in this hour of `allowed`.

    To start, it must have rested, and its minimum run must fit before its quiet hours begin.
    """
    if streak > 0:
        return bool(allowed[hour])
    if -streak < min_rest_hours:
        return False
    for ahead in range(hour, min(hour + min_run_hours, len(allowed))):  # noqa: SIM110
        if not allowed[ahead]:
            return False
    return True
