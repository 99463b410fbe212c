"""Rules for the generators, made against the forecast's uncertainty."""

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.valuation import dearest_per_kwh, value_of_lost_load
from hres_lib.planners.control.bands import Bands
from hres_lib.planners.control.commitments import Commitments, commitments
from hres_lib.planners.control.costs import Offer, supply_curves
from hres_lib.planners.control.fitting import fit_rules
from hres_lib.planners.control.moves import battery_levels
from hres_lib.planners.control.publishing import band_rules, generator_rules
from hres_lib.planners.control.recursion import Stages, recurse
from hres_lib.planners.control.table import Rules
from hres_lib.planners.control.trading import Trade, fuel_cell_offer
from hres_lib.planners.problem import SupplyProblem

LEVELS = 56
"""Of the battery. More would only fit the bands' means too closely."""
CERTAIN_LEVELS = 512
"""The same where there is just one band."""
_RESERVE_FACTOR = 20
"""A kWh missing from a reserve or from the end state costs this many times the dearest supply."""


def plan_rules(problem: SupplyProblem, errors_kw: Floats | None) -> Rules:
    """Rules for the planned day, given equally likely errors in the net load's forecast.

    `errors_kw` is shaped (scenario, hour). With None the forecast cannot be wrong.
    """
    net_load_kw = problem.load_kw - problem.plant.renewable_kw
    bands = Bands.certain(net_load_kw) if errors_kw is None else Bands.of(net_load_kw + errors_kw)
    return rules_within(problem, bands)


def rules_within(problem: SupplyProblem, bands: Bands) -> Rules:
    """The rules that cost least on average, if the net load moves among these bands."""
    plant, requirements, start = problem.plant, problem.requirements, problem.start
    levels_kwh = battery_levels(plant.battery, LEVELS if len(bands.chances) > 1 else CERTAIN_LEVELS)
    choices, fuel_cell = commitments(plant), fuel_cell_offer(plant, start.hydrogen_kwh)
    most_kw = _most_kw(problem, bands)
    stages = _stages(problem, bands, choices, most_kw, fuel_cell)
    end_value = stages.reserve_price * np.maximum(0, requirements.end_battery_kwh - levels_kwh)
    end_value -= requirements.end_value.battery_per_kwh * levels_kwh
    values = recurse(plant.battery, levels_kwh, choices, stages, end_value)

    weight = np.zeros(values.after.shape[1:])
    level = abs(levels_kwh - start.battery_kwh).argmin()
    weight[:, choices.state_of(start.time_in_state), level] = bands.chances
    trade = Trade.of(plant.during(slice(problem.horizon.day_hours)), most_kw, fuel_cell)
    fit = fit_rules(plant.battery, levels_kwh, choices, stages, values, trade, weight)
    socs = levels_kwh / (plant.battery.capacity_kwh or 1)
    return Rules(
        band_rules(bands, problem.load_kw - problem.plant.renewable_kw, socs, trade, fit),
        generator_rules(plant, bands, socs, trade.max_import_kw + fuel_cell.kw, fit),
    )


def _most_kw(problem: SupplyProblem, bands: Bands) -> float:
    """As much as the load, the reserve and the battery can ever ask for."""
    cells, reserve_kw = problem.plant.battery, problem.requirements.reserve_kw(problem.load_kw)
    charge_kw = min(cells.max_charge_kw, cells.ceiling_kwh / cells.charge_efficiency)
    return float(max(0.0, bands.net_load_kw.max()) + reserve_kw.max() + charge_kw)


def _stages(
    problem: SupplyProblem, bands: Bands, choices: Commitments, most_kw: float, fuel_cell: Offer
) -> Stages:
    plant, requirements = problem.plant, problem.requirements
    dearest = dearest_per_kwh(plant)
    reserve_price = _RESERVE_FACTOR * dearest if requirements.any_for(problem.load_kw) else 0.0
    # The controller drops no load that it could serve, whether to save money or for a reserve.
    unmet_price = value_of_lost_load(plant, requirements.unmet_cost_per_kwh)
    unmet_price = max(unmet_price, 2 * dearest, 2 * reserve_price)
    return Stages(
        bands.net_load_kw,
        _max_charge_kw(problem, bands),
        bands.transitions,
        supply_curves(plant, choices.modes, most_kw, unmet_price, fuel_cell),
        requirements.reserve_kw(problem.load_kw),
        np.array(requirements.reserve_kwh),
        reserve_price,
    )


def _max_charge_kw(problem: SupplyProblem, bands: Bands) -> Floats:
    """By hour and band. Where generators may not charge, any error counts as renewable."""
    max_charge_kw = np.full(bands.net_load_kw.shape, problem.plant.battery.max_charge_kw)
    if problem.plant.generator_may_charge:
        return max_charge_kw
    renewable_kw = np.maximum(0, problem.load_kw[:, None] - bands.net_load_kw)
    renewable_kw *= problem.plant.renewable_kw[:, None] > 0
    available_kw = renewable_kw + problem.plant.grid.max_import_kw[:, None]
    return np.asarray(np.minimum(max_charge_kw, available_kw))
