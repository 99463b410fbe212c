"""The recursion itself: forward for the least cost of every state, then back along the best way."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.model.storage import Store
from hres_lib.planners.dispatch.commitment import States
from hres_lib.planners.dispatch.piecewise import (
    COST,
    LEFT,
    POINT,
    RIGHT,
    SLIVER,
    SLOPE,
    TIE,
    convex_until,
    convolved,
    cost_at,
    lower_envelope,
    put,
    simplified,
    undominated,
    with_shortfall,
)
from hres_lib.planners.dispatch.stages import HIGHEST, LEAST_CHARGE, LOWEST, MOST_CHARGE, Stages


class Path(NamedTuple):
    """The cheapest way through the hours. Its cost is infinite if there is none."""

    cost: float
    line_up: Ints
    move: Ints
    gain: Floats
    """The energy that the cells gain in each hour, leaks apart."""


@compiled
def cheapest_path(
    stages: Stages, states: States, cells: Store, start: float, tolerance: float
) -> Path:
    """Search every commitment and every stored energy. An hour's costs may err by `tolerance`."""
    hours, count, line_ups = states.following.shape
    nothing, first = np.empty((0, 4)), np.empty((1, 4))
    put(first, 0, start, start + POINT, 0.0, 0.0)
    # The cost of reaching each energy, by the hours gone and the state.
    curves = [nothing for _ in range((hours + 1) * count)]
    curves[states.first] = first
    for t in range(hours):
        now, then = t * count, (t + 1) * count
        for state in range(count):
            curves[now + state] = _leaked(curves[now + state], cells.retention)
            for line_up in range(line_ups):
                following = states.following[t, state, line_up]
                if following >= 0 and len(curves[now + state]):
                    extra = states.start_cost[state, line_up] * stages.discount[t]
                    merged = lower_envelope(curves[then + following], curves[now + state], extra)
                    curves[then + following] = merged
        for state in range(count):
            if len(curves[then + state]):
                line_up = states.line_up[state]
                curve = _after_hour(stages, cells, t, line_up, curves[then + state])
                curves[then + state] = simplified(curve, tolerance)

    cost, state, energy = _best_end(stages, curves, hours * count)
    chosen, move, gain = np.zeros(hours, np.int64), np.zeros(hours, np.int64), np.zeros(hours)
    if cost == np.inf:
        return Path(cost, chosen, move, gain)
    for t in range(hours - 1, -1, -1):
        chosen[t] = states.line_up[state]
        state, move[t], before = _best_before(stages, states, cells, curves, t, state, energy)
        if state < 0:  # Rounding has lost the way back.
            return Path(np.inf, chosen, move, gain)
        gain[t], energy = energy - before, before / cells.retention
    return Path(cost, chosen, move, gain)


@compiled
def _leaked(curve: Floats, retention: float) -> Floats:
    """The curve, changed in place, after an hour's self-discharge."""
    for piece in range(len(curve)):
        curve[piece, LEFT] *= retention
        curve[piece, RIGHT] *= retention
        curve[piece, SLOPE] /= retention
    return curve


@compiled
def _after_hour(stages: Stages, cells: Store, t: int, line_up: int, before: Floats) -> Floats:
    """The least cost of each energy at the end of an hour, from that at its start."""
    reserve_price = stages.shortfall_price * cells.discharge_efficiency
    before = with_shortfall(before, cells.floor_kwh, stages.held_before[t, line_up], reserve_price)
    after = np.empty((0, 4))
    for move in range(len(stages.regime)):
        step = _step(stages, cells, t, line_up, move)
        lowest, highest = stages.limits[move, t, LOWEST], stages.limits[move, t, HIGHEST]
        first = 0
        while len(step) and first < len(before):
            end = convex_until(before, first)
            reached = convolved(before[first:end], step, lowest - POINT, highest + POINT)
            if len(reached):
                after = lower_envelope(after, reached, 0.0)
            first = end
    after = with_shortfall(after, cells.floor_kwh, stages.held_after[t, line_up], reserve_price)
    after = with_shortfall(after, 0.0, stages.storm_reserve[t], stages.shortfall_price)
    return undominated(after) if stages.fuller_is_better else after


