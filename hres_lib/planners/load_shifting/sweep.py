"""Label-setting dynamic programming over the graph of schedules.

A label is a partial schedule. It buys backup only when it has to. What it could have bought, and
the battery had room for, it carries as a supply curve: blocks of energy in order of price. A later
shortage is so met from the cheapest hour before it. That is the linear programme's answer for the
same schedule, found in one sweep.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hres_lib.arrays import Floats, Ints, Records
from hres_lib.compiling import compiled, equation
from hres_lib.model.inverter import ac_output_kw, dc_input_kw
from hres_lib.model.storage import charge_for, discharge_for, gain_kwh, stored_kwh, taper_limit_kw
from hres_lib.planners.load_shifting.supply import Supply
from hres_lib.planners.switching import NOWHERE, Graph

_ENERGY_TOLERANCE = 1e-10
"""Of the site's size: labels that differ by less are tied."""
_FLOW_TOLERANCE = 1e-11
"""Of an hour's flows: less makes no block, and no shortage."""
_BAND_TOLERANCE = 1e-12
"""Of the floor or the ceiling: a battery that passes it by less is still in its band."""
_PRICE_TOLERANCE, _CYCLING_TOLERANCE = 1e-11, 1e-9
"""Blocks that differ by less, as a share of the price and in cycling, are joined."""


def _record(floats: str, integers: str = "") -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i4") for name in integers.split()]
    return np.dtype(fields, align=True)


BLOCK = _record("kwh price cycling")
"""Energy that backup could add to the battery, with its price and its discharge per kWh added."""

STEP = _record(
    "retention gain_kwh cost cycling_kwh floor_kwh ceiling_kwh keep_kwh taper_kwh tightening "
    "served_kwh moved_hours",
    "first_block end_block",
)
"""An hour in which the battery does all it can. The cost is infinite if that is not enough.

The taper allows a gain of `taper_kwh`, less `tightening` times the energy at the hour's end.
"""

LABEL = _record(
    "shortfall_kwh cost served_kwh battery_kwh cycling_kwh moved_hours top_kwh",
    "first_block end_block parent action next",
)
"""The measures in the order in which they decide, then the charge with every block taken.

`next` is another label at the same node.
"""

TERMS = _record("safe_kwh worth relief slope least_kwh rounding")
"""The terms on which labels are compared at the end of an hour.

From `safe_kwh` up, sparing the battery is enough to get any schedule through. A kWh that it lacks
there can be made up later for `worth` at most, with `relief` less discharge. No backup adds a kWh
for less than `slope`. It must hold `least_kwh`. Differences below `rounding` are ties.
"""

BOUND = _record("when_full when_empty")
"""A node's least cost to go, as two lines in the battery's charge. Infinite in a dead end."""

IN_BAND, NOT_GIVING, NOT_TAKING = range(3)
REGIMES = 3
"""A battery may be under its floor if it gives nothing, and over its ceiling if it takes none."""

BLOCKS_MARGIN = 50_000
"""Room for two labels, each with three blocks from every source in every hour."""


class Cutoffs(NamedTuple):
    """What a schedule must stay below, and whether cycling and moved hours count."""

    shortfall_kwh: float
    cost: float
    breaks_ties: bool


