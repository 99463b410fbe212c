"""Replay a period under the installers' rules, the plans and perfect foresight."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from itertools import count
from pathlib import Path
from typing import get_args

from hres_lib.backtest.baselines import run_baselines
from hres_lib.backtest.detail import in_detail
from hres_lib.backtest.forecasts import Forecast, Forecaster
from hres_lib.backtest.foresight import foresee, within_reach
from hres_lib.backtest.notes import comparison_notes
from hres_lib.backtest.period import Period, Run
from hres_lib.backtest.replay import replay_plans
from hres_lib.backtest.results import Backtest, results
from hres_lib.clock import period_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.messages import InputError
from hres_lib.site.model import Site


def backtest(
    site: Site,
    first: date,
    last: date,
    forecast: Forecast = "history",
    seed: int = 0,
    replan_hours: int = 24,
    forecasts: Path | None = None,
    progress: Callable[[int, int], None] | None = None,
    step_minutes: int = 60,
    power_setpoints: bool = True,
) -> Backtest:
    """Replay the days from `first` to `last` against the site's own dated files.

    `seed` draws the errors of the `noisy` forecast. `forecasts` is the folder of fetched weather.
    `progress` is called with the steps done and the steps in all. The plant and the
    controllers run every `step_minutes`. Without `power_setpoints`, they only start and stop
    the generators.
    """
    _check(first, last, forecast, replan_hours, step_minutes)
    files = Files()
    period = read_period(site, first, last, files, forecasts, step_minutes)
    period = replace(period, power_setpoints=power_setpoints)
    forecaster = Forecaster(site, period.truth, forecast, seed, files, forecasts)
    runs = run_strategies(period, forecaster, replan_hours, progress)
    return results(runs, forecaster, [*period.truth.notes, *comparison_notes(period, runs)])


def run_strategies(
    period: Period,
    forecaster: Forecaster,
    replan_hours: int = 24,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Run]:
    """Every strategy's way through the period, by name."""
    optimal = within_reach(period.hourly)
    movable = period.site.machines or period.site.flexible_loads
    # Foresight needs plans of its own where there is demand to move, or no optimum to be had.
    twice = forecaster.kind != "perfect" and bool(movable or not optimal)
    done, steps = count(1), len(period.days) * (1 + twice) + 1

    def step() -> None:
        if progress:
            progress(next(done), steps)

    runs = run_baselines(period)
    runs["plan"] = informed = replay_plans(period, forecaster, replan_hours, step)
    if twice:
        informed = replay_plans(period, replace(forecaster, kind="perfect"), 24, step)
    runs["perfect_foresight"] = _with_foresight(period.hourly, informed, runs, optimal)
    step()
    return runs


def read_period(
    site: Site,
    first: date,
    last: date,
    files: Files,
    forecasts: Path | None = None,
    step_minutes: int = 60,
) -> Period:
    """What really happened on these days. `InputError` names any data that does not cover them."""
    horizon = period_horizon(first, last, site.timezone)
    truth = read_profiles(site, horizon, files, "actual", forecasts)
    if len(truth.horizon) < len(horizon):
        raise InputError(
            f"{site.path}: its data ends at {horizon.local_time(len(truth.horizon)):%Y-%m-%d %H:%M}"
            f", before the end of {last}. Choose a period that it covers."
        )
    if step_minutes == 60:
        return Period(site, truth, truth)
    return Period(site, truth, in_detail(site, truth, 60 // step_minutes, files, forecasts))


def _check(first: date, last: date, forecast: str, replan_hours: int, step_minutes: int) -> None:
    if last < first:
        raise InputError(f"The period ends on {last}, before it begins on {first}. Swap the dates.")
    if forecast not in get_args(Forecast):
        raise InputError(
            f"The forecast is {forecast!r}, but it must be history, archived, noisy or perfect."
        )
    if replan_hours < 1:
        raise InputError(f"replan_hours is {replan_hours}, but it must be at least 1.")
    if step_minutes < 1 or 60 % step_minutes:
        raise InputError(f"step_minutes is {step_minutes}, but it must divide 60, as 5 or 15 do.")


def _with_foresight(period: Period, informed: Run, runs: Mapping[str, Run], optimal: bool) -> Run:
    """The best supply of the demand as `informed` times it, or as any run that is still cheaper."""

    def improved(run: Run) -> Run:
        known = run.flows.coarsened(run.period.steps_per_hour)
        return Run(period, run.demand, foresee(period, known)) if optimal else run

    best, rival = improved(informed), min(runs.values(), key=lambda run: run.score)
    return improved(rival) if rival.score < best.score else best
