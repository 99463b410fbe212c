"""Where a day starts. The draining site loses 0.01 an hour, so each answer is a subtraction."""

from datetime import UTC, datetime, timedelta
from functools import partial

import pytest

from hres_lib.day.initial_state import Overrides
from tests.pipelines.desk import DIESEL, DRAINING, LOSSLESS
from tests.support import DAY

NEXT = DAY + timedelta(1)
LOGGED = {**DRAINING, "telemetry": {"soc": {"file": "log.csv", "column": "SOC", "unit": "%"}}}


def log(desk, *readings):
    desk.write("log.csv", "\n".join(["time,SOC", *readings]))


def start(desk, day=NEXT):
    kpis = desk.day("kpis", day)
    return pytest.approx(kpis["soc_start"]), kpis["soc_source"]


def test_a_day_starts_where_the_last_one_ended(desk):
    desk.site(**DRAINING)
    desk.plan(DAY)
    desk.plan(NEXT)
    desk.plan(DAY)
    assert [start(desk, DAY), start(desk)] == [(0.9, "initial"), (0.66, "previous_plan")]
    assert desk.day("site_status", NEXT)["message"] == ""


def test_after_downtime_the_message_gives_the_states_age(desk):
    desk.site(**DRAINING)
    desk.plan(DAY)
    desk.plan(later := DAY + timedelta(5))
    assert start(desk, later) == (0.66, "previous_plan")
    assert "5 days old" in desk.day("site_status", later)["message"]


def test_a_reading_is_carried_forward_along_the_plan(desk):
    desk.site(**LOGGED)
    log(desk, "2027-03-01 17:00,55", "2027-03-01 17:30,50", "2027-03-02 06:00,10")
    desk.plan(DAY)
    desk.plan(NEXT)
    assert start(desk) == (0.5 - 0.065, "measured")


def test_far_west_a_reading_is_carried_along_two_plans(desk, monkeypatch):
    # At 09:00 UTC it is 22:00 in Samoa, and tomorrow is 26 hours away.
    made_at = datetime(2027, 3, 1, 9, tzinfo=UTC)
    monkeypatch.setattr(
        "pipelines.fleet.day.Overrides", partial(Overrides, made_at_s=made_at.timestamp())
    )
    desk.site(**LOGGED, timezone="Pacific/Pago_Pago", planning={"lookahead_hours": 0})
    log(desk, "2027-02-28 21:00,71", "2027-02-28 22:00,70")
    for day in (DAY - timedelta(1), DAY, NEXT):
        desk.plan(day)
    assert (start(desk), desk.day("site_status", NEXT)["message"]) == ((0.44, "measured"), "")


def test_a_low_battery_catches_up_on_what_the_plan_throws_away(desk):
    # The plan is full by 11:00 and spills until 14:00. A battery at 40% takes the spill.
    desk.site(**LOGGED, sources={"sun": {"kw": 21, "hours": "10-14"}})
    log(desk, "2027-03-01 09:00,41", "2027-03-01 10:00,40")
    desk.plan(DAY)
    desk.plan(NEXT)
    assert start(desk) == (0.9, "measured")


def test_without_a_plan_to_carry_it_a_reading_stands_and_says_so(desk):
    desk.site(**LOGGED)
    log(desk, "2027-03-01 17:00,55", "2027-03-01 18:00,50")
    desk.plan(NEXT)
    assert start(desk) == (0.5, "measured")
    assert "last measured at 2027-03-01 18:00" in desk.day("site_status", NEXT)["message"]


@pytest.mark.parametrize(
    ("readings", "expected", "words"),
    [
        (["2027-02-28 21:00,50", "2027-02-28 22:00,50"], (0.66, "previous_plan"), "26 hours old"),
        (["2027-03-01 22:00,-5", "2027-03-01 23:00,255"], (0.66, "previous_plan"), "is 255%"),
        (["2027-03-01 22:00,50", "2027-03-01 23:00,255"], (0.48, "measured"), "impossible"),
    ],
)
def test_a_stale_or_impossible_reading_is_passed_over(desk, readings, expected, words):
    desk.site(**DRAINING)
    desk.plan(DAY)
    desk.site(**LOGGED)
    log(desk, *readings)
    desk.plan(NEXT)
    assert start(desk) == expected
    assert words in desk.day("site_status", NEXT)["message"]


def test_a_missing_log_degrades_the_plan_but_does_not_stop_it(desk):
    desk.site(**LOGGED)
    desk.plan(DAY)
    status = desk.day("site_status")
    assert (status["status"], start(desk, DAY)) == ("degraded", (0.9, "initial"))
    assert "log.csv" in status["message"]


def test_the_flag_beats_a_reading(desk):
    desk.site(**LOGGED)
    log(desk, "2027-03-01 22:00,50", "2027-03-01 23:00,50")
    desk.plan(NEXT, soc=0.7)
    assert start(desk) == (0.7, "flag")


def test_hydrogen_carries_over(desk):
    # 33.33 kW for an hour at 50% efficiency takes 2 kg.
    tank = {"tank_kg": 10, "initial_kg": 9, "fuel_cell_kw": 40, "fuel_cell_efficiency": 0.5}
    desk.site(hydrogen=tank, loads={"kettle": {"kw": 33.33, "hours": "5-6"}})
    desk.plan(DAY)
    desk.plan(NEXT)
    assert desk.day("day_states", NEXT)["hydrogen_end_kg"] == pytest.approx(5)


def test_a_minimum_run_is_finished_after_midnight_and_is_one_start(desk):
    diesel = {**DIESEL, "min_kw": 2, "min_run_hours": 3}
    desk.site(generators={"diesel": diesel}, loads={"late": {"kw": 5, "hours": "23-24"}})
    desk.plan(DAY)
    desk.site(generators={"diesel": diesel})
    desk.plan(NEXT)
    on = f"SELECT hour(local_time) FROM schedules WHERE running AND date = '{NEXT}'"
    first_day = desk.column(
        f"SELECT hour(local_time) FROM schedules WHERE running AND date = '{DAY}'"
    )
    assert len(first_day + desk.column(on)) == 3
    assert desk.column("SELECT sum(generator_starts) FROM kpis") == [1]


def test_yesterdays_diesel_in_the_battery_is_not_renewable_today(desk):
    night = {"battery": {**LOSSLESS, "initial_soc": 0}, "loads": {"lamp": {"kw": 1}}}
    planning = {"lookahead_hours": 0, "dispatch": {"end_soc": 0.5}}
    desk.site(**night, generators={"diesel": DIESEL}, planning=planning)
    desk.plan(DAY)
    desk.site(**night, sources={"sun": {"kw": 1, "hours": "0-6"}})
    desk.plan(NEXT)
    assert desk.day("kpis", NEXT)["renewable_fraction"] == pytest.approx(6 / 24)


def test_a_block_that_crosses_midnight_is_unbroken(desk):
    kiln = {"kw": 1, "hours_per_day": 6, "hours": "20-4", "uninterrupted": True}
    for day, dear in ((DAY, range(2, 4)), (NEXT, range(2))):
        prices = [0.5 if hour in dear else 0.1 for hour in range(24)]
        desk.site(flexible_loads={"kiln": kiln}, grid={"import_price_per_kwh": prices})
        desk.plan(day)
    running = desk.column("SELECT running FROM schedules ORDER BY time")
    assert "".join("x" if on else " " for on in running[12:36]).split() == ["xxxxxx"]
