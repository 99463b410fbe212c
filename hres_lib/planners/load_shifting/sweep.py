"""Label-setting dynamic programming over the graph of schedules.

A label is a partial schedule. It buys backup only when it has to. What it could have bought stays
on offer for as long as the battery had room for it, so a later shortage is met from the cheapest
hour before it. That is the linear programme's answer for the same schedule, found in one sweep.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hres_lib.arrays import Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.model.storage import discharge_for, stored_kwh
from hres_lib.planners.load_shifting.graph import NOWHERE, Graph
from hres_lib.planners.load_shifting.supply import Supply

Records: TypeAlias = NDArray[Any]

OFFER = np.dtype([("kwh", "f8"), ("price", "f8"), ("cycling", "f8")])
"""Energy that backup could add to the battery, with its price and its discharge per kWh added."""

STEP = np.dtype(
    [
        *((name, "f8") for name in ("retention", "gain_kwh", "cost", "cycling_kwh")),
        *((name, "f8") for name in ("floor_kwh", "ceiling_kwh", "keep_kwh")),
        *((name, "f8") for name in ("served_kwh", "moved_hours")),
        *((name, "i8") for name in ("first_offer", "end_offer")),
    ]
)
"""An hour in which the battery does all it can. The cost is infinite if that is not enough."""

IN_BAND, NOT_GIVING, NOT_TAKING = range(3)
"""A battery may be under its floor if it gives nothing, and over its ceiling if it takes none."""


@compiled
def fill_steps(
    steps: Records, offers: Records, supply: Supply, by_price: Ints, action_kw: Floats
) -> None:
    """Work out the steps, by hour, action and regime. Hours beyond the supply's change nothing.

    Each step's offers go into `offers` together, the cheapest first.
    """
    battery, count = supply.battery, 0
    for t in range(len(steps)):
        for action in range(len(action_kw)):
            for regime in range(3):
                step = steps[t, action, regime]
                step["first_offer"] = step["end_offer"] = count
                if t >= len(supply.load_kw):
                    step["retention"], step["ceiling_kwh"] = 1.0, np.inf
                    continue
                step["retention"] = battery.retention
                step["floor_kwh"] = 0.0 if regime == NOT_GIVING else battery.floor_kwh
                step["ceiling_kwh"] = np.inf if regime == NOT_TAKING else battery.ceiling_kwh
                step["keep_kwh"] = supply.keep_kwh[t] + supply.keep_per_kw[t] * action_kw[action]
                _balance(supply, by_price, t, action_kw[action], regime, step, offers)
                count = step["end_offer"]


@compiled
def _balance(
    supply: Supply, by_price: Ints, t: int, kw: float, regime: int, step: Any, offers: Records
) -> None:
    """Buy what the battery cannot give. Backup left over is offered to spare it, then charge it."""
    battery = supply.battery
    into, out_of = stored_kwh(battery, 1.0), discharge_for(battery, 1.0)
    most_in_kw = (
        0.0 if regime == NOT_TAKING else min(battery.max_charge_kw, battery.ceiling_kwh / into)
    )
    most_out_kw = 0.0 if regime == NOT_GIVING else battery.max_discharge_kw
    load_kw = supply.load_kw[t] + kw
    deficit_kw = load_kw - supply.renewable_kw[t]
    out_kw, in_kw = min(max(deficit_kw, 0.0), most_out_kw), min(max(-deficit_kw, 0.0), most_in_kw)
    step["gain_kwh"], step["cycling_kwh"] = in_kw * into - out_kw / out_of, out_kw
    short_kw, room_kw = max(deficit_kw, 0.0) - out_kw, most_in_kw - in_kw
    generators_kw = np.inf if supply.generator_may_charge else load_kw
    for place in range(len(by_price)):
        source = by_price[place, t]
        price, left_kw = supply.price[source, t], supply.backup_kw[source, t]
        if source:
            left_kw = min(left_kw, generators_kw)
            generators_kw -= left_kw
        bought_kw = min(left_kw, short_kw)
        spared_kw = min(left_kw - bought_kw, out_kw)
        charged_kw = min(left_kw - bought_kw - spared_kw, room_kw)
        short_kw, out_kw, room_kw = short_kw - bought_kw, out_kw - spared_kw, room_kw - charged_kw
        step["cost"] += bought_kw * price
        _offer(step, offers, spared_kw / out_of, price * out_of, -out_of)
        _offer(step, offers, charged_kw * into, price / into, 0.0)
    if short_kw > 1e-11 * load_kw:
        step["cost"] = np.inf


@compiled
def _offer(step: Any, offers: Records, kwh: float, price: float, cycling: float) -> None:
    if kwh > 0:
        offer = offers[step["end_offer"]]
        offer["kwh"], offer["price"], offer["cycling"] = kwh, price, cycling
        step["end_offer"] += 1


TERMS = np.dtype([(name, "f8") for name in ("safe_kwh", "worth", "relief", "slope", "rounding")])
"""The terms on which labels are compared at the end of an hour.

