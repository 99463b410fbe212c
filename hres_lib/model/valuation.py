"""What stored energy is worth."""

from math import inf
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.generators import Engines, fuel_l
from hres_lib.model.plant import Plant
from hres_lib.model.storage import Store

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
    supply_per_kwh, prices = backup_per_kwh(plant), _import_prices(plant)
    refill_per_kwh = float(prices[: -(-len(prices) // 4)].mean()) if len(prices) else inf

    def worth(store: Store) -> float:
        delivered = (supply_per_kwh - store.wear_cost_per_kwh) * store.discharge_efficiency
        put_back = refill_per_kwh / store.charge_efficiency if store.max_charge_kw else inf
        return max(0.0, min(delivered, put_back))

    return StoredValue(worth(plant.cells), worth(plant.tank))


def backup_per_kwh(plant: Plant) -> float:
    """The cheapest generator's cost or the grid's mean price. Nothing at a site without either."""
    prices = _import_prices(plant)
    costs = [*_best_per_kwh(plant.engines), *([prices.mean()] if len(prices) else [])]
    return float(min(costs, default=0.0))


def generator_top_up_cost(plant: Plant, kwh: float, needs_start: bool) -> float:
    """What the cheapest generator takes to put this much into the cells.

    Less than a shortest run at full power bears only its share of a start.
    """
    engines, made_kwh = plant.engines, kwh / plant.cells.charge_efficiency
    runs = made_kwh / (engines.rated_kw * np.maximum(engines.min_run_hours, 1))
    starting = engines.start_cost * np.minimum(runs, 1) * needs_start
    return float((_best_per_kwh(engines) * made_kwh + starting).min())


def _import_prices(plant: Plant) -> Floats:
    return np.sort(plant.grid.import_price_per_kwh[plant.grid.max_import_kw > 0])


def _best_per_kwh(engines: Engines) -> Floats:
    """By generator."""
    kw = np.maximum(engines.rated_kw[:, None] * _LOADINGS, engines.min_kw[:, None])
    fuel_cost = fuel_l(engines, kw, kw > 0) * engines.fuel_price_per_l[:, None]
    per_kwh = (fuel_cost + engines.running_cost_per_h[:, None]) / kw
    return np.asarray(per_kwh.min(axis=1) + engines.om_cost_per_kwh)
