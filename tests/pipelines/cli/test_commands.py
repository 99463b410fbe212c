"""The real command, with its workers and its Dagster instance."""

import os
import shutil
import sys

import duckdb
import pytest

from pipelines.instance import open_instance
from pipelines.settings import UsageError
from tests.pipelines.desk import DIESEL, DRAINING, Desk, wait_for
from tests.support import SHARED, needs_real_data

needs_pipes = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it needs named pipes")
IMBALANCE = """SELECT max(abs(renewable_kw + generator_kw + discharge_kw + fuel_cell_kw + import_kw
    + unmet_kw - load_kw - charge_kw - electrolyser_kw - export_kw - excess_kw))
    FROM power_balance"""


def line_of(site_id, out):
    return next(line.split() for line in out.splitlines() if line.startswith(f"{site_id} "))


def test_a_range_is_planned_in_order_and_a_bad_site_fails_alone(desk):
    # 5 kW for 48 hours at 0.3 l a kWh is 72 l.
    desk.site("diesel", loads={"homes": {"kw": 5}}, generators={"g": DIESEL})
    desk.site("lamp", **DRAINING)
    desk.site("typo", batery={"capacity_kwh": 5})
    ran = desk.hres("plan", "--date", "2027-03-01", "--to", "2027-03-02", TZ="Pacific/Auckland")
    assert ran.returncode == 1
    assert line_of("diesel", ran.stdout) == [
        "diesel",
        "ok",
        "72.0",
        "72.00",
        "0.00",
        "48",
        "0.0",
        "-",
    ]
    assert line_of("lamp", ran.stdout)[-1] == "42%"
    assert line_of("typo", ran.stdout)[1] == "failed"
    assert all(words in ran.stderr for words in ("typo.yaml", "batery", "Did you mean battery?"))
    with duckdb.connect(desk.warehouse.database) as client:
        assert client.sql("SELECT count(*) FROM power_balance").fetchall() == [(96,)]

    again = desk.hres("plan", "--date=2027-03-02", "--site=lamp", "--from-hour=20", "--soc=0.1")
    assert (again.returncode, line_of("lamp", again.stdout)[-1]) == (0, "6%")


def test_check_reports_every_fault_and_what_it_understood(desk):
    desk.site("good", loads={"homes": {"kw": {"file": "meter.csv"}}})
    desk.write("meter.csv", "time,Load (W)\n2027-03-01 00:00,500\n2027-03-01 00:15,500\n")
    desk.site("keys", latitude=100, battery={"capacity_kwh": 5, "min_soc": 30})
    desk.site("data", loads={"homes": {"kw": {"file": "absent.csv"}}})
    ran = desk.hres("check")
    assert ran.returncode == 1
    for words in ("good: ok", "Load (W)", "15", "latitude", "battery.min_soc", "absent.csv"):
        assert words in ran.stdout
    assert not desk.warehouse.root.exists()


@needs_pipes
def test_a_killed_run_blocks_nothing_and_is_marked_as_failed(desk, monkeypatch):
    desk.site("a", **DRAINING)
    os.mkfifo(desk.sites / "pipe.csv")
    desk.site("slow", loads={"homes": {"kw": {"file": "pipe.csv"}}})
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    with desk.start("plan", "--date", "2027-03-01", HRES_SITE_TIMEOUT_S="20") as doomed:
        marks = wait_for(lambda: list(desk.warehouse.root.glob(".dagster/running/*.lock")))
        with open_instance(desk.warehouse) as instance:
            wait_for(lambda: instance.get_run_by_id(marks[0].stem))
        doomed.kill()
    assert desk.hres("plan", "--date", "2027-03-01", "--site", "a").returncode == 0
    with open_instance(desk.warehouse) as instance:
        assert [run.status.name for run in instance.get_runs()] == ["SUCCESS", "FAILURE"]


def test_first_runs_at_the_same_time_all_land_and_the_folder_can_move(desk, tmp_path_factory):
    desk.site("a", **DRAINING)
    desk.site("b", **DRAINING)
    wanted = [("a", "2027-03-01"), ("b", "2027-03-01"), ("a", "2027-03-05")]
    runs = [desk.start("plan", "--site", site_id, "--date", day) for site_id, day in wanted]
    ends = [(run.communicate(timeout=600)[1], run.returncode) for run in runs]
    assert [code for _, code in ends] == [0, 0, 0], ends

    moved = Desk(shutil.move(desk.folder, tmp_path_factory.mktemp("elsewhere") / "moved: 100%25?"))
    assert moved.hres("plan", "--site", "b", "--date", "2027-03-02").returncode == 0
    with duckdb.connect(moved.warehouse.database, read_only=True) as client:
        assert client.sql("SELECT count(*) FROM kpis").fetchall() == [(4,)]


def test_backtest_and_target_print_and_store_their_results(desk):
    days = [f"2027-02-{day} {hour:02d}:00" for day in range(20, 29) for hour in range(24)]
    desk.write("meter.csv", "\n".join(["time,kW", *(f"{stamp},5" for stamp in days)]))
    desk.site(loads={"homes": {"kw": {"file": "meter.csv"}}}, generators={"g": DIESEL})
    period = ("--date", "2027-02-27", "--to", "2027-02-28")
    ran = desk.hres("backtest", *period)
    assert (ran.returncode, line_of("plan", ran.stdout)[1:3]) == (0, ["72.0", "72.00"])
    assert "the best rule, the plans cost the same, and serve as much load." in ran.stdout
    assert "loads.homes forecast from earlier days" in ran.stdout
    assert desk.column("SELECT fuel_l FROM backtests") == pytest.approx([36] * 8)
    assert desk.column("SELECT count(*) FROM backtest_hours") == [4 * 48]

    ran = desk.hres("target", *period)
    assert (ran.returncode, "240.0" in ran.stdout, "present battery" in ran.stdout) == (
        0,
        True,
        True,
    )
    assert desk.column("SELECT outsourced_kwh FROM storage_curve") == [240]
    with open_instance(desk.warehouse) as instance:
        recorded = {key.path[0] for key in instance.all_asset_keys()}
    assert recorded == {"backtests", "backtest_hours", "storage_curve"}

    refused = desk.hres("backtest", "--date", "2027-02-27", "--to", "2027-03-09")
    assert (refused.returncode, "meter.csv" in refused.stderr) == (1, True)
    assert desk.column("SELECT count(*) FROM backtests") == [8]


@needs_real_data
def test_a_week_of_ouessant_balances_in_every_hour(desk):
    week = ("--date", "2016-06-01", "--to", "2016-06-07")
    assert desk.hres("plan", "--sites", SHARED / "cases/island", *week).returncode == 0
    assert desk.column("SELECT count(*) FROM power_balance") == [3 * 7 * 24]
    assert desk.column(IMBALANCE)[0] < 1e-6


@pytest.mark.skipif(sys.platform != "linux", reason="only there can a name be any bytes")
def test_file_names_do_not_depend_on_the_hosts_locale(desk):
    desk.site("诊所", **DRAINING)
    desk.site(os.fsdecode(b"caf\xe9"), **DRAINING)
    ran = desk.hres("check", LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
    assert "诊所: ok" in ran.stdout
    assert "name is not in UTF-8. Rename it." in ran.stdout


def test_a_bad_dagster_setting_names_its_file(desk, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", str(desk.folder))
    (desk.folder / "dagster.yaml").write_text("storge: {}")
    with (
        pytest.raises(UsageError, match=r"(?s)storge.*dagster\.yaml"),
        open_instance(desk.warehouse),
    ):
        pass
