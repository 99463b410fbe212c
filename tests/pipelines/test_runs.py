"""A run in someone's own Dagster: its failure, its turn in a backfill, and what is kept of it."""

from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

import dagster as dg
import pytest
from dagster._core.execution.backfill import PartitionBackfill

from pipelines import automation, resources, retention, runs
from pipelines.assets import tables
from pipelines.definitions import defs
from pipelines.settings import UsageError
from tests.pipelines.desk import DRAINING, InProcess
from tests.support import DAY

SITES = [dg.AssetKey("sites")]


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as instance:
        yield instance


@pytest.fixture
def run(desk, instance, monkeypatch):
    monkeypatch.setattr(resources, "Workers", InProcess)
    folders = {"sites": str(desk.sites), "warehouse": str(desk.warehouse.root)}

    def execute(assets=SITES, **tags):
        return defs.resolve_job_def("plan_fleet").execute_in_process(
            {"resources": {"plans": {"config": folders}}},
            instance,
            raise_on_error=False,
            asset_selection=assets,
            tags={f"dagster/{name}": str(value) for name, value in tags.items()},
        )

    return execute


def test_a_run_that_fails_as_a_whole_sends_one_alert(desk, run, instance, webhook, monkeypatch):
    bodies, answers = webhook
    answers += [200] * 2
    run(partition=DAY)
    desk.site(**DRAINING)
    monkeypatch.setattr(tables, "publish", Mock(side_effect=OSError("The disk is full.")))
    failed = run([dg.AssetKey("kpis")], partition=DAY)
    context = dg.build_run_status_sensor_context(
        "alert_on_failure", failed.get_run_failure_event(), instance, failed.dagster_run
    )
    automation.alert_on_failure(context.for_run_failure())
    assert len(bodies) == 2
    assert "There is no folder" in bodies[0]["text"]
    assert bodies[1]["error"] == "The step plan_tables failed. OSError: The disk is full."


def test_a_run_that_was_killed_sends_an_alert(desk, instance, webhook):
    webhook[1].append(200)
    job = defs.resolve_job_def("plan_fleet")
    killed = instance.create_run_for_job(job, tags={runs.PARTITION_TAG: str(DAY)})
    (marks := runs._marks(instance)).mkdir(parents=True)
    (marks / killed.run_id).touch()
    runs.fail_dead_runs(instance, desk.warehouse)
    assert [body["error"] for body in webhook[0]] == ["The run's process was killed."]


def test_a_range_of_days_is_refused(desk, run):
    desk.site(**DRAINING)
    result = run(asset_partition_range_start="2026-01-01", asset_partition_range_end="2026-01-03")
    assert (result.success, result.get_asset_materialization_events()) == (False, [])
    with pytest.raises(UsageError, match="hres plan --date 2026-01-01 --to 2026-01-03"):
        runs.day_of(result.dagster_run)


def test_a_day_of_a_backfill_is_not_planned_before_the_day_before(desk, run, instance, monkeypatch):
    monkeypatch.setattr(runs, "STALLED_S", 0)
    desk.site(**DRAINING)
    days = ["2026-01-01", "2026-01-02"]
    backfill = Mock(PartitionBackfill, backfill_id="b", partition_names=days)
    monkeypatch.setattr(instance, "get_backfill", lambda _: backfill)
    kpis = [dg.AssetKey("kpis")]
    ends = [run(kpis, partition=days[n], backfill="b").success for n in (1, 0, 1)]
    assert ends == [False, True, True]
    assert desk.column("SELECT soc_start FROM kpis ORDER BY date") == pytest.approx([0.9, 0.66])
    first, second = desk.column("SELECT message FROM site_status ORDER BY date")
    assert ("starts from initial_soc" in first, second) == (True, "")


def test_old_runs_and_stages_go_but_other_peoples_runs_stay(desk, tmp_path, monkeypatch):
    @dg.job
    def theirs():
        pass

    class Later(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(UTC) + timedelta(10)

    desk.site(**DRAINING)
    (home := tmp_path / "home").mkdir()
    with dg.DagsterInstance.local_temp(str(home), {"telemetry": {"enabled": False}}) as instance:
        ours = desk.run("sites", instance=instance).run_id
        theirs.execute_in_process(instance=instance)
        monkeypatch.setattr(retention, "datetime", Later)
        retention.apply_retention(desk.warehouse, instance)
        assert (instance.get_runs_count(), list(desk.warehouse.stages.iterdir())) == (2, [])
        monkeypatch.setenv("HRES_KEEP_RUNS_DAYS", "9")
        retention.apply_retention(desk.warehouse, instance)
        assert [kept.job_name for kept in instance.get_runs()] == ["theirs"]
    assert not list(home.rglob(f"{ours}*"))
