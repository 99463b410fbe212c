"""Perfect foresight: the least-cost supply of a whole period that is known in advance."""

from dataclasses import replace

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.backtest.period import Period
from hres_lib.model.audit import audit
from hres_lib.model.commitment import is_switched, state_count
from hres_lib.model.flows import Flows
from hres_lib.model.generators import full_load_cost_per_kwh
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import Store, full_charge_kwh, is_full
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.dispatch.problem import DispatchProblem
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
_MOST_GENERATORS, _MOST_STATES = 6, 1000


def within_reach(period: Period) -> bool:
    """Whether the generators have few enough states between them for the optimum to be found."""
    states = _state_count(period.plant)
    few = len(period.site.generators) <= _MOST_GENERATORS and states <= _MOST_STATES
    return few and states * period.plant.steps <= MOST_STATE_HOURS


def foresee(period: Period, known: Flows) -> Flows:
    """The cheapest supply of the load in `known`, which is any way of serving it.

    It holds no reserves, since nothing can surprise it. It brings the battery back to its floor,
    and makes the full charges that are due in hours in which `known` makes them. With hydrogen it
    is a heuristic: the best of several uses of the tank, each with the optimal dispatch of all
    else. They are the use in `known`, that in the linear relaxation and, over a short period, the
    programme's own.
    """
    plant, start = period.plant, period.start
    least_kwh = _full_charges_kwh(period, known)
    found = [known, _beside_hydrogen(period, known, least_kwh)]
    if plant.tank:
        relaxed = _optimum(period, _relaxed(plant), known.load_kw, least_kwh)
        found.append(_beside_hydrogen(period, relaxed, least_kwh))
        if len(known) <= WHOLE_PROGRAMME_HOURS:
            found.append(_optimum(period, plant, known.load_kw, least_kwh))
    return min((f for f in found if not audit(plant, start, f)), key=period.score, default=known)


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


def _relaxed(plant: Plant) -> Plant:
    """The plant without unit commitment or self-discharge. Each kWh costs as at full load."""
    generators = plant.generators
    linear = [
        Generator(rated_kw=kw, fuel_linear_l_per_kwh=1, fuel_price_per_l=price)
        for kw, price in zip(generators.rated_kw, full_load_cost_per_kwh(generators), strict=True)
    ]
    battery = plant.battery._replace(retention=1.0)
    return plant._replace(generators=generators_of(linear), battery=battery)


def _beside_hydrogen(period: Period, held: Flows, least_kwh: Floats) -> Flows:
    """The optimal dispatch of all but the hydrogen, whose flows stay as in `held`."""
    left_kw = held.load_kw + held.electrolyser_kw - held.fuel_cell_kw
    renewable_kw = held.renewable_kw + np.maximum(-left_kw, 0)
    plant = period.plant._replace(tank=Store(), renewable_kw=renewable_kw)
    kept = ("renewable_kw", "load_kw", "electrolyser_kw", "fuel_cell_kw", "hydrogen_kwh")
    flows = _optimum(period, plant, np.maximum(left_kw, 0), least_kwh)
    return replace(flows, **{name: getattr(held, name) for name in kept})


def _optimum(period: Period, plant: Plant, load_kw: Floats, least_kwh: Floats) -> Flows:
    """The least-cost dispatch of the whole period, in overlapping windows if it is long."""
    window = max(3 * _OVERLAP_HOURS, WINDOW_STATE_HOURS // _state_count(plant))
    window = min(window, _PROGRAMME_HOURS) if plant.tank else window
    state = period.start if plant.tank else replace(period.start, hydrogen_kwh=0.0)
    parts: list[Flows] = []
    first = 0
    while first < len(load_kw):
        hours = slice(first, first + window)
        flows = plan_dispatch(_problem(period, plant, state, load_kw, least_kwh, hours)).flows
        parts.append(flows if hours.stop >= len(load_kw) else flows.during(slice(-_OVERLAP_HOURS)))
        first, state = first + len(parts[-1]), parts[-1].end_state(plant.during(hours), state)
    return Flows.joined(*parts)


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
    requirements, horizon = (
        requirements.recovering(plant.battery, start),
        period.truth.horizon[hours],
    )
    return DispatchProblem(horizon, plant, start, requirements, load_kw[hours], settings)
