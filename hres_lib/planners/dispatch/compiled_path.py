"""The compiled path: which plants it supports, and the search that each of them needs."""

import numpy as np

from hres_lib.model.per_unit import Decisions, PerUnit
from hres_lib.planners.dispatch.peak_search import with_best_peaks
from hres_lib.planners.dispatch.search import Path, Search, refined


def cheapest(search: Search) -> tuple[Search, Path]:
    """The cheapest path, and the search with what it takes to find that again."""
    if not search.problem.plant.tank:
        return _with_one_store(search)
    from hres_lib.planners.dispatch.hydrogen import HydrogenSearch  # HiGHS is slow to import.

    return HydrogenSearch(search, _with_one_store).run()


def _with_one_store(search: Search) -> tuple[Search, Path]:
    if search.problem.plant.demand_charge_per_kw:
        return with_best_peaks(search.relaxed())
    if (path := search.run()).cost < np.inf:  # Most days miss nothing, which is quicker to search.
        return search, path
    return search.relaxed(), search.relaxed().run()


def least_cost(problem: PerUnit) -> Decisions | None:
    """The best commitment, and then the best flows with that held."""
    search, path = cheapest(Search.of(problem))
    if path.cost == np.inf:
        return None
    return refined(search.holding(path.commitment), search.decisions(path))
