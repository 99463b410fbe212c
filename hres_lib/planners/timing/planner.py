"""Timing machines and flexible loads by what they cost under the real dispatch.

The planners before this one price backup by the kWh. They settle what is served, and give a first
timing. Here the machines and the firm loads move to where starts, minimum loads, idle fuel, sales
and the demand charge make them cheapest. Sheddable loads have no say in that: they take what is
spare afterwards, so they never cause backup to be used.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools
from hres_lib.model.accounts import account
from hres_lib.model.commitment import starts
from hres_lib.model.demand_charge import billing_months, peak_rises_kw
from hres_lib.model.flows import Flows
from hres_lib.model.generators import EACH_ROW, cost_per_h, full_load_cost_per_kwh
from hres_lib.model.per_unit import SHORTFALL_TOLERANCE, base_kw_of
from hres_lib.model.storage import Store
from hres_lib.planners.dispatch.compiled_path import cheapest
from hres_lib.planners.dispatch.planner import SOLVER_GAP, plan_dispatch
from hres_lib.planners.dispatch.problem import Dispatch, DispatchProblem, NoPlanError
from hres_lib.planners.dispatch.search import Search, has_compiled_path
from hres_lib.planners.load_shifting import planner as shifting
from hres_lib.planners.load_shifting.problem import Service, ShiftingProblem
from hres_lib.planners.load_shifting.reasons import SHARED_RUN, Generation
from hres_lib.planners.machines import planner as machines
from hres_lib.planners.machines.problem import Production
from hres_lib.planners.problem import ROUNDING_TOLERANCE
from hres_lib.planners.timing.devices import Devices, as_asked, devices_of
from hres_lib.planners.timing.problem import JointTiming, TimingProblem
from hres_lib.planners.timing.search import search_timing

MISPRICED = 0.1
"""The search is thorough where a price per kWh misses this share of the cost of backup."""
_COST_TOLERANCE = 1e-6
"""Two timings whose costs differ by less than this share are as cheap as each other."""


class _Answer(NamedTuple):
    """A timing, as each planner would give it."""

    running: Bools
    production: Production | None
    services: tuple[Service, ...]


def plan_timing(problem: TimingProblem, solver_gap: float = SOLVER_GAP) -> JointTiming:
    """The cheapest timing of what the first answers serve, and its dispatch."""
    production, placed = problem.production, problem.shifting
    first = JointTiming(production, placed, plan_dispatch(problem.dispatch, solver_gap))
    if not ((production or placed) and _has_costs(problem.dispatch, first.dispatch.flows)):
        return first
    retiming, dispatch = _Retiming(problem, first.dispatch, solver_gap), first.dispatch
    answer = _Answer(problem.running, production, placed.services if placed else ())
    if found := retiming.best():
        served = retiming.serving(found.running)
        cheaper = plan_dispatch(served, solver_gap)
        if _does_better(served, cheaper.flows, problem.dispatch, dispatch.flows):
            answer, dispatch = found, cheaper
    generating = dispatch.flows.running.any(axis=0)
    if placed and (answer is found or (answer.running & generating).any()):
        asked = retiming.shifting_problem(answer.running)
        generation = retiming.generation(answer.running, dispatch.flows)
        placed = shifting.described(asked, answer.services, placed.method, generation=generation)
    return JointTiming(answer.production, placed, dispatch)


def hours_to_leave(problem: TimingProblem) -> Bools | None:
    """The hours of the day that machines must leave to the loads of their groups, by machine.

    Machines are planned first, and may take hours that such a load cannot do without. The joint
    programme then looks for a timing that serves both. None if no load is in that position.
    """
    assert problem.machines is not None
    assert problem.loads is not None
    devices, count = as_asked(problem), problem.machine_count
    excludes = problem.groups[:, :count].T @ problem.groups[:, count:]
    services = problem.loads.shifting.services
    short = np.array([service.shed_hours > 0 for service in services]) & ~devices.sheddable[count:]
    if devices.keep_apart(problem.running) and not (excludes @ short).any():
        return None
    from hres_lib.planners.timing.programme import solve_timing

    rules, running = devices.owed(problem.running).switching, devices.fixed
    wanting = count + np.flatnonzero(short & excludes.any(axis=0))
    rules.most[wanting, 0] = rules.least[wanting, 0] = devices.switching.most[wanting, 0]
    devices = devices._replace(switching=rules).holding(devices.sheddable, devices.fixed)
    with suppress(NoPlanError):
        bare = problem.dispatch.with_more(-devices.kw @ problem.running)
        running = solve_timing(bare, devices, problem.running, SOLVER_GAP)
    today = (excludes @ running[count:])[:, : problem.dispatch.horizon.day_hours]
    return np.hstack([np.zeros_like(problem.machines.problem.past), today])


@dataclass(frozen=True, eq=False)
class _Retiming:
    """The search for a better timing than the first, whose dispatch is `first`."""

    problem: TimingProblem
    first: Dispatch
    solver_gap: float

    @cached_property
    def devices(self) -> Devices:
        return devices_of(self.problem)

    def serving(self, running: Bools) -> DispatchProblem:
        """The dispatch problem with the devices in these hours."""
        more_kw = self.devices.kw @ (1.0 * running - self.problem.running)
        return self.problem.dispatch.with_more(more_kw)

    def shifting_problem(self, running: Bools) -> ShiftingProblem:
        """The flexible loads' problem with the machines in these hours."""
        assert self.problem.loads is not None
        asked, groups = self.problem.loads.problem, self.problem.groups
        count = self.problem.machine_count
        more_kw = self.devices.kw[:count] @ (1.0 * running - self.problem.running)[:count]
        barred = groups[:, count:].T @ groups[:, :count] @ running[:count]
        return replace(asked, load_kw=(asked.load_kw + more_kw).clip(0), barred=barred)

    def best(self) -> _Answer | None:
        """The best timing, or None if the first stands.

        Where the best timing without the sheddable loads leaves them less, one that works around
        them is taken instead if it is as cheap.
        """
        devices, first = self.devices, self.problem.running
        found = self._answer(devices.holding(devices.sheddable, devices.fixed))
        today = devices.sheddable[:, None] & (devices.switching.day_index == 0)
        if found and (found.running & today).sum() < (first & today).sum():
            around = self._answer(devices.holding(devices.sheddable, first))
            least = self._firm_cost(found.running)
            cost = self._firm_cost(around.running if around else first)
            if cost <= least + _COST_TOLERANCE * abs(least):
                found = around
        return self._for_sales(found)

    def _for_sales(self, found: _Answer | None) -> _Answer | None:
        """With each sheddable load in those hours of surplus in which that would sell for least."""
        problem, devices, count = self.problem, self.devices, self.problem.machine_count
        if problem.loads is None or not self.first.flows.export_kw.any():
            return found
        running = before = found.running if found else problem.running
        for d in np.flatnonzero(devices.sheddable & devices.movable):
            spare_kw = problem.dispatch.plant.bus_renewable_kw - self.serving(running).load_kw
            allowed = devices.switching.allowed & (running | (spare_kw >= devices.kw[d]))
            alone = devices.holding(np.arange(len(running)) != d, running).owed(running)
            running = self._optimum(alone.within(allowed), running)
        if (running == before).all():
            return found
        services = found.services if found else problem.loads.shifting.services
        services = shifting.with_hours(problem.loads.problem, services, running[count:])
        production = found.production if found else problem.production
        return _Answer(running, production, services)

    def _firm_cost(self, running: Bools) -> float:
        firm = self.serving(np.where(self.devices.sheddable[:, None], self.devices.fixed, running))
        return cost_of(firm, plan_dispatch(firm, self.solver_gap).flows)

    def _answer(self, devices: Devices) -> _Answer | None:
        """The best timing of these devices, or None if nothing moves.

        The machines stay if their planner turns the new hours down, as for a constraint.
        """
        problem, count = self.problem, self.problem.machine_count
        start = np.where(devices.movable[:, None], problem.running, devices.fixed)
        running = self._optimum(devices, start)
        if (running == start).all():
            return None
        production = problem.production
        if problem.machines and (running != start)[:count].any():
            asked, planned = problem.machines
            today = running[:count, : problem.dispatch.horizon.day_hours]
            production = machines.retimed(asked, planned, np.hstack([asked.past, today]))
            if production is None:
                return self._answer(devices.holding(np.arange(len(start)) < count, start))
        if problem.loads is None:
            return _Answer(running, production, ())
        services = shifting.retimed(
            self.shifting_problem(running), problem.loads.shifting, running[count:]
        )
        now = problem.loads.problem.now
        hours = [service.running[now : now + running.shape[1]] for service in services]
        return _Answer(np.vstack([running[:count], *hours]), production, services)

    @cached_property
    def _search(self) -> Search | None:
        """Dispatch's compiled path for all but the devices, if the plant has one.

        It leaves out dispatch's preference for waiting, which would move loads for no gain.
        """
        problem = _tank_held(self.problem.dispatch, self.first.flows)
        if not has_compiled_path(problem):
            return None
        scaled = problem.per_unit()._replace(discount=np.ones(len(problem.load_kw)))
        devices_kw = self.devices.kw @ self.problem.running
        return Search.of(scaled).serving((problem.load_kw - devices_kw).clip(0) / scaled.base_kw)

    def _optimum(self, devices: Devices, running: Bools) -> Bools:
        """By the compiled path unless the site asks for the programme, or has no such path."""
        problem = self.serving(np.zeros_like(running))
        if not devices.movable.any():
            return running
        methods = [problem.settings.method]
        methods += [self.problem.loads.problem.settings.method] if self.problem.loads else []
        if "solver" not in methods and (search := self._search):
            return search_timing(search, devices, running, _is_mispriced(problem, self.first.flows))
        from hres_lib.planners.timing.programme import solve_timing

        with suppress(NoPlanError):
            return solve_timing(problem, devices, running, self.solver_gap)
        return running

    def _commitment(self, running: Bools) -> Bools:
        """Which generators would run beside this schedule, shaped (generator, hour)."""
        if self._search is None:
            return plan_dispatch(self.serving(running), self.solver_gap).flows.running
        scaled = self._search.problem
        load = scaled.load + self.devices.kw @ running / scaled.base_kw
        search, path = cheapest(self._search.serving(load))
        return search.decisions(path).running

    def generation(self, running: Bools, flows: Flows) -> Generation:
        """The facts for the reasons.

        A generator runs anyway if, without the load, it would start as often today and would still
        run in some of the hours that they share.
        """
        problem, generating = self.problem, flows.running.sum(axis=0) > 0
        assert problem.loads is not None
        today, start = problem.dispatch.horizon.day_index == 0, problem.dispatch.start
        anyway, retimed, sheddable = [], [], self.devices.sheddable
        for d, name in enumerate(problem.loads.problem.loads, problem.machine_count):
            if (running[d] != problem.running[d])[today].any():
                retimed.append(name)
            shared = int((running[d] & generating)[today].sum())
            if shared and shared >= SHARED_RUN * running[d, today].sum() and not sheddable[d]:
                without = running.copy()
                without[d, today] = False
                both = np.array([flows.running, self._commitment(without)])
                hours = both[..., today].any(axis=1).sum(axis=1)
                begun = [starts(each, start.time_in_state)[:, today].sum() for each in both]
                if begun[1] >= begun[0] and hours[0] - hours[1] < shared:
                    anyway.append(name)
        return Generation(generating, anyway, retimed)


