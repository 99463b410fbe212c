"""When a machine may be on or off: its allowed hours, its minimum run and its limit on starts."""

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.planners.machines.scoring import (
    FIRST_MACHINE,
    ON,
    OWED,
    PATTERN,
    PER_MACHINE,
    STARTS,
    Machines,
    run_machines,
)

_STAY_OFF, _RUN, _EITHER = range(3)


@compiled
def choices_at(machines: Machines, scores: Floats, hour: int) -> tuple[Ints, float]:
    """What may be done in this hour, by row and machine, and the number of ways in all."""
    choices, total = np.empty((len(scores), len(machines.kw)), dtype=np.int64), 0.0
    for row in range(len(scores)):
        ways = 1.0
        for m in range(len(machines.kw)):
            own = FIRST_MACHINE + PER_MACHINE * m
            has_starts = scores[row, own + STARTS] < machines.max_starts[m]
            if not machines.allowed[m, hour]:
                choices[row, m] = _STAY_OFF
            elif machines.forced[m, hour] or scores[row, own + OWED]:
                choices[row, m] = _RUN
            elif scores[row, own + ON] or (has_starts and machines.may_start[m, hour]):
                choices[row, m] = _EITHER
                ways *= 2
            else:
                choices[row, m] = _STAY_OFF
        total += ways
    return choices, total


@compiled
def branch(scores: Floats, choices: Ints, ways: int, hour: int) -> Floats:
    """Each row with every way of running the machines in this hour."""
    width = scores.shape[1]
    longer, end = np.empty((ways, width)), 0
    for row in range(len(scores)):
        first, end = end, end + 1
        for column in range(width):
            longer[first, column] = scores[row, column]
        for m in range(choices.shape[1]):
            copies = end - first
            if choices[row, m] == _EITHER:
                for copy in range(end, end + copies):
                    for column in range(width):
                        longer[copy, column] = longer[copy - copies, column]
                end += copies
            if choices[row, m] != _STAY_OFF:
                for running in range(end - copies, end):
                    longer[running, FIRST_MACHINE + PER_MACHINE * m + PATTERN] += 1 << hour
    return longer


@compiled
def follow(machines: Machines, scores: Floats, wanted: Bools, first: int) -> None:
    """Give each row the hours wanted of it from `first` on, overruled where the rules require."""
    for hour in range(first, machines.output.shape[1]):
        choices, _ = choices_at(machines, scores, hour)
        for row in range(len(scores)):
            for m in range(len(machines.kw)):
                choice = choices[row, m]
                if choice == _RUN or (choice == _EITHER and wanted[row, m, hour]):
                    scores[row, FIRST_MACHINE + PER_MACHINE * m + PATTERN] += 1 << hour
        run_machines(machines, scores, hour)
