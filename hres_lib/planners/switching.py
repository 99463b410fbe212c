"""When devices may be on or off: their rules, as a graph of schedules and as inequalities.

In the graph, a node is where all the devices stand between two hours, and every lawful schedule is
a path. An action is the set of devices that run in an hour, with a bit for each.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled, equation

NOWHERE = -1
OFF, FREE = 0, 1
"""A device's phase. Above `FREE` it counts the hours that a run owes, and below `OFF` a rest."""
UNLIMITED = -1
_OVERSHOOT_MARGIN_H = 1e-3
"""Makes the inequality on overshoot strict: no run starts once the amount is reached."""


class Switching(NamedTuple):
    """Rules for some devices. The first axis of every array is the device."""

    day_index: Ints
    """By device and hour, as are the next four."""
    allowed: Bools
    run_hours: Ints
    """How long a run that starts in each hour must last; 0 where none may start."""
    may_extend: Bools
    """The hours into which a run that is already long enough may go on."""
    output: Floats
    """What an hour counts towards the day's amount. The graph takes whole numbers only."""
    least: Floats
    """The amount, by device and day, as is `most`."""
    most: Floats
    may_overshoot: Bools
    """Whether the run that reaches `most` may pass it, as a machine's may its target."""
    rest_hours: Ints
    """The least between two runs."""
    max_starts: Ints
    """In a day, or `UNLIMITED`."""
    phase: Ints
    """Before the first hour."""
    groups: Bools
    """Shaped (device, group). One device of a group runs at a time."""

    def of(self, devices: Ints | list[int]) -> "Switching":
        """The rules of some of the devices."""
        return Switching._make(part[devices] for part in self)

    def barred(self, devices: Ints | list[int], running: Bools) -> Bools:
        """For some of the devices, the hours in which others of their groups are `running`."""
        excludes = self.groups[devices] @ self.groups.T
        excludes[:, devices] = False
        return np.asarray(excludes @ running)

    def hours_by_day(self, running: Bools) -> Floats:
        """The hours that a schedule gives the devices, shaped (device, day)."""
        days = np.arange(self.most.shape[1])
        return np.asarray(1.0 * running @ (self.day_index[0, :, None] == days))


class Progress(NamedTuple):
    """The states that each device can be in before each hour, and still get its amount."""

    sizes: Ints
    """How many states there are, by device and hour."""
    after: Ints
    """The state that follows, by device, hour, state and whether it runs."""
    done: Floats
    """What it has had on the day of the hour before, by device, hour and state."""

    @property
    def nodes(self) -> Floats:
        """How many the graph has before each hour, and after the last."""
        return np.asarray(self.sizes.prod(axis=0, dtype=np.float64))

    @property
    def edges(self) -> float:
        """The size of the graph, with every action counted at every node."""
        return float(self.nodes.sum() * 2 ** len(self.sizes))

    def had_kwh(self, hour: int, kw: Floats) -> Floats:
        """What devices of these powers have had that day, at each of the nodes before `hour`."""
        kwh = np.zeros(1)
        for device, size in enumerate(self.sizes[:, hour]):
            kwh = np.add.outer(kwh, kw[device] * self.done[device, hour, :size]).ravel()
        return kwh


class Graph(NamedTuple):
    """The nodes are numbered hour by hour."""

    first_node: Ints
    """By hour, with two more entries: the nodes after the last hour, and their end."""
    after: NDArray[np.int32]
    """By node and action."""


@lru_cache(maxsize=64)
def no_choice(hours: int) -> Graph:
    """The graph of no devices: a node for each hour, and one action."""
    return Graph(np.arange(hours + 2), np.arange(1, hours + 1, dtype=np.int32).reshape(hours, 1))


def actions_of(devices: int) -> Bools:
    """Which devices run, shaped (device, action). The first has the highest bit."""
    return (np.arange(1 << devices) >> np.arange(devices)[::-1, None]) & 1 > 0


def progress_of(switching: Switching) -> Progress:
    """Number the states that each device can reach and that do not lead to a dead end."""
    devices, hours = switching.run_hours.shape
    phases = max(switching.run_hours.max(), switching.phase.max()) + switching.rest_hours.max() + 2
    width = int((switching.most.max() + 1) * phases * (max(switching.max_starts.max(), 0) + 1))
    progress = Progress(
        np.zeros((devices, hours + 1), dtype=np.int64),
        np.empty((devices, hours, width, 2), dtype=np.int64),
        np.empty((devices, hours + 1, width)),
    )
    _fill_progress(progress, switching, np.empty((hours + 1, width, 3), dtype=np.int64))
    return progress


@compiled
def _fill_progress(progress: Progress, switching: Switching, states: Ints) -> None:
    """List the states forwards, then drop the dead ends backwards and renumber the rest.

    `states` is a buffer for the phase, the starts and the new number, by hour and state.
    """
    sizes, after, done = progress
    hours = after.shape[1]
    for d in range(len(sizes)):
        sizes[d, 0], done[d, 0, 0] = 1, 0.0
        states[0, 0, 0], states[0, 0, 1] = switching.phase[d], 0
        for t in range(hours):
            for state in range(sizes[d, t]):
                for on in range(2):
                    amount, phase, starts = _next_state(
                        switching,
                        d,
                        t,
                        on,
                        done[d, t, state],
                        states[t, state, 0],
                        states[t, state, 1],
                    )
                    new = NOWHERE if amount < 0 else 0
                    while 0 <= new < sizes[d, t + 1] and (
                        done[d, t + 1, new] != amount
                        or states[t + 1, new, 0] != phase
                        or states[t + 1, new, 1] != starts
                    ):
                        new += 1
                    if new == sizes[d, t + 1]:
                        done[d, t + 1, new], sizes[d, t + 1] = amount, new + 1
                        states[t + 1, new, 0], states[t + 1, new, 1] = phase, starts
                    after[d, t, state, on] = new
        for t in range(hours, -1, -1):
            kept = 0
            for state in range(sizes[d, t]):
                alive = t == hours
                for on in range(2 * (t < hours)):
                    new = after[d, t, state, on]
                    after[d, t, kept, on] = NOWHERE if new == NOWHERE else states[t + 1, new, 2]
                    alive = alive or after[d, t, kept, on] != NOWHERE
                done[d, t, kept] = done[d, t, state]
                states[t, state, 2] = kept if alive else NOWHERE
                kept += alive
            sizes[d, t] = kept


