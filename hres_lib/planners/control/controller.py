"""The one controller that follows the rules: in backtests, live, and while they are fitted."""

from math import inf, isnan
from typing import Any, NamedTuple

from hres_lib.arrays import Bools, Floats, Records
from hres_lib.compiling import compiled, equation
from hres_lib.model.balance import (
    SHORTFALL_TOLERANCE,
    Bus,
    Setpoints,
    battery_range_kw,
    bus_charge_kw,
    net_load_kw,
    permitted_charge_kw,
    shortfall_kw,
    while_generating,
    with_import_limit,
)
from hres_lib.model.baselines import ANY_GENERATOR, call_on_generators
from hres_lib.model.commitment import may_run, must_run
from hres_lib.model.plant import Plant
from hres_lib.model.requirements import is_below_floor
from hres_lib.model.simulator import Controller, Observation
from hres_lib.model.storage import (
    charge_limit_kw,
    discharge_limit_kw,
    gain_kwh,
    net_charge_for,
)
from hres_lib.planners.control.rules import NORMAL, OUTAGE, Rules

DWELL_H = 0.5
"""No threshold ends a run or a rest that is shorter than this, so that noise cannot chatter."""
LATE_START_H = 0.25
"""After this much of an hour, a generator starts only if the next hour would start it too."""
_JUST_FULL = 1 - 1e-9
"""What a full battery reads, so that a threshold of 1 is never reached."""


def following(rules: Rules) -> Controller:
    """The controller for these rules, whose first hour begins with the plant's first step."""
    return Controller(follow_rules, rules)


class Situation(NamedTuple):
    """What a row is applied to. Powers are at the AC bus."""

    bus: Bus
    net_load_kw: float
    battery_kwh: float
    hydrogen_kwh: float
    steps_left: int
    """Of the hour, this one included. The battery reaches a level evenly over them."""


class Output(NamedTuple):
    """What the running generators may give in all."""

    min_kw: float
    setpoint_kw: float
    rated_kw: float


class Orders(NamedTuple):
    """How a step is to be balanced. The battery's power is what it takes from the AC bus."""

    generator_kw: float
    battery_kw: float
    grid_kw: float
    """Below zero, an export, as `fuel_cell_kw` is then the electrolyser's power."""
    fuel_cell_kw: float


@compiled
def follow_rules(
    rules: Rules, plant: Plant, now: Observation, running: Bools, kw: Floats
) -> Setpoints:
    """Decide a step: a `Decide` of the simulator."""
    generators, per_hour = plant.generators, round(1 / plant.step_h)
    hour, steps_left = now.t // per_hour, per_hour - now.t % per_hour
    net_kw = net_load_kw(now.bus, now.load_kw)
    place = row_for(rules, hour, now.bus, net_kw)
    row, rows = rules.site[place], rules.generators[place]
    next_rows = rules.generators[place[0], min(hour + 1, rules.site.shape[1] - 1), place[2]]

    _switch(row, rows, next_rows, plant, now, steps_left, running)
    _call_more(row, rows, plant, now, running)
    bus, target_soc = now.bus, row["target_soc"]
    min_kw = setpoint_kw = rated_kw = 0.0
    for g in range(len(running)):
        if running[g]:
            bus, kw[g] = while_generating(bus), generators.min_kw[g]
            min_kw, setpoint_kw = min_kw + kw[g], setpoint_kw + rows[g]["setpoint_kw"]
            rated_kw += generators.rated_kw[g]
            if steps_left > 1 and row["target_soc"] >= next_rows[g]["stop_above_soc"]:
                target_soc = 1.0  # The run's last hour is cut short rather than run at part load.

    situation = Situation(bus, net_kw, now.battery_kwh, now.hydrogen_kwh, steps_left)
    order = orders(row, situation, target_soc, Output(min_kw, setpoint_kw, rated_kw))
    _share_out(rows, generators.rated_kw, running, kw, order.generator_kw - min_kw)
    return Setpoints(order.grid_kw, order.fuel_cell_kw, True)


@equation
def _share_out(rows: Records, rated_kw: Floats, running: Bools, kw: Floats, more_kw: float) -> None:
    """Raise the outputs `kw` in call order: first to their set-points, then to their ratings."""
    for turn in range(2 * len(running)):
        for g in range(len(running)):
            if running[g] and rows[g]["call_order"] == 1 + turn % len(running):
                limit_kw = rows[g]["setpoint_kw"] if turn < len(running) else rated_kw[g]
                raised_kw = max(min(more_kw, limit_kw - kw[g]), 0.0)
                kw[g], more_kw = kw[g] + raised_kw, more_kw - raised_kw