From `safe_kwh` up, sparing the battery is enough to get any schedule through. A kWh that it
lacks there can be made up later for `worth` at most, with `relief` less discharge. No backup adds a
kWh to them for less than `slope`. Differences below `rounding` are ties.
"""


class Outlook(NamedTuple):
    """By hour, through the hours beyond the look-ahead."""

    terms: Records
    lowest_kwh: Floats
    """The battery cannot end the hour with less."""
    by_price: Ints
    """The sources of backup, the cheapest first."""


def outlook_of(supply: Supply, most_flexible_kw: Floats) -> Outlook:
    """`most_flexible_kw` is all the flexible loads that could run in each hour."""
    battery, planned = supply.battery, len(supply.load_kw)
    hour = np.arange(len(most_flexible_kw))
    busiest = supply.serving(most_flexible_kw[:planned])
    deficit_kw = busiest.load_kw - supply.renewable_kw
    by_price = np.argsort(supply.price, axis=0, kind="stable")
    cheapest = supply.price[supply.backup_kw > 0].min(initial=supply.price.max())
    dearest = _dearest_price(supply, by_price, deficit_kw)
    largest = max(
        battery.ceiling_kwh, supply.battery_kwh, supply.load_kw.max(), most_flexible_kw.max()
    )

    terms = np.zeros(len(hour), dtype=TERMS)
    terms["safe_kwh"][:planned] = _safe_kwh(busiest, deficit_kw)
    terms["worth"][: planned - 1] = np.maximum.accumulate(dearest[:0:-1])[::-1]
    terms["worth"] = np.maximum(terms["worth"], cheapest) * discharge_for(battery, 1.0)
    terms["relief"] = discharge_for(battery, 1.0)
    left = battery.retention ** np.maximum(planned - 1 - hour, 0)
    terms["slope"] = cheapest * discharge_for(battery, 1.0) * left
    terms["rounding"] = 1e-10 * (largest or 1.0)
    kept = battery.retention ** np.minimum(hour + 1, planned)
    return Outlook(terms, min(battery.floor_kwh, supply.battery_kwh) * kept, by_price)


def _dearest_price(supply: Supply, by_price: Ints, deficit_kw: Floats) -> Floats:
    """The price of the last source that it takes to cover each hour's deficit."""
    hour = np.arange(len(deficit_kw))
    backup_kw, price = supply.backup_kw[by_price, hour], supply.price[by_price, hour]
    cheaper_kw = np.vstack([np.zeros(len(hour)), backup_kw[:-1].cumsum(axis=0)])
    dearest: Floats = (price * ((backup_kw > 0) & (cheaper_kw < deficit_kw))).max(axis=0)
    return dearest


