"""What a plan owes to the days before it: the month's peak, a full charge, and the floor."""

from datetime import date, timedelta

import pytest
from pytest import approx

from hres_lib import plan_day
from tests.pipelines.desk import DIESEL, LOSSLESS
from tests.support import DAY

LAMP = {"lamp": {"kw": 1}}


def plan_days(desk, first, count):
    for n in range(count):
        desk.plan(first + timedelta(n))


def full_days(desk):
    return desk.column("SELECT DISTINCT day(date) FROM power_balance WHERE soc > 0.999 ORDER BY 1")


def test_days_costs_add_up_to_each_months_bill(desk):
    grid = {"import_price_per_kwh": 0.1, "demand_charge_per_kw": 10}
    for day, load_kw in (("01-29", 3), ("01-30", 5), ("01-31", 4), ("02-01", 2)):
        desk.site(grid=grid, loads={"mill": {"kw": load_kw, "hours": "8-9"}})
        desk.plan(date.fromisoformat(f"2027-{day}"))
    assert desk.column("SELECT cost FROM kpis ORDER BY date") == approx([30.3, 20.5, 0.4, 20.2])
    assert desk.column("SELECT peak_import_end_kw FROM day_states ORDER BY date") == [3, 5, 5, 2]


def test_battery_is_filled_once_in_so_many_days(desk):
    battery = LOSSLESS | {"full_charge_every_days": 2}
    free = {"lookahead_hours": 0, "dispatch": {"end_soc": "free"}}
    desk.site(battery=battery, loads=LAMP, grid={"import_price_per_kwh": 0.1}, planning=free)
    plan_days(desk, DAY, 4)
    assert full_days(desk) == [2, 4]
    assert desk.day("day_states", DAY + timedelta(2))["last_full_end"] == DAY + timedelta(1)


def test_log_outranks_the_plans_as_to_the_last_full_charge(desk):
    battery = LOSSLESS | {"full_charge_every_days": 3}
    keys = dict(battery=battery, loads=LAMP, grid={"import_price_per_kwh": 0.1})
    desk.site(**keys, telemetry={"soc": {"file": "soc.csv"}})
    quiet = [f"2027-03-01 {hour:02d}:00,0.5" for hour in range(24)]
    desk.write("soc.csv", "\n".join(["time,soc", "2027-02-26 14:00,1", *quiet]))
    plan_days(desk, DAY, 2)
    # It was due on the 1st. The log shows that the plan was not followed, so it is due again.
    assert full_days(desk) == [1, 2]


@pytest.mark.parametrize(
    ("supply", "soc", "status", "words"),
    [
        ({"generators": {"diesel": DIESEL}}, 0.2, "ok", "brings it back by 02:00"),
        ({}, 0.05, "degraded", "No supply brings it back today"),
    ],
)
def test_battery_found_below_its_floor_is_brought_back(supply, soc, status, words):
    battery = LOSSLESS | {"min_soc": 0.2, "initial_soc": 0.05}
    plan = plan_day({"timezone": "UTC", "battery": battery, **supply}, DAY)
    assert plan["power_balance"]["soc"][1] == approx(soc)
    assert plan["site_status"]["status"][0] == status
    assert "starts at 5%, below its min_soc of 20%" in plan["site_status"]["message"][0]
    assert words in plan["site_status"]["message"][0]


def test_storm_reserve_is_spent_in_an_outage_and_refilled_after_it():
    site = {
        "timezone": "UTC",
        "battery": LOSSLESS | {"min_soc": 0.3, "max_charge_kw": 5},
        "loads": {"homes": {"kw": 5}},
        "generators": {"diesel": DIESEL},
        "grid": {"max_import_kw": [20] * 8 + [0] * 4 + [20] * 12, "import_price_per_kwh": 0.1},
        "planning": {"dispatch": {"reserve_soc": 0.5}},
    }
    plan = plan_day(site, DAY)
    assert plan["power_balance"]["soc"][[7, 11, 15]].tolist() == approx([0.5, 0.3, 0.5])
    assert (plan["kpis"]["generator_kwh"][0], plan["site_status"]["status"][0]) == (0, "ok")
