"""What a series can stand for: its units, its possible values, and how it is filled in."""

from dataclasses import dataclass, replace
from functools import cache
from math import ceil, inf, log2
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
    hourly: Literal["mean", "min", "max"] = "mean"
    """What stands for an hour. For a limit it is the strictest value, never an average."""
    plant_kw: float = inf
    """For a load, about the most that its site could supply. Screening uses it."""
    known_ahead: bool = False
    """Whether its coming values are published, unless the site file says otherwise."""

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

_TERM = Quantity(
    "price",
    units.PRICE,
    -inf,
    seasonality="stepped",
    persistence=0,
    forecast_days=7,
    longest_step_s=inf,
)
PRICE = replace(_TERM, known_ahead=True)
GRID_LIMIT = replace(_TERM, name="power limit", units=units.POWER, low=0, hourly="min")
EMISSIONS = replace(_TERM, name="emission factor", units=units.EMISSIONS, low=0)
STATE_OF_CHARGE = replace(EMISSIONS, name="state of charge", units=units.SHARE, high=1, slack=0.02)
RESERVE = replace(STATE_OF_CHARGE, hourly="max")
MACHINE_OUTPUT = Quantity("output", units.PLAIN, forecast_days=7, longest_step_s=inf)


@cache
def load_within(plant_kw: float) -> Quantity:
    """The load of a plant of this size, which is rounded up so that sites can share their data."""
    if not 0 < plant_kw < inf:
        return LOAD
    rounded_kw = 2.0 ** (ceil(4 * log2(plant_kw) - 1e-9) / 4)
    return replace(LOAD, plant_kw=plant_kw) if rounded_kw == plant_kw else load_within(rounded_kw)
