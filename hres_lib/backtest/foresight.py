"""Perfect foresight: the least-cost supply of a whole period that is known in advance."""

from dataclasses import replace

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.backtest.period import Period
from hres_lib.model.audit import audit
from hres_lib.model.commitment import is_switched, state_count
from hres_lib.model.flows import Flows
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import Store, full_charge_kwh, is_full
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.dispatch.problem import DispatchProblem
from hres_lib.planners.dispatch.search import has_compiled_path
from hres_lib.site.planning import DispatchSettings
from hres_lib.site.plant import requirements_of

MOST_STATE_HOURS = 1_100_000
"""The generators' states times the period's hours, beyond which the optimum is not sought."""
WINDOW_STATE_HOURS = 150_000
"""The same for one search. A longer period is searched in overlapping windows, to save memory."""
_OVERLAP_HOURS = 120
_HYDROGEN_WINDOW_HOURS, _HYDROGEN_OVERLAP_HOURS = 192, 48
"""With a tank and unit commitment, longer windows take far longer and find nothing better."""
_PROGRAMME_LIMIT_S = 10


def within_reach(period: Period) -> bool:
    """Whether the generators have few enough states between them for the optimum to be found."""
    plant, nothing = period.plant._replace(tank=Store()), np.zeros(period.plant.steps)
    problem = _problem(period, plant, period.start, nothing, nothing, slice(plant.steps))
    return has_compiled_path(problem) and _state_count(plant) * plant.steps <= MOST_STATE_HOURS


def foresee(period: Period, known: Flows) -> Flows:
    """The cheapest supply of the load in `known`, which is any way of serving it.

    It holds no reserves, since nothing can surprise it. It brings the battery back to its floor,
    and makes the full charges that are due in hours in which `known` makes them. A long period is
    dispatched in overlapping windows, as a rolling horizon.
    """
    plant, state, least_kwh = period.plant, period.start, _full_charges_kwh(period, known)
    states = _state_count(plant)
    window, overlap = max(3 * _OVERLAP_HOURS, WINDOW_STATE_HOURS // states), _OVERLAP_HOURS
    if plant.tank and states > 1:
        window, overlap = _HYDROGEN_WINDOW_HOURS, _HYDROGEN_OVERLAP_HOURS
    parts: list[Flows] = []
    first = 0
    while first < len(known):
        hours = slice(first, first + window)
        flows = plan_dispatch(_problem(period, plant, state, known.load_kw, least_kwh, hours)).flows
        parts.append(flows if hours.stop >= len(known) else flows.during(slice(-overlap)))
        first, state = first + len(parts[-1]), parts[-1].end_state(plant.during(hours), state)
    found = Flows.joined(*parts)
    return found if audit(plant, period.start, known) else min(known, found, key=period.score)


def _full_charges_kwh(period: Period, known: Flows) -> Floats:
    """By hour: what `known` holds at as few of its full charges as the site's interval allows."""
    least_kwh, battery = np.zeros(len(known)), period.site.battery
    if battery and (every_days := battery.full_charge_every_days):
        day_index, last = period.truth.horizon.day_index, -1
        full = np.flatnonzero(is_full(period.plant.battery, known.battery_kwh))
        while last + every_days <= day_index[-1] and len(full := full[day_index[full] > last]):
            hour = full[day_index[full] <= last + every_days].max(initial=full[0])
            least_kwh[hour], last = known.battery_kwh[hour], day_index[hour]
    return np.minimum(least_kwh, full_charge_kwh(period.plant.battery))


def _state_count(plant: Plant) -> int:
    return state_count(plant.generators, is_switched(plant))


def _problem(
    period: Period, plant: Plant, start: State, load_kw: Floats, least_kwh: Floats, hours: slice
) -> DispatchProblem:
    asked, plant = period.site.planning.dispatch, plant.during(hours)
    settings = DispatchSettings(
        end_soc="free" if hours.stop >= len(load_kw) else "valued",
        unmet_cost_per_kwh=asked.unmet_cost_per_kwh,
        time_limit_s=_PROGRAMME_LIMIT_S,
    )
    requirements = replace(requirements_of(settings, plant, start), reserve_kwh=least_kwh[hours])
    requirements = requirements.recovering(plant.battery, start)
    horizon = period.truth.horizon[hours]
    return DispatchProblem(horizon, plant, start, requirements, load_kw[hours], settings)
