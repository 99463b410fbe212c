"""The tables of work over a period, which an operator starts by hand."""

from datetime import date
from typing import Any

import dagster as dg
from pydantic import Field

from hres_lib.backtest.forecasts import Forecast
from pipelines.assets.metadata import PREVIEW_ROWS, as_markdown, preview, table_spec
from pipelines.assets.stages import FleetDayParam, Results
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
    forecast: Forecast = "history"
    seed: int = Field(default=0, ge=0, description="Of the noisy forecast's errors.")
    replan_hours: int = Field(default=24, ge=1, description="Hours from one plan to the next.")
    step_minutes: int = Field(default=60, ge=1, le=60, description="It must divide 60.")
    power_setpoints: bool = Field(default=True, description="False: only start and stop.")


@dg.multi_asset(
    specs=[
        table_spec(TABLES["backtest_hours"], ["sites"], "studies"),
        table_spec(TABLES["backtests"], ["backtest_hours"], "studies"),
    ]
)
def replay(config: BacktestConfig, plans: FleetDayParam) -> Results:
    """Replay a period under the plans, under the installers' rules, and with perfect foresight."""
    wanted = Replay(*config.days, **config.model_dump(exclude={"first_day", "last_day"}))
    yield from _results(run_backtests(plans.fleet, wanted), "backtest_hours", "backtests")


@dg.multi_asset(specs=[table_spec(TABLES["storage_curve"], ["sites"], "studies")])
def storage_curve(config: PeriodConfig, plans: FleetDayParam) -> Results:
    """Set storage size against outsourced energy over a period."""
    yield from _results(run_storage_curves(plans.fleet, *config.days), "storage_curve")


def study_metadata(study: Study, table: str) -> dict[str, Any]:
    """What the catalogue shows of the rows that a study wrote."""
    rows = study.rows(table)
    first = rows.slice(0, PREVIEW_ROWS).to_pylist()
    return {"sites": len(study.results), "rows_written": rows.num_rows, **preview(first)}


def _results(study: Study, *tables: str) -> Results:
    for table in tables if study.results else ():
        yield dg.MaterializeResult(asset_key=table, metadata=study_metadata(study, table))
    if faults := [fault for failure in study.failures.values() for fault in failure.faults]:
        raise dg.Failure(as_markdown(["These sites failed, and any others were written:", *faults]))
