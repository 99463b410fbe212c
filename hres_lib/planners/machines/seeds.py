"""Good schedules for NSGA-II to start from."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.planners.machines.aims import Aims
from hres_lib.planners.machines.closest import settle
from hres_lib.planners.machines.exact import Budget, TooLargeError, exact_front
from hres_lib.planners.machines.scoring import FIRST_MACHINE
from hres_lib.planners.machines.workday import Workday

SEEDING_STEPS = 1e8
"""The budget of the exact searches that place one machine at a time."""

_ROUNDS = 3
_OPTIONS_PER_TURN = 50


def seeds(day: Workday, aims: Aims) -> Floats:
    """The scores of idling, of three greedy rules and, with several machines, of taking turns."""
    machines = day.machines
    earliest = np.zeros(machines.output.shape)
    greedy = [
        _greedy(day, aims, worth) for worth in (machines.output, -machines.awkwardness, earliest)
    ]
    found = [day.extremes[:1], day.score(np.array(greedy))]
    if len(machines.kw) > 1:
        with suppress(TooLargeError):
            for front in _in_turns(day, aims):
                found.append(front)
    return np.concatenate(found)


def _greedy(day: Workday, aims: Aims, worth: Floats) -> Bools:
    """Each machine takes its worthiest hours until it has met its target, or has them all."""
    open_hours = day.machines.allowed & (np.arange(day.hours) >= day.now)
    place = np.where(open_hours, -worth, np.inf).argsort(kind="stable").argsort()
    growing = day.lawful(place < np.arange(day.hours + 1)[:, None, None])
    scores = day.score(growing)
    schedule: Bools = growing[-1].copy()
    for m in range(len(schedule)):
        enough = np.flatnonzero(aims.meets(aims.target(m), scores))
        schedule[m] = growing[enough[0] if len(enough) else -1, m]
    return schedule


def _in_turns(day: Workday, aims: Aims) -> Iterator[Floats]:
    """The exact front of each machine, largest first, with the others where they were last put."""
    budget, running = Budget(SEEDING_STEPS), day.machines.forced
    shared = tuple(limit for limit in aims.limits if limit.column < FIRST_MACHINE)
    for m in np.argsort(-day.machines.kw, kind="stable").tolist() * _ROUNDS:
        turn, own = day.with_only(m, running), replace(aims, limits=(*shared, aims.target(m)))
        front = settle(turn, own, partial(exact_front, turn, budget)).scores
        running = day.running(front[:1])[0]
        yield front[:_OPTIONS_PER_TURN]
