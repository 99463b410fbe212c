"""Cycle charging: the rule that a well-run diesel site already has."""

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled
from hres_lib.model.course import Course, blank_record, shortfall_kw
from hres_lib.model.flows import Flows
from hres_lib.model.generators import Engines, may_run, must_run, next_streak
from hres_lib.model.merit_order import NEGLIGIBLE, record_hour
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import can_take_kw

SETPOINTS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
"""The states of charge from which the best is picked in hindsight."""


def cycle_charging(
    plant: Plant,
    start: State,
    renewable_kw: Floats,
    load_kw: Floats,
    setpoint_soc: float,
    generator_may_charge: bool = True,
) -> Flows:
    """Start as merit order does, then run hard until an hour ends at or above the set-point.

    A set-point above the battery's `max_soc` counts as `max_soc`.
    """
    course = Course.of(plant, start, renewable_kw, load_kw, generator_may_charge)
    setpoint_kwh = min(setpoint_soc * plant.cells.capacity_kwh, plant.cells.ceiling_kwh)
    generator_kw, running, rest = _cycle(course, setpoint_kwh * (1 - NEGLIGIBLE))
    return Flows(renewable_kw, load_kw, generator_kw, running, *rest)


@compiled
def _cycle(course: Course, setpoint_kwh: float) -> tuple[Floats, Bools, Floats]:
    generator_kw, running, rest = blank_record(course)
    engines, allowed, streaks = course.engines, course.allowed, course.streaks.copy()
    battery_kwh, hydrogen_kwh = course.battery_kwh, course.hydrogen_kwh
    for t, net_kw in enumerate(course.net_load_kw):
        short_kw = shortfall_kw(course, t, battery_kwh, hydrogen_kwh)
        usable_kw = net_kw + min(can_take_kw(course.cells, battery_kwh), course.max_charge_kw[t])
        for g, streak in enumerate(streaks):
            run_hours, rest_hours = engines.min_run_hours[g], engines.min_rest_hours[g]
            charging = streak > 0 and battery_kwh < setpoint_kwh
            running[g, t] = must_run(streak, run_hours, allowed[g, t]) or (
                charging and allowed[g, t]
            )
            short_kw -= engines.rated_kw[g] * running[g, t]
        for g, streak in enumerate(streaks):
            run_hours, rest_hours = engines.min_run_hours[g], engines.min_rest_hours[g]
            needed = not running[g, t] and short_kw > NEGLIGIBLE * abs(net_kw)
            if needed and may_run(streak, run_hours, rest_hours, allowed[g], t):
                running[g, t] = True
                short_kw -= engines.rated_kw[g]
            streaks[g] = next_streak(streak, running[g, t])
        total_kw = _run_hard(engines, running, t, usable_kw, generator_kw)
        battery_kwh, hydrogen_kwh = record_hour(
            course, t, battery_kwh, hydrogen_kwh, total_kw, rest
        )
    return generator_kw, running, rest


@compiled
def _run_hard(
    engines: Engines, running: Bools, t: int, usable_kw: float, generator_kw: Floats
) -> float:
    """Give each running generator its minimum, then raise them in file order. Return the total."""
    total_kw = 0.0
    for g in range(len(running)):
        total_kw += engines.min_kw[g] * running[g, t]
    for g in range(len(running)):
        if running[g, t]:
            raised_kw = min(max(usable_kw - total_kw, 0.0), engines.rated_kw[g] - engines.min_kw[g])
            generator_kw[g, t] = engines.min_kw[g] + raised_kw
            total_kw += raised_kw
    return total_kw
