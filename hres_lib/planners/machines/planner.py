"""When the machines run: the Pareto front of their schedules, and the one chosen from it.

After Bokah and Maheri, "An Algorithm for Load Planning of Renewable Powered Machinery with
Variable Operation Time", with an exact search ahead of their NSGA-II.
"""

from contextlib import suppress
from functools import partial
from math import inf

from hres_lib.planners.machines.aims import Aims, aims_of
from hres_lib.planners.machines.closest import Outcome, settle
from hres_lib.planners.machines.exact import Budget, TooLargeError, exact_front
from hres_lib.planners.machines.notes import notes_on
from hres_lib.planners.machines.options import options_of
from hres_lib.planners.machines.problem import Production, ProductionProblem
from hres_lib.planners.machines.seeds import seeds
from hres_lib.planners.machines.tidying import tidied
from hres_lib.planners.machines.workday import Workday, workday_of

EXACT_STEPS = {"auto": 1e8, "exact": 3e9}
"""By method, the budget of the exact search for several machines. One machine has no limit."""


def plan_production(problem: ProductionProblem) -> Production:
    """Schedule the machines for the hours of the day that are still to plan."""
    day = workday_of(problem)
    aims = aims_of(problem, day)
    outcome, method = _search(day, aims, problem.settings.method)
    scores = tidied(day, outcome.aims, outcome.scores)
    if not outcome.feasible:
        scores = scores[:1]
    outcome = Outcome(scores, outcome.aims, not aims.missed(aims.limits, scores[:1])[0])
    return Production(
        day.running(outcome.scores[:1])[0],
        options_of(problem, day, outcome, method),
        notes_on(problem, day, aims, outcome, method),
    )


def _search(day: Workday, aims: Aims, method: str) -> tuple[Outcome, str]:
    """The outcome, and the method that found it."""
    if method in EXACT_STEPS:
        budget = Budget(EXACT_STEPS[method] if len(day.machines.kw) > 1 else inf)
        with suppress(TooLargeError):
            return settle(day, aims, partial(exact_front, day, budget)), "exact"

    from hres_lib.planners.machines.genetic import evolve

    tried = evolve(day, aims, seeds(day, aims))
    return settle(day, aims, lambda asked: asked.front(tried)), "nsga2"
