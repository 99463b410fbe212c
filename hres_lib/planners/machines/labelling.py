"""The complete Pareto front, by multi-objective dynamic programming over labels.

Each hour, every label is extended in every way that the machines' rules allow. One is dropped when
it can no longer meet a constraint, or when another dominates it by being no worse in every key.
The keys are chosen so that the other, continued in the same way, ends no worse in anything that is
asked. docs/production.md gives the argument in full.
"""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple, TypeAlias

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled, equation
from hres_lib.model.inverter import dc_surplus_kw
from hres_lib.model.storage import (
    IDLE_TOLERANCE,
    Store,
    gain_kwh,
    life_used,
    stored_kwh,
    taper_limit_kw,
)
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.criteria import LESS, MORE, Constraint, Criteria
from hres_lib.planners.machines.pareto import unbeaten_by, undominated
from hres_lib.planners.machines.scoring import (
    BATTERY,
    DEPTH,
    LEVEL_AT_RISK,
    PAST_WEAR,
    PENALTY,
    WEAR_AT_WORST,
    Machines,
    ScoringInputs,
    branch,
    choices_at,
    column_of,
    play,
)
from hres_lib.planners.machines.search_space import SearchSpace

BATCH_NUMBERS = 2_000_000
"""The most numbers in one batch of labels (16 MB). More are taken in turns."""

_STEPS_PER_LABEL = 20
"""Scoring and sorting a label takes about as long as this many comparisons."""
_COST_OF_COMPARING = 8
"""Looking for one that dominates a label takes about as long as scoring this many."""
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
"""The way in which fuller stores can move a column. `_not_monotone` gives the exceptions."""

_MAY_FALL = (scoring.BATTERY, scoring.STORED, scoring.ENERGY_COST, scoring.BACKUP_COST)

_Keys: TypeAlias = dict[tuple[int, int], float]
"""Levels, by column and sign."""
_SPLITTER = 2.0**11 + 1
"""Rounds a key to 42 bits (Veltkamp), so that the same sum in another order compares equal."""


class Keys(NamedTuple):
    """Some columns, each times a sign, and for each a level by hour."""

    columns: Ints
    signs: Floats
    levels: Floats


class Dominance(NamedTuple):
    """What decides, at the end of each hour, which labels go on."""

    constraints: Keys
    """Above its level, a term can no longer keep to its constraint."""
    keys: Keys
    """Below its level, a term is as good as it needs to be."""
    safe_kwh: Floats
    """From here up the floor cannot cut a discharge short. Empty if battery life is not asked."""
    full_kwh: float
    """Above this, the battery may be too full for a surplus to end its cycle."""
    further_depth: Floats
    """The most that the cycle under way can still deepen."""


class TooLargeError(Exception):
    """The exact search has used up its budget."""


@dataclass
class Budget:
    """The steps that are left, each about one comparison of two labels."""

    steps: float


def exact_front(space: SearchSpace, budget: Budget, criteria: Criteria) -> Floats:
    """Every option, with the one to choose first, or none if the constraints cannot be met.

    A bound that a fuller battery works against makes for a much longer search. So the first try is
    without those: if all of that front keeps to them anyway, it is the answer.
    """
    contrary = [
        bound
        for bound in criteria.constraints
        if WITH_FULLER_STORES.get(bound.column) == -bound.sign
    ]
    if contrary:
        others = tuple(bound for bound in criteria.constraints if bound not in contrary)
        front = _search(space, budget, criteria.requiring(others))
        if all(criteria.meets(bound, front).all() for bound in contrary):
            return front
    return _search(space, budget, criteria)


def _search(space: SearchSpace, budget: Budget, criteria: Criteria) -> Floats:
    """Breadth first while a batch fits, and depth first over its halves when it does not."""
    rules, batch = _dominance(space, criteria), BATCH_NUMBERS // space.initial.shape[1]
    fixed = space.inputs, space.machines, rules, np.ones(space.hours, dtype=np.bool_)
    waiting, front = [(space.initial, space.now)], space.initial[:0]
    while waiting:
        labels, hour = waiting.pop()
        labels, hour, budget.steps = _extend(*fixed, labels, hour, batch, float(budget.steps))
        if hour == space.hours:
            if len(front):
                fresh = unbeaten_by(criteria.values(front), criteria.values(labels))
                labels = np.concatenate([front, labels[fresh]])
            front = criteria.front(labels)
        elif budget.steps < 0 or len(labels) == 1:
            raise TooLargeError
        else:
            waiting += [(half, hour) for half in np.array_split(labels, 2)]
    return front


