"""The controller that follows the published rules, in backtests and live alike."""

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled, equation
from hres_lib.model.balance import (
    SHORTFALL_TOLERANCE,
    Setpoints,
    battery_range_kw,
    net_load_kw,
    shortfall_kw,
)
from hres_lib.model.commitment import may_run, must_run
from hres_lib.model.generators import Generators
from hres_lib.model.plant import Plant
from hres_lib.model.simulator import Controller, Observation
from hres_lib.model.storage import charge_limit_kw, discharge_limit_kw, net_charge_towards
from hres_lib.planners.control.table import BandRules, GeneratorRules, Rules

_JUST_FULL = 1 - 1e-9
"""What a full battery reads, so that a threshold of 1 is never reached."""


def following(rules: Rules) -> Controller:
    """The controller for these rules, whose first hour is the plant's."""
    return Controller(_follow_rules, (rules.bands, rules.generators))


@compiled
def _follow_rules(
    rules: tuple[BandRules, GeneratorRules],
    plant: Plant,
    now: Observation,
    running: Bools,
    kw: Floats,
) -> Setpoints:
    (bands, rows), bus, band = rules, now.bus, 0
    net_kw = net_load_kw(bus, now.load_kw)
    hour = now.t // round(1 / plant.step_h)
    while net_kw >= bands.net_load_to_kw[hour, band]:
        band += 1
    row = hour, band
    short_kw = shortfall_kw(bus, now.battery_kwh, now.hydrogen_kwh, now.load_kw)
    _commit(rows, row, plant, now, short_kw, running)

    take_kw = battery_range_kw(bus, now.battery_kwh, 0.0)[1]
    wanted_kw = net_kw + min(_charge_to(now, bands.target_soc[row]), take_kw)
    if not np.isnan(bands.grid_kw[row]):
        wanted_kw -= min(max(bands.grid_kw[row], -bus.max_export_kw), bus.max_import_kw)
    left_kw = net_kw - _load(rows, row, plant.generators, running, wanted_kw, short_kw, kw)

    fuel_cell_kw = 0.0
    if not np.isnan(bands.fuel_cell_below_soc[row]):
        drawn_kw = min(0.0, _charge_to(now, bands.fuel_cell_below_soc[row]))
        most_kw = discharge_limit_kw(bus.tank, now.hydrogen_kwh)
        fuel_cell_kw = min(max(left_kw + drawn_kw, 0.0), most_kw)
    return Setpoints(_trade(bands, row, now, left_kw - fuel_cell_kw), fuel_cell_kw)


@compiled
def _commit(
    rows: GeneratorRules,
    row: tuple[int, int],
    plant: Plant,
    now: Observation,
    short_kw: float,
    running: Bools,
) -> None:
    """Start and stop by the thresholds, then call more generators while load would go unmet."""
    generators, allowed, capacity_kwh = plant.generators, plant.allowed, plant.battery.capacity_kwh
    soc = min(now.battery_kwh / capacity_kwh, _JUST_FULL) if capacity_kwh else 0.0
    for call in range(len(running) + 1):
        for g, time in enumerate(now.time_in_state):
            if call == 0:
                limit = rows.stop_above_soc if time > 0 else rows.start_below_soc
                wanted = soc < limit[row][g]
            else:
                needed = short_kw > SHORTFALL_TOLERANCE * generators.rated_kw[g]
                wanted = needed and rows.call_order[row][g] == call
            if not running[g] and (
                must_run(generators, allowed, g, now.t, time)
                or (wanted and may_run(generators, allowed, g, now.t, time))
            ):
                running[g] = True
                short_kw -= generators.rated_kw[g]


@compiled
def _load(
    rows: GeneratorRules,
    row: tuple[int, int],
    generators: Generators,
    running: Bools,
    wanted_kw: float,
    short_kw: float,
    kw: Floats,
) -> float:
    """Raise the generators from their minimum towards their set-points, and return their total.

    They go past their set-points only for load that would otherwise be unmet.
    """
    total_kw = 0.0
    for g in range(len(running)):
        kw[g] = generators.min_kw[g] * running[g]
        total_kw += kw[g]
    for limits_kw, goal_kw in ((rows.setpoint_kw[row], wanted_kw), (generators.rated_kw, short_kw)):
        for call in range(1, len(running) + 1):
            for g in range(len(running)):
                if running[g] and rows.call_order[row][g] == call:
                    raised_kw = max(0.0, min(goal_kw - total_kw, limits_kw[g] - kw[g]))
                    kw[g] += raised_kw
                    total_kw += raised_kw
    return total_kw


@compiled
def _trade(bands: BandRules, row: tuple[int, int], now: Observation, left_kw: float) -> float:
    """The import (or, below zero, the export) that comes before the battery."""
    if np.isnan(bands.keep_soc[row]):
        return 0.0
    battery, kwh = now.bus.battery, now.battery_kwh
    kept_kw = min(0.0, _charge_to(now, bands.keep_soc[row]))
    stored_kw = max(0.0, _charge_to(now, bands.store_to_soc[row]))
    least_kw = max(kept_kw, _charge_to(now, bands.buy_below_soc[row]))
    most_kw = min(stored_kw, _charge_to(now, bands.sell_above_soc[row]))
    alone_kw = min(max(-left_kw, -discharge_limit_kw(battery, kwh)), charge_limit_kw(battery, kwh))
    battery_kw = max(min(alone_kw, most_kw), least_kw)
    return 0.0 if battery_kw == alone_kw else left_kw + battery_kw


@equation
def _charge_to(now: Observation, soc: float) -> float:
    """The charge (or, below zero, the discharge) that ends the step nearest to `soc`."""
    battery = now.bus.battery
    return net_charge_towards(battery, now.battery_kwh, soc * battery.capacity_kwh)
