"""`hres plan` on large fleets beside PyPSA: `python -m benchmarks.fleet [SITES]...`."""

import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import duckdb
import psutil

from benchmarks.fleets import write_fleet
from benchmarks.pypsa_peer import solve_with_pypsa
from hres_lib.clock import day_horizon
from hres_lib.day.chain import open_day, planned
from hres_lib.day.initial_state import InitialState
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.site_file.loading import load_site
from hres_lib.site.plant import default_state
from pipelines.instance import open_instance
from pipelines.workers.pool import worker_count
from warehouse.layout import Warehouse
from warehouse.reading import read_day
from warehouse.tables import TABLES

DAY = date(2027, 3, 1)
DEMO = Path(__file__).parents[1] / "sites"
PEER_SITES = 12
YEAR_QUERY = "SELECT site_id, sum(fuel_l), min(soc_min) FROM kpis GROUP BY 1 ORDER BY 2 LIMIT 5"


class Run(NamedTuple):
    seconds: float
    peak_gb: float
    """Resident memory, added up over the command and its workers."""


def main(sizes: list[int]) -> None:
    os.environ.pop("DAGSTER_HOME", None)
    logging.disable(logging.INFO)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_fleet(folder / "warm-up", PEER_SITES)
        plan(folder / "warm-up", folder / "warm")
        peer_s = pypsa_seconds(folder / "warm-up")
        print(f"PyPSA takes {peer_s:.2f} s for one 24-hour dispatch (mean of {PEER_SITES}).\n")
        print("| Sites | Seconds | ms per site and core | PyPSA / ours | Peak GB | Failed |")
        print("|--:|--:|--:|--:|--:|--:|")
        for size in sizes:
            write_fleet(folder / f"sites-{size}", size)
            run = plan(folder / f"sites-{size}", folder / str(size))
            each_s = run.seconds * worker_count(size) / size
            statuses = read_day(Warehouse(folder / str(size)), "site_status", DAY)["status"]
            print(
                f"| {size:,} | {run.seconds:.1f} | {each_s * 1000:.0f} | {peer_s / each_s:.0f} "
                f"| {run.peak_gb:.2f} | {statuses.to_pylist().count('failed')} |",
                flush=True,
            )
        first = Warehouse(folder / str(sizes[0]))
        show_steps(first, sizes[0])
        show_disk_use(first, sizes[0])
        show_commands(first, sizes[0], folder / "demo")


def hres(*arguments: object) -> Run:
    began, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "pipelines", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.25)
    if process.wait():
        raise RuntimeError(f"hres {arguments[0]} failed.")
    return Run(time.perf_counter() - began, peak / 1e9)


def plan(sites: Path, warehouse: Path) -> Run:
    return hres("plan", "--date", DAY, "--sites", sites, "--warehouse", warehouse)


def pypsa_seconds(sites: Path) -> float:
    """The mean time to build and solve the dispatch alone. One untimed solve comes first."""
    problems = []
    for site in map(load_site, sorted(sites.iterdir())):
        profiles = read_profiles(site, day_horizon(DAY, site.timezone), Files())
        start = InitialState(default_state(site))
        day = planned(open_day(site, profiles, start))
        problems.append(day.dispatch_problem)
    seconds = []
    for problem in [problems[0], *problems]:
        began = time.perf_counter()
        solve_with_pypsa(problem)
        seconds.append(time.perf_counter() - began)
    return mean(seconds[1:])


def show_steps(warehouse: Warehouse, size: int) -> None:
    print(f"\n| Step, for {size:,} sites | Seconds |\n|---|--:|")
    with open_instance(warehouse) as instance:
        steps = instance.get_run_step_stats(instance.get_runs()[0].run_id)
    for step in sorted(steps, key=lambda step: step.start_time):
        print(f"| `{step.step_key}` | {step.end_time - step.start_time:.1f} |")


def show_disk_use(warehouse: Warehouse, size: int) -> None:
    files = [warehouse.file(table, DAY) for table in TABLES]
    day_bytes = sum(file.stat().st_size for file in files if file.exists())
    print(f"\nThe tables take {day_bytes / size * 365 / 1e6:.1f} MB per site and year.")


def show_commands(warehouse: Warehouse, size: int, demo: Path) -> None:
    for earlier in range(1, 365):
        copy = warehouse.file("kpis", DAY - timedelta(earlier))
        copy.parent.mkdir()
        shutil.copy(warehouse.file("kpis", DAY), copy)

    def in_a_client() -> float:
        began = time.perf_counter()
        with duckdb.connect(warehouse.database, read_only=True) as client:
            client.execute(YEAR_QUERY).fetchall()
        return time.perf_counter() - began

    year = f"a year of {size:,} sites' KPIs"
    timings = {
        "`hres plan`, the demo fleet": lambda: plan(DEMO, demo).seconds,
        "`hres --help`": lambda: hres("--help").seconds,
        "`hres sql`, the demo's KPIs": lambda: hres("sql", "FROM kpis", "--warehouse", demo)[0],
        f"`hres sql`, {year}": lambda: hres("sql", YEAR_QUERY, "--warehouse", warehouse.root)[0],
        f"A DuckDB client, {year}": in_a_client,
    }
    print("\n| Command | Seconds, median of 3 |\n|---|--:|")
    for name, timing in timings.items():
        print(f"| {name} | {median(timing() for _ in range(3)):.2f} |")


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1000])
