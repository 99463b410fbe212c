"""Solving the dispatch programme by lexicographic optimisation, with HiGHS and Clarabel."""

import warnings
from collections.abc import Mapping
from dataclasses import astuple
from operator import itemgetter
from time import monotonic
from typing import Any, Literal, NamedTuple

import cvxpy as cp
import highspy
import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.constraints import Programme, Term, even_tangents
from hres_lib.model.per_unit import Decisions, PerUnit
from hres_lib.model.plant import State
from hres_lib.planners.dispatch.problem import NoPlanError

TANGENTS = 9
_MAX_ROUNDS = 8
_OUTPUT_TOLERANCE = 1e-4
"""Outputs this close, per unit, are the same to an interior-point solver."""
_CURVE_GAP = 1e-4
"""Tangents are added until they account for no more of the gap than this."""
_MISS_GAP = 1e-6
"""The gap to which unmet load and shortfalls are minimised."""
_SMALL_COST = 1e-2
"""A gap is a share of the cost, or of this where the cost is less."""
_STAGE_TOLERANCE, _STAGE_PENALTY = 5e-7, 1e3
"""A later stage may pass an earlier one's optimum by this much, at a price that never pays.

Held to it exactly, a solver may find that its own last plan is infeasible.
"""


class Solution(NamedTuple):
    """The best plan found."""

    decisions: Decisions
    method: str
    gap: float | None
    timed_out: bool


class _Allowance(NamedTuple):
    """The most that may be missed."""

    unmet: Floats
    shortfall: float
    tolerance: float = _STAGE_TOLERANCE

    @classmethod
    def nothing(cls, problem: PerUnit) -> "_Allowance":
        """Only load that has a price may go unmet."""
        return cls(problem.load * (problem.unmet_price is not None), 0.0, tolerance=0.0)

    @classmethod
    def anything(cls, problem: PerUnit) -> "_Allowance":
        """All the load, and every soft constraint."""
        return cls(problem.load, problem.soft.total + problem.load.sum())


class _Outcome(NamedTuple):
    value: float
    bound: float
    timed_out: bool


class _InfeasibleError(NoPlanError):
    """No plan keeps within the allowance."""


def solve_programme(problem: PerUnit, time_limit_s: float, gap: float) -> Solution:
    """The least unmet load, then the least shortfall on the soft constraints, then the least cost.

    Most days miss nothing, so that is tried first. `NoPlanError` says why a solver gave no plan.
    """
    problem, deadline = _rounded(problem), monotonic() + time_limit_s
    try:
        return _cheapest(problem, _Allowance.nothing(problem), deadline, gap)
    except _InfeasibleError:
        allowance = _Allowance.anything(problem)
    closest = None
    try:
        if problem.unmet_price is None:
            closest = _least_missing("lateness", problem, allowance, deadline)
            allowance = allowance._replace(unmet=closest.unmet.value)
        if problem.soft.total:
            closest = _least_missing("shortfall", problem, allowance, deadline)
            allowance = allowance._replace(shortfall=closest.shortfall.value)
        return _cheapest(problem, allowance, deadline, gap)
    except NoPlanError:
        if closest is None or monotonic() < deadline:
            raise
    decisions, _ = _polished(problem, allowance, closest.choices())
    return Solution(decisions, "milp", None, timed_out=True)


def solve_in_turn(programme: Programme, time_limit_s: float, gap: float) -> None:
    """Give a programme's variables their values, by the same three objectives, on its tangents."""
    problem, deadline = programme.problem, monotonic() + time_limit_s
    try:
        _solve(programme.cost, programme, _Allowance.nothing(problem), deadline, gap)
    except _InfeasibleError:
        allowance = _Allowance.anything(problem)
        if problem.unmet_price is None:
            least = _solve(programme.lateness, programme, allowance, deadline, _MISS_GAP).value
            programme.constraints.append(programme.lateness <= least + _STAGE_TOLERANCE)
        shortfall = _solve(programme.shortfall, programme, allowance, deadline, _MISS_GAP).value
        allowance = allowance._replace(shortfall=shortfall)
        _solve(programme.cost, programme, allowance, deadline, gap)


def _least_missing(
    objective: Literal["lateness", "shortfall"],
    problem: PerUnit,
    allowance: _Allowance,
    deadline: float,
) -> Programme:
    """A solved programme that misses the least of one thing, whatever it costs."""
    programme = Programme(problem, even_tangents(problem, 1))
    _solve(getattr(programme, objective), programme, allowance, deadline, _MISS_GAP)
    return programme


