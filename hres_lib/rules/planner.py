"""Rules for the generators, made against the forecast's uncertainty."""

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.dispatch.problem import DispatchProblem
from hres_lib.equipment.storage import can_give_kw
from hres_lib.profiles import Profiles
from hres_lib.rules.bands import Bands
from hres_lib.rules.commitments import Commitments, commitments
from hres_lib.rules.costs import (
    Offer,
    dearest_per_kwh,
    hourly_cost,
    marginal_cost,
    supply_curves,
    unmet_price_per_kwh,
)
from hres_lib.rules.history import History
from hres_lib.rules.outcomes import net_load_errors_kw
from hres_lib.rules.recursion import Stages, battery_levels, recurse
from hres_lib.rules.table import BandRules, GeneratorRules, Rules
from hres_lib.rules.thresholds import SURPRISE, Fit, Terms, fit_rules
from hres_lib.simulation.merit_order import sellable_kw
from hres_lib.simulation.plant import Plant
from hres_lib.simulation.valuation import replacement_value

LEVELS = 48
CERTAIN_LEVELS = 512
"""Of the battery, with one band. With many, more levels only fit the bands' means too closely."""
_RESERVE_FACTOR = 3
"""A missed reserve or end state costs this many times the dearest supply."""
_TIE = 1e-6
FCH = 24
FCP = 1.0


def plan_rules(problem: DispatchProblem, profiles: Profiles, history: History) -> Rules:
    """Rules for the planned day of a site with generators. `profiles` may begin earlier."""
    errors_kw = net_load_errors_kw(profiles, history)[:, -len(problem.horizon) :]
    return rules_within(problem, Bands.of(problem.load_kw - problem.renewable_kw + errors_kw))


def rules_within(problem: DispatchProblem, bands: Bands) -> Rules:
    """The rules that cost least on average, if the net load moves among these bands."""
    plant, policy = problem.plant, problem.policy
    levels_kwh = battery_levels(plant.cells, LEVELS if len(bands.chances) > 1 else CERTAIN_LEVELS)
    choices = commitments(plant)
    unmet_price = unmet_price_per_kwh(plant, policy.settings.unmet_cost_per_kwh)
    stages = _stages(problem, bands, min(_RESERVE_FACTOR * dearest_per_kwh(plant), unmet_price / 2))
    most_kw = max(0.0, bands.net_load_kw.max()) + stages.reserve_kw.max()
    most_kw += min(plant.cells.max_charge_kw, np.ptp(levels_kwh) / plant.cells.charge_efficiency)
    fuel_cell = _fuel_cell(problem)
    curves = supply_curves(plant, choices.modes, most_kw, unmet_price, fuel_cell)

    value = np.empty((len(bands.chances), len(choices.mode), len(levels_kwh)))
    value[:] = stages.reserve_price * np.maximum(0, policy.end_battery_kwh - levels_kwh)
    value -= policy.end_value.battery_per_kwh * levels_kwh
    values = recurse(plant.cells, levels_kwh, choices, curves, stages, value)

    today = plant.during(slice(problem.horizon.day_hours))
    terms = _terms(today, choices, most_kw, fuel_cell)
    likely = np.zeros(value.shape)
    nearest = abs(levels_kwh - problem.start.battery_kwh).argmin()
    likely[:, choices.state_of(problem.start.streaks), nearest] = bands.chances
    fit = fit_rules(
        plant.cells, levels_kwh, choices, curves, stages, values, terms, likely, SURPRISE
    )
    return Rules(
        tuple(plant.generators),
        _band_rules(problem, bands, levels_kwh, terms, fit),
        _generator_rules(plant, bands, levels_kwh, fit),
    )


def _stages(problem: DispatchProblem, bands: Bands, reserve_price: float) -> Stages:
    plant, policy = problem.plant, problem.policy
    max_charge_kw = np.full(bands.net_load_kw.shape, plant.cells.max_charge_kw)
    if not policy.settings.generator_may_charge:
        renewable_kw = np.maximum(0, problem.load_kw[:, None] - bands.net_load_kw)
        renewable_kw *= problem.renewable_kw[:, None] > 0
        max_charge_kw = np.minimum(max_charge_kw, renewable_kw + plant.grid.max_import_kw[:, None])
    return Stages(
        bands.net_load_kw,
        max_charge_kw,
        bands.transitions,
        policy.reserve_kw(problem.load_kw),
        np.array(policy.reserve_kwh),
        reserve_price,
    )


