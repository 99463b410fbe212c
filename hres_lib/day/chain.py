"""The day's chain: machines first, then flexible loads, then the supply that serves them all.

`plan_day`, the pipeline and the backtest all run `STAGES`.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.clock import Horizon
from hres_lib.day.demand import drawn_kw
from hres_lib.day.initial_state import InitialState
from hres_lib.day.previous_plans import Past
from hres_lib.day.targets import targeting_problem
from hres_lib.inputs.history import History
from hres_lib.inputs.profiles import Profiles
from hres_lib.inputs.scenarios import forecast_errors_kw
from hres_lib.model.flows import Flows
from hres_lib.model.plant import Plant, State
from hres_lib.model.requirements import Requirements
from hres_lib.planners.control.planner import ControlProblem, outage_margin_kwh, plan_rules
from hres_lib.planners.control.rules import Rules
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.dispatch.problem import Dispatch, DispatchProblem
from hres_lib.planners.load_shifting.planner import plan_shifting
from hres_lib.planners.load_shifting.problem import Shifting, ShiftingProblem
from hres_lib.planners.load_shifting.usual import usual_running
from hres_lib.planners.machines.planner import plan_production
from hres_lib.planners.machines.problem import Production, ProductionProblem
from hres_lib.planners.machines.usual import expected_running, repeated_hours
from hres_lib.planners.problem import SupplyProblem
from hres_lib.planners.targeting.planner import plan_targets
from hres_lib.planners.targeting.problem import Targeting
from hres_lib.planners.timing.planner import hours_to_leave, plan_timing
from hres_lib.planners.timing.problem import (
    JointTiming,
    PlannedLoads,
    PlannedMachines,
    TimingProblem,
)
from hres_lib.site.model import Site
from hres_lib.site.plant import requirements_of


@dataclass(frozen=True, eq=False)
class Day:
    """A site's day on its way along the chain. Arrays run from midnight through the look-ahead."""

    site: Site
    profiles: Profiles
    plant: Plant
    requirements: Requirements
    initial: InitialState
    history: History | None = None
    """What shows how wrong the forecast may be. None if it cannot be wrong."""
    forecast: Profiles | None = None
    """The forecast as it was made, if that was not at this day's midnight."""
    production: Production | None = None
    shifting: Shifting | None = None
    dispatch: Dispatch | None = None
    rules: Rules | None = None
    targets: Targeting | None = None

    @property
    def start(self) -> State:
        """The state at the first hour still to plan."""
        return self.initial.state

    @property
    def past(self) -> Past | None:
        return self.initial.past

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

    @cached_property
    def machines_running(self) -> Bools:
        """By machine and hour: as planned today, and as expected in the look-ahead."""
        if self.production is None:
            return np.zeros((len(self.site.machines), len(self.horizon)), dtype=np.bool_)
        net_load_kw = self.profiles.load_kw - self.plant.renewable_kw
        each = self.site.machines.values(), self.production.running, self.profiles.output_per_hour
        return np.array(
            [
                expected_running(machine, self.horizon, today, output, net_load_kw)
                for machine, today, output in zip(*each, strict=True)
            ]
        )

    @cached_property
    def machines_kw(self) -> Floats:
        """By machine and hour."""
        return drawn_kw(self.site.machines.values(), self.machines_running)

    @cached_property
    def flexible_running(self) -> Bools:
        """By load and hour: as planned or, until they have been, in their usual hours."""
        if self.shifting:
            return self.shifting.running
        usual = [usual_running(load, self.horizon) for load in self.site.flexible_loads.values()]
        return np.array(usual, dtype=np.bool_).reshape(len(usual), len(self.horizon))

    @cached_property
    def flexible_kw(self) -> Floats:
        """By load and hour."""
        return drawn_kw(self.site.flexible_loads.values(), self.flexible_running)

    @property
    def production_problem(self) -> ProductionProblem:
        """The machines, beside the fixed loads and the firm flexible ones in their usual hours."""
        site, usual_kw = self.site, replace(self, shifting=None).flexible_kw
        firm = [not load.sheddable for load in site.flexible_loads.values()]
        load_kw = self.profiles.load_kw + usual_kw[firm].sum(axis=0)
        whole = SupplyProblem(self.horizon, self.plant, self.day_start, self.requirements, load_kw)
        return ProductionProblem(
            *self.serving(load_kw),
            machines=site.machines,
            output_per_hour=self.profiles.output_per_hour[:, self.today],
            past=self.past.machines if self.past else _no_hours(len(site.machines)),
            settings=site.planning.production,
            from_midnight=whole if self.ahead.start else None,
            groups=site.exclusive(site.machines),
        )

    @property
    def shifting_problem(self) -> ShiftingProblem:
        """The flexible loads, beside the fixed loads and the machines."""
        site, loads = self.site, self.site.flexible_loads
        groups, hourly = site.exclusive(loads), np.zeros(len(self.horizon))
        reserve_kwh = hourly + self.profiles.series.reserve_soc * self.plant.battery.capacity_kwh
        return ShiftingProblem(
            *self.serving(self.profiles.load_kw + self.machines_kw.sum(axis=0)),
            loads=loads,
            past=self.past.flexible_loads if self.past else _no_hours(len(loads)),
            settings=site.planning.shifting,
            groups=groups,
            barred=groups.T @ site.exclusive(site.machines) @ self.machines_running[:, self.ahead],
            storm_reserve_kwh=reserve_kwh[self.ahead],
            rested_hours=self.initial.load_rests or {},
        )

    @property
    def dispatch_problem(self) -> DispatchProblem:
        """All the demand scheduled so far, over the hours still to plan."""
        load_kw = self.profiles.load_kw + self.machines_kw.sum(axis=0)
        load_kw = load_kw + self.flexible_kw.sum(axis=0)
        return DispatchProblem(*self.serving(load_kw), self.site.planning.dispatch)

    @property
    def timing_problem(self) -> TimingProblem:
        """The first answers for the machines and the flexible loads, and the supply."""
        site = self.site
        repeats = [repeated_hours(machine, self.horizon) for machine in site.machines.values()]
        production, shifting = self.production, self.shifting
        return TimingProblem(
            dispatch=_with_margin(self, self.dispatch_problem),
            machines=PlannedMachines(self.production_problem, production) if production else None,
            loads=PlannedLoads(self.shifting_problem, shifting) if shifting else None,
            running=np.vstack([self.machines_running, self.flexible_running])[:, self.ahead],
            repeats=np.array(repeats, dtype=np.int64),
            groups=site.exclusive([*site.machines, *site.flexible_loads]),
        )

    @cached_property
    def flows(self) -> Flows:
        """The flows of the whole day, without the look-ahead."""
        if self.dispatch is None:
            raise ValueError("The day has not been dispatched.")
        parts = [self.past.flows] if self.past else []
        return Flows.joined(*parts, self.dispatch.flows).during(self.today)

    def serving(self, load_kw: Floats) -> tuple[Horizon, Plant, State, Requirements, Floats]:
        """The fields of a `SupplyProblem` with this load."""
        return (
            self.horizon[self.ahead],
            self.plant.during(self.ahead),
            self.start,
            self.requirements.during(self.ahead),
            load_kw[self.ahead],
        )


