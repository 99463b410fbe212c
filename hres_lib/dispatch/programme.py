"""Solving the dispatch programme, with HiGHS and Clarabel."""

import warnings
from collections.abc import Mapping
from time import monotonic
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from hres_lib.arrays import Floats
from hres_lib.dispatch.formulation import Programme, Term
from hres_lib.dispatch.per_unit import Decisions, Model
from hres_lib.dispatch.problem import NoPlanError

_TANGENTS = 9
_MOST_ROUNDS = 8
_CLOSE = 1e-4
"""Outputs this close, per unit, are the same to an interior-point solver."""
_SMALL_COST = 1e-2
"""A gap is a share of the cost, or of this where the cost is less."""
_LEEWAY = 1e-9


class Solution(NamedTuple):
    """The best plan found."""

    decisions: Decisions
    method: str
    gap: float | None
    timed_out: bool


class _Limits(NamedTuple):
    """What the stages before the cost have settled."""

    unmet: Floats
    shortfall: float

    def on(self, programme: Programme) -> list[Term]:
        return [programme.unmet <= self.unmet, programme.shortfall <= self.shortfall]


class _Outcome(NamedTuple):
    value: float
    bound: float
    timed_out: bool


class _InfeasibleError(NoPlanError):
    pass


def solve_programme(model: Model, time_limit_s: float, gap: float) -> Solution:
    """The least unmet load, then the least shortfall on the aims, then the least cost.

    Most days miss nothing, so that is tried first. `NoPlanError` says why a solver gave no plan.
    """
    model, deadline = _rounded(model), monotonic() + time_limit_s
    limits = _Limits(model.load * (model.unmet_price is not None), 0.0)
    try:
        return _cheapest(model, limits, deadline, gap)
    except _InfeasibleError:
        limits, choices = _closest(model, limits, deadline)
    try:
        return _cheapest(model, limits, deadline, gap)
    except NoPlanError:
        if monotonic() < deadline:
            raise
        return Solution(_polished(model, limits, choices)[0], "milp", None, timed_out=True)


def _closest(model: Model, limits: _Limits, deadline: float) -> tuple[_Limits, dict[str, Floats]]:
    """The least that must be missed, and binary choices that reach it."""
    programme = Programme(model, _even_tangents(model))

    def least(aim: str, most_unmet: Floats) -> Programme:
        _solve(getattr(programme, aim), programme, _Limits(most_unmet, 1e9), deadline, gap=1e-6)
        # A search's tolerance on whole numbers can promise more than any plan keeps.
        held = Programme(model, _even_tangents(model), programme.choices())
        _solve(getattr(held, aim), held, _Limits(most_unmet, 1e9))
        return held

    most_unmet = limits.unmet
    if model.unmet_price is None:
        unmet = least("lateness", model.load).unmet.value
        most_unmet = np.where(unmet > 0, unmet + _LEEWAY, 0.0)
    best = least("shortfall", most_unmet)
    return _Limits(most_unmet, best.shortfall.value * (1 + _LEEWAY)), best.choices()


def _cheapest(model: Model, limits: _Limits, deadline: float, gap: float) -> Solution:
    """Search with tangents for the fuel curves, adding more until they no longer mislead."""
    tangents, bound = _even_tangents(model), -np.inf
    plans: list[tuple[Decisions, float]] = []
    curved = model.generators.quadratic.any()
    programme = Programme(model, tangents)
    if not programme.switched:
        return Solution(_polished(model, limits, {})[0], "qp" if curved else "lp", 0.0, False)
    for _ in range(_MOST_ROUNDS):
        try:
            found = _solve(programme.cost, programme, limits, deadline, gap)
        except NoPlanError:
            if not plans:
                raise
            break
        plans.append(_polished(model, limits, programme.choices()))
        decisions, cost = min(plans, key=lambda plan: plan[1])
        bound = max(bound, found.bound)
        reached = max(0.0, cost - bound) / max(abs(cost), _SMALL_COST)
        if found.timed_out or not curved or reached <= max(2 * gap, 1e-4):
            break
        tangents = np.concatenate([tangents, plans[-1][0].output[:, None]], axis=1)
        tangents = np.concatenate([tangents, programme.decisions().output[:, None]], axis=1)
        programme = Programme(model, tangents)
    timed_out = found.timed_out or (monotonic() > deadline and reached > 2 * gap)
    return Solution(decisions, "milp", reached if np.isfinite(reached) else None, timed_out)


def _polished(
    model: Model, limits: _Limits, choices: Mapping[str, Floats]
) -> tuple[Decisions, float]:
    """The best flows with the binary choices held, on the true fuel curves, and their cost.

    An interior-point solver leaves a trace of every flow. So the last word goes to the simplex
    method, with tangents that meet at the outputs found.
    """
    tangents, sets = _even_tangents(model), model.generators
    if sets.quadratic.any():
        curved = Programme(model, None, choices)
        _solve(curved.cost, curved, limits)
        output = curved.decisions().output
        output = np.where(output < _CLOSE, 0.0, output)[:, None]
        tangents = np.concatenate([tangents, output - _CLOSE, output + _CLOSE], axis=1)
    straight = Programme(model, tangents, choices)
    cost = _solve(straight.cost, straight, limits).value
    return straight.decisions(), cost


def _even_tangents(model: Model) -> Floats:
    points = np.linspace(model.generators.minimum, model.generators.rated, _TANGENTS).T
    return np.repeat(points[:, :, None], len(model.load), axis=2)


def _solve(
    aim: Term, programme: Programme, limits: _Limits, deadline: float = np.inf, gap: float = 0.0
) -> _Outcome:
    problem = cp.Problem(cp.Minimize(aim), programme.constraints + limits.on(programme))
    options: dict[str, Any] = {"solver": cp.CLARABEL}
    if aim.is_affine():
        options = {"solver": cp.HIGHS, "time_limit": max(deadline - monotonic(), 0.0)}
        options |= {"mip_rel_gap": gap, "mip_feasibility_tolerance": 1e-8}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They repeat the status, which is read below.
            problem.solve(**options)
    except (cp.SolverError, ValueError) as error:
        raise NoPlanError(f"failed ({str(error).split('. ')[0]})") from error
    if problem.status in cp.settings.INF_OR_UNB:
        raise _InfeasibleError(f"failed (it found the programme {problem.status})")
    report: Any = problem.solver_stats.extra_stats
    timed_out = problem.status == cp.USER_LIMIT
    if timed_out and not (problem.is_mixed_integer() and report.primal_solution_status == 2):
        raise NoPlanError("found no plan within its time limit")
    open_gap = 0.0
    if problem.is_mixed_integer():
        open_gap = report.objective_function_value - report.mip_dual_bound
    return _Outcome(float(aim.value), float(aim.value) - open_gap, timed_out)


def _rounded(part: Any) -> Any:
    """The model without the last digits, in which a change of size or currency shows.

    They would lead the search to another of many nearly equal plans.
    """
    if hasattr(part, "_make"):
        return part._make(map(_rounded, part))
    return np.round(part, 10) if np.asarray(part).dtype.kind == "f" and np.size(part) else part
