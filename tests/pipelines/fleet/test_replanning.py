import shutil
from datetime import UTC, date, datetime, time, timedelta
from unittest.mock import Mock
from zoneinfo import ZoneInfo

import pytest

from pipelines.fleet import previous_plans
from pipelines.fleet.replanning import Replan, Round
from tests.pipelines.desk import DIESEL, DRAINING, LOSSLESS
from tests.support import CASES, DAY, ROOT

LOGGED = {**DRAINING, "telemetry": {"soc": {"file": "log.csv", "column": "SOC", "unit": "%"}}}
HOURLY = ("profiles", "schedules", "power_balance", "generator_rules")


def hours_on(desk, device):
    return desk.column(
        f"SELECT hour(local_time) FROM schedules WHERE running AND device = '{device}'"
    )


def test_without_a_plan_it_says_so(desk):
    desk.site(**DRAINING)
    desk.plan(from_hour=9)
    status = desk.day("site_status")
    assert status["status"] == "failed"
    assert "there is no plan for 2027-03-01 yet" in status["message"]


def test_the_earlier_hours_stand_and_the_kpis_cover_the_day(desk):
    desk.site(**DRAINING, generators={"diesel": DIESEL})
    desk.plan()
    before = [desk.rows(f"FROM {table} WHERE hour(local_time) < 10") for table in HOURLY]
    desk.site(**{**DRAINING, "loads": {"lamp": {"kw": 2}}}, generators={"diesel": DIESEL})
    desk.plan(from_hour=10, soc=0.95)
    assert [desk.rows(f"FROM {table} WHERE hour(local_time) < 10") for table in HOURLY] == before
    assert desk.column("SELECT load_kw FROM power_balance") == [1] * 10 + [2] * 14
    expected = {
        "load_kwh": 38,
        "soc_start": 0.9,
        "soc_source": "initial",
        "soc_end": 0.67,
        "replan_hour": 10,
        "replan_soc": 0.95,
        "replan_soc_source": "flag",
        "cost": 0,
        "load_following_cost": 0,
    }
    assert {key: desk.day("kpis")[key] for key in expected} == pytest.approx(expected, abs=1e-6)


def test_a_job_with_three_of_four_hours_done_gets_one_more(desk):
    pump = {"kw": 2, "hours_per_day": 4}
    desk.site(sources={"sun": {"kw": 2, "hours": "7-11"}}, flexible_loads={"pump": pump})
    desk.plan()
    desk.site(sources={"sun": {"kw": 2, "hours": "14-20"}}, flexible_loads={"pump": pump})
    desk.plan(from_hour=10)
    *done, last = hours_on(desk, "pump")
    assert (done, 14 <= last < 20) == ([7, 8, 9], True)
    assert desk.day("load_shifts")["served_hours"] == 4


def test_a_machine_makes_only_what_is_left(desk):
    mill = {"kw": 2, "output_per_hour": 10, "target": 40}
    desk.site(sources={"sun": {"kw": 2, "hours": "7-11"}}, machines={"mill": mill})
    desk.plan()
    desk.site(sources={"sun": {"kw": 2, "hours": "14-20"}}, machines={"mill": mill})
    desk.plan(from_hour=9)
    assert [hour < 9 for hour in hours_on(desk, "mill")] == [True, True, False, False]
    assert desk.column("SELECT production FROM production_options WHERE chosen") == [40]


def test_a_generator_keeps_its_minimum_run(desk):
    diesel = {**DIESEL, "min_kw": 2, "min_run_hours": 3}
    desk.site(generators={"diesel": diesel}, loads={"saw": {"kw": 5, "hours": "8-11"}})
    desk.plan()
    desk.site(generators={"diesel": diesel})
    desk.plan(from_hour=9)
    assert (hours_on(desk, "diesel"), desk.day("kpis")["generator_starts"]) == ([8, 9, 10], 1)


