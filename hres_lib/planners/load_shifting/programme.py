"""The lexicographic binary programme, in PuLP: the reference for the search."""

from collections.abc import Iterable
from itertools import compress
from math import inf
from time import monotonic
from typing import Any

import highspy
import numpy as np
import pulp

from hres_lib.arrays import Bools
from hres_lib.model.storage import Store, charge_for, energy_after, taper_limit_kw
from hres_lib.planners.load_shifting.problem import ShiftingProblem
from hres_lib.planners.load_shifting.requests import Loads, Rank
from hres_lib.planners.load_shifting.supply import FUEL_CELL, Supply
from hres_lib.planners.switching import Switching, inequalities

TIME_LIMIT_S = 30.0
"""For all the stages together. A stage may take half of what is left."""
_SOLVER_TOLERANCE = 1e-9
_STAGE_TOLERANCE = 1e-7
"""What a later stage may give up of an earlier one."""


class _Solver(pulp.HiGHS):  # type: ignore[misc]
    """HiGHS, starting from a solution that is known to be feasible."""

    def __init__(self, start: dict[str, float], time_limit_s: float) -> None:
        super().__init__(
            msg=False,
            gapRel=0,
            gapAbs=_SOLVER_TOLERANCE,
            timeLimit=time_limit_s,
            mip_feasibility_tolerance=_SOLVER_TOLERANCE,
            primal_feasibility_tolerance=_SOLVER_TOLERANCE,
        )
        self._start = start

    def callSolver(self, lp: Any) -> None:  # noqa: N802
        if self._start:
            solution = highspy.HighsSolution()
            solution.col_value = [self._start.get(v.name, 0.0) for v in lp.variables()]
            lp.solverModel.setSolution(solution)
        lp.solverModel.run()


class _LexicographicMilp:
    """A programme in variables that are not negative, with objectives taken in turn."""

    def __init__(self) -> None:
        self.proven = True
        """Every stage so far was solved to its optimum."""
        self._problem = pulp.LpProblem("shifting")
        self._count = 0
        self._solution: dict[str, float] = {}
        self._deadline_s = monotonic() + TIME_LIMIT_S

    def variable(self, most: float = inf, kind: str = pulp.LpContinuous) -> Any:
        """A new variable."""
        self._count += 1
        return self._problem.add_variable(f"v{self._count}", 0, None if most == inf else most, kind)

    def binary(self) -> Any:
        """A new variable that is 0 or 1."""
        return self.variable(1, pulp.LpInteger)

    def require(self, constraint: Any) -> None:
        """Add a constraint."""
        self._problem += constraint

    def value(self, term: Any) -> float:
        """What a variable or an expression comes to in the best solution so far."""
        terms = pulp.LpAffineExpression(term)
        total = sum(self._solution.get(v.name, 0.0) * weight for v, weight in terms.items())
        return float(terms.constant + total)

    def minimise(self, terms: Iterable[Any], slack: float = _STAGE_TOLERANCE) -> float:
        """Minimise a sum that cannot be negative, and hold it there for the stages that follow."""
        objective = pulp.lpSum(terms)
        if objective.keys():
            if not self._solution or self.value(objective) > _SOLVER_TOLERANCE:
                self._solve(objective)
            self.require(objective <= self.value(objective) + slack)
        return self.value(objective)

    def fix(self, variables: Iterable[Any]) -> None:
        """Keep each of these at its present value."""
        for variable in variables:
            variable.lowBound = variable.upBound = self.value(variable)

    def _solve(self, objective: Any) -> None:
        self._problem.setObjective(objective)
        self._problem.solve(_Solver(self._solution, max(0.1, (self._deadline_s - monotonic()) / 2)))
        status = self._problem.sol_status
        self.proven &= status == pulp.LpSolutionOptimal
        if status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
            self._solution = {v.name: v.varValue for v in self._problem.variables()}


class _StoreVariables:
    """A store's flows and levels, in units of `unit_kw`."""

    def __init__(
        self, stages: _LexicographicMilp, store: Store, start_kwh: float, hours: int, unit_kw: float
    ) -> None:
        floor, ceiling = store.floor_kwh / unit_kw, store.ceiling_kwh / unit_kw
        start = start_kwh / unit_kw
        self.top = top = max(start, ceiling)
        most_in = min(store.max_charge_kw / unit_kw, charge_for(store, top))
        most_out = min(store.max_discharge_kw / unit_kw, top)
        self.charge = [stages.variable(most_in) for _ in range(hours)]
        self.discharge = [stages.variable(most_out) for _ in range(hours)]
        self.level = [stages.variable(top) for _ in range(hours)]
        for t, level in enumerate(self.level):
            before, charge = self.level[t - 1] if t else start, self.charge[t]
            stages.require(level == energy_after(store, before, charge, self.discharge[t]))
            if store.taper_kw_per_kwh:
                stages.require(charge * unit_kw <= taper_limit_kw(store, level * unit_kw))
            # Outside its band a store may rest or head back, and that takes a binary.
            if floor > 0 and (start < floor or store.retention < 1):
                gives = stages.binary()
                stages.require(self.discharge[t] <= most_out * gives)
                stages.require(level >= floor * gives)
            else:
                level.lowBound = floor
            if start > ceiling:
                takes = stages.binary()
                stages.require(charge <= most_in * takes)
                stages.require(level <= top - (top - ceiling) * takes)


