"""What every planner of supply or demand is given."""

from dataclasses import dataclass

from hres_lib.arrays import Floats
from hres_lib.clock import Horizon
from hres_lib.model.plant import Plant, State
from hres_lib.model.requirements import Requirements


@dataclass(frozen=True, eq=False)
class SupplyProblem:
    """A load to serve over the hours still to plan: the rest of the day, and the look-ahead."""

    horizon: Horizon
    plant: Plant
    start: State
    requirements: Requirements
    load_kw: Floats
    """All the demand that this planner cannot move."""
