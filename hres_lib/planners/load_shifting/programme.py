"""The lexicographic binary programme, in PuLP: the reference for the search."""

from collections.abc import Iterable
from math import inf
from time import monotonic
from typing import Any

import highspy
import numpy as np
import pulp

from hres_lib.arrays import Bools, Floats
from hres_lib.model.storage import Store, discharge_for, stored_kwh
from hres_lib.planners.load_shifting.requests import Request, ranks_of
from hres_lib.planners.load_shifting.supply import NOMINAL_PRICE, Supply

TIME_LIMIT_S = 30.0
"""For all the stages together. A stage may take half of what is left."""
TOLERANCE = 1e-9
SLACK = 1e-7
"""What a later stage may give up of an earlier one."""


class _Solver(pulp.HiGHS):  # type: ignore[misc]
    """HiGHS, starting from a solution that is known to be feasible."""

    def __init__(self, start: dict[str, float], time_limit_s: float) -> None:
        super().__init__(
            msg=False,
            gapRel=0,
            gapAbs=TOLERANCE,
            timeLimit=time_limit_s,
            mip_feasibility_tolerance=TOLERANCE,
            primal_feasibility_tolerance=TOLERANCE,
        )
        self._start = start

    def callSolver(self, lp: Any) -> None:  # noqa: N802
        if self._start:
            solution = highspy.HighsSolution()
            solution.col_value = [self._start.get(v.name, 0.0) for v in lp.variables()]
            lp.solverModel.setSolution(solution)
        lp.solverModel.run()


class Lexicographic:
    """Variables that are not negative, constraints on them, and the best solution so far."""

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

    def minimise(self, terms: Iterable[Any], slack: float = SLACK) -> float:
        """Minimise a sum that cannot be negative, and hold it there for the stages that follow."""
        objective = pulp.lpSum(terms)
        if objective.keys():
            if not self._solution or self.value(objective) > TOLERANCE:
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


class _Store:
    """A store's flows and levels, in units of `unit_kw`."""

    def __init__(
        self, stages: Lexicographic, store: Store, start_kwh: float, hours: int, unit_kw: float
    ) -> None:
        floor, ceiling = store.floor_kwh / unit_kw, store.ceiling_kwh / unit_kw
        start = start_kwh / unit_kw
        self.top = top = max(start, ceiling)
        most_in = min(store.max_charge_kw / unit_kw, top / stored_kwh(store, 1.0))
        most_out = min(store.max_discharge_kw / unit_kw, top)
        self.charge = [stages.variable(most_in) for _ in range(hours)]
        self.discharge = [stages.variable(most_out) for _ in range(hours)]
        self.level = [stages.variable(top) for _ in range(hours)]
        for t, level in enumerate(self.level):
            gain = self.charge[t] * stored_kwh(store, 1.0)
            loss = self.discharge[t] * (1 / discharge_for(store, 1.0))
            before = self.level[t - 1] if t else start
            stages.require(level == before * store.retention + gain - loss)
            # Outside its band a store may rest or head back, and that takes a binary.
            if floor > 0 and (start < floor or store.retention < 1):
                gives = stages.binary()
                stages.require(self.discharge[t] <= most_out * gives)
                stages.require(level >= floor * gives)
            else:
                level.lowBound = floor
            if start > ceiling:
                takes = stages.binary()
                stages.require(self.charge[t] <= most_in * takes)
                stages.require(level <= top - (top - ceiling) * takes)


