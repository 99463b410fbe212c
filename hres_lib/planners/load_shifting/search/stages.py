"""The programme's stages, merged into as few sweeps as the day allows."""

import numpy as np

from hres_lib.arrays import Bools
from hres_lib.model.storage import Store
from hres_lib.planners.load_shifting.requests import Rank, Request, ranks_of
from hres_lib.planners.load_shifting.search.searcher import Found, OutOfReachError, Searcher
from hres_lib.planners.load_shifting.supply import Supply, least_unmet_kw


def search_stages(supply: Supply, requests: list[Request]) -> Bools:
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
