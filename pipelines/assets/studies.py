"""The tables of work over a period, which an operator starts by hand."""

from datetime import date
from typing import Literal

import dagster as dg
from pydantic import Field

from pipelines.assets.metadata import table_result, table_spec
from pipelines.assets.stages import Plans, Results
from pipelines.fleet.studies import Replay, Study, run_backtests, run_storage_curves
from warehouse.tables import TABLES


class PeriodConfig(dg.Config):
    first_day: str = Field(description="Such as 2016-01-15.")
    last_day: str = Field(description="It is included.")

    @property
    def days(self) -> tuple[date, date]:
        first, last = date.fromisoformat(self.first_day), date.fromisoformat(self.last_day)
        if last < first:
            raise dg.Failure(f"last_day {last} is before first_day {first}.")
        return first, last


class BacktestConfig(PeriodConfig):
    forecast: Literal["history", "noisy", "perfect"] = "history"
    seed: int = Field(default=0, ge=0, description="Of the noisy forecast's errors.")
    replan_hours: int = Field(default=24, ge=1, description="Hours from one plan to the next.")


@dg.multi_asset(
    specs=[
        table_spec(TABLES["backtest_hours"], ["sites"], "studies"),
        table_spec(TABLES["backtests"], ["backtest_hours"], "studies"),
    ]
)
def replay(config: BacktestConfig, plans: Plans) -> Results:
    """Replay a period under the plans, under two simple rules, and with perfect foresight."""
    wanted = Replay(*config.days, config.forecast, config.seed, config.replan_hours)
    study = run_backtests(plans.fleet, wanted)
    yield from (table_result(name, study.rows(name)) for name in ("backtest_hours", "backtests"))
    _fail_if_any_site_did(study)


@dg.multi_asset(specs=[table_spec(TABLES["storage_curve"], ["sites"], "studies")])
def storage_curve(config: PeriodConfig, plans: Plans) -> Results:
    """Set storage size against outsourced energy over a period."""
    study = run_storage_curves(plans.fleet, *config.days)
    yield table_result("storage_curve", study.rows("storage_curve"))
    _fail_if_any_site_did(study)


def _fail_if_any_site_did(study: Study) -> None:
    if faults := [fault for failure in study.failures.values() for fault in failure.faults]:
        raise dg.Failure("\n".join(["The other sites were written, but these failed:", *faults]))