@compiled
def _extend(
    inputs: ScoringInputs,
    machines: Machines,
    rules: Dominance,
    worth_comparing: Bools,
    labels: Floats,
    first: int,
    batch: int,
    steps: float,
) -> tuple[Floats, int, float]:
    """Go on until the day ends, the next hour would not fit in a batch, or the steps run out.

    Where comparing a large batch cost more than it saved, that hour's later batches are spared it.
    """
    hours = machines.output.shape[1]
    for hour in range(first, hours):
        choices, ways = choices_at(machines, labels, hour)
        if ways > batch or steps < 0:
            return labels, hour, steps
        growth = ways / max(len(labels), 1)
        labels = branch(machines, labels, choices, int(ways), hour)
        play(inputs, machines, labels, hour, hour + 1)
        steps -= _STEPS_PER_LABEL * ways
        rows = _still_feasible(rules.constraints, labels, hour)
        if hour + 1 < hours and worth_comparing[hour]:
            compared = len(rows)
            rows, comparisons = _without_dominated(inputs.plant.battery, rules, labels, rows, hour)
            steps -= comparisons
            saved = (compared - len(rows)) * max(growth, 2.0) ** float(hours - hour)
            worth_comparing[hour] = 4 * compared < batch or saved > _COST_OF_COMPARING * compared
        if len(rows) < len(labels):
            labels = _take_rows(labels, rows)
    return labels, hours, steps


@equation
def _take_rows(labels: Floats, rows: Ints) -> Floats:
    """`labels[rows]`, which is slow to compile."""
    kept = np.empty((len(rows), labels.shape[1]))
    for place in range(len(rows)):
        source, target = labels[rows[place]], kept[place]
        for column in range(len(source)):
            target[column] = source[column]
    return kept


def _dominance(space: SearchSpace, criteria: Criteria) -> Dominance:
    """The rules of dominance under which no Pareto-optimal schedule is lost."""
    constraints = [
        (bound.column, bound.sign, _feasible_limit(space, criteria, bound))
        for bound in criteria.constraints
    ]
    asked = _asked(space, criteria)
    keys = asked | _store_keys(space, asked) | _machine_keys(space)
    keys.pop((scoring.STORED, MORE), None)  # The stores' own keys cover it.
    safe_kwh = further_depth = np.empty(0)
    battery = space.plant.battery
    overfull = space.initial[0, BATTERY] > battery.ceiling_kwh
    if signs := [sign for column, sign in asked if column == scoring.WEAR]:
        keys |= {(LEVEL_AT_RISK, MORE): -inf, (LEVEL_AT_RISK, LESS): -inf}
        keys |= {(WEAR_AT_WORST, sign): -inf for sign in signs}
        gains_kwh = _gains_kwh(space, busiest=True)
        safe_kwh = _safe_kwh(space, criteria, gains_kwh)
        further_depth = _further_depth(battery, gains_kwh, overfull)
    # Sorting first by what must be equal keeps each row near those that may dominate it.
    in_order = sorted(keys, key=lambda key: (key[0], -key[1]) not in keys)
    return Dominance(
        _keys_from(constraints, space.hours),
        _keys_from([(*key, keys[key]) for key in in_order], space.hours),
        safe_kwh,
        battery.ceiling_kwh - IDLE_TOLERANCE * battery.capacity_kwh if overfull else inf,
        further_depth,
    )


def _asked(space: SearchSpace, criteria: Criteria) -> _Keys:
    """The keys of the objectives and constraints. What never falls counts only up to its `min`."""
    keys = dict.fromkeys(sorted(criteria.objectives), -inf)
    for column, sign, value in criteria.constraints + criteria.goals:
        level = -value if sign == MORE and column not in _MAY_FALL else -inf
        keys[column, sign] = min(level, keys.get((column, sign), inf))
    return keys


