"""The planners' settings, as a site file gives them."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, Tag, model_validator

from hres_lib.site.fields import WORD_OR_VALUE, Amount, Positive, Section, Share
from hres_lib.site.production import ProductionSettings
from hres_lib.site.series import ShareSeries

MAX_LOOKAHEAD_HOURS = 168

EndSoc: TypeAlias = Annotated[
    Annotated[Literal["valued", "start", "free"], Tag("<word>")] | Annotated[Share, Tag("<value>")],
    WORD_OR_VALUE,
]


class Reserve(Section):
    """Extra power that running generators, the battery and the grid must be able to give."""

    load: Share = Field(default=0, description="As a share of the load.")
    pv: Share = Field(default=0, description="As a share of the PV power.")
    wind: Share = Field(default=0, description="As a share of the wind power.")


class DispatchSettings(Section):
    """How the supply is chosen."""

    end_soc: EndSoc = Field(
        default="valued",
        description="At the end of the look-ahead: `valued`, `start`, `free`, or a least share.",
    )
    generator_may_charge: bool = Field(
        default=True, description="If false, the generators do not charge the battery."
    )
    grid_may_charge: bool = Field(
        default=True, description="If false, imports do not charge the battery."
    )
    export_renewables_only: bool = Field(
        default=False, description="If true, an hour's export is at most its renewable power."
    )
    unmet_cost_per_kwh: Amount | None = Field(
        default=None, description="When absent, load is never dropped to save money."
    )
    reserve: Reserve = Field(default=Reserve(), description="Operating reserve.")
    reserve_soc: ShareSeries | None = Field(
        default=None, description="A state of charge kept for storms and outages."
    )
    method: Literal["auto", "solver"] = Field(
        default="auto", description="`solver` always uses the plain mathematical programme."
    )
    time_limit_s: Positive = Field(
        default=30, le=240, description="After this the solver gives its best plan so far."
    )


class ShiftingSettings(Section):
    """How flexible loads are placed."""

    method: Literal["auto", "solver"] = Field(
        default="auto", description="`solver` always uses the staged binary programme."
    )


class TargetingSettings(Section):
    """How the storage targets are found."""

    method: Literal["auto", "lp"] = Field(
        default="auto", description="`lp` solves the transshipment models as linear programmes."
    )


class Baseline(Section):
    """The rule that the site runs today, against which the daily saving is reckoned."""

    rule: Literal["load_following", "cycle_charging", "keep_charged"] = Field(
        default="load_following", description="As in a backtest."
    )
    soc: Share | None = Field(
        default=None,
        description="Where `cycle_charging` stops (default 0.8), or what `keep_charged` holds (1).",
    )

    @model_validator(mode="after")
    def _level_has_a_use(self) -> Self:
        if self.rule == "load_following" and self.soc is not None:
            raise ValueError("has a soc, which load_following does not use. Name the rule too.")
        return self

    @property
    def level(self) -> float:
        """`soc`, or the rule's usual one."""
        usual = {"load_following": 0.0, "cycle_charging": 0.8, "keep_charged": 1.0}
        return usual[self.rule] if self.soc is None else self.soc


class Planning(Section):
    """Settings of the four planners."""

    lookahead_hours: int = Field(
        default=24, ge=0, le=MAX_LOOKAHEAD_HOURS, description="Hours planned beyond the day."
    )
    replan_soc_margin: Share = Field(
        default=0.1, description="The day is planned again when telemetry is this far off the plan."
    )
    baseline: Baseline = Baseline()
    production: ProductionSettings = ProductionSettings()
    shifting: ShiftingSettings = ShiftingSettings()
    dispatch: DispatchSettings = DispatchSettings()
    targeting: TargetingSettings = TargetingSettings()