def _safe_kwh(supply: Supply, deficit_kw: Floats) -> list[float]:
    """The charge that lasts with every load on, if backup serves load but never charges."""
    battery = supply.battery
    drawn_kwh = np.maximum(deficit_kw - supply.backup_kw.sum(axis=0), 0) / discharge_for(
        battery, 1.0
    )
    gained_kwh = np.clip(-deficit_kw, 0, battery.max_charge_kw) * stored_kwh(battery, 1.0)
    least_kwh = np.maximum(supply.keep_kwh, battery.floor_kwh * (drawn_kwh > 0))
    safe_kwh = [0.0]
    for t in range(len(deficit_kw) - 1, 0, -1):
        after_kwh = max(safe_kwh[-1], least_kwh[t])
        before_kwh = max(0.0, after_kwh + drawn_kwh[t] - gained_kwh[t]) / battery.retention
        safe_kwh.append(before_kwh if after_kwh <= battery.ceiling_kwh else np.inf)
    return safe_kwh[::-1]


BOUND = np.dtype([("when_full", "f8"), ("when_empty", "f8")])
"""A node's least cost as two lines in the battery's charge. Infinite where no schedule passes."""


@compiled
def least_cost(bound: Any, terms: Any, battery_kwh: float) -> float:
    """The bound for this charge."""
    return float(max(bound["when_full"], bound["when_empty"] - terms["slope"] * battery_kwh))


@compiled
def add_bounds(
    bounds: Records,
    graph: Graph,
    steps: Records,
    terms: Records,
    least_kwh: Floats,
    most_kwh: float,
) -> None:
    """Work backwards, as if the battery could be topped up at any time at the lowest price.

    It has to end each hour between `least_kwh` and `most_kwh`.
    """
    for t in range(len(least_kwh) - 1, -1, -1):
        slope = terms[t]["slope"]
        for node in range(graph.first_node[t + 1], graph.first_node[t + 2]):
            bound = bounds[node]
            bound["when_empty"] = max(
                bound["when_empty"], bound["when_full"] + slope * least_kwh[t]
            )
            bound["when_full"] = max(bound["when_full"], bound["when_empty"] - slope * most_kwh)
        for node in range(graph.first_node[t], graph.first_node[t + 1]):
            full = empty = np.inf
            for action in range(graph.after.shape[1]):
                if graph.after[node, action] != NOWHERE:
                    step, bound = steps[t, action, IN_BAND], bounds[graph.after[node, action]]
                    full = min(full, step["cost"] + bound["when_full"])
                    empty = min(
                        empty, step["cost"] + bound["when_empty"] - slope * step["gain_kwh"]
                    )
            bounds[node]["when_full"] += full
            bounds[node]["when_empty"] += empty


LABEL = np.dtype(
    [
        *((name, "f8") for name in ("shortfall_kwh", "cost", "served_kwh", "battery_kwh")),
        *((name, "f8") for name in ("cycling_kwh", "moved_hours", "top_kwh")),
        *((name, "i4") for name in ("first_offer", "end_offer", "parent", "action", "next")),
    ],
    align=True,
)
"""The measures in the order in which they decide, then the charge with every offer taken.

`rival` is the next label at the same node.
"""


@compiled
def merge_offers(old: Any, step: Any, new: Any, offers: Records, terms: Any) -> None:
    """Give `new` the offers of both, cheapest first, as far as the battery has room.

    One that is no cheaper than buying later is kept only as far as it may be needed.
    """
    kept, ours, theirs = new["first_offer"], old["first_offer"], step["first_offer"]
    retention, top_kwh = step["retention"], new["battery_kwh"]
    needed_kwh = max(step["floor_kwh"], step["keep_kwh"], terms["safe_kwh"])
    while ours < old["end_offer"] or theirs < step["end_offer"]:
        kwh, price, cycling = 0.0, np.inf, 0.0
        if ours < old["end_offer"]:
            offer = offers[ours]
            kwh, price = offer["kwh"] * retention, offer["price"] / retention
            cycling = offer["cycling"] / retention
        if theirs < step["end_offer"] and _cheaper(offers[theirs], price, cycling):
            offer = offers[theirs]
            kwh, price, cycling = offer["kwh"], offer["price"], offer["cycling"]
            theirs += 1
        else:
            ours += 1
        full_kwh = min(step["ceiling_kwh"], np.inf if price < terms["worth"] else needed_kwh)
        if top_kwh >= full_kwh:
            break
        kwh = min(kwh, full_kwh - top_kwh)
        top_kwh += kwh
        last = offers[kept - 1]
        if kept > new["first_offer"] and last["price"] == price and last["cycling"] == cycling:
            last["kwh"] += kwh
        else:
            offer = offers[kept]
            offer["kwh"], offer["price"], offer["cycling"] = kwh, price, cycling
            kept += 1
    new["end_offer"], new["top_kwh"] = kept, top_kwh