def _fuel_cell(problem: DispatchProblem) -> Offer:
    """The tank as a supply: what it can keep up for a day, and the cheaper the fuller it is."""
    plant, tank = problem.plant, problem.plant.tank
    held_kwh = problem.start.hydrogen_kwh - tank.floor_kwh
    if not can_give_kw(tank, float(problem.start.hydrogen_kwh)):
        return Offer()
    price = replacement_value(plant).hydrogen_per_kwh / tank.discharge_efficiency
    return Offer(
        min(tank.max_discharge_kw, held_kwh * tank.discharge_efficiency / FCH),
        FCP * price * max(0.0, 1 - held_kwh / (tank.ceiling_kwh - tank.floor_kwh)),
    )


def _terms(plant: Plant, choices: Commitments, most_kw: float, fuel_cell: Offer) -> Terms:
    engines, cells, grid = plant.engines, plant.cells, plant.grid
    buy, sell = grid.import_price_per_kwh, grid.export_price_per_kwh
    import_kw, export_kw = np.minimum(grid.max_import_kw, most_kw), sellable_kw(grid)
    own = marginal_cost(engines, (engines.min_kw + engines.rated_kw) / 2).min()

    def stored(price: Floats | float) -> Floats | float:
        return price / cells.charge_efficiency

    def drawn(price: Floats | float) -> Floats | float:
        return (price - cells.wear_cost_per_kwh) * cells.discharge_efficiency

    prices = np.full((5, len(buy)), np.nan)
    tie = _TIE * own
    if import_kw.any() or export_kw.any():
        prices[:4] = stored(buy) + tie, drawn(buy) + tie, stored(sell) - tie, drawn(sell) - tie
    if plant.hydrogen:
        prices[4] = drawn(fuel_cell.price_per_kwh) + tie
    return Terms(
        np.argsort(-engines.rated_kw, kind="stable"),
        choices.modes @ engines.min_kw,
        choices.modes @ engines.rated_kw,
        np.where(buy < own, import_kw, np.where(sell > own, -export_kw, 0.0)),
        import_kw,
        export_kw,
        prices.T.copy(),
    )


def _band_rules(
    problem: DispatchProblem, bands: Bands, levels_kwh: Floats, terms: Terms, fit: Fit
) -> BandRules:
    hours, capacity_kwh = len(fit.target), problem.plant.cells.capacity_kwh
    socs = levels_kwh / capacity_kwh if capacity_kwh else levels_kwh
    edges_kw = np.pad(bands.edges_kw[:hours], ((0, 0), (1, 1)), constant_values=np.nan)
    forecast_kw = (problem.load_kw - problem.renewable_kw)[:hours, None]
    absent = np.where(np.isnan(terms.prices), np.nan, 0.0)[:, None]
    buy, keep, store, sell, fuel_cell = (socs[fit.trading] + absent).transpose(2, 0, 1).copy()
    return BandRules(
        edges_kw[:, :-1].copy(),
        edges_kw[:, 1:].copy(),
        ~(forecast_kw < edges_kw[:, :-1]) & ~(forecast_kw >= edges_kw[:, 1:]),
        socs[fit.target],
        terms.grid_kw[:, None] + 0 * keep,
        buy,
        keep,
        store,
        sell,
        fuel_cell,
    )


def _generator_rules(plant: Plant, bands: Bands, levels_kwh: Floats, fit: Fit) -> GeneratorRules:
    engines = plant.engines
    between = (levels_kwh[1:] + levels_kwh[:-1]) / 2 / (plant.cells.capacity_kwh or 1)
    socs = np.concatenate([[0], between.round(4), [1]])
    return GeneratorRules(
        socs[fit.switching[..., 0]],
        socs[fit.switching[..., 1]],
        engines.min_kw + fit.share[..., None] * (engines.rated_kw - engines.min_kw),
        _call_order(plant, bands.net_load_kw[: len(fit.share)]),
    )


def _call_order(plant: Plant, net_load_kw: Floats) -> Ints:
    """The generators ranked by what a kWh of this net load would cost from each alone."""
    engines = plant.engines
    served_kw = np.clip(net_load_kw[..., None], 1e-3 * engines.rated_kw.min(), engines.rated_kw)
    price = hourly_cost(engines, np.maximum(served_kw, engines.min_kw)) / served_kw
    return np.argsort(np.argsort(price, kind="stable"), kind="stable") + 1
