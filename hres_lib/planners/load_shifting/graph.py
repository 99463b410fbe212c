"""Every schedule that the loads' rules allow, as the paths through a graph.

A node is where all the loads stand between two hours. An action is the loads that run in an hour,
with a bit for each.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled

NOWHERE = -1


class Switching(NamedTuple):
    """The requests as compiled code takes them. See `Request` for what they mean."""

    day_index: Ints
    run_hours: Ints
    """By load and hour, as is `may_extend`."""
    may_extend: Bools
    least_hours: Ints
    """By load and day, as is `most_hours`."""
    most_hours: Ints


class Progress(NamedTuple):
    """Where each load can stand before each hour, and still get the hours that it must."""

    sizes: Ints
    """How many states there are, by load and hour."""
    after: Ints
    """The state that follows, by load, hour, state and whether it runs."""
    done_hours: Ints
    """The hours that it has had on the day of the hour before, by load, hour and state."""


class Graph(NamedTuple):
    """The nodes are numbered hour by hour."""

    first_node: Ints
    """By hour, with two more entries: the nodes after the last hour, and their end."""
    after: NDArray[np.int32]
    """By node and action."""


@compiled
def progress_of(rules: Switching) -> Progress:
    """Number the states that a load can reach and that do not lead to a dead end."""
    loads, hours = rules.run_hours.shape
    phases = rules.run_hours.max() + 1
    width = (rules.most_hours.max() + 1) * phases
    sizes = np.zeros((loads, hours + 1), dtype=np.int64)
    after = np.empty((loads, hours, width, 2), dtype=np.int64)
    done_hours = np.empty((loads, hours + 1, width), dtype=np.int64)
    reached = np.empty((hours + 1, width), dtype=np.bool_)
    number = np.empty((hours + 1, width), dtype=np.int64)
    for load in range(loads):
        reached[:] = False
        reached[0, 0] = True
        for t in range(hours):
            for state in range(width):
                for on in range(2 if reached[t, state] else 0):
                    following = _next_state(rules, load, t, state, on, int(phases))
                    after[load, t, state, on] = following
                    if following != NOWHERE:
                        reached[t + 1, following] = True
        for t in range(hours, -1, -1):
            for state in range(width):
                if not reached[t, state]:
                    continue
                new, alive = sizes[load, t], t == hours
                for on in range(2 * (t < hours)):
                    following = after[load, t, state, on]
                    following = NOWHERE if following == NOWHERE else number[t + 1, following]
                    after[load, t, new, on] = following
                    alive |= following != NOWHERE
                number[t, state] = new if alive else NOWHERE
                done_hours[load, t, new] = state // phases
                sizes[load, t] += alive
    return Progress(sizes, after, done_hours)


@compiled
def _next_state(rules: Switching, load: int, t: int, state: int, on: int, phases: int) -> int:
    """A state is the hours done today and a phase: 0 off, 1 free to stop, 2 bound for an hour..."""
    done, phase = state // phases, state % phases
    day, is_last = rules.day_index[t], t + 1 == len(rules.day_index)
    if t and rules.day_index[t - 1] != day:
        done = 0
    if phase > 1:
        phase = phase - 1 if on else NOWHERE
    elif not on:
        phase = 0
    elif not (phase and rules.may_extend[load, t]):
        phase = rules.run_hours[load, t] if rules.run_hours[load, t] else NOWHERE
    done += on
    ends_day = is_last or rules.day_index[t + 1] != day
    if phase == NOWHERE or done > rules.most_hours[load, day]:
        return NOWHERE
    if ends_day and done < rules.least_hours[load, day]:
        return NOWHERE
    if phase == 1 and (
        ends_day
        or done == rules.most_hours[load, day]
        or not rules.may_extend[load, t + 1]
        or rules.run_hours[load, t + 1] == 1
    ):
        phase = 0  # Running now gives it no choice that it would not have anyway.
    return done * phases + phase


@compiled
def graph_of(progress: Progress, first_node: Ints) -> Graph:
    """Combine the loads' states. The first load's changes slowest, and has the highest bit."""
    loads = len(progress.sizes)
    after = np.empty((first_node[-2], 1 << loads), dtype=np.int32)
    for t in range(len(first_node) - 2):
        first, nodes, stride = first_node[t], 1, 1
        after[first, 0] = first_node[t + 1]
        for load in range(loads - 1, -1, -1):
            actions = 1 << (loads - 1 - load)
            # Backwards, so that the rows of the loads combined so far are overwritten last.
            for state in range(progress.sizes[load, t] - 1, -1, -1):
                for on in range(1, -1, -1):
                    own = progress.after[load, t, state, on]
                    for node in range(nodes):
                        for action in range(actions):
                            others = after[first + node, action]
                            after[first + state * nodes + node, on * actions + action] = (
                                NOWHERE if min(own, others) == NOWHERE else others + own * stride
                            )
            nodes *= progress.sizes[load, t]
            stride *= progress.sizes[load, t + 1]
    return Graph(first_node, after)


def had_kwh(progress: Progress, hour: int, kw: Floats) -> Floats:
    """What loads of these powers have had that day, at each of the nodes before `hour`."""
    kwh = np.zeros(1)
    for load, size in enumerate(progress.sizes[:, hour]):
        kwh = np.add.outer(kwh, kw[load] * progress.done_hours[load, hour, :size]).ravel()
    return kwh
