"""The `hres` command. Each subcommand imports the heavy libraries only when it runs."""

import gc
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from pipelines.cli import check, init, link, plan, report, sql, studies, ui
from pipelines.settings import UsageError
from warehouse.layout import WarehouseError, WriteError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    init.init,
    check.check,
    plan.plan,
    sql.sql,
    studies.backtest,
    studies.target,
    report.report,
    ui.ui,
    link.link,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hres-fleet {version('hres-fleet')}")
        raise typer.Exit


@app.callback()
def hres(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Daily plans for a fleet of hybrid mini-grids. Start with: hres init && hres plan"""


def main() -> None:
    """Run the command. Exit with 1 when a site or a write failed, and 2 for a wrong call."""
    if sys.getfilesystemencoding() != "utf-8":  # File names must not depend on the host's locale.
        command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        os.execve(sys.executable, command, {**os.environ, "PYTHONUTF8": "1"})
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    # Importing Dagster and numba makes many objects and no garbage. Collecting only costs time.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app(prog_name="hres")
    except (UsageError, WarehouseError) as error:
        print(error, file=sys.stderr)
        sys.exit(1 if isinstance(error, WriteError) else 2)
    finally:
        gc.freeze()
