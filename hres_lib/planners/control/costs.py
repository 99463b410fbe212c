"""What an hour's supply costs, as a curve over the power that the bus needs."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled
from hres_lib.model.generators import EACH_COLUMN, Generators, cost_per_h, marginal_cost_per_kwh
from hres_lib.model.plant import Plant
from hres_lib.model.storage import Store

CHORDS = 4
"""The straight pieces that stand for a bent fuel curve."""
MAX_PIECES = 8
"""Of the joint curve of a set of generators."""


class Curve(NamedTuple):
    """A piecewise-linear cost, or many. The last axis is the corner.

    Below the first corner power is thrown away, and above the last load goes unmet.
    """

    kw: Floats
    cost: Floats
    unmet_cost_per_kwh: float


class Offer(NamedTuple):
    """Power that can be had in any hour, up to a limit and at a price."""

    kw: float = 0.0
    price_per_kwh: float = 0.0


def supply_curves(
    plant: Plant, modes: Bools, most_kw: float, unmet_cost_per_kwh: float, fuel_cell: Offer
) -> Curve:
    """The running generators, the grid and the fuel cell in order of price, by hour and mode.

    `most_kw` is more than the bus can ever need, and stands for a grid's "no limit".
    """
    engines, grid = plant.generators, plant.grid
    buy, sell = grid.import_price_per_kwh, grid.export_price_per_kwh
    export_kw = grid.sellable_kw
    # Selling less is a supply too. It comes before buying, since the two never share an hour.
    offers: list[tuple[Floats | float, ...]] = [
        (export_kw, sell, np.minimum(sell, buy)),
        (np.minimum(grid.max_import_kw, most_kw), buy, buy),
        (fuel_cell.kw, fuel_cell.price_per_kwh, fuel_cell.price_per_kwh),
    ]
    offers = [offer for offer in offers if np.any(offer[0])]
    engine_kw, engine_price = _generator_pieces(engines, modes)
    pieces = np.empty((3, len(buy), len(modes), len(offers) + engine_kw.shape[1]))
    for position, offer in enumerate(offers):
        for part, values in zip(pieces, offer, strict=True):
            part[..., position] = np.reshape(values, (-1, 1))
    pieces[..., len(offers) :] = np.array([engine_kw, engine_price, engine_price])[:, None]
    order = np.argsort(pieces[2], kind="stable")
    width_kw, price = np.take_along_axis(pieces[:2], order[None], axis=-1)

    least_kw = modes @ engines.min_kw - export_kw[:, None]
    least_cost = (
        modes @ cost_per_h(engines, EACH_COLUMN, engines.min_kw) - (export_kw * sell)[:, None]
    )
    return Curve(
        np.cumsum(np.dstack([least_kw, width_kw]), axis=-1),
        np.cumsum(np.dstack([least_cost, width_kw * price]), axis=-1),
        unmet_cost_per_kwh,
    )


def _generator_pieces(engines: Generators, modes: Bools) -> tuple[Floats, Floats]:
    """Each mode's output above its minimum, as widths and prices by mode and piece."""
    chords = CHORDS if engines.quadratic_l_per_kw2h.any() else 1
    chord_kw = (engines.rated_kw - engines.min_kw) / chords
    middles_kw = engines.min_kw + (np.arange(chords)[:, None] + 0.5) * chord_kw
    price = marginal_cost_per_kwh(engines, EACH_COLUMN, middles_kw).ravel()
    order = np.argsort(price, kind="stable")
    width_kw, price = np.tile(modes * chord_kw, chords)[:, order], price[order]
    if len(price) <= MAX_PIECES:
        return width_kw, np.broadcast_to(price, width_kw.shape)
    firsts = np.linspace(0, len(price), MAX_PIECES, endpoint=False).astype(int)
    joined_kw = np.add.reduceat(width_kw, firsts, axis=1)
    cost = np.add.reduceat(width_kw * price, firsts, axis=1)
    return joined_kw, cost / np.where(joined_kw > 0, joined_kw, 1)


@compiled
def hour_cost(cells: Store, curve: Curve, net_load_kw: float, battery_kw: float) -> float:
    """The cost of an hour in which the battery takes `battery_kw` or, below zero, gives it."""
    kw, cost, needed_kw = curve.kw, curve.cost, net_load_kw + battery_kw
    wear = cells.wear_cost_per_kwh * max(0.0, -battery_kw)
    if needed_kw <= kw[0]:
        return float(wear + cost[0])
    for k in range(1, len(kw)):
        if needed_kw <= kw[k]:
            part = (needed_kw - kw[k - 1]) / (kw[k] - kw[k - 1])
            return float(wear + cost[k - 1] + part * (cost[k] - cost[k - 1]))
    return float(wear + cost[-1] + (needed_kw - kw[-1]) * curve.unmet_cost_per_kwh)
