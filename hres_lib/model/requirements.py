"""What a site asks of its supply beyond meeting the load: reserves and terminal requirements."""

from dataclasses import dataclass, replace

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.flows import Flows
from hres_lib.model.plant import Plant
from hres_lib.model.storage import deliverable_kw
from hres_lib.model.valuation import StoredValue


@dataclass(frozen=True, eq=False)
class Requirements:
    """Soft constraints by hour, worked out once for a day so that a re-plan has the same."""

    reserve_kwh: Floats
    """The storm reserve: the least in the battery at the end of each hour, or 0."""
    renewable_reserve_kw: Floats
    """The operating reserve held against PV and wind."""
    load_reserve: float
    """The operating reserve that comes on top of that, as a share of the load."""
    end_battery_kwh: float
    """The least in the battery at the end of the horizon, or 0; likewise `end_hydrogen_kwh`."""
    end_hydrogen_kwh: float
    end_value: StoredValue
    """What energy left at the end of the horizon is worth."""
    unmet_cost_per_kwh: float | None
    """With None, load is never dropped to save money."""

    def during(self, hours: slice) -> "Requirements":
        """The same over some of the hours. The terminal requirements move to the last of them."""
        return replace(
            self,
            reserve_kwh=self.reserve_kwh[hours],
            renewable_reserve_kw=self.renewable_reserve_kw[hours],
        )

    def reserve_kw(self, load_kw: Floats) -> Floats:
        """The operating reserve to hold in each hour while serving this load."""
        return self.renewable_reserve_kw + self.load_reserve * load_kw

    def any_for(self, load_kw: Floats) -> bool:
        """Whether anything is asked beyond serving this load."""
        hourly = self.reserve_kw(load_kw).any() or self.reserve_kwh.any()
        return bool(hourly or self.end_battery_kwh or self.end_hydrogen_kwh)


def operating_reserve_kw(plant: Plant, flows: Flows) -> Floats:
    """The extra power that running generators, the battery and the grid could give for an hour.

    Unmet load counts against it, so that dropping load never makes a reserve.
    """
    battery = plant.battery
    held_kw = np.maximum(deliverable_kw(battery, flows.battery_kwh), 0)
    return np.asarray(
        plant.generators.rated_kw @ flows.running
        - flows.generator_kw.sum(axis=0)
        + np.minimum(battery.max_discharge_kw - flows.discharge_kw, held_kw)
        + (plant.grid.max_import_kw - flows.import_kw)
        - flows.unmet_kw
    )
