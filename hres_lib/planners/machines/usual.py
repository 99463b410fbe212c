"""When a machine runs if it is left alone, and when it is expected to on the days ahead."""

from datetime import date
from typing import Any

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.calendars import on
from hres_lib.clock import Horizon
from hres_lib.planners.problem import ROUNDING_TOLERANCE
from hres_lib.site.production import Machine


def usual_running(machine: Machine, horizon: Horizon, output_per_hour: Floats) -> Bools:
    """Each day, its `usual_hours` or else from its first allowed hour until the target is met.

    The first allowed hour is the first one written, so `22-6` starts at 22:00. A run that is under
    way when the target is met still lasts its minimum. It does not run on a day off.
    """
    running = np.zeros(len(horizon), dtype=np.bool_)
    for day, hours in zip(horizon.dates, horizon.days, strict=True):
        if not (target := machine.target_on(day)):
            continue
        if machine.usual_hours is not None:
            running[hours] = horizon[hours].within(machine.usual_hours)
            continue
        clock = horizon.clock_hour[hours]
        order = np.equal.outer(on(machine.hours, day), clock).nonzero()[1]
        running[hours] = _until_made(order, output_per_hour[hours], target, machine.min_run_hours)
    return running


def expected_running(
    machine: Machine, horizon: Horizon, today: Bools, output_per_hour: Floats, net_load_kw: Floats
) -> Bools:
    """Today's schedule, and after it the look-ahead's, which repeats it by the clock.

    A day with other hours or another target takes the allowed hours of least net load instead.
    Where the look-ahead cuts that day short, today's figures stand in for the rest of it.
    """

    def by_clock(values: Any, hours: slice) -> Any:
        laid = np.zeros(24, dtype=values.dtype)
        for known in (slice(len(today)), hours):
            laid[horizon.clock_hour[known]] = values[known]
        return laid

    repeated = repeated_hours(machine, horizon)
    running = np.append(today, today[repeated[len(today) :]] & (repeated[len(today) :] >= 0))
    for day, hours in zip(horizon.dates[1:], horizon.days[1:], strict=True):
        allowed, target = _asked(machine, day)
        if (allowed, target) != _asked(machine, horizon.day):
            order = np.array(sorted(allowed, key=by_clock(net_load_kw, hours).item))
            pattern = _until_made(order, by_clock(output_per_hour, hours), target, 1)
            running[hours] = pattern[horizon.clock_hour[hours]]
    return running


def repeated_hours(machine: Machine, horizon: Horizon) -> Ints:
    """For each hour, the hour of today that it repeats, or -1 if it repeats none."""
    today, by_clock = horizon.day_hours, np.full(24, -1)
    by_clock[horizon.clock_hour[:today]] = np.arange(today)
    alike = np.array(
        [_asked(machine, day) == _asked(machine, horizon.day) for day in horizon.dates]
    )
    repeats = alike[horizon.day_index] & (horizon.day_index > 0)
    return np.where(repeats, by_clock[horizon.clock_hour], -1)


def _asked(machine: Machine, day: date) -> tuple[tuple[int, ...], float]:
    return on(machine.hours, day), machine.target_on(day)


def _until_made(order: Ints, output_per_hour: Floats, target: float, min_run_hours: int) -> Bools:
    """Take hours in this order until the target is met, and the last run has had its minimum."""
    running = np.zeros(len(output_per_hour), dtype=np.bool_)
    left = target - ROUNDING_TOLERANCE * max(1, target)
    run_hours, previous = 0, -1
    for hour in order.tolist():
        run_hours = run_hours if hour == (previous + 1) % len(running) else 0
        if left <= 0 and not 0 < run_hours < min_run_hours:
            break
        running[hour] = True
        left -= output_per_hour[hour]
        run_hours, previous = run_hours + 1, hour
    return running
