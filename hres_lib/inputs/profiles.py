"""A site's hourly supply and demand, before anything is planned."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Columns, Floats, Ints
from hres_lib.clock import Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.renewables.pv import (
    NOCT_AIR_C,
    array_kw,
    decompose,
    poa_global_w_m2,
    surface_azimuth_deg,
)
from hres_lib.inputs.renewables.sun import solar_position
from hres_lib.inputs.renewables.water_maker import water_l_per_h
from hres_lib.inputs.renewables.wind import turbine_kw
from hres_lib.inputs.series.record import FillPolicy, Origin
from hres_lib.inputs.site_series import SiteSeries, read_series
from hres_lib.inputs.weather.dataset import Weather
from hres_lib.inputs.weather.reading import read_weather
from hres_lib.messages import Note
from hres_lib.model.plant import Plant
from hres_lib.site.model import Site
from hres_lib.site.plant import plant_of
from hres_lib.site.supply import Source
from hres_lib.site.warnings import site_warnings
from hres_lib.site.weather import SERIES_KEYS, Pv, Turbine

ORIGIN_NAMES = np.array([origin.name.lower() for origin in Origin], dtype=object)


class PvCorrection(NamedTuple):
    """The share of its modelled output that the PV really gives, by hour of a horizon."""

    derate: Floats | float = 1.0
    notes: tuple[Note, ...] = ()


UNCORRECTED = PvCorrection()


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

    def plant(self, site: Site) -> Plant:
        """The site's plant over these hours."""
        dc_kw = self.total(
            {name: self.pv_kw[name] for name in _dc_coupled(site.pv)},
            {name: self.wind_kw[name] for name in _dc_coupled(site.wind)},
            {name: self.series.sources_kw[name] for name in _dc_coupled(site.sources)},
        )
        return plant_of(site, self.horizon, self.renewable_kw, self.series.grid, dc_kw)

    def columns(self) -> Columns:
        """The rows of the `profiles` table: the day itself, without its look-ahead."""
        hours, origin = self.horizon.day_hours, self.weather.origin
        columns = {
            "hour": np.arange(hours),
            "pv_kw": self.total(self.pv_kw),
            "wind_kw": self.total(self.wind_kw),
            "sources_kw": self.total(self.series.sources_kw),
            "load_kw": self.load_kw,
            **{name: getattr(self.weather, name) for name in SERIES_KEYS},
            "weather_source": [None] * hours if origin is None else _named(origin),
            "load_source": _named(self.series.load_origin),
        }
        return {name: values[:hours] for name, values in columns.items()}


def read_profiles(
    site: Site,
    horizon: Horizon,
    files: Files,
    fill_policy: FillPolicy = "plan",
    forecasts: Path | None = None,
) -> Profiles:
    """Read a site's weather and series, and build its profiles."""
    weather = read_weather(site, horizon, files, fill_policy, forecasts)
    return build_profiles(site, horizon, weather, read_series(site, horizon, files, fill_policy))


def build_profiles(
    site: Site,
    horizon: Horizon,
    weather: Weather,
    series: SiteSeries,
    correction: PvCorrection = UNCORRECTED,
) -> Profiles:
    """Turn the weather into power and into the machines' output."""
    wind_kw = {
        name: turbine_kw(turbine, weather.wind_speed_m_s, weather.wind_height_m)
        for name, turbine in site.wind.items()
    }
    output = [
        water_l_per_h(weather.temp_air_c, weather.relative_humidity_pct)
        if machine.output_per_hour == "water_maker"
        else series.output_per_hour[name]
        for name, machine in site.machines.items()
    ]
    return Profiles(
        horizon,
        weather,
        series,
        pv_model(site, horizon, weather)(correction.derate),
        wind_kw,
        np.array(output, dtype=np.float64).reshape(len(output), len(horizon)),
        (
            *site_warnings(site, weather.place and weather.place.latitude),
            *weather.notes,
            *series.notes,
            *correction.notes,
        ),
    )


def pv_model(
    site: Site, horizon: Horizon, weather: Weather
) -> Callable[[Floats | float], dict[str, Floats]]:
    """Each array's output, given a derate. A level array takes the light as it is given."""
    poa_w_m2 = dict.fromkeys(site.pv, weather.ghi_w_m2)
    if tilts_deg := {name: pv.tilt_deg for name, pv in site.pv.items() if pv.tilt_deg}:
        assert weather.place is not None
        sun = solar_position(weather.place, horizon.starts)
        sky = decompose(sun, weather.ghi_w_m2, weather.dni_w_m2, weather.dhi_w_m2)
        for name, tilt_deg in tilts_deg.items():
            azimuth_deg = surface_azimuth_deg(site.pv[name], weather.place)
            poa_w_m2[name] = poa_global_w_m2(tilt_deg, azimuth_deg, sky)
    air_c = np.where(np.isnan(weather.temp_air_c), NOCT_AIR_C, weather.temp_air_c)
    return lambda derate: {
        name: array_kw(pv, poa_w_m2[name], air_c, derate) for name, pv in site.pv.items()
    }


def _dc_coupled(devices: Mapping[str, Pv | Turbine | Source]) -> list[str]:
    return [name for name, device in devices.items() if device.coupling == "dc"]


def _named(origin: Ints) -> list[str]:
    return list(ORIGIN_NAMES[origin])
