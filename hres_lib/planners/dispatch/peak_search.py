"""The demand charge in the compiled path: a search on each month's limit on imports.

With the commitment held, the cost is convex in that limit, and cutting planes find its minimum.
The commitments worth holding come from branch and bound over the limit.
"""

from collections.abc import Callable
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from hres_lib.model.demand_charge import BillingMonth, billing_months
from hres_lib.model.supply_curve import IMPORT
from hres_lib.planners.dispatch.search import Path, Search

_MAX_BRANCHES = 10
_BRANCH_GAP = 2e-3
"""Limits that cannot save this share of the cost are not explored."""
_FINALISTS = 2
"""How many commitments get their own best limit."""
_MAX_CUTS = 20
_NUDGE = 1e-4
"""The rise in the limit, per unit, from which a cut takes its slope."""
_MARGIN = 1e-9
"""Keeps a limit clear of the rounding error in the least that serves the load."""

_total = attrgetter("total")


class _Peak(NamedTuple):
    """A limit on imports that was tried, and the cheapest path under it."""

    total: float
    """The path's cost and the charge on the limit."""
    limit: float
    path: Path


def with_best_peaks(search: Search) -> tuple[Search, Path]:
    """The search under the best limits, month after month, and its path with the charge on them."""
    charge = 0.0
    for month in billing_months(search.problem.plant, search.problem.start):
        best = _best_peak(search, month)
        search = search.capped(month.steps, best.limit)
        charge = charge + best.total - best.path.cost
    return search, best.path._replace(cost=best.path.cost + charge)


def _best_peak(search: Search, month: BillingMonth) -> _Peak:
    def trial(tried: Search, limit: float) -> _Peak:
        path = tried.capped(month.steps, limit).run()
        return _Peak(path.cost + month.price_per_kw * (limit - month.paid_kw), limit, path)

    def polished(found: _Peak) -> _Peak:
        held = search.holding(found.path.commitment)
        best = _convex_minimum(lambda limit: trial(held, limit), month.paid_kw, top)
        best = best._replace(path=best.path._replace(commitment=found.path.commitment))
        return min(best, found, key=_total)

    free = search.run()
    top = max(free.taken[month.steps, IMPORT].max() + _MARGIN, month.paid_kw)
    trials = [_Peak(free.cost + month.price_per_kw * (top - month.paid_kw), top, free)]
    if top <= month.paid_kw + _MARGIN or free.cost == np.inf:
        return trials[0]
    if search.running.shape[1] == 1:
        return polished(trials[0])

    trials.insert(0, trial(search, month.paid_kw))
    for _ in range(_MAX_BRANCHES):
        # A lower limit never makes the rest cheaper, which bounds the total between two trials.
        bounds = [
            (high.total - month.price_per_kw * (high.limit - low.limit), n)
            for n, (low, high) in enumerate(pairwise(trials))
            if not _same_commitment(low, high)
        ]
        (bound, n), least = min(bounds, default=(np.inf, 0)), min(each.total for each in trials)
        if bound >= least - _BRANCH_GAP * search.money_in(least):
            break
        trials.insert(n + 1, trial(search, (trials[n].limit + trials[n + 1].limit) / 2))

    finalists = {each.path.commitment.tobytes(): each for each in sorted(trials, key=_total)}
    best = min(map(polished, list(finalists.values())[:_FINALISTS]), key=_total)
    again = trial(search, best.limit)
    if again.path.commitment.tobytes() in list(finalists)[:_FINALISTS]:
        return best
    return min(best, polished(again), key=_total)


def _convex_minimum(trial: Callable[[float], _Peak], low: float, high: float) -> _Peak:
    """The best limit from `low` to `high`, by Kelley's cutting planes.

    A negative price or a penalty can spoil the convexity. Bisection takes over where that shows.
    """

    def cut(limit: float) -> tuple[_Peak, float]:
        at = trial(limit)
        if at.total == np.inf:  # A load that is held needs more.
            return at, -np.inf
        return at, (trial(limit + _NUDGE).total - at.total) / _NUDGE

    left, fall = cut(low)
    right, rise = cut(high) if fall < 0 else (left, fall)
    for _ in range(_MAX_CUTS):
        width = right.limit - left.limit
        if rise <= 0 or width < _NUDGE:
            break
        step = (left.total - right.total + rise * width) / (rise - fall) if fall > -np.inf else 0
        if step > width - _NUDGE and trial(right.limit - _NUDGE).total >= right.total:
            break
        new, slope = cut(left.limit + (step if 0 < step < width - _NUDGE else width / 2) + _MARGIN)
        if slope < 0:
            left, fall = new, slope
        else:
            right, rise = new, slope
    return min(left, right, key=_total)


def _same_commitment(one: _Peak, other: _Peak) -> bool:
    return np.array_equal(one.path.commitment, other.path.commitment)
