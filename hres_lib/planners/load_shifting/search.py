"""The search for the best schedule: exact while the graph is small, and else a local search."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, fields

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.planners.load_shifting.requests import Loads, Rank
from hres_lib.planners.load_shifting.supply import Supply, spare_kwh
from hres_lib.planners.load_shifting.sweep import (
    BLOCK,
    BOUND,
    LABEL,
    REGIMES,
    STEP,
    Cutoffs,
    fill_steps,
    sweep,
    terms_of,
)
from hres_lib.planners.switching import (
    NOWHERE,
    Switching,
    actions_of,
    graph_of,
    progress_of,
)

MAX_LOADS = 8
MAX_EDGES = 16_000_000
MAX_LABELS = 1_500_000
MAX_BLOCKS = 3_000_000
MAX_WORK = 20_000_000
"""For all of a search's sweeps. Counting work, not seconds, gives the same plan on any machine."""

PARTNERS = 3
"""In the local search, how many other loads are asked in turn to make room for one."""
_DAY_WEIGHT = 50.0
"""There, a day's energy counts this many times the next day's: more than two loads have hours."""
_SLACK_FACTOR = 20
"""A later sweep may miss an earlier one's result by this many times the rounding error."""


class OutOfReachError(Exception):
    """The search cannot settle this problem."""


@dataclass(frozen=True, eq=False)
class _Schedule:
    """A whole schedule, and how it does."""

    running: Bools
    shortfall_kwh: float
    """Below what the battery should keep, summed over the hours."""
    cost: float
    served_kwh: float
    """To the ranks that were left open."""
    battery_kwh: float


class _Workspace:
    """The buffers that a search's sweeps share, and the work that they may still do."""

    def __init__(self) -> None:
        self.labels = np.empty(MAX_LABELS, dtype=LABEL)
        self.blocks = np.empty(MAX_BLOCKS, dtype=BLOCK)
        self.work_left = MAX_WORK


