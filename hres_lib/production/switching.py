"""When a machine may be on or off: its allowed hours, its minimum run and its limit on starts."""

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled
from hres_lib.production.scoring import (
    FIRST_MACHINE,
    ON,
    OWED,
    PATTERN,
    PER_MACHINE,
    STARTS,
    Machines,
    run_machines,
)

_OFF, _ON, _EITHER = range(3)


@compiled
def _choice(machines: Machines, scores: Floats, row: int, m: int, hour: int) -> int:
    """What a machine may do in this hour."""
    own = FIRST_MACHINE + PER_MACHINE * m
    if not machines.allowed[m, hour]:
        return _OFF
    if machines.forced[m, hour] or scores[row, own + OWED]:
        return _ON
    may_start = machines.may_start[m, hour] and scores[row, own + STARTS] < machines.max_starts[m]
    return _EITHER if scores[row, own + ON] or may_start else _OFF


@compiled
def branches(machines: Machines, scores: Floats, hour: int) -> float:
    """How many rows `branch` would give."""
    total = 0.0
    for row in range(len(scores)):
        ways = 1.0
        for m in range(len(machines.kw)):
            ways *= 1 + (_choice(machines, scores, row, m, hour) == _EITHER)
        total += ways
    return total


@compiled
def branch(machines: Machines, scores: Floats, hour: int, size: int) -> Floats:
    """Each row with every way of running the machines in this hour."""
    width = scores.shape[1]
    longer, end = np.empty((size, width)), 0
    for row in range(len(scores)):
        first, end = end, end + 1
        for column in range(width):
            longer[first, column] = scores[row, column]
        for m in range(len(machines.kw)):
            choice, ways = _choice(machines, scores, row, m, hour), end - first
            if choice == _EITHER:
                for copy in range(end, end + ways):
                    for column in range(width):
                        longer[copy, column] = longer[copy - ways, column]
                end += ways
            if choice != _OFF:
                for running in range(end - ways, end):
                    longer[running, FIRST_MACHINE + PER_MACHINE * m + PATTERN] += 1 << hour
    return longer


@compiled
def follow(machines: Machines, scores: Floats, wanted: Bools, first: int) -> None:
    """Give each row the hours wanted of it from `first` on, overruled where the rules require."""
    for hour in range(first, machines.output.shape[1]):
        for row in range(len(scores)):
            for m in range(len(machines.kw)):
                choice = _choice(machines, scores, row, m, hour)
                if choice == _ON or (choice == _EITHER and wanted[row, m, hour]):
                    scores[row, FIRST_MACHINE + PER_MACHINE * m + PATTERN] += 1 << hour
        run_machines(machines, scores, hour)
