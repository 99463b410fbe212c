"""The exact search: the programme's stages, merged into as few sweeps as the day allows."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from hres_lib.arrays import Bools, Ints
from hres_lib.model.storage import Store
from hres_lib.planners.load_shifting.graph import (
    NOWHERE,
    Graph,
    Progress,
    Switching,
    graph_of,
    had_kwh,
    progress_of,
)
from hres_lib.planners.load_shifting.requests import Rank, Request, ranks_of
from hres_lib.planners.load_shifting.supply import Supply, least_unmet_kw
from hres_lib.planners.load_shifting.sweep import (
    BOUND,
    LABEL,
    OFFER,
    STEP,
    Buffers,
    Cutoffs,
    Records,
    add_bounds,
    fill_steps,
    outlook_of,
    sweep,
)

MOST_LOADS = 8
MOST_EDGES = 16_000_000
MOST_LABELS = 1_500_000
MOST_OFFERS = 3_000_000
MOST_WORK = 20_000_000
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
        self._passes_midnight = np.array([request.passes_midnight for request in requests])
        self._unusual = np.array([~request.usual for request in requests], dtype=np.float64)
        self._outlook = outlook_of(supply, self._kw @ [request.possible for request in requests])
        self._slack = 20 * float(self._outlook.terms["rounding"][0])
        self._labels = np.empty(MOST_LABELS, dtype=LABEL)
        self._offers = np.empty(MOST_OFFERS, dtype=OFFER)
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
        if len(loads) > MOST_LOADS:
            raise OutOfReachError
        timing = self._day_index, self._run_hours[loads], self._may_extend[loads]
        progress = progress_of(Switching(*timing, least_hours[loads], most_hours[loads]))
        if not progress.sizes.all():
            return None
        graph = _graph(progress)
        bits = (np.arange(1 << len(loads)) >> np.arange(len(loads))[::-1, None]) & 1
        steps = self._steps(loads, bits, open_rank)

        cutoffs = Cutoffs(np.inf, np.inf, breaks_ties)
        if rival:
            cutoffs = Cutoffs(
                rival.shortfall_kwh + self._slack, rival.cost + self._slack, breaks_ties
            )
        bounds = np.zeros(graph.first_node[-1], dtype=BOUND)
        for rank, kwh in promised_kwh.items():
            if np.count_nonzero(rank.kw) > 1 and 0 < kwh < rank.asked_kwh:
                midnight = int(np.searchsorted(self._day_index, rank.day, side="right"))
                nodes = bounds[graph.first_node[midnight] : graph.first_node[midnight + 1]]
                nodes[had_kwh(progress, midnight, rank.kw[loads]) < kwh - self._slack] = np.inf
        self._add_bounds(bounds, graph, steps, cutoffs, end_kwh)

        if not len(path := self._sweep(graph, steps, bounds, cutoffs)):
            return None
        running = np.zeros(self._run_hours.shape, dtype=np.bool_)
        running[loads] = bits[:, path["action"]]
        return Found(running, *(float(path[-1][field.name]) for field in fields(Found)[1:]))

    def _hours_for(
        self, promised_kwh: Mapping[Rank, float], open_rank: Rank | None
    ) -> tuple[Ints, Ints]:
        """The least and the most hours, by load and day, that can make up the promises."""
        least_hours, most_hours = np.zeros((2, *self._quota_hours.shape), dtype=np.int64)
        promises = [(rank, kwh, kwh) for rank, kwh in promised_kwh.items()]
        if open_rank:
            promises.append((open_rank, 0.0, open_rank.asked_kwh))
        for rank, least_kwh, most_kwh in promises:
            for load, kw in enumerate(rank.kw.tolist()):
                if kw:
                    quota, *later = self._quota_hours[load, rank.day :].tolist()
                    spare = (rank.asked_kwh - least_kwh + self._slack) // kw
                    least_hours[load, rank.day] = max(0, quota - spare)
                    most_hours[load, rank.day] = min(quota, (most_kwh + self._slack) // kw)
                    if self._passes_midnight[load]:  # Its run needs the morning after.
                        most_hours[load, rank.day + 1 :] = later
        return least_hours, most_hours

    def _steps(self, loads: Ints, bits: Ints, open_rank: Rank | None) -> Records:
        """`bits` says which of `loads` run, by load and action."""
        steps = np.zeros((len(self._day_index), bits.shape[1], 3), dtype=STEP)
        if 2 * len(self._supply.price) * steps.size > MOST_OFFERS // 2:
            raise OutOfReachError
        action_kw = self._kw[loads] @ bits
        fill_steps(steps, self._offers, self._supply, self._outlook.by_price, action_kw)
        steps["moved_hours"] = (self._unusual[loads].T @ bits)[..., None]
        if open_rank:
            served_kwh = np.outer(self._day_index == open_rank.day, open_rank.kw[loads] @ bits)
            steps["served_kwh"] = served_kwh[..., None]
        return steps

    def _add_bounds(
        self, bounds: Records, graph: Graph, steps: Records, cutoffs: Cutoffs, end_kwh: float
    ) -> None:
        keep_kwh = steps["keep_kwh"][:, 0, 0] - cutoffs.shortfall_kwh
        least_kwh = np.maximum(self._outlook.lowest_kwh, keep_kwh)
        least_kwh[-1] = max(least_kwh[-1], end_kwh - self._slack)
        most_kwh = max(self._supply.battery.ceiling_kwh, self._supply.battery_kwh)
        add_bounds(bounds, graph, steps, self._outlook.terms, least_kwh, most_kwh)

    def _sweep(self, graph: Graph, steps: Records, bounds: Records, cutoffs: Cutoffs) -> Records:
        """The best schedule as it stands after each hour; no hours if there is none."""
        self._labels[0] = 0
        empty = self._labels[0]
        empty["battery_kwh"] = empty["top_kwh"] = self._supply.battery_kwh
        empty["next"] = NOWHERE
        buffers = Buffers(self._labels, self._offers, np.full(len(bounds), NOWHERE, dtype=np.int32))
        buffers.leaders[0] = 0
        number, work = sweep(
            graph, steps, bounds, self._outlook.terms, cutoffs, buffers, self._work_left
        )
        self._work_left -= work
        if self._work_left < 0:
            raise OutOfReachError
        path, parents = [], self._labels["parent"]
        while number > 0:
            path.append(number)
            number = parents[number]
        return self._labels[path[::-1]]


def _graph(progress: Progress) -> Graph:
    nodes = progress.sizes.prod(axis=0, dtype=np.float64)
    if nodes.sum() * 2 ** len(progress.sizes) > MOST_EDGES:
        raise OutOfReachError
    return graph_of(progress, np.append(0, nodes.cumsum().astype(np.int64)))


def search(supply: Supply, requests: list[Request]) -> Bools:
    """When each load runs: an optimum of the staged programme. Raises `OutOfReachError`.

    Which fixed load goes unmet is settled first, as no flexible load has a say in it. Then one
    sweep tries to serve every firm load, and one every load. Only where that fails do the ranks get
    a sweep each.
    """
    without_tank = supply._replace(tank=Store(), hydrogen_kwh=0.0)
    unmet_kw = least_unmet_kw(without_tank)
    servable = without_tank._replace(load_kw=supply.load_kw - unmet_kw)
    searcher, ranks = Searcher(servable, requests), ranks_of(requests)
    promised_kwh = {rank: rank.asked_kwh for rank in ranks if not rank.sheddable}
    wanted_kwh = {rank: rank.asked_kwh for rank in ranks if rank.sheddable}

    found = searcher.best(promised_kwh, breaks_ties=not wanted_kwh)
    if supply.tank.capacity_kwh and (unmet_kw.any() or not _leaves_tank_alone(supply, found)):
        raise OutOfReachError
    if found is None:
        promised_kwh = _most_for_firm(servable, requests, list(promised_kwh))
        found = _certain(searcher.best(promised_kwh, breaks_ties=not wanted_kwh))
    if not wanted_kwh:
        return found.running
    if everything := searcher.best(promised_kwh | wanted_kwh, rival=found, breaks_ties=True):
        return everything.running
    for rank in wanted_kwh:
        found = _certain(searcher.best(promised_kwh, rank, rival=found))
        promised_kwh[rank] = found.served_kwh
    last = searcher.best(promised_kwh, rival=found, breaks_ties=True, end_kwh=found.battery_kwh)
    return _certain(last).running


def _leaves_tank_alone(supply: Supply, firm: Found | None) -> bool:
    """The search knows one store, which is enough on a day that needs no backup at all."""
    is_full_enough = supply.hydrogen_kwh >= supply.end_hydrogen_kwh
    return firm is not None and firm.cost == firm.shortfall_kwh == 0 and is_full_enough


def _most_for_firm(supply: Supply, requests: list[Request], ranks: list[Rank]) -> dict[Rank, float]:
    """The energy that each rank can have, whatever it costs and whatever is left in reserve."""
    nothing = np.zeros_like(supply.keep_kwh)
    lavish = supply._replace(price=0 * supply.price, keep_kwh=nothing, keep_per_kw=nothing)
    searcher = Searcher(lavish, requests)
    promised_kwh: dict[Rank, float] = {}
    for rank in ranks:
        promised_kwh[rank] = _certain(searcher.best(promised_kwh, rank)).served_kwh
    return promised_kwh


def _certain(found: Found | None) -> Found:
    """A sweep whose answer must exist can still lose it to rounding, on a knife's edge."""
    if found is None:
        raise OutOfReachError
    return found