def _machine_keys(space: SearchSpace) -> _Keys:
    """A machine that is on, owes fewer hours and has started less can copy any other."""
    keys = {}
    for m in range(len(space.machines.kw)):
        long_runs = space.machines.min_run_hours[m] > 1
        few_starts = space.machines.max_starts[m] < space.hours
        if long_runs or few_starts:
            keys[column_of(m, scoring.ON), MORE] = -inf
        if long_runs:
            keys[column_of(m, scoring.OWED), LESS] = -inf
        if few_starts:
            keys[column_of(m, scoring.STARTS), LESS] = -inf
    return keys


def _store_keys(space: SearchSpace, asked: _Keys) -> _Keys:
    """Fuller stores are better where they help all that is asked, and emptier where they hinder it.

    Where they do some of each, they are keys both ways, and so must be equal.
    """
    signs = {
        MORE if WITH_FULLER_STORES[c] == s else LESS for c, s in asked if c in WITH_FULLER_STORES
    }
    if _not_monotone(space).intersection(column for column, _ in asked):
        signs = {MORE, LESS}
    keys = {(store, sign): -inf for store in (BATTERY, scoring.HYDROGEN) for sign in sorted(signs)}
    if (scoring.SHORT_FLAT_OUT, LESS) in asked:
        keys |= {(scoring.BATTERY_FLAT_OUT, MORE): -inf, (scoring.HYDROGEN_FLAT_OUT, MORE): -inf}
    return keys


def _not_monotone(space: SearchSpace) -> set[int]:
    """The columns that a larger deficit may lower.

    It does so where the site is paid to import, and where switchgear then hands the whole load to
    another supply, which may be cheaper or cleaner.
    """
    plant, today = space.plant, slice(space.now, space.hours)
    import_kw = plant.grid.max_import_kw[today]
    may_change_over = ((import_kw > 0) & (import_kw < space.inputs.generation_kw[today])).any()
    if not plant.parallel_generators or (may_change_over and not plant.generator_with_grid):
        return {scoring.ENERGY_COST, scoring.CO2}
    return {scoring.ENERGY_COST} if (plant.grid.import_price_per_kwh[today] < 0).any() else set()


def _keys_from(terms: list[tuple[int, int, Floats | float]], hours: int) -> Keys:
    levels = np.empty((len(terms), hours))
    for row, (_, _, level) in enumerate(terms):
        levels[row] = level
    columns = np.array([column for column, _, _ in terms], dtype=np.int64)
    return Keys(columns, np.array([sign for _, sign, _ in terms], dtype=np.float64), levels)


def _feasible_limit(space: SearchSpace, criteria: Criteria, bound: Constraint) -> Floats | float:
    """By hour, the worst from which a bound can still be met, with room for rounding error."""
    most = criteria.most(bound._replace(value=bound.sign * criteria.most(bound)))
    if bound.sign == LESS:
        return inf if bound.column in _MAY_FALL else most
    if bound.column == BATTERY:
        return -_needed_kwh(space, -most)
    machine = (bound.column - scoring.FIRST_MACHINE) // scoring.PER_MACHINE
    if machine < 0:
        return inf
    output = space.machines.output[machine] * space.machines.allowed[machine]
    return np.asarray(most + output.sum() - output.cumsum())


def _gains_kwh(space: SearchSpace, busiest: bool) -> list[float]:
    """What each hour after the first adds to a battery that meets no taper and no end of its band.

    The machines are all off or, at their `busiest`, on whenever they are allowed.
    """
    plant, machines, hours = space.plant, space.machines, slice(1, space.hours)
    battery, dc_kw = plant.battery, plant.dc_kw[hours]
    load_kw = space.inputs.load_kw[hours] + busiest * machines.kw @ machines.allowed[:, hours]
    over_kw = dc_surplus_kw(plant.inverter, dc_kw, load_kw - (plant.renewable_kw[hours] - dc_kw))
    charge_kw = over_kw.clip(-battery.max_discharge_kw, battery.max_charge_kw)
    return list(gain_kwh(battery, charge_kw).tolist())


