"""Stochastic dynamic programming: the expected cost still to come, from every state.

A state is a level of the battery, a commitment state of the generators, and a condition. The
condition is what chance decides: the grid's state and the band of net load, numbered in that order.
A node is one condition in one hour. Each hour's condition is seen before the hour is run.
"""

from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.compiling import equation, kernel
from hres_lib.model.balance import (
    Bus,
    battery_range_kw,
    bus_charge_kw,
    permitted_charge_kw,
    terminal_charge_kw,
    while_generating,
)
from hres_lib.model.commitment import CommitmentStates
from hres_lib.model.storage import (
    Store,
    charge_limit_kw,
    discharge_limit_kw,
    gain_kwh,
    net_charge_for,
)

_MAX_MOVES = 24
"""Between the corners of a supply curve, about this many moves of the battery are tried."""
_LEVEL_TOLERANCE = 1e-9


class Stages(NamedTuple):
    """The decision problem, hour by hour."""

    bus: Bus
    """That of any node, for `bus_of`."""
    bus_kw: Floats
    """The powers of each node's bus, shaped (node, power). Imports are held to the planned peak."""
    net_load_kw: Floats
    """By node."""
    supply_kw: Floats
    """The corners of the supply curves, shaped (node, commitment, corner), as is `supply_cost`."""
    supply_cost: Floats
    unmet_cost_per_kwh: float
    states: CommitmentStates
    rated_kw: Floats
    """By commitment."""
    levels_kwh: Floats
    """Evenly spaced from the battery's floor to its ceiling. Without a battery there is one."""
    reserve_kw: Floats
    """The operating reserve by hour, as is the least energy at the hour's end, `reserve_kwh`."""
    reserve_kwh: Floats
    reserve_price: float
    """Of each kW or kWh by which either reserve is missed for an hour."""


class MarkovChain(NamedTuple):
    """A sequence of stages, each with its nodes and the chances of the next stage's."""

    hours: Ints
    """Of each stage."""
    nodes: Ints
    """Shaped (stage, condition)."""
    transitions: Floats
    """Shaped (stage, condition, next condition)."""
    bands: int
    """The first so many conditions are those in which the grid has not failed."""

    def remembering_outages(self) -> "MarkovChain":
        """With a third state of the grid: up again, after an outage."""
        up, out, back = (slice(n * self.bands, (n + 1) * self.bands) for n in range(3))
        like = np.arange(back.stop) % out.stop
        transitions = self.transitions[:, like][:, :, like].copy()
        transitions[:, up, back] = transitions[:, out.start :, up] = 0.0
        return self._replace(nodes=self.nodes[:, like].copy(), transitions=transitions)


class Values(NamedTuple):
    """Expected costs, shaped (stage, condition, commitment state, level) unless said otherwise."""

    first: Floats
    """From the start of the first stage, which is not an axis."""
    before: Floats
    """From the start of a stage, by the level that it begins with and the state that it ends in."""
    after: Floats
    """From the end of a stage."""


def value_function(stages: Stages, chain: MarkovChain, end_value: Floats, kept: int = 0) -> Values:
    """Bellman's backward recursion. Only the first `kept` stages' values are kept.

    `end_value` broadcasts to (condition, commitment state, level). The storm reserve is there to be
    spent, so it is asked for only until the grid fails. Otherwise the rules would pay to hold a
    second reserve on top of it.
    """
    conditions, *shape = chain.nodes.shape[1], len(stages.states.commitment), len(stages.levels_kwh)
    first = np.zeros((conditions, *shape)) + end_value
    if conditions > chain.bands and stages.reserve_kwh.any():
        chain, first = chain.remembering_outages(), np.concatenate([first, first[: chain.bands]])
    values = Values(first, *np.empty((2, kept + 1, *first.shape)))
    _recurse(stages, chain, values, np.empty(len(stages.levels_kwh)))
    return Values._make(np.ascontiguousarray(part[..., :conditions, :, :]) for part in values)


