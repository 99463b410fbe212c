"""`hres report`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli import options
from pipelines.cli.printing import visible
from pipelines.settings import UsageError
from warehouse.layout import Warehouse

Date = Annotated[
    date | None, options.day_option("--date", "The day to show. Default: the latest planned.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to write. Default: report/<date> in the warehouse."),
]
Standalone = Annotated[
    bool, typer.Option("--standalone", help="Write each --site as one file, to send by e-mail.")
]


def report(
    day: Date = None,
    out: Out = None,
    site: options.SiteIds = None,
    standalone: Standalone = False,
    sites: options.SitesFolder = options.SITES,
    warehouse: options.WarehouseFolder = options.WAREHOUSE,
) -> None:
    """Write a day's plans as web pages, and print where they are."""
    from pipelines.report.writing import latest_day, update_report, write_report, write_standalone

    if standalone and not site:
        raise UsageError("--standalone writes one site's page. Name its site with --site.")
    results, site_ids = Warehouse(warehouse), site or ()
    results.require()
    day = day or latest_day(results)
    if standalone:
        paths = write_standalone(results, day, out or results.reports / str(day), site_ids)
    elif out:
        paths = [write_report(results, day, out, site_ids)]
    else:
        paths = [update_report(results, day, site_ids)]
    for path in paths:
        print(visible(str(path)))
