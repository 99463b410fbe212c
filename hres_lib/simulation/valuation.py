"""What stored energy is worth."""

from typing import NamedTuple

import numpy as np

from hres_lib.equipment.generators import fuel_l
from hres_lib.simulation.plant import Plant


class StoredValue(NamedTuple):
    """Money per kWh held in the cells and in the tank."""

    battery_per_kwh: float
    hydrogen_per_kwh: float


def replacement_value(plant: Plant) -> StoredValue:
    """What the cheapest backup would charge for the energy that a stored kWh delivers."""
    engines, grid = plant.engines, plant.grid
    rated_kw = engines.rated_kw[:, None]
    litres = fuel_l(engines, rated_kw, rated_kw > 0)[:, 0]
    per_hour = litres * engines.fuel_price_per_l + engines.running_cost_per_h
    prices = list(per_hour / engines.rated_kw + engines.om_cost_per_kwh)
    if (grid.max_import_kw > 0).any():
        prices.append(np.mean(grid.import_price_per_kwh[grid.max_import_kw > 0]))
    price = max(0.0, float(min(prices, default=0.0)))
    return StoredValue(
        max(0.0, price - plant.cells.wear_cost_per_kwh) * plant.cells.discharge_efficiency,
        price * plant.tank.discharge_efficiency,
    )
