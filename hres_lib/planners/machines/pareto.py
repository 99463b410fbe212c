"""Finding the rows of a table that no other row beats. Less is better in every column."""

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled, equation
from hres_lib.planners.problem import ROUNDING_TOLERANCE


def ranks(values: Floats, units: Floats) -> Floats:
    """Each value's place in its column. Those that differ by rounding error share a place.

    `units` gives, by column, the size below which the error is taken as absolute.
    """
    order = values.argsort(axis=0)
    columns = np.arange(values.shape[1])
    rising = values[order, columns]
    steps = rising[1:] - rising[:-1] > ROUNDING_TOLERANCE * np.maximum(np.abs(rising[1:]), units)
    places = np.zeros(values.shape)
    places[order[1:], columns] = steps.cumsum(axis=0)
    return places


@compiled
def undominated(keys: Floats, tie_break: Floats) -> tuple[Ints, int]:
    """The rows that no other matches or beats in every key, and the comparisons that it took.

    They come in order of the first key, then the second, and so on. Of equal rows, the one with
    the least `tie_break` stays.

    In that order a row can only be beaten by one already kept. Those form a Fenwick tree, in which
    `corner[n]` holds the least of each key over the `n & -n` rows up to the nth. A candidate that
    beats the corner in any key is safe from all of them.
    """
    count, width = keys.shape
    kept = np.empty(count + 1, dtype=np.int64)
    corner = np.empty((count + 1, width))
    size = comparisons = 0
    for row in _in_order(keys, tie_break):
        node = size
        while node:
            comparisons += 1
            if not _no_worse(corner, node, keys, row):
                node -= node & -node
            elif node & 1 or _no_worse(keys, kept[node], keys, row):
                break
            else:
                node -= 1
        if node:
            continue
        size += 1
        kept[size] = row
        for key in range(width):
            least, span = keys[row, key], 1
            while not size & span:
                least = min(least, corner[size - span, key])
                span *= 2
            corner[size, key] = least
    return kept[1 : size + 1], comparisons


@compiled
def unbeaten_by(front: Floats, keys: Floats) -> Bools:
    """Which rows no row of `front` matches or beats. The last one to do so is tried first."""
    unbeaten, last_winner = np.ones(len(keys), dtype=np.bool_), 0
    for row in range(len(keys)):
        for _ in range(len(front)):
            if front[last_winner, 0] <= keys[row, 0] and _no_worse(front, last_winner, keys, row):
                unbeaten[row] = False
                break
            last_winner = last_winner + 1 if last_winner + 1 < len(front) else 0
    return unbeaten


@equation
def _no_worse(these: Floats, this: int, those: Floats, that: int) -> bool:
    """Whether one row matches or beats another in every key but the first."""
    worse = False
    for key in range(1, these.shape[1]):
        worse |= these[this, key] > those[that, key]
    return not worse


@equation
def _in_order(keys: Floats, tie_break: Floats) -> Ints:
    """A stable merge sort of the rows, since numba has no `lexsort`."""
    count, width = keys.shape
    order, merged = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int64)
    for row in range(count):
        order[row] = row
    span = 1
    while span < count:
        for first in range(0, count, 2 * span):
            middle, end = min(first + span, count), min(first + 2 * span, count)
            left, right = first, middle
            for place in range(first, end):
                from_right = left == middle
                if left < middle and right < end:
                    a, b, key = order[left], order[right], 0
                    while key < width and keys[a, key] == keys[b, key]:
                        key += 1
                    from_right = (
                        keys[b, key] < keys[a, key] if key < width else tie_break[b] < tie_break[a]
                    )
                merged[place] = order[right if from_right else left]
                right += from_right
                left += not from_right
        order, merged = merged, order
        span *= 2
    return order
