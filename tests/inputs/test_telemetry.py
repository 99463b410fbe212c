"""False states of charge, and what a log of the PV's output teaches."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from hres_lib import plan_day
from hres_lib.clock import midnight_s, period_horizon
from hres_lib.day.initial_state import Overrides
from hres_lib.day.inputs import read_inputs
from hres_lib.day.previous_plans import PreviousPlans
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from tests.inputs.support import saved
from tests.support import CASES, DAY, site

BATTERY = {"capacity_kwh": 100, "charge_efficiency": 1, "discharge_efficiency": 1}
DIESEL = {"d": {"rated_kw": 20, "fuel_linear_l_per_kwh": 0.3, "fuel_price_per_l": 1}}
FALLING = np.linspace(62, 38, 49)
"""Twelve hours of quarters, under a load of 2 kW."""


def inputs(folder, logs, minutes=60, made_at_s=0, **keys):
    """For a site whose telemetry has these columns, the last row a step before `DAY`."""
    step, count = timedelta(minutes=minutes), len(next(iter(logs.values())))
    times = [datetime(2027, 3, 1) - n * step for n in range(count, 0, -1)]
    lines = [",".join(map(str, row)) for row in zip(times, *logs.values(), strict=True)]
    path = saved(folder, "\n".join([",".join(["time", *logs]), *lines]))
    telemetry = {name: {"file": path, "column": name} for name in logs}
    made = site(**{"battery": BATTERY, "loads": {"l": {"kw": 2}}, "telemetry": telemetry, **keys})
    return read_inputs(made, DAY, Files(), PreviousPlans(), Overrides(made_at_s=made_at_s))


def start(folder, socs, logs=None, **keys):
    initial = inputs(folder, {"soc": socs, **(logs or {})}, 15, generators=DIESEL, **keys).initial
    return round(initial.state.battery_kwh, 1), " ".join(note.text for note in initial.notes)


def test_case_soc_glitch():
    plan = plan_day(CASES / "readings" / "soc-glitch.yaml", DAY)
    assert plan["kpis"].soc_start[0] == pytest.approx(0.252)
    assert "100%, which the battery could not have reached" in plan["site_status"].message[0]


@pytest.mark.parametrize("tail", [[100], [0], [0] * 3, [60], [99, 100, 98], [100] * 16])
def test_a_state_that_could_not_be_reached_is_set_aside(tmp_path, tail):
    kwh, message = start(tmp_path, [*FALLING, *tail])
    assert (kwh, "could not have reached from 38%" in message) == (38, True)


@pytest.mark.parametrize(
    "socs",
    [
        [100, *FALLING],
        [*FALLING[:20], 0, 0, *FALLING[22:]],
        [*[100] * 60, *FALLING[-4:]],
        [*FALLING[:30] + 30, *FALLING[30:]],
        [20, 24.5, 29, 33.5, 38],
    ],
    ids=["first", "between", "long", "monitor reset", "generator at full load"],
)
def test_the_readings_after_a_false_one_are_believed(tmp_path, socs):
    assert start(tmp_path, socs) == (38, "")


def test_a_frozen_state_is_set_aside_or_counted_on_from_the_logged_flows(tmp_path):
    socs = [*FALLING[:9], *[58] * 40]
    kwh, message = start(tmp_path, socs)
    assert (kwh, "frozen at 58% since 2027-02-28 13:45" in message) == (50, True)
    # Ten hours and a quarter at 2 kW.
    assert start(tmp_path, socs, {"load_kw": [2] * 49, "generator_kw": [0] * 49})[0] == 37.5


@pytest.mark.parametrize(
    ("socs", "keys"),
    [
        ([58] * 49, {"logs": {"load_kw": [2] * 49, "generator_kw": [2] * 49}}),
        ([58] * 49, {"grid": {}}),
        ([20] * 49, {}),
        ([100] * 49, {"sources": {"stream": {"kw": 3}}}),
        ([*[58] * 40, 60, *[58] * 49], {}),
    ],
    ids=["generator", "grid", "empty", "full", "set point"],
)
def test_a_battery_at_rest_is_not_frozen(tmp_path, socs, keys):
    assert start(tmp_path, socs, **keys) == (socs[-1], "")


def test_a_reading_is_fresh_by_the_time_at_which_the_plan_is_made(tmp_path):
    # Tomorrow is planned at 09:00 UTC, 25 hours before it begins in Hawaii.
    zone, scheduled_s = "Pacific/Honolulu", datetime(2027, 2, 28, 9, tzinfo=UTC).timestamp()
    path = saved(tmp_path, "time,soc\n2027-02-27 22:50,71\n2027-02-27 22:55,70")
    made = site(timezone=zone, battery=BATTERY, telemetry={"soc": {"file": path}})
    on_time, late = (
        read_inputs(made, DAY, Files(), PreviousPlans(), Overrides(made_at_s=at_s)).initial
        for at_s in (scheduled_s, midnight_s(DAY, zone))
    )
    assert (on_time.source, on_time.state.battery_kwh) == ("measured", 70)
    assert "logger" not in on_time.notes[0].text
    assert (late.source, "stale: 25.1 hours old" in late.notes[0].text) == ("initial", True)


SOLAR = {"weather": {"sample": "greensboro"}, "pv": {"roof": {"rated_kw": 10, "tilt_deg": 30}}}
WEEKS = period_horizon(DAY - timedelta(21), DAY - timedelta(1), "UTC")
HOUR = WEEKS.clock_hour


def modelled_kw(horizon=WEEKS, **keys):
    return read_profiles(site(**{**SOLAR, **keys}), horizon, Files()).renewable_kw


def learnt(folder, kw, logs=None, **keys):
    """The forecast as a share of the model, from 08:00 to 17:00, and the message."""
    day = inputs(folder, {"renewable_kw": kw, **(logs or {})}, **{**SOLAR, **keys}).opened()
    shares = day.profiles.renewable_kw[8:17] / modelled_kw(day.horizon, **keys)[8:17]
    return pytest.approx(shares, abs=0.025), " ".join(note.text for note in day.profiles.notes)


def noisy(kw):
    return kw * np.random.default_rng(0).normal(1, 0.04, len(kw))


ROOMY = {"soc": 50 + HOUR}
FULL_BY_NOON = {"soc": np.interp(HOUR, [0, 6, 12, 17, 23], [70, 60, 100, 100, 75])}


@pytest.mark.parametrize("logs", [None, ROOMY], ids=["alone", "with the state of charge"])
def test_a_dusty_array_is_forecast_at_what_it_gives(tmp_path, logs):
    shares, message = learnt(tmp_path, noisy(0.7 * modelled_kw()), logs)
    assert (shares, "70% of its model" in message) == ([0.7] * 9, True)


@pytest.mark.parametrize("logs", [None, FULL_BY_NOON], ids=["alone", "with the state of charge"])
@pytest.mark.parametrize("share", [1, 0.7])
def test_curtailed_afternoons_teach_nothing(tmp_path, logs, share):
    kw = noisy(np.minimum(share * modelled_kw(), np.where(HOUR >= 12, 1.2, np.inf)))
    shares, message = learnt(tmp_path, kw, logs)
    assert (shares, bool(message)) == ([share] * 9, share < 1)


@pytest.mark.parametrize(
    "keys",
    [{"inverter": {"rated_kw": 3}}, {"battery": {**BATTERY, "max_charge_kw": 1}}],
    ids=["inverter", "charger"],
)
def test_nor_do_hours_at_a_limit(tmp_path, keys):
    assert learnt(tmp_path, np.minimum(modelled_kw(), 3), ROOMY, **keys) == ([1] * 9, "")


def test_dust_acts_before_the_arrays_own_inverter_clips(tmp_path):
    pv = {"roof": {**SOLAR["pv"]["roof"], "inverter_kw": 5}}
    kw = np.minimum(0.7 * modelled_kw(), 5)
    assert "70% of its model" in learnt(tmp_path, kw, ROOMY, pv=pv)[1]


def test_shade_is_learnt_by_the_hour(tmp_path):
    shares, message = learnt(tmp_path, noisy(modelled_kw() * np.where(HOUR == 9, 0.4, 1)), ROOMY)
    assert (shares, "40% in 09:00-10:00" in message) == ([1, 0.4, *[1] * 7], True)


@pytest.mark.parametrize(
    "alter",
    [
        lambda kw: kw * np.where(WEEKS.day_index < 13, 0.7, 1),
        lambda kw: kw * (WEEKS.day_index % 9 > 0),
        lambda kw: kw * np.random.default_rng(1).uniform(0.5, 1.5, 21)[WEEKS.day_index],
        lambda kw: np.roll(kw, 1),
        lambda kw: np.where(WEEKS.day_index < 17, np.nan, 0.7 * kw),
    ],
    ids=["washed", "tripped", "other clouds", "wrong clock", "four days"],
)
def test_what_does_not_last_is_not_learnt(tmp_path, alter):
    assert learnt(tmp_path, alter(modelled_kw()), ROOMY) == ([1] * 9, "")


def test_a_log_in_watts_is_not_believed(tmp_path):
    shares, message = learnt(tmp_path, 1000 * modelled_kw(), ROOMY)
    assert (shares, "Check its unit" in message) == ([1] * 9, True)
