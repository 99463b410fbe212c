"""What a plan burns, costs and emits, hour by hour."""

from dataclasses import dataclass

from hres_lib.arrays import Floats, Ints
from hres_lib.model.flows import Flows
from hres_lib.model.generators import fuel_l, starts
from hres_lib.model.plant import Plant, State


@dataclass(frozen=True, eq=False)
class Accounts:
    """Hourly totals over all generators and the grid."""

    fuel_l: Floats
    fuel_cost: Floats
    cost: Floats
    """Fuel, upkeep, starts, battery wear, and purchases less sales. Unmet load is not in it."""
    co2_kg: Floats
    starts: Ints


def account(plant: Plant, start: State, flows: Flows) -> Accounts:
    """Price the flows, which cover the plant's first hours."""
    engines, grid = plant.engines, plant.grid.during(slice(len(flows)))
    litres = fuel_l(engines, flows.generator_kw, flows.running)
    started = starts(flows.running, start.streaks)
    fuel_cost = engines.fuel_price_per_l @ litres
    cost = (
        fuel_cost
        + engines.om_cost_per_kwh @ flows.generator_kw
        + engines.running_cost_per_h @ flows.running
        + engines.start_cost @ started
        + plant.cells.wear_cost_per_kwh * flows.discharge_kw
        + grid.import_price_per_kwh * flows.import_kw
        - grid.export_price_per_kwh * flows.export_kw
    )
    co2_kg = engines.co2_kg_per_l @ litres + grid.co2_kg_per_kwh * flows.import_kw
    return Accounts(litres.sum(axis=0), fuel_cost, cost, co2_kg, started.sum(axis=0))