def _has_costs(problem: DispatchProblem, flows: Flows) -> bool:
    """Whether the flows use backup or sell. If not, no other timing can cost less."""
    traded_kw = flows.import_kw + flows.export_kw + flows.fuel_cell_kw + flows.unmet_kw
    return bool(flows.running.any() or traded_kw.max() > ROUNDING_TOLERANCE * problem.load_kw.max())


def _is_mispriced(problem: DispatchProblem, flows: Flows) -> bool:
    """Whether the first answers' prices, a tariff and full-load costs, were far from the truth."""
    plant, generators = problem.plant, problem.plant.generators
    if plant.demand_charge_per_kw or plant.grid.max_export_kw.any() or flows.unmet_kw.any():
        return True
    dumped_kw = np.minimum(flows.excess_kw, flows.generator_kw.sum(axis=0))
    per_kwh = full_load_cost_per_kwh(generators)
    priced = (per_kwh @ flows.generator_kw - per_kwh.max(initial=0) * dumped_kw).sum()
    paid = cost_per_h(generators, EACH_ROW, flows.generator_kw, flows.running).sum()
    paid += (generators.start_cost @ starts(flows.running, problem.start.time_in_state)).sum()
    bought = abs(plant.grid.import_price_per_kwh) @ flows.import_kw
    return bool(abs(paid - priced) > MISPRICED * (paid + bought))


