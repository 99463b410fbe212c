"""When a machine runs if it is left alone."""

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.clock import Horizon
from hres_lib.planners.machines.pareto import ROUNDING
from hres_lib.site.production import Machine


def usual_running(machine: Machine, day: Horizon, output_per_hour: Floats) -> Bools:
    """Its `usual_hours` or, without them, from its first allowed hour until the target is met.

    The first allowed hour is the first one written, so `22-6` starts at 22:00. A run that is under
    way when the target is met still lasts its minimum.
    """
    if machine.usual_hours is not None:
        return day.within(machine.usual_hours)
    place = np.full(24, 24)
    place[list(machine.hours)] = np.arange(len(machine.hours))
    running = np.zeros(len(day), dtype=np.bool_)
    left = machine.target - ROUNDING * max(1, machine.target)
    run_hours, previous = 0, -1
    for hour in np.argsort(place[day.clock_hour], kind="stable").tolist():
        run_hours = run_hours if hour == (previous + 1) % len(day) else 0
        owed = 0 < run_hours < machine.min_run_hours
        if day.clock_hour[hour] not in machine.hours or (left <= 0 and not owed):
            break
        running[hour] = True
        left -= output_per_hour[hour]
        run_hours, previous = run_hours + 1, hour
    return running