def terms_of(supply: Supply, most_flexible_kw: Floats) -> Records:
    """By hour of the graph. `most_flexible_kw` is all the loads that could run in each."""
    battery, planned = supply.battery, len(supply.load_kw)
    busiest, hour = supply.serving(most_flexible_kw), np.arange(len(most_flexible_kw))
    deficit_kw, relief = np.maximum(busiest.net_load_kw, 0), discharge_for(battery, 1.0)
    # It takes a source to cover a deficit if all that are cheaper give too little.
    cheaper_kw = np.where(supply.price < supply.price[:, None], supply.backup_kw[:, None], 0).sum(2)
    dearest = (supply.price * ((supply.backup_kw > 0) & (cheaper_kw < deficit_kw))).max(axis=(0, 1))
    cheapest = supply.price[supply.backup_kw.any(axis=0)].min(initial=supply.price.max())
    sizes = battery.ceiling_kwh, supply.battery_kwh, supply.load_kw.max(), most_flexible_kw.max()

    terms = np.zeros(len(hour), dtype=TERMS)
    terms["safe_kwh"][:planned] = _safe_kwh(busiest, deficit_kw)
    terms["worth"][: planned - 1] = np.maximum.accumulate(dearest[:0:-1])[::-1]
    displaced_kw = relief * supply.inverter.efficiency
    terms["worth"], terms["relief"] = np.maximum(terms["worth"], cheapest) * displaced_kw, relief
    terms["slope"] = cheapest * displaced_kw * battery.retention ** (planned - 1 - hour).clip(0)
    kept = battery.retention ** np.minimum(hour + 1, planned)
    terms["least_kwh"] = min(battery.floor_kwh, supply.battery_kwh) * kept
    terms["rounding"] = _ENERGY_TOLERANCE * (max(sizes) or 1.0)
    return terms


def _safe_kwh(supply: Supply, deficit_kw: Floats) -> list[float]:
    """The charge that lasts with every load on, if backup serves load but never charges."""
    battery, each_kw = supply.battery, supply.backup_kw.sum(axis=1)
    backup_kw = np.where(each_kw > 0, each_kw, each_kw.max(axis=0)).min(axis=0)
    charge_kw = supply.net_charge_kw(np.minimum(backup_kw, deficit_kw))
    gains_kwh = gain_kwh(battery, np.minimum(charge_kw, battery.max_charge_kw)).tolist()
    needs_battery = deficit_kw > backup_kw
    least_kwh = np.maximum(supply.keep_kwh, battery.floor_kwh * needs_battery).tolist()
    safe_kwh = [0.0]
    for t in range(len(deficit_kw) - 1, 0, -1):
        after_kwh, gained_kwh = max(safe_kwh[-1], least_kwh[t]), gains_kwh[t]
        if battery.taper_kw_per_kwh:
            gained_kwh = min(gained_kwh, stored_kwh(battery, taper_limit_kw(battery, after_kwh)))
        before_kwh = max(0.0, after_kwh - gained_kwh) / battery.retention
        safe_kwh.append(before_kwh if after_kwh <= battery.ceiling_kwh else np.inf)
    return safe_kwh[::-1]


