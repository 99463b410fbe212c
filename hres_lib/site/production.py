"""Machines, and what their schedules are judged by, as a site file describes them."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Discriminator, Field, Tag

from hres_lib.site.fields import ALL_DAY, Amount, Hours, Number, Positive, Section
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


def _kind_of_output(value: Any) -> str:
    return "<model>" if isinstance(value, str) and value[:1].isalpha() else "<series>"


Output: TypeAlias = Annotated[
    Annotated[Literal["water_maker"], Tag("<model>")] | Annotated[AmountSeries, Tag("<series>")],
    Discriminator(_kind_of_output),
]


class Machine(Section):
    """A machine that runs until it has made its daily target."""

    kw: Positive = Field(description="The power drawn while running.")
    output_per_hour: Output = Field(
        description="A series, or `water_maker` for litres from the air's warmth and humidity."
    )
    target: Amount = Field(description="The output needed each day.")
    unit: str = Field(default="", description="Of the output, for messages.")
    cost_per_hour: Amount = Field(default=1, description="The cost of an hour's running.")
    hours: Hours = Field(default=ALL_DAY, description="When it may run.")
    usual_hours: Hours | None = Field(
        default=None,
        description="When it runs if left alone. Default: from its first allowed hour until done.",
    )
    min_run_hours: int = Field(
        default=1, ge=0, le=24, description="Once started, it runs at least this long."
    )
    max_starts: int | None = Field(default=None, ge=1, description="Per day. No limit when absent.")


class Bounds(Section):
    """Limits on a measure."""

    min: Number | None = Field(default=None, description="The least allowed.")
    max: Number | None = Field(default=None, description="The most allowed.")


class ProductionSettings(Section):
    """How machine schedules are compared."""

    objectives: tuple[Measure, ...] | None = Field(
        default=None, description="The measures to trade off. The first picks the plan."
    )
    constraints: dict[Measure, Bounds] | None = Field(
        default=None, description="A `min`, a `max` or both for any measure."
    )
    method: Literal["auto", "exact", "nsga2"] = Field(default="auto", description="The search.")