class _Sweeper:
    """Sweeps for one supply and one set of loads. No fixed load may go unmet."""

    def __init__(self, supply: Supply, loads: Loads, space: _Workspace) -> None:
        self._supply, self._loads, self._space = supply, loads, space
        self._terms = terms_of(supply, loads.kw @ loads.switching.allowed)
        self.slack = _SLACK_FACTOR * float(self._terms["rounding"][0])

    def beside(self, some: list[int], running: Bools) -> "_Sweeper":
        """For some of the loads, while the others are `running`. The terms still hold."""
        sweeper, kw = copy(self), self._loads.kw
        sweeper._supply = self._supply.serving(kw @ running - kw[some] @ running[some])
        sweeper._loads = self._loads.beside(some, running)
        return sweeper

    def keeping(
        self,
        promised_kwh: Mapping[Rank, float],
        open_rank: Rank | None = None,
        incumbent: _Schedule | None = None,
        breaks_ties: bool = False,
        end_kwh: float = 0.0,
    ) -> _Schedule | None:
        """The best schedule that keeps the promises, and in which `open_rank` gets what it can."""
        rules = self._loads.switching
        least, most, weights = np.zeros((3, *rules.most.shape))
        promises = [(rank, kwh, kwh) for rank, kwh in promised_kwh.items()]
        if open_rank:
            promises.append((open_rank, 0.0, open_rank.asked_kwh))
            weights[:, open_rank.day] = open_rank.kw
        overnight = _passes_midnight(rules)
        for rank, least_kwh, most_kwh in promises:
            for load, kw in enumerate(rank.kw.tolist()):
                if kw:
                    quota, *later = rules.most[load, rank.day :].tolist()
                    spare = (rank.asked_kwh - least_kwh + self.slack) // kw
                    least[load, rank.day] = max(0, quota - spare)
                    most[load, rank.day] = min(quota, (most_kwh + self.slack) // kw)
                    if overnight[load]:  # Its run needs the morning after.
                        most[load, rank.day + 1 :] = later
        shared_kwh = {
            rank: kwh
            for rank, kwh in promised_kwh.items()
            if np.count_nonzero(rank.kw) > 1 and 0 < kwh < rank.asked_kwh
        }
        return self.best(least, most, weights, incumbent, breaks_ties, end_kwh, shared_kwh)

    def best(
        self,
        least: Floats,
        most: Floats,
        weights: Floats,
        incumbent: _Schedule | None,
        breaks_ties: bool,
        end_kwh: float = 0.0,
        shared_kwh: Mapping[Rank, float] | None = None,
    ) -> _Schedule | None:
        """The best schedule whose hours are within these bounds, if there is one.

        The bounds, and the weights with which hours count as served, are shaped (load, day). Only
        schedules are looked at that have no more shortfall or cost than the incumbent, that may
        leave `end_kwh` in the battery, and that give the ranks in `shared_kwh` that much.
        """
        loads, supply, space = self._loads, self._supply, self._space
        some = np.flatnonzero(most.any(axis=1)) if most.any() else np.arange(1)
        rules = loads.switching._replace(least=least, most=most)
        rules = rules.of(some) if len(some) < len(most) else rules
        progress, day_index = progress_of(rules), rules.day_index[0]
        if not progress.sizes.all():
            return None
        shape = len(day_index), 1 << len(some), len(supply.backup_kw), REGIMES
        if progress.edges > MAX_EDGES or 6 * len(supply.price) * np.prod(shape) > MAX_BLOCKS:
            raise OutOfReachError
        graph, actions = graph_of(progress, rules.groups), actions_of(len(some))
        steps, by_price = np.zeros(shape, dtype=STEP), supply.price.argsort(axis=0, kind="stable")
        fill_steps(steps, space.blocks, supply, by_price, loads.kw[some] @ actions)
        steps["moved_hours"] = ((1.0 - loads.usual[some].T) @ actions)[..., None, None]
        steps["served_kwh"] = (weights[some].T @ actions)[day_index, :, None, None]

        cutoffs, terms = Cutoffs(np.inf, np.inf, breaks_ties), self._terms.copy()
        if incumbent:
            limits = incumbent.shortfall_kwh + self.slack, incumbent.cost + self.slack
            cutoffs = Cutoffs(*limits, breaks_ties)
        least_kwh = steps["keep_kwh"][:, 0, 0, 0] - cutoffs.shortfall_kwh
        least_kwh[-1] = max(least_kwh[-1], end_kwh - self.slack)
        terms["least_kwh"] = np.maximum(terms["least_kwh"], least_kwh)
        bounds = np.zeros(graph.first_node[-1], dtype=BOUND)
        for rank, kwh in (shared_kwh or {}).items():
            midnight = int(np.searchsorted(day_index, rank.day, side="right"))
            nodes = bounds[graph.first_node[midnight] : graph.first_node[midnight + 1]]
            nodes[progress.had_kwh(midnight, rank.kw[some]) < kwh - self.slack] = np.inf

        labels, heads = space.labels, np.full(len(bounds), NOWHERE, dtype=np.int32)
        labels[0] = heads[0] = 0
        labels[0]["battery_kwh"] = labels[0]["top_kwh"] = supply.battery_kwh
        labels[0]["next"] = NOWHERE
        last, work = sweep(
            graph, steps, terms, bounds, cutoffs, labels, space.blocks, heads, space.work_left
        )
        space.work_left -= work
        if space.work_left < 0:
            raise OutOfReachError
        if last == NOWHERE:
            return None
        path, parents = [last], labels["parent"]
        while len(path) < len(day_index):
            path.append(parents[path[-1]])
        running = np.zeros(loads.usual.shape, dtype=np.bool_)
        running[some] = actions[:, labels["action"][path[::-1]]]
        measures = (float(labels[last][field.name]) for field in fields(_Schedule)[1:])
        return _Schedule(running, *measures)


def _passes_midnight(rules: Switching) -> Bools:
    """By load, whether a run that starts on one day must go on into the next."""
    day_index = rules.day_index[0]
    last = np.arange(len(day_index)) + np.maximum(rules.run_hours - 1, 0)
    return np.asarray((day_index.take(last, mode="clip") != day_index).any(axis=1))


def exact_search(supply: Supply, loads: Loads) -> tuple[Bools, float]:
    """An optimum of the lexicographic programme, and its cost. Raises `OutOfReachError`.

    One sweep tries to serve every firm load, and one every load. Only where that fails do the ranks
    get a sweep each.
    """
    if loads.switching.most.any(axis=1).sum() > MAX_LOADS:
        raise OutOfReachError
    space, ranks = _Workspace(), loads.ranks()
    sweeper = _Sweeper(supply, loads, space)
    promised_kwh = {rank: rank.asked_kwh for rank in ranks if not rank.sheddable}
    wanted_kwh = {rank: rank.asked_kwh for rank in ranks if rank.sheddable}

    found = sweeper.keeping(promised_kwh, breaks_ties=not wanted_kwh)
    if found is None:
        promised_kwh = _most_for_firm(supply, loads, list(promised_kwh), space)
        found = _certain(sweeper.keeping(promised_kwh, breaks_ties=not wanted_kwh))
    if not wanted_kwh:
        return found.running, found.cost
    if everything := sweeper.keeping(promised_kwh | wanted_kwh, None, found, breaks_ties=True):
        return everything.running, found.cost
    for rank in wanted_kwh:
        found = _certain(sweeper.keeping(promised_kwh, rank, found))
        promised_kwh[rank] = found.served_kwh
    last = sweeper.keeping(promised_kwh, None, found, breaks_ties=True, end_kwh=found.battery_kwh)
    return _certain(last).running, found.cost


def _most_for_firm(
    supply: Supply, loads: Loads, ranks: list[Rank], space: _Workspace
) -> dict[Rank, float]:
    """The energy that each rank can have, whatever it costs and whatever is left in reserve."""
    nothing = np.zeros_like(supply.keep_kwh)
    free = supply._replace(price=0 * supply.price, keep_kwh=nothing, keep_per_kw=nothing)
    sweeper, promised_kwh = _Sweeper(free, loads, space), dict[Rank, float]()
    for rank in ranks:
        promised_kwh[rank] = _certain(sweeper.keeping(promised_kwh, rank)).served_kwh
    return promised_kwh


def _certain(found: _Schedule | None) -> _Schedule:
    """The schedule that a sweep had to find. On a knife's edge, rounding can still lose it."""
    if found is None:
        raise OutOfReachError
    return found


def local_search(supply: Supply, loads: Loads) -> Bools:
    """A schedule by large-neighbourhood search: each sweep places one load or two, beside the rest.

    The loads come in by rank. A sheddable one that falls short is placed again together with each
    of a few others, which keep what they have unless they are of its own priority. Raises
    `OutOfReachError` if a firm load falls short, which only the programme can then prove it must.
    """
    sweeper, quota = _Sweeper(supply, loads, _Workspace()), loads.switching.most
    running = np.zeros(loads.usual.shape, dtype=np.bool_)

    def place(
        subset: list[int], incumbent: _Schedule | None, breaks_ties: bool = False
    ) -> _Schedule:
        sheddable, standing = loads.sheddable[subset, None], loads.standing[subset, None]
        is_open = sheddable & (standing == standing[0])
        held = np.where(sheddable, loads.switching.hours_by_day(running[subset]), quota[subset])
        weights = is_open * loads.kw[subset, None] / _DAY_WEIGHT ** np.arange(quota.shape[1])
        least, most = held * ~is_open, np.where(is_open, quota[subset], held)
        alone = sweeper.beside(subset, running)
        found = _certain(alone.best(least, most, weights, incumbent, breaks_ties))
        running[subset] = found.running
        return found

    room = loads.switching.allowed.sum(axis=1) / np.maximum(quota.sum(axis=1), 1)
    order = np.lexsort((-loads.kw, room, np.where(loads.sheddable, loads.standing, 0))).tolist()
    firm, found = [load for load in order if not loads.sheddable[load]], None
    for load in firm:
        found = place([load], None)
    for load in firm[:-1]:
        found = place([load], found)
    for position, load in enumerate(order[len(firm) :], len(firm)):
        found = place([load], found)
        for partner in _partners(supply, loads, running, load, order[:position]):
            if running[load].sum() < quota[load].sum():
                found = place([load, partner], found)
    for load in order:
        if running[load].any():
            found = place([load], found, breaks_ties=True)
    return running


def _partners(
    supply: Supply, loads: Loads, running: Bools, load: int, placed: list[int]
) -> list[int]:
    """Those of a load's own priority first, then those that take most from its allowed hours.

    With too little energy to spare for one more hour of it, only the first can help.
    """
    if running[load].sum() == loads.switching.most[load].sum():
        return []
    taken_kwh = loads.kw * (running & loads.switching.allowed[load]).sum(axis=1)
    is_peer = loads.standing == loads.standing[load]
    if spare_kwh(supply.serving(loads.kw @ running)) < loads.kw[load] / 2:
        placed = [other for other in placed if is_peer[other] and running[other].any()]
    return sorted(placed, key=lambda other: (not is_peer[other], -taken_kwh[other]))[:PARTNERS]
