"""Fixed and flexible loads, as a site file describes them."""

from typing import Self

from pydantic import Field, model_validator

from hres_lib.site.fields import ALL_DAY, Hours, Positive, Section
from hres_lib.site.series import AmountSeries


class Load(Section):
    """Fixed, critical demand."""

    kw: AmountSeries = Field(description="The power drawn.")
    hours: Hours = Field(default=ALL_DAY, description="It draws nothing outside these.")


class FlexibleLoad(Section):
    """A load that needs some whole hours a day, and can be moved."""

    kw: Positive = Field(description="The power drawn while running.")
    hours_per_day: int = Field(ge=0, le=24, description="The hours that it asks for.")
    hours: Hours = Field(default=ALL_DAY, description="When it may run.")
    usual_hours: Hours | None = Field(
        default=None, description="When it runs if left alone. Default: the first hours allowed."
    )
    priority: int = Field(default=3, ge=1, le=5, description="1 is served first and 5 last.")
    sheddable: bool = Field(
        default=False, description="It is not worth fuel, and runs on spare renewable energy only."
    )
    uninterrupted: bool = Field(default=False, description="It runs in one block or not at all.")
    min_run_hours: int = Field(
        default=1, ge=0, le=24, description="Once started, it runs at least this long."
    )

    @model_validator(mode="after")
    def _fits_its_window(self) -> Self:
        if self.hours_per_day > len(self.hours):
            raise ValueError(
                f"asks for {self.hours_per_day} hours a day, but its hours allow {len(self.hours)}."
            )
        return self
