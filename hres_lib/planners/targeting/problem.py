"""What the targeting planner is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Literal, Self

import numpy as np

from hres_lib.arrays import Columns, Floats
from hres_lib.clock import Horizon
from hres_lib.model.storage import Store
from hres_lib.site.planning import TargetingSettings

ENERGY_TOLERANCE = 1e-10
"""An energy below this share of the site's busiest hour is rounding error."""


@dataclass(frozen=True, eq=False)
class TargetingProblem:
    """Renewable supply and demand by device, over a day or a period."""

    horizon: Horizon
    supply_kw: Mapping[str, Floats]
    demand_kw: Mapping[str, Floats]
    battery: Store
    """It sets the losses."""
    settings: TargetingSettings


@dataclass(frozen=True, eq=False)
class Targeting:
    """The rows of the `targets`, `target_cascade` and `target_matches` tables."""

    targets: Columns
    cascade: Columns
    matches: Columns


@dataclass(frozen=True, eq=False)
class Streams:
    """Sources and demands shaped (device, hour), as pinch analysis has them, and their totals."""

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
        """The streams of this problem."""
        sources_kw = _stack(problem.supply_kw, len(problem.horizon))
        demands_kw = _stack(problem.demand_kw, len(problem.horizon))
        supply_kw, demand_kw = sources_kw.sum(axis=0), demands_kw.sum(axis=0)
        peak_kw = float(max(supply_kw.max(), demand_kw.max()))
        return cls(sources_kw, demands_kw, supply_kw, demand_kw, supply_kw - demand_kw, peak_kw)

    @property
    def tolerance_kwh(self) -> float:
        """The most energy that counts as none."""
        return ENERGY_TOLERANCE * self.peak_kw


def _stack(kw: Mapping[str, Floats], hours: int) -> Floats:
    return np.array(list(kw.values()), dtype=np.float64).reshape(len(kw), hours)


@dataclass(frozen=True)
class Scenario:
    """When energy may be outsourced, and how the store begins (Chen, Lai and Lee, Eqs. 4 to 6)."""

    operation: Literal["start_up", "normal"]
    """`start_up` begins and ends empty. `normal` ends as it began, at any level."""
    outsourcing: Literal["at_start", "on_demand"]
    """In the first hour only, or in any."""
    losses: bool
    store: Store


def unlimited(store: Store) -> Store:
    """A store of any size and power, with this one's losses."""
    powers = dict.fromkeys(("max_charge_kw", "max_discharge_kw", "full_charge_kw"), inf)
    sizes = {"capacity_kwh": inf, "floor_kwh": 0.0, "ceiling_kwh": inf}
    return store._replace(**powers, **sizes, taper_kw_per_kwh=0.0)


def scenarios_for(battery: Store) -> list[Scenario]:
    """The four scenarios without losses, then the four with them if there is a battery."""
    stores = {False: unlimited(Store())} | ({True: unlimited(battery)} if battery else {})
    return [
        Scenario(operation, outsourcing, losses, store)
        for losses, store in stores.items()
        for operation in ("start_up", "normal")
        for outsourcing in ("at_start", "on_demand")
    ]
