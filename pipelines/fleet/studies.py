"""Work over a period: backtests, and the trade-off between storage and outside energy."""

from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hres_lib.arrays import Columns, Ints
from hres_lib.backtest.forecasts import Forecast
from hres_lib.backtest.results import Totals
from hres_lib.backtest.run import backtest
from hres_lib.clock import each_day, period_horizon
from hres_lib.day.rows import with_times
from hres_lib.day.targets import period_curve
from hres_lib.inputs.weather.open_meteo.fetching import fetch_weather
from hres_lib.messages import Note
from hres_lib.site.model import Site
from pipelines.fleet import tasks
from pipelines.fleet.measurements import ingest_period
from pipelines.fleet.runner import Fleet, SiteRunner
from pipelines.workers.process import Failure, report_progress
from warehouse.rows import of_sites, unpacked
from warehouse.writing import Change, write


class Replay(NamedTuple):
    """What to backtest."""

    first: date
    last: date
    forecast: Forecast = "history"
    seed: int = 0
    replan_hours: int = 24
    step_minutes: int = 60
    power_setpoints: bool = True


class StudyResult(NamedTuple):
    """One site's part of a study."""

    rows: dict[date, tasks.PackedRows]
    notes: tuple[Note, ...]
    totals: Mapping[str, Totals] | None = None
    """A backtest's totals, by strategy."""
    verdict: tuple[str, ...] = ()


class Study(NamedTuple):
    """A study's results, by site. They have been written."""

    results: dict[str, StudyResult]
    failures: dict[str, Failure]

    def rows(self, table: str, day: date | None = None) -> pa.Table:
        """The new rows of a table: those of one day, or all."""
        days = [
            rows
            for result in self.results.values()
            for rows in (result.rows.values() if day is None else [result.rows[day]])
        ]
        return unpacked(table, [rows[table] for rows in days])


def run_backtests(fleet: Fleet, replay: Replay) -> Study:
    """Replay a period at every site. The rows replace those of the same days and forecast."""
    runner = _with_data(fleet, replay.first, replay.last)
    arguments = replay, fleet.warehouse.forecasts
    study = _study(runner, "backtest", _backtest, arguments, share_files=False)
    replaces = of_sites(study.results) & (pc.field("forecast") == replay.forecast)
    changes = (
        Change(table, day, study.rows(table, day), replaces)
        for day in (each_day(replay.first, replay.last) if study.results else ())
        for table in ("backtests", "backtest_hours")
    )
    write(fleet.warehouse, changes)
    return study


def run_storage_curves(fleet: Fleet, first: date, last: date) -> Study:
    """Find every site's curve. The rows replace those of the same period."""
    runner = _with_data(fleet, first, last)
    study = _study(runner, "targeting", _storage_curve, (first, last, fleet.warehouse.forecasts))
    replaces = of_sites(study.results) & (pc.field("last_date") == last)
    write(fleet.warehouse, [Change("storage_curve", first, study.rows("storage_curve"), replaces)])
    return study


def _study(
    runner: SiteRunner,
    stage: str,
    function: Callable[..., StudyResult],
    arguments: tuple[object, ...],
    share_files: bool = True,
) -> Study:
    calls = {key: (site, *arguments) for key, site in runner.pickled.items()}
    found = runner.read(stage, function, calls, share_files)
    return Study({key: result.load() for key, result in found.items()}, runner.failures)


def _with_data(fleet: Fleet, first: date, last: date) -> SiteRunner:
    """The fleet's sites, once their live sources and weather for the period have been fetched."""
    runner = SiteRunner(fleet)
    runner.bind(ingest_period(fleet.warehouse, runner.sites, first, last))
    served = [site for site in runner.sites.values() if site.weather and site.weather.provider]
    horizons = [(site, period_horizon(first, last, site.timezone)) for site in served]
    fetch_weather(horizons, fleet.warehouse.forecasts)
    return runner


def _backtest(site: Site, replay: Replay, forecasts: Path) -> StudyResult:
    result = backtest(site, **replay._asdict(), forecasts=forecasts, progress=report_progress)
    days = dict(result.days)
    tables = {
        "backtests": (days.pop("day_index"), days),
        "backtest_hours": (
            result.horizon.day_index[result.hours["hour"]],
            with_times(result.hours, result.horizon),
        ),
    }
    rows = {
        day: tasks.pack_rows(site, {name: _on_day(*tables[name], index) for name in tables})
        for index, day in enumerate(each_day(replay.first, replay.last))
    }
    return StudyResult(rows, result.notes, result.totals, result.verdict)


def _storage_curve(site: Site, first: date, last: date, forecasts: Path) -> StudyResult:
    curve, notes = period_curve(site, first, last, tasks.files(), forecasts)
    return StudyResult({first: tasks.pack_rows(site, {"storage_curve": curve})}, notes)


def _on_day(day_index: Ints, columns: Columns, index: int) -> Columns:
    rows = np.flatnonzero(np.asarray(day_index) == index)
    return {
        name: np.asarray(values)[rows] if isinstance(values, list | np.ndarray) else values
        for name, values in columns.items()
    }
