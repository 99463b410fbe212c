"""What to settle for when no schedule keeps to every limit."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from hres_lib.arrays import Floats
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.aims import LESS, MORE, Aims, Limit, no_worse_than_idle
from hres_lib.planners.machines.workday import Workday

Search: TypeAlias = Callable[[Aims], Floats]
"""Gives the front for some aims, with the option to choose first."""


class Outcome(NamedTuple):
    """The front or, if it is not `feasible`, the one schedule that comes closest."""

    scores: Floats
    aims: Aims
    """With the limits that it keeps to."""
    feasible: bool


class Precedence(NamedTuple):
    """Limits in the order in which they are honoured."""

    fixed_loads: tuple[Limit, ...]
    constraints: tuple[Limit, ...]
    output: tuple[Limit, ...]


def settle(day: Workday, aims: Aims, search: Search) -> Outcome:
    """The front or, failing that, the best in the objectives of the closest schedules."""
    careful = [replace(aims, limits=aims.limits + aims.precautions)] if aims.precautions else []
    for tried in [*careful, aims]:
        if len(front := search(tried)):
            return Outcome(front, tried, True)
    kept, *groups = precedence(day, aims)
    # Where the fixed loads need backup stored ahead in any case, the machines may count on it too.
    if not day.extremes[0, scoring.UNMET]:
        kept += aims.precautions
    nearest = day.extremes[:1]
    for wishes in groups:
        if aims.missed(wishes, nearest)[0]:
            nearest = search(replace(aims, objectives=(), limits=kept, wishes=wishes))[:1]
        kept += tuple(_eased(aims, limit, nearest) for limit in wishes)
    eased = replace(aims, limits=kept)
    return Outcome(search(eased)[:1], eased, False)


def precedence(day: Workday, aims: Aims) -> Precedence:
    """The fixed loads lose nothing to the machines, beyond what a constraint allows them to."""
    fixed_loads, constraints, output = [], [], []
    for limit in aims.limits:
        if limit.sign == LESS and limit.column in scoring.SHORTFALLS:
            fixed_loads.append(_eased(aims, limit, day.extremes[:1]))
        elif limit.sign == MORE and (
            limit.column == scoring.OUTPUT or limit.column >= scoring.FIRST_MACHINE
        ):
            output.append(limit)
        else:
            constraints.append(limit)
    return Precedence(
        tuple(fixed_loads) or no_worse_than_idle(day, scoring.UNMET),
        tuple(constraints),
        tuple(output),
    )


def _eased(aims: Aims, limit: Limit, scores: Floats) -> Limit:
    """The limit, moved as far as this one schedule needs."""
    return limit if aims.meets(limit, scores)[0] else limit._replace(value=scores[0, limit.column])