@equation
def row_for(rules: Rules, hour: int, bus: Bus, net_kw: float) -> tuple[int, int, int]:
    """The grid state, the hour and the band of the rows that apply."""
    failed = bus.max_import_kw == 0 and rules.site[NORMAL, hour, 0]["max_import_kw"] != 0
    grid_state, band = OUTAGE if failed and len(rules.site) > OUTAGE else NORMAL, 0
    while net_kw >= rules.site[grid_state, hour, band]["net_load_to_kw"]:
        band += 1
    return grid_state, hour, band


@equation
def _switch(
    row: Any,
    rows: Records,
    next_rows: Records,
    plant: Plant,
    now: Observation,
    steps_left: int,
    running: Bools,
) -> None:
    """Start and stop by the thresholds. Without a synchroniser, the largest that is wanted runs.

    The thresholds are for the start of an hour. Within one, they are compared with `coasted`, the
    state of charge on which it would end with the generator off.
    """
    generators, allowed, battery = plant.generators, plant.allowed, plant.battery
    net_kw, capacity_kwh = net_load_kw(now.bus, now.load_kw), battery.capacity_kwh or inf
    soc = min(now.battery_kwh / capacity_kwh, _JUST_FULL)
    coasted = soc + gain_kwh(battery, -net_kw) * steps_left / capacity_kwh
    coasted, gone_h = min(max(coasted, 0.0), _JUST_FULL), 1 - steps_left * plant.step_h
    largest = ANY_GENERATOR
    for g, time in enumerate(now.time_in_state):
        start, stop = rows[g]["start_below_soc"], rows[g]["stop_above_soc"]
        if abs(time) * plant.step_h < DWELL_H:
            wanted = time > 0
        elif time <= 0:
            early = gone_h < LATE_START_H
            wanted = soc < start and (early or coasted < next_rows[g]["start_below_soc"])
        elif gone_h < plant.step_h / 2:
            wanted = soc < stop
        else:
            wanted = coasted < max(row["target_soc"] * (stop > 0), next_rows[g]["stop_above_soc"])
        held = must_run(generators, allowed, g, now.t, time)
        running[g] = held or (wanted and may_run(generators, allowed, g, now.t, time))
        if running[g] and not plant.parallel_generators:
            if largest != ANY_GENERATOR:
                settled = must_run(generators, allowed, largest, now.t, now.time_in_state[largest])
                smaller = generators.rated_kw[g] <= generators.rated_kw[largest]
                running[g if settled or (smaller and not held) else largest] = False
            largest = g if running[g] else largest


@equation
def _call_more(row: Any, rows: Records, plant: Plant, now: Observation, running: Bools) -> None:
    """Start more generators, in call order, while load would go unmet or the peak be passed.

    A battery under its floor asks for its recovery too.
    """
    generators, allowed, bus, battery = plant.generators, plant.allowed, now.bus, plant.battery
    load_kw, battery_kwh = now.load_kw, now.battery_kwh
    if bus.generator_may_charge and is_below_floor(battery, battery_kwh):
        load_kw += min(battery.floor_kwh - battery_kwh, battery_range_kw(bus, battery_kwh, inf)[1])
    if bus.generator_with_grid:
        bus = with_import_limit(bus, _import_kw(row, bus))
    asked = Observation(now.t, bus, load_kw, battery_kwh, now.hydrogen_kwh, now.time_in_state)
    short_kw, lone = call_on_generators(plant, asked, 0.0, running)
    rated_kw, held = 0.0, False
    for g, time in enumerate(now.time_in_state):
        running[g] = running[g] and lone in (ANY_GENERATOR, g)
        rated_kw += generators.rated_kw[g] * running[g]
        held |= must_run(generators, allowed, g, now.t, time)
    for call in range(1, len(running) + 1):
        for g, time in enumerate(now.time_in_state):
            needed = short_kw - rated_kw > SHORTFALL_TOLERANCE * generators.rated_kw[g]
            free = not running[g] and lone in (ANY_GENERATOR, g) and rows[g]["call_order"] == call
            if needed and free and may_run(generators, allowed, g, now.t, time):
                running[g] = True
                rated_kw += generators.rated_kw[g]
    if not (bus.generator_with_grid or held) and rated_kw < bus.max_import_kw:
        island_kw = shortfall_kw(while_generating(bus), battery_kwh, now.hydrogen_kwh, now.load_kw)
        for g in range(len(running) if island_kw > rated_kw else 0):
            running[g] = False  # The changeover would cut off a grid that serves more.


