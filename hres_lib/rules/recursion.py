"""The backward recursion for the value of stored energy.

It runs over hour, band of net load, state of the generators and level of the battery. A value is
the expected cost of all the hours still to come.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import compiled
from hres_lib.equipment.storage import Store
from hres_lib.rules.commitments import Commitments
from hres_lib.rules.costs import Curves, supply_cost

_STEPS_TRIED = 24
"""Between the corners of a cost curve, about this many moves of the battery are tried."""


class Stages(NamedTuple):
    """What the recursion is told of each hour."""

    net_load_kw: Floats
    """By hour and band, as is `max_charge_kw`."""
    max_charge_kw: Floats
    transitions: Floats
    """The chance of each band in the next hour, by hour, band and next band."""
    reserve_kw: Floats
    """The operating reserve, by hour, as is the storm reserve `reserve_kwh`."""
    reserve_kwh: Floats
    reserve_price: float
    """Of each kW or kWh by which either reserve is missed for an hour."""


class Values(NamedTuple):
    """Expected costs by hour, band, the state in which the hour ends, and level."""

    before: Floats
    """From the start of the hour, at the level that it begins with."""
    after: Floats
    """From the end of the hour, at the level that it ends with."""


def battery_levels(cells: Store, count: int) -> Floats:
    """Evenly spaced energies from the floor to the ceiling, or one where there is no room."""
    has_room = cells.ceiling_kwh > cells.floor_kwh
    return np.linspace(cells.floor_kwh, cells.ceiling_kwh, count if has_room else 1)


@compiled
def recurse(
    cells: Store,
    levels_kwh: Floats,
    choices: Commitments,
    curves: Curves,
    stages: Stages,
    value: Floats,
) -> Values:
    """Work back from `value`, by band, state and level at the end of the last hour.

    `value` is left holding the values at the start of the first hour.
    """
    hours, bands = stages.net_load_kw.shape
    states, count = len(choices.mode), len(levels_kwh)
    before = np.empty((hours, bands, states, count))
    after = np.zeros((hours, bands, states, count))
    moves = np.empty(2 * _STEPS_TRIED + curves.kw.shape[2])
    for t in range(hours - 1, -1, -1):
        for band in range(bands):
            _expect(stages, t, band, levels_kwh, value, after[t, band])
        for band in range(bands):
            for mode in range(len(choices.settled)):
                first = choices.settled[mode]
                end = choices.settled[mode + 1] if mode + 1 < len(choices.settled) else states
                ahead, now = after[t, band, first:end], before[t, band, first:end]
                _run_hour(cells, levels_kwh, curves, stages, t, band, mode, ahead, now, moves)
            _choose_mode(choices, t, before[t, band], value[band])
    return Values(before, after)


@compiled
def _expect(
    stages: Stages, t: int, band: int, levels_kwh: Floats, value: Floats, after: Floats
) -> None:
    """The mean over the next hour's bands, and the price of ending under the storm reserve."""
    for state in range(len(after)):
        mean = after[state]
        for following in range(len(value)):
            chance, outcome = stages.transitions[t, band, following], value[following, state]
            if chance > 0:
                for level in range(len(mean)):
                    mean[level] += chance * outcome[level]
        if stages.reserve_kwh[t] > 0:
            for level in range(len(mean)):
                missed_kwh = max(0.0, stages.reserve_kwh[t] - levels_kwh[level])
                mean[level] += stages.reserve_price * missed_kwh


@compiled
def _choose_mode(choices: Commitments, t: int, before: Floats, value: Floats) -> None:
    for state in range(len(value)):
        best = value[state]
        best[:] = np.inf
        for mode in range(len(choices.settled)):
            cost, outcome = choices.switch_cost[t, state, mode], before[choices.after[state, mode]]
            if cost < np.inf:
                for level in range(len(best)):
                    best[level] = min(best[level], cost + outcome[level])


