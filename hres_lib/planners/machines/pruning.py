"""Dropping partial schedules, by the rules that dominance.py lays down."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.model.storage import life_used
from hres_lib.planners.machines.pareto import undominated
from hres_lib.planners.machines.scoring import (
    AWKWARDNESS,
    BATTERY,
    DEPTH,
    LEVEL_AT_RISK,
    PAST_WEAR,
    WEAR_AT_WORST,
    Supply,
)

_SPLITTER = 2.0**11 + 1
"""Rounds a key to 42 bits (Veltkamp), so that the same sum in another order compares equal."""


class Terms(NamedTuple):
    """Some columns, each times a sign, and for each a level by hour."""

    columns: Ints
    signs: Floats
    levels: Floats


class Rules(NamedTuple):
    """What decides, at the end of each hour, which partial schedules go on."""

    limits: Terms
    """Above its level, a term can no longer keep to its limit."""
    keys: Terms
    """Below its level, a term is as good as it needs to be."""
    safe_kwh: Floats
    """From here up the floor cannot cut a discharge short. Empty if battery life is not asked."""
    brim_kwh: float
    """Above this, the battery may be too full for a surplus to end its cycle."""
    further_depth: Floats
    """The most that the cycle under way can still deepen."""


@compiled
def within_reach(limits: Terms, scores: Floats, hour: int) -> Ints:
    """The rows that can still keep to every limit."""
    rows, count = np.empty(len(scores), dtype=np.int64), 0
    for row in range(len(scores)):
        lost = False
        for term in range(len(limits.columns)):
            lost |= (
                limits.signs[term] * scores[row, limits.columns[term]] > limits.levels[term, hour]
            )
        rows[count] = row
        count += not lost
    return rows[:count]


@compiled
def without_dominated(
    supply: Supply, rules: Rules, scores: Floats, rows: Ints, hour: int
) -> tuple[Ints, int]:
    """Those of some rows that no other matches or beats, and the comparisons that it took."""
    if len(rules.safe_kwh):
        _weigh_cycles(supply, rules, scores, hour)
    awkwardness = np.empty(len(rows))
    for place in range(len(rows)):
        awkwardness[place] = scores[rows[place], AWKWARDNESS]
    kept, comparisons = undominated(_keys_of(rules.keys, scores, rows, hour), awkwardness)
    for place in range(len(kept)):
        kept[place] = rows[kept[place]]
    return kept, comparisons


@compiled
def _weigh_cycles(supply: Supply, rules: Rules, scores: Floats, hour: int) -> None:
    """Fill in the two keys that make it safe to compare the wear so far."""
    for row in range(len(scores)):
        kwh, depth = scores[row, BATTERY], scores[row, DEPTH] + rules.further_depth[hour]
        safe = rules.safe_kwh[hour] <= kwh <= rules.brim_kwh
        scores[row, LEVEL_AT_RISK] = -1.0 if safe else kwh
        scores[row, WEAR_AT_WORST] = scores[row, PAST_WEAR] + life_used(supply.cells, depth)


@compiled
def _keys_of(terms: Terms, scores: Floats, rows: Ints, hour: int) -> Floats:
    """The keys of some rows, without those in which they are all alike."""
    varying, width = np.empty(len(terms.columns), dtype=np.int64), 0
    for term in range(len(terms.columns)):
        for row in rows:
            if scores[row, terms.columns[term]] != scores[rows[0], terms.columns[term]]:
                varying[width] = term
                width += 1
                break
    keys = np.empty((len(rows), width))
    for place in range(len(rows)):
        for key in range(width):
            term = varying[key]
            value = terms.signs[term] * scores[rows[place], terms.columns[term]]
            value = max(value, terms.levels[term, hour])
            keys[place, key] = _SPLITTER * value - (_SPLITTER * value - value)
    return keys
