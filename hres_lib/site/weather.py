"""Where a site's weather comes from, and the equipment that turns it into power."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hres_lib.site.fields import (
    Amount,
    Coupling,
    DataFile,
    Efficiency,
    Positive,
    Section,
    Share,
    Zone,
)
from hres_lib.site.series import AmountSeries, Names, Series, between

STANDARD_AIR_KG_M3 = 1.225
SERIES_KEYS = ("ghi_w_m2", "temp_air_c", "relative_humidity_pct", "wind_speed_m_s")
TABLE_KEYS = ("timezone", "stamp", "time_column", "day_first", "sheet", "decimal")
"""The keys of a file series that also serve a plain table of weather."""


class WeatherSource(Section):
    """A file, a sample year, a provider, or a series for each quantity.

    A series beside a file, a sample or a provider replaces that one quantity.
    """

    file: DataFile | None = Field(
        default=None,
        description="EPW, TMY2, TMY3, PVGIS, NASA POWER, NSRDB, Open-Meteo or a plain table.",
    )
    sample: Literal["miami", "greensboro", "sand-point"] | None = Field(
        default=None, description="A typical year that pvlib ships."
    )
    provider: Literal["open-meteo"] | None = Field(default=None, description="A live service.")
    ghi_w_m2: Annotated[Series, between(0, 2000)] | None = Field(
        default=None, description="Sun on level ground."
    )
    temp_air_c: Annotated[Series, between(-90, 60)] | None = Field(
        default=None, description="Air temperature."
    )
    relative_humidity_pct: Annotated[Series, between(0, 100)] | None = Field(
        default=None, description="Relative humidity."
    )
    wind_speed_m_s: AmountSeries | None = Field(default=None, description="Wind speed.")
    wind_height_m: Positive | None = Field(
        default=None, description="Where the wind was measured. Default: as the data says, else 10."
    )
    timezone: Zone | None = Field(
        default=None, description="Of a plain table. Default: its stamps' offset, else the site's."
    )
    stamp: Literal["start", "middle", "end"] | None = Field(
        default=None, description="What a plain table's stamp marks in its interval."
    )
    time_column: Names = Field(default=(), description="Of a plain table that leaves doubt.")
    day_first: bool | None = Field(default=None, description="Of a plain table that leaves doubt.")
    sheet: str | None = Field(default=None, description="The sheet of a workbook.")
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark, if the file leaves doubt."
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        named = [key for key in ("file", "sample", "provider") if getattr(self, key)]
        if len(named) > 1:
            raise ValueError(f"has both {named[0]} and {named[1]}. Keep one.")
        if not named and not self.series:
            raise ValueError("needs a file, a sample, a provider or a series such as ghi_w_m2.")
        for key in TABLE_KEYS:
            if self.file is None and getattr(self, key) not in (None, ()):
                raise ValueError(f"has {key}, but no file. Put it beside the file that it is for.")
        return self

    @property
    def series(self) -> dict[str, Series]:
        """The quantities that are given as series."""
        return {key: value for key in SERIES_KEYS if (value := getattr(self, key)) is not None}

    @property
    def is_series_only(self) -> bool:
        """Whether there is no file, sample or provider to supply what the series leave out."""
        return not (self.file or self.sample or self.provider)


def _loss_per_degree(value: float) -> float:
    if 0 <= value <= 0.02:
        return value
    meant = abs(value) if abs(value) <= 0.02 else abs(value) / 100
    hint = f" Did you mean {meant:g}?" if meant <= 0.02 else ""
    raise ValueError(f"is {value:g}, but it is the share lost per degree, from 0 to 0.02.{hint}")


class Pv(Section):
    """A solar array, by its rating or by its area and efficiency."""

    rated_kw: Positive | None = Field(default=None, description="Peak DC power.")
    area_m2: Positive | None = Field(default=None, description="Panel area, in place of a rating.")
    efficiency: Efficiency | None = Field(default=None, description="Goes with `area_m2`.")
    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = Field(
        default=None, description="From level. Default: the array lies flat."
    )
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = Field(
        default=None, description="Clockwise from north. Default: facing the equator."
    )
    temperature_coefficient: Annotated[float, AfterValidator(_loss_per_degree)] | None = Field(
        default=None, description="Share lost per degree. Default: 0.004 by rating, 0 by area."
    )
    noct_c: float = Field(default=45, ge=20, le=80, description="Nominal cell temperature.")
    losses: Share = Field(default=0.14, description="System losses, by rating only.")
    inverter_kw: Positive | None = Field(
        default=None,
        description="Its own inverter's or charge controller's rating. Default: no clipping.",
    )
    coupling: Coupling = "ac"

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if self.rated_kw is None:
            if self.area_m2 is None or self.efficiency is None:
                raise ValueError("needs rated_kw, or both area_m2 and efficiency.")
            if "losses" in self.model_fields_set:
                raise ValueError("has losses, which go with rated_kw. Count them in efficiency.")
            return self
        for key in ("area_m2", "efficiency"):
            if getattr(self, key) is not None:
                raise ValueError(
                    f"has both rated_kw and {key}. Keep rated_kw, or area_m2 and efficiency."
                )
        return self

    @property
    def loss_per_degree(self) -> float:
        """The temperature coefficient, or its default."""
        if self.temperature_coefficient is not None:
            return self.temperature_coefficient
        return 0.0 if self.rated_kw is None else 0.004


class Turbine(Section):
    """A wind turbine, by its power curve or by its rotor."""

    rated_kw: Positive | None = Field(default=None, description="The most that a rotor gives.")
    hub_height_m: Positive | None = Field(
        default=None, description="Default: the height at which the wind is known."
    )
    rotor_diameter_m: Positive | None = Field(default=None, description="In place of a curve.")
    power_curve: dict[Amount, Amount] | None = Field(
        default=None, description="kW by m/s at the hub: linear between the points, 0 outside them."
    )
    power_coefficient: Efficiency = Field(default=0.4, description="The rotor's Cp.")
    efficiency: Efficiency = Field(default=0.9, description="Of the drive and the generator.")
    air_density_kg_m3: Positive = Field(
        default=STANDARD_AIR_KG_M3, description="At the site. A `power_curve` is corrected for it."
    )
    cut_in_m_s: Amount = Field(
        default=3, description="No power below this. A `power_curve` has its own by default."
    )
    cut_out_m_s: Positive = Field(
        default=25, description="No power above this. A `power_curve` has its own by default."
    )
    coupling: Coupling = "ac"

    @property
    def working_speeds_m_s(self) -> tuple[float, float]:
        """The cut-in and the cut-out. Beside a power curve, they count only if they are given."""
        if self.power_curve is None:
            return self.cut_in_m_s, self.cut_out_m_s
        given, last_m_s = self.model_fields_set, max(self.power_curve)
        cut_out_m_s = min(self.cut_out_m_s, last_m_s) if "cut_out_m_s" in given else last_m_s
        return self.cut_in_m_s if "cut_in_m_s" in given else 0.0, cut_out_m_s

    @model_validator(mode="after")
    def _has_a_model(self) -> Self:
        if self.power_curve is None:
            if self.rated_kw is None or self.rotor_diameter_m is None:
                raise ValueError("needs a power_curve, or both rated_kw and rotor_diameter_m.")
            if self.cut_in_m_s >= self.cut_out_m_s:
                raise ValueError(
                    f"has cut_in_m_s {self.cut_in_m_s:g}, which is not below its cut_out_m_s "
                    f"{self.cut_out_m_s:g}."
                )
            return self
        if len(self.power_curve) < 2:
            raise ValueError("needs at least two points in power_curve.")
        peak_kw = max(self.power_curve.values())
        if self.rated_kw and peak_kw > 2 * self.rated_kw:
            raise ValueError(
                f"has a point of {peak_kw:g} kW in power_curve, well above its rated_kw "
                f"{self.rated_kw:g}. The points are m/s: kW."
            )
        return self
