"""Reading the value function as rules: thresholds and levels that a controller can follow.

No row can be the best at every state of charge, so each is made the best on average over the
states in which the site is likely to be. Those follow from the rows before it, hour by hour.
"""

from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints, Records
from hres_lib.compiling import equation, kernel
from hres_lib.model.balance import Bus, terminal_charge_kw, while_generating
from hres_lib.model.commitment import CommitmentStates
from hres_lib.model.generators import (
    EACH_COLUMN,
    Generators,
    cost_per_h,
    marginal_cost_per_kwh,
)
from hres_lib.model.inverter import dc_input_kw
from hres_lib.model.plant import Plant
from hres_lib.model.storage import (
    HYDROGEN_KWH_PER_KG,
    Store,
    charge_limit_kw,
    cost_to_store,
    energy_after_net,
    level_to_deliver,
    value_of_stored,
)
from hres_lib.planners.control.bands import Bands
from hres_lib.planners.control.controller import Orders, Output, Situation, orders
from hres_lib.planners.control.rules import GENERATOR_RULE, OUTAGE, SITE_RULE, Rules
from hres_lib.planners.control.value_function import (
    MarkovChain,
    Stages,
    Values,
    bus_of,
    level_of,
    mix,
    supply_cost,
    value_at,
)

_PRIOR_WEIGHT = 0.1
"""The weight spread over all states each hour, for a day that does not begin or go as expected."""
_SAMPLE_OFFSETS = np.array([1, -3, 3, -1, -3, 1, -1, 3]) / 8
"""A set-point is judged in this many states, with the net load so many bands off its mean."""
_TARGET_STRIDE = 5
"""Targets are tried about this many levels apart, and half as many set-points below full power."""
_HALVINGS = 3
"""Of the step to either side of the best target or set-point."""
_SLIGHT_STRIDE = 5
"""Among levels of slight weight, the battery's move is worked out for one in this many."""
_PRICE_TOLERANCE = 1e-6
"""Of the dearest price. Where nothing is gained either way, the merit order stands."""
_COST_TOLERANCE = 1e-10
"""Of the cost to come. A generator runs, or runs harder, only where that gains more than this."""
_SOC_DECIMALS = 4
_NEAR_LEVELS = 0.6
"""A threshold within this many levels of what the load needs is there for the load alone."""
_LEAST_LOADING = 1e-3
"""The call order is worked out for no less than this share of the smallest rating."""

_LEVELS = _TARGET, _BUY, _KEEP, _STORE, _SELL, _FUEL_CELL = range(6)
"""A row's levels that follow from a price, by their position in `_Fit.worth`."""


class Prices(NamedTuple):
    """What the value function was found with, beside the tariff."""

    dearest_per_kwh: float
    hydrogen_per_kwh: float
    """What a kWh in the tank is worth."""
    peak_kw: float
    """Imports above this raise the demand charge. Infinite without one."""


class _Fit(NamedTuple):
    """The fit's results, and its inputs beside the value function."""

    rows: Records
    """Of `SITE_RULE`, by node."""
    thresholds: Ints
    """Shaped (node, generator, 2): the first level at which not to start, and that to stop at."""
    share: Floats
    """By node, the set-point as a share of the way from minimum load to the rating."""
    worth: Floats
    """By node and each of `_LEVELS`, the marginal value of a stored kWh there, or NaN."""
    band_kw: Floats
    """By node, the width of its band."""
    socs: Floats
    """By level."""
    min_kw: Floats
    """By commitment."""
    cost_curves: Floats
    """By commitment: the generators' cost as a quadratic in the share, lowest power first."""


