"""A controller that knows the published rules, its equipment's limits and the present hour."""

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.model.course import Course, blank_record, shortfall_kw
from hres_lib.model.flows import Flows
from hres_lib.model.generators import Engines, may_run, must_run, next_streak
from hres_lib.model.merit_order import NEGLIGIBLE, Hour, balance_hour
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import Store, can_give_kw, can_take_kw, stored_after
from hres_lib.planners.control.table import BandRules, GeneratorRules, Rules

_JUST_FULL = 1 - 1e-9
"""What a full battery reads, so that a threshold of 1 is never reached."""


def follow_rules(
    rules: Rules,
    plant: Plant,
    start: State,
    renewable_kw: Floats,
    load_kw: Floats,
    generator_may_charge: bool = True,
) -> Flows:
    """Serve the load by the rules, over the first of their hours and the plant's."""
    course = Course.of(plant, start, renewable_kw, load_kw, generator_may_charge)
    generator_kw, running, rest = _follow(rules.bands, rules.generators, course)
    return Flows(renewable_kw, load_kw, generator_kw, running, *rest)


@compiled
def _follow(bands: BandRules, rows: GeneratorRules, course: Course) -> tuple[Floats, Bools, Floats]:
    generator_kw, running, rest = blank_record(course)
    cells, tank, engines, allowed = course.cells, course.tank, course.engines, course.allowed
    battery_kwh, hydrogen_kwh = course.battery_kwh, course.hydrogen_kwh
    max_import_kw, max_export_kw = course.max_import_kw, course.max_export_kw
    max_charge_kw, streaks = course.max_charge_kw, course.streaks.copy()
    for t, net_kw in enumerate(course.net_load_kw):
        band = 0
        while net_kw >= bands.net_load_to_kw[t, band]:
            band += 1
        short_kw = shortfall_kw(course, t, battery_kwh, hydrogen_kwh)
        soc = min(battery_kwh / cells.capacity_kwh, _JUST_FULL) if cells.capacity_kwh else 0.0
        _commit(rows, t, band, engines, allowed, streaks, soc, short_kw, running)

        wanted_kw = net_kw + min(
            power_to(cells, battery_kwh, bands.target_soc[t, band]), max_charge_kw[t]
        )
        if not np.isnan(bands.grid_kw[t, band]):
            wanted_kw -= min(max(bands.grid_kw[t, band], -max_export_kw[t]), max_import_kw[t])
        left_kw = net_kw - _load(rows, t, band, engines, running, wanted_kw, short_kw, generator_kw)

        fuel_cell_kw = 0.0
        if not np.isnan(bands.fuel_cell_below_soc[t, band]):
            drawn_kw = min(0.0, power_to(cells, battery_kwh, bands.fuel_cell_below_soc[t, band]))
            fuel_cell_kw = min(max(left_kw + drawn_kw, 0.0), can_give_kw(tank, hydrogen_kwh))
        grid_kw = _trade(bands, t, band, cells, battery_kwh, left_kw - fuel_cell_kw)
        hour = settle_hour(
            cells,
            tank,
            battery_kwh,
            hydrogen_kwh,
            net_kw,
            net_kw - left_kw,
            fuel_cell_kw,
            min(max(grid_kw, -max_export_kw[t]), max_import_kw[t]),
            max_import_kw[t],
            max_export_kw[t],
            max_charge_kw[t],
        )
        for field in range(len(hour)):
            rest[field, t] = hour[field]
        battery_kwh, hydrogen_kwh = hour.battery_kwh, hour.hydrogen_kwh
    return generator_kw, running, rest


@compiled
def _commit(
    rows: GeneratorRules,
    t: int,
    band: int,
    engines: Engines,
    allowed: Bools,
    streaks: Ints,
    soc: float,
    short_kw: float,
    running: Bools,
) -> None:
    """Start and stop by the thresholds, then call more generators while load would go unmet."""
    for call in range(len(streaks) + 1):
        for g, streak in enumerate(streaks):
            if call == 0:
                limit = rows.stop_above_soc if streak > 0 else rows.start_below_soc
                wanted = soc < limit[t, band, g]
            else:
                needed = short_kw > NEGLIGIBLE * engines.rated_kw[g]
                wanted = needed and rows.call_order[t, band, g] == call
            run_hours, rest_hours = engines.min_run_hours[g], engines.min_rest_hours[g]
            if not running[g, t] and (
                must_run(streak, run_hours, allowed[g, t])
                or (wanted and may_run(streak, run_hours, rest_hours, allowed[g], t))
            ):
                running[g, t] = True
                short_kw -= engines.rated_kw[g]
    for g in range(len(streaks)):
        streaks[g] = next_streak(streaks[g], running[g, t])