@compiled
def _cheaper(offer: Any, price: float, cycling: float) -> bool:
    if abs(offer["price"] - price) > 1e-12 * offer["price"]:
        return bool(offer["price"] < price)
    return bool(offer["cycling"] < cycling)


@compiled
def buy_up_to(label: Any, offers: Records, kwh: float) -> None:
    """Take the cheapest offers until the battery holds this much, or none is left."""
    while label["battery_kwh"] < kwh and label["first_offer"] < label["end_offer"]:
        offer = offers[label["first_offer"]]
        taken_kwh = min(offer["kwh"], kwh - label["battery_kwh"])
        label["cost"] += taken_kwh * offer["price"]
        label["cycling_kwh"] += taken_kwh * offer["cycling"]
        label["battery_kwh"] += taken_kwh
        offer["kwh"] -= taken_kwh
        if offer["kwh"] > 0:
            return
        label["first_offer"] += 1


@compiled
def dominates(a: Any, b: Any, offers: Records, terms: Any, breaks_ties: bool) -> bool:
    """Whether `a` is no worse than `b` at every charge that `b` can reach.

    A fuller battery never hurts, so no continuation then ends better from `b`. Each further kWh
    costs more than the last, so it is enough to compare them at the end of each of `b`'s offers.
    """
    rounding = terms["rounding"]
    if a["top_kwh"] < min(b["top_kwh"], terms["safe_kwh"]) - rounding:
        return False
    if abs(a["shortfall_kwh"] - b["shortfall_kwh"]) > rounding:
        return bool(a["shortfall_kwh"] < b["shortfall_kwh"])
    lack_kwh = b["battery_kwh"] - a["battery_kwh"]
    dearer, harder = a["cost"] - b["cost"], a["cycling_kwh"] - b["cycling_kwh"]
    ours, theirs, used_kwh = a["first_offer"], b["first_offer"], 0.0
    while True:
        while lack_kwh > 0 and ours < a["end_offer"]:
            offer = offers[ours]
            kwh = min(lack_kwh, offer["kwh"] - used_kwh)
            dearer, harder = dearer + kwh * offer["price"], harder + kwh * offer["cycling"]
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
        if worse or theirs == b["end_offer"]:
            return not worse
        offer = offers[theirs]
        kwh = offer["kwh"]
        dearer, harder = dearer - kwh * offer["price"], harder - kwh * offer["cycling"]
        lack_kwh, theirs = lack_kwh + kwh, theirs + 1


@compiled
def ends_better(a: Any, b: Any, rounding: float) -> bool:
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


OFFERS_MARGIN = 50_000
"""Buffers for two labels, each with two offers from every source in every hour."""


class Cutoffs(NamedTuple):
    """What a schedule must stay below, and whether cycling and moved hours count."""

    shortfall_kwh: float
    cost: float
    breaks_ties: bool


class Buffers(NamedTuple):
    """Where a sweep works."""

    labels: Records
    """The first is the empty schedule."""
    offers: Records
    """The steps' offers come first."""
    leaders: NDArray[np.int32]
    """The first of the labels at each node, or `NOWHERE`."""


