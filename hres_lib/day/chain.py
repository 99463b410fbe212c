"""The day's chain: machines first, then flexible loads, then the supply that serves them all."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.clock import Horizon
from hres_lib.day.past import Past
from hres_lib.inputs.profiles import Profiles
from hres_lib.model.flows import Flows
from hres_lib.model.plant import Plant, State
from hres_lib.model.policy import Policy
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.dispatch.problem import Dispatch, DispatchProblem
from hres_lib.planners.load_shifting.planner import plan_shifting
from hres_lib.planners.load_shifting.problem import Shifting, ShiftingProblem
from hres_lib.planners.load_shifting.usual import usual_running
from hres_lib.planners.machines.planner import plan_production
from hres_lib.planners.machines.problem import Earlier, Production, ProductionProblem
from hres_lib.site.loads import FlexibleLoad
from hres_lib.site.model import Site
from hres_lib.site.production import Machine


@dataclass(frozen=True, eq=False)
class Day:
    """A site's day on its way along the chain. Arrays run from midnight through the look-ahead."""

    site: Site
    profiles: Profiles
    plant: Plant
    policy: Policy
    start: State
    """The state at the first hour still to plan."""
    past: Past | None = None
    loads_on_at_start: Sequence[str] | None = None
    """The flexible loads that ran in yesterday's last hour. None without a plan for yesterday."""
    production: Production | None = None
    shifting: Shifting | None = None
    dispatch: Dispatch | None = None

    @property
    def horizon(self) -> Horizon:
        return self.profiles.horizon

    @property
    def today(self) -> slice:
        """The hours of the day itself."""
        return slice(self.horizon.day_hours)

    @property
    def ahead(self) -> slice:
        """The hours still to plan."""
        return slice(len(self.past.flows) if self.past else 0, None)

    @property
    def day_start(self) -> State:
        """The state at midnight."""
        return self.past.day_start if self.past else self.start

    @property
    def machines_running(self) -> Bools:
        """By machine and hour. In the look-ahead they repeat today's pattern, by the clock."""
        if self.production is None:
            return np.zeros((len(self.site.machines), len(self.horizon)), dtype=np.bool_)
        clock, running = self.horizon.clock_hour, self.production.running
        by_clock = np.zeros((len(running), 24), dtype=np.bool_)
        by_clock[:, clock[self.today]] = running
        return np.hstack([running, by_clock[:, clock[self.today.stop :]]])

    @property
    def machines_kw(self) -> Floats:
        """By machine and hour."""
        return _drawn_kw(self.site.machines.values(), self.machines_running)

    @property
    def flexible_running(self) -> Bools:
        """By load and hour: as planned or, until they have been, in their usual hours."""
        if self.shifting:
            return self.shifting.running
        usual = [usual_running(load, self.horizon) for load in self.site.flexible_loads.values()]
        return np.array(usual, dtype=np.bool_).reshape(len(usual), len(self.horizon))

    @property
    def flexible_kw(self) -> Floats:
        """By load and hour."""
        return _drawn_kw(self.site.flexible_loads.values(), self.flexible_running)

    @property
    def shifting_problem(self) -> ShiftingProblem:
        """The flexible loads, beside the fixed loads and the machines."""
        loads, ran = self.site.flexible_loads, self.loads_on_at_start
        return ShiftingProblem(
            *self.serving(self.profiles.load_kw + self.machines_kw.sum(axis=0)),
            loads=loads,
            past=self.past.flexible_loads if self.past else _no_hours(len(loads)),
            settings=self.site.planning.shifting,
            ran_until_midnight={} if ran is None else {name: name in ran for name in loads},
        )

    @property
    def dispatch_problem(self) -> DispatchProblem:
        """All the demand scheduled so far, over the hours still to plan."""
        load_kw = self.profiles.load_kw + self.machines_kw.sum(axis=0)
        return DispatchProblem(*self.serving(load_kw + self.flexible_kw.sum(axis=0)))

    @property
    def flows(self) -> Flows:
        """The flows of the whole day, without the look-ahead."""
        if self.dispatch is None:
            raise ValueError("The day has not been dispatched.")
        parts = [self.past.flows] if self.past else []
        return Flows.joined(*parts, self.dispatch.flows).during(self.today)

    def serving(self, load_kw: Floats) -> tuple[Horizon, Plant, State, Policy, Floats, Floats]:
        """The fields with which every planner's problem begins."""
        return (
            self.horizon[self.ahead],
            self.plant.during(self.ahead),
            self.start,
            self.policy.during(self.ahead),
            self.profiles.renewable_kw[self.ahead],
            load_kw[self.ahead],
        )


def open_day(site: Site, profiles: Profiles, start: State, past: Past | None = None) -> Day:
    """A day with nothing planned yet. In a re-plan, `start` is the state after `past`."""
    plant = Plant.of(site, profiles.horizon, profiles.series.grid)
    policy = Policy.of(
        site.planning.dispatch,
        plant,
        past.day_start if past else start,
        profiles.series.reserve_soc,
        profiles.total(profiles.pv_kw),
        profiles.total(profiles.wind_kw),
    )
    return Day(site, profiles, plant, policy, start, past)


def with_production(day: Day) -> Day:
    """Schedule the machines around the fixed loads and the flexible ones that may not be shed."""
    site = day.site
    if not site.machines:
        return day
    firm = [not load.sheddable for load in site.flexible_loads.values()]
    load_kw = day.profiles.load_kw + day.flexible_kw[firm].sum(axis=0)
    earlier = None
    if day.ahead.start:
        gone = slice(day.ahead.start)
        renewable_kw = day.profiles.renewable_kw[gone]
        earlier = Earlier(day.plant.during(gone), day.day_start, renewable_kw, load_kw[gone])
    problem = ProductionProblem(
        *day.serving(load_kw),
        machines=site.machines,
        output_per_hour=day.profiles.output_per_hour[:, day.today],
        past=day.past.machines if day.past else _no_hours(len(site.machines)),
        settings=site.planning.production,
        earlier=earlier,
    )
    return replace(day, production=plan_production(problem))


def with_shifting(day: Day) -> Day:
    """Place the flexible loads around the fixed loads and the machines."""
    if not day.site.flexible_loads:
        return day
    return replace(day, shifting=plan_shifting(day.shifting_problem))


def with_dispatch(day: Day) -> Day:
    """Choose the supply."""
    return replace(day, dispatch=plan_dispatch(day.dispatch_problem))


def _drawn_kw(devices: Iterable[Machine | FlexibleLoad], running: Bools) -> Floats:
    return np.array([device.kw for device in devices], dtype=np.float64)[:, None] * running


def _no_hours(devices: int) -> Bools:
    return np.zeros((devices, 0), dtype=np.bool_)