@compiled
def _load(
    rows: GeneratorRules,
    t: int,
    band: int,
    engines: Engines,
    running: Bools,
    wanted_kw: float,
    short_kw: float,
    generator_kw: Floats,
) -> float:
    """Raise the generators from their minimum towards their set-points, and return their total.

    They go past their set-points only for load that would otherwise be unmet.
    """
    total_kw = 0.0
    for g in range(len(running)):
        generator_kw[g, t] = engines.min_kw[g] * running[g, t]
        total_kw += generator_kw[g, t]
    for limits_kw, goal_kw in (
        (rows.setpoint_kw[t, band], wanted_kw),
        (engines.rated_kw, short_kw),
    ):
        for call in range(1, len(running) + 1):
            for g in range(len(running)):
                if running[g, t] and rows.call_order[t, band, g] == call:
                    raised_kw = max(0.0, min(goal_kw - total_kw, limits_kw[g] - generator_kw[g, t]))
                    generator_kw[g, t] += raised_kw
                    total_kw += raised_kw
    return total_kw


@compiled
def _trade(
    bands: BandRules, t: int, band: int, cells: Store, battery_kwh: float, left_kw: float
) -> float:
    """The import (or, below zero, the export) that comes before the battery."""
    if np.isnan(bands.keep_soc[t, band]):
        return 0.0
    kept_kw = min(0.0, power_to(cells, battery_kwh, bands.keep_soc[t, band]))
    stored_kw = max(0.0, power_to(cells, battery_kwh, bands.store_to_soc[t, band]))
    least_kw = max(kept_kw, power_to(cells, battery_kwh, bands.buy_below_soc[t, band]))
    most_kw = min(stored_kw, power_to(cells, battery_kwh, bands.sell_above_soc[t, band]))
    alone_kw = min(max(-left_kw, -can_give_kw(cells, battery_kwh)), can_take_kw(cells, battery_kwh))
    battery_kw = max(min(alone_kw, most_kw), least_kw)
    return 0.0 if battery_kw == alone_kw else left_kw + battery_kw


@compiled
def power_to(cells: Store, kwh: float, soc: float) -> float:
    """The charge (or, below zero, the discharge) that ends the hour nearest to `soc`."""
    if not cells.capacity_kwh:
        return 0.0
    gap_kwh = soc * cells.capacity_kwh - kwh * cells.retention
    if gap_kwh > 0:
        return min(gap_kwh / cells.charge_efficiency, can_take_kw(cells, kwh))
    return max(gap_kwh * cells.discharge_efficiency, -can_give_kw(cells, kwh))


@compiled
def settle_hour(
    cells: Store,
    tank: Store,
    battery_kwh: float,
    hydrogen_kwh: float,
    net_load_kw: float,
    generator_kw: float,
    hydrogen_kw: float,
    grid_kw: float,
    max_import_kw: float,
    max_export_kw: float,
    max_charge_kw: float,
) -> Hour:
    """Settle an hour by merit order, after the fuel cell and the grid have given what is ordered.

    A `grid_kw` below zero is an export.
    """
    given_kw, taken_kw = can_give_kw(tank, hydrogen_kwh), can_take_kw(tank, hydrogen_kwh)
    spare = Store(
        np.inf, -np.inf, np.inf, 1.0, 1.0, 1.0, taken_kw + hydrogen_kw, given_kw - hydrogen_kw, 0.0
    )
    hour = balance_hour(
        cells,
        spare,
        battery_kwh,
        0.0,
        net_load_kw - hydrogen_kw - grid_kw,
        generator_kw,
        max_import_kw - grid_kw,
        max_export_kw + grid_kw,
        max_charge_kw + max(grid_kw, 0.0),
    )
    hydrogen_kw += hour.fuel_cell_kw - hour.electrolyser_kw
    grid_kw += hour.import_kw - hour.export_kw
    electrolyser_kw, fuel_cell_kw = max(-hydrogen_kw, 0.0), max(hydrogen_kw, 0.0)
    return Hour(
        hour.charge_kw,
        hour.discharge_kw,
        electrolyser_kw,
        fuel_cell_kw,
        max(grid_kw, 0.0),
        max(-grid_kw, 0.0),
        hour.unmet_kw,
        hour.excess_kw,
        hour.battery_kwh,
        stored_after(tank, hydrogen_kwh, electrolyser_kw, fuel_cell_kw),
    )
