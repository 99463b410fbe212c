"""When the machines run: the Pareto front of their schedules, and the one chosen from it.

After Bokah and Maheri, "An Algorithm for Load Planning of Renewable Powered Machinery with
Variable Operation Time", with an exact search in place of their NSGA-II.
"""

from dataclasses import replace
from functools import partial
from math import inf

from hres_lib.production import scoring
from hres_lib.production.aims import Aims, aims_of, no_worse_than_idle
from hres_lib.production.closest import Outcome, Search, settle
from hres_lib.production.exact import Budget, exact_front
from hres_lib.production.problem import Production, ProductionProblem
from hres_lib.production.results import notes_on, options_of
from hres_lib.production.workday import Workday, workday_of


def plan_production(problem: ProductionProblem) -> Production:
    """Schedule the machines for the hours of the day that are still to plan."""
    day = workday_of(problem)
    aims = aims_of(problem, day)
    outcome = _choose(problem, day, aims, partial(exact_front, day, Budget(inf)))
    method = "exact"
    return Production(
        day.running(outcome.scores[:1])[0],
        options_of(problem, day, outcome, method),
        notes_on(problem, day, aims, outcome, method),
    )


def _choose(problem: ProductionProblem, day: Workday, aims: Aims, search: Search) -> Outcome:
    """By default, count on backup stored ahead of a shortfall only if the targets need it."""
    if problem.settings.constraints is None and (safe := no_worse_than_idle(day, scoring.SHORT)):
        front = search(replace(aims, limits=aims.limits + safe))
        if len(front):
            return Outcome(front, True)
    return settle(day, aims, search)
