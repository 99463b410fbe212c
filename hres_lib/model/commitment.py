"""Unit commitment: when a generator may start and stop, and the states that this gives a plant.

A generator's time in state is the number of steps for which it has been running or, below zero,
resting. A commitment is the set of generators that run in a step.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled, equation
from hres_lib.model.generators import Generators
from hres_lib.model.plant import Plant

RESTED = -1_000_000
"""The time in state of a generator that has been off for as long as anyone knows."""


@equation
def next_time_in_state(time_in_state: int, running: bool) -> int:
    """The time in state after one more step."""
    if running:
        return max(time_in_state, 0) + 1
    return max(min(time_in_state, 0) - 1, RESTED)


@equation
def must_run(generators: Generators, allowed: Bools, g: int, t: int, time_in_state: int) -> bool:
    """Whether the minimum up time keeps a generator on. Quiet hours end even a short run."""
    return bool(allowed[g, t] and 0 < time_in_state < generators.min_up_steps[g])


@equation
def may_run(generators: Generators, allowed: Bools, g: int, t: int, time_in_state: int) -> bool:
    """Whether a generator can run in step `t` of `allowed`, which is shaped (generator, step).

    To start, its minimum down time must be over, and its minimum up time fit before quiet hours.
    """
    if time_in_state > 0:
        return bool(allowed[g, t])
    fits = -time_in_state >= generators.min_down_steps[g]
    for ahead in range(t, min(t + generators.min_up_steps[g], allowed.shape[1])):
        fits = fits and allowed[g, ahead]
    return bool(fits)


@compiled
def may_start(generators: Generators, allowed: Bools) -> Bools:
    """When each generator can start once it has rested, shaped (generator, step)."""
    fits = np.empty(allowed.shape, dtype=np.bool_)
    for g in range(allowed.shape[0]):
        for t in range(allowed.shape[1]):
            fits[g, t] = may_run(generators, allowed, g, t, RESTED)
    return fits


def starts(running: Bools, time_in_state: Sequence[int]) -> Bools:
    """Where a generator starts, shaped (generator, step), given its state before the first."""
    before: Bools = np.column_stack([np.array(time_in_state, dtype=np.int64) > 0, running])
    return running & ~before[:, :-1]


def available(plant: Plant, time_in_state: Sequence[int]) -> Bools:
    """When each generator runs if it runs whenever it may, shaped (generator, step)."""
    return _available(plant.generators, plant.allowed, np.array(time_in_state, dtype=np.int64))


def max_generation_kw(plant: Plant, time_in_state: Sequence[int]) -> Floats:
    """The most that the generators can give in each step: one alone, without a synchroniser."""
    kw = plant.generators.rated_kw[:, None] * available(plant, time_in_state)
    return np.asarray(kw.sum(axis=0) if plant.parallel_generators else kw.max(axis=0))


@compiled
def _available(generators: Generators, allowed: Bools, time_in_state: Ints) -> Bools:
    running = np.empty(allowed.shape, dtype=np.bool_)
    for g, time in enumerate(time_in_state):
        for t in range(allowed.shape[1]):
            running[g, t] = may_run(generators, allowed, g, t, time)
            time = next_time_in_state(time, running[g, t])
    return running


class CommitmentStates(NamedTuple):
    """The generators as a state machine, for dynamic programming.

    A state holds each one's time in state, counted no further than its minimum up or down time.
    """

    commitments: Bools
    """Which generators run, shaped (commitment, generator)."""
    time_in_state: Ints
    """Shaped (state, generator)."""
    commitment: Ints
    """That of each state. States are in order of it."""
    first_state: Ints
    """Of each commitment, and then their number. In it, every minimum time is over."""
    successor: Ints
    """The state after a step, shaped (state, that step's commitment)."""
    transition_cost: Floats
    """Of the starts, shaped (step, state, commitment). Infinite where the move is forbidden."""

    def nearest(self, time_in_state: Sequence[int]) -> int:
        """The state that is nearest to these times."""
        known = self.time_in_state
        counted = np.clip(time_in_state, known.min(axis=0), known.max(axis=0))
        return int(abs(known - counted).sum(axis=1).argmin())


def is_switched(plant: Plant) -> Bools:
    """Which generators need a commitment. The others lose nothing by staying on."""
    generators = plant.generators
    costs = generators.min_kw + generators.no_load_cost_per_h + generators.start_cost
    exclusive = not (plant.parallel_generators and plant.generator_with_grid)
    return (costs > 0) | (generators.min_up_steps + generators.min_down_steps > 2) | exclusive


def every_commitment(switched: Bools, in_parallel: bool = True) -> Bools:
    """Every set of the generators marked in `switched`, shaped (commitment, generator).

    In the first, nothing runs. Unless they may run `in_parallel`, no set has more than one.
    """
    if not in_parallel:
        alone = np.eye(len(switched), dtype=np.bool_)[switched]
        return np.vstack([np.zeros_like(switched), alone])
    sets = list(product(*([False, True] if free else [False] for free in switched)))
    return np.array(sets, dtype=np.bool_).reshape(len(sets), len(switched))


def state_count(generators: Generators, switched: Bools) -> int:
    """How many states the generators marked in `switched` have between them."""
    return prod((generators.min_up_steps + generators.min_down_steps)[switched].tolist())


def commitment_states(
    plant: Plant, commitments: Bools, counted: Generators | None = None
) -> CommitmentStates:
    """The state machine over these commitments and the plant's steps.

    For fewer states, `counted` gives the generators with shorter minimum times than their own.
    """
    counted = plant.generators if counted is None else counted
    sets = tuple(map(tuple, commitments.tolist()))
    times = (tuple(steps.tolist()) for steps in (counted.min_up_steps, counted.min_down_steps))
    time_in_state, *tables = _state_tables(sets, *times)
    startable = may_start(plant.generators, plant.allowed)
    cost = _transition_cost(counted, plant.allowed, startable, commitments, time_in_state)
    return CommitmentStates._make([commitments, time_in_state, *tables, cost])


@lru_cache(maxsize=256)
def _state_tables(
    commitments: tuple[tuple[bool, ...], ...], up: tuple[int, ...], down: tuple[int, ...]
) -> tuple[Ints, Ints, Ints, Ints]:
    """`time_in_state`, `commitment`, `first_state` and `successor`."""
    states, commitment = list[tuple[int, ...]](), list[int]()
    for c, running in enumerate(commitments):
        spans = [range(up[g], 0, -1) if on else range(-down[g], 0) for g, on in enumerate(running)]
        states += product(*spans)
        commitment += [c] * (len(states) - len(commitment))
    number = {state: n for n, state in enumerate(states)}

    def after(state: tuple[int, ...], running: tuple[bool, ...]) -> int:
        times = map(next_time_in_state, state, running)
        return number[tuple(min(max(time, -down[g]), up[g]) for g, time in enumerate(times))]

    return (
        np.array(states, dtype=np.int64).reshape(len(states), len(up)),
        np.array(commitment),
        np.searchsorted(commitment, range(len(commitments) + 1)),
        np.array([[after(state, running) for running in commitments] for state in states]),
    )


@compiled
def _transition_cost(
    generators: Generators, allowed: Bools, startable: Bools, commitments: Bools, states: Ints
) -> Floats:
    cost = np.zeros((allowed.shape[1], len(states), len(commitments)))
    for t in range(allowed.shape[1]):
        for state in range(len(states)):
            for g in range(len(allowed)):
                time = states[state, g]
                off = np.inf if must_run(generators, allowed, g, t, time) else 0.0
                on = 0.0 if time > 0 else generators.start_cost[g]
                if not (may_run(generators, allowed, g, t, time) and (time > 0 or startable[g, t])):
                    on = np.inf
                for c in range(len(commitments)):
                    cost[t, state, c] += on if commitments[c, g] else off
    return cost
