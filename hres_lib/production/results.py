"""The front as the rows of a table, and what was missed in an operator's words."""

from collections.abc import Iterator

import numpy as np

from hres_lib.arrays import Columns, Floats
from hres_lib.messages import Note, amount
from hres_lib.production import scoring
from hres_lib.production.aims import MEASURES, MORE, Aims, Limit, limits_on, measured
from hres_lib.production.closest import Outcome
from hres_lib.production.problem import ProductionProblem
from hres_lib.production.scoring import column_of
from hres_lib.production.workday import Workday

_CONSTRAINTS = "planning.production.constraints"


def options_of(problem: ProductionProblem, day: Workday, outcome: Outcome, method: str) -> Columns:
    """The rows of `production_options`. Option 1 is the chosen one."""
    scores, machines = outcome.scores, problem.machines
    running = day.running(scores).reshape(-1, day.hours)
    digits = (running + np.uint32(ord("0"))).view(f"U{day.hours}")
    option_id = np.arange(1, len(scores) + 1).repeat(len(machines))
    by_row = scores.repeat(len(machines), axis=0)
    return {
        "option_id": option_id,
        "machine": list(machines) * len(scores),
        "chosen": option_id == 1,
        "feasible": outcome.feasible,
        "method": method,
        "pattern": digits.ravel().tolist(),
        "run_hours": running.sum(axis=1),
        **{
            measure: measured(measure, by_row, day.supply.cells.capacity_kwh)
            for measure in MEASURES
        },
        "production": scores[:, column_of(0, scoring.MADE) :: scoring.PER_MACHINE].ravel(),
        "target": [machine.target for machine in machines.values()] * len(scores),
        "unit": [machine.unit for machine in machines.values()] * len(scores),
    }


def notes_on(
    problem: ProductionProblem, day: Workday, aims: Aims, outcome: Outcome, method: str
) -> tuple[Note, ...]:
    """Each target and constraint that the chosen schedule misses, and each setting passed over."""
    notes = list(_passed_over(problem, method))
    if not outcome.feasible:
        notes += _missed_targets(problem, day, aims, outcome.scores, method)
        notes += _missed_constraints(problem, aims, outcome.scores)
    return tuple(notes)


def _passed_over(problem: ProductionProblem, method: str) -> Iterator[Note]:
    settings = problem.settings
    if settings.method == "exact" and method != "exact":
        yield Note(
            f"The exact front of {len(problem.machines)} machines was too large to search, so "
            "NSGA-II chose their schedule. Narrow their hours, or set fewer objectives."
        )
    if problem.plant.battery is None and "soc_end" in (settings.constraints or {}):
        yield Note(f"{_CONSTRAINTS}.soc_end was passed over, as the site has no battery.")


def _missed_targets(
    problem: ProductionProblem, day: Workday, aims: Aims, chosen: Floats, method: str
) -> Iterator[Note]:
    for m, (name, machine) in enumerate(problem.machines.items()):
        target = Limit(column_of(m, scoring.MADE), MORE, machine.target)
        if aims.meets(target, chosen)[0]:
            continue
        made = chosen[0, target.column]
        flat_out = aims.meets(target._replace(value=day.extremes[1, target.column]), chosen)[0]
        proven = flat_out or (method == "exact" and len(problem.machines) == 1)
        unit = f" {machine.unit}" if machine.unit else ""
        yield Note(
            f"{name} {'can make at most' if proven else 'makes'} {amount(made)}{unit} of the "
            f"{amount(machine.target)}{unit} asked for, {amount(machine.target - made)}{unit} short. "
            f"{_way_out(problem, day, m, flat_out)}",
            degrades=True,
        )


def _way_out(problem: ProductionProblem, day: Workday, m: int, flat_out: bool) -> str:
    machines = day.machines
    if flat_out:
        hours = "every hour that is left" if day.now else "every hour allowed"
        remedy = "" if machines.allowed[m].all() else " or widen its hours"
        return f"That is with {hours}: lower its target{remedy}."
    causes = ["leave fixed loads short"]
    if problem.settings.constraints:
        causes.append(f"break {_CONSTRAINTS}")
    if machines.min_run_hours[m] > 1 or machines.max_starts[m] < day.hours:
        causes.append("break its minimum run or limit on starts")
    return f"More would {' or '.join(causes)}: lower its target or add supply."


def _missed_constraints(problem: ProductionProblem, aims: Aims, chosen: Floats) -> Iterator[Note]:
    capacity_kwh = problem.plant.cells.capacity_kwh
    for measure, bounds in (problem.settings.constraints or {}).items():
        for side, limit in limits_on(measure, bounds, capacity_kwh).items():
            if aims.meets(limit, chosen)[0]:
                continue
            value, asked = measured(measure, chosen, capacity_kwh)[0], getattr(bounds, side)
            found = f"{amount(value)}, which is {amount(abs(value - asked))} off"
            yield Note(
                f"{_CONSTRAINTS}.{measure} has a {side} of {asked:g}, but the closest machine "
                f"schedule gives {'no cycle at all' if np.isnan(value) else found}. "
                "Ease the constraint.",
                degrades=True,
            )
