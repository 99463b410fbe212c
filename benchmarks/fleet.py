"""`hres plan` beside the first release and PyPSA: `python -m benchmarks.fleet [SITES]...`.

The release is taken from git history, and runs on the same libraries and the same sites.
"""

import compileall
import io
import logging
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import duckdb
import numpy as np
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
from warehouse.tables import TABLES

RELEASE = "5794b9c"
DAY = date(2027, 3, 1)
ROOT = Path(__file__).parents[1]
PACKAGES = ("hres_lib", "pipelines", "warehouse")
PEER_SITES = 12
HEADING = (
    "\n| `hres plan` | Seconds | {} | Ratio | In CPU time | Peak GB |\n|---" + "|--:" * 5 + "|"
)
YEAR_QUERY = "SELECT site_id, sum(fuel_l), min(soc_min) FROM kpis GROUP BY 1 ORDER BY 2 LIMIT 5"


class Run(NamedTuple):
    seconds: float
    cpu_s: float
    peak_gb: float
    """Resident memory, added up over the command and its workers."""


class Install(NamedTuple):
    """A copy of the source with its own compiled code, and a folder for its warehouses."""

    folder: Path

    def hres(self, *arguments: object) -> Run:
        began, before, peak = time.perf_counter(), children_cpu_s(), 0
        own = {"PYTHONPATH": str(self.folder), "NUMBA_CACHE_DIR": str(self.folder / "compiled")}
        process = psutil.Popen(
            [sys.executable, "-m", "pipelines", *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | own,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.25)
        if process.wait():
            raise RuntimeError(f"hres {arguments[0]} failed in {self.folder.name}.")
        return Run(time.perf_counter() - began, children_cpu_s() - before, peak / 1e9)

    def plan(self, sites: Path) -> Run:
        warehouse = self.warehouse(sites).root
        return self.hres("plan", "--date", DAY, "--sites", sites, "--warehouse", warehouse)

    def plan_afresh(self, sites: Path) -> Run:
        shutil.rmtree(self.warehouse(sites).root, ignore_errors=True)
        return self.plan(sites)

    def plan_uncompiled(self, sites: Path) -> Run:
        shutil.rmtree(self.folder / "compiled", ignore_errors=True)
        return self.plan_afresh(sites)

    def warehouse(self, sites: Path) -> Warehouse:
        return Warehouse(self.folder / f"data-{sites.name}")


def main(sizes: list[int]) -> None:
    os.environ.pop("DAGSTER_HOME", None)
    logging.disable(logging.INFO)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ours, release = installs(folder)
        demos = [(one, one.folder / "sites") for one in (ours, release)]
        print(HEADING.format(RELEASE))
        show("The demo, first run", *in_turns(demos, 3, Install.plan_uncompiled))
        show("The demo, warm", *in_turns(demos, 5, Install.plan))

        few, plain, mixed = (folder / name for name in ("few", "plain", "mixed"))
        write_fleet(few, 2 * PEER_SITES, mixed=True)
        ours.plan(few), release.plan(few)
        write_fleet(plain, sizes[0])
        write_fleet(mixed, sizes[0], mixed=True)
        fleets = [(release, plain), (ours, plain), (ours, mixed)]
        released, plains, mixeds = in_turns(fleets, 5, Install.plan_afresh)
        show(f"{sizes[0]:,} sites", plains, released)

        print(HEADING.format(f"{sizes[0]:,} sites"))
        show("A tenth with hydrogen, a tenth with ten flexible loads", mixeds, plains)
        for size in sizes[1:]:
            write_fleet(folder / str(size), size)
            show(f"{size:,} sites", [ours.plan(folder / str(size))] * len(plains), plains)

        seconds = median(run.seconds for run in plains)
        each_s, peer_s = seconds * worker_count(sizes[0]) / sizes[0], pypsa_seconds(plain)
        print(
            f"\nA site takes {each_s * 1000:.0f} ms of a core, and PyPSA {peer_s / each_s:.0f} "
            f"times that ({peer_s:.2f} s) for its 24-hour dispatch alone."
        )
        show_disk_use(ours.warehouse(plain), sizes[0])
        show_steps(ours.warehouse(plain), sizes[0])
        show_commands(ours, ours.warehouse(plain), sizes[0])


def installs(folder: Path) -> tuple[Install, Install]:
    """Today's source and the release's, each as `make plan` leaves it before its first run."""
    ours, release = folder / "ours", folder / "release"
    for name in (*PACKAGES, "sites"):
        shutil.copytree(ROOT / name, ours / name, ignore=shutil.ignore_patterns("__pycache__"))
    command = ["git", "-C", ROOT, "archive", RELEASE, *PACKAGES, "sites"]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"This benchmark needs a clone whose history holds {RELEASE}.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(release)
    compileall.compile_dir(folder, quiet=1)
    return Install(ours), Install(release)


def children_cpu_s() -> float:
    times = os.times()
    return times.children_user + times.children_system


def in_turns(
    fleets: list[tuple[Install, Path]], rounds: int, plan: Callable[[Install, Path], Run]
) -> list[list[Run]]:
    """The runs of each fleet. They take turns, since a shared machine's speed drifts."""
    runs = [[plan(*fleet) for fleet in fleets] for _ in range(rounds)]
    return [list(each) for each in zip(*runs, strict=True)]


def show(name: str, runs: list[Run], peers: list[Run]) -> None:
    """Medians over the rounds, and the range of the ratio."""
    ours, theirs = np.array(runs), np.array(peers)
    ratios, cpu_ratios, _ = (ours / theirs).T
    print(
        f"| {name} | {median(ours[:, 0]):.1f} | {median(theirs[:, 0]):.1f} "
        f"| {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}) "
        f"| {median(cpu_ratios):.2f} | {max(run.peak_gb for run in runs):.2f} |",
        flush=True,
    )


def pypsa_seconds(sites: Path) -> float:
    """The mean time to build and solve the dispatch alone. One untimed solve comes first."""
    problems = []
    for site in map(load_site, sorted(sites.iterdir())[:PEER_SITES]):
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


def show_commands(ours: Install, warehouse: Warehouse, size: int) -> None:
    for earlier in range(1, 365):
        copy = warehouse.file("kpis", DAY - timedelta(earlier))
        copy.parent.mkdir()
        shutil.copy(warehouse.file("kpis", DAY), copy)

    def in_a_client() -> float:
        began = time.perf_counter()
        with duckdb.connect(warehouse.database, read_only=True) as client:
            client.execute(YEAR_QUERY).fetchall()
        return time.perf_counter() - began

    hres, demo = ours.hres, ours.warehouse(ours.folder / "sites").root
    year = f"a year of {size:,} sites' KPIs"
    timings = {
        "`hres --help`": lambda: hres("--help").seconds,
        "`hres sql`, the demo's KPIs": lambda: hres("sql", "FROM kpis", "--warehouse", demo)[0],
        f"`hres sql`, {year}": lambda: hres("sql", YEAR_QUERY, "--warehouse", warehouse.root)[0],
        f"A DuckDB client, {year}": in_a_client,
    }
    print("\n| Command | Seconds, median of 3 |\n|---|--:|")
    for name, timing in timings.items():
        print(f"| {name} | {median(timing() for _ in range(3)):.2f} |")


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1000, 10_000])
