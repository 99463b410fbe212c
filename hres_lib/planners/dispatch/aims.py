"""The reserves and the end state: what a plan aims for once the load is served."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.flows import Flows
from hres_lib.model.plant import Plant
from hres_lib.planners.dispatch.problem import DispatchProblem


class Aims(NamedTuple):
    """The least that is asked of each quantity, or 0 where nothing is."""

    spare_kw: Floats
    """The operating reserve, by hour."""
    battery_kwh: Floats
    """The storm reserve, by hour."""
    end_battery_kwh: float
    end_hydrogen_kwh: float

    @classmethod
    def of(cls, problem: DispatchProblem) -> "Aims":
        """What the site asks for."""
        policy = problem.policy
        return cls(
            policy.reserve_kw(problem.load_kw),
            policy.reserve_kwh,
            policy.end_battery_kwh,
            policy.end_hydrogen_kwh,
        )

    @property
    def total(self) -> float:
        """All of them added up, a kW for an hour counting as a kWh."""
        hourly = self.spare_kw.sum() + self.battery_kwh.sum()
        return float(hourly + self.end_battery_kwh + self.end_hydrogen_kwh)

    def missed_by(self, plant: Plant, flows: Flows) -> "Aims":
        """How far the flows fall short of each."""
        short_kw = np.maximum(self.spare_kw - spare_kw(plant, flows), 0)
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


def spare_kw(plant: Plant, flows: Flows) -> Floats:
    """The extra power that running generators, the battery and the grid could give for an hour.

    Unmet load counts against it, so that dropping load never makes a reserve.
    """
    cells = plant.cells
    held_kw = np.maximum(flows.battery_kwh - cells.floor_kwh, 0) * cells.discharge_efficiency
    return np.asarray(
        plant.engines.rated_kw @ flows.running
        - flows.generator_kw.sum(axis=0)
        + np.minimum(cells.max_discharge_kw - flows.discharge_kw, held_kw)
        + (plant.grid.max_import_kw - flows.import_kw)
        - flows.unmet_kw
    )