@compiled
def _run_hour(
    cells: Store,
    levels_kwh: Floats,
    curves: Curves,
    stages: Stages,
    t: int,
    band: int,
    mode: int,
    after: Floats,
    before: Floats,
    steps: Floats,
) -> None:
    """The best use of the battery in one hour and mode, for each of the mode's states."""
    net_kw, top = stages.net_load_kw[t, band], len(levels_kwh) - 1
    if top == 0:
        for state in range(len(after)):
            before[state, 0] = after[state, 0] + supply_cost(curves, t, mode, net_kw)
    else:
        _move_battery(cells, levels_kwh, curves, stages, t, band, mode, after, before, steps)
    if stages.reserve_kw[t] > 0:
        wanted_kw = net_kw + stages.reserve_kw[t] - curves.kw[t, mode, -1]
        for level in range(top + 1):
            held_kw = (levels_kwh[level] - cells.floor_kwh) * cells.discharge_efficiency
            missed_kw = max(0.0, wanted_kw - min(held_kw, cells.max_discharge_kw))
            for state in range(len(after)):
                before[state, level] += stages.reserve_price * min(missed_kw, stages.reserve_kw[t])
    if top > 0 and cells.retention < 1:
        for state in range(len(after)):
            for level in range(top, 0, -1):
                kept_kwh = levels_kwh[level] * cells.retention
                before[state, level] = value_at(before[state], levels_kwh, kept_kwh)


@compiled
def _move_battery(
    cells: Store,
    levels_kwh: Floats,
    curves: Curves,
    stages: Stages,
    t: int,
    band: int,
    mode: int,
    after: Floats,
    before: Floats,
    steps: Floats,
) -> None:
    """A move costs the same from every level, so each one is tried on all the levels at once.

    The moves tried are those to a corner of the cost curve, whole steps between its first and last
    corner, and, where a move would overshoot, the move to the floor or to the ceiling.
    """
    net_kw, top = stages.net_load_kw[t, band], len(levels_kwh) - 1
    step_kwh = levels_kwh[1] - levels_kwh[0]
    up_kw, down_kw = step_kwh / cells.charge_efficiency, step_kwh * cells.discharge_efficiency
    lowest = max(-cells.max_discharge_kw / down_kw, -top)
    highest = min(stages.max_charge_kw[t, band] / up_kw, top)
    tried = 0
    for knot in range(curves.kw.shape[2]):
        spare_kw = curves.kw[t, mode, knot] - net_kw
        move = min(max(spare_kw / (up_kw if spare_kw > 0 else down_kw), lowest), highest)
        if tried == 0 or move > steps[tried - 1]:
            steps[tried] = move
            tried += 1
    least, most = steps[0], steps[tried - 1]
    stride = 1 + int((most - least) / _STEPS_TRIED)
    for whole in range(stride * int(np.floor(least / stride) + 1), int(np.ceil(most)), stride):
        steps[tried] = whole
        tried += 1

    before[:] = np.inf
    for k in range(tried):
        battery_kw = steps[k] * (up_kw if steps[k] > 0 else down_kw)
        cost = hour_cost(cells, curves, t, mode, net_kw, battery_kw)
        for state in range(len(after)):
            _try_move(steps[k], cost, after[state], before[state])
    for whole in range(int(max(most, 0.0)) + 1):
        cost = hour_cost(cells, curves, t, mode, net_kw, whole * up_kw)
        for state in range(len(after)):
            before[state, top - whole] = min(before[state, top - whole], cost + after[state, top])
    for whole in range(int(max(-least, 0.0)) + 1):
        cost = hour_cost(cells, curves, t, mode, net_kw, -whole * down_kw)
        for state in range(len(after)):
            before[state, whole] = min(before[state, whole], cost + after[state, 0])


@compiled
def _try_move(steps: float, cost: float, after: Floats, before: Floats) -> None:
    """Lower `before` wherever moving by so many levels stays in the band and is cheaper."""
    whole = int(np.floor(steps))
    part = steps - whole
    reach = whole + 1 if part > 0 else whole
    first, end = max(0, -whole), min(len(after), len(after) - reach)
    lower, upper = after[first + whole : end + whole], after[first + reach : end + reach]
    best = before[first:end]
    for level in range(len(best)):
        best[level] = min(best[level], cost + lower[level] + part * (upper[level] - lower[level]))


@compiled
def hour_cost(
    cells: Store, curves: Curves, t: int, mode: int, net_load_kw: float, battery_kw: float
) -> float:
    """The cost of an hour in which the battery takes `battery_kw` or, below zero, gives it."""
    wear = cells.wear_cost_per_kwh * max(0.0, -battery_kw)
    return wear + supply_cost(curves, t, mode, net_load_kw + battery_kw)


@compiled
def value_at(values: Floats, levels_kwh: Floats, kwh: float) -> float:
    """A value between two levels. Outside the band it is that of the nearest."""
    top = len(values) - 1
    if top == 0:
        return float(values[0])
    position = min(max((kwh - levels_kwh[0]) / (levels_kwh[1] - levels_kwh[0]), 0.0), top)
    below = min(int(position), top - 1)
    return float(values[below] + (position - below) * (values[below + 1] - values[below]))
