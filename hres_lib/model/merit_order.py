"""Merit order, or load following: the plain rule that plans are measured against."""

from typing import NamedTuple

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled
from hres_lib.model.course import Course, blank_record, shortfall_kw
from hres_lib.model.flows import Flows
from hres_lib.model.generators import may_run, must_run, next_streak
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import Store, can_give_kw, can_take_kw, stored_after

NEGLIGIBLE = 1e-9
"""A shortfall below this share of the load is rounding error, and starts no generator."""


class Hour(NamedTuple):
    """One hour's flows apart from the generators', and the stores' energy at its end."""

    charge_kw: float
    discharge_kw: float
    electrolyser_kw: float
    fuel_cell_kw: float
    import_kw: float
    export_kw: float
    unmet_kw: float
    excess_kw: float
    battery_kwh: float
    hydrogen_kwh: float


@compiled
def balance_hour(
    cells: Store,
    tank: Store,
    battery_kwh: float,
    hydrogen_kwh: float,
    net_load_kw: float,
    generator_kw: float,
    max_import_kw: float,
    max_export_kw: float,
    max_charge_kw: float,
) -> Hour:
    """Settle an hour in which the generators' output is given.

    A deficit comes from the battery, the fuel cell and the grid, in that order. The generators
    cover what is left. Anything over spares the battery, then charges it (by `max_charge_kw` at
    most), then spares the fuel cell and the grid. A surplus goes to the battery, the electrolyser
    and the grid, and the rest is excess.
    """
    deficit = max(net_load_kw, 0.0)
    discharge = min(deficit, can_give_kw(cells, battery_kwh))
    fuel_cell = min(deficit - discharge, can_give_kw(tank, hydrogen_kwh))
    bought = min(deficit - discharge - fuel_cell, max_import_kw)
    short = deficit - discharge - fuel_cell - bought - generator_kw
    over = max(-short, 0.0) + max(-net_load_kw, 0.0)

    spared = min(over, discharge)
    discharge, over = discharge - spared, over - spared
    charge = min(over, can_take_kw(cells, battery_kwh), max_charge_kw)
    over -= charge
    spared = min(over, fuel_cell)
    fuel_cell, over = fuel_cell - spared, over - spared
    spared = min(over, bought)
    bought, over = bought - spared, over - spared
    electrolyser = min(over, can_take_kw(tank, hydrogen_kwh))
    over -= electrolyser
    sold = min(over, max_export_kw)
    return Hour(
        charge,
        discharge,
        electrolyser,
        fuel_cell,
        bought,
        sold,
        short if short > NEGLIGIBLE * deficit else 0.0,
        over - sold,
        stored_after(cells, battery_kwh, charge, discharge),
        stored_after(tank, hydrogen_kwh, electrolyser, fuel_cell),
    )


@compiled
def record_hour(
    course: Course,
    t: int,
    battery_kwh: float,
    hydrogen_kwh: float,
    generator_kw: float,
    rest: Floats,
) -> tuple[float, float]:
    """Settle an hour of a course, enter it in `rest`, and give the energies that it ends with."""
    limits_kw = course.max_import_kw[t], course.max_export_kw[t], course.max_charge_kw[t]
    stores = course.cells, course.tank, battery_kwh, hydrogen_kwh
    hour = balance_hour(*stores, course.net_load_kw[t], generator_kw, *limits_kw)
    for field in range(len(hour)):
        rest[field, t] = hour[field]
    return hour.battery_kwh, hour.hydrogen_kwh


def merit_order(
    plant: Plant,
    start: State,
    renewable_kw: Floats,
    load_kw: Floats,
    generator_may_charge: bool = True,
) -> Flows:
    """Serve the load from renewables, the battery, the fuel cell, the grid and the generators."""
    course = Course.of(plant, start, renewable_kw, load_kw, generator_may_charge)
    generator_kw, running, rest = _follow_load(course)
    return Flows(renewable_kw, load_kw, generator_kw, running, *rest)


@compiled
def _follow_load(course: Course) -> tuple[Floats, Bools, Floats]:
    generator_kw, running, rest = blank_record(course)
    engines, allowed, streaks = course.engines, course.allowed, course.streaks.copy()
    battery_kwh, hydrogen_kwh = course.battery_kwh, course.hydrogen_kwh
    for t, net_kw in enumerate(course.net_load_kw):
        short_kw, total_kw = shortfall_kw(course, t, battery_kwh, hydrogen_kwh), 0.0
        for g in range(len(streaks)):
            run_hours, rest_hours = engines.min_run_hours[g], engines.min_rest_hours[g]
            needed = short_kw - total_kw > NEGLIGIBLE * abs(net_kw)
            if must_run(streaks[g], run_hours, allowed[g, t]) or (
                needed and may_run(streaks[g], run_hours, rest_hours, allowed[g], t)
            ):
                running[g, t] = True
                wanted_kw = max(short_kw - total_kw, engines.min_kw[g])
                generator_kw[g, t] = min(wanted_kw, engines.rated_kw[g])
                total_kw += generator_kw[g, t]
            streaks[g] = next_streak(streaks[g], running[g, t])
        battery_kwh, hydrogen_kwh = record_hour(
            course, t, battery_kwh, hydrogen_kwh, total_kw, rest
        )
    return generator_kw, running, rest
