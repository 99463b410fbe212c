"""Solar position in the middle of each hour."""

from functools import cache, lru_cache
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.clock import HOUR_S

# pvlib's defaults for the air that bends the light, and for terrestrial less universal time.
_PRESSURE_HPA = 1013.25
_AIR_C = 12.0
_SUNRISE_REFRACTION_DEG = 0.5667
_DELTA_T_S = 67.0

_EARTH_RADIUS_KM = 6371.0
_YEAR_S = 365.2422 * 24 * HOUR_S
_EQUINOX = 80 / 365
"""How far into the year the sun crosses the equator."""


class Place(NamedTuple):
    """Degrees north and east."""

    latitude: float
    longitude: float

    def __str__(self) -> str:
        north, east = "NS"[self.latitude < 0], "EW"[self.longitude < 0]
        return f"{abs(self.latitude):.2f} {north} {abs(self.longitude):.2f} {east}"

    def distance_km(self, other: "Place") -> float:
        """Along the great circle, by the haversine formula."""
        here, there = np.radians(self), np.radians(other)
        north, east = np.sin((there - here) / 2) ** 2
        haversine = min(1, north + np.cos(here[0]) * np.cos(there[0]) * east)
        return float(2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine)))


class SolarPosition(NamedTuple):
    """The sun as a place sees it, by hour."""

    zenith_deg: Floats
    """With refraction. Above 90 the sun is down."""
    azimuth_deg: Floats
    """Clockwise from north."""
    day_of_year: Ints


def solar_position(place: Place, starts: Ints) -> SolarPosition:
    """The sun in the middle of the hours, by NREL's algorithm (Reda and Andreas).

    Parallax, at most 0.003 degrees, is left out, so that all places share the costly part.
    """
    spa = _spa()
    greenwich_deg, declination_deg, day_of_year = _geocentric_sun(starts.tobytes())
    hour_angle_deg = greenwich_deg + place.longitude
    elevation_deg = spa.topocentric_elevation_angle_without_atmosphere(
        place.latitude, declination_deg, hour_angle_deg
    )
    elevation_deg += spa.atmospheric_refraction_correction(
        _PRESSURE_HPA, _AIR_C, elevation_deg, _SUNRISE_REFRACTION_DEG
    )
    from_south_deg = spa.topocentric_astronomers_azimuth(
        hour_angle_deg, declination_deg, place.latitude
    )
    return SolarPosition(90 - elevation_deg, (from_south_deg + 180) % 360, day_of_year)


def approximate_sun(place: Place, times_s: Ints) -> tuple[Floats, Floats]:
    """The sun's elevation in degrees and the hours since solar noon, good to about a degree.

    Cooper's declination and a two-term equation of time: enough to check data, without pvlib.
    """
    season = 2 * np.pi * (times_s / _YEAR_S - _EQUINOX)
    early_h = (9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)) / 60
    since_noon_h = (times_s / HOUR_S + place.longitude / 15 + early_h) % 24 - 12
    declination, latitude = np.radians(23.45) * np.sin(season), np.radians(place.latitude)
    daily = np.cos(latitude) * np.cos(declination) * np.cos(since_noon_h * np.pi / 12)
    sine = np.sin(latitude) * np.sin(declination) + daily
    return np.degrees(np.arcsin(sine.clip(-1, 1))), since_noon_h


@lru_cache(maxsize=128)
def _geocentric_sun(starts: bytes) -> tuple[Floats, Floats, Ints]:
    """The sun's hour angle at Greenwich, its declination, and the day of the year."""
    middles_s = np.frombuffer(starts, dtype=np.int64) + HOUR_S // 2
    sidereal_deg, right_ascension_deg, declination_deg = _spa().solar_position(
        middles_s, 0, 0, 0, _PRESSURE_HPA, _AIR_C, _DELTA_T_S, _SUNRISE_REFRACTION_DEG, sst=True
    )
    days = middles_s.astype("datetime64[s]").astype("datetime64[D]")
    day_of_year = (days - days.astype("datetime64[Y]")).astype(np.int64) + 1
    return sidereal_deg - right_ascension_deg, declination_deg, day_of_year


@cache
def _spa() -> ModuleType:
    """`pvlib.spa` alone, which needs only numpy. The whole of pvlib takes a second to import."""
    spec = spec_from_file_location("pvlib_spa", pvlib_folder() / "spa.py")
    assert spec is not None
    assert spec.loader is not None
    spec.loader.exec_module(module := module_from_spec(spec))
    return module


def pvlib_folder() -> Path:
    """Where pvlib is installed, found without importing it."""
    spec = find_spec("pvlib")
    assert spec is not None
    return Path(str(spec.origin)).parent
