"""Generators, the grid, switchgear and directly given sources, as a site file describes them."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from hres_lib.calendars import leaves
from hres_lib.site.fields import ALL_DAY, Amount, Coupling, Hours, Positive, Section
from hres_lib.site.loads import longest_stretch
from hres_lib.site.series import AmountSeries, Series

MAX_COMMITMENT_HOURS = 168
_COEFFICIENTS = ("fuel_idle_l_per_h", "fuel_linear_l_per_kwh", "fuel_quadratic_l_per_kw2h")
_WORST_FIT = 0.1
"""How far the fitted curve may pass from a datasheet point, as a share of the largest point."""


class FuelCurve(NamedTuple):
    """Litres an hour = idle + linear x P + quadratic x P^2, with no coefficient below zero."""

    idle_l_per_h: float
    linear_l_per_kwh: float
    quadratic_l_per_kw2h: float


class Source(Section):
    """Renewable supply given directly as power."""

    kw: AmountSeries = Field(description="The power available.")
    hours: Hours = Field(default=ALL_DAY, description="It gives nothing outside these.")
    coupling: Coupling = "ac"


class Generator(Section):
    """An engine that is off, or runs between its minimum load and its rating."""

    rated_kw: Positive = Field(description="The most that it gives.")
    min_kw: Amount = Field(default=0, description="The least that it gives while running.")
    fuel_idle_l_per_h: Amount = Field(
        default=0, description="Litres an hour = idle + linear x kW + quadratic x kW²."
    )
    fuel_linear_l_per_kwh: Amount = Field(default=0, description="See `fuel_idle_l_per_h`.")
    fuel_quadratic_l_per_kw2h: Amount = Field(default=0, description="See `fuel_idle_l_per_h`.")
    fuel_l_per_h: dict[Amount, Amount] | None = Field(
        default=None,
        description="Datasheet litres an hour by kW, to which the three coefficients are fitted.",
    )
    fuel_price_per_l: Amount = Field(description="The price of fuel, delivered.")
    om_cost_per_kwh: Amount = Field(default=0, description="Upkeep per kWh.")
    running_cost_per_h: Amount = Field(default=0, description="Upkeep per hour of running.")
    start_cost: Amount = Field(default=0, description="Per start.")
    min_run_hours: int = Field(
        default=0, ge=0, le=MAX_COMMITMENT_HOURS, description="Once started, it runs this long."
    )
    min_rest_hours: int = Field(
        default=0, ge=0, le=MAX_COMMITMENT_HOURS, description="Once stopped, it rests this long."
    )
    hours: Hours = Field(default=ALL_DAY, description="When it may run.")
    co2_kg_per_l: Amount = Field(default=2.68, description="The default is for diesel.")

    @cached_property
    def fuel_curve(self) -> FuelCurve:
        """The coefficients as given, or the least-squares convex fit to the datasheet."""
        if self.fuel_l_per_h is None:
            return FuelCurve(*(getattr(self, key) for key in _COEFFICIENTS))
        from scipy.optimize import nnls

        share = np.array(list(self.fuel_l_per_h)) / self.rated_kw
        powers = np.arange(min(len(share), 3))
        fitted = np.zeros(3)
        fitted[powers] = nnls(share[:, None] ** powers, list(self.fuel_l_per_h.values()))[0]
        fitted[fitted < 1e-9 * fitted.max()] = 0
        return FuelCurve(*(fitted / self.rated_kw ** np.arange(3)).tolist())

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.min_kw > self.rated_kw:
            raise ValueError(f"has min_kw {self.min_kw:g}, above its rated_kw {self.rated_kw:g}.")
        longest = max(longest_stretch(hours, through_midnight=True) for hours in leaves(self.hours))
        if 0 < longest < 24 and self.min_run_hours > longest:
            raise ValueError(
                f"has min_run_hours {self.min_run_hours}, but its hours allow {longest} in a row, "
                "so it could never start."
            )
        return self

    @model_validator(mode="after")
    def _has_one_fuel_curve(self) -> Self:
        given = self.model_fields_set.intersection(_COEFFICIENTS)
        if self.fuel_l_per_h is None:
            if not given:
                raise ValueError(
                    "needs a fuel curve: fuel_l_per_h from its datasheet, such as "
                    "{5: 2.9, 20: 6.6}, or fuel_idle_l_per_h and fuel_linear_l_per_kwh."
                )
            return self
        if given:
            raise ValueError(f"has both fuel_l_per_h and {min(given)}. Keep one fuel curve.")
        if len(self.fuel_l_per_h) < 2:
            raise ValueError("needs at least two points in fuel_l_per_h.")
        for kw, litres in self.fuel_l_per_h.items():
            if kw > 1.25 * self.rated_kw:
                raise ValueError(
                    f"has a point at {kw:g} kW in fuel_l_per_h, well above its rated_kw "
                    f"{self.rated_kw:g}. The points are in kW, not per cent."
                )
            fitted = np.polyval(self.fuel_curve[::-1], kw)
            if abs(fitted - litres) > _WORST_FIT * max(self.fuel_l_per_h.values()):
                raise ValueError(
                    f"has {litres:g} litres an hour at {kw:g} kW in fuel_l_per_h, but the nearest "
                    f"rising curve gives {fitted:.3g} there. Check the points."
                )
        return self


class Outages(Section):
    """The unplanned outages of a grid, for a site that keeps no log of them."""

    per_day: Amount = Field(description="How many begin on an average day.")
    mean_hours: Positive = Field(description="How long one lasts on average.")

    @model_validator(mode="after")
    def _leaves_some_grid(self) -> Self:
        if self.per_day * self.mean_hours >= 24:
            raise ValueError(
                f"has {self.per_day:g} a day of {self.mean_hours:g} hours each, so the grid would "
                "never be up. Check both: mean_hours is in hours."
            )
        return self


class Grid(Section):
    """A connection to a grid. An outage is a limit of 0."""

    max_import_kw: AmountSeries | None = Field(default=None, description="No limit when absent.")
    max_export_kw: AmountSeries = Field(default=0, description="The most that the grid takes.")
    import_price_per_kwh: Series = Field(default=0, description="It may be negative.")
    export_price_per_kwh: Series = Field(default=0, description="It may be negative.")
    demand_charge_per_kw: Amount = Field(
        default=0, description="On the calendar month's highest hourly import."
    )
    co2_kg_per_kwh: AmountSeries = Field(default=0, description="Of imported energy.")
    outages: Outages | None = Field(
        default=None, description="Unplanned ones. A file for `max_import_kw` is a log of them too."
    )


class Switchgear(Section):
    """What may be connected at the same time."""

    generator_with_grid: bool = Field(
        default=True,
        description="If false, a changeover switch cuts the grid off while a generator runs.",
    )
    parallel_generators: bool = Field(
        default=True, description="If false, there is no synchroniser, and one generator runs."
    )
