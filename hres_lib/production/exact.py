"""The complete Pareto front, by carrying partial schedules forward an hour at a time."""

from dataclasses import dataclass, replace

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import compiled
from hres_lib.production.aims import Aims
from hres_lib.production.dominance import (
    WITH_FULLER_STORES,
    Rules,
    keys_of,
    rules_for,
    weigh_cycles,
    within_reach,
)
from hres_lib.production.pareto import undominated
from hres_lib.production.scoring import AWKWARDNESS, Machines, Supply, play
from hres_lib.production.switching import branch, choices_at
from hres_lib.production.workday import Workday

BATCH_CELLS = 2_000_000
"""The most numbers in one batch of partial schedules (16 MB). More are taken in turns."""

_STEPS_PER_SCHEDULE = 20
"""Scoring and sorting a partial schedule takes about as long as this many comparisons."""


class TooLargeError(Exception):
    """The exact search has used up its budget."""


@dataclass
class Budget:
    """The steps that are left, each about one comparison of two partial schedules."""

    steps: float


def exact_front(day: Workday, budget: Budget, aims: Aims) -> Floats:
    """Every option, with the one to choose first, or none if the limits cannot be met.

    A limit that a fuller battery works against makes for a much longer search. So the first try is
    without those: if all of that front keeps to them anyway, it is the answer.
    """
    contrary = [
        limit for limit in aims.limits if WITH_FULLER_STORES.get(limit.column) == -limit.sign
    ]
    if contrary:
        others = tuple(limit for limit in aims.limits if limit not in contrary)
        front = _search(day, budget, replace(aims, limits=others))
        if all(aims.meets(limit, front).all() for limit in contrary):
            return front
    return _search(day, budget, aims)


def _search(day: Workday, budget: Budget, aims: Aims) -> Floats:
    """Breadth first while a batch fits, and depth first over its halves when it does not."""
    rules, batch = rules_for(day, aims), BATCH_CELLS // day.opening.shape[1]
    waiting, fronts = [(day.opening, day.now)], []
    while waiting:
        scores, hour = waiting.pop()
        scores, hour, budget.steps = _carry(
            day.supply, day.machines, rules, scores, hour, batch, float(budget.steps)
        )
        if hour == day.hours:
            fronts.append(aims.front(scores))
            if sum(map(len, fronts[1:])) > len(fronts[0]) or (not waiting and len(fronts) > 1):
                fronts = [aims.front(np.concatenate(fronts))]
        elif budget.steps < 0 or len(scores) == 1:
            raise TooLargeError
        else:
            waiting += [(half, hour) for half in np.array_split(scores, 2)]
    return fronts[0]


@compiled
def _carry(
    supply: Supply,
    machines: Machines,
    rules: Rules,
    scores: Floats,
    first: int,
    batch: int,
    steps: float,
) -> tuple[Floats, int, float]:
    """Go on until the day ends, the next hour would not fit in a batch, or the steps run out."""
    hours = machines.output.shape[1]
    for hour in range(first, hours):
        choices, ways = choices_at(machines, scores, hour)
        if ways > batch or steps < 0:
            return scores, hour, steps
        scores = branch(scores, choices, int(ways), hour)
        play(supply, machines, scores, hour, hour + 1)
        steps -= _STEPS_PER_SCHEDULE * ways
        if hour + 1 < hours:
            scores, comparisons = _thinned(supply, rules, scores, hour)
            steps -= comparisons
    return scores, hours, steps


@compiled
def _thinned(supply: Supply, rules: Rules, scores: Floats, hour: int) -> tuple[Floats, int]:
    """The partial schedules that cannot be dropped, and the comparisons that it took."""
    if len(rules.safe_kwh):
        weigh_cycles(supply, rules, scores, hour)
    rows = within_reach(rules.limits, scores, hour)
    awkwardness = np.empty(len(rows))
    for place in range(len(rows)):
        awkwardness[place] = scores[rows[place], AWKWARDNESS]
    kept, comparisons = undominated(keys_of(rules.keys, scores, rows, hour), awkwardness)
    survivors = np.empty((len(kept), scores.shape[1]))
    for place in range(len(kept)):
        source, target = scores[rows[kept[place]]], survivors[place]
        for column in range(len(source)):
            target[column] = source[column]
    return survivors, comparisons
