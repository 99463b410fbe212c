"""When the machines run: the Pareto front of their schedules, and the one chosen from it.

After Bokah and Maheri, "An Algorithm for Load Planning of Renewable Powered Machinery with
Variable Operation Time", with an exact search ahead of their NSGA-II.
"""

from contextlib import suppress
from functools import partial
from math import inf

import numpy as np

from hres_lib.arrays import Bools, Columns
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.criteria import MEASURES, Criteria, criteria_of, measured
from hres_lib.planners.machines.labelling import Budget, TooLargeError, exact_front
from hres_lib.planners.machines.local_search import improved
from hres_lib.planners.machines.notes import notes_on
from hres_lib.planners.machines.problem import Production, ProductionProblem
from hres_lib.planners.machines.relaxation import Front, relaxed, solve_or_relax
from hres_lib.planners.machines.scoring import columns_of
from hres_lib.planners.machines.search_space import SearchSpace, search_space

EXACT_STEPS = {"auto": 1e8, "exact": 3e9}
"""By method, the budget of the exact search for several machines. One machine has no limit."""


def plan_production(problem: ProductionProblem) -> Production:
    """Schedule the machines for the hours of the day that are still to plan."""
    space = search_space(problem)
    criteria = criteria_of(problem, space)
    front, method = _search(space, criteria, problem.settings.method)
    labels = improved(space, front.criteria, front.labels)
    if not front.feasible:
        labels = labels[:1]
    front = Front(labels, front.criteria, not criteria.missed(criteria.constraints, labels[:1])[0])
    return _production(problem, space, criteria, front, method)


def retimed(problem: ProductionProblem, planned: Production, running: Bools) -> Production | None:
    """The result with this schedule as the chosen option, ahead of the others.

    It is None if the schedule breaks a machine's rules, or misses a constraint by more than the
    planned one does.
    """
    space = search_space(problem)
    criteria, options = criteria_of(problem, space), planned.options
    earlier = np.array([list(pattern) for pattern in options["pattern"]]) == "1"
    schedules = np.concatenate([running[None], earlier.reshape(-1, *running.shape)])
    labels = space.score(schedules)
    kept = criteria.requiring(
        relaxed(criteria, bound, labels[1:2]) for bound in criteria.constraints
    )
    lawful = (space.repaired(schedules[:1]) == running).all()
    if not lawful or kept.missed(kept.constraints, labels[:1])[0]:
        return None
    feasible = not criteria.missed(criteria.constraints, labels[:1])[0]
    others = labels[1:][(schedules[1:] != running).any(axis=(1, 2)) & options["feasible"]]
    front = Front(np.concatenate([labels[:1], others]), kept, feasible)
    return _production(problem, space, criteria, front, options["method"])


def _production(
    problem: ProductionProblem, space: SearchSpace, criteria: Criteria, front: Front, method: str
) -> Production:
    return Production(
        space.running(front.labels[:1])[0],
        _options(problem, space, front, method),
        notes_on(problem, space, criteria, front, method),
    )


def _search(space: SearchSpace, criteria: Criteria, method: str) -> tuple[Front, str]:
    """The front, and the method that found it."""
    if method in EXACT_STEPS:
        budget = Budget(EXACT_STEPS[method] if len(space.machines.kw) > 1 else inf)
        with suppress(TooLargeError):
            return solve_or_relax(space, criteria, partial(exact_front, space, budget)), "exact"

    from hres_lib.planners.machines.nsga2 import evolve

    tried = evolve(space, criteria)
    return solve_or_relax(space, criteria, lambda asked: asked.front(tried)), "nsga2"


def _options(problem: ProductionProblem, space: SearchSpace, front: Front, method: str) -> Columns:
    """The rows of `production_options`. Option 1 is the chosen one."""
    labels, machines = front.labels, problem.machines
    running = space.running(labels).reshape(-1, space.hours)
    digits = (running + np.uint32(ord("0"))).view(f"U{space.hours}")
    option_id = np.arange(1, len(labels) + 1).repeat(len(machines))
    by_row = labels.repeat(len(machines), axis=0)
    return {
        "option_id": option_id,
        "machine": list(machines) * len(labels),
        "chosen": option_id == 1,
        "feasible": front.feasible,
        "method": method,
        "pattern": digits.ravel().tolist(),
        "run_hours": running.sum(axis=1),
        **{
            measure: measured(measure, by_row, space.plant.battery.capacity_kwh)
            for measure in MEASURES
        },
        "production": labels[:, columns_of(scoring.MADE)].ravel(),
        "target": problem.targets * len(labels),
        "unit": [machine.unit for machine in machines.values()] * len(labels),
    }
