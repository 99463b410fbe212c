"""Choosing among schedules that are equal in every objective, as an operator would."""

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.production.aims import Aims
from hres_lib.production.pareto import ROUNDING
from hres_lib.production.scoring import AWKWARDNESS, START_AWKWARDNESS
from hres_lib.production.workday import Workday

_MOVES_TRIED = 200


def tidied(day: Workday, aims: Aims, front: Floats) -> Floats:
    """The front, with the chosen option's hours moved one by one while that is less awkward."""
    best = chosen = front[:1]
    while len(moves := _gentler(day, day.running(best)[0])):
        better = aims.front(np.concatenate([best, day.score(day.lawful(moves))]))[:1]
        if better[0, AWKWARDNESS] > best[0, AWKWARDNESS] - ROUNDING:
            break
        best = better
    return front if best is chosen else aims.front(np.concatenate([best, front]))


def _gentler(day: Workday, running: Bools) -> Bools:
    """The less awkward of the schedules that move one hour of one machine."""
    free = day.machines.allowed & ~day.machines.forced
    free[:, : day.now] = False
    machine, source, target = np.nonzero((running & free)[:, :, None] & (free & ~running)[:, None])
    moves = np.arange(len(machine))
    own = running[machine]
    before = _awkwardness(day, machine, own)
    own[moves, source], own[moves, target] = False, True
    gains = before - _awkwardness(day, machine, own)
    best = np.argsort(-gains, kind="stable")[
        : min(np.count_nonzero(gains > ROUNDING), _MOVES_TRIED)
    ]
    schedules = running[None].repeat(len(best), axis=0)
    schedules[moves[: len(best)], machine[best]] = own[best]
    return schedules


def _awkwardness(day: Workday, machine: Ints, running: Bools) -> Floats:
    starts = running[:, 0] + (running[:, 1:] > running[:, :-1]).sum(axis=1)
    return np.asarray(
        (day.machines.awkwardness[machine] * running).sum(axis=1) + START_AWKWARDNESS * starts
    )
