"""The asset graph, its checks, and what starts it."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import dagster as dg
import pytest

from hres_lib.day import chain
from hres_lib.planners.timing import planner as timing
from pipelines import automation, resources
from pipelines.assets.metadata import check_result
from pipelines.definitions import definitions, defs
from pipelines.resources import Plans
from pipelines.settings import UsageError
from tests.pipelines.desk import DIESEL, DRAINING, InProcess
from tests.support import DAY
from warehouse.tables import TABLES

SHORT = {"loads": {"saw": {"kw": 12}}, "generators": {"g": DIESEL}}


def failed_checks(result):
    return {c.check_name: c for c in result.get_asset_check_evaluations() if not c.passed}


def test_every_table_is_an_asset_and_every_asset_explains_itself():
    specs = {spec.key.path[0]: spec for spec in defs.resolve_all_asset_specs()}
    for name, table in TABLES.items():
        shown = specs[name].metadata["dagster/column_schema"].columns
        assert [column.name for column in shown] == [column.name for column in table.columns]
    assert all(spec.description and spec.group_name != "default" for spec in specs.values())


def test_a_good_fleet_passes_every_check_and_posts_nothing(desk, webhook):
    desk.site("other", **DRAINING)
    desk.plan()
    (desk.sites / "other.yaml").unlink()
    desk.site("a", loads={"saw": {"kw": 1}}, generators={"g": DIESEL})
    result = desk.run()
    assert (len(result.get_asset_check_evaluations()), failed_checks(result)) == (8, {})
    assert materialised(result)["power_balance"]["dagster/partition_row_count"].value == 2 * 24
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


def materialised(result):
    events = result.get_asset_materialization_events()
    return {event.asset_key.path[0]: event.materialization.metadata for event in events}


def test_each_part_runs_alone_on_what_the_others_stored(desk, monkeypatch):
    desk.site(**DRAINING, weather={"temp_air_c": 20})
    assert set(materialised(desk.run("sites", "weather"))) == {"sites", "weather"}
    assert desk.column("SELECT count(*) FROM weather GROUP BY lookahead") == [24, 24]
    assert desk.column("SELECT count(*) FROM load") == [0]

    desk.site(**{**DRAINING, "loads": {"lamp": {"kw": 2}}})  # Unseen until `sites` runs again.
    desk.run("dispatch")
    assert list(desk.warehouse.stages.glob("*/dispatch/*"))
    with monkeypatch.context() as patch:
        patch.setattr(chain, "plan_dispatch", None)
        assert set(materialised(desk.run("kpis"))) == {"kpis"}
    assert desk.day("kpis")["soc_end"] == pytest.approx(0.66)

    desk.run("sites")
    desk.run("kpis")  # What lies between is out of date, and is made again.
    assert desk.day("kpis")["soc_end"] == pytest.approx(0.42)
    assert desk.rows("SELECT DISTINCT device, kw, source FROM load") == [
        {"device": "lamp", "kw": 2, "source": "given"}
    ]


def test_a_damaged_or_foreign_stage_is_worked_out_again(desk):
    desk.site(**DRAINING)
    desk.run("dispatch")
    for stage, position in (("dispatch", -30), ("load", 0)):
        (path,) = desk.warehouse.stages.glob(f"*/{stage}/*")
        content = bytearray(path.read_bytes())
        content[position] ^= 1
        path.write_bytes(content)
    desk.run("kpis")
    assert desk.day("kpis")["soc_end"] == pytest.approx(0.66)


def test_neither_targeting_nor_the_report_can_cost_a_plan(desk, monkeypatch):
    monkeypatch.setattr(chain, "plan_targets", None)
    desk.site(**DRAINING)
    desk.fleet()
    desk.warehouse.reports.touch()
    result = desk.run()
    assert (result.success, "report" in materialised(result)) == (True, False)
    assert "have no report" in desk.warnings[0]
    status = desk.day("site_status")
    assert (status["status"], "its targeting failed" in status["message"]) == ("degraded", True)
    assert desk.day("kpis")["soc_end"] == pytest.approx(0.66)


def test_users_text_is_no_markup_in_a_check():
    offenders = {"a_b": "![x](http://127.0.0.1/x) <img> *bold* _it_"}
    shown = check_result(dg.AssetCheckSpec("name", asset="sites"), offenders).description
    assert shown == r"a_b: \!\[x\](http://127.0.0.1/x) \<img\> \*bold\* \_it\_"


def test_a_plan_that_breaks_the_physics_fails_its_checks_and_is_withheld(desk, monkeypatch):
    real = timing.plan_dispatch

    def overloading(*arguments):
        plan = real(*arguments)
        flows = replace(plan.flows, generator_kw=plan.flows.generator_kw + 50)
        return replace(plan, flows=replace(flows, battery_kwh=flows.battery_kwh + 1))

    monkeypatch.setattr(timing, "plan_dispatch", overloading)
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
    monkeypatch.setattr(resources, "Workers", InProcess)
    own = Plans(sites=str(desk.sites), warehouse=str(desk.warehouse.root))
    location = definitions(own)
    desk.write("log.csv", "time,low,true\n2026-06-01 09:00,0.51,0.81\n2026-06-01 10:00,0.5,0.8\n")
    for site_id in ("low", "true"):
        desk.site(site_id, **DRAINING, telemetry={"soc": {"file": "log.csv", "column": site_id}})
    desk.site("typo", batery={})
    desk.plan(day := Morning.now().date())

    with dg.DagsterInstance.ephemeral() as instance:
        with dg.build_sensor_context(instance, definitions=location) as context:
            (request,) = automation.replan_on_drift.evaluate_tick(context).run_requests
        job = location.resolve_job_def("plan_fleet")
        job.execute_in_process(request.run_config, instance, request.partition_key)
    low, true = (desk.day("kpis", day, site_id) for site_id in ("low", "true"))
    assert (low["replan_hour"], low["replan_soc_source"], true["replan_hour"]) == (
        11,
        "measured",
        None,
    )
    assert low["soc_end"] == pytest.approx(0.36)
