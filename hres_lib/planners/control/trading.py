"""When the battery gives way to the grid and to the fuel cell."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.model.generators import EACH_COLUMN, marginal_cost_per_kwh
from hres_lib.model.plant import Plant
from hres_lib.model.valuation import dearest_per_kwh, replacement_value
from hres_lib.planners.control.costs import Offer

FUEL_CELL_HOURS = 8
"""The rules count on no more from the fuel cell than the tank can keep up for this long."""
_TIE = 1e-6
"""Of the dearest price. Where nothing is gained either way, the merit order stands."""


class Trade(NamedTuple):
    """The terms of the hours that get rules."""

    max_import_kw: Floats
    max_export_kw: Floats
    grid_kw: Floats
    """What running generators count on: all of a cheaper import, or of an export that pays."""
    prices: Floats
    """What a stored kWh must be worth for each of five things to pay. NaN if it cannot be done.

    They are: to buy it, to keep it and buy instead, to store it rather than sell, to keep it rather
    than sell, and to keep it and run the fuel cell instead.
    """

    @classmethod
    def of(cls, plant: Plant, most_kw: float, fuel_cell: Offer) -> "Trade":
        """The terms of a plant's hours. `most_kw` stands for a grid's "no limit"."""
        engines, cells, grid = plant.generators, plant.battery, plant.grid
        buy, sell = grid.import_price_per_kwh, grid.export_price_per_kwh
        import_kw, export_kw = np.minimum(grid.max_import_kw, most_kw), grid.sellable_kw
        prices, tie = np.full((len(buy), 5), np.nan), _TIE * dearest_per_kwh(plant)
        wear, into, out_of = (
            cells.wear_cost_per_kwh,
            cells.charge_efficiency,
            cells.discharge_efficiency,
        )
        if import_kw.any() or export_kw.any():
            prices[:, 0], prices[:, 1] = buy / into + tie, (buy - wear) * out_of + tie
            prices[:, 2], prices[:, 3] = sell / into - tie, (sell - wear) * out_of - tie
        if plant.tank:
            prices[:, 4] = (fuel_cell.price_per_kwh - wear) * out_of + tie
        own = marginal_cost_per_kwh(
            engines, EACH_COLUMN, (engines.min_kw + engines.rated_kw) / 2
        ).min()
        grid_kw = np.where(sell > own, -export_kw, np.where(buy < own, import_kw, 0.0))
        return cls(import_kw, export_kw, grid_kw, prices)


def fuel_cell_offer(plant: Plant, hydrogen_kwh: float) -> Offer:
    """The tank as a supply: as dear as the cheapest backup when empty, and free when full."""
    tank = plant.tank
    held_kwh, room_kwh = hydrogen_kwh - tank.floor_kwh, max(0.0, tank.ceiling_kwh - hydrogen_kwh)
    backup_price = replacement_value(plant).hydrogen_per_kwh / tank.discharge_efficiency
    if held_kwh <= 0:
        return Offer(0.0, backup_price)
    kw = min(tank.max_discharge_kw, held_kwh * tank.discharge_efficiency / FUEL_CELL_HOURS)
    return Offer(kw, backup_price * room_kwh / (held_kwh + room_kwh))


@compiled
def fit_levels(
    levels_kwh: Floats, prices: Floats, after: Floats, ending: Floats, levels: Ints
) -> None:
    """Set `levels` to where the value of stored energy, over all states, crosses each price."""
    if np.isnan(prices[0]) and np.isnan(prices[-1]):
        return
    value, total = np.zeros(len(levels_kwh)), 0.0
    for state in range(len(after)):
        weight = 0.0
        for level in range(len(value)):
            weight += ending[state, level]
        for level in range(len(value)):
            value[level] += weight * after[state, level]
        total += weight
    for k, price in enumerate(prices):
        least = np.inf
        for level, kwh in enumerate(levels_kwh):
            if value[level] / total + price * kwh < least:
                least, levels[k] = value[level] / total + price * kwh, level
