"""What a plan burns, costs and emits, step by step."""

from dataclasses import dataclass

from hres_lib.arrays import Floats, Ints
from hres_lib.model.commitment import starts
from hres_lib.model.demand_charge import peak_rises_kw
from hres_lib.model.flows import Flows
from hres_lib.model.generators import EACH_ROW, cost_per_h, fuel_l_per_h
from hres_lib.model.plant import Plant, State


@dataclass(frozen=True, eq=False)
class Accounts:
    """Each step's totals over all generators and the grid."""

    fuel_l: Floats
    fuel_cost: Floats
    cost: Floats
    """Fuel, upkeep, starts, wear, purchases less sales, and the demand charge. Not unmet load."""
    co2_kg: Floats
    starts: Ints


def account(plant: Plant, start: State, flows: Flows) -> Accounts:
    """Price the flows, which cover the plant's first steps."""
    generators, grid, step_h = plant.generators, plant.during(slice(len(flows))).grid, plant.step_h
    output = generators, EACH_ROW, flows.generator_kw, flows.running
    litres, started = fuel_l_per_h(*output) * step_h, starts(flows.running, start.time_in_state)
    per_h = (
        cost_per_h(*output).sum(axis=0)
        + plant.battery.wear_cost_per_kwh * flows.discharge_kw
        + grid.import_price_per_kwh * flows.import_kw
        - grid.export_price_per_kwh * flows.export_kw
    )
    cost = per_h * step_h + generators.start_cost @ started
    if plant.demand_charge_per_kw:
        cost += plant.demand_charge_per_kw * peak_rises_kw(plant, start, flows.import_kw)
    return Accounts(
        fuel_l=litres.sum(axis=0),
        fuel_cost=generators.fuel_price_per_l @ litres,
        cost=cost,
        co2_kg=generators.co2_kg_per_l @ litres + grid.co2_kg_per_kwh * flows.import_kw * step_h,
        starts=started.sum(axis=0),
    )
