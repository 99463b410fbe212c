"""What stored energy is worth."""

from math import inf
from typing import NamedTuple

import numpy as np

from hres_lib.equipment.generators import Engines, fuel_l
from hres_lib.equipment.storage import Store
from hres_lib.simulation.plant import Plant

_LOADINGS = np.linspace(0.5, 1, 6)
"""The shares of its rating at which a generator is taken to refill a store."""


class StoredValue(NamedTuple):
    """Money per kWh held in the cells and in the tank."""

    battery_per_kwh: float
    hydrogen_per_kwh: float


def replacement_value(plant: Plant) -> StoredValue:
    """What it would cost to replace a stored kWh, or nothing at a site without backup.

    That is the lesser of two costs: supplying the load with what the kWh would have delivered,
    from the cheapest generator or the grid at its mean price, and putting the kWh back in the
    cheapest quarter of the grid's hours.
    """
    supply_per_kwh, refill_per_kwh = _best_generator_per_kwh(plant.engines), inf
    prices = np.sort(plant.grid.import_price_per_kwh[plant.grid.max_import_kw > 0])
    if len(prices):
        supply_per_kwh = min(supply_per_kwh, float(prices.mean()))
        refill_per_kwh = float(prices[: -(-len(prices) // 4)].mean())
    if supply_per_kwh == inf:
        return StoredValue(0.0, 0.0)

    def worth(store: Store) -> float:
        delivered = (supply_per_kwh - store.wear_cost_per_kwh) * store.discharge_efficiency
        put_back = refill_per_kwh / store.charge_efficiency if store.max_charge_kw else inf
        return max(0.0, min(delivered, put_back))

    return StoredValue(worth(plant.cells), worth(plant.tank))


def _best_generator_per_kwh(engines: Engines) -> float:
    kw = np.maximum(engines.rated_kw[:, None] * _LOADINGS, engines.min_kw[:, None])
    fuel_cost = fuel_l(engines, kw, kw > 0) * engines.fuel_price_per_l[:, None]
    per_kwh = (fuel_cost + engines.running_cost_per_h[:, None]) / kw
    return float((per_kwh + engines.om_cost_per_kwh[:, None]).min(initial=inf))
