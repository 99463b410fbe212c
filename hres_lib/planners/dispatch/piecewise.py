"""Piecewise-linear curves of cost against stored energy, with jumps and gaps.

A curve is an array with a row for each straight piece, from left to right. Where it has no piece,
that energy cannot be reached. Every piece has some width: a single point is `POINT` wide, which
is also the tolerance on the battery's limits.
"""

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import equation

LEFT, RIGHT, COST, SLOPE = range(4)
"""A piece's columns. `COST` is the one at its left end."""
POINT = 2e-11
WIDTH_TOLERANCE = 2e-13
"""A piece narrower than this is rounding error."""
COST_TOLERANCE = 1e-9
"""Costs this close are equal, and the first in line keeps its place."""
_JUMP_TOLERANCE = 1e-14
"""The further share of a cost that is rounding error, where penalties make it large."""


@equation
def cost_at(curve: Floats, piece: int, energy: float) -> float:
    """The cost on the line through one piece."""
    return float(curve[piece, COST] + curve[piece, SLOPE] * (energy - curve[piece, LEFT]))


@equation
def put(curve: Floats, count: int, left: float, right: float, cost: float, slope: float) -> int:
    """Write a piece after the first `count`, unless it has no width, and return the new count."""
    if right - left <= WIDTH_TOLERANCE:
        return count
    curve[count, LEFT], curve[count, RIGHT] = left, right
    curve[count, COST], curve[count, SLOPE] = cost, slope
    return count + 1


@equation
def lower_envelope(first: Floats, second: Floats, extra: float) -> Floats:
    """The lesser of `first` and `second` plus `extra`, wherever either has a piece."""
    if not len(second):
        return first
    if not (len(first) or extra):
        return second
    out = np.empty((4 * (len(first) + len(second)), 4))
    count = i = j = 0
    at = -np.inf
    while i < len(first) or j < len(second):
        left_i = max(first[i, LEFT], at) if i < len(first) else np.inf
        left_j = max(second[j, LEFT], at) if j < len(second) else np.inf
        if left_i < left_j:
            at = min(first[i, RIGHT], left_j)
            count = _extend(out, count, left_i, at, cost_at(first, i, left_i), first[i, SLOPE])
        elif left_j < left_i:
            at = min(second[j, RIGHT], left_i)
            cost = cost_at(second, j, left_j) + extra
            count = _extend(out, count, left_j, at, cost, second[j, SLOPE])
        else:
            at = min(first[i, RIGHT], second[j, RIGHT])
            one = cost_at(first, i, left_i), first[i, SLOPE]
            other = cost_at(second, j, left_i) + extra, second[j, SLOPE]
            count = _put_lesser(out, count, left_i, at, one, other)
        if i < len(first) and first[i, RIGHT] <= at:
            i += 1
        if j < len(second) and second[j, RIGHT] <= at:
            j += 1
    return out[:count]


@equation
def _put_lesser(
    out: Floats,
    count: int,
    left: float,
    right: float,
    one: tuple[float, float],
    other: tuple[float, float],
) -> int:
    """Write the lesser of two lines, each given by its cost at `left` and its slope."""
    lead_left = one[0] - other[0]
    lead_right = lead_left + (one[1] - other[1]) * (right - left)
    if max(lead_left, lead_right) <= COST_TOLERANCE:
        return _extend(out, count, left, right, one[0], one[1])
    if min(lead_left, lead_right) >= -COST_TOLERANCE:
        return _extend(out, count, left, right, other[0], other[1])
    if lead_left > 0:
        one, other = other, one
    width = (right - left) * lead_left / (lead_left - lead_right)
    count = _extend(out, count, left, left + width, one[0], one[1])
    return _extend(out, count, left + width, right, other[0] + other[1] * width, other[1])


@equation
def _joins(curve: Floats, piece: int) -> bool:
    """Whether a piece begins where the one before it ends, without a jump."""
    left, cost = curve[piece, LEFT], curve[piece, COST]
    jump = abs(cost_at(curve, piece - 1, left) - cost)
    return bool(
        left - curve[piece - 1, RIGHT] <= WIDTH_TOLERANCE
        and jump <= COST_TOLERANCE + _JUMP_TOLERANCE * abs(cost)
    )


@equation
def _extend(curve: Floats, count: int, left: float, right: float, cost: float, slope: float) -> int:
    """Like `put`, but a piece that carries on the last one's line lengthens it."""
    longer = put(curve, count, left, right, cost, slope)
    if longer > count > 0 and slope == curve[count - 1, SLOPE] and _joins(curve, count):
        curve[count - 1, RIGHT] = right
        return count
    return longer


@equation
def convex_until(curve: Floats, first: int) -> int:
    """The end of the convex stretch that begins with this piece."""
    end = first + 1
    while end < len(curve) and curve[end, SLOPE] >= curve[end - 1, SLOPE] and _joins(curve, end):
        end += 1
    return end