def open_day(
    site: Site, profiles: Profiles, initial: InitialState, history: History | None = None
) -> Day:
    """A day with nothing planned yet."""
    plant, past = profiles.plant(site), initial.past
    day_start = past.day_start if past else initial.state
    requirements = requirements_of(
        site.planning.dispatch,
        plant,
        day_start,
        profiles.series.reserve_soc,
        profiles.total(profiles.pv_kw),
        profiles.total(profiles.wind_kw),
    )
    if site.grid and site.grid.max_import_kw != 0:
        requirements = requirements.spendable_in_outages(plant, day_start, profiles.load_kw)
    requirements = requirements.recovering(plant.battery, initial.state)
    if site.battery and (every_days := site.battery.full_charge_every_days):
        day_index, hours_ago = profiles.horizon.day_index, initial.full_hours_ago
        requirements = requirements.with_full_charge(every_days, day_index, hours_ago)
    return Day(site, profiles, plant, requirements, initial, history)


class Stage(NamedTuple):
    """One planner's place in the chain."""

    name: str
    """As its asset has it."""
    field: str | None
    """The field of `Day` that its result fills. With None, the result has several of them."""
    plan: Callable[[Day], Any]
    description: str
    needs: tuple[str, ...] = ()
    """The sections of the site file of which it needs at least one."""
    is_leaf: bool = False
    """No later stage uses its result."""
    is_advisory: bool = False
    """The site's plan stands without it."""

    def applies_to(self, site: Site) -> bool:
        return not self.needs or any(getattr(site, section) for section in self.needs)

    def entered(self, day: Day, result: Any) -> Day:
        """The day with this stage's result in it."""
        return replace(day, **({self.field: result} if self.field else result._asdict()))


