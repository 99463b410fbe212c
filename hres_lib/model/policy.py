"""What a site asks of its supply beyond meeting the load, in energy and power."""

from dataclasses import dataclass, replace

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.plant import Plant, State
from hres_lib.model.valuation import StoredValue, replacement_value
from hres_lib.site.planning import DispatchSettings


@dataclass(frozen=True, eq=False)
class Policy:
    """The dispatch settings, worked out once for a day so that a re-plan has the same aims."""

    settings: DispatchSettings
    reserve_kwh: Floats
    """The storm reserve: the least in the battery at the end of each hour, or 0."""
    renewable_reserve_kw: Floats
    """The operating reserve held against PV and wind. The load's share comes on top."""
    end_battery_kwh: float
    """The least in the battery at the end of the horizon, or 0; likewise `end_hydrogen_kwh`."""
    end_hydrogen_kwh: float
    end_value: StoredValue
    """What energy left at the end of the horizon is worth: nothing unless `end_soc: valued`."""

    @classmethod
    def of(
        cls,
        settings: DispatchSettings,
        plant: Plant,
        day_start: State,
        reserve_soc: Floats | float = 0.0,
        pv_kw: Floats | float = 0.0,
        wind_kw: Floats | float = 0.0,
    ) -> "Policy":
        """The policy over the plant's hours, for a day that began in `day_start`."""
        hourly = np.zeros(plant.allowed.shape[1])
        end, capacity_kwh = settings.end_soc, plant.cells.capacity_kwh
        end_battery_kwh = day_start.battery_kwh if end == "start" else 0.0
        return cls(
            settings,
            hourly + reserve_soc * capacity_kwh,
            hourly + settings.reserve.pv * pv_kw + settings.reserve.wind * wind_kw,
            end_battery_kwh if isinstance(end, str) else end * capacity_kwh,
            day_start.hydrogen_kwh if end == "start" else 0.0,
            replacement_value(plant) if end == "valued" else StoredValue(0.0, 0.0),
        )

    def during(self, hours: slice) -> "Policy":
        """The same aims over some of the hours. The end conditions move to the last of them."""
        return replace(
            self,
            reserve_kwh=self.reserve_kwh[hours],
            renewable_reserve_kw=self.renewable_reserve_kw[hours],
        )

    def reserve_kw(self, load_kw: Floats) -> Floats:
        """The operating reserve to hold in each hour while serving this load."""
        return self.renewable_reserve_kw + self.settings.reserve.load * load_kw
