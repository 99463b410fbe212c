"""Finding the best schedule that gives some ranks of loads what they have been promised."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.shifting.requests import Rank, Request
from hres_lib.shifting.search.bounds import BOUND, add_bounds, bar_nodes
from hres_lib.shifting.search.graph import NOWHERE, Graph, Progress, Rules, graph_of, progress_of
from hres_lib.shifting.search.outlook import outlook_of
from hres_lib.shifting.search.partials import PARTIAL
from hres_lib.shifting.search.steps import OFFER, STEP, Records, fill_steps
from hres_lib.shifting.search.sweep import Aims, Room, sweep
from hres_lib.shifting.supply import Supply

MOST_LOADS = 8
MOST_EDGES = 16_000_000
MOST_WORK = 10_000_000
"""For all of a searcher's sweeps together. Beyond these limits the programme tends to be quicker.

Counting work rather than seconds gives the same plan on any machine.
"""


class OutOfReachError(Exception):
    """The search cannot settle this problem."""


@dataclass(frozen=True, eq=False)
class Found:
    """A whole schedule, and how it does."""

    running: Bools
    shortfall_kwh: float
    """Below what the battery should keep, summed over the hours."""
    cost: float
    served_kwh: float
    """To the rank that was left open."""
    battery_kwh: float


class Searcher:
    """Sweeps for one supply and one set of requests. No fixed load may go unmet."""

    def __init__(self, supply: Supply, requests: list[Request]) -> None:
        self._supply = supply
        self._kw = np.array([request.load.kw for request in requests], dtype=np.float64)
        self._day_index = requests[0].day_index
        self._run_hours = np.array([request.run_hours for request in requests])
        self._may_extend = np.array([request.may_extend for request in requests])
        self._quota_hours = np.array([request.quota_hours for request in requests])
        self._unusual = np.array([~request.usual for request in requests], dtype=np.float64)
        self._outlook = outlook_of(supply, self._kw @ [request.possible for request in requests])
        self._rounding = float(self._outlook.terms["rounding"][0])
        self._work_left = MOST_WORK

    def best(
        self,
        promised_kwh: Mapping[Rank, float],
        open_rank: Rank | None = None,
        rival: Found | None = None,
        breaks_ties: bool = False,
        end_kwh: float = 0.0,
    ) -> Found | None:
        """The best schedule in which no other rank runs, if there is one.

        `open_rank` gets what it can. Only schedules are looked at that have no more shortfall or
        cost than `rival`, and that may leave `end_kwh` in the battery.
        """
        least_hours, most_hours = self._hours_for(promised_kwh, open_rank)
        loads = np.flatnonzero(most_hours.any(axis=1)) if most_hours.any() else np.arange(1)
        rules = Rules(
            self._day_index,
            self._run_hours[loads],
            self._may_extend[loads],
            least_hours[loads],
            most_hours[loads],
        )
        progress = progress_of(rules)
        if not progress.sizes.all():
            return None
        graph = _graph(progress)
        bits = (np.arange(1 << len(loads)) >> np.arange(len(loads))[::-1, None]) & 1
        steps, offers = self._steps(loads, bits, open_rank)

        aims, slack = Aims(np.inf, np.inf, breaks_ties), 100 * self._rounding
        if rival:
            aims = Aims(rival.shortfall_kwh + slack, rival.cost + slack, breaks_ties)
        bounds = np.zeros(graph.first_node[-1], dtype=BOUND)
        for rank, kwh in promised_kwh.items():
            if np.count_nonzero(rank.kw) > 1 and 0 < kwh < rank.asked_kwh:
                midnight = int(np.searchsorted(self._day_index, rank.day, side="right"))
                bar_nodes(bounds, progress, graph.first_node, midnight, rank.kw[loads], kwh - slack)
        self._add_bounds(bounds, graph, steps, aims, end_kwh - slack)

        path = self._sweep(graph, steps, offers, bounds, aims)
        if not len(path):
            return None
        running = np.zeros(self._run_hours.shape, dtype=np.bool_)
        running[loads] = bits[:, path["action"]]
        return Found(
            running, *path[["shortfall_kwh", "cost", "served_kwh", "battery_kwh"]][-1].item()
        )

    def _hours_for(
        self, promised_kwh: Mapping[Rank, float], open_rank: Rank | None
    ) -> tuple[Ints, Ints]:
        """The least and the most hours, by load and day, that can make up the promises."""
        least_hours, most_hours = np.zeros((2, *self._quota_hours.shape), dtype=np.int64)
        promises = [(rank, kwh, kwh) for rank, kwh in promised_kwh.items()]
        if open_rank:
            promises.append((open_rank, 0.0, open_rank.asked_kwh))
        for rank, least_kwh, most_kwh in promises:
            for load in np.flatnonzero(rank.kw):
                kw, quota = rank.kw[load], self._quota_hours[load, rank.day]
                spare = (rank.asked_kwh - least_kwh + self._rounding) // kw
                least_hours[load, rank.day] = max(0, quota - spare)
                most_hours[load, rank.day] = min(quota, (most_kwh + self._rounding) // kw)
        return least_hours, most_hours

    def _steps(self, loads: Ints, bits: Ints, open_rank: Rank | None) -> tuple[Records, Records]:
        """The steps, and room for offers with theirs at its start."""
        steps = np.zeros((len(self._day_index), bits.shape[1], 3), dtype=STEP)
        most_offers = 2 * len(self._supply.price) * (steps.size + len(steps))
        offers = np.empty(most_offers + self._work_left, dtype=OFFER)
        fill_steps(steps, offers, self._supply, self._outlook.by_price, self._kw[loads] @ bits)
        steps["moved_hours"] = (self._unusual[loads].T @ bits)[..., None]
        if open_rank:
            steps["served_kwh"][self._day_index == open_rank.day] = (open_rank.kw[loads] @ bits)[
                :, None
            ]
        return steps, offers

    def _add_bounds(
        self, bounds: Records, graph: Graph, steps: Records, aims: Aims, end_kwh: float
    ) -> None:
        supply, terms = self._supply, self._outlook.terms
        least_kwh: Floats = np.maximum(
            self._outlook.lowest_kwh, terms["keep_kwh"] - aims.shortfall_kwh
        )
        least_kwh[-1] = max(least_kwh[-1], end_kwh)
        most_kwh = max(supply.cells.ceiling_kwh, supply.battery_kwh)
        add_bounds(bounds, graph, steps, terms, least_kwh, most_kwh)

    def _sweep(
        self, graph: Graph, steps: Records, offers: Records, bounds: Records, aims: Aims
    ) -> Records:
        """The best schedule as it stands after each hour; no hours if there is none."""
        partials = np.empty(self._work_left + 2, dtype=PARTIAL)
        partials[:1] = 0
        partials[:1][["battery_kwh", "top_kwh", "rival"]] = (
            *[self._supply.battery_kwh] * 2,
            NOWHERE,
        )
        leaders = np.full(graph.first_node[-1], NOWHERE, dtype=np.int32)
        leaders[0] = 0
        room = Room(partials, offers, leaders)
        number, work = sweep(graph, steps, bounds, self._outlook.terms, aims, room, self._work_left)
        self._work_left -= work
        if self._work_left < 0:
            raise OutOfReachError
        path, parents = [], partials["parent"]
        while number > 0:
            path.append(number)
            number = parents[number]
        return partials[path[::-1]]


def _graph(progress: Progress) -> Graph:
    loads = len(progress.sizes)
    if loads > MOST_LOADS or progress.sizes.prod(axis=0, dtype=float).sum() * 2**loads > MOST_EDGES:
        raise OutOfReachError
    return graph_of(progress, np.append(0, progress.sizes.prod(axis=0).cumsum()))