class _Buffers(NamedTuple):
    """The arrays that the fit works in. Weights are chances of (commitment state, level)."""

    weight: Floats
    """By condition, as the hour begins. `moved` is the same as it ends."""
    moved: Floats
    prior: Floats
    """By condition and state: each level's weight if nothing were known of the day."""
    ending: Floats
    """Of one node, by the state in which it ends and the level with which it begins."""
    costs: Floats
    """Shaped (state, commitment, level)."""
    best: Floats
    """The least of those, shaped (state, whether a generator runs, level)."""
    loss: Floats
    """For `_least_loss`."""
    sample: Ints
    """Pairs of a state and a level."""
    largest_first: Ints
    """The generators' numbers, in order of rating."""

    @classmethod
    def of(cls, generators: Generators, states: CommitmentStates, weight: Floats) -> "_Buffers":
        conditions, count, levels = weight.shape
        commitments, prior = len(states.commitments), np.zeros((conditions, count))
        chances = weight.sum(axis=(1, 2))[:, None]
        prior[:, states.first_state[:-1]] = chances / (commitments * levels)
        return cls(
            weight.copy(),
            np.empty(weight.shape),
            prior,
            np.empty((count, levels)),
            np.empty((count, commitments, levels)),
            np.empty((count, 2, levels)),
            np.empty((2, levels)),
            np.empty((len(_SAMPLE_OFFSETS), 2), dtype=np.int64),
            np.argsort(-generators.rated_kw, kind="stable"),
        )


def fit_rules(
    plant: Plant,
    forecast_kw: Floats,
    bands: Bands,
    stages: Stages,
    prices: Prices,
    chain: MarkovChain,
    values: Values,
    weight: Floats,
) -> Rules:
    """Rules for the hours of `forecast_kw`, the net load.

    `weight` is the chance of each (condition, commitment state, level) in the first of them.
    """
    generators, commitments = plant.generators, stages.states.commitments
    hours, count = len(forecast_kw), len(bands.chances)
    shape = hours, len(weight) // count, count
    rows = np.zeros(shape, SITE_RULE)
    _, dc_kw, import_kw, export_kw = stages.bus_kw[: rows.size].T.reshape(4, *shape)
    _enter_bands(rows, bands, forecast_kw)
    net_kw, socs = bands.net_load_kw[:hours], stages.levels_kwh / (plant.battery.capacity_kwh or 1)
    band_kw = np.gradient(net_kw, axis=1) if count > 1 else np.zeros(net_kw.shape)
    fit = _Fit(
        rows.ravel(),
        np.zeros((rows.size, len(generators.rated_kw), 2), dtype=np.int64),
        np.zeros(rows.size),
        _enter_prices_and_limits(rows, plant, dc_kw, import_kw, export_kw, prices),
        band_kw.repeat(shape[1], axis=0).ravel(),
        socs.round(_SOC_DECIMALS),
        commitments @ generators.min_kw,
        commitments.astype(np.float64) @ _cost_curves(generators),
    )
    forward = chain.transitions[:hours].swapaxes(1, 2).copy()
    _fit(stages, values, forward, fit, _Buffers.of(generators, stages.states, weight))
    backup_kw = import_kw + plant.tank.max_discharge_kw
    switching = _generator_rules(plant, rows, net_kw[:, None], backup_kw, socs, fit)
    return Rules(rows.swapaxes(0, 1).copy(), switching.swapaxes(0, 1).copy())


def _cost_curves(generators: Generators) -> Floats:
    """Each one's cost per hour as a quadratic in `_Fit.share`, shaped (generator, coefficient)."""
    span_kw = generators.rated_kw - generators.min_kw
    constant = cost_per_h(generators, EACH_COLUMN, generators.min_kw)
    linear = marginal_cost_per_kwh(generators, EACH_COLUMN, generators.min_kw) * span_kw
    return np.transpose([constant, linear, generators.quadratic_cost_per_kw2h * span_kw**2])


def _enter_bands(rows: Records, bands: Bands, forecast_kw: Floats) -> None:
    """Fill in the bands of rows that are shaped (hour, grid state, band)."""
    from_kw, to_kw = rows["net_load_from_kw"], rows["net_load_to_kw"]
    from_kw[..., 0] = to_kw[..., -1] = np.nan
    from_kw[..., 1:] = to_kw[..., :-1] = bands.edges_kw[: len(rows), None]
    forecast_kw = forecast_kw[:, None, None]
    rows["expected"] = ~((forecast_kw < from_kw) | (forecast_kw >= to_kw))


