"""The demand charge in the compiled path: a search on each month's limit on imports.

Branch and bound over the limit finds the commitments worth holding. With one held, the cost is
convex in the limit, or at least between two trials, and cutting planes find its minimum.
"""

from collections.abc import Callable
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from hres_lib.model.demand_charge import BillingMonth, billing_months
from hres_lib.model.per_unit import PerUnit
from hres_lib.model.supply_curve import IMPORT
from hres_lib.planners.dispatch.search import Path, Search

_MAX_BRANCHES, _MAX_ROUGH_BRANCHES = 10, 24
"""The second is for a cost that is not convex even with the commitment held."""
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
        if best.total == np.inf:
            return search, best.path
        search = search.capped(month.steps, best.limit)
        charge = charge + best.total - best.path.cost
    return search, best.path._replace(cost=best.path.cost + charge)


def _best_peak(search: Search, month: BillingMonth) -> _Peak:
    def trial(tried: Search, limit: float) -> _Peak:
        path = tried.capped(month.steps, limit).run()
        return _Peak(path.cost + month.price_per_kw * (limit - month.paid_kw), limit, path)

    def polished(found: _Peak) -> _Peak:
        """With its commitment held, at the best limit as far as the cost may be taken as convex."""
        limits = [each.limit for each in trials if not is_convex]
        low = max((limit for limit in limits if limit < found.limit), default=month.paid_kw)
        high = min((limit for limit in limits if limit > found.limit), default=top)
        held = search.holding(found.path.commitment)
        best = _convex_minimum(lambda limit: trial(held, limit), low, high, found)
        best = best._replace(path=best.path._replace(commitment=found.path.commitment))
        return min(best, found, key=_total)

    free, is_convex = search.run(), _is_convex_when_held(search.problem)
    top = max(free.taken[month.steps, IMPORT].max() + _MARGIN, month.paid_kw)
    trials = [_Peak(free.cost + month.price_per_kw * (top - month.paid_kw), top, free)]
    if top <= month.paid_kw + _MARGIN or free.cost == np.inf:
        return trials[0]
    if is_convex and search.running.shape[1] == 1:
        return polished(trials[0])

    trials.insert(0, trial(search, month.paid_kw))
    for _ in range(_MAX_BRANCHES if is_convex else _MAX_ROUGH_BRANCHES):
        # A lower limit never makes the rest cheaper, which bounds the total between two trials.
        bounds = [
            (high.total - month.price_per_kw * (high.limit - low.limit), n)
            for n, (low, high) in enumerate(pairwise(trials))
            if not (is_convex and _commitment(low) == _commitment(high))
        ]
        (bound, n), least = min(bounds, default=(np.inf, 0)), min(each.total for each in trials)
        if bound >= least - _BRANCH_GAP * search.money_in(least):
            break
        trials.insert(n + 1, trial(search, (trials[n].limit + trials[n + 1].limit) / 2))

    by_commitment = dict[bytes, _Peak]()
    for each in sorted(trials, key=_total):
        by_commitment.setdefault(_commitment(each), each)
    best = min(map(polished, list(by_commitment.values())[:_FINALISTS]), key=_total)
    again = trial(search, best.limit)
    if _commitment(again) in list(by_commitment)[:_FINALISTS]:
        return best
    return min(best, polished(again), key=_total)


def _is_convex_when_held(problem: PerUnit) -> bool:
    """Whether the commitment is the only either-or: no hour of a full charge, no buy or sell."""
    choices = problem.must_choose_trade, problem.plant.grid.pays_to_import
    return not (any(choices) or problem.soft.full_charge_kwh.any())


def _convex_minimum(
    trial: Callable[[float], _Peak], low: float, high: float, known: _Peak
) -> _Peak:
    """The best limit from `low` to `high`, by Kelley's cutting planes.

    A negative price or a penalty can spoil the convexity. Bisection takes over where that shows.
    """

    def cut(limit: float, beyond: _Peak) -> tuple[_Peak, float]:
        """Rounding in the penalties can hide a fall, which the chord to a later trial shows."""
        at = trial(limit)
        if at.total == np.inf:  # A load that is held needs more.
            return at, -np.inf
        ahead = [trial(limit + _NUDGE), *([beyond] if beyond.limit > limit + _NUDGE else [])]
        return at, min((each.total - at.total) / (each.limit - limit) for each in ahead)

    left, fall = cut(low, known)
    right, rise = cut(high, known) if fall < 0 else (left, fall)
    for _ in range(_MAX_CUTS):
        width = right.limit - left.limit
        if rise <= 0 or width < _NUDGE:
            break
        step = (left.total - right.total + rise * width) / (rise - fall) if fall > -np.inf else 0
        if step > width - _NUDGE and trial(right.limit - _NUDGE).total >= right.total:
            break
        step = step if 0 < step < width - _NUDGE else width / 2
        new, slope = cut(left.limit + step + _MARGIN, right)
        if slope < 0:
            left, fall = new, slope
        else:
            right, rise = new, slope
    return min(left, right, key=_total)


def _commitment(peak: _Peak) -> bytes:
    return peak.path.commitment.tobytes()
