"""What a series can stand for: its units, its possible values, and how it is filled in."""

from dataclasses import dataclass, replace
from math import inf
from typing import Literal

from hres_lib.clock import HOUR_S
from hres_lib.inputs import units
from hres_lib.inputs.units import Unit


@dataclass(frozen=True, eq=False)
class Quantity:
    """A kind of series."""

    name: str
    """For messages."""
    units: tuple[Unit, ...]
    """Those that a file may use. Values are converted to the first, which is the default."""
    low: float = 0.0
    high: float = inf
    slack: float | None = None
    """A reading this far out of range is clipped, and one further out is a gap.

    None means a twentieth of the record's large readings.
    """
    seasonality: Literal["weekly", "daily", "stepped"] = "daily"
    """The cycle that it follows. A `stepped` one, such as a tariff, is never interpolated."""
    persistence: float = 0.9
    """The hourly autocorrelation of its residual from the daily cycle."""
    forecast_days: float = 0
    """How long after its file has ended a day can still be planned."""
    longest_step_s: float = HOUR_S
    """Rows further apart say too little about the hours."""

    @property
    def unit(self) -> str:
        """The unit of its values."""
        return self.units[0].symbol


LOAD = Quantity("load", units.POWER, seasonality="weekly", forecast_days=inf)
SOURCE = Quantity("power", units.POWER, forecast_days=7)

_WEATHER_STEP_S = 3 * HOUR_S
IRRADIANCE = Quantity("irradiance", units.IRRADIANCE, high=1600, slack=50)
TEMPERATURE = Quantity(
    "air temperature",
    units.TEMPERATURE,
    -90,
    60,
    0,
    persistence=0.97,
    longest_step_s=_WEATHER_STEP_S,
)
HUMIDITY = Quantity(
    "relative humidity", units.PER_CENT, high=100, slack=10, longest_step_s=_WEATHER_STEP_S
)
WIND_SPEED = Quantity(
    "wind speed", units.SPEED, high=75, slack=1, persistence=0.96, longest_step_s=_WEATHER_STEP_S
)

GRID_LIMIT = Quantity(
    "power limit",
    units.POWER,
    seasonality="stepped",
    persistence=0,
    forecast_days=7,
    longest_step_s=inf,
)
PRICE = replace(GRID_LIMIT, name="price", units=units.PRICE, low=-inf)
EMISSIONS = replace(GRID_LIMIT, name="emission factor", units=units.EMISSIONS)
STATE_OF_CHARGE = replace(GRID_LIMIT, name="state of charge", units=units.SHARE, high=1, slack=0.02)
MACHINE_OUTPUT = Quantity("output", units.PLAIN, forecast_days=7, longest_step_s=inf)
