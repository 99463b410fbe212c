"""Who supplies the load: the least-cost dispatch of the stores, the generators and the grid."""

from dataclasses import replace

from hres_lib.model.audit import audit
from hres_lib.model.baselines import load_following
from hres_lib.model.simulator import simulate
from hres_lib.planners.dispatch.aims import Aims
from hres_lib.planners.dispatch.notes import fallback_note, shortfall_notes, time_limit_note
from hres_lib.planners.dispatch.per_unit import NOTICEABLE, Model, per_unit, unit_kw_of
from hres_lib.planners.dispatch.problem import Dispatch, DispatchProblem, NoPlanError
from hres_lib.planners.dispatch.recursion import (
    by_recursion,
    judged_reserve_rightly,
    suits_recursion,
)
from hres_lib.planners.dispatch.settling import settle

SOLVER_GAP = 5e-4
"""The programme's search ends once its plan is within this share of the optimum."""


def plan_dispatch(problem: DispatchProblem, solver_gap: float = SOLVER_GAP) -> Dispatch:
    """Plan the supply over the whole horizon. There is always a plan; its notes say what it misses.

    Its method is `recursion`, a programme (`lp`, `qp`, `milp`) or, if that fails, `merit_order`.
    """
    try:
        dispatch = _optimum(problem, solver_gap)
    except NoPlanError as error:
        dispatch = _by_merit_order(problem, str(error))
    return replace(dispatch, notes=(*shortfall_notes(problem, dispatch.flows), *dispatch.notes))


def _optimum(problem: DispatchProblem, gap: float) -> Dispatch:
    """Load that has a price may be dropped to save money, but never to reach an aim.

    So where any is dropped, the aims are lowered to what a plan that serves it can reach.
    """
    settings, aims = problem.settings, Aims.of(problem)
    price, limit_s = problem.requirements.unmet_cost_per_kwh, settings.time_limit_s
    dispatch = _solve(problem, per_unit(problem, aims, price), limit_s, gap)
    if price is None or not aims.total or not dispatch.flows.unmet_kw.any():
        return dispatch
    serving = _solve(problem, per_unit(problem, aims, None), limit_s / 2, gap)
    missed = aims.missed_by(problem.plant, serving.flows)
    if missed.total <= NOTICEABLE * unit_kw_of(problem):
        return dispatch
    try:
        return _solve(problem, per_unit(problem, aims.less(missed), price), limit_s / 2, gap)
    except NoPlanError:
        return serving


def _solve(problem: DispatchProblem, model: Model, limit_s: float, gap: float) -> Dispatch:
    """By the recursion where that is exact, else by the programme."""
    fast = problem.settings.method == "auto" and suits_recursion(model)
    flows = by_recursion(problem, model) if fast else None
    if flows is None or audit(problem.plant, problem.start, flows):
        return _by_programme(problem, model, limit_s, gap)
    dispatch = Dispatch(flows, "recursion", None, ())
    if judged_reserve_rightly(problem, model, flows):
        return dispatch
    try:
        return _by_programme(problem, model, limit_s, gap)
    except NoPlanError:
        return dispatch


def _by_programme(problem: DispatchProblem, model: Model, limit_s: float, gap: float) -> Dispatch:
    from hres_lib.planners.dispatch.programme import solve_programme

    solution = solve_programme(model, limit_s, gap)
    flows = settle(problem, model, solution.decisions)
    if breaches := audit(problem.plant, problem.start, flows):
        raise NoPlanError(f"gave a plan in which {breaches[0].what}")
    notes = (time_limit_note(limit_s, solution.gap),) if solution.timed_out else ()
    return Dispatch(flows, solution.method, solution.gap, notes)


def _by_merit_order(problem: DispatchProblem, why: str) -> Dispatch:
    flows = simulate(load_following(), problem.plant, problem.start, problem.load_kw)
    return Dispatch(flows, "merit_order", None, (fallback_note(why),))