@compiled
def fill_steps(
    steps: Records, blocks: Records, supply: Supply, by_price: Ints, action_kw: Floats
) -> None:
    """Work out the steps, shaped (hour, action, connection, regime), and list their blocks.

    Hours beyond the supply's change nothing. `by_price` is the merit order, by hour.
    """
    battery, count = supply.battery, 0
    for index in np.ndindex(steps.shape):
        t, action, connection, regime = index
        step, kw = steps[index], action_kw[action]
        step["first_block"] = step["end_block"] = count
        if t >= len(supply.load_kw):
            step["retention"], step["ceiling_kwh"], step["taper_kwh"] = 1.0, np.inf, np.inf
            continue
        step["retention"] = battery.retention
        step["floor_kwh"] = 0.0 if regime == NOT_GIVING else battery.floor_kwh
        step["ceiling_kwh"] = np.inf if regime == NOT_TAKING else battery.ceiling_kwh
        step["keep_kwh"] = supply.keep_kwh[t] + supply.keep_per_kw[t] * kw
        step["taper_kwh"] = stored_kwh(battery, taper_limit_kw(battery, 0.0))
        step["tightening"] = stored_kwh(battery, battery.taper_kw_per_kwh)

        # Buy what the battery cannot give. What is left could spare it, and then charge it.
        inverter, dc_kw, load_kw = supply.inverter, supply.dc_kw[t], supply.load_kw[t] + kw
        most_kw = min(battery.max_charge_kw, charge_for(battery, battery.ceiling_kwh))
        most_kw = 0.0 if regime == NOT_TAKING else most_kw
        least_kw = 0.0 if regime == NOT_GIVING else -battery.max_discharge_kw
        idle_kw, filling_kw = ac_output_kw(inverter, dc_kw), ac_output_kw(inverter, dc_kw - most_kw)
        deficit_kw = max(load_kw - supply.ac_kw[t], filling_kw)
        output_kw = min(deficit_kw, ac_output_kw(inverter, dc_kw - least_kw))
        charge_kw = min(dc_kw - dc_input_kw(inverter, output_kw), most_kw)
        step["gain_kwh"], step["cycling_kwh"] = gain_kwh(battery, charge_kw), max(-charge_kw, 0.0)
        short_kw, unpermitted_kw = deficit_kw - output_kw, load_kw
        for place in range(len(by_price)):
            source = by_price[place, t]
            price, left_kw = supply.price[source, t], supply.backup_kw[connection, source, t]
            if not supply.may_charge[source]:
                left_kw = min(left_kw, unpermitted_kw)
                unpermitted_kw -= left_kw
            bought_kw = min(left_kw, short_kw)
            short_kw, left_kw = short_kw - bought_kw, left_kw - bought_kw
            step["cost"] += bought_kw * price
            for kink_kw in (idle_kw, max(filling_kw, 0.0), filling_kw):
                taken_kw = min(left_kw, output_kw - kink_kw)
                if taken_kw > _FLOW_TOLERANCE * (load_kw + most_kw):
                    left_kw, output_kw = left_kw - taken_kw, output_kw - taken_kw
                    before_kw = charge_kw
                    charge_kw = dc_kw - dc_input_kw(inverter, output_kw)
                    block, count = blocks[count], count + 1
                    block["kwh"] = gain_kwh(battery, charge_kw) - gain_kwh(battery, before_kw)
                    block["price"] = price * taken_kw / block["kwh"]
                    block["cycling"] = (min(before_kw, 0.0) - min(charge_kw, 0.0)) / block["kwh"]
        step["end_block"] = count
        if short_kw > _FLOW_TOLERANCE * load_kw:
            step["cost"] = np.inf


@compiled
def sweep(
    graph: Graph,
    steps: Records,
    terms: Records,
    bounds: Records,
    cutoffs: Cutoffs,
    labels: Records,
    blocks: Records,
    heads: NDArray[np.int32],
    most_work: int,
) -> tuple[int, int]:
    """The label of the best whole schedule within the cutoffs, if any, and the work done.

    The first label is the empty schedule, and `heads` holds the first at each node. It gives up,
    and reports more than `most_work`, once it has done that much or is out of room.
    """
    _add_bounds(bounds, graph, steps, terms, labels[0]["battery_kwh"])
    most_labels, most_blocks = len(labels) - 2, len(blocks) - BLOCKS_MARGIN
    count, block_count, work = 1, steps[-1, -1, -1, -1]["end_block"], 0
    for t in range(len(terms)):
        for node in range(graph.first_node[t], graph.first_node[t + 1]):
            parent = heads[node]
            while parent != NOWHERE:
                old = labels[parent]
                for action in range(graph.after.shape[1]):
                    after = graph.after[node, action]
                    for way in range(steps.shape[2] * REGIMES * (after != NOWHERE)):
                        connection, regime = way // REGIMES, way % REGIMES
                        if not _applies(regime, old, steps[t, action, connection, IN_BAND]):
                            continue
                        new, step = labels[count], steps[t, action, connection, regime]
                        new["parent"], new["action"] = parent, action
                        new["first_block"] = block_count
                        if not _extend(old, step, new, blocks, terms[t], bounds[after], cutoffs):
                            continue
                        compared = _prune(new, labels, blocks, heads, after, terms[t], cutoffs)
                        work += (1 + abs(compared)) * (1 + new["end_block"] - block_count)
                        if work > most_work or count > most_labels or block_count > most_blocks:
                            return NOWHERE, most_work + 1
                        if compared >= 0:
                            new["next"], heads[after] = heads[after], count
                            count, block_count = count + 1, new["end_block"]
                parent = old["next"]
    best = NOWHERE
    for node in range(graph.first_node[-2], graph.first_node[-1]):
        number = heads[node]
        while number != NOWHERE:
            if best == NOWHERE or _ends_better(labels[number], labels[best], terms[-1]["rounding"]):
                best = number
            number = labels[number]["next"]
    return best, work


