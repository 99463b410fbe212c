"""Perfect foresight: the least-cost supply of a whole period that is known in advance."""

from dataclasses import replace

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.backtest.period import Period
from hres_lib.model.audit import audit
from hres_lib.model.flows import Flows
from hres_lib.model.generators import full_load_cost_per_kwh
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import Store
from hres_lib.planners.dispatch.aims import Aims
from hres_lib.planners.dispatch.commitment import state_count
from hres_lib.planners.dispatch.per_unit import Model, per_unit
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.dispatch.problem import DispatchProblem
from hres_lib.planners.dispatch.recursion import suits_recursion
from hres_lib.site.planning import DispatchSettings
from hres_lib.site.plant import generators_of, requirements_of
from hres_lib.site.supply import Generator

MOST_STATE_HOURS = 1_100_000
"""The generators' states times the period's hours, beyond which the optimum is not sought."""
WINDOW_STATE_HOURS = 150_000
"""The same for one search. A longer period is searched in overlapping windows, to save memory."""
WHOLE_PROGRAMME_HOURS = 169
"""With hydrogen, the mixed-integer programme is tried on a period up to this long."""
_OVERLAP_HOURS = 120
_PROGRAMME_HOURS, _PROGRAMME_LIMIT_S = 720, 10
_MOST_ROUNDS = 8
_SETTLED = 1e-4


def within_reach(period: Period) -> bool:
    """Whether the generators have few enough states between them for the optimum to be found."""
    model = _model(period)
    return suits_recursion(model) and state_count(model) * len(model.load) <= MOST_STATE_HOURS


def foresee(period: Period, known: Flows) -> Flows:
    """The cheapest supply of the load in `known`, which is any way of serving it.

    It holds no reserves, since nothing can surprise it. With hydrogen, the search starts from the
    programme's plan or, over a long period, the tank's best use if generators could run at any
    power. Each store in turn is then made the best for what the other does, while that helps.
    """
    best = _better(period, known, _best_battery(period, known))
    if not period.plant.tank:
        return best
    if len(known) <= WHOLE_PROGRAMME_HOURS:
        best = _better(
            period, best, _optimum(period, period.plant, period.start, known, np.zeros(len(known)))
        )
    best = _better(period, best, _best_battery(period, _with_smooth_generators(period, known)))
    searches = MOST_STATE_HOURS // (state_count(_model(period)) * len(known))
    for _ in range(min(_MOST_ROUNDS, max(1, searches // 2))):
        before = period.score(best)
        for step in (_best_tank, _best_battery):
            best = _better(period, best, step(period, best))
        if before - period.score(best) <= _SETTLED * abs(before):
            break
    return best


def _better(period: Period, best: Flows, rival: Flows) -> Flows:
    if audit(period.plant, period.start, rival):
        return best
    return min(rival, best, key=period.score)


def _with_smooth_generators(period: Period, known: Flows) -> Flows:
    """The optimum of a linear programme: each kWh costs as at full load, and nothing leaks."""
    plant, generators = period.plant, period.plant.generators
    smooth = [
        Generator(rated_kw=kw, fuel_linear_l_per_kwh=1, fuel_price_per_l=price)
        for kw, price in zip(generators.rated_kw, full_load_cost_per_kwh(generators), strict=True)
    ]
    battery = plant.battery._replace(retention=1.0)
    plant = plant._replace(generators=generators_of(smooth), battery=battery)
    return _optimum(period, plant, period.start, known, np.zeros(len(known)))


def _best_battery(period: Period, held: Flows) -> Flows:
    """The best use of everything but the hydrogen, which stays as it is."""
    plant, start = period.plant._replace(tank=Store()), replace(period.start, hydrogen_kwh=0.0)
    flows = _optimum(period, plant, start, held, held.fuel_cell_kw - held.electrolyser_kw)
    return replace(
        flows,
        electrolyser_kw=held.electrolyser_kw,
        fuel_cell_kw=held.fuel_cell_kw,
        hydrogen_kwh=held.hydrogen_kwh,
    )


def _best_tank(period: Period, held: Flows) -> Flows:
    """The best use of everything but the battery. The tank takes the battery's place."""
    plant = period.plant._replace(battery=period.plant.tank, tank=Store())
    start = replace(period.start, battery_kwh=period.start.hydrogen_kwh, hydrogen_kwh=0.0)
    flows = _optimum(period, plant, start, held, held.discharge_kw - held.charge_kw)
    return replace(
        flows,
        electrolyser_kw=flows.charge_kw,
        fuel_cell_kw=flows.discharge_kw,
        hydrogen_kwh=flows.battery_kwh,
        charge_kw=held.charge_kw,
        discharge_kw=held.discharge_kw,
        battery_kwh=held.battery_kwh,
    )


def _optimum(period: Period, plant: Plant, state: State, held: Flows, given_kw: Floats) -> Flows:
    """Dispatch a plant, beside a store that is no part of it and gives or takes `given_kw`."""
    load_kw = np.maximum(held.load_kw - given_kw, 0)
    plant = plant._replace(renewable_kw=held.renewable_kw + np.maximum(given_kw - held.load_kw, 0))
    window = max(3 * _OVERLAP_HOURS, WINDOW_STATE_HOURS // state_count(_model(period)))
    window = min(window, _PROGRAMME_HOURS) if plant.tank else window
    parts: list[Flows] = []
    first = 0
    while first < len(held):
        hours = slice(first, first + window)
        flows = plan_dispatch(_problem(period, plant, state, load_kw, hours)).flows
        parts.append(flows if hours.stop >= len(held) else flows.during(slice(-_OVERLAP_HOURS)))
        first, state = first + len(parts[-1]), parts[-1].end_state(state)
    return replace(Flows.joined(*parts), renewable_kw=held.renewable_kw, load_kw=held.load_kw)


def _problem(
    period: Period, plant: Plant, start: State, load_kw: Floats, hours: slice
) -> DispatchProblem:
    asked, plant = period.site.planning.dispatch, plant.during(hours)
    settings = DispatchSettings(
        end_soc="free" if hours.stop >= len(load_kw) else "valued",
        unmet_cost_per_kwh=asked.unmet_cost_per_kwh,
        time_limit_s=_PROGRAMME_LIMIT_S,
    )
    requirements, horizon = requirements_of(settings, plant, start), period.truth.horizon[hours]
    return DispatchProblem(horizon, plant, start, requirements, load_kw[hours], settings)


def _model(period: Period) -> Model:
    """The period without its hydrogen, as the dispatch planner sees it."""
    plant, kw = period.plant._replace(tank=Store()), period.fixed_load_kw
    problem = _problem(period, plant, period.start, kw, slice(len(kw)))
    return per_unit(problem, Aims.of(problem), None)
