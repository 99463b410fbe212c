"""The complete Pareto front, by carrying partial schedules forward an hour at a time."""

from dataclasses import dataclass, replace

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.planners.machines.aims import Aims
from hres_lib.planners.machines.dominance import WITH_FULLER_STORES, rules_for
from hres_lib.planners.machines.pareto import unbeaten_by
from hres_lib.planners.machines.pruning import Rules, within_reach, without_dominated
from hres_lib.planners.machines.scoring import Machines, Supply, play
from hres_lib.planners.machines.switching import branch, choices_at
from hres_lib.planners.machines.workday import Workday

BATCH_CELLS = 2_000_000
"""The most numbers in one batch of partial schedules (16 MB). More are taken in turns."""

_STEPS_PER_SCHEDULE = 20
"""Scoring and sorting a partial schedule takes about as long as this many comparisons."""
_COST_OF_COMPARING = 8
"""Looking for a partial schedule's better takes about as long as scoring this many."""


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
    worth_comparing = np.ones(day.hours, dtype=np.bool_)
    waiting, front = [(day.opening, day.now)], day.opening[:0]
    while waiting:
        scores, hour = waiting.pop()
        scores, hour, budget.steps = _carry(
            day.supply,
            day.machines,
            rules,
            worth_comparing,
            scores,
            hour,
            batch,
            float(budget.steps),
        )
        if hour == day.hours:
            if len(front):
                fresh = unbeaten_by(aims.values(front), aims.values(scores))
                scores = np.concatenate([front, scores[fresh]])
            front = aims.front(scores)
        elif budget.steps < 0 or len(scores) == 1:
            raise TooLargeError
        else:
            waiting += [(half, hour) for half in np.array_split(scores, 2)]
    return front


@compiled
def _carry(
    supply: Supply,
    machines: Machines,
    rules: Rules,
    worth_comparing: Bools,
    scores: Floats,
    first: int,
    batch: int,
    steps: float,
) -> tuple[Floats, int, float]:
    """Go on until the day ends, the next hour would not fit in a batch, or the steps run out.

    Where comparing a large batch cost more than it saved, that hour's later batches are spared it.
    """
    hours = machines.output.shape[1]
    for hour in range(first, hours):
        choices, ways = choices_at(machines, scores, hour)
        if ways > batch or steps < 0:
            return scores, hour, steps
        growth = ways / max(len(scores), 1)
        scores = branch(scores, choices, int(ways), hour)
        play(supply, machines, scores, hour, hour + 1)
        steps -= _STEPS_PER_SCHEDULE * ways
        rows = within_reach(rules.limits, scores, hour)
        if hour + 1 < hours and worth_comparing[hour]:
            compared = len(rows)
            rows, comparisons = without_dominated(supply, rules, scores, rows, hour)
            steps -= comparisons
            saved = (compared - len(rows)) * max(growth, 2.0) ** float(hours - hour)
            worth_comparing[hour] = 4 * compared < batch or saved > _COST_OF_COMPARING * compared
        if len(rows) < len(scores):
            scores = _only(scores, rows)
    return scores, hours, steps


@compiled
def _only(scores: Floats, rows: Ints) -> Floats:
    """`scores[rows]`, which is slow to compile."""
    kept = np.empty((len(rows), scores.shape[1]))
    for place in range(len(rows)):
        source, target = scores[rows[place]], kept[place]
        for column in range(len(source)):
            target[column] = source[column]
    return kept
