"""`hres ui`."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from typing import Annotated

import typer

from pipelines import settings
from pipelines.cli import options
from pipelines.settings import UsageError
from warehouse.layout import Warehouse

_HOST = "127.0.0.1"
_CODE = ("--module-name", "pipelines.definitions", "--log-level", "warning")
_SCRIPT = "import importlib.metadata as m; m.entry_points(group='console_scripts')[{!r}].load()()"
"""Runs a dependency's script, which need not be on the PATH."""
_STOP_S = 20


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="Where.")] = 3000,
    sites: options.Sites = options.SITES,
    warehouse: options.Results = options.WAREHOUSE,
) -> None:
    """Start the Dagster UI and the scheduler on the loopback address."""
    from pipelines.fleet.selection import select_sites
    from pipelines.instance import home, open_instance
    from warehouse.writing import prepare

    select_sites(sites)
    at, zone = settings.schedule_time(), settings.schedule_zone()
    settings.site_timeout_s()
    _require_free(port)
    prepare(Warehouse(warehouse))
    with open_instance(Warehouse(warehouse)):
        os.environ.update(
            DAGSTER_HOME=str(home(Warehouse(warehouse))),
            HRES_SITES=str(sites.resolve()),
            HRES_WAREHOUSE=str(warehouse.resolve()),
        )
    print(f"The Dagster UI is starting at http://{_HOST}:{port}. Ctrl-C stops it.")
    print(f"While it runs, tomorrow is planned each day at {at:%H:%M} {zone.key}.", flush=True)
    web_server = ("dagster-webserver", *_CODE, "--host", _HOST, "--port", str(port))
    raise typer.Exit(_run_together(web_server, ("dagster-daemon", "run", *_CODE)))


def _require_free(port: int) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise UsageError(
            f"Port {port} cannot be used: {cause}. Pick another with --port."
        ) from None


def _run_together(*commands: tuple[str, ...]) -> int:
    """Run this environment's scripts until one of them ends or this process is told to stop."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        processes = []
        for script, *arguments in commands:
            command = [sys.executable, "-P", "-c", _SCRIPT.format(script), *arguments]
            process = subprocess.Popen(command, stdout=sys.stderr)
            stack.callback(_stop, process)
            processes.append(process)
        try:
            while all(process.poll() is None for process in processes):
                time.sleep(0.5)
        except KeyboardInterrupt:
            return 0
    print("Dagster's web server or its daemon has stopped. See its log above.", file=sys.stderr)
    return 1


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    try:
        process.wait(_STOP_S)
    except subprocess.TimeoutExpired:
        process.kill()
