"""From the fitted levels to the figures that are published."""

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.model.generators import EACH_COLUMN, Generators, cost_per_h
from hres_lib.model.plant import Plant
from hres_lib.model.storage import Store
from hres_lib.planners.control.bands import Bands
from hres_lib.planners.control.fitting import Fit
from hres_lib.planners.control.table import BandRules, GeneratorRules
from hres_lib.planners.control.trading import Trade

_SOC_DECIMALS = 4
_NEAR = 0.6
"""A threshold within this many levels of what the load needs is there for the load alone."""


def band_rules(
    bands: Bands, forecast_kw: Floats, socs: Floats, trade: Trade, fit: Fit
) -> BandRules:
    """The site's part of the rules, for the hours of the fit. `socs` are the battery's levels."""
    hours, socs = len(fit.target), socs.round(_SOC_DECIMALS)
    edges_kw = np.full((hours, len(bands.chances) + 1), np.nan)
    edges_kw[:, 1:-1] = bands.edges_kw[:hours]
    from_kw, to_kw = edges_kw[:, :-1].copy(), edges_kw[:, 1:].copy()
    traded = np.where(np.isnan(trade.prices[:, None]), np.nan, socs[fit.trade_levels])
    buy, keep, store, sell, fuel_cell = traded.transpose(2, 0, 1).copy()
    return BandRules(
        net_load_from_kw=from_kw,
        net_load_to_kw=to_kw,
        expected=~((forecast_kw[:hours, None] < from_kw) | (forecast_kw[:hours, None] >= to_kw)),
        target_soc=socs[fit.target],
        grid_kw=np.where(np.isnan(keep), np.nan, trade.grid_kw[:, None]),
        buy_below_soc=buy,
        keep_soc=keep,
        store_to_soc=store,
        sell_above_soc=sell,
        fuel_cell_below_soc=fuel_cell,
    )


def generator_rules(
    plant: Plant, bands: Bands, socs: Floats, backup_kw: Floats, fit: Fit
) -> GeneratorRules:
    """Each generator's part. `backup_kw` is what the grid and the fuel cell can give, by hour."""
    engines, hours = plant.generators, len(fit.target)
    mean_kw = bands.net_load_kw[:hours]
    least_kw = np.column_stack([np.full(hours, -np.inf), bands.edges_kw[:hours]])
    call_order = _call_order(engines, mean_kw)
    sooner = call_order[..., None, :] < call_order[..., None]
    others_kw = sooner @ engines.rated_kw + backup_kw[:, None, None]
    for_mean, for_least = (
        _needed_soc(plant.battery, kw[..., None] - others_kw) for kw in (mean_kw, least_kw)
    )

    midway = np.concatenate([[0], (socs[1:] + socs[:-1]) / 2, [1]])
    fitted = np.moveaxis(midway[fit.thresholds], -1, 0)
    in_turn = fitted <= np.where(sooner, fitted[..., None, :], 1).min(axis=-1)
    forced = in_turn & (fitted <= for_mean + _NEAR * np.ptp(socs[:2]))
    start, stop = _no_sooner_than_needed(fitted, forced, for_least).round(_SOC_DECIMALS)
    unused_kw = (1 - fit.share[..., None]) * (engines.rated_kw - engines.min_kw)
    return GeneratorRules(
        np.minimum(start, stop), stop.copy(), engines.rated_kw - unused_kw, call_order
    )


def _call_order(engines: Generators, net_load_kw: Floats) -> Ints:
    """The generators ranked by what a kWh of this net load would cost from each alone."""
    served_kw = np.clip(net_load_kw[..., None], 1e-3 * engines.rated_kw.min(), engines.rated_kw)
    price = cost_per_h(engines, EACH_COLUMN, np.maximum(served_kw, engines.min_kw)) / served_kw
    return np.argsort(np.argsort(price, kind="stable"), kind="stable") + 1


def _needed_soc(cells: Store, kw: Floats) -> Floats:
    """The least state of charge at which the battery can give this, or 1 if it never can."""
    held = (cells.floor_kwh + kw / cells.discharge_efficiency) / (cells.capacity_kwh or 1)
    return np.where(kw > cells.max_discharge_kw, 1.0, np.where(kw > 0, held, 0.0))


def _no_sooner_than_needed(fitted: Floats, forced: Bools, for_least: Floats) -> Floats:
    """Lower each threshold that is `forced`: that only keeps its band's mean net load served.

    A controller calls a generator in any case when load would go unmet, and it sees the true net
    load. So such a threshold drops to what the band's least net load needs, but not below that of
    the band beneath. The last two axes are the band and the generator.
    """
    lowered, beneath = fitted.copy(), np.zeros(fitted[..., 0, :].shape)
    for band in range(fitted.shape[-2]):
        own = fitted[..., band, :]
        enough = np.minimum(own, np.maximum(for_least[..., band, :], beneath))
        beneath = lowered[..., band, :] = np.where(forced[..., band, :], enough, own)
    return lowered