def _enter_prices_and_limits(
    rows: Records, plant: Plant, dc_kw: Floats, import_kw: Floats, export_kw: Floats, prices: Prices
) -> Floats:
    """Fill in what follows from limits and prices alone, and return `_Fit.worth`."""
    battery, tank, generators = plant.battery, plant.tank, plant.generators
    limit_kw, _, buy, sell = (values[: len(rows), None, None] for values in plant.grid[:4])
    for name in ("grid_kw", "max_import_kw", "max_export_kw", "peak_kw", "hydrogen_value_per_kg"):
        rows[name] = np.nan
    worth = np.full((len(_LEVELS), *rows.shape), np.nan)
    tie = _PRICE_TOLERANCE * prices.dearest_per_kwh
    efficiency = plant.inverter.efficiency
    surplus_efficiency = np.where(dc_kw > 0, 1 / efficiency, efficiency)
    middle_kw = (generators.min_kw + generators.rated_kw) / 2
    own = marginal_cost_per_kwh(generators, EACH_COLUMN, middle_kw).min(initial=inf)
    if generators:
        worth[_TARGET] = cost_to_store(battery, own / efficiency) + tie
    if plant.grid.max_import_kw.any() or plant.grid.max_export_kw.any():
        worth[_BUY] = cost_to_store(battery, buy / efficiency) + tie
        worth[_KEEP] = value_of_stored(battery, buy * efficiency) + tie
        worth[_STORE] = cost_to_store(battery, sell / surplus_efficiency) - tie
        worth[_SELL] = value_of_stored(battery, sell * efficiency) - tie
        rows["max_import_kw"][:, :OUTAGE] = np.where(limit_kw < inf, limit_kw, np.nan)
        rows["max_import_kw"][:, OUTAGE:], rows["max_export_kw"] = 0.0, export_kw
        rows["peak_kw"] = prices.peak_kw if prices.peak_kw < inf else np.nan
        if generators:
            counted_kw = np.where(sell > own, -export_kw, import_kw * (buy < own))
            rows["grid_kw"] = counted_kw * plant.generator_with_grid + 0.0
    if tank:
        burnt, made = hydrogen_prices(tank, prices.hydrogen_per_kwh)
        worth[_FUEL_CELL] = value_of_stored(battery, burnt * efficiency) + tie
        rows["hydrogen_value_per_kg"] = prices.hydrogen_per_kwh * HYDROGEN_KWH_PER_KG
        rows["fuel_cell_first"], rows["electrolyser_first"] = burnt <= buy, made >= sell
    return worth.reshape(len(_LEVELS), -1).T.copy()


def hydrogen_prices(tank: Store, value_per_kwh: float) -> tuple[float, float]:
    """What a kWh from the fuel cell costs, and what one into the electrolyser earns."""
    return value_per_kwh / value_of_stored(tank, 1.0), value_per_kwh / cost_to_store(tank, 1.0)


@kernel
def _fit(stages: Stages, values: Values, forward: Floats, fit: _Fit, buffers: _Buffers) -> None:
    """Fit each node's row in turn. `forward` is the chain's transitions, transposed."""
    conditions, count, levels = buffers.weight.shape
    for node in range(len(fit.rows)):
        t, condition = divmod(node, conditions)
        weight, moved = buffers.weight[condition], buffers.moved[condition]
        for state in range(count):
            prior = buffers.prior[condition, state]
            for level in range(levels):
                weight[state, level] += _PRIOR_WEIGHT * (prior - weight[state, level])
                moved[state, level] = buffers.ending[state, level] = 0.0
        before, after = values.before[t, condition], values.after[t, condition]
        _fit_thresholds(stages.states, t, before, weight, fit.thresholds[node], buffers)
        _fit_levels(stages.levels_kwh, fit, node, after, buffers.ending, buffers.loss[0])
        drawn = _sample_states(stages.states.commitment, buffers.ending, buffers.sample)
        if drawn:
            _fit_setpoint(stages, fit, node, after, buffers.sample[:drawn])
        _advance(stages, fit, node, buffers.ending, buffers.prior[condition, 0], moved)
        if condition == conditions - 1:
            mix(forward[t], buffers.moved, buffers.weight)


