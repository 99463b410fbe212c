"""Where a site's weather comes from, and the equipment that turns it into power."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hres_lib.site.fields import Amount, DataFile, Efficiency, Positive, Section, Share
from hres_lib.site.series import AmountSeries, Series, between


class WeatherSource(Section):
    """A file, a sample year, a provider, or a series for each quantity."""

    file: DataFile | None = Field(default=None, description="A weather file.")
    sample: Literal["miami", "greensboro", "sand-point"] | None = Field(
        default=None, description="A typical year that pvlib ships."
    )
    provider: Literal["open-meteo"] | None = Field(default=None, description="A live service.")
    ghi_w_m2: AmountSeries | None = Field(default=None, description="Sun on level ground.")
    temp_air_c: Annotated[Series, between(-90, 60)] | None = Field(
        default=None, description="Air temperature."
    )
    relative_humidity_pct: Annotated[Series, between(0, 100)] | None = Field(
        default=None, description="Relative humidity."
    )
    wind_speed_m_s: AmountSeries | None = Field(default=None, description="Wind speed.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        named = [key for key in ("file", "sample", "provider") if getattr(self, key)]
        if len(named) > 1:
            raise ValueError(f"has both {named[0]} and {named[1]}. Keep one.")
        return self


class Pv(Section):
    """A solar array, by its rating or by its area and efficiency."""

    rated_kw: Positive | None = Field(default=None, description="Peak DC power.")
    area_m2: Positive | None = Field(default=None, description="Panel area, in place of a rating.")
    efficiency: Efficiency | None = Field(default=None, description="Goes with `area_m2`.")
    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = Field(
        default=None, description="From level."
    )
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = Field(
        default=None, description="Clockwise from north. Default: facing the equator."
    )
    temperature_coefficient: Annotated[float, Field(ge=0, le=0.02)] | None = Field(
        default=None, description="Share lost per degree. Default: 0.004 by rating, 0 by area."
    )
    noct_c: float = Field(default=45, ge=20, le=80, description="Nominal cell temperature.")
    losses: Share = Field(default=0.14, description="System losses, by rating only.")


class Turbine(Section):
    """A wind turbine, by its power curve or by its rotor."""

    rated_kw: Positive | None = Field(default=None, description="The most that it gives.")
    hub_height_m: Positive | None = Field(default=None, description="Height of the hub.")
    rotor_diameter_m: Positive | None = Field(default=None, description="In place of a curve.")
    power_curve: dict[Amount, Amount] | None = Field(default=None, description="kW by m/s.")
    power_coefficient: Efficiency = Field(default=0.4, description="The rotor's Cp.")
    efficiency: Efficiency = Field(default=0.9, description="Of the drive and the generator.")
    air_density_kg_m3: Positive = Field(default=1.225, description="At the site.")
    cut_in_m_s: Amount = Field(default=3, description="No power below this speed.")
    cut_out_m_s: Positive = Field(default=25, description="No power above this speed.")
