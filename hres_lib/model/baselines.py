"""The installers' rules, as controllers: what plans are measured against."""

from math import inf

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled, equation
from hres_lib.model.balance import (
    SHORTFALL_TOLERANCE,
    Setpoints,
    battery_range_kw,
    bus_charge_kw,
    net_load_kw,
    shortfall_kw,
    usable_kw,
    while_generating,
)
from hres_lib.model.commitment import may_run, must_run
from hres_lib.model.generators import load_to
from hres_lib.model.plant import Plant
from hres_lib.model.simulator import Controller, Observation
from hres_lib.model.storage import drawn_kwh, net_charge_towards

LEAST_RUN_H = 0.5
"""In short steps, a rule keeps a generator on for this long, as generators' controllers do."""
START_MARGIN_H = 0.25
"""In short steps, it starts one while the battery could still carry the load for this long."""
_ANY = -1
"""In place of a generator's number: all may run together."""


def load_following() -> Controller:
    """Merit order: generators start in file order, for no more than the rest cannot cover."""
    return Controller(_follow_load, 0.0)


def keep_charged(soc: float) -> Controller:
    """Load following, but while the grid is up it holds the battery at this level."""
    return Controller(_follow_load, float(soc))


def cycle_charging(setpoint_soc: float) -> Controller:
    """Start as load following does, then run hard until a step ends at or above the set-point.

    A set-point above the battery's `max_soc` counts as `max_soc`.
    """
    return Controller(_cycle, float(setpoint_soc))


@compiled
def _follow_load(
    keep_soc: float, plant: Plant, now: Observation, running: Bools, kw: Floats
) -> Setpoints:
    generators, allowed, bus = plant.generators, plant.allowed, now.bus
    for g, time in enumerate(now.time_in_state):
        running[g] = _held_on(plant, g, now.t, time)
    short_kw, lone = _call(plant, now, running)
    left_kw = net_load_kw(bus, now.load_kw)
    tolerance_kw = SHORTFALL_TOLERANCE * abs(left_kw)
    for g, time in enumerate(now.time_in_state):
        needed = short_kw > tolerance_kw and may_run(generators, allowed, g, now.t, time)
        if running[g] or (needed and lone in (_ANY, g)):
            running[g] = True
            kw[g] = min(max(short_kw, generators.min_kw[g]), generators.rated_kw[g])
            short_kw, left_kw = short_kw - kw[g], left_kw - kw[g]
    keep_kwh = keep_soc * bus.battery.capacity_kwh
    if keep_kwh <= bus.battery.floor_kwh:
        return Setpoints(0.0, 0.0)
    kept_kw = bus_charge_kw(bus, net_charge_towards(bus.battery, now.battery_kwh, keep_kwh))
    kept_kw = min(kept_kw, battery_range_kw(bus, now.battery_kwh, inf)[1])
    return Setpoints(max(left_kw + kept_kw, 0.0), 0.0)


@compiled
def _cycle(soc: float, plant: Plant, now: Observation, running: Bools, kw: Floats) -> Setpoints:
    generators, allowed, battery = plant.generators, plant.allowed, plant.battery
    setpoint_kwh = min(soc * battery.capacity_kwh, battery.ceiling_kwh)
    charging = now.battery_kwh < setpoint_kwh * (1 - SHORTFALL_TOLERANCE)
    net_kw = net_load_kw(now.bus, now.load_kw)
    for g, time in enumerate(now.time_in_state):
        goes_on = charging and time > 0 and allowed[g, now.t]
        running[g] = goes_on or _held_on(plant, g, now.t, time)
    short_kw, lone = _call(plant, now, running)
    for g in range(len(kw)):
        running[g] = running[g] and lone in (_ANY, g)
        short_kw -= generators.rated_kw[g] * running[g]
    for g, time in enumerate(now.time_in_state):
        needed = not running[g] and short_kw > SHORTFALL_TOLERANCE * abs(net_kw)
        if needed and lone in (_ANY, g) and may_run(generators, allowed, g, now.t, time):
            running[g] = True
            short_kw -= generators.rated_kw[g]
    load_to(generators, running, kw, usable_kw(now.bus, now.battery_kwh, now.load_kw))
    return Setpoints(0.0, 0.0)


@equation
def _held_on(plant: Plant, g: int, t: int, time_in_state: int) -> bool:
    just_started = plant.allowed[g, t] and 0 < time_in_state * plant.step_h < LEAST_RUN_H
    return bool(just_started or must_run(plant.generators, plant.allowed, g, t, time_in_state))


@equation
def _call(plant: Plant, now: Observation, running: Bools) -> tuple[float, int]:
    """What the generators are called on to give, and which one alone may, if not `_ANY`.

    `running` marks those that go on anyway. A changeover leaves a grid that falls short only for
    generators that can give more. Without a synchroniser, one that goes on and can carry the load
    stays; else it is the first in file order that can, or the largest.
    """
    generators, allowed = plant.generators, plant.allowed
    margin_steps = START_MARGIN_H / plant.step_h if plant.step_h < 1 else 0.0
    kwh = now.battery_kwh - drawn_kwh(plant.battery, now.load_kw) * margin_steps
    short_kw = shortfall_kw(now.bus, kwh, now.hydrogen_kwh, now.load_kw)
    island = while_generating(now.bus)
    island_kw = shortfall_kw(island, kwh, now.hydrogen_kwh, now.load_kw)
    lone, best, most_kw, any_running = _ANY, (False, -inf, False), 0.0, False
    for g, time in enumerate(now.time_in_state):
        any_running |= running[g]
        if may_run(generators, allowed, g, now.t, time):
            rated_kw = generators.rated_kw[g]
            rank = (
                _held_on(plant, g, now.t, time),
                min(rated_kw, island_kw),
                running[g],
            )
            if plant.parallel_generators:
                most_kw += rated_kw
            elif rank > best:
                lone, best, most_kw = g, rank, rated_kw
    cut_off_kw = 0.0 if plant.generator_with_grid else now.bus.max_import_kw
    if any_running or (short_kw > SHORTFALL_TOLERANCE * cut_off_kw and most_kw > cut_off_kw):
        return island_kw, lone
    return min(short_kw, 0.0), lone
