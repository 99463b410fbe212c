"""The least that the rest of a schedule can cost, from each node of the graph."""

from typing import Any

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import compiled
from hres_lib.planners.load_shifting.search.graph import NOWHERE, Graph
from hres_lib.planners.load_shifting.search.steps import IN_BAND, Records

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
