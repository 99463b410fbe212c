"""The states of charge at which each generator starts and stops, in one hour and band."""

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.planners.control.commitments import Commitments

_TIE = 1e-10
"""Of the largest cost. A generator runs only where that gains more than this."""


@compiled
def fit_thresholds(
    choices: Commitments, t: int, before: Floats, weight: Floats, thresholds: Ints, ending: Floats
) -> None:
    """Set the thresholds that cost least on average, by generator, as levels: start, then stop.

    `weight` is the chance of each state and level. Generators are settled one by one, the largest
    first, each striking out the modes that its thresholds forbid. `ending` gains the weights by
    the state in which the hour then ends.
    """
    (states, count), modes = weight.shape, len(choices.settled)
    costs, best = np.empty((states, modes, count)), np.empty((states, 2, count))
    tie = _TIE * np.abs(before).max()
    for state in range(states):
        for mode in range(modes):
            cost, outcome = choices.switch_cost[t, state, mode], before[choices.after[state, mode]]
            for level in range(count):
                costs[state, mode, level] = cost + outcome[level]

    for g in choices.largest_first:
        loss = np.zeros((2, count))
        for state in range(states):
            for level in range(count):
                best[state, 0, level] = best[state, 1, level] = np.inf
            for mode in range(modes):
                on = int(choices.modes[mode, g])
                for level in range(count):
                    best[state, on, level] = min(best[state, on, level], costs[state, mode, level])
            was_on = int(choices.streaks[state, g] > 0)
            for level in range(count):
                extra = best[state, 1, level] - best[state, 0, level] + tie
                loss[was_on, level] += weight[state, level] * extra if abs(extra) < np.inf else 0.0
        thresholds[g, 0], thresholds[g, 1] = _least_loss(loss)
        for state in range(states):
            limit = thresholds[g, int(choices.streaks[state, g] > 0)]
            for mode in range(modes):
                on = int(choices.modes[mode, g])
                for level in range(limit if on else 0, count if on else limit):
                    if best[state, 1 - on, level] < np.inf:
                        costs[state, mode, level] = np.inf

    for state in range(states):
        for mode in range(modes):
            into = ending[choices.after[state, mode]]
            for level in range(count):
                into[level] += weight[state, level] if costs[state, mode, level] < np.inf else 0.0


@compiled
def _least_loss(loss: Floats) -> tuple[int, int]:
    """The levels below which to start and to go on running, the first no higher than the second.

    `loss` is what running costs more than resting at each level: after a rest, then after a run.
    """
    starting = running = least_starting = least = 0.0
    start = best_start = best_stop = 0
    for level in range(loss.shape[1]):
        starting += loss[0, level]
        running += loss[1, level]
        if starting < least_starting:
            least_starting, start = starting, level + 1
        if least_starting + running < least:
            least, best_start, best_stop = least_starting + running, start, level + 1
    return best_start, best_stop
