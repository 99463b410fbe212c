"""The installers' rules, as controllers: what plans are measured against."""

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled
from hres_lib.model.balance import (
    SHORTFALL_TOLERANCE,
    Setpoints,
    battery_range_kw,
    net_load_kw,
    shortfall_kw,
)
from hres_lib.model.commitment import may_run, must_run
from hres_lib.model.plant import Plant
from hres_lib.model.simulator import Controller, Observation


def load_following() -> Controller:
    """Merit order: generators start in file order, for no more than the rest cannot cover."""
    return Controller(_follow_load)


def cycle_charging(setpoint_soc: float) -> Controller:
    """Start as load following does, then run hard until a step ends at or above the set-point.

    A set-point above the battery's `max_soc` counts as `max_soc`.
    """
    return Controller(_cycle, float(setpoint_soc))


@compiled
def _follow_load(
    _: tuple[()], plant: Plant, now: Observation, running: Bools, kw: Floats
) -> Setpoints:
    generators, allowed = plant.generators, plant.allowed
    short_kw = shortfall_kw(now.bus, now.battery_kwh, now.hydrogen_kwh, now.load_kw)
    tolerance_kw = SHORTFALL_TOLERANCE * abs(net_load_kw(now.bus, now.load_kw))
    for g, time in enumerate(now.time_in_state):
        needed = short_kw > tolerance_kw and may_run(generators, allowed, g, now.t, time)
        if needed or must_run(generators, allowed, g, now.t, time):
            running[g] = True
            kw[g] = min(max(short_kw, generators.min_kw[g]), generators.rated_kw[g])
            short_kw -= kw[g]
    return Setpoints(0.0, 0.0)


@compiled
def _cycle(soc: float, plant: Plant, now: Observation, running: Bools, kw: Floats) -> Setpoints:
    generators, allowed, battery = plant.generators, plant.allowed, plant.battery
    setpoint_kwh = min(soc * battery.capacity_kwh, battery.ceiling_kwh)
    charging = now.battery_kwh < setpoint_kwh * (1 - SHORTFALL_TOLERANCE)
    net_kw = net_load_kw(now.bus, now.load_kw)
    short_kw = shortfall_kw(now.bus, now.battery_kwh, now.hydrogen_kwh, now.load_kw)
    for g, time in enumerate(now.time_in_state):
        goes_on = charging and time > 0 and allowed[g, now.t]
        running[g] = goes_on or must_run(generators, allowed, g, now.t, time)
        short_kw -= generators.rated_kw[g] * running[g]
    usable_kw = net_kw + battery_range_kw(now.bus, now.battery_kwh, 0.0)[1]
    for g, time in enumerate(now.time_in_state):
        needed = not running[g] and short_kw > SHORTFALL_TOLERANCE * abs(net_kw)
        if needed and may_run(generators, allowed, g, now.t, time):
            running[g] = True
            short_kw -= generators.rated_kw[g]
        kw[g] = generators.min_kw[g] * running[g]
        usable_kw -= kw[g]
    for g in range(len(kw)):
        raised_kw = min(max(usable_kw, 0.0), generators.rated_kw[g] * running[g] - kw[g])
        kw[g] += raised_kw
        usable_kw -= raised_kw
    return Setpoints(0.0, 0.0)
