"""The best move of the battery in one hour, from each of its levels."""

from math import ceil, floor

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import compiled
from hres_lib.model.storage import Store
from hres_lib.planners.control.costs import Curve, hour_cost

_MOST_STEPS = 24
"""Between the corners of a cost curve, about this many moves are tried."""


def battery_levels(cells: Store, count: int) -> Floats:
    """Evenly spaced energies from the floor to the ceiling, or just one without a battery."""
    return np.linspace(cells.floor_kwh, cells.ceiling_kwh, count if cells.capacity_kwh else 1)


@compiled
def best_moves(
    cells: Store,
    step_kwh: float,
    curve: Curve,
    net_load_kw: float,
    max_charge_kw: float,
    after: Floats,
    before: Floats,
) -> None:
    """Set `before` to the least of the hour's cost plus `after`. Both are by state and level.

    A move costs the same from every level, so each is tried on all the levels at once. The moves
    are those to a corner of the cost curve, whole steps between its first corner and its last,
    and, where a move would overshoot, the move to the floor or the ceiling.
    """
    top = after.shape[1] - 1
    up_kw, down_kw = step_kwh / cells.charge_efficiency, step_kwh * cells.discharge_efficiency
    lowest = max(-cells.max_discharge_kw / down_kw, -top)
    highest = min(max_charge_kw / up_kw, top)
    for state in range(len(before)):
        for level in range(top + 1):
            before[state, level] = np.inf

    least, most = np.inf, -np.inf
    for corner_kw in curve.kw:
        spare_kw = corner_kw - net_load_kw
        steps = min(max(spare_kw / (up_kw if spare_kw > 0 else down_kw), lowest), highest)
        if steps > most:
            least, most = min(least, steps), steps
            kw = steps * (up_kw if steps > 0 else down_kw)
            _try_move(steps, hour_cost(cells, curve, net_load_kw, kw), after, before)
    stride = 1 + int((most - least) / _MOST_STEPS)
    for whole in range(stride * (floor(least / stride) + 1), ceil(most), stride):
        kw = whole * (up_kw if whole > 0 else down_kw)
        _try_move(float(whole), hour_cost(cells, curve, net_load_kw, kw), after, before)

    for whole in range(min(0, ceil(least)), max(0, floor(most)) + 1):
        cost = hour_cost(cells, curve, net_load_kw, whole * (up_kw if whole > 0 else down_kw))
        for state in range(len(before)):
            if whole >= 0:
                filled = cost + after[state, top]
                before[state, top - whole] = min(before[state, top - whole], filled)
            if whole <= 0:
                before[state, -whole] = min(before[state, -whole], cost + after[state, 0])


@compiled
def _try_move(steps: float, cost: float, after: Floats, before: Floats) -> None:
    """Lower `before` wherever moving by so many levels stays in the band and is cheaper."""
    whole, reach = floor(steps), ceil(steps)
    part, first, end = steps - whole, max(0, -whole), after.shape[1] - max(0, reach)
    for state in range(len(before)):
        best = before[state, first:end]
        lower, upper = after[state, first + whole :], after[state, first + reach :]
        for level in range(len(best)):
            outcome = cost + lower[level] + part * (upper[level] - lower[level])
            best[level] = min(best[level], outcome)


@compiled
def between(levels_kwh: Floats, kwh: float) -> tuple[int, int, float]:
    """The levels below and above an energy, and how far it lies towards the upper one."""
    top = len(levels_kwh) - 1
    if top == 0:
        return 0, 0, 0.0
    position = min(max((kwh - levels_kwh[0]) / (levels_kwh[1] - levels_kwh[0]), 0.0), top)
    below = min(int(position), top - 1)
    return below, below + 1, position - below


@compiled
def value_at(values: Floats, levels_kwh: Floats, kwh: float) -> float:
    """A value between two levels. Outside the band it is that of the nearest."""
    below, above, part = between(levels_kwh, kwh)
    return float(values[below] + part * (values[above] - values[below]))