def solve_stages(problem: ShiftingProblem, supply: Supply, loads: Loads) -> tuple[Bools, bool]:
    """When each load runs, and whether every stage was proven best in the time allowed."""
    stages, hours, unit_kw = _LexicographicMilp(), len(supply.load_kw), float(loads.kw.max())
    on = _schedules(stages, loads.switching)
    battery = _StoreVariables(stages, supply.battery, supply.battery_kwh, hours, unit_kw)
    tank = _StoreVariables(stages, problem.plant.tank, problem.start.hydrogen_kwh, hours, unit_kw)
    flexible = (loads.kw / unit_kw) @ on[:, :hours]
    unmet, costs = _balance(stages, supply, flexible, battery, tank, unit_kw)
    keep = supply.keep_kwh / unit_kw + supply.keep_per_kw * flexible
    end_hydrogen = problem.requirements.end_hydrogen_kwh / unit_kw
    shortfalls = _shortfalls(stages, [*battery.level, tank.level[-1]], [*keep, end_hydrogen])
    missed = [(rank.sheddable, _missed(loads.switching, on, rank)) for rank in loads.ranks()]
    cheapest = supply.price[supply.backup_kw.any(axis=0)].min(initial=1)

    if stages.minimise(unmet, _SOLVER_TOLERANCE) > _STAGE_TOLERANCE:
        stages.minimise((1 - t / hours) * term for t, term in enumerate(unmet))
    stages.fix(unmet)
    for terms in (terms for sheddable, terms in missed if not sheddable):
        stages.minimise(terms)
    stages.minimise(shortfalls)
    stages.minimise(costs, _STAGE_TOLERANCE * min(1, 10 * cheapest))
    for terms in (terms for sheddable, terms in missed if sheddable):
        stages.minimise(terms)
    stages.minimise([battery.top - battery.level[-1]], 20 * _STAGE_TOLERANCE)
    stages.minimise(battery.discharge, 40 * _STAGE_TOLERANCE)
    stages.minimise(list(on[~loads.usual]))
    return np.array([[stages.value(term) > 0.5 for term in row] for row in on]), stages.proven


def _schedules(stages: _LexicographicMilp, switching: Switching) -> Any:
    """Binary variables by load and hour, held to the loads' rules and groups."""
    on = np.array([[stages.binary() for _ in row] for row in switching.allowed], dtype=object)
    for load, row in enumerate(on):
        variables = np.array([*row, *(stages.variable() for _ in row)], dtype=object)
        *weights, limits = inequalities(switching, load)
        for weight, limit in zip(np.hstack(weights), limits.tolist(), strict=True):
            terms = zip(variables[weight != 0], weight[weight != 0].tolist(), strict=True)
            stages.require(pulp.LpAffineExpression(terms) <= limit)
    for members in switching.groups.T:
        for together in on[members].T:
            stages.require(pulp.lpSum(together) <= 1)
    return on


def _balance(
    stages: _LexicographicMilp,
    supply: Supply,
    flexible: Any,
    battery: _StoreVariables,
    tank: _StoreVariables,
    unit_kw: float,
) -> tuple[list[Any], list[Any]]:
    """Supply covers use in every hour. Returns the unmet load and the costs of backup."""
    unmet, costs = [stages.variable(kw / unit_kw) for kw in supply.load_kw], []
    inverter, most_kw = supply.inverter, supply.backup_kw / unit_kw
    for t, load_kw in enumerate(supply.load_kw):
        backup = [stages.variable(kw) for kw in most_kw[..., t].max(axis=0)]
        stages.require(backup[FUEL_CELL] == tank.discharge[t])
        costs += [price * kw for price, kw in zip(supply.price[:, t], backup, strict=True)]
        if len(most_kw) > 1:
            connected = [stages.binary() for _ in most_kw]
            stages.require(pulp.lpSum(connected) <= 1)
            useful = supply.load_kw.max() / unit_kw + sum(flexible[t].values())
            useful += (battery.charge[t].upBound + tank.charge[t].upBound) / inverter.efficiency
            for kw, limits in zip(backup, np.minimum(most_kw[..., t].T, useful), strict=True):
                stages.require(kw <= pulp.lpDot(limits.tolist(), connected))
        output = battery.discharge[t] - battery.charge[t] + supply.dc_kw[t] / unit_kw
        if inverter:
            dc, output = output, stages.variable(inverter.rated_kw / unit_kw)
            output.lowBound = -inverter.charger_kw / unit_kw
            stages.require(output <= dc * inverter.efficiency)
            stages.require(output <= dc / inverter.efficiency)
        load = flexible[t] + load_kw / unit_kw - unmet[t]
        given = pulp.lpSum(backup) + supply.ac_kw[t] / unit_kw + output
        stages.require(given >= load + tank.charge[t])
        if not supply.may_charge.all():
            stages.require(pulp.lpSum(compress(backup, ~supply.may_charge)) <= load)
    return unmet, costs


def _missed(switching: Switching, on: Any, rank: Rank) -> list[Any]:
    """The energy that a rank asks for and does not get."""
    shares, that_day = (rank.kw / rank.kw.max()).tolist(), switching.day_index[0] == rank.day
    return [
        (quota - pulp.lpSum(row[that_day])) * share
        for quota, row, share in zip(switching.most[:, rank.day].tolist(), on, shares, strict=True)
        if share
    ]


def _shortfalls(stages: _LexicographicMilp, levels: list[Any], wanted: Iterable[Any]) -> list[Any]:
    """How far each level is below what is wanted of it."""
    shortfalls = [stages.variable() for _ in levels]
    for level, shortfall, least in zip(levels, shortfalls, wanted, strict=True):
        stages.require(level + shortfall >= least)
    return shortfalls
