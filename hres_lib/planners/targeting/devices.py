"""A problem's supply and demand as the arrays that the models work on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.planners.targeting.problem import TargetingProblem

SHORTFALL_TOLERANCE = 1e-10
"""An energy below this share of the site's busiest hour is rounding error."""


@dataclass(frozen=True, eq=False)
class Devices:
    """Power by device and hour, in the problem's order, and its totals by hour."""

    sources_kw: Floats
    demands_kw: Floats
    supply_kw: Floats
    demand_kw: Floats
    net_kw: Floats
    """Supply less demand."""
    peak_kw: float
    """The highest supply or demand, and so the scale of the site."""

    @classmethod
    def of(cls, problem: TargetingProblem) -> Self:
        """The devices of this problem."""
        sources_kw = _stack(problem.supply_kw, len(problem.horizon))
        demands_kw = _stack(problem.demand_kw, len(problem.horizon))
        supply_kw, demand_kw = sources_kw.sum(axis=0), demands_kw.sum(axis=0)
        peak_kw = float(max(supply_kw.max(), demand_kw.max()))
        return cls(sources_kw, demands_kw, supply_kw, demand_kw, supply_kw - demand_kw, peak_kw)

    @property
    def dust_kwh(self) -> float:
        """The most energy that counts as none."""
        return SHORTFALL_TOLERANCE * self.peak_kw


def _stack(kw: Mapping[str, Floats], hours: int) -> Floats:
    return np.array(list(kw.values()), dtype=np.float64).reshape(len(kw), hours)