@equation
def _add_bounds(
    bounds: Records, graph: Graph, steps: Records, terms: Records, start_kwh: float
) -> None:
    """Work backwards, as if the battery could be topped up at any time at the lowest price."""
    most_kwh = max(steps[0, 0, 0, IN_BAND]["ceiling_kwh"], start_kwh)
    for t in range(len(terms) - 1, -1, -1):
        slope, least_kwh = terms[t]["slope"], terms[t]["least_kwh"]
        for node in range(graph.first_node[t + 1], graph.first_node[t + 2]):
            bound = bounds[node]
            bound["when_empty"] = max(bound["when_empty"], bound["when_full"] + slope * least_kwh)
            bound["when_full"] = max(bound["when_full"], bound["when_empty"] - slope * most_kwh)
        for node in range(graph.first_node[t], graph.first_node[t + 1]):
            full = empty = np.inf
            for action in range(graph.after.shape[1]):
                after = graph.after[node, action]
                for connection in range(steps.shape[2] * (after != NOWHERE)):
                    step, bound = steps[t, action, connection, IN_BAND], bounds[after]
                    full = min(full, step["cost"] + bound["when_full"])
                    gained = slope * step["gain_kwh"]
                    empty = min(empty, step["cost"] + bound["when_empty"] - gained)
            bounds[node]["when_full"] += full
            bounds[node]["when_empty"] += empty


@equation
def _least_total(label: Any, bound: Any, terms: Any) -> float:
    """The least that a schedule which begins with this label can cost."""
    to_go = max(bound["when_full"], bound["when_empty"] - terms["slope"] * label["battery_kwh"])
    return float(label["cost"] + to_go)


@equation
def _applies(regime: int, old: Any, in_band: Any) -> bool:
    """Whether a label can be extended in this regime. `in_band` is the hour's usual step."""
    retention = in_band["retention"]
    if regime == NOT_GIVING:
        return bool(old["battery_kwh"] * retention < in_band["floor_kwh"] * (1 - _BAND_TOLERANCE))
    if regime == NOT_TAKING:
        return bool(old["top_kwh"] * retention > in_band["ceiling_kwh"] * (1 + _BAND_TOLERANCE))
    return True


@equation
def _extend(
    old: Any, step: Any, new: Any, blocks: Records, terms: Any, bound: Any, cutoffs: Cutoffs
) -> bool:
    """Make `new` from `old` and one more hour. False if it cannot end within the cutoffs."""
    kept_kwh = old["battery_kwh"] * step["retention"]
    tapered_kwh = (kept_kwh + step["taper_kwh"]) / (1 + step["tightening"])
    new["battery_kwh"] = min(kept_kwh + step["gain_kwh"], step["ceiling_kwh"], tapered_kwh)
    new["cost"] = old["cost"] + step["cost"]
    if _least_total(new, bound, terms) >= cutoffs.cost:
        return False
    new["cycling_kwh"] = old["cycling_kwh"] + step["cycling_kwh"]
    new["served_kwh"] = old["served_kwh"] + step["served_kwh"]
    new["moved_hours"] = old["moved_hours"] + step["moved_hours"]
    _merge_blocks(old, step, new, blocks, terms, tapered_kwh - new["battery_kwh"])
    _buy_up_to(new, blocks, max(step["floor_kwh"], step["keep_kwh"]))
    kwh = new["battery_kwh"]
    new["shortfall_kwh"] = old["shortfall_kwh"] + max(0.0, step["keep_kwh"] - kwh)
    return bool(
        kwh >= step["floor_kwh"] - terms["rounding"]
        and new["shortfall_kwh"] < cutoffs.shortfall_kwh
        and _least_total(new, bound, terms) < cutoffs.cost
    )


