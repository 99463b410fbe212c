"""Planning on after a file has been damaged, or a site renamed."""

from datetime import UTC, datetime, timedelta

import pyarrow.parquet as pq
import pytest

from pipelines.fleet.replanning import Replan, Round
from pipelines.report.writing import update_report
from tests.pipelines.desk import DIESEL, DRAINING
from tests.support import DAY

NEXT, THIRD = DAY + timedelta(1), DAY + timedelta(2)


def damage(desk, table, day=DAY):
    path = desk.warehouse.file(table, day)
    path.write_bytes(path.read_bytes()[:-20])


def start(desk, day, site_id="a"):
    return desk.day("kpis", day, site_id)["soc_start"]


def test_yesterdays_states_are_set_aside_and_the_day_before_serves(desk):
    desk.site(**DRAINING)
    desk.plan()
    desk.plan(NEXT)
    damage(desk, "day_states", NEXT)
    desk.plan(THIRD)
    assert start(desk, THIRD) == pytest.approx(0.66)
    status = desk.day("site_status", THIRD)
    assert (status["status"], "damaged file" in status["message"]) == ("degraded", True)
    assert ["set aside" in warning for warning in desk.warnings] == [True]


def test_old_damaged_files_stop_neither_a_new_site_nor_the_report(desk):
    desk.site(**DRAINING)
    desk.plan()
    desk.plan(NEXT)
    damage(desk, "day_states")
    damage(desk, "kpis")
    desk.site("new", **DRAINING)
    desk.plan(THIRD)
    assert (start(desk, THIRD), start(desk, THIRD, "new")) == pytest.approx((0.42, 0.9))
    assert update_report(desk.warehouse, THIRD).exists()
    assert len(desk.warnings) == 2


def test_an_impossible_state_in_a_file_without_checksums_starts_no_plan(desk):
    desk.site(**DRAINING)
    desk.plan()
    states = pq.ParquetFile(path := desk.warehouse.file("day_states", DAY)).read()
    column = states.column_names.index("soc_end")
    pq.write_table(states.set_column(column, "soc_end", [[1.56]]), path)
    desk.plan(NEXT)
    assert (start(desk, NEXT), "1.56" in desk.warnings[0]) == (0.9, True)


def test_the_sensor_has_a_day_whose_schedules_are_lost_planned_whole(desk):
    log = {"soc": {"file": "log.csv", "column": "SOC"}}
    desk.write("log.csv", "time,SOC\n2027-03-01 09:00,0.81\n2027-03-01 10:00,0.8\n")
    desk.site(**DRAINING, generators={"g": DIESEL}, telemetry=log)
    desk.plan()
    damage(desk, "schedules")

    def due():
        now = datetime(2027, 3, 1, 10, 5, tzinfo=UTC)
        return Round(desk.warehouse, now).after_drift("a", [desk.sites / "a.yaml"])

    assert due() == Replan(DAY)
    desk.plan()
    assert due() is None


@pytest.mark.parametrize("edited", [False, True])
def test_a_renamed_site_carries_on_and_is_counted_once(desk, edited):
    desk.site("old", **DRAINING)
    desk.plan()
    desk.plan(NEXT)
    (desk.sites / "old.yaml").rename(desk.sites / "new.yaml")
    if edited:
        desk.site("new", **DRAINING, name="New")
        desk.plan(NEXT)
        assert "add `renamed_from: old`" in desk.day("site_status", NEXT, "new")["message"]
        desk.site("new", **DRAINING, name="New", renamed_from="old")
    desk.plan(NEXT)
    assert start(desk, NEXT, "new") == pytest.approx(0.66)
    for table in ("kpis", "site_status", "power_balance"):
        assert desk.column(f"SELECT DISTINCT site_id FROM {table} WHERE date = '{NEXT}'") == ["new"]