@equation
def _next_state(
    rules: Switching, d: int, t: int, on: int, done: float, phase: int, starts: int
) -> tuple[float, int, int]:
    """The day's amount, the phase and the starts after an hour. A rule broken makes it negative."""
    day, is_last = rules.day_index[d, t], t + 1 == rules.day_index.shape[1]
    most, counts_starts = rules.most[d, day], rules.max_starts[d] != UNLIMITED
    if t and rules.day_index[d, t - 1] != day:
        done, starts = 0.0, 0
    if not on:
        lawful = phase <= FREE
        phase = min(1 - rules.rest_hours[d] if phase == FREE else phase + 1, OFF)
    elif phase > FREE:
        lawful, phase = True, phase - 1
    elif phase == FREE and rules.may_extend[d, t]:
        lawful = done < most
    else:
        lawful = phase >= OFF and rules.run_hours[d, t] > 0 and done < most
        lawful = lawful and starts != rules.max_starts[d]
        phase, starts = rules.run_hours[d, t], starts + counts_starts
    done += on * rules.output[d, t]
    if rules.may_overshoot[d]:
        done = min(done, most)
    ends_day = is_last or rules.day_index[d, t + 1] != day
    if (on and not rules.allowed[d, t]) or done > most or (ends_day and done < rules.least[d, day]):
        lawful = False
    if phase == FREE and rules.rest_hours[d] <= 1:
        goes_on = not ends_day and done < most and rules.may_extend[d, t + 1]
        if not goes_on or (rules.run_hours[d, t + 1] == 1 and not counts_starts):
            phase = OFF  # Running now gives it no choice that it would not have anyway.
    return done if lawful else -1.0, phase, starts


def graph_of(progress: Progress, groups: Bools) -> Graph:
    """Combine the devices' states. The first device's changes slowest."""
    first_node = np.append(0, progress.nodes.cumsum().astype(np.int64))
    after = np.empty((first_node[-2], 1 << len(groups)), dtype=np.int32)
    _fill_graph(after, first_node, progress)
    if groups.any():
        after[:, (groups.T.astype(np.int64) @ actions_of(len(groups)) > 1).any(axis=0)] = NOWHERE
    return Graph(first_node, after)


@compiled
def _fill_graph(after: NDArray[np.int32], first_node: Ints, progress: Progress) -> None:
    devices = len(progress.sizes)
    for t in range(len(first_node) - 2):
        first, nodes, stride = first_node[t], 1, 1
        after[first, 0] = first_node[t + 1]
        for d in range(devices - 1, -1, -1):
            actions = 1 << (devices - 1 - d)
            # Backwards, so that the rows of the devices combined so far are overwritten last.
            for state in range(progress.sizes[d, t] - 1, -1, -1):
                for on in range(1, -1, -1):
                    own = progress.after[d, t, state, on]
                    for node in range(nodes):
                        for action in range(actions):
                            others = after[first + node, action]
                            after[first + state * nodes + node, on * actions + action] = (
                                NOWHERE if min(own, others) == NOWHERE else others + own * stride
                            )
            nodes *= progress.sizes[d, t]
            stride *= progress.sizes[d, t + 1]


def inequalities(switching: Switching, d: int) -> tuple[Floats, Floats, Floats]:
    """One device's rules as `A @ on + B @ started <= c`. Returns A, B and c.

    `on` is binary and `started` is not negative, both by hour. The groups are left to the caller.
    """
    run_hours, output, phase = switching.run_hours[d], switching.output[d], switching.phase[d]
    hour = np.arange(len(run_hours))
    same, none = np.eye(len(hour)), np.zeros((len(hour), len(hour)))
    covers = 1.0 * ((hour <= hour[:, None]) & (hour[:, None] < hour + run_hours))
    extends = switching.may_extend[d, :, None] * np.eye(len(hour), k=-1)
    owed = 1.0 * (hour < phase - FREE)
    carried = np.maximum(owed, (hour == 0) * (phase == FREE) * switching.may_extend[d])
    by_day = output * (switching.day_index[d] == np.arange(switching.most.shape[1])[:, None])
    longest_h = max(run_hours.max(), phase) - _OVERSHOOT_MARGIN_H
    overshoot = switching.may_overshoot[d] * output.max() * longest_h
    rows = [
        (same, none, 1.0 * switching.allowed[d]),
        (-same, covers, -owed),
        (same - extends, -covers, carried),
        (by_day, 0 * by_day, switching.most[d] + overshoot),
        (-by_day, 0 * by_day, -switching.least[d]),
    ]
    for ago in range(1, switching.rest_hours[d]):
        stopped = np.eye(len(hour), k=-ago - 1) - np.eye(len(hour), k=-ago)
        rows.append((same + stopped, none, np.ones(len(hour))))
    if switching.max_starts[d] != UNLIMITED:
        rows.append((none[:1], none[:1] + 1, switching.max_starts[d : d + 1]))
    on, started, limit = map(np.concatenate, zip(*rows, strict=True))
    return on, started, limit
