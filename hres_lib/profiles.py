"""A site's hourly supply and demand, before anything is planned."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.clock import Horizon
from hres_lib.inputs.site_series import SiteSeries
from hres_lib.messages import Note
from hres_lib.weather.hours import Weather


@dataclass(frozen=True, eq=False)
class Profiles:
    """Power by device over a horizon, with no value missing."""

    horizon: Horizon
    weather: Weather
    series: SiteSeries
    pv_kw: Mapping[str, Floats]
    wind_kw: Mapping[str, Floats]
    output_per_hour: Floats
    """By machine and hour."""
    notes: tuple[Note, ...]
    """The weather's and the series' notes among them."""

    def total(self, *groups: Mapping[str, Floats]) -> Floats:
        """The sum over the devices of these groups."""
        return sum((kw for group in groups for kw in group.values()), np.zeros(len(self.horizon)))

    @property
    def renewable_kw(self) -> Floats:
        """PV, wind and the other sources."""
        return self.total(self.pv_kw, self.wind_kw, self.series.sources_kw)

    @property
    def load_kw(self) -> Floats:
        """The fixed loads."""
        return self.total(self.series.loads_kw)
