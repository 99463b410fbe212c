"""Local search among schedules that are equal in every objective, for the least awkward."""

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.planners.machines.criteria import Criteria
from hres_lib.planners.machines.scoring import OUTPUT, PENALTY, SHARE, START_PENALTY
from hres_lib.planners.machines.search_space import SearchSpace
from hres_lib.planners.problem import ROUNDING_TOLERANCE

_MOVES_TRIED = 200
"""In each round, of those that lower the penalty most."""


def improved(space: SearchSpace, criteria: Criteria, front: Floats) -> Floats:
    """The front, with the chosen option's hours moved one by one while that lowers its penalty."""
    best = chosen = front[:1]
    while len(moves := _neighbours(space, criteria, best)):
        better = criteria.front(np.concatenate([best, space.score(space.repaired(moves))]))[:1]
        if better[0, PENALTY] > best[0, PENALTY] - ROUNDING_TOLERANCE:
            break
        best = better
    if best is chosen:
        return front
    new, old = criteria.values(best), criteria.values(chosen)
    if np.allclose(new, old, rtol=ROUNDING_TOLERANCE / 10, atol=0):
        return np.concatenate([best, front[1:]])
    return criteria.front(np.concatenate([best, front]))


def _neighbours(space: SearchSpace, criteria: Criteria, labels: Floats) -> Bools:
    """The schedules that move one hour of one machine, can spare the output, and may be better."""
    running, output = space.running(labels)[0], space.machines.output
    targets = map(criteria.target, range(len(running)))
    spare = np.array([labels[0, target.column] + criteria.most(target) for target in targets])
    if any(column in (OUTPUT, SHARE) for column, _ in criteria.objectives):
        spare[:] = 0
    free = space.machines.allowed & ~space.machines.forced
    free[:, : space.now] = False
    machine, source, target = np.nonzero(
        (running & free)[:, :, None]
        & (free & ~running)[:, None]
        & (output[:, :, None] - output[:, None] <= spare[:, None, None])
    )
    moved, moves = running[machine], np.arange(len(machine))
    moved[moves, source], moved[moves, target] = False, True
    gains = _penalty(space, machine, running[machine]) - _penalty(space, machine, moved)
    count = min((gains > ROUNDING_TOLERANCE).sum(), _MOVES_TRIED)
    best = np.argsort(-gains, kind="stable")[:count]
    schedules: Bools = running[None].repeat(len(best), axis=0)
    schedules[moves[: len(best)], machine[best]] = moved[best]
    return schedules


def _penalty(space: SearchSpace, machine: Ints, running: Bools) -> Floats:
    """The penalty on patterns shaped (pattern, hour), each for the machine given beside it."""
    starts = running[:, 0] + (running[:, 1:] > running[:, :-1]).sum(axis=1)
    by_hour = space.machines.penalty[machine] * running
    return np.asarray(by_hour.sum(axis=1) + START_PENALTY * starts)
