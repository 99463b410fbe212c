"""The reserves and the end state: what a plan aims for once the load is served."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.flows import Flows
from hres_lib.model.plant import Plant
from hres_lib.model.requirements import operating_reserve_kw
from hres_lib.planners.problem import SupplyProblem


class Aims(NamedTuple):
    """The least that is asked of each quantity, or 0 where nothing is."""

    spare_kw: Floats
    """The operating reserve, by hour."""
    battery_kwh: Floats
    """The storm reserve, by hour."""
    end_battery_kwh: float
    end_hydrogen_kwh: float

    @classmethod
    def of(cls, problem: SupplyProblem) -> "Aims":
        """What the site asks for."""
        requirements = problem.requirements
        return cls(
            requirements.reserve_kw(problem.load_kw),
            requirements.reserve_kwh,
            requirements.end_battery_kwh,
            requirements.end_hydrogen_kwh,
        )

    @property
    def total(self) -> float:
        """All of them added up, a kW for an hour counting as a kWh."""
        hourly = self.spare_kw.sum() + self.battery_kwh.sum()
        return float(hourly + self.end_battery_kwh + self.end_hydrogen_kwh)

    def missed_by(self, plant: Plant, flows: Flows) -> "Aims":
        """How far the flows fall short of each."""
        short_kw = np.maximum(self.spare_kw - operating_reserve_kw(plant, flows), 0)
        return Aims(
            np.where(self.spare_kw > 0, short_kw, 0.0),
            np.maximum(self.battery_kwh - flows.battery_kwh, 0),
            max(self.end_battery_kwh - float(flows.battery_kwh[-1]), 0.0),
            max(self.end_hydrogen_kwh - float(flows.hydrogen_kwh[-1]), 0.0),
        )

    def less(self, missed: "Aims") -> "Aims":
        """The aims lowered by what was missed."""
        pairs: Iterable[tuple[Any, Any]] = zip(self, missed, strict=True)
        lowered = (np.subtract(aim, short).clip(0) for aim, short in pairs)
        return Aims._make(lowered)