@equation
def _merge_blocks(
    old: Any, step: Any, new: Any, blocks: Records, terms: Any, untapered_kwh: float
) -> None:
    """Give `new` the blocks of both, cheapest first, as far as the battery has room.

    One that is no cheaper than buying later is kept only as far as it may be needed. The hour can
    gain `untapered_kwh` more before the taper binds. Beyond that, a kWh more from an earlier hour
    displaces some of this hour's charge.
    """
    ours, theirs = old["first_block"], step["first_block"]
    retention, tightening, refund = step["retention"], step["tightening"], 0.0
    needed_kwh = max(step["floor_kwh"], step["keep_kwh"], terms["safe_kwh"])
    new["end_block"], new["top_kwh"] = new["first_block"], new["battery_kwh"]
    while ours < old["end_block"] or theirs < step["end_block"]:
        kwh, price, cycling = 0.0, np.inf, 0.0
        if ours < old["end_block"]:
            block = blocks[ours]
            kwh, price = block["kwh"] * retention, block["price"] / retention
            cycling = block["cycling"] / retention
        displaced_kwh = 0.0
        if theirs < step["end_block"] and _cheaper(blocks[theirs], price, cycling):
            block, theirs = blocks[theirs], theirs + 1
            kwh, price, cycling = min(block["kwh"], untapered_kwh), block["price"], block["cycling"]
            untapered_kwh, refund = untapered_kwh - kwh, price if kwh else refund
        else:
            ours += 1
            if tightening:
                used_kwh = kwh * tightening / (1 + tightening)
                displaced_kwh = max(used_kwh - untapered_kwh, 0.0)
                untapered_kwh = max(untapered_kwh - used_kwh, 0.0)
                kwh -= displaced_kwh * (1 + tightening) / tightening
        full_kwh = min(step["ceiling_kwh"], np.inf if price < terms["worth"] else needed_kwh)
        if new["top_kwh"] >= full_kwh:
            break
        _add_block(new, blocks, min(kwh, full_kwh - new["top_kwh"]), price, cycling)
        if displaced_kwh:
            kwh = min(displaced_kwh / tightening, full_kwh - new["top_kwh"])
            price += tightening * (price - refund)
            _add_block(new, blocks, kwh, price, cycling * (1 + tightening))


@equation
def _add_block(label: Any, blocks: Records, kwh: float, price: float, cycling: float) -> None:
    if kwh <= 0:
        return
    last = blocks[label["end_block"] - 1]
    label["top_kwh"] += kwh
    if label["end_block"] > label["first_block"] and not _cheaper(last, price, cycling):
        last["kwh"] += kwh
    else:
        block = blocks[label["end_block"]]
        block["kwh"], block["price"], block["cycling"] = kwh, price, cycling
        label["end_block"] += 1


@equation
def _cheaper(block: Any, price: float, cycling: float) -> bool:
    if abs(block["price"] - price) > _PRICE_TOLERANCE * block["price"]:
        return bool(block["price"] < price)
    return bool(block["cycling"] < cycling - _CYCLING_TOLERANCE)


@equation
def _buy_up_to(label: Any, blocks: Records, kwh: float) -> None:
    """Take the cheapest blocks until the battery holds this much, or none is left."""
    while label["battery_kwh"] < kwh and label["first_block"] < label["end_block"]:
        block = blocks[label["first_block"]]
        taken_kwh = min(block["kwh"], kwh - label["battery_kwh"])
        label["cost"] += taken_kwh * block["price"]
        label["cycling_kwh"] += taken_kwh * block["cycling"]
        label["battery_kwh"] += taken_kwh
        block["kwh"] -= taken_kwh
        if block["kwh"] > 0:
            return
        label["first_block"] += 1


