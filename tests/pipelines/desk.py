"""An operator's folder of sites and results, planned in this process to keep the tests quick."""

import os
import socket
import subprocess
import sys
import time
import uuid
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from pipelines.fleet import tasks
from pipelines.fleet.day import FleetDay
from pipelines.fleet.publishing import publish
from pipelines.fleet.runner import Fleet
from pipelines.fleet.selection import select_sites
from pipelines.workers.process import attempt, pack
from tests.support import DAY, ROOT
from warehouse.layout import Warehouse
from warehouse.query import run_query
from warehouse.writing import prepare

LOSSLESS = {"capacity_kwh": 100, "min_soc": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
DRAINING = {"battery": {**LOSSLESS, "initial_soc": 0.9}, "loads": {"lamp": {"kw": 1}}}
"""A site whose state of charge falls by 0.01 an hour."""
DIESEL = {"rated_kw": 10, "fuel_linear_l_per_kwh": 0.3, "fuel_price_per_l": 1}


class InProcess(nullcontext):
    """Workers without processes."""

    count = 1

    def __init__(self, *settings):
        super().__init__(self)

    def meanwhile(self, function, *arguments):
        pass

    def map(self, stage, function, arguments, groups=None):
        return {key: attempt(pack(function, values)) for key, values in arguments.items()}


@dataclass
class Desk:
    folder: Path
    warnings: list[str] = field(default_factory=list)

    @property
    def sites(self):
        return self.folder / "sites"

    @property
    def warehouse(self):
        return Warehouse(self.folder / "data", self.warnings.append)

    def write(self, name, text):
        self.sites.mkdir(parents=True, exist_ok=True)
        (self.sites / name).write_text(text, encoding="utf-8")

    def site(self, site_id="a", **keys):
        self.write(f"{site_id}.yaml", yaml.safe_dump({"timezone": "UTC", **keys}, sort_keys=False))

    def fleet(self, *site_ids):
        tasks.files.cache_clear()
        prepare(self.warehouse)
        return Fleet(select_sites(self.sites, site_ids), self.warehouse, InProcess())

    def plan(self, day=DAY, *site_ids, **flags):
        published = publish(FleetDay(self.fleet(*site_ids), day, **flags), {})
        assert [f.traceback for f in published.failures.values() if f.traceback] == []
        assert [plan.breaches for plan in published.audited.values() if plan.breaches] == []
        return published

    def run(self, *assets, day=DAY, job="plan_fleet", config=None, instance=None, **flags):
        """Run a job, or some of its assets, in Dagster."""
        import dagster as dg

        from pipelines.definitions import defs
        from pipelines.resources import STARTED

        started = STARTED.set(FleetDay(self.fleet(), day, run_id=str(uuid.uuid4()), **flags))
        try:
            return defs.resolve_job_def(job).execute_in_process(
                config,
                instance,
                asset_selection=[dg.AssetKey(name) for name in assets] or None,
                tags={"dagster/partition": str(day)} if day else {},
            )
        finally:
            STARTED.reset(started)

    def rows(self, sql):
        return run_query(self.warehouse, sql).to_pylist()

    def column(self, sql):
        return run_query(self.warehouse, sql).column(0).to_pylist()

    def day(self, table, day=DAY, site_id="a"):
        """A site's one row in a daily table."""
        (row,) = self.rows(f"FROM {table} WHERE date = '{day}' AND site_id = '{site_id}'")
        return row

    def start(self, *arguments, **environment):
        """Start the real command in this folder, with none of the host's own settings."""
        self.folder.mkdir(parents=True, exist_ok=True)
        host = {k: v for k, v in os.environ.items() if not k.startswith(("HRES_", "DAGSTER_"))}
        return subprocess.Popen(
            [sys.executable, "-m", "pipelines", *map(str, arguments)],
            cwd=self.folder,
            env={**host, "PYTHONPATH": str(ROOT), **environment},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )

    def hres(self, *arguments, **environment):
        """Run the real command to its end. Whatever happens, it prints no traceback."""
        with self.start(*arguments, **environment) as process:
            out, err = process.communicate(timeout=900)
        assert "Traceback" not in out + err, err
        return subprocess.CompletedProcess(arguments, process.returncode, out, err)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, seconds=300):
    """The condition's first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.2)
    return value
