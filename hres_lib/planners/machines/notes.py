"""What the chosen schedule misses, in an operator's words."""

from collections.abc import Iterator

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.messages import Note, amount
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.aims import MEASURES, Aims, limits_on, measured
from hres_lib.planners.machines.closest import Outcome
from hres_lib.planners.machines.problem import ProductionProblem
from hres_lib.planners.machines.workday import Workday

_CONSTRAINTS = "planning.production.constraints"


def notes_on(
    problem: ProductionProblem, day: Workday, aims: Aims, outcome: Outcome, method: str
) -> tuple[Note, ...]:
    """Each target and constraint that is missed, and each setting that was passed over."""
    notes = list(_passed_over(problem, method))
    if not outcome.feasible:
        notes += _missed_targets(problem, day, aims, outcome, method)
        notes += _missed_constraints(problem, aims, outcome.scores)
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
    problem: ProductionProblem, day: Workday, aims: Aims, outcome: Outcome, method: str
) -> Iterator[Note]:
    for m, (name, machine) in enumerate(problem.machines.items()):
        target = aims.target(m)
        if aims.meets(target, outcome.scores)[0]:
            continue
        made, most = outcome.scores[0, target.column], day.extremes[1, target.column]
        flat_out = aims.meets(target._replace(value=most), outcome.scores)[0]
        proven = flat_out or (method == "exact" and len(problem.machines) == 1)
        has, asked, short = (
            f"{amount(output)} {machine.unit}".strip()
            for output in (made, machine.target, machine.target - made)
        )
        cause = _out_of_hours(day, m) if flat_out else _held_back(problem, day, outcome, m)
        yield Note(
            f"{name} {'can make at most' if proven else 'makes'} {has} of the {asked} asked for "
            f"({short} short). {cause}",
            degrades=True,
        )


def _out_of_hours(day: Workday, m: int) -> str:
    hours = "every hour that is left" if day.now else "every hour allowed"
    remedy = "" if day.machines.allowed[m].all() else " or widen its hours"
    return f"That is with {hours}: lower its target{remedy}."


def _held_back(problem: ProductionProblem, day: Workday, outcome: Outcome, m: int) -> str:
    """What each further hour of this machine would run into."""
    longer = day.running(outcome.scores).repeat(day.hours, axis=0)
    longer[:, m] |= np.eye(day.hours, dtype=np.bool_)
    scores, made = day.score(day.lawful(longer)), outcome.aims.target(m).column
    scores = scores[scores[:, made] > outcome.scores[0, made]]
    if not len(scores):
        return (
            "Its minimum run or its limit on starts allows no more: ease it, or lower the target."
        )
    broken = {
        lim.column for lim in outcome.aims.limits if not outcome.aims.meets(lim, scores).all()
    }
    own = [name for name in problem.settings.constraints or {} if MEASURES[name][0] in broken]
    if own:
        return (
            f"Another hour would break {' or '.join(own)} in {_CONSTRAINTS}: "
            "lower its target, ease that or add supply."
        )
    others = tuple(limit for limit in outcome.aims.limits if limit not in outcome.aims.precautions)
    if scoring.UNMET in broken and not outcome.aims.missed(others, scores).all():
        return (
            "Another hour would leave load unserved unless backup were stored ahead, which is "
            "counted on only to meet a target in full: lower its target or add supply."
        )
    if broken.intersection(scoring.SHORTFALLS):
        when = ", today or after midnight" if scoring.SHORT_AT_BEST in broken else ""
        return f"Another hour would leave load unserved{when}: lower its target or add supply."
    return "The search found no schedule that makes more: narrow the machines' hours to help it."


def _missed_constraints(problem: ProductionProblem, aims: Aims, chosen: Floats) -> Iterator[Note]:
    capacity_kwh = problem.plant.battery.capacity_kwh
    for measure, bounds in (problem.settings.constraints or {}).items():
        for side, limit in limits_on(measure, bounds, capacity_kwh).items():
            if aims.meets(limit, chosen)[0]:
                continue
            value, asked = measured(measure, chosen, capacity_kwh)[0], getattr(bounds, side)
            found = f"{amount(value)} ({amount(abs(value - asked))} off)"
            yield Note(
                f"{_CONSTRAINTS}.{measure} has a {side} of {asked:g}, but the closest machine "
                f"schedule gives {'no cycle at all' if np.isnan(value) else found}. "
                "Ease the constraint.",
                degrades=True,
            )
