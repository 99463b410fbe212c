"""Storage size against outsourced energy, over days, seasons or years."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from math import floor, inf, isclose, log10
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Columns
from hres_lib.model.storage import Store
from hres_lib.planners.targeting.cascade import cascade_from, least_levels
from hres_lib.planners.targeting.problem import Scenario, Streams, TargetingProblem, unlimited

SIZES = 20
"""The points on a curve, unless no store is of any use."""


class _CurvePoint(NamedTuple):
    outsourced_kwh: float
    exported_kwh: float
    highest_kwh: float


def storage_curve(problem: TargetingProblem) -> Columns:
    """The least outsourced energy for usable sizes from 0 to the largest that gains anything.

    Energy is outsourced on demand, and the store ends the period as it began, so no size gets a
    free first charge. It has the battery's losses, and no limit on its power. A site without a
    battery has a store without losses, and its present size is 0.
    """
    battery, streams = problem.battery, Streams.of(problem)
    store = unlimited(battery)
    present_kwh = battery.ceiling_kwh - battery.floor_kwh
    band = present_kwh / battery.capacity_kwh if battery else 1.0

    @cache
    def point(size_kwh: float) -> _CurvePoint:
        return _curve_point(store._replace(ceiling_kwh=size_kwh), streams)

    sizes_kwh = _sizes(lambda kwh: point(kwh).outsourced_kwh, point(inf).highest_kwh, present_kwh)
    storage_kwh = np.array(sizes_kwh)
    outsourced_kwh, exported_kwh, _ = np.array([point(kwh) for kwh in sizes_kwh]).T
    demand_kwh = streams.demand_kw.sum()
    return {
        "storage_kwh": storage_kwh,
        "capacity_kwh": storage_kwh / band,
        "outsourced_kwh": outsourced_kwh,
        "exported_kwh": exported_kwh,
        "self_sufficiency": np.clip(1 - outsourced_kwh / (demand_kwh or 1.0), 0, 1),
        "present": storage_kwh == present_kwh,
    }


def _curve_point(store: Store, streams: Streams) -> _CurvePoint:
    scenario = Scenario("normal", "on_demand", losses=True, store=store)
    cascade = cascade_from(store, streams, least_levels(scenario, streams.net_kw))
    return _CurvePoint(
        float(cascade.outsourced_kwh.sum()),
        float(cascade.exported_kwh.sum()),
        float(cascade.stored_kwh.max()),
    )


def _sizes(
    outsourced_kwh: Callable[[float], float], largest_kwh: float, present_kwh: float
) -> list[float]:
    """Round sizes, spread along the curve by splitting its longest step again and again.

    A step's length is its share of the whole saving plus half its share of the largest size. So
    the steep first stretch, where batteries are bought, gets most points even when the curve has a
    seasonal tail a hundred times as long.
    """
    if isclose(largest_kwh, present_kwh):
        largest_kwh = present_kwh
    sizes_kwh = sorted({0.0, present_kwh, largest_kwh})
    saving_kwh = outsourced_kwh(0.0) - outsourced_kwh(largest_kwh)

    def length(step: tuple[float, float]) -> float:
        low, high = step
        saved_kwh = outsourced_kwh(low) - outsourced_kwh(high)
        return saved_kwh / saving_kwh + (high - low) / largest_kwh / 2

    while saving_kwh > 0 and len(sizes_kwh) < SIZES:
        steps = [step for step in pairwise(sizes_kwh) if step[1] <= largest_kwh]
        sizes_kwh = sorted([*sizes_kwh, _round_between(*max(steps, key=length))])
    return sizes_kwh


def _round_between(low: float, high: float) -> float:
    """The number with the fewest figures in the middle half of a range."""
    middle = (low + high) / 2
    digits = -floor(log10(middle))
    while abs(round(middle, digits) - middle) > (high - low) / 4:
        digits += 1
    return round(middle, digits)
