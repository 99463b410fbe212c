"""When a partial schedule may be dropped. docs/production.md gives the argument in full.

One goes when it can no longer keep to a limit, or when another is no worse in every key. The keys
are chosen so that the other, continued in the same way, ends no worse in anything that is asked.
"""

from math import inf
from typing import TypeAlias

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.storage import IDLE_TOLERANCE, Store
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.aims import LESS, MORE, Aims, Limit
from hres_lib.planners.machines.pruning import Rules, Terms
from hres_lib.planners.machines.scoring import BATTERY, LEVEL_AT_RISK, WEAR_AT_WORST, column_of
from hres_lib.planners.machines.workday import Workday

WITH_FULLER_STORES = {
    scoring.ENERGY_COST: LESS,
    scoring.UNMET: LESS,
    scoring.EXCESS: MORE,
    scoring.BATTERY: MORE,
    scoring.CO2: LESS,
    scoring.BELOW_RESERVE: LESS,
    scoring.BACKUP_COST: LESS,
    scoring.STORED: MORE,
}
"""The way in which fuller stores can move a column. Being paid to import is the one exception."""

_MAY_FALL = (scoring.BATTERY, scoring.STORED, scoring.ENERGY_COST, scoring.BACKUP_COST)

_Keys: TypeAlias = dict[tuple[int, int], float]
"""Levels, by column and sign."""


def rules_for(day: Workday, aims: Aims) -> Rules:
    """The safe rules for this question."""
    limits = [(limit.column, limit.sign, _last_chance(day, aims, limit)) for limit in aims.limits]
    asked = _asked(day, aims)
    keys = asked | _store_keys(day, asked) | _machine_keys(day)
    keys.pop((scoring.STORED, MORE), None)  # The stores' own keys cover it.
    safe_kwh = further_depth = np.empty(0)
    cells = day.supply.cells
    overfull = day.opening[0, BATTERY] > cells.ceiling_kwh
    if signs := [sign for column, sign in asked if column == scoring.WEAR]:
        keys |= {(LEVEL_AT_RISK, MORE): -inf, (LEVEL_AT_RISK, LESS): -inf}
        keys |= {(WEAR_AT_WORST, sign): -inf for sign in signs}
        safe_kwh, further_depth = _safe_kwh(day, aims), _further_depth(day, overfull)
    # Sorting by what must be equal comes first, which keeps each row's possible betters together.
    in_order = sorted(keys, key=lambda key: (key[0], -key[1]) not in keys)
    return Rules(
        _terms(limits, day.hours),
        _terms([(*key, keys[key]) for key in in_order], day.hours),
        safe_kwh,
        cells.ceiling_kwh - IDLE_TOLERANCE * cells.capacity_kwh if overfull else inf,
        further_depth,
    )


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
        long_runs = day.machines.min_run_hours[m] > 1
        few_starts = day.machines.max_starts[m] < day.hours
        if long_runs or few_starts:
            keys[column_of(m, scoring.ON), MORE] = -inf
        if long_runs:
            keys[column_of(m, scoring.OWED), LESS] = -inf
        if few_starts:
            keys[column_of(m, scoring.STARTS), LESS] = -inf
    return keys


def _store_keys(day: Workday, asked: _Keys) -> _Keys:
    """Fuller stores are better where they help all that is asked, and emptier where they hinder it.

    Where they do some of each, they are keys both ways, and so must be equal.
    """
    signs = {
        MORE if WITH_FULLER_STORES[c] == s else LESS for c, s in asked if c in WITH_FULLER_STORES
    }
    paid_to_import = (day.supply.grid.import_price_per_kwh[day.now : day.hours] < 0).any()
    if paid_to_import and any(column == scoring.ENERGY_COST for column, _ in asked):
        signs = {MORE, LESS}
    keys = {(store, sign): -inf for store in (BATTERY, scoring.HYDROGEN) for sign in sorted(signs)}
    if (scoring.SHORT_AT_BEST, LESS) in asked:
        keys |= {(scoring.BATTERY_AT_BEST, MORE): -inf, (scoring.HYDROGEN_AT_BEST, MORE): -inf}
    return keys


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
    gains_kwh = charge_kw * cells.charge_efficiency - discharge_kw / cells.discharge_efficiency
    return list(gains_kwh.tolist())


def _busiest_kw(day: Workday) -> Floats:
    """The net load with every machine on whenever it is allowed."""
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
    backup = supply.allowed.any() or supply.grid.max_import_kw.any() or supply.tank.capacity_kwh
    if not backup and any(Limit(column, LESS, 0) in aims.limits for column in scoring.SHORTFALLS):
        return np.full(day.hours, -inf)
    safe = [-inf]
    for gain in reversed(_gains_kwh(cells, _busiest_kw(day)[1:])):
        after = max(safe[-1], cells.floor_kwh) if gain < 0 else safe[-1]
        too_high = gain > 0 and after > cells.ceiling_kwh
        safe.append((after - (0.0 if too_high else gain)) / cells.retention)
    return np.array(safe[::-1])


def _further_depth(day: Workday, overfull: bool) -> Floats:
    """What every machine would draw from each hour's end until one that is sure to charge."""
    cells = day.supply.cells
    depths = [0.0]
    for gain in reversed(_gains_kwh(cells, _busiest_kw(day)[1:])):
        share = gain / (cells.capacity_kwh or 1)
        charges = share > IDLE_TOLERANCE and not overfull
        depths.append(0.0 if charges else depths[-1] + max(-share, 0.0))
    return np.array(depths[::-1])