@kernel
def _recurse(stages: Stages, chain: MarkovChain, values: Values, reach: Floats) -> None:
    """Fill in the values, and in `reach` how many levels the battery can rise from each."""
    states, levels_kwh, battery = stages.states, stages.levels_kwh, stages.bus.battery
    value, (conditions, count, levels) = values.first, values.first.shape
    step_kwh = levels_kwh[1] - levels_kwh[0] if levels > 1 else 1.0
    for level in range(levels):
        limit_kw = charge_limit_kw(battery, levels_kwh[level] / battery.retention)
        reach[level] = min(gain_kwh(battery, limit_kw) / step_kwh, levels - 1 - level)

    for stage in range(len(chain.hours) - 1, -1, -1):
        t, slot = chain.hours[stage], min(stage, len(values.after) - 1)
        before, after = values.before[slot], values.after[slot]
        mix(chain.transitions[stage], value, after)
        for condition in range(conditions):
            node = chain.nodes[stage, condition]
            bus, net_kw = bus_of(stages.bus, stages.bus_kw, node), stages.net_load_kw[node]
            for level in range(levels if stages.reserve_kwh[t] and condition < chain.bands else 0):
                missed_kwh = max(stages.reserve_kwh[t] - levels_kwh[level], 0.0)
                for state in range(count):
                    after[condition, state, level] += stages.reserve_price * missed_kwh
            for c in range(len(states.commitments)):
                own = slice(states.first_state[c], states.first_state[c + 1])
                later, now = after[condition, own], before[condition, own]
                connected = while_generating(bus) if c else bus
                kw, cost = stages.supply_kw[node, c], stages.supply_cost[node, c]
                hour = _Hour(connected, net_kw, stages.unmet_cost_per_kwh, step_kwh)
                _best_moves(hour, kw, cost, stages.rated_kw[c], reach, later, now)
                for level in range(levels if stages.reserve_kw[t] else 0):
                    spare_kw = kw[-1] - net_kw + battery_range_kw(bus, levels_kwh[level], 0.0)[0]
                    missed_kw = stages.reserve_kw[t] - min(max(spare_kw, 0.0), stages.reserve_kw[t])
                    for state in range(len(now)):
                        now[state, level] += stages.reserve_price * missed_kw
                if battery.retention < 1:
                    _leak(battery, levels_kwh, now)
            for state in range(count):
                best = value[condition, state]
                for c in range(len(states.commitments)):
                    starts = states.transition_cost[t, state, c]
                    outcome = before[condition, states.successor[state, c]]
                    for level in range(levels):
                        best[level] = min(best[level] if c else inf, starts + outcome[level])


@equation
def bus_of(bus: Bus, kw: Floats, node: int) -> Bus:
    """A node's bus, from `Stages.bus` and `Stages.bus_kw`."""
    return Bus(*bus[:3], kw[node, 0], kw[node, 1], kw[node, 2], kw[node, 3], *bus[7:])


@equation
def mix(weights: Floats, parts: Floats, mixed: Floats) -> None:
    """Set `mixed` to the product of a sparse matrix and `parts`, over their first axis."""
    for i in range(len(mixed)):
        for state in range(mixed.shape[1]):
            for level in range(mixed.shape[2]):
                mixed[i, state, level] = 0.0
            for j in range(len(parts)):
                weight = weights[i, j]
                for level in range(mixed.shape[2] if weight else 0):
                    mixed[i, state, level] += weight * parts[j, state, level]


class _Hour(NamedTuple):
    """What prices a move of the battery, beside the supply curve. A move is counted in levels."""

    bus: Bus
    net_load_kw: float
    unmet_cost_per_kwh: float
    step_kwh: float


