"""Machines, and what their schedules are judged by, as a site file describes them."""

from datetime import date
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, Tag, field_validator, model_validator

from hres_lib.calendars import occasion, on, sample_days
from hres_lib.site.fields import (
    ALL_DAY,
    WORD_OR_VALUE,
    Amount,
    Dated,
    Hours,
    Number,
    Positive,
    Section,
    share_hint,
)
from hres_lib.site.loads import longest_stretch
from hres_lib.site.series import AmountSeries

Measure: TypeAlias = Literal[
    "production_cost",
    "production",
    "energy_cost",
    "unmet_kwh",
    "excess_kwh",
    "battery_life_days",
    "soc_end",
    "co2_kg",
]


Output: TypeAlias = Annotated[
    Annotated[Literal["water_maker"], Tag("<word>")] | Annotated[AmountSeries, Tag("<value>")],
    WORD_OR_VALUE,
]


class Machine(Section):
    """A machine that runs until it has made its daily target."""

    kw: Positive = Field(description="The power drawn while running.")
    output_per_hour: Output = Field(
        description="A series, or `water_maker` for litres from the air's warmth and humidity."
    )
    target: Dated[Amount] = Field(description="The output needed each day.")
    unit: str = Field(default="", description="Of the output, for messages.")
    cost_per_hour: Amount = Field(default=1, description="The cost of an hour's running.")
    hours: Hours = Field(default=ALL_DAY, description="When it may run.")
    usual_hours: Hours | None = Field(
        default=None,
        description="When it runs if left alone. Default: from its first allowed hour until done.",
    )
    min_run_hours: int = Field(
        default=1, ge=0, le=24, description="Each run lasts at least this long, within the day."
    )
    max_starts: int | None = Field(default=None, ge=1, description="Per day. No limit when absent.")

    def target_on(self, day: date) -> float:
        """The output needed on one day, which is none on a day without hours."""
        return on(self.target, day) if on(self.hours, day) else 0.0

    @model_validator(mode="after")
    def _can_start(self) -> Self:
        for day in sample_days(self.hours, self.target):
            longest = longest_stretch(on(self.hours, day))
            if self.min_run_hours > longest and self.target_on(day):
                raise ValueError(
                    f"has min_run_hours {self.min_run_hours}, but its hours allow {longest} in a "
                    f"row within a day, so it could never start{occasion(day, self.hours)}."
                )
        return self


class Bounds(Section):
    """Limits on a measure."""

    min: Number | None = Field(default=None, description="The least allowed.")
    max: Number | None = Field(default=None, description="The most allowed.")

    @model_validator(mode="after")
    def _leave_room(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"has a min of {self.min:g}, above its max of {self.max:g}.")
        return self


class ProductionSettings(Section):
    """How machine schedules are compared."""

    objectives: tuple[Measure, ...] | None = Field(
        default=None,
        description="The measures to trade off. The first picks the plan. "
        "Default: the least backup, then the fullest stores, then the fewest hours.",
    )
    constraints: dict[Measure, Bounds] | None = Field(
        default=None,
        description="A `min`, a `max` or both for any measure. "
        "Default: machines take nothing that the fixed loads need, today or in the look-ahead.",
    )
    method: Literal["auto", "exact", "nsga2"] = Field(
        default="auto",
        description="`auto` is exact while that stays quick, `exact` tries for longer, and "
        "`nsga2` is the paper's genetic search.",
    )

    @field_validator("objectives")
    @classmethod
    def _each_once(cls, objectives: tuple[Measure, ...] | None) -> tuple[Measure, ...] | None:
        if objectives == ():
            raise ValueError("is empty. Name a measure, or leave the key out for the defaults.")
        if objectives and len(set(objectives)) < len(objectives):
            raise ValueError(f"names {max(objectives, key=objectives.count)} more than once.")
        return objectives

    @field_validator("constraints")
    @classmethod
    def _soc_is_a_share(
        cls, constraints: dict[Measure, Bounds] | None
    ) -> dict[Measure, Bounds] | None:
        bounds = (constraints or {}).get("soc_end")
        for value in (bounds.min, bounds.max) if bounds else ():
            if value is not None and not 0 <= value <= 1:
                hint = share_hint(value)
                raise ValueError(f"has {value:g} for soc_end, which runs from 0 to 1.{hint}")
        return constraints
