"""Dates, weekdays and months on series, hours and targets. 2027-03-01 is a Monday."""

from datetime import date, timedelta

import numpy as np
import pytest
import yaml
from pytest import approx

from hres_lib import InputError, plan_day
from hres_lib.calendars import on
from hres_lib.clock import day_horizon
from hres_lib.day.chain import open_day, planned
from hres_lib.day.initial_state import InitialState
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.site.plant import default_state
from tests.support import DAY, site

FRIDAY, SATURDAY, SUNDAY = (DAY + timedelta(days) for days in (4, 5, 6))
WEEKDAYS_ONLY = {"by_day": {"mon-fri": "8-18", "sat-sun": "none"}}
SUNNY = {"timezone": "UTC", "sources": {"sun": {"kw": 10, "hours": "10-16"}}}
MILL = {"kw": 4, "output_per_hour": 50, "target": 130}


def planned_day(day, **keys):
    described = site(**SUNNY | keys)
    profiles = read_profiles(described, day_horizon(day, "UTC", 24), Files())
    return planned(open_day(described, profiles, InitialState(default_state(described))))


def test_dates_include_both_ends_and_nest():
    week = {"by_day": {"sun": 2, "default": 3}}
    kw = {"by_date": {"2027-03-02..2027-03-03, 2027-03-05": 0, SATURDAY: 1, "default": week}}
    load = site(loads={"a": {"kw": kw}}).loads["a"]
    assert [on(load.kw, DAY + timedelta(n)) for n in range(7)] == [3, 0, 0, 3, 0, 1, 2]


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ("hours: {by_date: {2027-03-01: none}}", "hours leaves out the other dates"),
        ("hours: {by_date: {2027-02-30: none, default: 0-9}}", "'2027-02-30', but groups are"),
        ("hours: {by_date: {2027-03-02..2027-03-01: none}}", "ends before it begins"),
        (
            "hours: {by_date: {2027-03-01..2027-03-09: none, 2027-03-09: 1-5}}",
            "gives 2027-03-09 in two groups",
        ),
        ("hours: {by_day: {sun: never, default: 0-9}}", "hours.by_day.sun is 'never'"),
        ("hours: {by_day: {default: 0-9}, by_month: {}}", "has both by_day and by_month"),
        ("hours: {by_month: {default: {by_day: 3}}}", "by_month.default needs groups in by_day"),
        ("hours_per_day: {by_day: {sun: 25, default: 1}}", "by_day.sun is 25, but it must be at"),
        ("hours: {by_day: {sat: 8-10, default: 8-18}}", "3 hours a day on sat, but its hours"),
        (
            "{hours: {by_month: {dec: 8-12, default: 8-18}},"
            "hours_per_day: {by_date: {2027-11-29..2027-12-01: 5, default: 3}}}",
            "5 hours a day on dec and 2027-11-29..2027-12-01",
        ),
    ],
)
def test_faults_name_the_group(keys, fault):
    with pytest.raises(InputError, match=fault):
        site(
            flexible_loads={
                "pump": {"kw": 1, "hours_per_day": 3} | yaml.load(keys, yaml.BaseLoader)
            }
        )


@pytest.mark.parametrize(
    "rest", [{"hours": WEEKDAYS_ONLY}, {"target": {"by_day": {"mon-fri": 130, "sat-sun": 0}}}]
)
def test_a_machines_day_off_is_no_fault_today_or_in_the_look_ahead(rest):
    mill = {"mill": MILL | rest}
    friday, sunday = (planned_day(day, machines=mill).machines_running for day in (FRIDAY, SUNDAY))
    assert friday.reshape(2, 24).sum(axis=1).tolist() == [3, 0]
    assert np.flatnonzero(sunday).tolist() == [34, 35, 36]
    plan = plan_day(SUNNY | {"machines": mill}, SATURDAY)
    assert plan["site_status"][["status", "message"]].values.tolist() == [["ok", ""]]
    assert plan["production_options"].target.tolist() == [0]


def test_a_flexible_load_asks_for_each_days_own_hours():
    asked = {"by_date": {str(FRIDAY - timedelta(1)): 4, "default": 2}}
    pump = {"kw": 1, "hours_per_day": asked, "hours": WEEKDAYS_ONLY, "uninterrupted": True}
    for day, hours in ((FRIDAY - timedelta(1), [4, 2]), (FRIDAY, [2, 0]), (SUNDAY, [0, 2])):
        shifting = planned_day(day, flexible_loads={"pump": pump}).shifting
        assert shifting.running.reshape(2, 24).sum(axis=1).tolist() == hours
        assert ([shifting.services[0].requested_hours], shifting.notes) == (hours[:1], ())


def test_a_run_through_midnight_is_not_begun_before_a_day_off():
    hours = {"by_day": {"mon-fri": "22-2", "sat-sun": "none"}}
    heater = {"kw": 1, "hours_per_day": 4, "hours": hours, "uninterrupted": True}
    keys = {"flexible_loads": {"heater": heater}, "sources": {"river": {"kw": 2}}}
    assert np.flatnonzero(planned_day(FRIDAY, **keys).flexible_running).tolist() == [0, 1]
    assert np.flatnonzero(planned_day(SUNDAY, **keys).flexible_running).tolist() == [46, 47]


def test_the_spare_generator_runs_while_the_main_one_is_serviced():
    hours = {"by_date": {"2027-06-07..2027-06-09": "none", "default": "0-24"}}
    main = {"rated_kw": 5, "fuel_linear_l_per_kwh": 0.25, "fuel_price_per_l": 1}
    generators = {"main": main | {"hours": hours}, "spare": main | {"fuel_price_per_l": 2}}
    keys = {"timezone": "UTC", "generators": generators, "loads": {"a": {"kw": 2}}}
    costs = [plan_day(keys, date(2027, 6, day))["kpis"].cost.item() for day in (6, 7, 9, 10)]
    assert costs == approx([12, 24, 24, 12])