@equation
def _dominates(a: Any, b: Any, blocks: Records, terms: Any, breaks_ties: bool) -> bool:
    """Whether `a` is no worse than `b` at every charge that `b` can reach.

    A fuller battery never hurts, so no continuation then ends better from `b`. Each further kWh
    costs more than the last, so it is enough to compare them at the end of each of `b`'s blocks.
    """
    rounding = terms["rounding"]
    if a["top_kwh"] < min(b["top_kwh"], terms["safe_kwh"]) - rounding:
        return False
    if abs(a["shortfall_kwh"] - b["shortfall_kwh"]) > rounding:
        return bool(a["shortfall_kwh"] < b["shortfall_kwh"])
    lack_kwh = b["battery_kwh"] - a["battery_kwh"]
    dearer, harder = a["cost"] - b["cost"], a["cycling_kwh"] - b["cycling_kwh"]
    ours, theirs, used_kwh = a["first_block"], b["first_block"], 0.0
    while True:
        while lack_kwh > 0 and ours < a["end_block"]:
            block = blocks[ours]
            kwh = min(lack_kwh, block["kwh"] - used_kwh)
            dearer, harder = dearer + kwh * block["price"], harder + kwh * block["cycling"]
            ours, used_kwh = (ours + 1, 0.0) if kwh < lack_kwh else (ours, used_kwh + kwh)
            lack_kwh -= kwh
        if lack_kwh > rounding:
            dearer, harder = dearer + lack_kwh * terms["worth"], harder - lack_kwh * terms["relief"]
            lack_kwh = 0.0
        if abs(dearer) > rounding:
            worse = dearer > 0
        elif abs(a["served_kwh"] - b["served_kwh"]) > rounding:
            worse = a["served_kwh"] < b["served_kwh"]
        elif abs(harder) > rounding:
            worse = breaks_ties and harder > 0
        else:
            worse = breaks_ties and a["moved_hours"] > b["moved_hours"]
        if worse or theirs == b["end_block"]:
            return not worse
        block = blocks[theirs]
        kwh = block["kwh"]
        dearer, harder = dearer - kwh * block["price"], harder - kwh * block["cycling"]
        lack_kwh, theirs = lack_kwh + kwh, theirs + 1


@equation
def _ends_better(a: Any, b: Any, rounding: float) -> bool:
    """Whether `a` wins at the first of the measures in which two whole schedules differ."""
    for margin in (
        b["shortfall_kwh"] - a["shortfall_kwh"],
        b["cost"] - a["cost"],
        a["served_kwh"] - b["served_kwh"],
        a["battery_kwh"] - b["battery_kwh"],
        b["cycling_kwh"] - a["cycling_kwh"],
    ):
        if abs(margin) > rounding:
            return bool(margin > 0)
    return bool(a["moved_hours"] < b["moved_hours"])


@equation
def _prune(
    new: Any,
    labels: Records,
    blocks: Records,
    heads: Any,
    node: int,
    terms: Any,
    cutoffs: Cutoffs,
) -> int:
    """Drop the node's labels that `new` dominates.

    Returns how many it was compared with: below zero if one of them dominates it.
    """
    before, number, compared = NOWHERE, heads[node], 0
    while number != NOWHERE:
        other, compared = labels[number], compared + 1
        if _dominates(other, new, blocks, terms, cutoffs.breaks_ties):
            return -compared
        if not _dominates(new, other, blocks, terms, cutoffs.breaks_ties):
            before = number
        elif before == NOWHERE:
            heads[node] = other["next"]
        else:
            labels[before]["next"] = other["next"]
        number = other["next"]
    return compared