def _cheapest(problem: PerUnit, allowance: _Allowance, deadline: float, gap: float) -> Solution:
    """Search with tangents for the fuel curves, adding more until they no longer mislead."""
    tangents = even_tangents(problem, TANGENTS)
    curved = problem.plant.generators.quadratic_cost_per_kw2h.any()
    programme = Programme(problem, tangents)
    if not programme.is_mixed_integer:
        return Solution(_polished(problem, allowance, {})[0], "qp" if curved else "lp", 0.0, False)
    found = _solve(programme.cost, programme, allowance, deadline, gap)
    best, bound = _polished(problem, allowance, programme.choices()), found.bound
    for _ in range(_MAX_ROUNDS * curved):
        if found.timed_out or _gap(best[1], bound) <= 2 * gap + _CURVE_GAP:
            break
        outputs = np.stack([best[0].output, programme.decisions().output], axis=1)
        tangents = np.concatenate([tangents, outputs], axis=1)
        programme = Programme(problem, tangents)
        try:
            found = _solve(programme.cost, programme, allowance, deadline, gap)
        except NoPlanError:
            found = found._replace(timed_out=monotonic() >= deadline)
            break
        best = min(best, _polished(problem, allowance, programme.choices()), key=itemgetter(1))
        bound = max(bound, found.bound)
    reached = _gap(best[1], bound) if np.isfinite(bound) else None
    return Solution(best[0], "milp", reached, found.timed_out)


def _gap(cost: float, bound: float) -> float:
    return max(0.0, cost - bound) / max(abs(cost), _SMALL_COST)


def _polished(
    problem: PerUnit, allowance: _Allowance, choices: Mapping[str, Floats]
) -> tuple[Decisions, float]:
    """The best flows with the binary choices held, on the true fuel curves, and their cost.

    An interior-point solver leaves a trace of every flow. So the last word goes to the simplex
    method, with tangents that meet at the outputs found.
    """
    tangents = even_tangents(problem, TANGENTS)
    if problem.plant.generators.quadratic_cost_per_kw2h.any():
        curved = Programme(problem, None, choices)
        _solve(curved.cost, curved, allowance)
        output = curved.decisions().output
        output = np.where(output < _OUTPUT_TOLERANCE, 0.0, output)[:, None]
        tangents = np.concatenate(
            [tangents, output - _OUTPUT_TOLERANCE, output + _OUTPUT_TOLERANCE], axis=1
        )
    straight = Programme(problem, tangents, choices)
    cost = _solve(straight.cost, straight, allowance).value
    return straight.decisions(), cost


def _solve(
    objective: Term,
    programme: Programme,
    allowance: _Allowance,
    deadline: float = np.inf,
    gap: float = 0.0,
) -> _Outcome:
    over = cp.Variable(2, bounds=[0, allowance.tolerance])
    kept = [
        programme.unmet <= allowance.unmet + over[0],
        programme.shortfall <= allowance.shortfall + over[1],
    ]
    price = _STAGE_PENALTY * programme.problem.dearest * np.array([len(allowance.unmet), 1])
    solved = cp.Problem(cp.Minimize(objective + price @ over), programme.constraints + kept)
    options: dict[str, Any] = {"solver": cp.CLARABEL}
    if objective.is_affine():
        options = {"solver": cp.HIGHS, "time_limit": max(deadline - monotonic(), 0.0)}
        options |= {"mip_rel_gap": gap, "mip_feasibility_tolerance": 1e-8}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They repeat the status, which is read below.
            solved.solve(**options)
    except (cp.SolverError, ValueError) as error:
        raise NoPlanError(f"failed ({str(error).split('. ')[0]})") from error
    return _status_of(solved, objective)


def _status_of(solved: cp.Problem, objective: Term) -> _Outcome:
    if solved.status in cp.settings.INF_OR_UNB:
        raise _InfeasibleError(f"failed (it found the programme {solved.status})")
    report: Any = solved.solver_stats.extra_stats
    timed_out, searched = solved.status == cp.USER_LIMIT, solved.is_mixed_integer()
    feasible = searched and report.primal_solution_status == highspy.kSolutionStatusFeasible
    if timed_out and not feasible:
        raise NoPlanError("found no plan within its time limit")
    open_gap = report.objective_function_value - report.mip_dual_bound if searched else 0.0
    return _Outcome(float(objective.value), float(objective.value) - open_gap, timed_out)


def _rounded(part: Any) -> Any:
    """The problem without the last digits, in which a change of size or currency shows.

    They would lead the search to another of many nearly equal plans.
    """
    if isinstance(part, State):
        return State(*map(_rounded, astuple(part)))
    if hasattr(part, "_make"):
        return part._make(map(_rounded, part))
    return np.round(part, 10) if np.asarray(part).dtype.kind == "f" and np.size(part) else part