@equation
def _fit_thresholds(
    states: CommitmentStates,
    t: int,
    before: Floats,
    weight: Floats,
    thresholds: Ints,
    buffers: _Buffers,
) -> None:
    """Set the thresholds that cost least on average over `weight`, which is (state, level).

    Generators are settled one by one, the largest first, each striking out the commitments that
    its thresholds forbid. `ending` gains the weights by the state in which the hour then ends.
    """
    costs, best, loss, ending = buffers.costs, buffers.best, buffers.loss, buffers.ending
    count, commitments, levels = costs.shape
    tie = _COST_TOLERANCE * (abs(before[0, 0]) + abs(before[0, -1]))
    for state in range(count):
        for c in range(commitments):
            starts, successor = states.transition_cost[t, state, c], states.successor[state, c]
            for level in range(levels):
                costs[state, c, level] = starts + before[successor, level]

    for g in buffers.largest_first:
        for level in range(levels):
            loss[0, level] = loss[1, level] = 0.0
        for state in range(count):
            for level in range(levels):
                best[state, 0, level] = best[state, 1, level] = inf
            for c in range(commitments):
                on = int(states.commitments[c, g])
                for level in range(levels):
                    best[state, on, level] = min(best[state, on, level], costs[state, c, level])
            was_on = int(states.time_in_state[state, g] > 0)
            for level in range(levels):
                extra = best[state, 1, level] - best[state, 0, level] + tie
                loss[was_on, level] += weight[state, level] * extra if abs(extra) < inf else 0.0
        start, stop = _least_loss(loss)
        thresholds[g, 0], thresholds[g, 1] = start, stop
        for state in range(count):
            limit = stop if states.time_in_state[state, g] > 0 else start
            for c in range(commitments):
                on = int(states.commitments[c, g])
                for level in range(limit if on else 0, levels if on else limit):
                    if best[state, 1 - on, level] < inf:
                        costs[state, c, level] = inf

    for state in range(count):
        for c in range(commitments):
            successor = states.successor[state, c]
            for level in range(levels):
                ending[successor, level] += weight[state, level] * (costs[state, c, level] < inf)


@equation
def _least_loss(loss: Floats) -> tuple[int, int]:
    """The levels below which to start and to go on running, the first no higher than the second.

    `loss` is what running costs more than resting at each level: after a rest, then after a run.
    """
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


@equation
def _fit_levels(
    levels_kwh: Floats, fit: _Fit, node: int, after: Floats, ending: Floats, value: Floats
) -> None:
    """Turn each of the node's `worth` into the level at which a stored kWh is worth that much."""
    total = 0.0
    for level in range(len(value)):
        value[level] = 0.0
    for state in range(len(after)):
        weight = 0.0
        for level in range(len(value)):
            weight += ending[state, level]
        for level in range(len(value)):
            value[level] += weight * after[state, level]
        total += weight

    socs, row = fit.worth[node], fit.rows[node]
    for k in range(len(socs)):
        price, least = total * socs[k], inf
        for level in range(0 if isnan(price) else len(value)):
            cost = value[level] + price * levels_kwh[level]
            if cost < least:
                least, socs[k] = cost, fit.socs[level]
    row["buy_below_soc"], row["keep_soc"] = socs[_BUY], socs[_KEEP]
    row["store_to_soc"], row["sell_above_soc"] = socs[_STORE], socs[_SELL]
    row["target_soc"], row["fuel_cell_below_soc"] = socs[_TARGET], socs[_FUEL_CELL]
    fit.share[node] = 1.0


@equation
def _sample_states(commitment: Ints, weight: Floats, sample: Ints) -> int:
    """Fill `sample` with (state, level) pairs in which a generator runs, and say how many.

    It is systematic sampling: they are spaced evenly through the cumulative weight.
    """
    total = passed = 0.0
    drawn = 0
    for state in range(len(weight)):
        for level in range(weight.shape[1] if commitment[state] else 0):
            total += weight[state, level]
    for state in range(len(weight)):
        for level in range(weight.shape[1] if commitment[state] else 0):
            passed += weight[state, level]
            while drawn < len(sample) and passed * len(sample) > (drawn + 0.5) * total:
                sample[drawn, 0], sample[drawn, 1] = state, level
                drawn += 1
    return drawn