@compiled
def _step(stages: Stages, cells: Store, t: int, line_up: int, move: int) -> Floats:
    """The cost of a move against the energy that the cells gain. Its first piece has no width."""
    stacks, at = stages.stacks, (stages.regime[move], t, line_up)
    prices, widths = stacks.price[at], stacks.width[at]
    least, most = stages.limits[move, t, LEAST_CHARGE], stages.limits[move, t, MOST_CHARGE]
    charge, cost = stacks.first_charge[at], stacks.first_cost[at]
    wear = cells.wear_cost_per_kwh * stages.discount[t]
    into, out_of = cells.charge_efficiency, cells.discharge_efficiency
    step, count = np.zeros((len(prices) + 2, 4)), 1
    begin, begin_cost = max(charge, least), cost
    for block in range(len(prices)):
        price, width = prices[block], widths[block]
        begin_cost += price * min(max(begin - charge, 0.0), width)
        low, high = max(charge, least), min(charge + width, most)
        # The part of the block that spares a discharge, then the part that charges.
        at_low, slope = cost + price * (low - charge) - wear * low, (price - wear) * out_of
        count = put(step, count, low / out_of, min(high, 0.0) / out_of, at_low, slope)
        low = max(low, 0.0)
        at_low = cost + price * (low - charge)
        count = put(step, count, low * into, high * into, at_low, price / into)
        charge, cost = charge + width, cost + price * width
    if begin > min(charge, most) + SLIVER or cost == np.inf:
        return step[:0]
    step[0, LEFT] = step[0, RIGHT] = begin * into if begin > 0 else begin / out_of
    step[0, COST], step[0, SLOPE] = begin_cost - wear * min(begin, 0.0), step[1, SLOPE]
    return step[:count]


@compiled
def _best_end(stages: Stages, curves: list[Floats], last: int) -> tuple[float, int, float]:
    """The least cost with the end conditions counted, and its state and energy."""
    best = np.inf, 0, 0.0
    for state in range(len(curves) - last):
        curve = with_shortfall(curves[last + state], 0.0, stages.end_level, stages.shortfall_price)
        for piece in range(len(curve)):
            energy = curve[piece, RIGHT if curve[piece, SLOPE] <= stages.end_value else LEFT]
            cost = cost_at(curve, piece, energy) - stages.end_value * energy
            if cost < best[0] - TIE:
                best = cost, state, energy
    return best


@compiled
def _best_before(
    stages: Stages,
    states: States,
    cells: Store,
    curves: list[Floats],
    t: int,
    state: int,
    energy: float,
) -> tuple[int, int, float]:
    """The state, the move and the energy, once leaked, from which an hour best ends as given."""
    count, line_up = len(states.line_up), states.line_up[state]
    reserve_price = stages.shortfall_price * cells.discharge_efficiency
    best, least = (-1, 0, 0.0), np.inf
    for move in range(len(stages.regime)):
        lowest, highest = stages.limits[move, t, LOWEST], stages.limits[move, t, HIGHEST]
        if not lowest - POINT - SLIVER <= energy <= highest + POINT + SLIVER:
            continue
        step = _step(stages, cells, t, line_up, move)
        for before in range(count):
            if states.following[t, before, line_up] == state:
                curve, held = curves[t * count + before], stages.held_before[t, line_up]
                curve = with_shortfall(curve, cells.floor_kwh, held, reserve_price)
                cost, source = _best_source(curve, step, energy)
                cost += states.start_cost[before, line_up] * stages.discount[t]
                if cost < least - TIE:
                    best, least = (before, move, source), cost
    return best


@compiled
def _best_source(curve: Floats, step: Floats, energy: float) -> tuple[float, float]:
    """The least cost of reaching `energy` by the step from the curve, and where on the curve."""
    best = np.inf, 0.0
    for j in range(len(step)):
        for i in range(len(curve)):
            left = max(curve[i, LEFT], energy - step[j, RIGHT])
            right = min(curve[i, RIGHT], energy - step[j, LEFT])
            if left <= right + 4 * SLIVER:
                source = right if curve[i, SLOPE] <= step[j, SLOPE] else left
                source = min(max(source, curve[i, LEFT]), curve[i, RIGHT])
                cost = cost_at(curve, i, source) + cost_at(step, j, energy - source)
                if cost < best[0]:
                    best = cost, source
    return best
