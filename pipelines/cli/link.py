"""`hres link`, and its demonstration."""

import logging
import signal
import threading
from typing import Annotated

import typer

from hres_lib.messages import InputError
from pipelines.cli import options
from pipelines.settings import UsageError
from warehouse.layout import Warehouse


def link(
    site: options.SiteIds = None,
    sites: options.SitesFolder = options.SITES,
    warehouse: options.WarehouseFolder = options.WAREHOUSE,
    demo: Annotated[
        bool, typer.Option("--demo", help="Run a simulated site for a week, on a fast clock.")
    ] = False,
) -> None:
    """Store what arrives over MQTT, and publish each site's command, until it is stopped."""
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("pipelines.link").setLevel(logging.INFO)
    try:
        if demo:
            return _demonstrate()
        stop = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        from pipelines.link.service import Link

        return Link(sites, Warehouse(warehouse), site or ()).run(stop)
    except InputError as error:
        raise UsageError(str(error)) from None


def _demonstrate() -> None:
    from pipelines.link.demo import demonstrate

    print("A simulated site reports every 5 minutes, is planned each midnight, and obeys.")
    week = demonstrate(7, lambda day, litres: print(f"  {day}  {litres:6.1f} l", flush=True))
    print(
        f"Through the broker it burnt {week.fuel_l:.1f} l, and in `hres backtest --step-minutes 5` "
        f"{week.backtest_fuel_l:.1f} l ({week.fuel_l / week.backtest_fuel_l - 1:+.2%})."
    )
