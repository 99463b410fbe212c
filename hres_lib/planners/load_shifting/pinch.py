"""The power grand composite curve, and where it leaves the battery's band."""

from itertools import accumulate

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.storage import Store, gain_kwh
from hres_lib.planners.problem import ROUNDING_TOLERANCE


def pinch_curve(battery: Store, start_kwh: float, net_supply_kw: Floats) -> Floats:
    """The state of charge at the end of each hour if the battery had no limits.

    It keeps its losses, but has no band and no power limits, so the curve can pass 0 and 1. What
    lies below 0 is a debt, which self-discharge does not shrink.
    """
    gains_kwh = gain_kwh(battery, net_supply_kw)
    levels_kwh = accumulate(
        gains_kwh.tolist(),
        lambda kwh, gain: min(kwh, kwh * battery.retention) + gain,
        initial=start_kwh,
    )
    return np.array(list(levels_kwh)[1:], dtype=np.float64) / battery.capacity_kwh


def violations(battery: Store, soc: Floats) -> tuple[int, int]:
    """How many hours of the curve end above the upper pinch, and how many below the lower."""
    upper = soc > battery.ceiling_kwh / battery.capacity_kwh + ROUNDING_TOLERANCE
    lower = soc < battery.floor_kwh / battery.capacity_kwh - ROUNDING_TOLERANCE
    return int(upper.sum()), int(lower.sum())