def _needed_kwh(space: SearchSpace, end_kwh: float) -> Floats:
    """The least at the end of each hour from which the battery can end the day with this much."""
    battery = space.plant.battery
    needed = [end_kwh]
    for gain in reversed(_gains_kwh(space, busiest=False)):
        held_by_floor = gain < 0 and needed[-1] <= battery.floor_kwh
        needed.append((needed[-1] - (0.0 if held_by_floor else gain)) / battery.retention)
    return np.array(needed[::-1])


def _safe_kwh(space: SearchSpace, criteria: Criteria, gains_kwh: list[float]) -> Floats:
    """The least at the end of each hour from which no acceptable schedule meets the floor."""
    plant, battery = space.plant, space.plant.battery
    backup = plant.allowed.any() or plant.grid.max_import_kw.any() or plant.tank
    none_unmet = {Constraint(column, LESS, 0) for column in scoring.SHORTFALLS}
    if not backup and none_unmet.intersection(criteria.constraints):
        return np.full(space.hours, -inf)
    safe = [-inf]
    for gain in reversed(gains_kwh):
        after = max(safe[-1], battery.floor_kwh) if gain < 0 else safe[-1]
        if gain > 0 and after > battery.ceiling_kwh:
            gain = 0.0
        elif gain > 0 and after > -inf:
            gain = min(gain, stored_kwh(battery, taper_limit_kw(battery, after)))
        safe.append((after - gain) / battery.retention)
    return np.array(safe[::-1])


def _further_depth(battery: Store, gains_kwh: list[float], overfull: bool) -> Floats:
    """What every machine would draw from each hour's end until one that is sure to charge."""
    depths = [0.0]
    for gain in reversed(gains_kwh):
        share = gain / (battery.capacity_kwh or 1)
        charges = share > IDLE_TOLERANCE and not overfull
        depths.append(0.0 if charges else depths[-1] + max(-share, 0.0))
    return np.array(depths[::-1])


@equation
def _still_feasible(constraints: Keys, labels: Floats, hour: int) -> Ints:
    """The rows that can still keep to every constraint."""
    rows, count = np.empty(len(labels), dtype=np.int64), 0
    for row in range(len(labels)):
        lost = False
        for term in range(len(constraints.columns)):
            value = constraints.signs[term] * labels[row, constraints.columns[term]]
            lost |= value > constraints.levels[term, hour]
        rows[count] = row
        count += not lost
    return rows[:count]


@equation
def _without_dominated(
    battery: Store, rules: Dominance, labels: Floats, rows: Ints, hour: int
) -> tuple[Ints, int]:
    """Those of some rows that no other matches or beats, and the comparisons that it took."""
    if len(rules.safe_kwh):
        _fill_wear_keys(battery, rules, labels, hour)
    penalty = np.empty(len(rows))
    for place in range(len(rows)):
        penalty[place] = labels[rows[place], PENALTY]
    kept, comparisons = undominated(_keys_of(rules.keys, labels, rows, hour), penalty)
    for place in range(len(kept)):
        kept[place] = rows[kept[place]]
    return kept, comparisons


@equation
def _fill_wear_keys(battery: Store, rules: Dominance, labels: Floats, hour: int) -> None:
    """Fill in the two keys that make it safe to compare the wear so far."""
    for row in range(len(labels)):
        kwh, depth = labels[row, BATTERY], labels[row, DEPTH] + rules.further_depth[hour]
        safe = rules.safe_kwh[hour] <= kwh <= rules.full_kwh
        labels[row, LEVEL_AT_RISK] = -1.0 if safe else kwh
        labels[row, WEAR_AT_WORST] = labels[row, PAST_WEAR] + life_used(battery, depth)


@equation
def _keys_of(terms: Keys, labels: Floats, rows: Ints, hour: int) -> Floats:
    """The keys of some rows, without those in which they are all alike."""
    varying, width = np.empty(len(terms.columns), dtype=np.int64), 0
    for term in range(len(terms.columns)):
        for row in rows:
            if labels[row, terms.columns[term]] != labels[rows[0], terms.columns[term]]:
                varying[width] = term
                width += 1
                break
    keys = np.empty((len(rows), width))
    for place in range(len(rows)):
        for key in range(width):
            term = varying[key]
            value = terms.signs[term] * labels[rows[place], terms.columns[term]]
            value = max(value, terms.levels[term, hour])
            keys[place, key] = _SPLITTER * value - (_SPLITTER * value - value)
    return keys
