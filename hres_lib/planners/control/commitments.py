"""The sets of generators that may run together, and the moves between them."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.model.commitment import may_start, must_run
from hres_lib.model.generators import EACH_COLUMN, Generators, cost_per_h
from hres_lib.model.plant import Plant

MAX_COMBINED = 3
"""Up to this many generators, every set of them is weighed. More are stacked by cost."""
MAX_STACKS = 6
MAX_STATES = 24
"""Minimum runs and rests that need more states are weighed as shorter than they are."""


class Commitments(NamedTuple):
    """A mode is a set of running generators. A state adds how long each has run or rested."""

    modes: Bools
    """By mode and generator. In the first, nothing runs."""
    min_kw: Floats
    """By mode, as is `rated_kw`."""
    rated_kw: Floats
    largest_first: Ints
    """The generators."""
    mode: Ints
    """The mode of each state."""
    settled: Ints
    """For each mode, its first state: the one in which every minimum run and rest is over."""
    after: Ints
    """The state after an hour, by state and that hour's mode."""
    switch_cost: Floats
    """The starts, by hour, state and that hour's mode. Infinite where the move is not allowed."""
    streaks: Ints
    """By state and generator, counted no further than they matter."""

    def state_of(self, streaks: Sequence[int]) -> int:
        """The state nearest to these streaks."""
        counted = np.clip(streaks, self.streaks.min(axis=0), self.streaks.max(axis=0))
        return int(abs(self.streaks - counted).sum(axis=1).argmin())


def commitments(plant: Plant) -> Commitments:
    """A plant's commitments over its hours."""
    engines = plant.generators
    if len(engines.rated_kw) <= MAX_COMBINED:
        modes = np.array(list(product([False, True], repeat=len(engines.rated_kw))))
        run_hours, rest_hours = _counted_hours(engines)
    else:
        modes = _stacks(engines, plant.allowed)
        run_hours = rest_hours = (1,) * len(engines.rated_kw)
    streaks, mode, settled, after = _states(
        tuple(map(tuple, modes.tolist())), run_hours, rest_hours
    )
    counted = engines._replace(
        min_up_steps=np.array(run_hours), min_down_steps=np.array(rest_hours)
    )
    switch_cost = _switch_cost(
        counted, plant.allowed, may_start(engines, plant.allowed), modes, streaks
    )
    return Commitments(
        modes,
        modes @ engines.min_kw,
        modes @ engines.rated_kw,
        np.argsort(-engines.rated_kw, kind="stable"),
        mode,
        settled,
        after,
        switch_cost,
        streaks,
    )


def _counted_hours(engines: Generators) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The minimum runs and rests, with the longest cut until the states are few enough."""
    hours = np.array([engines.min_up_steps, engines.min_down_steps])
    while prod(hours.sum(axis=0).tolist()) > MAX_STATES:
        hours.flat[hours.argmax()] -= 1
    return tuple(hours[0].tolist()), tuple(hours[1].tolist())


def _stacks(engines: Generators, allowed: Bools) -> Bools:
    """The cheapest generator, the cheapest two and so on, and the smallest alone."""
    full_kw = engines.rated_kw
    by_cost = np.argsort(cost_per_h(engines, EACH_COLUMN, full_kw) / full_kw, kind="stable")
    stacks = [np.zeros(len(full_kw), dtype=np.bool_), np.arange(len(full_kw)) == full_kw.argmin()]
    for available in np.unique(allowed, axis=1).T:
        order = by_cost[available[by_cost]]
        for size in np.ceil(np.linspace(0, len(order), MAX_STACKS + 1)).astype(int):
            stacks.append(np.isin(np.arange(len(full_kw)), order[:size]))
    return np.unique(stacks, axis=0)


@lru_cache(maxsize=256)
def _states(
    modes: tuple[tuple[bool, ...], ...], run_hours: tuple[int, ...], rest_hours: tuple[int, ...]
) -> tuple[Ints, Ints, Ints, Ints]:
    """Each state's streaks, counted no further than they matter, then the tables of states."""
    limits = list(zip(run_hours, rest_hours, strict=True))
    mode_of: dict[tuple[int, ...], int] = {}
    settled = []
    for m, mode in enumerate(modes):
        spans = [
            range(run, 0, -1) if on else range(-rest, 0)
            for on, (run, rest) in zip(mode, limits, strict=True)
        ]
        settled.append(len(mode_of))
        mode_of |= dict.fromkeys(product(*spans), m)
    position = {streaks: state for state, streaks in enumerate(mode_of)}

    def moved(streaks: tuple[int, ...], mode: tuple[bool, ...]) -> tuple[int, ...]:
        return tuple(
            min(max(streak, 0) + 1, run) if on else max(min(streak, 0) - 1, -rest)
            for streak, on, (run, rest) in zip(streaks, mode, limits, strict=True)
        )

    after = [[position[moved(streaks, mode)] for mode in modes] for streaks in mode_of]
    return (
        np.array(list(mode_of)),
        np.array([*mode_of.values()]),
        np.array(settled),
        np.array(after),
    )


@compiled
def _switch_cost(
    engines: Generators, allowed: Bools, may_start: Bools, modes: Bools, streaks: Ints
) -> Floats:
    cost = np.zeros((allowed.shape[1], len(streaks), len(modes)))
    for t in range(allowed.shape[1]):
        for state in range(len(streaks)):
            for m in range(len(modes)):
                for g in range(len(allowed)):
                    streak = streaks[state, g]
                    if not modes[m, g]:
                        legal = not must_run(engines, allowed, g, t, streak)
                    elif streak > 0:
                        legal = allowed[g, t]
                    else:
                        legal = may_start[g, t] and -streak >= engines.min_down_steps[g]
                        cost[t, state, m] += engines.start_cost[g]
                    if not legal:
                        cost[t, state, m] = np.inf
    return cost
