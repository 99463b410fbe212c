"""A real Dask scheduler and two workers on the loopback address, each in a folder of its own."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from pipelines.fleet.day import FleetDay
from pipelines.fleet.publishing import publish
from pipelines.fleet.runner import Fleet
from pipelines.settings import UsageError
from pipelines.workers import cluster
from pipelines.workers.pool import Workers
from tests.pipelines.desk import DIESEL, DRAINING, free_port
from tests.pipelines.workers.behaviours import behave
from tests.support import DAY, ROOT
from warehouse.tables import PLAN_TABLES

distributed = pytest.importorskip("distributed")


def manuals_commands(port):
    """The arguments of the manual's scheduler and worker."""
    manual = (ROOT / "docs/operations.md").read_text("utf-8").replace(":8786", f":{port}")
    return [line.split()[1:] for line in manual.splitlines() if line.startswith("dask ")]


def test_the_manuals_commands_listen_on_the_loopback_address_alone():
    # With --no-dashboard, Dask still serves its status pages at the dashboard's address.
    scheduler, worker = manuals_commands(8786)
    for command in (scheduler, worker):
        assert command[command.index("--host") + 1] == "127.0.0.1"
        assert command[command.index("--dashboard-address") + 1].startswith("127.0.0.1:")


@pytest.fixture
def address(tmp_path_factory):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    scheduler, worker = manuals_commands(port)
    worker += ["--no-nanny", "--nthreads", "1"]
    with ExitStack() as stack:
        for command in ([*scheduler, "--port", str(port)], worker, worker):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *command],
                cwd=tmp_path_factory.mktemp("dask"),
                env={**os.environ, "PYTHONPATH": str(ROOT)},
            )
            stack.enter_context(process)
            stack.callback(process.kill)
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address


def test_a_cluster_that_loses_a_worker_gives_the_same_plans(desk, address, monkeypatch):
    desk.write("meter.csv", "\n".join(["kW", *["2"] * 8760]))
    for n in range(8):
        loads = {"homes": {"kw": {"file": "meter.csv", "scale": 1 + n}}}
        desk.site(f"site-{n}", **{**DRAINING, "loads": loads}, generators={"g": DIESEL})
    desk.plan()
    local = [desk.rows(f"FROM {table.name}") for table in PLAN_TABLES]
    for table in PLAN_TABLES:
        desk.warehouse.file(table.name, DAY).unlink(missing_ok=True)

    with Workers(1, 120, address) as workers:
        plans = FleetDay(Fleet(desk.fleet().files, desk.warehouse, workers), DAY)
        outputs = plans.run(["supply_and_demand"], {})
        (desk.sites / "meter.csv").unlink()

        killed = desk.folder / "killed"
        tasks = {"a": ("works",), "b": ("kills the dask worker", killed), "c": ("dies",)}
        results = workers.map("stage", behave, tasks)
        assert [results[key].load() for key in "ab"] == ["works", "kills the dask worker"]
        assert "ended its process twice" in results["c"].faults[0]
        assert killed.exists()

        publish(plans, outputs)
        assert [desk.rows(f"FROM {table.name}") for table in PLAN_TABLES] == local

        with monkeypatch.context() as patch:
            patch.setattr(cluster, "release", lambda: "another")
            assert "runs release" in workers.map("stage", behave, {"a": tasks["a"]})["a"].faults[0]

        killed.unlink()
        monkeypatch.setattr(cluster, "NO_WORKERS_S", 1)
        assert "it had no workers" in workers.map("stage", behave, {"b": tasks["b"]})["b"].faults[0]


def test_a_scheduler_that_does_not_answer_is_a_wrong_call(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with pytest.raises(UsageError, match="No Dask scheduler answers"):
        Workers(1, 120, f"tcp://127.0.0.1:{free_port()}")
