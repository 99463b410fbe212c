"""The audit is the independent check of every plan, so each of its laws must be able to fail."""

from dataclasses import replace

import numpy as np
import pytest

from hres_lib.model.audit import Breach, audit
from tests.support import followed, kw, supply_problem

BATTERY = dict(capacity_kwh=10, max_soc=0.8, max_charge_kw=3, max_discharge_kw=3)
HYDROGEN = dict(tank_kg=1, initial_kg=0.5, electrolyser_kw=1, fuel_cell_kw=1)
DIESEL = dict(rated_kw=5, fuel_linear_l_per_kwh=0.25, fuel_price_per_l=1)


def found(start=None, diesel=DIESEL, **changes):
    """The breaches in three idle hours, once changed."""
    idle = supply_problem([0] * 3, battery=BATTERY, hydrogen=HYDROGEN, generators={"set": diesel})
    return audit(idle.plant, replace(idle.start, **start or {}), replace(followed(idle), **changes))


@pytest.mark.parametrize(
    ("column", "value", "law", "what"),
    [
        ("excess_kw", np.nan, "balance", "supply differs from use"),
        ("excess_kw", -1, "balance", "a flow is negative"),
        ("unmet_kw", 1, "balance", "more is unmet than was asked for"),
        ("export_kw", 1, "balance", "exports pass the grid's limit"),
        ("battery_kwh", 6, "storage", "the battery gains or loses energy unaccounted for"),
        ("battery_kwh", 9, "storage", "the battery is filled above its ceiling"),
        ("charge_kw", 4, "storage", "the battery charges too fast"),
        ("discharge_kw", 4, "storage", "the battery discharges too fast"),
        ("electrolyser_kw", 2, "storage", "the hydrogen store charges too fast"),
        ("hydrogen_kwh", -1, "storage", "the hydrogen store is drawn below its floor"),
    ],
)
def test_breach_is_found_in_its_hour(column, value, law, what):
    usual = {"battery_kwh": 5, "hydrogen_kwh": 33.33 / 2}.get(column, 0)
    assert Breach(law, 1, what) in found(**{column: kw(usual, value, usual)})


def test_generator_that_is_off_gives_nothing():
    breaches = found(generator_kw=kw([0, 1, 0]), excess_kw=kw(0, 1, 0))
    assert breaches == [Breach("generators", 1, "generator 1 gives more than it can")]


@pytest.mark.parametrize(
    ("limits", "time", "running", "hours"),
    [
        ({"min_run_hours": 3}, 1, [1, 0, 0], [1]),
        ({"min_run_hours": 3}, 1, [1, 1, 0], []),
        ({"min_rest_hours": 2}, -1, [1, 1, 1], [0]),
        ({"hours": "0-2"}, 5, [1, 1, 1], [2]),
    ],
)
def test_run_rest_and_hours_count_from_the_day_before(limits, time, running, hours):
    breaches = found({"time_in_state": (time,)}, DIESEL | limits, running=kw(running) > 0)
    assert [breach.step for breach in breaches] == hours


@pytest.mark.parametrize("kwh", [0.5, 10])
def test_battery_may_stay_outside_its_band(kwh):
    assert found({"battery_kwh": kwh}, battery_kwh=kw(kwh, kwh, kwh)) == []
