"""When a flexible load would run if it were left alone."""

from functools import lru_cache

from hres_lib.arrays import Bools
from hres_lib.clock import Horizon
from hres_lib.site.loads import FlexibleLoad, LoadDay, stretches


def usual_running(load: FlexibleLoad, horizon: Horizon) -> Bools:
    """The hours in which the load runs if left alone. It follows the clock, as a timer would."""
    return horizon.within_each([usual_hours(load.on(day)) for day in horizon.dates])


@lru_cache(maxsize=1024)
def usual_hours(load: LoadDay) -> list[int]:
    """As many hours of the clock as the load asks for: its usual ones, then the first allowed."""
    hours = dict.fromkeys([*load.usual_hours, *_first_allowed(load)])
    return list(hours)[: load.hours_per_day]


@lru_cache(maxsize=1024)
def overnight_hours(load: LoadDay) -> list[int] | None:
    """The fixed hours of a load that fits only by running through midnight; None for any other.

    Each day is planned on its own, so the two parts of such a run join up only if it keeps to the
    same hours every night: its usual ones if they will do, else the first allowed.
    """
    if load.first_hours(through_midnight=False) is not None:
        return None
    usual = usual_hours(load)
    shortest = min(map(len, stretches(usual, through_midnight=True)))
    if set(usual) <= set(load.hours) and shortest >= load.shortest_run_hours:
        return usual
    return _first_allowed(load)


def _first_allowed(load: LoadDay) -> list[int]:
    return load.first_hours(through_midnight=False) or load.first_hours(through_midnight=True) or []
