"""A mixed-integer programme in PuLP whose objectives are minimised one after another."""

from collections.abc import Iterable
from math import inf
from time import monotonic
from typing import Any

import highspy
import pulp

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


class Stages:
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
