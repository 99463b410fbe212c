"""What the chosen schedule misses, in an operator's words."""

from collections.abc import Iterator

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.messages import Note, amount
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.criteria import MEASURES, Criteria, constraints_on, measured
from hres_lib.planners.machines.problem import ProductionProblem
from hres_lib.planners.machines.relaxation import Front
from hres_lib.planners.machines.search_space import SearchSpace

_CONSTRAINTS = "planning.production.constraints"


def notes_on(
    problem: ProductionProblem, space: SearchSpace, criteria: Criteria, front: Front, method: str
) -> tuple[Note, ...]:
    """Each target and constraint that is missed, and each setting that was passed over."""
    notes = list(_passed_over(problem, method))
    if not front.feasible:
        notes += _missed_targets(problem, space, criteria, front, method)
        notes += _missed_constraints(problem, criteria, front.labels)
    return tuple(notes)


def _passed_over(problem: ProductionProblem, method: str) -> Iterator[Note]:
    settings = problem.settings
    if settings.method == "exact" and method != "exact":
        yield Note(
            f"The exact front of {len(problem.machines)} machines was too large to search, so "
            "NSGA-II chose their schedule. Narrow their hours, or set fewer objectives."
        )
    if not problem.plant.battery and "soc_end" in (settings.constraints or {}):
        yield Note(f"{_CONSTRAINTS}.soc_end was passed over, as the site has no battery.")


def _missed_targets(
    problem: ProductionProblem, space: SearchSpace, criteria: Criteria, front: Front, method: str
) -> Iterator[Note]:
    for m, (name, machine) in enumerate(problem.machines.items()):
        target = criteria.target(m)
        if criteria.meets(target, front.labels)[0]:
            continue
        made, most = front.labels[0, target.column], space.extremes[1, target.column]
        flat_out = criteria.meets(target._replace(value=most), front.labels)[0]
        proven = flat_out or (method == "exact" and len(problem.machines) == 1)
        has, asked, short = (
            f"{amount(output)} {machine.unit}".strip()
            for output in (made, target.value, target.value - made)
        )
        cause = (
            _out_of_hours(space, m)
            if flat_out and not problem.is_barred(m)
            else _held_back(problem, space, front, m)
        )
        yield Note(
            f"{name} {'can make at most' if proven else 'makes'} {has} of the {asked} asked for "
            f"({short} short). {cause}",
            degrades=True,
        )


def _out_of_hours(space: SearchSpace, m: int) -> str:
    hours = "every hour that is left" if space.now else "every hour allowed"
    remedy = "" if space.machines.allowed[m].all() else " or widen its hours"
    return f"That is with {hours}: lower its target{remedy}."


def _held_back(problem: ProductionProblem, space: SearchSpace, front: Front, m: int) -> str:
    """What each further hour of this machine would run into."""
    longer = space.running(front.labels).repeat(space.hours, axis=0)
    longer[:, m] |= np.eye(space.hours, dtype=np.bool_)
    labels, made = space.score(space.repaired(longer)), front.criteria.target(m).column
    labels = labels[labels[:, made] > front.labels[0, made]]
    circuit = "It must not run together with others: widen their hours, or lower the targets."
    shares = space.machines.excludes[m] or problem.is_barred(m)
    if shares and not len(labels):
        return circuit
    if not len(labels):
        return (
            "Its minimum run or its limit on starts allows no more: ease it, or lower the target."
        )
    broken = {
        bound.column
        for bound in front.criteria.constraints
        if not front.criteria.meets(bound, labels).all()
    }
    own = [name for name in problem.settings.constraints or {} if MEASURES[name][0] in broken]
    if own:
        return (
            f"Another hour would break {' or '.join(own)} in {_CONSTRAINTS}: "
            "lower its target, ease that or add supply."
        )
    others = tuple(
        bound for bound in front.criteria.constraints if bound not in front.criteria.soft
    )
    if scoring.UNMET in broken and not front.criteria.missed(others, labels).all():
        return (
            "Another hour would leave load unserved unless backup were stored ahead, which is "
            "counted on only to meet a target in full: lower its target or add supply."
        )
    if broken.intersection(scoring.SHORTFALLS):
        when = ", today or after midnight" if scoring.SHORT_FLAT_OUT in broken else ""
        return f"Another hour would leave load unserved{when}: lower its target or add supply."
    if shares:
        return circuit
    return "The search found no schedule that makes more: narrow the machines' hours to help it."


def _missed_constraints(
    problem: ProductionProblem, criteria: Criteria, chosen: Floats
) -> Iterator[Note]:
    capacity_kwh = problem.plant.battery.capacity_kwh
    for measure, bounds in (problem.settings.constraints or {}).items():
        for side, bound in constraints_on(measure, bounds, capacity_kwh).items():
            if criteria.meets(bound, chosen)[0]:
                continue
            value, asked = measured(measure, chosen, capacity_kwh)[0], getattr(bounds, side)
            found = f"{amount(value)} ({amount(abs(value - asked))} off)"
            yield Note(
                f"{_CONSTRAINTS}.{measure} has a {side} of {asked:g}, but the closest machine "
                f"schedule gives {'no cycle at all' if np.isnan(value) else found}. "
                "Ease the constraint.",
                degrades=True,
            )
