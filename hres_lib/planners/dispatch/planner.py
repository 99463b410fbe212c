"""Unit commitment and economic dispatch: who supplies the load, at the least cost."""

import logging
from dataclasses import replace

import numpy as np

from hres_lib.model.audit import audit
from hres_lib.model.baselines import load_following
from hres_lib.model.flows import Flows
from hres_lib.model.per_unit import SHORTFALL_TOLERANCE, PerUnit
from hres_lib.model.requirements import operating_reserve_kw
from hres_lib.model.simulator import simulate
from hres_lib.planners.dispatch.compiled_path import least_cost
from hres_lib.planners.dispatch.notes import fallback_note, shortfall_notes, time_limit_note
from hres_lib.planners.dispatch.problem import Dispatch, DispatchProblem, NoPlanError
from hres_lib.planners.dispatch.repair import repair
from hres_lib.planners.dispatch.search import has_compiled_path
from hres_lib.planners.dispatch.stages import foreseen_reserve_shortfall

SOLVER_GAP = 5e-4
"""The programme's search ends once its plan is within this share of the optimum."""

_log = logging.getLogger(__name__)


def plan_dispatch(problem: DispatchProblem, solver_gap: float = SOLVER_GAP) -> Dispatch:
    """Plan the supply over the whole horizon. There is always a plan; its notes say what it misses.

    Its method is `recursion`, a programme (`lp`, `qp`, `milp`) or, if that fails, `merit_order`.
    """
    try:
        dispatch = _optimum(problem, solver_gap)
    except NoPlanError as error:
        flows = simulate(load_following(), problem.plant, problem.start, problem.load_kw)
        dispatch = Dispatch(flows, "merit_order", None, (fallback_note(str(error)),))
    return replace(dispatch, notes=(*shortfall_notes(problem, dispatch.flows), *dispatch.notes))


def _optimum(problem: DispatchProblem, gap: float) -> Dispatch:
    """Load that has a price may be dropped to save money, but never to keep a soft constraint.

    So where any is dropped, those are lowered to what a plan that serves it can reach.
    """
    scaled, limit_s = problem.per_unit(), problem.settings.time_limit_s
    dispatch = _solve(problem, scaled, limit_s, gap)
    if scaled.unmet_price is None or not scaled.soft.total or not dispatch.flows.unmet_kw.any():
        return dispatch
    serving = _solve(problem, scaled._replace(unmet_price=None), limit_s / 2, gap)
    missed = problem.soft_constraints.missed_by(problem.plant, serving.flows).per(scaled.base_kw)
    if missed.total <= SHORTFALL_TOLERANCE:
        return dispatch
    try:
        return _solve(problem, scaled._replace(soft=scaled.soft.less(missed)), limit_s / 2, gap)
    except NoPlanError:
        return serving


def _solve(problem: DispatchProblem, scaled: PerUnit, limit_s: float, gap: float) -> Dispatch:
    """By the compiled path where the plant has one, else by the programme."""
    fast = problem.settings.method == "auto" and has_compiled_path(problem)
    flows = _by_compiled_path(problem, scaled) if fast else None
    if flows is None:
        return _by_programme(problem, scaled, limit_s, gap)
    dispatch = Dispatch(flows, "recursion", None, ())
    if _reserve_was_exact(problem, scaled, flows):
        return dispatch
    try:
        return _by_programme(problem, scaled, limit_s, gap)
    except NoPlanError:
        return dispatch


def _by_compiled_path(problem: DispatchProblem, scaled: PerUnit) -> Flows | None:
    decisions, fault = least_cost(scaled), "found no plan"
    if decisions is not None:
        flows = repair(problem, scaled, decisions)
        if not (breaches := audit(problem.plant, problem.start, flows)):
            return flows
        fault = f"gave a plan in which {breaches[0].what} in hour {breaches[0].step}"
    _log.error("The compiled dispatch %s. This is a bug; the programme takes over.", fault)
    return None


def _reserve_was_exact(problem: DispatchProblem, scaled: PerUnit, flows: Flows) -> bool:
    """Whether the compiled path's form of the operating reserve was exact for its own plan."""
    asked = scaled.soft.operating_reserve_kw
    if not asked.any():
        return True
    short = np.maximum(asked - operating_reserve_kw(problem.plant, flows) / scaled.base_kw, 0)
    error = abs(short - foreseen_reserve_shortfall(scaled, flows))
    return bool(error[asked > 0].max() <= SHORTFALL_TOLERANCE)


def _by_programme(
    problem: DispatchProblem, scaled: PerUnit, limit_s: float, gap: float
) -> Dispatch:
    from hres_lib.planners.dispatch.programme import solve_programme

    solution = solve_programme(scaled, limit_s, gap)
    flows = repair(problem, scaled, solution.decisions)
    if breaches := audit(problem.plant, problem.start, flows):
        raise NoPlanError(f"gave a plan in which {breaches[0].what}")
    notes = (time_limit_note(limit_s, solution.gap),) if solution.timed_out else ()
    return Dispatch(flows, solution.method, solution.gap, notes)
