"""The power grand composite curve, and where it leaves the battery's band."""

from itertools import accumulate

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.storage import Store

ROUNDING = 1e-9
"""A state of charge this close to a pinch is on it, not beyond it."""


def pinch_curve(cells: Store, start_kwh: float, net_supply_kw: Floats) -> Floats:
    """The state of charge at the end of each hour if the battery had no limits.

    It keeps its losses, but has no band and no power limits, so the curve can pass 0 and 1. What
    lies below 0 is a debt, which self-discharge does not shrink.
    """
    gains_kwh = np.where(
        net_supply_kw > 0,
        net_supply_kw * cells.charge_efficiency,
        net_supply_kw / cells.discharge_efficiency,
    )
    levels_kwh = accumulate(
        gains_kwh.tolist(),
        lambda kwh, gain_kwh: min(kwh, kwh * cells.retention) + gain_kwh,
        initial=start_kwh,
    )
    return np.array(list(levels_kwh)[1:], dtype=np.float64) / cells.capacity_kwh


def violations(cells: Store, soc: Floats) -> tuple[int, int]:
    """How many hours of the curve end above the upper pinch, and how many below the lower."""
    upper = soc > cells.ceiling_kwh / cells.capacity_kwh + ROUNDING
    lower = soc < cells.floor_kwh / cells.capacity_kwh - ROUNDING
    return int(upper.sum()), int(lower.sum())
