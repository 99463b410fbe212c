"""Forward dynamic programming over the generators' states and the battery's energy.

The least cost of reaching each stored energy is a piecewise-linear curve, which is carried from
hour to hour as it is, with no grid of levels. The best path is then traced back.
"""

from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints, Records
from hres_lib.compiling import compiled, equation
from hres_lib.model.storage import Store, discharge_for, net_charge_for, stored_kwh, taper_limit_kw
from hres_lib.planners.dispatch.piecewise import (
    COST,
    COST_TOLERANCE,
    LEFT,
    POINT,
    RIGHT,
    SLOPE,
    WIDTH_TOLERANCE,
    along_limit,
    convex_until,
    convolved,
    cost_at,
    lower_envelope,
    put,
    simplified,
    undominated,
    with_shortfall,
)
from hres_lib.planners.dispatch.stages import Terms, stage_cost
from hres_lib.planners.switching import Graph


class StateGraph(NamedTuple):
    """The discrete states, as `CommitmentStates` has them, and the one to begin in."""

    first: int
    commitment: Ints
    successor: Ints
    transition_cost: Floats
    min_energy: Floats
    """By state: a soft constraint on the battery at the end of an hour that leads to it."""


@compiled
def cheapest_path(
    stages: Records,
    blocks: Records,
    moves: Records,
    graph: StateGraph,
    choices: Graph,
    terms: Terms,
    tolerance: float,
    commitment: Ints,
    charge: Floats,
    stored: Floats,
    taken: Floats,
) -> float:
    """The least cost, which is infinite if there is no path. An hour's may err by `tolerance`.

    `choices` are those of load, and the stages have every commitment for each action in turn.
    It fills in each hour's `commitment`, its net `charge`, the energy `stored` at its end, and
    what is `taken` from each source.
    """
    # numba compiles an equation twice if both this function and another equation call it.
    steps = np.empty((stages.shape[1], len(moves), 2 * blocks.shape[2] + 16, 4))
    pieces = np.empty((stages.shape[1], len(moves)), np.int64)
    given = stages, blocks, moves, graph, choices, terms, steps, pieces
    curves = _forward(*given, tolerance, taken[0])
    return _trace_back(*given, curves, commitment, charge, stored, taken)


@equation
def _forward(
    stages: Records,
    blocks: Records,
    moves: Records,
    graph: StateGraph,
    choices: Graph,
    terms: Terms,
    steps: Floats,
    pieces: Ints,
    tolerance: float,
    taken: Floats,
) -> list[Floats]:
    """The least cost of every energy in every state. `steps`, `pieces` and `taken` are scratch."""
    (hours, count, options), (first_node, next_node) = graph.transition_cost.shape, choices
    battery, nothing, first = terms.battery, np.empty((0, 4)), np.empty((1, 4))
    put(first, 0, terms.start, terms.start + POINT, 0.0, 0.0)
    curves = [nothing]  # The cost of reaching each energy, by node and state, and then some spare.
    for _ in range((first_node[-1] + 1) * count):
        curves.append(nothing)
    curves[graph.first], spare = first, first_node[-1] * count
    actions, per_action = next_node.shape[1], stages.shape[1] // next_node.shape[1]

    for t in range(hours):
        discount = stages[t, 0]["discount"]
        for c in range(len(pieces)):
            pieces[c, 0] = -1  # Costed when first needed.
        for node in range(first_node[t], first_node[t + 1]):
            for state in range(count):
                _leak(curves[node * count + state], battery.retention)
            for action in range(actions):
                then = next_node[node, action] * count
                for state in range(count if then >= 0 else 0):
                    curve = curves[node * count + state]
                    for option in range(options if len(curve) else 0):
                        extra = graph.transition_cost[t, state, option] * discount
                        if extra < np.inf:
                            after = spare + graph.successor[state, option]
                            curves[after] = lower_envelope(curves[after], curve, extra)
                for state in range(count if then >= 0 else 0):
                    curve, curves[spare + state] = curves[spare + state], nothing
                    if len(curve):
                        c = action * per_action + graph.commitment[state]
                        stage, step, piece_counts = stages[t, c], steps[c], pieces[c]
                        if piece_counts[0] < 0:
                            given = stage, blocks[t, c], moves, terms
                            _cost_moves(*given, step, piece_counts, taken)
                        curve = _after_hour(curve, stage, moves, step, piece_counts, terms)
                        if len(curves[then + state]):
                            curve = lower_envelope(curves[then + state], curve, 0.0)
                        curves[then + state] = curve
        for place in range(first_node[t + 1] * count, first_node[t + 2] * count):
            if len(curves[place]):
                least = graph.min_energy[place % count]
                curve = with_shortfall(curves[place], 0.0, least, terms.shortfall_price)
                curve = undominated(curve) if terms.fuller_is_better else curve
                curves[place] = simplified(curve, tolerance)
    return curves