def test_a_generator_that_has_run_cannot_be_removed_midway(desk):
    desk.site(generators={"old": DIESEL}, loads={"saw": {"kw": 5}})
    desk.plan()
    desk.site(generators={"new": DIESEL}, loads={"saw": {"kw": 5}})
    desk.plan(from_hour=9)
    assert "the generator old has been removed" in desk.day("site_status")["message"]
    assert len(hours_on(desk, "old")) == 24


@pytest.mark.parametrize(
    ("day", "from_hour", "hours_before"),
    [(date(2027, 3, 28), 2, 2), (date(2027, 3, 28), 5, 4), (date(2027, 10, 31), 5, 6)],
)
def test_the_hour_is_that_of_the_local_clock(desk, day, from_hour, hours_before):
    desk.site(**DRAINING, timezone="Europe/Paris")
    desk.plan(day)
    desk.plan(day, from_hour=from_hour, soc=0.5)
    socs = desk.column("SELECT soc FROM power_balance ORDER BY time")
    assert len(socs) == (23 if day.month == 3 else 25)
    assert socs[hours_before - 1 : hours_before + 1] == pytest.approx(
        [0.9 - hours_before / 100, 0.49]
    )


def test_a_state_given_by_hand_outranks_older_readings_only(desk):
    desk.site(**LOGGED)
    desk.write("log.csv", "time,SOC\n2027-03-01 07:00,61\n2027-03-01 08:00,60\n")
    desk.plan()
    found = []
    for flags in ({"from_hour": 9}, {"from_hour": 10, "soc": 0.4}, {"from_hour": 12}):
        desk.plan(**flags)
        found.append(
            (round(desk.day("kpis")["replan_soc"], 6), desk.day("kpis")["replan_soc_source"])
        )
    assert found == [(0.59, "measured"), (0.4, "flag"), (0.38, "previous_plan")]


@pytest.mark.parametrize(
    "path",
    [ROOT / "sites/clinic.yaml", ROOT / "sites/joinery.yaml", CASES / "house-winter.yaml"],
    ids=lambda path: path.stem,
)
@pytest.mark.parametrize("day", [date(2027, 1, 12)])
def test_planning_again_every_hour_with_nothing_changed_ends_no_worse(desk, path, day):
    desk.sites.mkdir()
    shutil.copy(path, desk.sites / "a.yaml")
    desk.plan(day)
    ahead = desk.day("kpis", day)
    for hour in range(24):
        desk.plan(day, from_hour=hour)
    after = desk.day("kpis", day)
    assert desk.day("site_status", day)["status"] == "ok"
    for worse_if_more in ("cost", "unmet_kwh", "shed_kwh"):
        assert after[worse_if_more] <= ahead[worse_if_more] + 1e-6
    assert after["soc_end"] >= ahead["soc_end"] - 1e-4  # A peak is searched to a tolerance.


@pytest.mark.parametrize(
    ("reading", "due"), [(71, None), (69, Replan(DAY, 11)), (91, Replan(DAY, 11))]
)
def test_a_replan_is_due_beyond_the_margin(desk, reading, due):
    # The plan has 80% at 10:00, and the margin is 10 points.
    desk.site(**LOGGED)
    desk.write("log.csv", f"time,SOC\n2027-03-01 09:00,81\n2027-03-01 10:00,{reading}\n")
    desk.plan()
    now, files = datetime(2027, 3, 1, 10, 5, tzinfo=UTC), [desk.sites / "a.yaml"]
    assert Round(desk.warehouse, now).after_drift("a", files) == due
    desk.plan(from_hour=11)
    assert Round(desk.warehouse, now.replace(hour=12)).after_drift("a", files) is None


def test_the_pinch_curve_follows_a_corrected_state(desk):
    fan = {"kw": 1, "hours_per_day": 1, "hours": "20-21"}
    desk.site(battery={**LOSSLESS, "initial_soc": 0.9}, flexible_loads={"fan": fan})
    desk.plan()
    desk.plan(from_hour=12, soc=0.5)
    expected = [0.9] * 12 + [0.5] * 8 + [0.49] * 4
    assert desk.column("SELECT soc_planned FROM pinch_curves") == pytest.approx(expected)