@compiled
def sweep(
    graph: Graph,
    steps: Records,
    bounds: Records,
    terms: Records,
    cutoffs: Cutoffs,
    buffers: Buffers,
    most_work: int,
) -> tuple[int, int]:
    """The best whole schedule within the cutoffs, if any, and the work done.

    It gives up, and reports more than `most_work`, once it has done that much or is out of room.
    """
    labels, offers, leaders = buffers
    most_labels, most_offers = len(labels) - 2, len(offers) - OFFERS_MARGIN
    count, offer_count, work = 1, steps[-1, -1, -1]["end_offer"], 0
    for t in range(len(terms)):
        for node in range(graph.first_node[t], graph.first_node[t + 1]):
            parent = leaders[node]
            while parent != NOWHERE:
                old = labels[parent]
                for action in range(graph.after.shape[1]):
                    following = graph.after[node, action]
                    for regime in range(3 * (following != NOWHERE)):
                        if not _applies(regime, old, steps[t, action, IN_BAND]):
                            continue
                        new, step = labels[count], steps[t, action, regime]
                        new["parent"], new["action"] = parent, action
                        new["first_offer"] = offer_count
                        if not _grow(old, step, new, offers, terms[t], bounds[following], cutoffs):
                            continue
                        compared = _compete(
                            new, labels, offers, leaders, following, terms[t], cutoffs
                        )
                        work += (1 + abs(compared)) * (1 + new["end_offer"] - offer_count)
                        if work > most_work or count > most_labels or offer_count > most_offers:
                            return NOWHERE, most_work + 1
                        if compared >= 0:
                            new["next"], leaders[following] = leaders[following], count
                            count, offer_count = count + 1, new["end_offer"]
                parent = old["next"]
    best = NOWHERE
    for number in leaders[graph.first_node[-2] :]:
        while number != NOWHERE:
            if best == NOWHERE or ends_better(labels[number], labels[best], terms[-1]["rounding"]):
                best = number
            number = labels[number]["next"]
    return best, work


@compiled
def _applies(regime: int, old: Any, in_band: Any) -> bool:
    if regime == NOT_GIVING:
        return bool(old["battery_kwh"] * in_band["retention"] < in_band["floor_kwh"] * (1 - 1e-12))
    if regime == NOT_TAKING:
        return bool(old["top_kwh"] * in_band["retention"] > in_band["ceiling_kwh"] * (1 + 1e-12))
    return True


@compiled
def _grow(
    old: Any, step: Any, new: Any, offers: Records, terms: Any, bound: Any, cutoffs: Cutoffs
) -> bool:
    """Make `new` from `old` and one more hour. False if it cannot end within the cutoffs."""
    kwh = min(old["battery_kwh"] * step["retention"] + step["gain_kwh"], step["ceiling_kwh"])
    new["battery_kwh"], new["cost"] = kwh, old["cost"] + step["cost"]
    if new["cost"] + least_cost(bound, terms, kwh) >= cutoffs.cost:
        return False
    new["cycling_kwh"] = old["cycling_kwh"] + step["cycling_kwh"]
    new["served_kwh"] = old["served_kwh"] + step["served_kwh"]
    new["moved_hours"] = old["moved_hours"] + step["moved_hours"]
    merge_offers(old, step, new, offers, terms)
    buy_up_to(new, offers, max(step["floor_kwh"], step["keep_kwh"]))
    kwh = new["battery_kwh"]
    new["shortfall_kwh"] = old["shortfall_kwh"] + max(0.0, step["keep_kwh"] - kwh)
    return bool(
        kwh >= step["floor_kwh"] - terms["rounding"]
        and new["shortfall_kwh"] < cutoffs.shortfall_kwh
        and new["cost"] + least_cost(bound, terms, kwh) < cutoffs.cost
    )


@compiled
def _compete(
    new: Any,
    labels: Records,
    offers: Records,
    leaders: Any,
    node: int,
    terms: Any,
    cutoffs: Cutoffs,
) -> int:
    """Drop the node's labels that `new` dominates.

    Returns how many it was compared with: below zero if one of them dominates it.
    """
    before, rival, compared = NOWHERE, leaders[node], 0
    while rival != NOWHERE:
        other, compared = labels[rival], compared + 1
        if dominates(other, new, offers, terms, cutoffs.breaks_ties):
            return -compared
        if not dominates(new, other, offers, terms, cutoffs.breaks_ties):
            before = rival
        elif before == NOWHERE:
            leaders[node] = other["next"]
        else:
            labels[before]["next"] = other["next"]
        rival = other["next"]
    return compared