def _tank_held(problem: DispatchProblem, flows: Flows) -> DispatchProblem:
    """The problem with one store: the fuel cell and the electrolyser do as in these flows."""
    plant = problem.plant
    if not plant.tank:
        return problem
    return replace(
        problem.with_more(flows.electrolyser_kw),
        plant=plant._replace(tank=Store(), renewable_kw=plant.renewable_kw + flows.fuel_cell_kw),
        start=replace(problem.start, hydrogen_kwh=0.0),
        requirements=replace(problem.requirements, end_hydrogen_kwh=0.0),
    )


def _does_better(new: DispatchProblem, flows: Flows, old: DispatchProblem, before: Flows) -> bool:
    """In dispatch's own order: less unmet load, then less shortfall, then less cost."""

    def misses_kwh(problem: DispatchProblem, flows: Flows) -> tuple[float, float]:
        unmet_kwh = flows.unmet_kw.sum() * (problem.requirements.unmet_cost_per_kwh is None)
        return unmet_kwh, problem.soft_constraints.missed_by(problem.plant, flows).total

    for ours, theirs in zip(misses_kwh(new, flows), misses_kwh(old, before), strict=True):
        if abs(ours - theirs) > 10 * SHORTFALL_TOLERANCE * base_kw_of(old.plant, old.load_kw):
            return bool(ours < theirs)
    return cost_of(new, flows) < cost_of(old, before)


def cost_of(problem: DispatchProblem, flows: Flows) -> float:
    """What dispatch minimises: money, less the worth of what the stores gain."""
    plant, start, requirements = problem.plant, problem.start, problem.requirements
    cost = account(plant, start, flows).cost.sum()
    if plant.demand_charge_per_kw:  # Only a share of it falls on these hours.
        rises_kw = peak_rises_kw(plant, start, flows.import_kw)
        for steps, _, price_per_kw in billing_months(plant, start):
            cost -= (plant.demand_charge_per_kw - price_per_kw) * rises_kw[steps].sum()
    cost += (requirements.unmet_cost_per_kwh or 0.0) * flows.unmet_kw.sum()
    ends_kwh = flows.battery_kwh[-1], flows.hydrogen_kwh[-1]
    gains_kwh = np.subtract(ends_kwh, (start.battery_kwh, start.hydrogen_kwh))
    return float(cost - np.dot(requirements.end_value, gains_kwh))
