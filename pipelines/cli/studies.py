"""`hres backtest` and `hres target`."""

import sys
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hres_lib.messages import counted
from pipelines.cli import options
from pipelines.cli.printing import figure, print_messages, print_table, visible
from warehouse.layout import Warehouse

if TYPE_CHECKING:
    from pipelines.fleet.studies import Study, StudyResult

First = Annotated[date, options.day_option("--date", "The period's first day.")]
Last = Annotated[date | None, options.day_option("--to", "Its last day. Default: the first.")]

_MOST_NOTES = 10


def _divides_an_hour(minutes: int) -> int:
    if minutes < 1 or 60 % minutes:
        raise typer.BadParameter(f"{minutes} does not divide 60, as 5, 15 and 30 do.")
    return minutes


def backtest(
    first: First,
    last: Last = None,
    site: options.SiteIds = None,
    forecast: Annotated[
        Literal["history", "archived", "noisy", "perfect"],
        typer.Option(help="What the plans know ahead."),
    ] = "history",
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Of the noisy errors.")] = 0,
    replan_hours: Annotated[
        int, typer.Option(min=1, max=168, metavar="N", help="Hours from one plan to the next.")
    ] = 24,
    step_minutes: Annotated[
        int, typer.Option(metavar="N", callback=_divides_an_hour, help="Minutes between decisions.")
    ] = 60,
    setpoints: Annotated[
        bool, typer.Option(help="Whether generators take power set-points, or only start and stop.")
    ] = True,
    workers: options.WorkerCount = None,
    sites: options.SitesFolder = options.SITES,
    warehouse: options.WarehouseFolder = options.WAREHOUSE,
) -> None:
    """Replay a period, and compare the plans with rule-based control."""
    from pipelines.cli.working import working_on
    from pipelines.fleet.selection import select_sites
    from pipelines.workers.pool import worker_count

    last = last or first
    options.check_period(first, last)
    files, period = select_sites(sites, site or ()), options.period(first, last)
    count = workers or worker_count(len(files), per_worker=1)
    with working_on(files, Warehouse(warehouse), count) as (fleet, shown):
        shown.say(f"Replaying {counted(len(files), 'site')} for {period}")
        from pipelines.fleet.studies import Replay, run_backtests

        replay = Replay(first, last, forecast, seed, replan_hours, step_minutes, setpoints)
        study = run_backtests(fleet, replay)
    _record(Warehouse(warehouse), study, "backtest_hours", "backtests")
    how = f", in steps of {counted(step_minutes, 'minute')}" * (step_minutes < 60)
    how += ", without power set-points" * (not setpoints)
    for site_id, result in study.results.items():
        print(f"\n{visible(site_id)}, {period}, with the {forecast} forecast{how}\n")
        _print_strategies(result)
        _print_notes(result)
    _end(study)


def target(
    first: First,
    last: Last = None,
    site: options.SiteIds = None,
    workers: options.WorkerCount = None,
    sites: options.SitesFolder = options.SITES,
    warehouse: options.WarehouseFolder = options.WAREHOUSE,
) -> None:
    """Set storage size against outsourced energy over a period."""
    from pipelines.cli.working import working_on
    from pipelines.fleet.selection import select_sites
    from pipelines.workers.pool import worker_count

    last = last or first
    options.check_period(first, last)
    files = select_sites(sites, site or ())
    count = workers or worker_count(len(files))
    with working_on(files, Warehouse(warehouse), count) as (fleet, _):
        from pipelines.fleet.studies import run_storage_curves

        study = run_storage_curves(fleet, first, last)
    _record(Warehouse(warehouse), study, "storage_curve")
    for site_id, result in study.results.items():
        print(f"\n{visible(site_id)}, {options.period(first, last)}\n")
        _print_curve(result)
        _print_notes(result)
    _end(study)


def _record(warehouse: Warehouse, study: "Study", *tables: str) -> None:
    from pipelines.launching import record_study

    record_study(warehouse, study, *tables)


def _print_strategies(result: "StudyResult") -> None:
    rows = [
        [
            strategy,
            figure(total.fuel_l),
            figure(total.cost, 2),
            figure(total.generator_starts, 0),
            figure(total.unmet_kwh),
            figure(total.shed_kwh),
        ]
        for strategy, total in (result.totals or {}).items()
    ]
    print_table(("Strategy", "Fuel l", "Cost", "Starts", "Unmet kWh", "Shed kWh"), rows)
    print()
    print_messages(result.verdict[0], result.verdict[1:])


def _print_curve(result: "StudyResult") -> None:
    from warehouse.rows import unpacked

    points = unpacked("storage_curve", [rows["storage_curve"] for rows in result.rows.values()])
    energies = ("storage_kwh", "capacity_kwh", "outsourced_kwh", "exported_kwh")
    rows = [
        [
            *(figure(point[name]) for name in energies),
            f"{point['self_sufficiency']:.1%}",
            "<- present battery" if point["present"] else "",
        ]
        for point in points.to_pylist()
    ]
    header = ("Usable kWh", "Nameplate kWh", "Outsourced kWh", "Surplus kWh", "Self-sufficiency")
    print_table((*header, ""), rows, to_the_left=(5,))


def _print_notes(result: "StudyResult") -> None:
    texts = list(dict.fromkeys(note.text for note in result.notes))
    if more := texts[_MOST_NOTES:]:
        texts[_MOST_NOTES:] = [f"... and {len(more)} more."]
    if texts:
        print()
        print_messages("Notes", texts)


def _end(study: "Study") -> None:
    for site_id, failure in study.failures.items():
        print_messages(f"{site_id} (failed)", failure.faults, sys.stderr)
        print(failure.traceback or "", end="", file=sys.stderr)
    raise typer.Exit(1 if study.failures else 0)
