"""The installers' rules, as controllers: what plans are measured against."""

from math import inf
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import equation
from hres_lib.model.balance import (
    SHORTFALL_TOLERANCE,
    Setpoints,
    bus_charge_kw,
    max_charge_kw,
    net_load_kw,
    shortfall_kw,
    usable_kw,
    while_generating,
)
from hres_lib.model.commitment import may_run, must_run
from hres_lib.model.generators import load_to
from hres_lib.model.plant import Plant
from hres_lib.model.requirements import is_below_floor
from hres_lib.model.simulator import Controller, Observation
from hres_lib.model.storage import discharge_limit_kw, drawn_kwh, is_full, net_charge_towards

Rule: TypeAlias = Literal["load_following", "cycle_charging", "keep_charged"]

LEAST_RUN_H = 0.5
"""In short steps, a rule keeps a generator on for this long, as generators' controllers do."""
START_MARGIN_H = 0.25
"""In short steps, it starts one while the battery could still carry the load for this long."""
ANY_GENERATOR = -1
"""In place of a generator's number: all may run together."""


class BatteryCare(NamedTuple):
    """What an inverter is set to do under any rule. With no arguments, nothing.

    It holds the storm reserve, brings the battery back from under its floor, and fills it when a
    timer runs out.
    """

    reserve_kwh: Floats = np.zeros(0)
    """By step."""
    full_every_h: float = inf
    from_grid: bool = False
    """The grid does all this, and nothing does in an outage. Otherwise the generators do."""


_NO_CARE = BatteryCare()


class _Settings(NamedTuple):
    soc: float
    care: BatteryCare
    last_full_h: Floats
    """The full charge's timer, as one number that the controller keeps up to date."""


def baseline(rule: Rule, soc: float = 0.0, care: BatteryCare = _NO_CARE) -> Controller:
    """The controller for a rule. A `soc` above the battery's `max_soc` counts as `max_soc`.

    load_following: merit order. Generators start in file order, for what the rest cannot cover.
    cycle_charging: they start likewise, then run hard until a step ends at or above `soc`.
    keep_charged: load following, but while the grid is up it holds the battery at `soc`.
    """
    decide = _cycle if rule == "cycle_charging" else _follow_load
    return Controller(decide, _Settings(float(soc), care, np.zeros(1)))


def load_following() -> Controller:
    """The merit order."""
    return baseline("load_following")


@equation
def _follow_load(
    rule: _Settings, plant: Plant, now: Observation, running: Bools, kw: Floats
) -> Setpoints:
    """Load following, with the grid holding the battery at the rule's level if it has one."""
    generators, care_kwh = plant.generators, _care_kwh(rule, plant, now)
    own_kwh = 0.0 if rule.care.from_grid else care_kwh
    for g, time in enumerate(now.time_in_state):
        running[g] = _held_on(plant, g, now.t, time)
    short_kw, lone = call_on_generators(plant, now, own_kwh, running)
    net_kw, given_kw = net_load_kw(now.bus, now.load_kw), 0.0
    for g, time in enumerate(now.time_in_state):
        is_short = short_kw - given_kw > SHORTFALL_TOLERANCE * abs(net_kw)
        needed = is_short and lone in (ANY_GENERATOR, g)
        if running[g] or (needed and may_run(generators, plant.allowed, g, now.t, time)):
            running[g] = True
            kw[g] = min(max(short_kw - given_kw, generators.min_kw[g]), generators.rated_kw[g])
            given_kw += kw[g]
    if now.battery_kwh < own_kwh:
        given_kw = load_to(generators, running, kw, net_kw + _charge_to(now, own_kwh, inf))
    return _holding(now, net_kw, given_kw, care_kwh, rule.soc * plant.battery.capacity_kwh)


@equation
def _cycle(
    rule: _Settings, plant: Plant, now: Observation, running: Bools, kw: Floats
) -> Setpoints:
    """Cycle charging: a generator that has started runs hard until the rule's level is reached."""
    generators, battery, care_kwh = plant.generators, plant.battery, _care_kwh(rule, plant, now)
    own_kwh = 0.0 if rule.care.from_grid else care_kwh
    stop_kwh = min(max(rule.soc * battery.capacity_kwh, own_kwh), battery.ceiling_kwh)
    if battery.full_charge_kw < inf:  # A taper may never quite end.
        stop_kwh *= not is_full(battery, now.battery_kwh)
    charging = now.battery_kwh < stop_kwh * (1 - SHORTFALL_TOLERANCE)
    for g, time in enumerate(now.time_in_state):
        goes_on = charging and time > 0 and plant.allowed[g, now.t]
        running[g] = goes_on or _held_on(plant, g, now.t, time)
    short_kw, lone = call_on_generators(plant, now, own_kwh, running)
    for g in range(len(kw)):
        running[g] = running[g] and lone in (ANY_GENERATOR, g)
        short_kw -= generators.rated_kw[g] * running[g]
    net_kw = net_load_kw(now.bus, now.load_kw)
    for g, time in enumerate(now.time_in_state):
        needed = short_kw > SHORTFALL_TOLERANCE * abs(net_kw) and lone in (ANY_GENERATOR, g)
        if needed and not running[g] and may_run(generators, plant.allowed, g, now.t, time):
            running[g] = True
            short_kw -= generators.rated_kw[g]
    given_kw = load_to(generators, running, kw, usable_kw(now.bus, now.battery_kwh, now.load_kw))
    return _holding(now, net_kw, given_kw, care_kwh, 0.0)


