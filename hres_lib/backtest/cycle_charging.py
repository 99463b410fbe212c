"""Cycle charging: the rule that a well-run diesel site already has."""

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.equipment.generators import Engines, may_run, must_run, next_streak
from hres_lib.equipment.storage import Store, can_give_kw, can_take_kw
from hres_lib.simulation.flows import Flows
from hres_lib.simulation.merit_order import NEGLIGIBLE, balance_hour, sellable_kw
from hres_lib.simulation.plant import Plant, State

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
    cells = plant.cells
    generator_kw, running, rest = _cycle(
        cells,
        plant.tank,
        plant.engines,
        plant.allowed,
        float(start.battery_kwh),
        float(start.hydrogen_kwh),
        np.array(start.streaks, dtype=np.int64),
        np.asarray(load_kw - renewable_kw, dtype=np.float64),
        np.array(plant.grid.max_import_kw, dtype=np.float64),
        sellable_kw(plant.grid),
        renewable_kw + (np.inf if generator_may_charge else 0.0),
        min(setpoint_soc * cells.capacity_kwh, cells.ceiling_kwh) * (1 - NEGLIGIBLE),
    )
    return Flows(renewable_kw, load_kw, generator_kw, running, *rest)


@compiled
def _cycle(
    cells: Store,
    tank: Store,
    engines: Engines,
    allowed: Bools,
    battery_kwh: float,
    hydrogen_kwh: float,
    streaks: Ints,
    net_load_kw: Floats,
    max_import_kw: Floats,
    max_export_kw: Floats,
    max_charge_kw: Floats,
    setpoint_kwh: float,
) -> tuple[Floats, Bools, Floats]:
    generator_kw = np.zeros(allowed.shape)
    running = np.zeros(allowed.shape, dtype=np.bool_)
    rest = np.empty((10, len(net_load_kw)))
    for t, net_kw in enumerate(net_load_kw):
        stores_kw = can_give_kw(cells, battery_kwh) + can_give_kw(tank, hydrogen_kwh)
        short_kw = net_kw - stores_kw - max_import_kw[t]
        usable_kw = net_kw + min(can_take_kw(cells, battery_kwh), max_charge_kw[t])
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
        hour = balance_hour(
            cells,
            tank,
            battery_kwh,
            hydrogen_kwh,
            net_kw,
            total_kw,
            max_import_kw[t],
            max_export_kw[t],
            max_charge_kw[t],
        )
        for field in range(len(hour)):
            rest[field, t] = hour[field]
        battery_kwh, hydrogen_kwh = hour.battery_kwh, hour.hydrogen_kwh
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
