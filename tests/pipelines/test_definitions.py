"""The asset graph, its checks, and what starts it."""

import json
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import pytest

from hres_lib.day import chain
from pipelines import automation
from pipelines.definitions import defs
from pipelines.settings import UsageError
from tests.pipelines.desk import DIESEL, DRAINING
from tests.support import DAY
from warehouse.tables import TABLES

SHORT = {"loads": {"saw": {"kw": 12}}, "generators": {"g": DIESEL}}


def failed_checks(result):
    return {c.check_name: c for c in result.get_asset_check_evaluations() if not c.passed}


@pytest.fixture
def webhook(monkeypatch):
    """The bodies posted to a mock, and the statuses that it will answer with."""
    bodies, answers = [], []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(answers.pop(0))
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("HRES_WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/s3cret")
        yield bodies, answers
        server.shutdown()


def test_every_table_is_an_asset_and_every_asset_explains_itself():
    specs = {spec.key.path[0]: spec for spec in defs.resolve_all_asset_specs()}
    for name, table in TABLES.items():
        shown = specs[name].metadata["dagster/column_schema"].columns
        assert [column.name for column in shown] == [column.name for column in table.columns]
    assert all(spec.description and spec.group_name != "default" for spec in specs.values())


def test_a_good_fleet_passes_every_check_and_posts_nothing(desk, webhook):
    desk.site(**DRAINING)
    result = desk.run()
    assert (len(result.get_asset_check_evaluations()), failed_checks(result)) == (8, {})
    written = {
        m.asset_key.path[0]: m.metadata
        for m in result.asset_materializations_for_node("plan_tables")
    }
    assert written["power_balance"]["dagster/partition_row_count"].value == 24
    assert webhook[0] == []


def test_troubled_sites_show_in_the_checks_and_reach_the_webhook(desk, webhook):
    bodies, answers = webhook
    answers += [503, 200]
    desk.site("fine", **DRAINING)
    desk.site("short", **SHORT)
    desk.site("typo", batery={})
    desk.site("unread", loads={"homes": {"kw": {"file": "absent.csv"}}})
    result = desk.run()
    listed = {
        name: [record.data["site_id"] for record in check.metadata["messages"].records]
        for name, check in failed_checks(result).items()
    }
    assert listed == {
        "site_files_valid": ["typo"],
        "data_readable": ["unread"],
        "no_site_failed": ["typo", "unread"],
        "no_site_degraded": ["short"],
    }
    assert "batery" in failed_checks(result)["no_site_failed"].description
    assert [site["status"] for site in bodies[-1]["sites"]] == ["degraded", "failed", "failed"]
    assert (len(bodies), bodies[-1]["date"]) == (2, "2027-03-01")


def test_a_webhook_that_refuses_costs_no_plan_and_leaks_no_address(desk, webhook):
    webhook[1].append(404)
    desk.site(**SHORT)
    assert (desk.run().success, desk.warnings) == (True, ["HRES_WEBHOOK_URL answered 404."])


def test_a_plan_that_breaks_the_physics_fails_its_checks_and_is_withheld(desk, monkeypatch):
    real = chain.plan_dispatch

    def overloading(problem):
        plan = real(problem)
        flows = replace(plan.flows, generator_kw=plan.flows.generator_kw + 50)
        return replace(plan, flows=replace(flows, battery_kwh=flows.battery_kwh + 1))

    monkeypatch.setattr(chain, "plan_dispatch", overloading)
    desk.site(**DRAINING, generators={"g": DIESEL})
    assert set(failed_checks(desk.run())) == {
        *("supply_equals_use", "stores_keep_their_band", "generators_keep_their_limits"),
        "no_site_failed",
    }
    assert desk.column("SELECT count(*) FROM power_balance") == [0]
    assert "is withheld" in desk.day("site_status")["message"]


@pytest.mark.parametrize(
    ("job", "op", "table"),
    [("backtest", "replay", "backtests"), ("target", "storage_curve", "storage_curve")],
)
def test_the_studies_are_jobs_too(desk, job, op, table):
    desk.site(**SHORT)
    period = {"first_day": "2027-03-01", "last_day": "2027-03-02"}
    desk.run(job=job, day=None, config={"ops": {op: {"config": period}}})
    assert desk.column(f"SELECT DISTINCT last_date FROM {table}") == [DAY + timedelta(1)]


def test_the_schedule_plans_tomorrow_by_its_own_clock(monkeypatch):
    monkeypatch.setenv("HRES_SCHEDULE_TIME", "06:30")
    monkeypatch.setenv("HRES_SCHEDULE_TIMEZONE", "Pacific/Auckland")
    schedule = automation.daily_schedule()
    assert (schedule.cron_schedule, schedule.default_status.name) == ("30 6 * * *", "RUNNING")
    at = datetime(2026, 6, 1, 18, 30, tzinfo=UTC)  # 06:30 on 2 June there
    context = dg.build_schedule_context(
        scheduled_execution_time=at, repository_def=defs.get_repository_def()
    )
    assert [run.partition_key for run in schedule.evaluate_tick(context).run_requests] == [
        "2026-06-03"
    ]


@pytest.mark.parametrize("name", ["HRES_SCHEDULE_TIME", "HRES_SCHEDULE_TIMEZONE"])
def test_a_bad_schedule_setting_is_named(monkeypatch, name):
    monkeypatch.setenv(name, "25:61")
    with pytest.raises(UsageError, match=f"{name} is '25:61'"):
        automation.daily_schedule()


def test_the_sensor_replans_the_site_that_has_drifted(desk, monkeypatch):
    class Morning(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime(2026, 6, 1, 10, 5, tzinfo=UTC)

    monkeypatch.setattr(automation, "datetime", Morning)
    monkeypatch.setenv("HRES_SITES", str(desk.sites))
    monkeypatch.setenv("HRES_WAREHOUSE", str(desk.warehouse.root))
    desk.write("log.csv", "time,low,true\n2026-06-01 09:00,0.51,0.81\n2026-06-01 10:00,0.5,0.8\n")
    for site_id in ("low", "true"):
        desk.site(site_id, **DRAINING, telemetry={"soc": {"file": "log.csv", "column": site_id}})
    desk.site("typo", batery={})
    desk.plan(day := Morning.now().date())

    with dg.DagsterInstance.ephemeral() as instance:
        with dg.build_sensor_context(instance, definitions=defs) as context:
            (request,) = automation.replan_on_drift.evaluate_tick(context).run_requests
        job = defs.resolve_job_def("plan_fleet")
        job.execute_in_process(request.run_config, instance, request.partition_key)
    low, true = (desk.day("kpis", day, site_id) for site_id in ("low", "true"))
    assert (low["replan_hour"], low["replan_soc_source"], true["replan_hour"]) == (
        11,
        "measured",
        None,
    )
    assert low["soc_end"] == pytest.approx(0.36)