@equation
def _trace_back(
    stages: Records,
    blocks: Records,
    moves: Records,
    graph: StateGraph,
    choices: Graph,
    terms: Terms,
    steps: Floats,
    pieces: Ints,
    curves: list[Floats],
    commitment: Ints,
    charge: Floats,
    stored: Floats,
    taken: Floats,
) -> float:
    """Find the cheapest end, and the way to it."""
    (hours, count, options), (first_node, next_node) = graph.transition_cost.shape, choices
    battery, actions = terms.battery, next_node.shape[1]
    per_action = stages.shape[1] // actions
    cost, place, energy = np.inf, 0, 0.0
    for last in range(first_node[hours] * count, first_node[-1] * count):
        curve = with_shortfall(curves[last], 0.0, terms.end_energy, terms.shortfall_price)
        for piece in range(len(curve)):
            end = curve[piece, RIGHT if curve[piece, SLOPE] <= terms.end_value else LEFT]
            total = cost_at(curve, piece, end) - terms.end_value * (end - terms.start)
            if total < cost - COST_TOLERANCE:
                cost, place, energy = total, last, end

    for t in range(hours - 1, -1, -1):
        node, state, least, best = place // count, place % count, np.inf, (0, 0, 0, 0.0)
        for action in range(actions):
            c = action * per_action + graph.commitment[state]
            stage, step, piece_counts = stages[t, c], steps[c], pieces[c]
            _cost_moves(stage, blocks[t, c], moves, terms, step, piece_counts, taken[t])
            short = stage["reserve_after"] - max(energy, battery.floor_kwh) - 3 * POINT
            missed = _reserve_price(terms) * short if short > 0 else 0.0
            for before in range(first_node[t] * count, first_node[t + 1] * count):
                leads = next_node[before // count, action] == node and len(curves[before]) > 0
                for option in range(options if leads else 0):
                    if graph.successor[before % count, option] == state:
                        curve = _with_reserve(curves[before], stage["reserve_before"], terms)
                        extra = graph.transition_cost[t, before % count, option] * stage["discount"]
                        for m in range(len(moves)):
                            total, source = _best_source(
                                curve, step[m, : piece_counts[m]], moves[m], battery, energy
                            )
                            if total + extra + missed < least - COST_TOLERANCE:
                                least, best = total + extra + missed, (before, c, m, source)
        if least == np.inf:
            return np.inf
        place, c, m, source = best
        commitment[t], stored[t] = c, energy
        gain, energy = energy - source, source / battery.retention
        charge[t] = net_charge_for(battery, gain)
        stage_cost(stages[t, c], blocks[t, c], moves[m], terms, charge[t], steps[c, m], taken[t])
    return cost


@equation
def _leak(curve: Floats, retention: float) -> None:
    """Change a curve in place, by an hour's self-discharge."""
    for piece in range(len(curve)):
        curve[piece, LEFT] *= retention
        curve[piece, RIGHT] *= retention
        curve[piece, SLOPE] /= retention


@equation
def _cost_moves(
    stage: Any,
    blocks: Records,
    moves: Records,
    terms: Terms,
    steps: Floats,
    pieces: Ints,
    taken: Floats,
) -> None:
    """Write each move's cost against the energy gained, and its number of pieces.

    That of a move made flat out ends in a piece of no width, which is all of it short of the taper.
    """
    for m in range(len(moves)):
        most = moves[m]["max_charge"]
        pieces[m] = stage_cost(stage, blocks, moves[m], terms, most, steps[m], taken)
        if moves[m]["flat_out"] and pieces[m]:
            step, last = steps[m], pieces[m]
            end = step[last, LEFT] = step[last, RIGHT] = step[last - 1, RIGHT]
            step[last, COST], step[last, SLOPE] = cost_at(step, last - 1, end), 0.0
            pieces[m] += 1


@equation
def _taper(battery: Store) -> tuple[float, float]:
    """The limit on an hour's gain: an intercept, less a slope times the energy at its end."""
    most, fall = taper_limit_kw(battery, 0.0), battery.taper_kw_per_kwh
    return stored_kwh(battery, most), stored_kwh(battery, fall)


@equation
def _with_reserve(curve: Floats, energy: float, terms: Terms) -> Floats:
    """The curve plus the price of the operating reserve missed below this energy."""
    return with_shortfall(curve, terms.battery.floor_kwh, energy, _reserve_price(terms))


@equation
def _reserve_price(terms: Terms) -> float:
    return discharge_for(terms.battery, terms.shortfall_price) * terms.inverter.efficiency


@equation
def _after_hour(
    before: Floats, stage: Any, moves: Records, steps: Floats, pieces: Ints, terms: Terms
) -> Floats:
    """The least cost of each energy at the end of an hour, from that at its start."""
    before, after = _with_reserve(before, stage["reserve_before"], terms), before[:0]
    taper = _taper(terms.battery)
    for m in range(len(moves)):
        lowest, highest = moves[m]["lowest"] - POINT, moves[m]["highest"] + POINT
        step, j = steps[m, : pieces[m]], max(pieces[m] - 1, 0) * moves[m]["flat_out"]
        while j < len(step):
            step_end, i = convex_until(step, j), 0
            while i < len(before):
                end = convex_until(before, i)
                reached = convolved(before[i:end], step[j:step_end], lowest, highest, taper)
                after, i = lower_envelope(after, reached, 0.0), end
            j = step_end
        if taper[1]:
            after = lower_envelope(after, along_limit(before, step, lowest, highest, taper), 0.0)
    after = _with_reserve(after, stage["reserve_after"], terms)
    return with_shortfall(after, 0.0, stage["min_energy"], terms.shortfall_price)


@equation
def _best_source(
    curve: Floats, step: Floats, move: Any, battery: Store, energy: float
) -> tuple[float, float]:
    """The least cost of reaching `energy` by a move from the curve, and where on the curve."""
    best, margin = (np.inf, 0.0), POINT + WIDTH_TOLERANCE
    if not (len(step) and move["lowest"] - margin <= energy <= move["highest"] + margin):
        return best
    intercept, fall = _taper(battery)
    most, slack = intercept - fall * energy, 2 * margin * (1 + fall) if fall else 0.0
    least = min(most, step[-1, RIGHT]) if move["flat_out"] else -np.inf
    for j in range(len(step)):
        for i in range(len(curve)):
            left = max(curve[i, LEFT], energy - min(step[j, RIGHT], most + slack))
            right = min(curve[i, RIGHT], energy - max(step[j, LEFT], least - slack))
            if left <= right + 4 * WIDTH_TOLERANCE:
                source = right if curve[i, SLOPE] <= step[j, SLOPE] else left
                source = min(max(source, curve[i, LEFT]), curve[i, RIGHT])
                cost = cost_at(curve, i, source) + cost_at(step, j, energy - source)
                if cost < best[0]:
                    best = cost, source
    return best
