"""Choosing among schedules that are equal in every objective, as an operator would."""

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.planners.machines.aims import Aims
from hres_lib.planners.machines.pareto import ROUNDING
from hres_lib.planners.machines.scoring import AWKWARDNESS, OUTPUT, SHARE, START_AWKWARDNESS
from hres_lib.planners.machines.workday import Workday

_MOVES_TRIED = 200


def tidied(day: Workday, aims: Aims, front: Floats) -> Floats:
    """The front, with the chosen option's hours moved one by one while that is less awkward."""
    best = chosen = front[:1]
    while len(moves := _gentler(day, aims, best)):
        better = aims.front(np.concatenate([best, day.score(day.lawful(moves))]))[:1]
        if better[0, AWKWARDNESS] > best[0, AWKWARDNESS] - ROUNDING:
            break
        best = better
    return front if best is chosen else aims.front(np.concatenate([best, front]))


def _gentler(day: Workday, aims: Aims, scores: Floats) -> Bools:
    """The schedules that move one hour of one machine, can spare the output, and are gentler."""
    running, output = day.running(scores)[0], day.machines.output
    targets = map(aims.target, range(len(running)))
    spare = np.array([scores[0, target.column] + aims.bound(target) for target in targets])
    if any(column in (OUTPUT, SHARE) for column, _ in aims.objectives):
        spare[:] = 0
    free = day.machines.allowed & ~day.machines.forced
    free[:, : day.now] = False
    machine, source, target = np.nonzero(
        (running & free)[:, :, None]
        & (free & ~running)[:, None]
        & (output[:, :, None] - output[:, None] <= spare[:, None, None])
    )
    moved, moves = running[machine], np.arange(len(machine))
    moved[moves, source], moved[moves, target] = False, True
    gains = _awkwardness(day, machine, running[machine]) - _awkwardness(day, machine, moved)
    best = np.argsort(-gains, kind="stable")[: min((gains > ROUNDING).sum(), _MOVES_TRIED)]
    schedules: Bools = running[None].repeat(len(best), axis=0)
    schedules[moves[: len(best)], machine[best]] = moved[best]
    return schedules


def _awkwardness(day: Workday, machine: Ints, running: Bools) -> Floats:
    """Of some patterns, each for the machine given beside it."""
    starts = running[:, 0] + (running[:, 1:] > running[:, :-1]).sum(axis=1)
    by_hour = day.machines.awkwardness[machine] * running
    return np.asarray(by_hour.sum(axis=1) + START_AWKWARDNESS * starts)
