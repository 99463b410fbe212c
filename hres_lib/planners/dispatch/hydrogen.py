"""Hydrogen in the compiled path: Lagrangian relaxation of the tank's limits, and local search.

Dynamic programming carries one store, so the other is either priced or held to given flows. Each
run proposes a commitment, for which economic dispatch finds the best use of both stores, and new
prices. With the tank priced, the run's cost also bounds the optimum, which often ends the search
at once.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from operator import attrgetter

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.model.inverter import Converter
from hres_lib.model.storage import cost_to_store
from hres_lib.model.valuation import StoredValue
from hres_lib.planners.dispatch.economic_dispatch import EconomicDispatch, StoresUse
from hres_lib.planners.dispatch.search import Path, Search
from hres_lib.planners.problem import ROUNDING_TOLERANCE

_PRICING_ROUNDS = 8
_MAX_DAMPING = 3
"""Each round moves the prices no less than one part in this many of the way."""
_WIDE_STEPS, _MAX_STEPS = 12, 24
"""The local search goes on from any solution at first, and then from the best alone."""
_GAP = 3e-3
"""The search ends once its plan is within this share of the bound."""
_IMPROVEMENT_TOLERANCE = 1e-6
_ROUGH_TOLERANCE = 5e-4
"""How far the curves may be straightened, per unit, where the tank is the store carried."""

_cost = attrgetter("cost")


class HydrogenSearch:
    """The search over both stores. `cheapest` solves a search for one, and returns its path too."""

    def __init__(self, search: Search, cheapest: Callable[[Search], tuple[Search, Path]]) -> None:
        self._search, self._cheapest, self._problem = search, cheapest, search.problem
        self._programme = EconomicDispatch(search.relaxed())
        self._found, self._explored = dict[StoresUse, Path](), set[StoresUse]()
        self._bound = -np.inf

    def run(self) -> tuple[Search, Path]:
        """The search with the best use of the tank held, and its path with the whole cost."""
        self._price_the_tank()
        if not self._found:
            return self._cheapest(self._search)
        for n in range(_MAX_STEPS):
            best, unexplored = self._best, [s for s in self._found if s not in self._explored]
            if self._is_proven():
                break
            if best in unexplored or (unexplored and n < _WIDE_STEPS):
                self._explore(min(unexplored, key=_cost))
                continue
            path = self._found[best]
            for commitment in filter(self._search.allows, _neighbours(path.commitment)):
                self._propose(path._replace(commitment=commitment), best.cost)
            if self._best is best:
                break
        for share in (1, 1 - ROUNDING_TOLERANCE):  # Rounding can lose a path along a limit.
            held = self._search.holding_hydrogen(share * self._best.tank.flow)
            search, path = self._cheapest(held)
            if path.cost < np.inf:
                return search, path._replace(cost=self._best.cost)
        return search, path

    def _price_the_tank(self) -> None:
        """Begin at its end value, and move part of the way to each solution's own prices."""
        problem = self._problem
        price = np.full(len(problem.load), problem.end_value.hydrogen_per_kwh)
        dearest = cost_to_store(problem.plant.tank, problem.dearest)
        for n in range(_PRICING_ROUNDS):
            path = self._cheapest(self._search.pricing_hydrogen(price))[1]
            self._bound = max(self._bound, path.cost + self._least_worth(price))
            found = self._propose(path)
            if self._found and self._is_proven():
                return
            target = found.tank.price.clip(0, dearest) if found else dearest
            price = price + (target - price) / min(n + 1, _MAX_DAMPING)

    def _propose(self, path: Path, ceiling: float = np.inf) -> StoresUse | None:
        """Solve for a proposal, and keep it if it costs less than the ceiling."""
        found = self._programme.solve(path)
        if found and found.cost < ceiling - _IMPROVEMENT_TOLERANCE:
            self._found.setdefault(found, path)
        return found

    def _explore(self, solution: StoresUse) -> None:
        """Propose the commitments that suit its use of either store, and its battery's prices."""
        self._explored.add(solution)
        held = self._search.holding_hydrogen(solution.tank.flow)
        self._propose(self._cheapest(held)[1], solution.cost)
        if self._search.running.shape[1] == 1 or self._is_proven():
            return
        price = solution.battery.price.clip(0, self._problem.dearest)
        swapped = [self._swapped.pricing_hydrogen(price)]
        if solution is self._best:  # A large tank makes this one slow.
            swapped.append(self._swapped.holding_hydrogen(solution.battery.flow))
        for search in swapped:
            commitment = self._cheapest(search)[1].commitment
            self._propose(self._found[solution]._replace(commitment=commitment), solution.cost)

    @property
    def _best(self) -> StoresUse:
        return min(self._found, key=_cost)

    @cached_property
    def _swapped(self) -> Search:
        """The search with the stores' roles exchanged. It only proposes, so it may be rough."""
        problem = self._problem
        plant, soft, none = problem.plant, problem.soft, np.zeros(len(problem.load))
        plant = plant._replace(
            battery=plant.tank,
            tank=plant.battery,
            inverter=Converter(),
            renewable_kw=plant.bus_renewable_kw,
            dc_kw=none,
            generator_may_charge=True,
            grid_may_charge=True,
        )
        soft = soft._replace(
            battery_kwh=none, full_charge_kwh=none, end_battery_kwh=soft.end_hydrogen_kwh
        )
        start = replace(problem.start, battery_kwh=problem.start.hydrogen_kwh)
        value = StoredValue(*problem.end_value[::-1])
        search = Search.of(problem._replace(plant=plant, start=start, soft=soft, end_value=value))
        return replace(search, tolerance=_ROUGH_TOLERANCE)

    def _is_proven(self) -> bool:
        return bool(self._best.cost - self._bound <= _GAP * self._search.money_in(self._best.cost))

    def _least_worth(self, price: Floats) -> float:
        """The least that the tank's gains can be worth at these prices, beyond their end value."""
        problem, tank = self._problem, self._problem.plant.tank
        fall = -np.diff(price, append=problem.end_value.hydrogen_per_kwh)
        lowest = np.full(len(price), tank.floor_kwh)
        lowest[-1] = max(tank.floor_kwh, problem.soft.end_hydrogen_kwh)
        levels = np.where(fall > 0, lowest, tank.ceiling_kwh)
        return float(fall @ (levels - problem.start.hydrogen_kwh))


def _neighbours(commitment: Ints) -> Iterator[Ints]:
    """The commitments with one end of a spell moved by an hour, or a whole spell by one or two."""
    hours = len(commitment)
    padded = np.pad(commitment, 1)
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(commitment)) + 1), hours]):
        shifts = [(by, by) for by in (-2, -1, 1, 2)] if commitment[first] else []
        for later_start, later_end in [(1, 0), (0, -1), *shifts]:
            moved = commitment.copy()
            moved[first:end] = padded[first] if later_start > 0 else padded[end + 1]
            moved[max(first + later_start, 0) : max(end + later_end, 0)] = commitment[first]
            yield moved
