"""What every planner of supply or demand is given."""

from dataclasses import dataclass

from hres_lib.arrays import Floats
from hres_lib.clock import Horizon
from hres_lib.model.per_unit import PerUnit, per_unit
from hres_lib.model.plant import Plant, State
from hres_lib.model.requirements import Requirements, SoftConstraints

ROUNDING_TOLERANCE = 1e-9
"""Values that differ by less than this share of their size are equal."""


@dataclass(frozen=True, eq=False)
class SupplyProblem:
    """A load to serve over the hours still to plan: the rest of the day, and the look-ahead."""

    horizon: Horizon
    plant: Plant
    start: State
    requirements: Requirements
    load_kw: Floats
    """All the demand that this planner cannot move."""

    @property
    def soft_constraints(self) -> SoftConstraints:
        return self.requirements.soft_constraints(self.plant, self.load_kw)

    def per_unit(self) -> PerUnit:
        return per_unit(self.plant, self.start, self.requirements, self.load_kw)
