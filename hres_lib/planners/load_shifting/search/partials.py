"""Partial schedules: how one grows by an hour, and when one makes another needless.

A partial schedule buys backup only when it has to. What it could have bought stays on offer for as
long as the battery had room for it, so a later shortage is met from the cheapest hour before it.
That is the linear programme's answer for the same schedule, found in one sweep.
"""

from typing import Any

import numpy as np

from hres_lib.compiling import compiled
from hres_lib.planners.load_shifting.search.steps import Records

PARTIAL = np.dtype(
    [
        *((name, "f8") for name in ("shortfall_kwh", "cost", "served_kwh", "battery_kwh")),
        *((name, "f8") for name in ("cycling_kwh", "moved_hours", "top_kwh")),
        *((name, "i4") for name in ("first_offer", "end_offer", "parent", "action", "rival")),
    ],
    align=True,
)
"""The measures in the order in which they decide, then the charge with every offer taken.

`rival` is the next partial schedule at the same node.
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
def buy_up_to(partial: Any, offers: Records, kwh: float) -> None:
    """Take the cheapest offers until the battery holds this much, or none is left."""
    while partial["battery_kwh"] < kwh and partial["first_offer"] < partial["end_offer"]:
        offer = offers[partial["first_offer"]]
        taken_kwh = min(offer["kwh"], kwh - partial["battery_kwh"])
        partial["cost"] += taken_kwh * offer["price"]
        partial["cycling_kwh"] += taken_kwh * offer["cycling"]
        partial["battery_kwh"] += taken_kwh
        offer["kwh"] -= taken_kwh
        if offer["kwh"] > 0:
            return
        partial["first_offer"] += 1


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