def _schedule_machines(day: Day) -> Production:
    """Again, if they first take hours that a flexible load of their group cannot do without."""
    site, problem = day.site, day.production_problem
    day = replace(day, production=(production := plan_production(problem)))
    if (site.exclusive(site.machines).T @ site.exclusive(site.flexible_loads)).any():
        barred = hours_to_leave(replace(day, shifting=_shift_loads(day)).timing_problem)
        if barred is not None:
            return plan_production(replace(problem, barred=barred))
    return production


def _shift_loads(day: Day) -> Shifting:
    return plan_shifting(day.shifting_problem)


def _dispatch(day: Day) -> JointTiming:
    return plan_timing(day.timing_problem)


def _with_margin(day: Day, problem: DispatchProblem) -> DispatchProblem:
    """The problem, asking for the energy that the rules hold back against outages."""
    if not (day.site.battery and day.history and day.history.outage_chances is not None):
        return problem
    margin_kwh = outage_margin_kwh(_control_problem(day, problem))
    return replace(problem, requirements=replace(problem.requirements, margin_kwh=margin_kwh))


def _make_rules(day: Day) -> Rules:
    problem = day.dispatch_problem
    if problem.requirements.full_charge_hours.any():
        planned_kwh = (day.dispatch or plan_dispatch(problem)).flows.battery_kwh
        requirements = problem.requirements.full_when_planned(day.plant.battery, planned_kwh)
        problem = replace(problem, requirements=requirements)
    return plan_rules(_control_problem(day, problem))


def _control_problem(day: Day, problem: SupplyProblem) -> ControlProblem:
    """The problem, with all the ways in which the day's history says that it may turn out."""
    hours, chances = len(problem.horizon), None
    load_kw = renewable_kw = np.zeros((1, hours))
    if day.history is not None:
        load_kw, renewable_kw = forecast_errors_kw(day.forecast or day.profiles, day.history)
        chances = day.history.outage_chances
    return ControlProblem(
        problem.horizon,
        problem.plant,
        problem.start,
        problem.requirements,
        problem.load_kw,
        load_errors_kw=load_kw[:, -hours:],
        renewable_errors_kw=renewable_kw[:, -hours:],
        outage_chances=None if chances is None else chances[problem.horizon.clock_hour],
        open_ended=day.site.planning.dispatch.end_soc == "valued",
    )


def _find_targets(day: Day) -> Targeting:
    """For the day's scheduled demand, with what was shed put back."""
    flexible_kw = day.flexible_kw[:, day.today] + (day.shifting.shed_kw if day.shifting else 0.0)
    machines_kw = day.machines_kw[:, day.today]
    return plan_targets(targeting_problem(day.site, day.profiles, machines_kw, flexible_kw))


PRODUCTION = Stage(
    "production",
    "production",
    _schedule_machines,
    "When machines run: the Pareto front of schedules, and the one chosen from it.",
    needs=("machines",),
)
LOAD_SHIFTING = Stage(
    "load_shifting",
    "shifting",
    _shift_loads,
    "When flexible loads run and which are shed, by strict priority.",
    needs=("flexible_loads",),
)
DISPATCH = Stage(
    "dispatch",
    None,
    _dispatch,
    "Unit commitment and dispatch, with machines and flexible loads in their cheapest hours.",
)
CONTROL_RULES = Stage(
    "control_rules",
    "rules",
    _make_rules,
    "Thresholds for the controller that hold when the forecast is wrong.",
    needs=("generators", "battery", "hydrogen"),
    is_leaf=True,
)
TARGETING = Stage(
    "targeting",
    "targets",
    _find_targets,
    "The least storage and outside energy that the day would need, by power pinch analysis.",
    is_leaf=True,
    is_advisory=True,
)
STAGES = (PRODUCTION, LOAD_SHIFTING, DISPATCH, CONTROL_RULES, TARGETING)


def planned(day: Day, without: Container[Stage] = ()) -> Day:
    """The day after every stage that applies to its site, but for those left out."""
    for stage in STAGES:
        if stage.applies_to(day.site) and stage not in without:
            day = stage.entered(day, stage.plan(day))
    return day


def _no_hours(devices: int) -> Bools:
    return np.zeros((devices, 0), dtype=np.bool_)
