"""The compiled path: dispatch's dynamic programming, with some devices' progress in its states.

One run finds the best hours of a subset of devices together with the best commitment and use of the
battery. With every device in the subset, that is the joint optimum. Where so many states would be
slow, smaller subsets take turns, in a large-neighbourhood search.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import inf
from typing import TypeAlias

import numpy as np

from hres_lib.arrays import Bools, Ints
from hres_lib.planners.dispatch.compiled_path import cheapest
from hres_lib.planners.dispatch.search import Search
from hres_lib.planners.problem import ROUNDING_TOLERANCE
from hres_lib.planners.switching import OFF, Switching, actions_of, graph_of, progress_of
from hres_lib.planners.timing.devices import MOVE_PRICE, Devices

SUBSET_WORK = 1_500
"""The most for a run with several devices, in states and hours. Each takes a few microseconds."""
DAY_WORK = 11_000
"""No turn begins beyond this, for 24 hours. Work, unlike seconds, is the same on any machine."""
MAX_UNITS = 32
"""Where a machine's output varies by the hour, its target is counted in no more parts than this."""
_DEVICE_WORK = 1.5
"""The factor by which each device's choices raise the work at a node."""
_POINT_WORK = 0.4
"""What a state counts for without a battery, where its curve is a single point."""
_PEAK_WORK = 2
"""What a run counts for under a demand charge, where it tries several limits on imports."""
_LEAST_GAIN = 5e-4
"""The least gain that is worth a move, as a share of the cost."""

Subset: TypeAlias = Sequence[int]


def search_timing(search: Search, devices: Devices, running: Bools, thorough: bool) -> Bools:
    """A schedule that is no dearer than `running`. The search's load is all but the devices'.

    Unless the search is `thorough`, each device has one turn, and moves within today only.
    """
    hours = devices.chosen(running).sum(axis=1)
    by_energy = sorted(np.flatnonzero(devices.movable).tolist(), key=(-devices.kw * hours).item)
    singles = [[device] for device in by_energy]
    if not thorough:
        today = devices.within(running | (devices.switching.day_index == 0))
        local = _LocalSearch(search, today, running)
        for subset in singles:
            local.improve(subset, days_apart=False)
        return local.best

    local = _LocalSearch(search, devices, running)
    if local.improve(by_energy) is None or devices.copies[by_energy].any():
        local.descend(singles)
        # Devices that share a generator run for their own sake gain nothing by leaving it alone.
        room = devices.switching.allowed.sum(axis=1) / np.maximum(hours, 1)
        orders = [sorted(by_energy, key=key.item) for key in (room, -devices.kw)]
        for order in dict.fromkeys(map(tuple, orders + [order[::-1] for order in orders])):
            if local.has_time and local.rebuild(order):
                local.descend(singles)
        local.descend(list(combinations(by_energy, 2)))
    return local.best