def solve_stages(supply: Supply, requests: list[Request]) -> tuple[Bools, bool]:
    """When each load runs, and whether every stage was proven best in the time allowed."""
    stages, hours = Lexicographic(), len(supply.load_kw)
    kw = np.array([request.load.kw for request in requests])
    unit_kw = float(kw.max())
    on = np.array([_running(stages, request) for request in requests], dtype=object)
    battery = _Store(stages, supply.battery, supply.battery_kwh, hours, unit_kw)
    tank = _Store(stages, supply.tank, supply.hydrogen_kwh, hours, unit_kw)
    flexible = (kw / unit_kw) @ on[:, :hours]
    unmet, costs = _balance(stages, supply, flexible, battery, tank, unit_kw)
    shortfalls = _shortfalls(
        stages, battery.level, supply.keep_kwh / unit_kw + supply.keep_per_kw * flexible
    )
    shortfalls += _shortfalls(stages, tank.level[-1:], [supply.end_hydrogen_kwh / unit_kw])
    missed = [
        (rank.sheddable, _missed(requests, on, rank.kw, rank.day)) for rank in ranks_of(requests)
    ]

    if stages.minimise(unmet, TOLERANCE) > SLACK:
        stages.minimise((1 - t / hours) * term for t, term in enumerate(unmet))
    stages.fix(unmet)
    for terms in (terms for sheddable, terms in missed if not sheddable):
        stages.minimise(terms)
    stages.minimise(shortfalls)
    stages.minimise(costs, SLACK * min(1, 10 * supply.price[supply.backup_kw > 0].min(initial=1)))
    for terms in (terms for sheddable, terms in missed if sheddable):
        stages.minimise(terms)
    stages.minimise([battery.top - battery.level[-1]], 20 * SLACK)
    stages.minimise(battery.discharge, 40 * SLACK)
    stages.minimise(list(on[~np.array([request.usual for request in requests])]))
    return np.array([[stages.value(term) > 0.5 for term in row] for row in on]), stages.proven


def _running(stages: Lexicographic, request: Request) -> list[Any]:
    """A load is on while a start binds it, and may stay on from one hour to the next."""
    bound: list[list[Any]] = [[] for _ in request.run_hours]
    on: list[Any] = []
    for t, run_hours in enumerate(request.run_hours):
        if run_hours:
            start = stages.binary()
            for starts in bound[t : t + run_hours]:
                starts.append(start)
        must = pulp.lpSum(bound[t])
        if t and request.may_extend[t] and run_hours != 1:
            on.append(stages.binary())
            stages.require(on[t] >= must)
            stages.require(on[t] <= must + on[t - 1])
        else:
            on.append(must)
            if len(bound[t]) > 1:
                stages.require(must <= 1)
    for day, quota_hours in enumerate(request.quota_hours):
        stages.require(
            pulp.lpSum(on[t] for t in np.flatnonzero(request.day_index == day)) <= quota_hours
        )
    return on


def _balance(
    stages: Lexicographic,
    supply: Supply,
    flexible: Any,
    battery: _Store,
    tank: _Store,
    unit_kw: float,
) -> tuple[list[Any], list[Any]]:
    """Supply covers use in every hour. Returns the unmet load and the costs of backup."""
    unmet = [stages.variable(kw / unit_kw) for kw in supply.load_kw]
    costs = [NOMINAL_PRICE * term for term in tank.discharge if term.upBound]
    for t, load_kw in enumerate(supply.load_kw):
        backup = [stages.variable(kw / unit_kw) for kw in supply.backup_kw[:, t]]
        costs.append(pulp.lpDot(list(supply.price[:, t]), backup))
        load = flexible[t] + load_kw / unit_kw - unmet[t]
        stored = battery.charge[t] - battery.discharge[t] + tank.charge[t] - tank.discharge[t]
        stages.require(pulp.lpSum(backup) + supply.renewable_kw[t] / unit_kw >= load + stored)
        if not supply.generator_may_charge:
            stages.require(pulp.lpSum(backup[1:]) <= load)
    return unmet, costs


def _missed(requests: list[Request], on: Any, kw: Floats, day: int) -> list[Any]:
    """The energy that loads of these powers ask for on a day and do not get."""
    return [
        (int(request.quota_hours[day]) - pulp.lpSum(row[request.day_index == day])) * share
        for request, row, share in zip(requests, on, (kw / kw.max()).tolist(), strict=True)
        if share
    ]


def _shortfalls(stages: Lexicographic, levels: list[Any], wanted: Iterable[Any]) -> list[Any]:
    """How far each level is below what is wanted of it."""
    shortfalls = [stages.variable() for _ in levels]
    for level, shortfall, least in zip(levels, shortfalls, wanted, strict=True):
        stages.require(level + shortfall >= least)
    return shortfalls