@equation
def orders(row: Any, now: Situation, target_soc: float, output: Output) -> Orders:
    """Apply a row, once it is settled which generators run.

    They make for `target_soc`, and pass their set-points only for load that would be unmet. The
    battery takes up the rest, but gives way to the grid and the fuel cell at the row's levels.
    """
    min_kw, setpoint_kw, rated_kw = output
    bus, net_kw = now.bus, now.net_load_kw
    import_kw, export_kw = _import_kw(row, bus), bus.max_export_kw
    fuel_cell_kw = discharge_limit_kw(bus.tank, now.hydrogen_kwh)
    give_kw, take_kw = battery_range_kw(bus, now.battery_kwh, inf)
    generator_kw = 0.0
    if rated_kw:
        charge_kw = min(_towards_kw(now, target_soc), take_kw)
        if not bus.generator_may_charge:
            charge_kw = min(charge_kw, bus_charge_kw(bus, bus.renewable_kw))
        ordered_kw = row["grid_kw"]
        counted_kw = 0.0 if isnan(ordered_kw) else min(max(ordered_kw, -export_kw), import_kw)
        wanted_kw = min(net_kw + max(charge_kw, -give_kw) - counted_kw, setpoint_kw)
        short_kw = net_kw - give_kw - fuel_cell_kw - import_kw
        generator_kw = min(max(wanted_kw, short_kw, min_kw), rated_kw)

    left_kw = net_kw - generator_kw
    permitted_kw = permitted_charge_kw(bus, import_kw, generator_kw)
    take_kw = min(take_kw, bus_charge_kw(bus, permitted_kw)) if permitted_kw < inf else take_kw
    battery_kw = alone_kw = min(max(-left_kw, -give_kw), take_kw)
    if not (import_kw or export_kw or bus.tank.capacity_kwh):
        return Orders(generator_kw, battery_kw, 0.0, 0.0)

    electrolyser_kw = min(charge_limit_kw(bus.tank, now.hydrogen_kwh), max(-left_kw, 0.0))
    fuel_cell_kw = min(fuel_cell_kw, max(left_kw, 0.0))
    buy_kw, keep_kw, sell_kw = -inf, -inf, inf
    if not isnan(row["keep_soc"]):
        buy_kw = min(_towards_kw(now, row["keep_soc"]), 0.0)
        buy_kw = max(_towards_kw(now, row["buy_below_soc"]), buy_kw)
        sell_kw = max(_towards_kw(now, row["store_to_soc"]), 0.0)
        sell_kw = min(_towards_kw(now, row["sell_above_soc"]), sell_kw)
    if not isnan(row["fuel_cell_below_soc"]):
        keep_kw = min(_towards_kw(now, row["fuel_cell_below_soc"]), 0.0)
    # Each of the two supplies holds the battery up to its own level, as far as its power goes.
    least_kw = max(min(buy_kw, import_kw - left_kw), min(keep_kw, fuel_cell_kw - left_kw))
    least_kw = max(least_kw, min(buy_kw, keep_kw, import_kw + fuel_cell_kw - left_kw))
    most_kw = max(sell_kw, -export_kw - left_kw)
    battery_kw = min(max(min(alone_kw, most_kw), least_kw, -give_kw), take_kw)

    needed_kw = left_kw + battery_kw
    if needed_kw >= 0:
        bought_first_kw = 0 if row["fuel_cell_first"] else import_kw
        tank_kw = min(max(needed_kw - bought_first_kw, 0), fuel_cell_kw)
    else:
        sold_first_kw = 0 if row["electrolyser_first"] else export_kw
        tank_kw = -min(max(-needed_kw - sold_first_kw, 0), electrolyser_kw)
    grid_kw = min(max(needed_kw - tank_kw, -export_kw), bus.max_import_kw)
    return Orders(generator_kw, battery_kw, grid_kw, tank_kw)


@equation
def _import_kw(row: Any, bus: Bus) -> float:
    """The limit on imports: the grid's own, or the planned peak if that is lower."""
    return float(row["peak_kw"] if row["peak_kw"] < bus.max_import_kw else bus.max_import_kw)


@equation
def _towards_kw(now: Situation, soc: float) -> float:
    """What the battery takes from the bus to end the hour at `soc`, whatever its own limits."""
    battery = now.bus.battery
    gap_kwh = soc * battery.capacity_kwh - now.battery_kwh * battery.retention
    return bus_charge_kw(now.bus, net_charge_for(battery, gap_kwh / now.steps_left))
