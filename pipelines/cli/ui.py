"""`hres ui`."""

import os
import socket
import sys
from typing import Annotated

import typer

from pipelines import settings
from pipelines.cli import options
from pipelines.server import HOST, serve
from pipelines.settings import UsageError
from warehouse.layout import Warehouse


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="Of the UI.")] = 3000,
    sites: options.SitesFolder = options.SITES,
    warehouse: options.WarehouseFolder = options.WAREHOUSE,
) -> None:
    """Start the Dagster UI and the scheduler on the loopback address."""
    from pipelines.fleet.selection import select_sites
    from pipelines.instance import home, open_instance
    from warehouse.writing import prepare

    select_sites(sites)
    at, zone = settings.schedule_time(), settings.schedule_zone()
    settings.check_settings()
    _require_free(port)
    prepare(Warehouse(warehouse))
    with open_instance(Warehouse(warehouse)):
        os.environ.update(
            DAGSTER_HOME=str(home(Warehouse(warehouse))),
            HRES_SITES=str(sites.resolve()),
            HRES_WAREHOUSE=str(warehouse.resolve()),
        )
    print(f"The Dagster UI is starting at http://{HOST}:{port}. Ctrl-C stops it.")
    print(f"While it runs, tomorrow is planned each day at {at:%H:%M} {zone.key}.", flush=True)
    if not serve(port):
        print("One of Dagster's processes has stopped. See its log above.", file=sys.stderr)
        raise typer.Exit(1)


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise UsageError(
            f"Port {port} cannot be used: {cause}. Pick another with --port."
        ) from None
