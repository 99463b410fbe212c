"""The day sheet's words, on days that can be solved on paper."""

import html
import re
from datetime import date

from pipelines.report.writing import write_report
from tests.pipelines.desk import DIESEL, DRAINING
from tests.support import DAY

SAW = {"generators": {"diesel": DIESEL}, "loads": {"saw": {"kw": 5, "hours": "8-11"}}}


def sheet(desk, day=DAY):
    page = write_report(desk.warehouse, day, desk.folder / "out").with_name("a.html")
    (section,) = re.findall(r'<section id="sheet".*?</section>', page.read_text("utf-8"), re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", section)).split())


def test_it_gives_the_generators_hours_and_the_litres(desk):
    desk.site(**SAW)
    desk.plan()
    text = sheet(desk)
    assert "Fuel needed 4.5 litres" in text
    assert "diesel Start at 08:00, stop at 11:00 (5 kW)." in text
    assert "Nothing is shed" in text


def test_it_gives_the_devices_hours_and_what_is_shed(desk):
    desk.site(
        sources={"sun": {"kw": 2, "hours": "10-13"}},
        machines={
            "mill": {"kw": 2, "output_per_hour": 10, "target": 20, "unit": "kg", "hours": "10-12"}
        },
        flexible_loads={"ice": {"kw": 2, "hours_per_day": 3, "sheddable": True}},
    )
    desk.plan()
    text = sheet(desk)
    assert "mill Run 10:00–12:00. It makes 20 kg, for a target of 20 kg." in text
    assert "ice Run 12:00–13:00. Shed ice Goes without 2 of its 3 hours (4 kWh)." in text


def test_it_gives_the_published_level_at_which_to_start_early(desk):
    diesel = DIESEL | {"min_kw": 3, "fuel_idle_l_per_h": 1, "start_cost": 1}
    desk.site(
        battery={"capacity_kwh": 30}, loads={"town": {"kw": 2}}, generators={"diesel": diesel}
    )
    desk.plan()
    level, hour = re.search(
        r"Start early if the battery is below (\d+)% at (\d+)", sheet(desk)
    ).groups()
    rule = f"FROM generator_rules WHERE expected AND hour(local_time) = {int(hour)}"
    assert desk.column(f"SELECT round(100 * start_below_soc) {rule}") == [int(level)]


def test_an_hour_that_comes_twice_says_which_it_is(desk):
    day = date(2027, 10, 31)
    desk.site(**SAW | {"loads": {"saw": {"kw": 5, "hours": "2-3"}}}, timezone="Europe/Paris")
    desk.plan(day)
    text = sheet(desk, day)
    assert "this day has 25 hours" in text
    assert "Start at 02:00 (1st), stop at 03:00" in text


def test_a_failed_site_shows_its_last_good_plan_as_such(desk):
    desk.site(**SAW)
    desk.plan()
    desk.site(**SAW, batery={})
    desk.plan()
    text = sheet(desk)
    assert "this is an earlier plan" in text
    assert "batery" in text
    assert "Start at 08:00" in text


def test_sample_weather_is_owned_up_to(desk):
    desk.site(**DRAINING, weather={"sample": "miami"}, pv={"roof": {"rated_kw": 1}})
    desk.plan()
    assert "The weather is a sample year's, not the site's own." in sheet(desk)


def test_it_says_when_the_inverter_is_at_its_limit_and_how_the_battery_is_cared_for(desk):
    # Of 15 kW of sun, the inverter passes 10 and the other 5 fill the battery, from 10:00 to 14:00.
    battery = dict(capacity_kwh=20, initial_soc=0, charge_efficiency=1, full_charge_every_days=1)
    taper = dict(max_charge_kw=9, charge_taper={"from_soc": 0.8, "kw_at_full": 5})
    desk.site(
        inverter={"rated_kw": 10, "efficiency": 1},
        sources={"sun": {"kw": 15, "hours": "10-14", "coupling": "dc"}},
        loads={"mill": {"kw": 10, "hours": "10-14"}},
        battery=battery | taper,
    )
    desk.plan()
    text = sheet(desk)
    assert "Below its floor Back at 20% by 11:00. It starts at 0%." in text
    assert "Full charge Today, by 14:00." in text
    assert "Slow charge 13:00–14:00. Above 80%" in text
    assert "Inverter At its limit of 10 kW 10:00–14:00." in text


def test_it_gives_the_grids_terms_the_switchgear_and_days_off(desk):
    off = {"by_date": {str(DAY): "none", "default": "0-24"}}
    desk.site(
        grid={"max_import_kw": [9] * 8 + [0] * 3 + [9] * 13, "demand_charge_per_kw": 0.5},
        switchgear={"generator_with_grid": False},
        generators={"diesel": DIESEL, "spare": DIESEL | {"hours": off}},
        loads={"town": {"kw": 4}},
        machines={"mill": {"kw": 2, "output_per_hour": 10, "target": 20, "hours": off}},
    )
    desk.plan()
    text = sheet(desk)
    assert "stop at 11:00 (4 kW). Before any start, change over from the grid." in text
    assert "spare Out of service today" in text
    assert "mill Day off. Grid The grid is off 08:00–11:00." in text
    assert "Draw at most 4 kW in any hour. Today raises it from 0 kW, which adds 2.00" in text


def test_a_weak_grid_gets_the_level_to_charge_to_and_the_levels_for_an_outage(desk):
    grid = {"import_price_per_kwh": 0.1, "outages": {"per_day": 2, "mean_hours": 3}}
    diesel = {"diesel": DIESEL | {"start_cost": 1}}
    site = dict(grid=grid, battery={"capacity_kwh": 30}, loads={"town": {"kw": 2}})
    for generators, table in (({}, "storage_rules"), (diesel, "generator_rules")):
        desk.site(**site, generators=generators)
        desk.plan()
        text = sheet(desk)
        rule = f"FROM {table} WHERE expected AND hour(local_time) = 5"
        level = re.search(r"05:00 \d+% (\d+)%", text)[1]
        assert desk.column(f"SELECT round(100 * buy_below_soc) {rule}") == [int(level)]
        assert ("diesel, with the grid off" in text) == bool(generators)


def test_a_short_day_is_not_taken_for_one_with_a_full_charge(desk):
    day = date(2027, 3, 28)
    desk.site(battery={"capacity_kwh": 9, "full_charge_every_days": 7}, timezone="Europe/Paris")
    desk.plan(day)
    assert "Full charge Not today. Due by 3 April 2027." in sheet(desk, day)


def test_it_says_what_to_do_if_a_weak_grid_fails(desk):
    grid = {"import_price_per_kwh": 0.1, "outages": {"per_day": 2, "mean_hours": 3}}
    desk.site(loads={"shop": {"kw": 2}}, battery={"capacity_kwh": 20}, grid=grid)
    desk.plan()
    assert "If it fails without warning Run on the battery down to 20%, and" in sheet(desk)
