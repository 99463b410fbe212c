"""Reading the recursion's values as thresholds and set-points.

No row can be the best at every state of charge, so each is made the best on average over the
states in which the site is likely to be. Those follow from the rows before it, hour by hour.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.equipment.storage import Store
from hres_lib.rules.commitments import Commitments
from hres_lib.rules.costs import Curves
from hres_lib.rules.recursion import Stages, Values, hour_cost, value_at

SURPRISE = 0.02
"""The weight spread evenly over all states, for a day that does not begin or go as expected."""
_SAMPLES = 8
_COARSE = 4
_SHARES = 6


class Fit(NamedTuple):
    """The rules in levels of the battery, by hour and band."""

    switching: Ints
    """By generator: the first level at which not to start, and the first at which to stop."""
    target: Ints
    share: Floats
    """The set-points, as a share of the way from minimum load to the rating."""
    trading: Ints
    """For each price, the level at which a stored kWh is worth that much."""


class Terms(NamedTuple):
    """What a row's set-point is fitted within."""

    order: Ints
    """The generators, largest first."""
    min_kw: Floats
    """By mode, as is `rated_kw`."""
    rated_kw: Floats
    grid_kw: Floats
    """By hour, as are the limits."""
    max_import_kw: Floats
    max_export_kw: Floats
    prices: Floats
    """What a stored kWh costs or fetches, by hour and trade."""


@compiled
def fit_rules(
    cells: Store,
    levels_kwh: Floats,
    choices: Commitments,
    curves: Curves,
    stages: Stages,
    values: Values,
    terms: Terms,
    likely: Floats,
    surprise: float,
) -> Fit:
    """Fit the hours of `terms`, given the chance of each band, state and level in the first."""
    hours, (bands, states, count) = len(terms.prices), likely.shape
    fit = Fit(
        np.zeros((hours, bands, len(terms.order), 2), dtype=np.int64),
        np.zeros((hours, bands), dtype=np.int64),
        np.ones((hours, bands)),
        np.zeros((hours, bands, terms.prices.shape[1]), dtype=np.int64),
    )
    costs = np.empty((states, len(choices.settled), count))
    for t in range(hours):
        following = np.zeros(likely.shape)
        for band in range(bands):
            weight = likely[band]
            extra = surprise * weight.sum() / (count * len(choices.settled)) + 1e-12
            for state in choices.settled:
                for level in range(count):
                    weight[state, level] += extra
            _fit_switching(
                choices,
                terms.order,
                t,
                values.before[t, band],
                weight,
                costs,
                fit.switching[t, band],
            )
            ending = _by_ending(choices, costs, weight)
            after = values.after[t, band]
            trading = fit.trading[t, band]
            _fit_trading(levels_kwh, terms.prices[t], after, ending, trading)
            row = _Row(
                stages.net_load_kw[t, band],
                stages.max_charge_kw[t, band],
                terms.grid_kw[t],
                terms.max_import_kw[t],
                terms.max_export_kw[t],
                levels_kwh[trading[0]],
                levels_kwh[trading[1]],
                levels_kwh[trading[2]],
                levels_kwh[trading[3]],
            )
            target, share = _fit_setpoint(
                cells, levels_kwh, choices.mode, curves, terms, t, row, after, ending
            )
            fit.target[t, band], fit.share[t, band] = target, share
            moved = _advance(cells, levels_kwh, choices.mode, terms, row, target, share, ending)
            for onward in range(bands):
                chance = stages.transitions[t, band, onward] / (1 + surprise)
                for state in range(states):
                    into, source = following[onward, state], moved[state]
                    for level in range(count):
                        into[level] += chance * source[level]
        likely = following
    return fit


class _Row(NamedTuple):
    net_load_kw: float
    max_charge_kw: float
    grid_kw: float
    max_import_kw: float
    max_export_kw: float
    buy_below_kwh: float
    keep_kwh: float
    store_to_kwh: float
    sell_above_kwh: float


