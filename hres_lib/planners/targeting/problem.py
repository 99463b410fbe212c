"""What the targeting planner is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from hres_lib.arrays import Columns, Floats
from hres_lib.clock import Horizon
from hres_lib.site.planning import TargetingSettings
from hres_lib.site.storage import Battery


@dataclass(frozen=True, eq=False)
class TargetingProblem:
    """Renewable supply and demand by device, over a day or a period."""

    horizon: Horizon
    supply_kw: Mapping[str, Floats]
    demand_kw: Mapping[str, Floats]
    battery: Battery | None
    """It sets the losses."""
    settings: TargetingSettings


@dataclass(frozen=True, eq=False)
class Targeting:
    """The rows of the `targets`, `target_cascade` and `target_matches` tables."""

    targets: Columns
    cascade: Columns
    matches: Columns