def test_a_replan_from_an_hour_that_the_clocks_skip_repeats_no_row(desk):
    day = date(2027, 3, 27)  # In Nuuk, 23:00 becomes midnight.
    desk.site(**DRAINING, timezone="America/Nuuk")
    desk.plan(day)
    desk.plan(day, from_hour=23)
    counts = "SELECT count(*), count(DISTINCT time) FROM "
    assert [*desk.rows(counts + "power_balance")[0].values()] == [23, 23]
    assert [*desk.rows(counts + "load")[0].values()] == [47, 47]


def test_a_round_reads_each_table_once_however_many_sites_there_are(desk, monkeypatch):
    desk.write("log.csv", "time,SOC\n2027-03-01 09:00,51\n2027-03-01 10:00,50\n")
    for site_id in "abc":
        desk.site(site_id, **LOGGED)
    desk.plan()
    monkeypatch.setattr(previous_plans, "read_day", spy := Mock(wraps=previous_plans.read_day))
    this_round = Round(desk.warehouse, datetime(2027, 3, 1, 10, 5, tzinfo=UTC))
    due = [this_round.after_drift(key, [desk.sites / f"{key}.yaml"]) for key in "abc"]
    tables = [call.args[1] for call in spy.call_args_list]
    assert (due, len(tables)) == ([Replan(DAY, 11)] * 3, len(set(tables)))


def test_tomorrow_is_planned_again_in_the_sites_evening_if_anything_is_newer(desk):
    zone = ZoneInfo("Pacific/Auckland")
    today = datetime.now(zone).date() + timedelta(1)
    tomorrow = today + timedelta(1)

    def due(hour):
        this_round = Round(desk.warehouse, datetime.combine(today, time(hour, 5), zone))
        return this_round.in_the_evening("a", [desk.sites / "a.yaml"], time(22))

    desk.site(**LOGGED, timezone=zone.key)
    desk.write("log.csv", "time,SOC\n2020-01-01 09:00,51\n2020-01-01 10:00,50\n")
    desk.plan(today)
    desk.plan(tomorrow)
    assert due(22) is None
    (desk.sites / "log.csv").touch()
    assert (due(21), due(22)) == (None, Replan(tomorrow))
    desk.plan(tomorrow, soc=0.5)
    assert due(23) is None
    desk.plan(today, from_hour=12)
    assert due(23) == Replan(tomorrow, soc=0.5)


def test_a_re_plan_moves_what_is_left_to_the_generator_that_runs_anyway(desk):
    keys = dict(
        loads={"homes": {"kw": 6, "hours": "18-22"}},
        generators={"diesel": DIESEL | {"min_kw": 6, "start_cost": 1}},
        flexible_loads={"pump": {"kw": 2, "hours_per_day": 4}},
        machines={"mill": {"kw": 2, "output_per_hour": 1, "target": 4, "min_run_hours": 3}},
    )
    desk.site(sources={"sun": {"kw": 4, "hours": "8-12"}}, **keys)
    desk.plan()
    desk.site(**keys)
    desk.plan(from_hour=11)
    # The mill's fourth hour costs 2.80 at 11:00, and a new run of three in the evening 1.80.
    for device, left in (("pump", 1), ("mill", 3)):
        hours = hours_on(desk, device)
        assert (hours[:3], len(hours[3:])) == ([8, 9, 10], left)
        assert set(hours[3:]) <= {18, 19, 20, 21}
    assert "with the generator, which runs anyway" in desk.day("load_shifts")["reason"]


def test_a_loads_rest_holds_through_midnight(desk):
    sun = {"kw": {"by_date": {str(DAY): [0] * 22 + [1, 0], "default": [1] * 4 + [0] * 20}}}
    pump = {"kw": 1, "hours_per_day": 1, "min_rest_hours": 4}
    desk.site(sources={"sun": sun}, flexible_loads={"pump": pump})
    desk.plan()
    desk.plan(DAY + timedelta(1))
    assert sorted(hours_on(desk, "pump")) == [3, 22]