@equation
def convolved(
    stretch: Floats, step: Floats, lowest: float, highest: float, limit: tuple[float, float]
) -> Floats:
    """The least cost of each energy from `lowest` to `highest`, as a point of each curve added up.

    For convex curves this infimal convolution is their pieces in the order of their slopes. It
    stops where the step would pass `limit`: an intercept, less a slope times the energy reached.
    """
    out = np.empty((len(stretch) + len(step), 4))
    at, cost = stretch[0, LEFT] + step[0, LEFT], stretch[0, COST] + step[0, COST]
    count = i = j = 0
    room = limit[0] + POINT - limit[1] * at - step[0, LEFT]
    while at < highest and i + j < len(out) and room > 0:
        if j == len(step) or (i < len(stretch) and stretch[i, SLOPE] <= step[j, SLOPE]):
            width, slope, rate = stretch[i, RIGHT] - stretch[i, LEFT], stretch[i, SLOPE], limit[1]
            i += 1
        else:
            width, slope, rate = step[j, RIGHT] - step[j, LEFT], step[j, SLOPE], limit[1] + 1
            j += 1
        width, room = room / rate if room < width * rate else width, room - width * rate
        left = max(at, lowest)
        count = put(out, count, left, min(at + width, highest), cost + slope * (left - at), slope)
        at, cost = at + width, cost + slope * width
    return out[:count]


@equation
def along_limit(
    curve: Floats, step: Floats, lowest: float, highest: float, limit: tuple[float, float]
) -> Floats:
    """The cost of each energy from `lowest` to `highest`, with the step at `convolved`'s limit."""
    out, count, (intercept, fall) = np.empty((len(curve) + len(step), 4)), 0, limit
    for i in range(len(curve)):
        first = max((curve[i, LEFT] + intercept) / (1 + fall), lowest)
        last = min((curve[i, RIGHT] + intercept) / (1 + fall), highest)
        for j in range(len(step) - 1, -1, -1):
            left = max(first, (intercept - step[j, RIGHT]) / fall)
            right = min(last, (intercept - step[j, LEFT]) / fall)
            gain = intercept - fall * left
            cost = cost_at(curve, i, left - gain) + cost_at(step, j, gain)
            slope = curve[i, SLOPE] * (1 + fall) - step[j, SLOPE] * fall
            count = put(out, count, left, right, cost, slope)
    if count:  # The limit draws energies together, and would shrink a point to nothing.
        last = min(out[count - 1, LEFT] + POINT, highest)
        out[count - 1, RIGHT] = max(out[count - 1, RIGHT], last)
    return out[:count]


@equation
def with_shortfall(curve: Floats, empty: float, enough: float, price: float) -> Floats:
    """The curve plus `price` for each unit short of `enough`, counted no lower than `empty`."""
    if enough <= empty:
        return curve
    out, count = np.empty((len(curve) + 2, 4)), 0
    enough -= POINT
    for piece in range(len(curve)):
        left, right, slope = curve[piece, LEFT], curve[piece, RIGHT], curve[piece, SLOPE]
        low, high = min(max(empty, left), right), min(max(enough, left), right)
        if price < np.inf:
            cost = curve[piece, COST] + price * (enough - empty)
            count = put(out, count, left, low, cost, slope)
            cost = cost_at(curve, piece, low) + price * (enough - low)
            count = put(out, count, low, high, cost, slope - price)
        count = put(out, count, high, right, cost_at(curve, piece, high), slope)
    return out[:count]


@equation
def undominated(curve: Floats) -> Floats:
    """The parts of a curve that cost less than every point to their right."""
    out, count = np.empty((len(curve), 4)), 0
    least = np.inf
    for piece in range(len(curve) - 1, -1, -1):
        left, right, slope = curve[piece, LEFT], curve[piece, RIGHT], curve[piece, SLOPE]
        if slope <= 0:
            left = max(left, right - POINT)
        cost = cost_at(curve, piece, left)
        if cost < least:
            if slope > 0 and cost_at(curve, piece, right) > least + COST_TOLERANCE:
                right = min(right, left + max((least - cost) / slope, POINT))
            if slope > 0 or cost < least - COST_TOLERANCE:
                count = put(out, count, left, right, cost, slope)
            least = cost
    return out[:count][::-1].copy()


@equation
def simplified(curve: Floats, tolerance: float) -> Floats:
    """The curve with each run of nearly straight pieces made one, within `tolerance`."""
    out, count, first = np.empty((len(curve), 4)), 0, 0
    while first < len(curve):
        left, cost, slope = curve[first, LEFT], curve[first, COST], curve[first, SLOPE]
        least, most, end = -np.inf, np.inf, first + 1
        while end < len(curve) and _joins(curve, end):
            width, rise = curve[end, LEFT] - left, curve[end, COST] - cost
            least = max(least, (rise - tolerance) / width)
            most = min(most, (rise + tolerance) / width)
            right = curve[end, RIGHT]
            chord = (cost_at(curve, end, right) - cost) / (right - left)
            if not least <= chord <= most:
                break
            slope, end = chord, end + 1
        count = put(out, count, left, curve[end - 1, RIGHT], cost, slope)
        first = end
    return out[:count]
