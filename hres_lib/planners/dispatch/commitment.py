"""The states that a site's generators can be in, and the ways from one hour's to the next."""

from math import prod
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.planners.dispatch.per_unit import Model


class States(NamedTuple):
    """A state holds each generator's streak, counted no further than its minimum run or rest.

    A line-up is a set of running generators.
    """

    first: int
    line_up: Ints
    """By state."""
    following: Ints
    """By hour, state and line-up: the state after the hour, or -1 if that is not allowed."""
    start_cost: Floats
    """By state and line-up."""


def state_count(model: Model) -> int:
    """How many states the generators have between them."""
    sets = model.generators
    return prod((sets.min_run_hours + sets.min_rest_hours)[~sets.continuous].tolist())


def every_commitment(model: Model) -> tuple[States, Bools]:
    """The states, and which generators run, by hour, line-up and generator."""
    sets = model.generators
    states, running = one_commitment(model.allowed & sets.continuous[:, None])
    for g in np.flatnonzero(~sets.continuous).tolist():
        states = _both(states, _of_generator(model, g))
        running = running.repeat(2, axis=1)
        running[:, 1::2, g] = True
    return states, running


def one_commitment(running: Bools) -> tuple[States, Bools]:
    """The same when it is already settled which generators run, by generator and hour."""
    following = np.zeros((running.shape[1], 1, 1), dtype=np.int64)
    return States(0, np.zeros(1, dtype=np.int64), following, np.zeros((1, 1))), running.T[:, None]


def _of_generator(model: Model, g: int) -> States:
    """Its states are the hours of a rest and then those of a run. Line-up 1 has it running."""
    sets, allowed, streak = model.generators, model.allowed[g][:, None], model.streaks[g]
    run, rest = int(sets.min_run_hours[g]), int(sets.min_rest_hours[g])
    state = np.arange(rest + run)
    rested, run_out, on = rest - 1, rest + run - 1, state >= rest
    if_off = np.where(on, 0, np.minimum(state + 1, rested))
    may_stop = ~on | (state == run_out) | ~allowed
    may_run = on & allowed | (state == rested) & model.may_start(g)[:, None]
    following = [
        np.where(may_stop, if_off, -1),
        np.where(may_run, np.minimum(state + 1, run_out), -1),
    ]
    return States(
        first=min(rested + streak, run_out) if streak > 0 else min(max(-streak - 1, 0), rested),
        line_up=on.astype(np.int64),
        following=np.stack(following, axis=-1),
        start_cost=np.outer(~on, [0.0, sets.per_start[g]]),
    )


def _both(one: States, other: States) -> States:
    """Every pair of their states."""
    hours, count, line_ups = other.following.shape
    first, second = one.following[:, :, None, :, None], other.following[:, None, :, None, :]
    following = np.where((first < 0) | (second < 0), -1, first * count + second)
    start_cost = one.start_cost[:, None, :, None] + other.start_cost[None, :, None, :]
    total = len(one.line_up) * count
    return States(
        first=one.first * count + other.first,
        line_up=(one.line_up[:, None] * line_ups + other.line_up).ravel(),
        following=following.reshape(hours, total, -1),
        start_cost=start_cost.reshape(total, -1),
    )