@equation
def _care_kwh(rule: _Settings, plant: Plant, now: Observation) -> float:
    """The level that the care of the battery asks for now, or 0."""
    care, battery, now_h = rule.care, plant.battery, now.t * plant.step_h
    if now.t == 0 or is_full(battery, now.battery_kwh):
        rule.last_full_h[0] = now_h
    if not len(care.reserve_kwh) or (care.from_grid and not now.bus.max_import_kw):
        return 0.0
    if now_h - rule.last_full_h[0] >= care.full_every_h:
        return battery.ceiling_kwh
    below = is_below_floor(battery, now.battery_kwh)
    return float(max(care.reserve_kwh[now.t], battery.floor_kwh * below))


@equation
def _held_on(plant: Plant, g: int, t: int, time_in_state: int) -> bool:
    just_started = plant.allowed[g, t] and 0 < time_in_state * plant.step_h < LEAST_RUN_H
    return bool(just_started or must_run(plant.generators, plant.allowed, g, t, time_in_state))


@equation
def call_on_generators(
    plant: Plant, now: Observation, held_kwh: float, running: Bools
) -> tuple[float, int]:
    """What the generators must give to spare `held_kwh`, and which alone may, if only one.

    `running` marks those that go on anyway. A changeover leaves a grid that falls short only for
    generators that can give more. Without a synchroniser, one that goes on and can carry the load
    stays; else it is the first in file order that can, or the largest.
    """
    generators, battery = plant.generators, plant.battery
    margin_steps = START_MARGIN_H / plant.step_h if plant.step_h < 1 else 0.0
    kwh = now.battery_kwh - max(held_kwh - battery.floor_kwh, 0.0) / battery.retention
    kwh -= drawn_kwh(battery, now.load_kw) * margin_steps
    short_kw = shortfall_kw(now.bus, kwh, now.hydrogen_kwh, now.load_kw)
    island_kw = shortfall_kw(while_generating(now.bus), kwh, now.hydrogen_kwh, now.load_kw)
    lone, best, most_kw, any_running = ANY_GENERATOR, (False, -inf, False), 0.0, False
    for g, time in enumerate(now.time_in_state):
        any_running |= running[g]
        if may_run(generators, plant.allowed, g, now.t, time):
            rated_kw = generators.rated_kw[g]
            rank = _held_on(plant, g, now.t, time), min(rated_kw, island_kw), running[g]
            if plant.parallel_generators:
                most_kw += rated_kw
            elif rank > best:
                lone, best, most_kw = g, rank, rated_kw
    cut_off_kw = 0.0 if plant.generator_with_grid else now.bus.max_import_kw
    if any_running or (short_kw > SHORTFALL_TOLERANCE * cut_off_kw and most_kw > cut_off_kw):
        return island_kw, lone
    return min(short_kw, 0.0), lone


@equation
def _holding(
    now: Observation, net_kw: float, generator_kw: float, care_kwh: float, keep_kwh: float
) -> Setpoints:
    """The fuel cell spares the battery below `care_kwh`, and the grid takes it to either level."""
    if not care_kwh and keep_kwh <= now.bus.battery.floor_kwh:
        return Setpoints(0.0, 0.0, False)
    left_kw = net_kw - generator_kw
    grid_kw = left_kw + _charge_to(now, max(care_kwh, keep_kwh), generator_kw)
    fuel_cell_kw = 0.0
    if care_kwh > keep_kwh:
        most_kw = discharge_limit_kw(now.bus.tank, now.hydrogen_kwh)
        fuel_cell_kw = max(min(left_kw, grid_kw, most_kw), 0.0)
    return Setpoints(max(grid_kw - fuel_cell_kw, 0.0), fuel_cell_kw, False)


@equation
def _charge_to(now: Observation, level_kwh: float, generator_kw: float) -> float:
    """What the battery takes from the bus or, below zero, gives it, to end nearest a level."""
    wanted_kw = net_charge_towards(now.bus.battery, now.battery_kwh, level_kwh)
    most_kw = max_charge_kw(now.bus, now.battery_kwh, inf, generator_kw)
    return bus_charge_kw(now.bus, min(wanted_kw, most_kw))
