"""One sweep through the graph, keeping the partial schedules that could still be best."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hres_lib.compiling import compiled
from hres_lib.planners.load_shifting.search.bounds import least_cost
from hres_lib.planners.load_shifting.search.graph import NOWHERE, Graph
from hres_lib.planners.load_shifting.search.partials import (
    buy_up_to,
    dominates,
    ends_better,
    merge_offers,
)
from hres_lib.planners.load_shifting.search.steps import IN_BAND, NOT_GIVING, NOT_TAKING, Records

OFFERS_MARGIN = 50_000
"""Room for two partial schedules, each with two offers from every source in every hour."""


class Aims(NamedTuple):
    """What a schedule must stay below, and whether cycling and moved hours count."""

    shortfall_kwh: float
    cost: float
    breaks_ties: bool


class Room(NamedTuple):
    """Where a sweep works."""

    partials: Records
    """The first is the empty schedule."""
    offers: Records
    """The steps' offers come first."""
    leaders: NDArray[np.int32]
    """The first of the partial schedules at each node, or `NOWHERE`."""


@compiled
def sweep(
    graph: Graph,
    steps: Records,
    bounds: Records,
    terms: Records,
    aims: Aims,
    room: Room,
    most_work: int,
) -> tuple[int, int]:
    """The best whole schedule within the aims, if any, and the work done.

    It gives up, and reports more than `most_work`, once it has done that much or is out of room.
    """
    partials, offers, leaders = room
    most_partials, most_offers = len(partials) - 2, len(offers) - OFFERS_MARGIN
    count, offer_count, work = 1, steps[-1, -1, -1]["end_offer"], 0
    for t in range(len(terms)):
        for node in range(graph.first_node[t], graph.first_node[t + 1]):
            parent = leaders[node]
            while parent != NOWHERE:
                old = partials[parent]
                for action in range(graph.after.shape[1]):
                    following = graph.after[node, action]
                    for regime in range(3 * (following != NOWHERE)):
                        if not _applies(regime, old, steps[t, action, IN_BAND]):
                            continue
                        new, step = partials[count], steps[t, action, regime]
                        new["parent"], new["action"] = parent, action
                        new["first_offer"] = offer_count
                        if not _grow(old, step, new, offers, terms[t], bounds[following], aims):
                            continue
                        compared = _compete(
                            new, partials, offers, leaders, following, terms[t], aims
                        )
                        work += (1 + abs(compared)) * (1 + new["end_offer"] - offer_count)
                        if work > most_work or count > most_partials or offer_count > most_offers:
                            return NOWHERE, most_work + 1
                        if compared >= 0:
                            new["rival"], leaders[following] = leaders[following], count
                            count, offer_count = count + 1, new["end_offer"]
                parent = old["rival"]
    best = NOWHERE
    for number in leaders[graph.first_node[-2] :]:
        while number != NOWHERE:
            if best == NOWHERE or ends_better(
                partials[number], partials[best], terms[-1]["rounding"]
            ):
                best = number
            number = partials[number]["rival"]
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
    old: Any, step: Any, new: Any, offers: Records, terms: Any, bound: Any, aims: Aims
) -> bool:
    """Make `new` from `old` and one more hour. False if it cannot end within the aims."""
    kwh = min(old["battery_kwh"] * step["retention"] + step["gain_kwh"], step["ceiling_kwh"])
    new["battery_kwh"], new["cost"] = kwh, old["cost"] + step["cost"]
    if new["cost"] + least_cost(bound, terms, kwh) >= aims.cost:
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
        and new["shortfall_kwh"] < aims.shortfall_kwh
        and new["cost"] + least_cost(bound, terms, kwh) < aims.cost
    )


@compiled
def _compete(
    new: Any, partials: Records, offers: Records, leaders: Any, node: int, terms: Any, aims: Aims
) -> int:
    """Drop the node's partial schedules that `new` dominates.

    Returns how many it was compared with: below zero if one of them dominates it.
    """
    before, rival, compared = NOWHERE, leaders[node], 0
    while rival != NOWHERE:
        other, compared = partials[rival], compared + 1
        if dominates(other, new, offers, terms, aims.breaks_ties):
            return -compared
        if not dominates(new, other, offers, terms, aims.breaks_ties):
            before = rival
        elif before == NOWHERE:
            leaders[node] = other["rival"]
        else:
            partials[before]["rival"] = other["rival"]
        rival = other["rival"]
    return compared