class _LocalSearch:
    """The best schedule so far, and the moves that may better it. Costs are per unit."""

    def __init__(self, search: Search, devices: Devices, running: Bools) -> None:
        self._search, self._load = search, search.problem.load
        self._kw = devices.kw / search.problem.base_kw
        self._devices, self._first, self.best, self.work = devices, running, running, 0.0
        self._costs: dict[bytes, float] = {}
        self._placements: dict[tuple[object, ...], list[Bools]] = {}
        per_state = 1 if search.terms.battery else _POINT_WORK
        self._work_per_node = len(search.graph.commitment) * per_state
        if search.problem.plant.demand_charge_per_kw:
            self._work_per_node *= _PEAK_WORK
        self._most_work = DAY_WORK * max(len(self._load) / 24, 1) ** 0.5

    @property
    def has_time(self) -> bool:
        return bool(self.work < self._most_work)

    def improve(self, subset: Subset, days_apart: bool = True) -> bool | None:
        """Place a subset again, and say whether that paid. None if it has too many states."""
        found = self._placed(subset, self.best, days_apart)
        if found is None:
            return None
        better = self._take_best(found)
        if days_apart and self._devices.copies[list(subset)].any():
            better |= self._take_best(self._placed(subset, self.best, days_apart=False) or [])
        return better

    def descend(self, subsets: Sequence[Subset]) -> None:
        """Give the subsets turns until none gains."""
        turn = settled = 0
        while settled < len(subsets) and self.has_time:
            better = self.improve(subsets[turn % len(subsets)])
            turn, settled = turn + 1, 1 if better else settled + 1

    def rebuild(self, order: Subset) -> bool:
        """Take all the devices out and put them back one by one, and say whether that paid."""
        running = self._devices.fixed
        for device in order:
            if not (found := self._placed([device], running, days_apart=True)):
                return False
            running = min(found, key=self._cost) if found[1:] else found[0]
        return self._take_best([running])

    def _take_best(self, schedules: list[Bools]) -> bool:
        least = self._cost(self.best)
        best = min(filter(self._devices.keep_apart, schedules), key=self._cost, default=self.best)
        if better := self._cost(best) < least - _LEAST_GAIN * (self._search.money_in(least) + 1):
            self.best = best
        return better

    def _cost(self, running: Bools) -> float:
        if (key := running.tobytes()) not in self._costs:
            self._costs[key] = cheapest(self._serving(running))[1].cost + self._moves(running)
            self.work += 2 * len(self._load) * self._work_per_node
        return self._costs[key]

    def _serving(self, running: Bools) -> Search:
        return self._search.serving(self._load + self._kw @ running)

    def _moves(self, running: Bools) -> float:
        return float(MOVE_PRICE * self._kw @ (running & ~self._first).sum(axis=1))

    def _placed(self, subset: Subset, running: Bools, days_apart: bool) -> list[Bools] | None:
        """Schedules with a subset in its best hours. None if it has too many states.

        Dynamic programming cannot make tomorrow repeat today. So a machine's repeats either stay
        where they are, or are chosen `days_apart`, and then each day's pattern is a candidate.
        """
        devices, rows = self._devices, list(subset)
        rules, source = devices.beside(rows, running), devices.source[rows]
        apart = _whole_days(rules, devices.copies[rows]) & days_apart
        others = running.copy()
        others[rows] = devices.fixed[rows] | (running[rows] & devices.copies[rows] & ~apart)
        key = *rows, others.tobytes(), apart.any()
        if key in self._placements:
            return self._placements[key]
        schedules: list[Bools] = []
        for more_units in range(3):
            found = self._run(rows, _freed(_in_units(rules, more_units), source, apart), others)
            if found is None:
                return None
            for chosen in _each_day(found, rules, source, apart):
                if ((chosen * rules.output).sum(axis=1) >= rules.least.sum(axis=1)).all():
                    schedules.append(placed := others.copy())
                    placed[rows] = devices.fixed[rows] | np.take_along_axis(chosen, source, axis=1)
            if schedules or not found.any():
                break
        self._placements[key] = schedules
        return schedules

    def _run(self, rows: list[int], rules: Switching, others: Bools) -> Bools | None:
        """The best hours under these rules: none if there is no way, and None if it is too slow."""
        progress, nowhere = progress_of(rules), np.zeros_like(rules.allowed)
        work = progress.nodes.sum() * _DEVICE_WORK ** len(rows) * self._work_per_node
        if not progress.sizes.all():
            return nowhere
        if work > SUBSET_WORK and len(rows) > 1:
            return None
        self.work += work
        actions, kw = actions_of(len(rows)), self._kw[rows]
        moves = MOVE_PRICE * (~self._first[rows].T * kw) @ actions
        search = self._serving(others).choosing(
            graph_of(progress, rules.groups), kw @ actions, moves
        )
        path = cheapest(search)[1]
        if path.cost == inf:
            return nowhere
        found, running = actions[:, path.commitment // self._search.running.shape[1]], others.copy()
        running[rows] |= found
        self._costs.setdefault(running.tobytes(), path.cost + self._moves(others))
        return found


def _in_units(rules: Switching, more_units: int) -> Switching:
    """With machines' outputs in the whole units that fit them best.

    Rounding may let a schedule through that misses its target, and then it takes `more_units`.
    """
    output, amounts = rules.output.copy(), rules.most.copy()
    for d in np.flatnonzero(rules.may_overshoot):
        top = output[d, rules.allowed[d]].max(initial=0) or 1.0
        parts = np.arange(1, max(int(MAX_UNITS * top / max(amounts[d].max(), top)), 1) + 1)
        scaled = output[d] * rules.allowed[d] / top * parts[:, None]
        error = abs(scaled - scaled.round()).sum(axis=1) / parts
        best = int((error + ROUNDING_TOLERANCE * parts).argmin())
        output[d], units = scaled[best].round(), amounts[d] / top * parts[best]
        rounded = units.round() + more_units * (units > 0)
        amounts[d] = np.ceil(units) if error[best] < ROUNDING_TOLERANCE else rounded
    return rules._replace(output=output, least=amounts, most=amounts)


def _whole_days(rules: Switching, copies: Bools) -> Bools:
    """Those of the `copies` that make up days which repeat all of today's open hours."""
    day_index, whole = rules.day_index[0], np.zeros_like(copies)
    for day in range(1, day_index[-1] + 1 if copies.any() else 0):
        own = copies & (day_index == day)
        whole |= own & ((own.sum(axis=1) == sum(day_index == 0)) & (rules.phase == OFF))[:, None]
    return whole


def _freed(rules: Switching, source: Ints, apart: Bools) -> Switching:
    """With the hours set `apart` open to choice, under the rules of those that they repeat."""
    if not apart.any():
        return rules
    amounts, (rows, hours) = rules.most.copy(), apart.nonzero()
    amounts[rows, rules.day_index[0, hours]] = amounts[rows, 0]
    like = np.arange(len(source))[:, None], np.where(apart, source, np.arange(source.shape[1]))
    hourly = ("allowed", "run_hours", "may_extend", "output")
    repeated = {name: getattr(rules, name)[like] for name in hourly}
    return rules._replace(least=amounts, most=amounts, **repeated)


def _each_day(found: Bools, rules: Switching, source: Ints, apart: Bools) -> Iterator[Bools]:
    """The hours found, and then the same with today's taken from each day that was set apart."""
    yield found & ~apart
    for day in np.unique(rules.day_index[apart]):
        chosen, (rows, hours) = found & ~apart, (apart & (rules.day_index == day)).nonzero()
        chosen[rows, source[rows, hours]] = found[rows, hours]
        yield chosen
