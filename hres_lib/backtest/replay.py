"""The `plan` strategy: plan from a forecast, then follow the rules through what really happens."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hres_lib.backtest.forecasts import Forecaster, during, joined
from hres_lib.backtest.period import Demand, Period, Run
from hres_lib.day.chain import DISPATCH, TARGETING, Day, open_day, planned
from hres_lib.day.demand import load_rests
from hres_lib.day.initial_state import InitialState
from hres_lib.day.previous_plans import Past
from hres_lib.inputs.profiles import Profiles
from hres_lib.model.baselines import load_following
from hres_lib.model.flows import Flows
from hres_lib.model.plant import State
from hres_lib.model.simulator import Controller, simulate
from hres_lib.planners.control.controller import following
from hres_lib.site.model import Site
from hres_lib.site.supply import MAX_COMMITMENT_HOURS


def replay_plans(
    period: Period, forecaster: Forecaster, replan_hours: int, day_done: Callable[[], None]
) -> Run:
    """Make a plan whenever the local clock has moved on by `replan_hours`, and follow it.

    A plan that has to last past midnight includes the next days' plans, made from the same
    forecast and from the state that it expects.
    """
    horizon = period.truth.horizon
    demand, state = period.usual_demand(), period.start
    done: list[Flows] = []
    today: list[Flows] = []
    for stretches in _plans(period, replan_hours):
        made_at = stretches[0].start
        forecast = forecaster.profiles(slice(made_at, _horizon_end(period, stretches[-1])))
        history, expected = forecaster.history(forecast.horizon), _in_hours(period, state)
        for hours in stretches:
            if not today:
                day_start = _in_hours(period, state)
            ahead = during(forecast, slice(_horizon_end(period, hours) - made_at))
            day = _open_day(period, ahead, made_at, hours, expected, day_start, today, demand)
            told = period.as_run(day.plant, _day_of(period, hours).start)
            day = replace(day, plant=told, history=history, forecast=ahead)
            is_timed = day.site.machines or day.site.flexible_loads
            day = planned(day, (TARGETING,) if is_timed else (DISPATCH, TARGETING))
            _enter(day, period, hours, demand)
            controller = following(day.rules) if day.rules else load_following()

            in_reach = slice(hours.start, hours.stop + MAX_COMMITMENT_HOURS)
            plant = period.plant.during(period.steps(in_reach))
            today.append(simulate(controller, plant, state, period.load_kw(demand, hours)))
            state = today[-1].end_state(plant, state)
            if hours is not stretches[-1]:
                expected = _expected_state(day, controller)
            if hours.stop == period.days[horizon.day_index[hours.start]].stop:
                done, today = done + today, []
                day_done()
    return Run(period, demand, Flows.joined(*done))


def _plans(period: Period, replan_hours: int) -> Iterator[list[slice]]:
    """The hours for which each plan stands, cut at every midnight."""
    horizon = period.truth.horizon
    number = (24 * horizon.day_index + horizon.clock_hour) // replan_hours
    for first, end in pairwise(
        [*np.flatnonzero(np.diff(number, prepend=-1)).tolist(), len(horizon)]
    ):
        midnights = [day.start for day in period.days if first < day.start < end]
        yield [slice(*ends) for ends in pairwise([first, *midnights, end])]


def _in_hours(period: Period, state: State) -> State:
    """The state as a plan counts it. A run or a rest that has just begun counts as an hour."""
    hours = (
        max(abs(time) // period.steps_per_hour, 1) * np.sign(time) for time in state.time_in_state
    )
    return replace(state, time_in_state=tuple(map(int, hours)))


def _day_of(period: Period, hours: slice) -> slice:
    return period.days[int(period.truth.horizon.day_index[hours.start])]


def _horizon_end(period: Period, hours: slice) -> int:
    """Where the look-ahead of these hours' day ends: with the period, at the latest."""
    end: int = _day_of(period, hours).stop + period.site.planning.lookahead_hours
    return min(end, len(period.truth.horizon))


def _open_day(
    period: Period,
    forecast: Profiles,
    made_at: int,
    hours: slice,
    start: State,
    day_start: State,
    flows: list[Flows],
    demand: Demand,
) -> Day:
    """The day of these hours: its past as it happened, and the rest as it is forecast."""
    today, end = _day_of(period, hours), _horizon_end(period, hours)
    gone = slice(today.start, hours.start)
    profiles = joined(
        period.truth.horizon[today.start : end],
        (period.truth, gone),
        (forecast, slice(hours.start - made_at, None)),
    )
    past = None
    if flows:
        ran = demand.machines[:, gone].copy(), demand.flexible_loads[:, gone].copy()
        past = Past(day_start, Flows.joined(*flows).coarsened(period.steps_per_hour), *ran)
    site = _ending_free(period.site) if end == len(period.truth.horizon) else period.site
    rests = load_rests(site, demand.flexible_loads[:, : today.start]) if today.start else None
    return open_day(site, profiles, InitialState(start, load_rests=rests, past=past))


def _enter(day: Day, period: Period, hours: slice, demand: Demand) -> None:
    """Enter a planned day's machines and flexible loads in `demand`."""
    today = _day_of(period, hours)
    demand.machines[:, today] = day.machines_running[:, day.today]
    demand.flexible_loads[:, today] = day.flexible_running[:, day.today]
    if day.shifting:
        demand.shed_kwh[period.truth.horizon.day_index[today.start]] = day.shifting.shed_kw.sum()


def _ending_free(site: Site) -> Site:
    """The site, told that energy left at the end of its horizon is worth nothing."""
    dispatch = site.planning.dispatch.model_copy(update={"end_soc": "free"})
    planning = site.planning.model_copy(update={"dispatch": dispatch})
    return site.model_copy(update={"planning": planning})


def _expected_state(day: Day, controller: Controller) -> State:
    """Where the rules end the day if the forecast comes true."""
    problem = day.dispatch_problem
    load_kw = problem.load_kw[: problem.horizon.day_hours]
    flows = simulate(controller, problem.plant, problem.start, load_kw)
    return flows.end_state(problem.plant, problem.start)
