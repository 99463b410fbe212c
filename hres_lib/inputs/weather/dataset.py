"""Weather as its source gives it (`Dataset`), and aligned with a horizon (`Weather`)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.series.quantities import HUMIDITY, IRRADIANCE, TEMPERATURE, WIND_SPEED
from hres_lib.inputs.series.record import Record
from hres_lib.messages import InputError, Note
from hres_lib.site.model import Site

QUANTITIES = {
    "ghi_w_m2": IRRADIANCE,
    "dni_w_m2": IRRADIANCE,
    "dhi_w_m2": IRRADIANCE,
    "temp_air_c": TEMPERATURE,
    "relative_humidity_pct": HUMIDITY,
    "wind_speed_m_s": WIND_SPEED,
}
"""By the names that `Weather`, the site file and the tables use."""
PARTS_OF_GHI = ("dni_w_m2", "dhi_w_m2")
SUNSHINE = ("ghi_w_m2", *PARTS_OF_GHI)
STANDARD_WIND_HEIGHT_M = 10.0

Column = TypeVar("Column")


@dataclass(frozen=True, eq=False)
class Dataset:
    """The weather of one place."""

    label: str
    """The file or the service, for messages."""
    form: str
    """The format and how its times were taken, for `hres check`."""
    records: Mapping[str, Record]
    """By the names in `QUANTITIES`."""
    place: Place | None = None
    wind_height_m: float = STANDARD_WIND_HEIGHT_M
    lacking: Mapping[str, str] = field(default_factory=dict)
    """For a quantity without a record, a message with the cause and the way out."""
    notes: tuple[Note, ...] = ()

    def record(self, name: str) -> Record:
        """A quantity's record, or an `InputError` that says why there is none."""
        if name in self.records:
            return self.records[name]
        raise InputError(
            self.lacking.get(name)
            or f"{self.label} holds no {QUANTITIES[name].name}. "
            f"Use data that has it, or add weather.{name} as a series."
        )


def nearest_standard_height(heights_m: Mapping[Column, float]) -> list[Column]:
    """The wind columns at the lowest of their heights from 10 m up, or else at the highest."""
    high_m = [m for m in heights_m.values() if m >= STANDARD_WIND_HEIGHT_M]
    best_m = min(high_m, default=max(heights_m.values(), default=0))
    return [column for column, m in heights_m.items() if m == best_m]


@dataclass(frozen=True, eq=False)
class Weather:
    """Hourly means. A quantity that the source lacks, and the site does not need, is NaN."""

    ghi_w_m2: Floats
    dni_w_m2: Floats
    dhi_w_m2: Floats
    temp_air_c: Floats
    relative_humidity_pct: Floats
    wind_speed_m_s: Floats
    wind_height_m: float
    origin: Ints | None
    """An `Origin` for each hour, or None at a site without weather."""
    notes: tuple[Note, ...]
    place: Place | None = None
    """Where the sun is seen from: the site's coordinates, or else those of its weather."""

    def brightened(self, factor: Floats) -> "Weather":
        """The same weather with this many times the light in each hour."""
        return replace(
            self,
            ghi_w_m2=self.ghi_w_m2 * factor,
            dni_w_m2=self.dni_w_m2 * factor,
            dhi_w_m2=self.dhi_w_m2 * factor,
        )

    @classmethod
    def absent(cls, hours: int) -> "Weather":
        """That of a site without weather."""
        unknown = {name: np.full(hours, np.nan) for name in QUANTITIES}
        return cls(
            **unknown, wind_height_m=STANDARD_WIND_HEIGHT_M, origin=None, notes=(), place=None
        )


def stated_place(site: Site) -> Place | None:
    """The coordinates in the site file."""
    if site.latitude is None or site.longitude is None:
        return None
    return Place(site.latitude, site.longitude)


def place_of(latitude: float, longitude: float) -> Place | None:
    """The coordinates in a weather file, if they are any."""
    if abs(latitude) <= 90 and abs(longitude) <= 360:
        return Place(latitude, longitude - 360 * (longitude > 180))
    return None