@equation
def _best_moves(
    hour: _Hour,
    kw: Floats,
    cost: Floats,
    rated_kw: float,
    reach: Floats,
    after: Floats,
    before: Floats,
) -> None:
    """Set `before` to the least of the hour's cost plus `after`. Both are (state, level).

    A move costs the same from every level, so each is tried on all the levels at once. The moves
    are those to a corner of the supply curve, whole ones between its first corner and its last,
    and from each level the longest that the floor and its own `reach` upwards allow.
    """
    bus, top = hour.bus, len(reach) - 1
    battery = bus.battery
    most_kw = min(
        permitted_charge_kw(bus, bus.max_import_kw, rated_kw), charge_limit_kw(battery, 0.0)
    )
    least_kw = -discharge_limit_kw(battery, battery.ceiling_kwh / battery.retention)
    highest = min(_move_for(hour, bus_charge_kw(bus, most_kw)), reach[0])
    highest = min(highest, gain_kwh(battery, most_kw) / hour.step_kwh)
    lowest = max(_move_for(hour, bus_charge_kw(bus, least_kw)), -top)
    for state in range(len(before)):
        for level in range(top + 1):
            before[state, level] = inf

    least, most = inf, -inf
    for corner_kw in kw:
        move = min(max(_move_for(hour, corner_kw - hour.net_load_kw), lowest), highest)
        if move > most:
            least, most = min(least, move), move
            _try_move(move, _move_cost(hour, kw, cost, move), reach, after, before)
    stride = 1 + int((most - least) / _MAX_MOVES)
    for whole in range(stride * (floor(least / stride) + 1), ceil(most), stride):
        _try_move(float(whole), _move_cost(hour, kw, cost, float(whole)), reach, after, before)

    for level in range(top + 1):
        for move in (float(-level), reach[level]):
            if least < move <= 0 or 0 <= move < most:
                spent = _move_cost(hour, kw, cost, move)
                for state in range(len(before)):
                    outcome = spent + value_at(after, state, level + move)
                    before[state, level] = min(before[state, level], outcome)


@equation
def _move_for(hour: _Hour, taken_kw: float) -> float:
    """The move that this power from the bus makes."""
    return float(gain_kwh(hour.bus.battery, terminal_charge_kw(hour.bus, taken_kw)) / hour.step_kwh)


@equation
def _move_cost(hour: _Hour, kw: Floats, cost: Floats, move: float) -> float:
    """The hour's cost of supply and wear, if the battery moves by so many levels."""
    battery = hour.bus.battery
    charge_kw = net_charge_for(battery, move * hour.step_kwh)
    needed_kw = hour.net_load_kw + bus_charge_kw(hour.bus, charge_kw)
    wear = battery.wear_cost_per_kwh * max(-charge_kw, 0.0)
    return float(wear + supply_cost(kw, cost, hour.unmet_cost_per_kwh, needed_kw))


@equation
def supply_cost(kw: Floats, cost: Floats, unmet_cost_per_kwh: float, needed_kw: float) -> float:
    """Read a supply curve. Below its corners power is curtailed, and above them load is unmet."""
    total = cost[0] + max(needed_kw - kw[-1], 0.0) * unmet_cost_per_kwh
    for k in range(1, len(kw)):
        if needed_kw > kw[k - 1] < kw[k]:
            share = min((needed_kw - kw[k - 1]) / (kw[k] - kw[k - 1]), 1.0)
            total += share * (cost[k] - cost[k - 1])
    return float(total)


@equation
def _try_move(move: float, cost: float, reach: Floats, after: Floats, before: Floats) -> None:
    """Lower `before` at every level from which this move can be made and is cheaper."""
    below, above = floor(move), ceil(move)
    part, first, end = move - below, max(0, -below), len(reach) - max(0, above)
    while end > first and reach[end - 1] < move - _LEVEL_TOLERANCE:
        end -= 1
    for state in range(len(before)):
        best = before[state, first:end]
        lower, upper = after[state, first + below :], after[state, first + above :]
        for level in range(len(best)):
            outcome = cost + lower[level] + part * (upper[level] - lower[level])
            best[level] = min(best[level], outcome)


@equation
def _leak(battery: Store, levels_kwh: Floats, values: Floats) -> None:
    """Give each level the value of what self-discharge leaves of it."""
    for state in range(len(values)):
        for level in range(len(levels_kwh) - 1, 0, -1):
            left = level_of(levels_kwh, battery.retention * levels_kwh[level])
            values[state, level] = value_at(values, state, left)


@equation
def level_of(levels_kwh: Floats, kwh: float) -> float:
    """Where an energy lies among the levels. Outside them it is at the nearest."""
    top = len(levels_kwh) - 1
    share = (kwh - levels_kwh[0]) / (levels_kwh[top] - levels_kwh[0]) if top else 0.0
    return float(top * min(max(share, 0.0), 1.0))


@equation
def value_at(values: Floats, state: int, level: float) -> float:
    """Linear interpolation between the levels, in values shaped (state, level)."""
    below = int(level)
    lower, upper = values[state, below], values[state, min(below + 1, values.shape[1] - 1)]
    return float(lower + (level - below) * (upper - lower))
