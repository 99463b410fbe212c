"""When a partial schedule may be dropped. docs/production.md gives the argument in full.

One goes when it can no longer keep to a limit, or when another is no worse in every key. The keys
are chosen so that the other, continued in the same way, ends no worse in anything that is asked.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.equipment.battery_life import IDLE_SHARE, life_used
from hres_lib.equipment.storage import Store
from hres_lib.production import scoring
from hres_lib.production.aims import LESS, MORE, Aims, Limit
from hres_lib.production.scoring import (
    BATTERY,
    DEPTH,
    LEVEL_AT_RISK,
    PAST_WEAR,
    WEAR_AT_WORST,
    Supply,
    column_of,
)
from hres_lib.production.workday import Workday

WITH_FULLER_STORES = {
    scoring.ENERGY_COST: LESS,
    scoring.UNMET: LESS,
    scoring.EXCESS: MORE,
    scoring.BATTERY: MORE,
    scoring.CO2: LESS,
    scoring.SHORT: LESS,
    scoring.BELOW_RESERVE: LESS,
    scoring.BACKUP_COST: LESS,
    scoring.STORED: MORE,
}
"""The way in which fuller stores can move a column. Being paid to import is the one exception."""

_MAY_FALL = (scoring.BATTERY, scoring.STORED, scoring.ENERGY_COST, scoring.BACKUP_COST)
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


def rules_for(day: Workday, aims: Aims) -> Rules:
    """The safe rules for this question."""
    limits = [(limit.column, limit.sign, _last_chance(day, aims, limit)) for limit in aims.limits]
    asked = _asked(day, aims)
    keys = asked | _store_keys(day, asked) | _machine_keys(day)
    keys.pop((scoring.STORED, MORE), None)
    safe_kwh = further_depth = np.empty(0)
    cells = day.supply.cells
    overfull = day.opening[0, BATTERY] > cells.ceiling_kwh
    if signs := [sign for column, sign in asked if column == scoring.WEAR]:
        keys = _both_ways(LEVEL_AT_RISK) | keys | {(WEAR_AT_WORST, sign): -inf for sign in signs}
        safe_kwh, further_depth = _safe_kwh(day, aims), _further_depth(day, overfull)
    return Rules(
        _terms(limits, day.hours),
        _terms([(*key, level) for key, level in keys.items()], day.hours),
        safe_kwh,
        cells.ceiling_kwh - IDLE_SHARE * cells.capacity_kwh if overfull else inf,
        further_depth,
    )


_Keys = dict[tuple[int, int], float]
"""Levels, by column and sign."""


def _asked(day: Workday, aims: Aims) -> _Keys:
    """The measures that matter. What never falls is settled once it has reached its `min`."""
    keys = dict.fromkeys(sorted(aims.objectives), -inf)
    for column, sign, value in aims.limits + aims.wishes:
        level = -value if sign == MORE and column not in _MAY_FALL else -inf
        keys[column, sign] = min(level, keys.get((column, sign), inf))
    return keys


def _machine_keys(day: Workday) -> _Keys:
    """A machine that is on, owes fewer hours and has started less can copy any other."""
    keys = {}
    for m in range(len(day.machines.kw)):
        long_runs, few_starts = (
            day.machines.min_run_hours[m] > 1,
            day.machines.max_starts[m] < day.hours,
        )
        if long_runs or few_starts:
            keys[column_of(m, scoring.ON), MORE] = -inf
        if long_runs:
            keys[column_of(m, scoring.OWED), LESS] = -inf
        if few_starts:
            keys[column_of(m, scoring.STARTS), LESS] = -inf
    return keys


def _store_keys(day: Workday, asked: _Keys) -> _Keys:
    """Fuller stores are better where they help all that is asked, and otherwise must be equal."""
    grid, ahead = day.supply.grid, slice(day.now, day.hours)
    helps = [WITH_FULLER_STORES[c] == sign for c, sign in asked if c in WITH_FULLER_STORES]
    if (scoring.ENERGY_COST, LESS) in asked:
        helps.append(not (grid.import_price_per_kwh < 0)[ahead].any())
    keys = {}
    if not all(helps):
        keys = _both_ways(BATTERY) | _both_ways(scoring.HYDROGEN)
    elif helps:
        keys = {(BATTERY, MORE): -inf, (scoring.HYDROGEN, MORE): -inf}
    if (scoring.SHORT_AT_BEST, LESS) in asked:
        keys |= {(scoring.BATTERY_AT_BEST, MORE): -inf, (scoring.HYDROGEN_AT_BEST, MORE): -inf}
    return keys


def _both_ways(column: int) -> _Keys:
    return {(column, MORE): -inf, (column, LESS): -inf}


def _terms(terms: list[tuple[int, int, Floats | float]], hours: int) -> Terms:
    levels = np.empty((len(terms), hours))
    for row, (_, _, level) in enumerate(terms):
        levels[row] = level
    columns = np.array([column for column, _, _ in terms], dtype=np.int64)
    return Terms(columns, np.array([sign for _, sign, _ in terms], dtype=np.float64), levels)


def _last_chance(day: Workday, aims: Aims, limit: Limit) -> Floats | float:
    """By hour, the worst from which a limit can still be met, with room for rounding error."""
    bound = aims.bound(limit._replace(value=limit.sign * aims.bound(limit)))
    if limit.sign == LESS:
        return inf if limit.column in _MAY_FALL else bound
    if limit.column == BATTERY:
        return -_needed_kwh(day, -bound)
    machine = (limit.column - scoring.FIRST_MACHINE) // scoring.PER_MACHINE
    if machine < 0:
        return inf
    output = day.machines.output[machine] * day.machines.allowed[machine]
    return np.asarray(bound + output.sum() - output.cumsum())


def _gains_kwh(cells: Store, net_load_kw: Floats) -> list[float]:
    """What each hour adds to the battery while it stays inside its band."""
    charge_kw = np.minimum(np.maximum(-net_load_kw, 0), cells.max_charge_kw)
    discharge_kw = np.minimum(np.maximum(net_load_kw, 0), cells.max_discharge_kw)
    return list(
        (charge_kw * cells.charge_efficiency - discharge_kw / cells.discharge_efficiency).tolist()
    )


def _busiest_kw(day: Workday) -> Floats:
    return day.supply.net_load_kw[: day.hours] + day.machines.kw @ day.machines.allowed


def _needed_kwh(day: Workday, end_kwh: float) -> Floats:
    """The least at the end of each hour from which the battery can end the day with this much."""
    cells = day.supply.cells
    needed = [end_kwh]
    for gain in reversed(_gains_kwh(cells, day.supply.net_load_kw[1 : day.hours])):
        held_by_floor = gain < 0 and needed[-1] <= cells.floor_kwh
        needed.append((needed[-1] - (0.0 if held_by_floor else gain)) / cells.retention)
    return np.array(needed[::-1])


def _safe_kwh(day: Workday, aims: Aims) -> Floats:
    """The least at the end of each hour from which no acceptable schedule meets the floor."""
    supply, cells = day.supply, day.supply.cells
    no_backup = not (
        supply.allowed.any() or supply.grid.max_import_kw.any() or supply.tank.capacity_kwh
    )
    if no_backup and any(c in _SHORTFALLS and (s, v) == (LESS, 0) for c, s, v in aims.limits):
        return np.full(day.hours, -inf)
    safe = [-inf]
    for gain in reversed(_gains_kwh(cells, _busiest_kw(day)[1:])):
        after = max(safe[-1], cells.floor_kwh) if gain < 0 else safe[-1]
        too_high = gain > 0 and after > cells.ceiling_kwh
        safe.append((after - (0.0 if too_high else gain)) / cells.retention)
    return np.array(safe[::-1])


_SHORTFALLS = (scoring.UNMET, scoring.SHORT)


def _further_depth(day: Workday, overfull: bool) -> Floats:
    cells = day.supply.cells
    depths = [0.0]
    for gain in reversed(_gains_kwh(cells, _busiest_kw(day)[1:])):
        share = gain / (cells.capacity_kwh or 1)
        charges = share > IDLE_SHARE and not overfull
        depths.append(0.0 if charges else depths[-1] + max(-share, 0.0))
    return np.array(depths[::-1])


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
def weigh_cycles(supply: Supply, rules: Rules, scores: Floats, hour: int) -> None:
    """Fill in the two keys that make it safe to compare the wear so far."""
    for row in range(len(scores)):
        kwh, depth = scores[row, BATTERY], scores[row, DEPTH] + rules.further_depth[hour]
        safe = rules.safe_kwh[hour] <= kwh <= rules.brim_kwh
        scores[row, LEVEL_AT_RISK] = -1.0 if safe else kwh
        scores[row, WEAR_AT_WORST] = scores[row, PAST_WEAR] + life_used(
            depth, supply.cycles_at_full_depth, supply.cycle_exponent
        )


@compiled
def keys_of(terms: Terms, scores: Floats, rows: Ints, hour: int) -> Floats:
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