@compiled
def _fit_switching(
    choices: Commitments,
    order: Ints,
    t: int,
    before: Floats,
    weight: Floats,
    costs: Floats,
    switching: Ints,
) -> None:
    """Settle one generator after another, striking from `costs` the modes that it rules out."""
    states, modes, count = costs.shape
    for state in range(states):
        for mode in range(modes):
            cost, outcome = choices.switch_cost[t, state, mode], before[choices.after[state, mode]]
            into = costs[state, mode]
            for level in range(count):
                into[level] = cost + outcome[level]
    best = np.empty((states, 2, count))
    for g in order:
        best[:] = np.inf
        loss = np.zeros((2, count))
        for state in range(states):
            for mode in range(modes):
                into, source = best[state, int(choices.modes[mode, g])], costs[state, mode]
                for level in range(count):
                    into[level] = min(into[level], source[level])
            was_on = int(choices.modes[choices.mode[state], g])
            for level in range(count):
                extra = best[state, 1, level] - best[state, 0, level]
                if abs(extra) < np.inf:
                    loss[was_on, level] += weight[state, level] * extra
        switching[g, 0], switching[g, 1] = _least_loss(loss)
        for state in range(states):
            limit = switching[g, int(choices.modes[choices.mode[state], g])]
            for mode in range(modes):
                on = int(choices.modes[mode, g])
                for level in range(limit if on else 0, count if on else limit):
                    if best[state, 1 - on, level] < np.inf:
                        costs[state, mode, level] = np.inf


@compiled
def _least_loss(loss: Floats) -> tuple[int, int]:
    """The levels below which to start and to go on running, the first no higher than the second."""
    starting = running = least_starting = least = 0.0
    start = best_start = best_stop = 0
    for level in range(loss.shape[1]):
        starting += loss[0, level]
        running += loss[1, level]
        if starting < least_starting:
            least_starting, start = starting, level + 1
        if least_starting + running < least:
            least, best_start, best_stop = least_starting + running, start, level + 1
    return best_start, best_stop


@compiled
def _by_ending(choices: Commitments, costs: Floats, weight: Floats) -> Floats:
    """The weights by the state in which the hour ends, and the level at which it begins."""
    ending = np.zeros(weight.shape)
    for state in range(costs.shape[0]):
        for mode in range(costs.shape[1]):
            into, cost, source = (
                ending[choices.after[state, mode]],
                costs[state, mode],
                weight[state],
            )
            for level in range(len(into)):
                into[level] += source[level] if cost[level] < np.inf else 0.0
    return ending


@compiled
def _fit_trading(
    levels_kwh: Floats, prices: Floats, after: Floats, ending: Floats, trading: Ints
) -> None:
    """Where the value of stored energy crosses each price."""
    if np.isnan(prices[0]) and np.isnan(prices[-1]):
        return
    value, total = np.zeros(len(levels_kwh)), ending.sum()
    for state in range(len(after)):
        share = ending[state].sum() / total
        for level in range(len(value)):
            value[level] += share * after[state, level]
    for trade, price in enumerate(prices):
        least = np.inf
        for level in range(len(value)):
            if value[level] + price * levels_kwh[level] < least:
                least, trading[trade] = value[level] + price * levels_kwh[level], level


