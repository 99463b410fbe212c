"""`hres plan`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from hres_lib.messages import counted
from pipelines import settings
from pipelines.alerts import alert_failure
from pipelines.cli import options
from pipelines.settings import UsageError
from warehouse.layout import Warehouse

First = Annotated[
    date | None,
    options.day_option("--date", "The day to plan. Default: tomorrow, or today with --from-hour."),
]
Last = Annotated[date | None, options.day_option("--to", "Go on, day by day, to this one.")]
Soc = Annotated[
    float | None, typer.Option(metavar="X", help="Start from this state of charge, 0 to 1.")
]
FromHour = Annotated[
    int | None,
    typer.Option(min=0, max=23, metavar="H", help="Plan the day again from this local hour."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(envvar="HRES_SCHEDULER", metavar="ADDRESS", help="Plan on this Dask cluster."),
]


def plan(
    first: First = None,
    last: Last = None,
    site: options.SiteIds = None,
    soc: Soc = None,
    from_hour: FromHour = None,
    workers: options.WorkerCount = None,
    scheduler: Scheduler = None,
    sites: options.SitesFolder = options.SITES,
    warehouse: options.WarehouseFolder = options.WAREHOUSE,
) -> None:
    """Plan a day, or several in order, and print a summary per site."""
    from hres_lib.clock import each_day
    from pipelines.cli.working import working_on
    from pipelines.fleet.selection import select_sites
    from pipelines.workers.pool import worker_count

    first = first or (settings.tomorrow() if from_hour is None else settings.today())
    last = last or first
    options.check_period(first, last)
    settings.check_settings()
    with nullcontext() if site else _alerting(warehouse, first):  # Its disk may not be mounted.
        files = select_sites(sites, site or ())
    _check_soc(soc, named=bool(site) or len(files) == 1)
    days = each_day(first, last)
    count = workers or worker_count(len(files) * len(days))
    config = {
        "sites": str(sites.resolve()),
        "warehouse": str(warehouse.resolve()),
        "site_ids": site,
        "workers": workers,
        "scheduler": scheduler,
    }
    with ExitStack() as stack:
        with _alerting(warehouse, first):
            working = working_on(files, Warehouse(warehouse), count, scheduler)
            fleet, shown = stack.enter_context(working)
            shown.say(f"Planning {counted(len(files), 'site')} for {options.period(first, last)}")
            fleet.compile_ahead(first)
            from pipelines.cli.summary import Summary
            from pipelines.fleet.day import FleetDay
            from pipelines.launching import launcher

            launch = stack.enter_context(launcher(fleet.warehouse))
        fleet, summary = replace(fleet, is_whole=not site), Summary(fleet.warehouse, files)
        for day in days:
            given: dict[str, Any] = {"soc": soc, "from_hour": from_hour} if day == first else {}
            with _alerting(warehouse, day):
                launch(FleetDay(fleet, day, **given), config | given)
            shown.say(f"{day}: {summary.add(day)}")
    print(file=sys.stderr)
    summary.show(options.period(first, last), from_hour)
    raise typer.Exit(1 if summary.any_failed else 0)


@contextmanager
def _alerting(warehouse: Path, day: date) -> Iterator[None]:
    """Send word of an error that leaves a day without plans, since cron may be the only reader."""
    try:
        yield
    except Exception as error:
        alert_failure(Warehouse(warehouse), day, None, str(error) or repr(error))
        raise


def _check_soc(soc: float | None, named: bool) -> None:
    if soc is None:
        return
    if not 0 <= soc <= 1:
        hint = f" Did you mean {soc / 100:g}?" if 1 < soc <= 100 else ""
        raise UsageError(f"--soc is {soc:g}, but a state of charge runs from 0 to 1.{hint}")
    if not named:
        raise UsageError("--soc is one battery's state of charge. Name its site with --site.")
