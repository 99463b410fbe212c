from datetime import timedelta

import pytest

from pipelines.fleet.actuals import publish_actuals
from pipelines.fleet.day import FleetDay
from pipelines.fleet.runner import SiteRunner, sharing_files
from tests.pipelines.desk import DIESEL, DRAINING
from tests.support import DAY
from warehouse.tables import PLAN_TABLES

EVERYTHING = {
    **DRAINING,
    "weather": {"temp_air_c": 20},
    "sources": {"sun": {"kw": 6, "hours": "9-15"}},
    "generators": {"diesel": DIESEL},
    "flexible_loads": {"fan": {"kw": 1, "hours_per_day": 2}},
    "machines": {"mill": {"kw": 1, "output_per_hour": 1, "target": 2}},
}


def plan_of(desk, site_id):
    return {t.name: desk.rows(f"FROM {t.name} WHERE site_id = '{site_id}'") for t in PLAN_TABLES}


def test_a_second_run_gives_the_same_rows(desk):
    desk.site(**EVERYTHING)
    desk.plan()
    first = plan_of(desk, "a")
    desk.plan()
    assert [name for name, rows in first.items() if not rows] == ["storage_rules", "outage_rules"]
    assert plan_of(desk, "a") == first


def test_planning_one_site_replaces_all_its_rows_and_no_others(desk):
    desk.site("a", **EVERYTHING)
    desk.site("b", **EVERYTHING)
    desk.plan()
    other = plan_of(desk, "b")
    desk.site("a", **DRAINING)
    desk.plan(DAY, "a")
    gone = {name for name, rows in plan_of(desk, "a").items() if not rows}
    assert gone == {
        "weather",
        "production_options",
        "load_shifts",
        "pinch_curves",
        "schedules",
        "generator_rules",
        "outage_rules",
    }
    assert plan_of(desk, "b") == other
    assert desk.column("SELECT site_id FROM site_status") == ["a", "b"]


def test_a_site_that_fails_keeps_its_last_good_plan_and_says_so(desk):
    desk.site("a", **EVERYTHING)
    desk.plan()
    good = plan_of(desk, "a")
    desk.site("a", battery={"capacity_kwh": 5, "min_soc": 30})
    desk.site("b", **DRAINING)
    desk.site("c", loads={"homes": {"kw": {"file": "absent.csv"}}})
    desk.plan()
    a, b, c = desk.rows("FROM site_status")
    assert [row["status"] for row in (a, b, c)] == ["failed", "ok", "failed"]
    assert all(words in a["message"] for words in ("a.yaml", "battery.min_soc", "last good plan"))
    assert "absent.csv" in c["message"]
    assert "last good plan" not in c["message"]
    assert plan_of(desk, "a") == good


def test_a_site_that_is_removed_keeps_its_history(desk):
    desk.site("a", **DRAINING)
    desk.site("b", **DRAINING)
    desk.plan()
    (desk.sites / "a.yaml").unlink()
    desk.plan()
    desk.plan(DAY + timedelta(1))
    assert desk.column("SELECT site_id FROM kpis ORDER BY date, site_id") == ["a", "b", "b"]


def test_two_files_with_one_id_fail_that_site(desk):
    desk.site("a", **DRAINING)
    desk.write("a.yml", "timezone: UTC")
    desk.plan()
    assert "have the same id" in desk.day("site_status")["message"]


def test_too_little_supply_degrades_the_site(desk):
    desk.site(loads={"saw": {"kw": 12, "hours": "8-10"}}, generators={"diesel": DIESEL})
    desk.plan()
    assert desk.day("site_status")["status"] == "degraded"
    assert desk.day("kpis")["unmet_kwh"] == pytest.approx(4)


def test_names_stay_text_and_a_name_used_twice_is_qualified(desk):
    odd = "x'); DROP TABLE kpis; -- <b>水"
    desk.site(
        "bürö 1",
        sources={"outsourced": {"kw": 5}},
        loads={odd: {"kw": 1}, "pump": {"kw": 1}},
        flexible_loads={"pump": {"kw": 1, "hours_per_day": 1}},
    )
    desk.plan()
    assert set(desk.column("SELECT source FROM target_matches")) == {"sources.outsourced"}
    assert set(desk.column("SELECT demand FROM target_matches WHERE site_id = 'bürö 1'")) == {
        *(odd, "loads.pump", "flexible_loads.pump", "export")
    }


def test_a_site_with_nothing_at_all_has_a_plan(desk):
    desk.site()
    desk.plan()
    assert desk.day("site_status")["status"] == "ok"
    assert desk.rows("SELECT DISTINCT load_kw, soc, hydrogen_kg FROM power_balance") == [
        {"load_kw": 0, "soc": None, "hydrogen_kg": None}
    ]


def test_sites_that_share_a_file_go_to_one_worker(desk):
    for site_id, names in {"a": "x", "b": "y", "c": "xz", "d": "z", "e": ""}.items():
        desk.site(site_id, loads={name: {"kw": {"file": f"{name}.csv"}} for name in names})
    groups = sharing_files(SiteRunner(desk.fleet()).sites)
    assert sorted(groups) == [["a", "c", "d"], ["b"], ["e"]]


def test_measurements_are_set_beside_the_plan_once_they_arrive(desk):
    def log(column):
        return {"file": "log.csv", "column": column}

    def history(last_day_kw):
        days = {"2027-02-28": 1, **({"2027-03-01": last_day_kw} if last_day_kw else {})}
        rows = [f"{day} {hour:02d}:00,{kw}" for day, kw in days.items() for hour in range(24)]
        desk.write("meter.csv", "\n".join(["time,kW", *rows]))

    def plan_and_compare(day):
        desk.plan(day)
        return publish_actuals(FleetDay(desk.fleet(), day), {})[0]

    metered = {**DRAINING, "loads": {"lamp": {"kw": {"file": "meter.csv"}}}}
    desk.site(**metered)
    history(None)
    assert plan_and_compare(DAY).day_rows == 0

    desk.site(**metered, telemetry={"soc": log("SOC"), "generator_kw": log("Genset")})
    history(3)
    desk.write("log.csv", "time,SOC,Genset\n2027-03-01 09:00,0.6,4\n2027-03-01 10:00,0.5,5\n")
    assert plan_and_compare(DAY + timedelta(1)).day_rows == 0  # The rows are of the day before.
    compared = "SELECT quantity, planned, actual FROM plan_vs_actual WHERE hour(local_time) = 9"
    expected = [("generator_kw", 0, 4), ("load_kw", 1, 3), ("soc", 0.8, 0.5)]

    def found():
        return sorted((q, round(p, 6), a) for q, p, a in map(dict.values, desk.rows(compared)))

    assert found() == expected

    desk.write("log.csv", "time,SOC,Genset\n2027-03-01 22:00,0.3,0\n2027-03-01 23:00,0.3,0\n")
    plan_and_compare(DAY + timedelta(1))
    assert found() == expected