@compiled
def _fit_setpoint(
    cells: Store,
    levels_kwh: Floats,
    mode_of: Ints,
    curves: Curves,
    terms: Terms,
    t: int,
    row: _Row,
    after: Floats,
    ending: Floats,
) -> tuple[int, float]:
    """The target and the share that cost least, over a sample of the states with a generator on."""
    top = len(levels_kwh) - 1
    sample = np.empty((_SAMPLES, 2), dtype=np.int64)
    total = 0.0
    for state in range(len(ending)):
        total += ending[state].sum() if mode_of[state] > 0 else 0.0
    drawn, passed = 0, 0.0
    for state in range(len(ending)):
        for level in range(top + 1 if mode_of[state] > 0 else 0):
            passed += ending[state, level]
            while drawn < _SAMPLES and passed * _SAMPLES > (drawn + 0.5) * total:
                sample[drawn, 0], sample[drawn, 1] = state, level
                drawn += 1
    best_target, best_share, least = top, 1.0, np.inf
    coarse = top // _COARSE + 2
    centre = top
    for trial in range(coarse + _SHARES + 2 * _COARSE - 1 if drawn else 0):
        if trial < coarse:
            target, share = max(top - trial * _COARSE, 0), 1.0
        elif trial < coarse + _SHARES:
            target, share = top, (trial - coarse) / _SHARES
        else:
            if trial == coarse + _SHARES:
                centre = best_target
            target, share = (
                min(max(centre + trial - coarse - _SHARES - _COARSE + 1, 0), top),
                best_share,
            )
        cost = 0.0
        for k in range(drawn):
            state, kwh = sample[k, 0], levels_kwh[sample[k, 1]] * cells.retention
            mode = mode_of[state]
            low_kw = terms.min_kw[mode]
            high_kw = low_kw + share * (terms.rated_kw[mode] - low_kw)
            kw, end_kwh = _battery_kw(
                cells, row, kwh, levels_kwh[target], low_kw, high_kw, terms.rated_kw[mode]
            )
            cost += hour_cost(cells, curves, t, mode, row.net_load_kw, kw) + value_at(
                after[state], levels_kwh, end_kwh
            )
        if cost < least - 1e-12 * abs(cost):
            best_target, best_share, least = target, share, cost
    return best_target, best_share


@compiled
def _battery_kw(
    cells: Store,
    row: _Row,
    kwh: float,
    target_kwh: float,
    low_kw: float,
    high_kw: float,
    rated_kw: float,
) -> tuple[float, float]:
    """The battery's charge under a row, as the controller will set it, and where it ends."""

    def to(level_kwh: float) -> float:
        gap_kwh = level_kwh - kwh
        return (
            gap_kwh / cells.charge_efficiency
            if gap_kwh > 0
            else gap_kwh * cells.discharge_efficiency
        )

    least_kw = min(0.0, max(to(cells.floor_kwh), -cells.max_discharge_kw))
    most_kw = min(to(cells.ceiling_kwh), row.max_charge_kw)
    wanted_kw = row.net_load_kw + min(max(to(target_kwh), least_kw), most_kw) - row.grid_kw
    spare_kw = min(max(wanted_kw, low_kw), high_kw) - row.net_load_kw
    kw = spare_kw
    if row.max_import_kw > 0 or row.max_export_kw > 0:
        kw = min(kw, max(0.0, to(row.store_to_kwh)), to(row.sell_above_kwh))
        kw = max(kw, min(0.0, to(row.keep_kwh)), to(row.buy_below_kwh))
        kw = min(max(kw, spare_kw - row.max_export_kw), spare_kw + row.max_import_kw)
    kw = min(max(kw, least_kw), most_kw)
    return kw, kwh + (kw * cells.charge_efficiency if kw > 0 else kw / cells.discharge_efficiency)


@compiled
def _advance(
    cells: Store,
    levels_kwh: Floats,
    mode_of: Ints,
    terms: Terms,
    row: _Row,
    target: int,
    share: float,
    ending: Floats,
) -> Floats:
    """The weights by state and level at the end of the hour."""
    top = len(levels_kwh) - 1
    if top == 0:
        return ending
    moved = np.zeros(ending.shape)
    per_kwh = 1 / (levels_kwh[1] - levels_kwh[0])
    for state, mode in enumerate(mode_of):
        low_kw = terms.min_kw[mode]
        high_kw = low_kw + share * (terms.rated_kw[mode] - low_kw)
        for level in range(top + 1):
            if ending[state, level] > 0:
                kwh = levels_kwh[level] * cells.retention
                _, kwh = _battery_kw(
                    cells, row, kwh, levels_kwh[target], low_kw, high_kw, terms.rated_kw[mode]
                )
                position = min(max((kwh - levels_kwh[0]) * per_kwh, 0.0), top)
                below = min(int(position), top - 1)
                moved[state, below] += ending[state, level] * (below + 1 - position)
                moved[state, below + 1] += ending[state, level] * (position - below)
    return moved