@equation
def _fit_setpoint(stages: Stages, fit: _Fit, node: int, after: Floats, sample: Ints) -> None:
    """Search for a target or a set-point that does better than the marginal price's target.

    Targets are tried at full power, then set-points with no target, and then ever smaller steps
    to either side of the best.
    """
    row, top = fit.rows[node], len(fit.socs) - 1
    bus = while_generating(bus_of(stages.bus, stages.bus_kw, node))
    kw, cost = stages.supply_kw[node, 0], stages.supply_cost[node, 0]
    best, best_share, least = round(level_of(fit.socs, row["target_soc"])), 1.0, inf
    targets = 2 + top // _TARGET_STRIDE
    shares = max(targets // 2, 4)
    coarse, step = targets + shares, 1.0
    for trial in range(-1, coarse + 2 * _HALVINGS):
        target, share = best, best_share
        if 0 <= trial < targets:
            target = trial * top // (targets - 1)
        elif targets <= trial < coarse:
            target, share = top, (trial - targets) / shares
        elif trial > 0:
            step = -step if (trial - coarse) % 2 else abs(step) / 2
            if share < 1:
                share = min(max(share + step / shares, 0.0), 1.0)
            else:
                target = min(max(target + round(step * top / (targets - 1)), 0), top)
        total = 0.0
        for k in range(len(sample)):
            state, level = sample[k, 0], sample[k, 1]
            c = stages.states.commitment[state]
            output = _output(fit.min_kw[c], stages.rated_kw[c], share)
            net_kw = stages.net_load_kw[node] + _SAMPLE_OFFSETS[k] * fit.band_kw[node]
            kwh, soc = stages.levels_kwh[level], fit.socs[target]
            order, discharge_kw, kwh = hour_under(row, bus, net_kw, kwh, soc, output)
            span_kw = output.rated_kw - output.min_kw
            loading = (order.generator_kw - output.min_kw) / span_kw if span_kw else 0.0
            slope = fit.cost_curves[c, 1] + fit.cost_curves[c, 2] * loading
            total += slope * loading + bus.battery.wear_cost_per_kwh * discharge_kw
            total += supply_cost(kw, cost, 0.0, order.grid_kw + order.fuel_cell_kw)
            total += value_at(after, state, level_of(stages.levels_kwh, kwh))
        if total < least - _COST_TOLERANCE * abs(total):
            best, best_share, least = target, share, total
    row["target_soc"], fit.share[node] = fit.socs[best], best_share


@equation
def _advance(
    stages: Stages, fit: _Fit, node: int, ending: Floats, slight: float, moved: Floats
) -> None:
    """Add the weights in `ending` to `moved`, at the levels to which the row takes the battery.

    A level whose weight is `slight` mostly borrows the move of the one beneath it.
    """
    row, levels_kwh = fit.rows[node], stages.levels_kwh
    bus = bus_of(stages.bus, stages.bus_kw, node)
    net_kw, top = stages.net_load_kw[node], len(levels_kwh) - 1
    first_state, target = stages.states.first_state, row["target_soc"]
    for c in range(len(fit.min_kw)):
        if c == 1:
            bus = while_generating(bus)
        output = _output(fit.min_kw[c], stages.rated_kw[c], fit.share[node])
        move = 0.0
        for level in range(top + 1):
            weight = 0.0
            for state in range(first_state[c], first_state[c + 1]):
                weight += ending[state, level]
            if weight > slight or level % _SLIGHT_STRIDE == 0:
                kwh = hour_under(row, bus, net_kw, levels_kwh[level], target, output)[2]
                move = level_of(levels_kwh, kwh) - level
            end = min(max(level + move, 0.0), top)
            below = int(end)
            for state in range(first_state[c], first_state[c + 1] if weight else 0):
                moved[state, below] += ending[state, level] * (1 + below - end)
                moved[state, min(below + 1, top)] += ending[state, level] * (end - below)


@equation
def _output(min_kw: float, rated_kw: float, share: float) -> Output:
    return Output(min_kw, min_kw + share * (rated_kw - min_kw), rated_kw)


@equation
def hour_under(
    row: Any, bus: Bus, net_kw: float, kwh: float, target_soc: float, output: Output
) -> tuple[Orders, float, float]:
    """The controller's orders for an hour, the battery's discharge, and the energy it ends on."""
    now = Situation(bus, net_kw, kwh, bus.tank.ceiling_kwh / 2, 1)
    order = orders(row, now, target_soc, output)
    kw = min(terminal_charge_kw(bus, order.battery_kw), charge_limit_kw(bus.battery, kwh))
    return order, max(-kw, 0.0), energy_after_net(bus.battery, kwh, kw)


def _generator_rules(
    plant: Plant, rows: Records, mean_kw: Floats, backup_kw: Floats, socs: Floats, fit: _Fit
) -> Records:
    """Each generator's part of the rows, whose shape the powers broadcast to.

    `mean_kw` is the net load, and `backup_kw` what the grid and the fuel cell can give.
    """
    generators = plant.generators
    rules = np.zeros((*rows.shape, len(generators.rated_kw)), GENERATOR_RULE)
    if not generators:
        return rules
    call_order = rules["call_order"] = _call_order(generators, mean_kw)
    sooner = call_order[..., None, :] < call_order[..., None]
    others_kw = sooner @ generators.rated_kw + backup_kw[..., None]
    least_kw = np.fmax(rows["net_load_from_kw"], -inf)
    for_mean, for_least = (
        _needed_soc(plant, kw[..., None] - others_kw) for kw in (mean_kw, least_kw)
    )

    midway = np.concatenate([[0], (socs[1:] + socs[:-1]) / 2, [1]])
    fitted = midway[fit.thresholds.transpose(2, 0, 1)].reshape(2, *rules.shape)
    in_turn = fitted <= np.where(sooner, fitted[..., None, :], 1).min(axis=-1)
    spacing = socs[1] - socs[0] if len(socs) > 1 else 0.0
    forced = in_turn & (fitted <= for_mean + _NEAR_LEVELS * spacing)
    forced &= plant.parallel_generators
    start, stop = _lower_forced(fitted, forced, for_least).round(_SOC_DECIMALS)
    rules["start_below_soc"], rules["stop_above_soc"] = np.minimum(start, stop), stop
    unused = 1 - fit.share.reshape(*rows.shape, 1)
    rules["setpoint_kw"] = generators.rated_kw - unused * (generators.rated_kw - generators.min_kw)
    return rules


def _call_order(generators: Generators, net_load_kw: Floats) -> Ints:
    """The generators ranked by what a kWh of this net load would cost from each alone."""
    rated_kw = generators.rated_kw
    served_kw = np.clip(net_load_kw[..., None], _LEAST_LOADING * rated_kw.min(), rated_kw)
    output_kw = np.maximum(served_kw, generators.min_kw)
    price = cost_per_h(generators, EACH_COLUMN, output_kw) / served_kw
    return np.argsort(np.argsort(price, kind="stable"), kind="stable") + 1


def _needed_soc(plant: Plant, kw: Floats) -> Floats:
    """The least state of charge at which the battery gives the bus this, or 1 if it never can."""
    battery, dc_kw = plant.battery, dc_input_kw(plant.inverter, kw)
    held = level_to_deliver(battery, dc_kw) / (battery.capacity_kwh or 1)
    never = (dc_kw > battery.max_discharge_kw) | (kw > plant.inverter.rated_kw)
    return np.where(never, 1.0, np.where(kw > 0, held, 0.0))


def _lower_forced(fitted: Floats, forced: Bools, for_least: Floats) -> Floats:
    """Lower each threshold that is `forced`: that only keeps its band's mean net load served.

    A controller calls a generator in any case when load would go unmet, and it sees the true net
    load. So such a threshold drops to what the band's least net load needs, but not below that of
    the band beneath. The last two axes are the band and the generator.
    """
    lowered, beneath = fitted.copy(), np.zeros(fitted[..., 0, :].shape)
    for band in range(fitted.shape[-2]):
        own = fitted[..., band, :]
        enough = np.minimum(own, np.maximum(for_least[..., band, :], beneath))
        beneath = lowered[..., band, :] = np.where(forced[..., band, :], enough, own)
    return lowered
