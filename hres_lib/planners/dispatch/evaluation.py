"""The cost of dispatching any load on one plant, for searches over when loads run."""

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.planners.dispatch.compiled_path import cheapest
from hres_lib.planners.dispatch.search import Search
from hres_lib.planners.problem import SupplyProblem

_NUDGE = 1e-4
"""The extra load, per unit, by which a marginal price is found."""


class Evaluator:
    """Dynamic programming that is set up once, for a problem that `has_compiled_path`.

    Costs are in money, less the worth of what the stores gain. Unmet load and missed reserves are
    in them at prices that outweigh all else, in that order.
    """

    def __init__(self, problem: SupplyProblem) -> None:
        self._search = Search.of(problem.per_unit()).relaxed()

    def cost(self, load_kw: Floats, running: Bools | None = None) -> float:
        """The least cost of a load. `running`, shaped (generator, hour), holds the commitment."""
        problem = self._search.problem
        search = self._search.serving(load_kw / problem.base_kw)
        if running is not None:
            same = (search.running == running.T[:, None])[..., problem.switched].all(axis=-1)
            search = search.holding(same.argmax(axis=1))
        return cheapest(search)[1].cost * problem.base_kw * problem.base_price_per_kwh

    def commitment(self, load_kw: Floats) -> Bools:
        """Which generators run in the cheapest dispatch of a load, shaped (generator, hour)."""
        search, path = cheapest(self._search.serving(load_kw / self._search.problem.base_kw))
        return search.decisions(path).running

    def marginal_prices(self, load_kw: Floats, running: Bools) -> Floats:
        """What one more kWh of load would cost in each hour, with the commitment held."""
        nudge_kw = _NUDGE * self._search.problem.base_kw
        costs = [self.cost(more, running) for more in load_kw + nudge_kw * np.eye(len(load_kw))]
        return np.asarray(np.subtract(costs, self.cost(load_kw, running)) / nudge_kw)
