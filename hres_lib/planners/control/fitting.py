"""Reading the recursion's values as rules.

No row can be the best at every state of charge, so each is made the best on average over the
states in which the site is likely to be. Those follow from the rows before it, hour by hour.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.model.storage import Store
from hres_lib.planners.control.commitments import Commitments
from hres_lib.planners.control.costs import Curve
from hres_lib.planners.control.recursion import Stages, Values
from hres_lib.planners.control.setpoints import Row, advance, fit_setpoint
from hres_lib.planners.control.thresholds import fit_thresholds
from hres_lib.planners.control.trading import Trade, fit_levels

SURPRISE = 0.1
"""The weight spread over all states each hour, for a day that does not begin or go as expected."""


class Fit(NamedTuple):
    """The rules in levels of the battery, by hour and band."""

    thresholds: Ints
    """By generator: the first level at which not to start, and the first at which to stop."""
    target: Ints
    share: Floats
    """The set-points, as a share of the way from minimum load to the rating."""
    trade_levels: Ints
    """For each of the trade's prices, the level at which a stored kWh is worth that much."""


def fit_rules(
    cells: Store,
    levels_kwh: Floats,
    choices: Commitments,
    stages: Stages,
    values: Values,
    trade: Trade,
    weight: Floats,
) -> Fit:
    """Fit the hours of `trade`, given the chance of each band, state and level in the first."""
    (hours, prices), bands = trade.prices.shape, len(weight)
    fit = Fit(
        np.zeros((hours, bands, len(choices.largest_first), 2), dtype=np.int64),
        np.zeros((hours, bands), dtype=np.int64),
        np.zeros((hours, bands)),
        np.zeros((hours, bands, prices), dtype=np.int64),
    )
    anywhere = np.zeros(weight.shape)
    anywhere[:, choices.settled] = weight.sum(axis=(1, 2), keepdims=True)
    anywhere *= SURPRISE / anywhere.sum()
    for t in range(hours):
        weight, moved = (1 - SURPRISE) * weight + anywhere, np.zeros(weight.shape)
        _fit_hour(cells, levels_kwh, choices, stages, values, trade, t, weight, fit, moved)
        weight = (stages.transitions[t].T @ moved.reshape(bands, -1)).reshape(moved.shape)
    return fit


@compiled
def _fit_hour(
    cells: Store,
    levels_kwh: Floats,
    choices: Commitments,
    stages: Stages,
    values: Values,
    trade: Trade,
    t: int,
    weight: Floats,
    fit: Fit,
    moved: Floats,
) -> None:
    """Enter an hour's rows in `fit`, and in `moved` the weights with which they end it."""
    curves = Curve(stages.curves.kw[t], stages.curves.cost[t], stages.curves.unmet_cost_per_kwh)
    for band in range(len(weight)):
        before, after = values.before[t, band], values.after[t, band]
        ending, levels = np.zeros(after.shape), fit.trade_levels[t, band]
        fit_thresholds(choices, t, before, weight[band], fit.thresholds[t, band], ending)
        fit_levels(levels_kwh, trade.prices[t], after, ending, levels)
        row = Row(
            stages.net_load_kw[t, band],
            stages.max_charge_kw[t, band],
            trade.grid_kw[t],
            trade.max_import_kw[t],
            trade.max_export_kw[t],
            levels_kwh[levels[0]],
            levels_kwh[levels[1]],
            levels_kwh[levels[2]],
            levels_kwh[levels[3]],
        )
        target, share = fit_setpoint(cells, levels_kwh, choices, curves, row, after, ending)
        fit.target[t, band], fit.share[t, band] = target, share
        advance(cells, levels_kwh, choices, row, target, share, ending, moved[band])
