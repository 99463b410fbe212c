"""Constraint relaxation, by lexicographic goal programming, where no schedule is feasible."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from hres_lib.arrays import Floats
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.criteria import LESS, MORE, Constraint, Criteria, no_worse_than_idle
from hres_lib.planners.machines.search_space import SearchSpace

FrontSearch: TypeAlias = Callable[[Criteria], Floats]
"""Gives the front for some criteria, with the option to choose first."""


class Front(NamedTuple):
    """The front or, if it is not `feasible`, the one schedule that comes closest."""

    labels: Floats
    criteria: Criteria
    """With the constraints that it keeps to."""
    feasible: bool


class Precedence(NamedTuple):
    """Constraints in the order in which they are honoured."""

    fixed_loads: tuple[Constraint, ...]
    constraints: tuple[Constraint, ...]
    output: tuple[Constraint, ...]


def solve_or_relax(space: SearchSpace, criteria: Criteria, search: FrontSearch) -> Front:
    """The front or, failing that, the best in the objectives of the closest schedules."""
    strictest = criteria.requiring(criteria.constraints + criteria.soft)
    for tried in [strictest, criteria] if criteria.soft else [criteria]:
        if len(front := search(tried)):
            return Front(front, tried, True)
    kept, *groups = precedence(space, criteria)
    # Where the fixed loads need backup stored ahead in any case, the machines may count on it too.
    if not space.extremes[0, scoring.UNMET]:
        kept += criteria.soft
    nearest = space.extremes[:1]
    for goals in groups:
        if criteria.missed(goals, nearest)[0]:
            nearest = search(replace(criteria, objectives=(), constraints=kept, goals=goals))[:1]
        kept += tuple(relaxed(criteria, bound, nearest) for bound in goals)
    closest = criteria.requiring(kept)
    return Front(search(closest)[:1], closest, False)


def precedence(space: SearchSpace, criteria: Criteria) -> Precedence:
    """The fixed loads lose nothing to the machines, beyond what a constraint allows them to."""
    fixed_loads, constraints, output = [], [], []
    for bound in criteria.constraints:
        if bound.sign == LESS and bound.column in scoring.SHORTFALLS:
            fixed_loads.append(relaxed(criteria, bound, space.extremes[:1]))
        elif bound.sign == MORE and (
            bound.column == scoring.OUTPUT or bound.column >= scoring.FIRST_MACHINE
        ):
            output.append(bound)
        else:
            constraints.append(bound)
    return Precedence(
        tuple(fixed_loads) or no_worse_than_idle(space, scoring.UNMET),
        tuple(constraints),
        tuple(output),
    )


def relaxed(criteria: Criteria, bound: Constraint, labels: Floats) -> Constraint:
    """The constraint, moved as far as this one schedule needs."""
    met = criteria.meets(bound, labels)[0]
    return bound if met else bound._replace(value=labels[0, bound.column])
