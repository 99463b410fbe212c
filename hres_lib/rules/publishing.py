"""From the fitted levels to the figures that are published."""

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.dispatch.problem import DispatchProblem
from hres_lib.equipment.generators import Engines
from hres_lib.equipment.storage import Store
from hres_lib.rules.bands import Bands
from hres_lib.rules.costs import Offer, hourly_cost
from hres_lib.rules.fitting import Fit
from hres_lib.rules.table import BandRules, GeneratorRules, Rules
from hres_lib.rules.trading import Trade

_SOC_DECIMALS = 4


def publish(
    problem: DispatchProblem,
    bands: Bands,
    levels_kwh: Floats,
    trade: Trade,
    fuel_cell: Offer,
    fit: Fit,
) -> Rules:
    """The rules for the hours of the fit."""
    plant, hours = problem.plant, len(fit.target)
    cells, engines = plant.cells, plant.engines
    socs = levels_kwh / (cells.capacity_kwh or 1)
    edges_kw = np.full((hours, len(bands.chances) + 1), np.nan)
    edges_kw[:, 1:-1] = bands.edges_kw[:hours]
    from_kw, to_kw = edges_kw[:, :-1].copy(), edges_kw[:, 1:].copy()
    forecast_kw = (problem.load_kw - problem.renewable_kw)[:hours, None]
    traded = np.where(np.isnan(trade.prices[:, None]), np.nan, socs[fit.trade_levels])
    buy, keep, store, sell, hydrogen = traded.round(_SOC_DECIMALS).transpose(2, 0, 1).copy()
    site_rules = BandRules(
        net_load_from_kw=from_kw,
        net_load_to_kw=to_kw,
        expected=~((forecast_kw < from_kw) | (forecast_kw >= to_kw)),
        target_soc=socs[fit.target].round(_SOC_DECIMALS),
        grid_kw=np.where(np.isnan(keep), np.nan, trade.grid_kw[:, None]),
        buy_below_soc=buy,
        keep_soc=keep,
        store_to_soc=store,
        sell_above_soc=sell,
        fuel_cell_below_soc=hydrogen,
    )

    call_order = _call_order(engines, bands.net_load_kw[:hours])
    called_sooner = call_order[..., None, :] < call_order[..., None]
    others_kw = called_sooner @ engines.rated_kw + trade.max_import_kw[:, None, None] + fuel_cell.kw
    mean_kw = bands.net_load_kw[:hours, :, None] - others_kw
    least_kw = np.nan_to_num(from_kw, nan=-np.inf)[..., None] - others_kw
    midway = np.concatenate([[0], (socs[1:] + socs[:-1]) / 2, [1]])
    fitted = np.moveaxis(midway[fit.thresholds], -1, 0)
    start, stop = _no_sooner_than_needed(cells, socs, fitted, mean_kw, least_kw).round(
        _SOC_DECIMALS
    )
    setpoint_kw = engines.rated_kw - (1 - fit.share[..., None]) * (
        engines.rated_kw - engines.min_kw
    )
    generator_rules = GeneratorRules(start.copy(), stop.copy(), setpoint_kw, call_order)
    return Rules(tuple(plant.generators), site_rules, generator_rules)


def _call_order(engines: Engines, net_load_kw: Floats) -> Ints:
    """The generators ranked by what a kWh of this net load would cost from each alone."""
    served_kw = np.clip(net_load_kw[..., None], 1e-3 * engines.rated_kw.min(), engines.rated_kw)
    price = hourly_cost(engines, np.maximum(served_kw, engines.min_kw)) / served_kw
    return np.argsort(np.argsort(price, kind="stable"), kind="stable") + 1


def _no_sooner_than_needed(
    cells: Store, socs: Floats, thresholds: Floats, mean_kw: Floats, least_kw: Floats
) -> Floats:
    """Lower each threshold that does no more than keep the band's mean net load served.

    A controller starts a generator in any case when load would go unmet, and it sees the true net
    load. So such a threshold drops to what the band's least net load needs, but not below that of
    the band beneath. `mean_kw` and `least_kw` are what the battery would have to give.
    """

    def needed_soc(kw: Floats) -> Floats:
        held = socs[0] + kw / cells.discharge_efficiency / (cells.capacity_kwh or 1)
        return np.where(kw > cells.max_discharge_kw, 1.0, np.where(kw > 0, held, 0.0))

    step = socs[1] - socs[0] if len(socs) > 1 else 0.0
    forced, least = thresholds <= needed_soc(mean_kw) + 0.6 * step, needed_soc(least_kw)
    lowered, beneath = thresholds.copy(), np.zeros(thresholds[:, :, 0].shape)
    for band in range(thresholds.shape[2]):
        enough = np.minimum(thresholds[:, :, band], np.maximum(least[:, band], beneath))
        beneath = lowered[:, :, band] = np.where(forced[:, :, band], enough, thresholds[:, :, band])
    return lowered
