"""What stored energy and unmet load are worth."""

from math import inf
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.generators import EACH_ROW, Generators, cost_per_h, full_load_cost_per_kwh
from hres_lib.model.plant import Plant
from hres_lib.model.storage import Store, charge_for, cost_to_store, value_of_stored

_LOADINGS = np.linspace(0.5, 1, 6)
"""The shares of its rating at which a generator is taken to refill a store."""
_LOST_LOAD_FACTOR = 100
"""Unmet load that has no price costs this many times the dearest supply."""


class StoredValue(NamedTuple):
    """Money per kWh held in the battery and in the tank."""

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

    def worth(store: Store, efficiency: float) -> float:
        put_back = cost_to_store(store, refill_per_kwh / efficiency) if store.max_charge_kw else inf
        return max(0.0, min(value_of_stored(store, supply_per_kwh * efficiency), put_back))

    return StoredValue(worth(plant.battery, plant.inverter.efficiency), worth(plant.tank, 1.0))


def backup_per_kwh(plant: Plant) -> float:
    """The cheapest generator's cost or the grid's mean price. Nothing at a site without either."""
    prices = _import_prices(plant)
    costs = [*_best_per_kwh(plant.generators), *([prices.mean()] if len(prices) else [])]
    return float(min(costs, default=0.0))


def dearest_per_kwh(plant: Plant) -> float:
    """The dearest supply's price: an import, or a generator started for an hour at full load."""
    generators = plant.generators
    started = full_load_cost_per_kwh(generators) + generators.start_cost / generators.rated_kw
    prices = np.append(started, plant.grid.import_price_per_kwh)
    return float(abs(prices).max() + plant.battery.wear_cost_per_kwh) or 1.0


def value_of_lost_load(plant: Plant, given_per_kwh: float | None) -> float:
    """The site's price of unmet load or, without one, a price that no supply comes near."""
    if given_per_kwh is None:
        return _LOST_LOAD_FACTOR * dearest_per_kwh(plant)
    return float(given_per_kwh)


def generator_top_up_cost(plant: Plant, kwh: float, needs_start: bool) -> float:
    """What the cheapest generator takes to put this much into the battery.

    Less than a shortest run at full power bears only its share of a start.
    """
    generators = plant.generators
    made_kwh = charge_for(plant.battery, kwh) / plant.inverter.efficiency
    runs = made_kwh / (generators.rated_kw * generators.min_up_steps)
    starting = generators.start_cost * np.minimum(runs, 1) * needs_start
    return float((_best_per_kwh(generators) * made_kwh + starting).min())


def _import_prices(plant: Plant) -> Floats:
    return np.sort(plant.grid.import_price_per_kwh[plant.grid.max_import_kw > 0])


def _best_per_kwh(generators: Generators) -> Floats:
    """Each generator's least average cost."""
    kw = np.maximum(generators.rated_kw[:, None] * _LOADINGS, generators.min_kw[:, None])
    return np.asarray((cost_per_h(generators, EACH_ROW, kw) / kw).min(axis=1))
