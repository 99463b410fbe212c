import pickle

import numpy as np
from pytest import approx

from hres_lib.clock import day_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.history import DAYS, History, read_history
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.scenarios import forecast_errors_kw
from tests.backtest.support import DAYS_BEFORE, DIESEL, WITH_WEATHER, day, logged_site, readings
from tests.support import site

NOW = 24 * DAYS_BEFORE


def history(the_site, number=0):
    return read_history(the_site, day_horizon(day(number), "UTC", 24), Files())


def errors_kw(the_site, stance="plan", number=0):
    profiles = read_profiles(the_site, day_horizon(day(number), "UTC", 24), Files(), stance)
    return np.subtract(*forecast_errors_kw(profiles, history(the_site, number)))


def test_history_is_the_weeks_before_the_horizon(tmp_path):
    found = pickle.loads(pickle.dumps(history(logged_site(tmp_path, **WITH_WEATHER))))
    measured = {"load": found.loads_kw["village"], "wind": found.weather["wind_speed_m_s"]}
    for name, (values, fresh, _) in measured.items():
        assert values.ravel() == approx(readings()[name][NOW - 24 * DAYS : NOW], abs=1e-3)
        assert fresh


def test_gap_before_the_horizon_is_not_filled_from_after_it(tmp_path):
    log = readings()
    log["load"][NOW - 2 : NOW], log["load"][NOW:] = np.nan, 19
    values, fresh, _ = history(logged_site(tmp_path, log)).loads_kw["village"]
    assert values[-1, -2:] == approx(values[:-1, -2:].mean(axis=0))
    assert not fresh


def test_history_that_ended_earlier_is_still_used(tmp_path):
    values, fresh, _ = history(logged_site(tmp_path), number=60).loads_kw["village"]
    assert values[-1] == approx(readings()["load"][-24:], abs=1e-3)
    assert not fresh


def test_few_days_typical_years_and_patterns_are_no_history(tmp_path):
    assert not history(logged_site(tmp_path), number=3 - DAYS_BEFORE).loads_kw
    keys = dict(weather={"sample": "miami"}, pv={"roof": {"rated_kw": 5}}, loads={"l": {"kw": 2}})
    assert vars(history(site(**keys, generators={"diesel": DIESEL}))) == vars(History())


def test_load_without_history_is_doubted_by_a_tenth():
    spread_kw = errors_kw(site(loads={"l": {"kw": 20}}, generators={"d": DIESEL})).std(axis=0)
    assert spread_kw == approx(2, rel=0.03)


def test_restless_load_is_doubted_more_than_a_steady_one(tmp_path):
    # Noise that is even over +-50% of 8 kW has a deviation of 2.3 kW.
    steady, restless = (
        errors_kw(logged_site(tmp_path, readings(load_noise=noise), sources={}))[:, 24:41].std()
        for noise in (0.01, 0.5)
    )
    assert steady < 0.1
    assert 2.3 < restless < 3


def test_weekly_habit_is_not_taken_for_an_error(tmp_path):
    log = readings(load_noise=0.01)
    log["load"] *= np.resize([1, 1, 1, 1, 1, 0.2, 0.2], len(log["load"]) // 24).repeat(24)
    assert errors_kw(logged_site(tmp_path, log, sources={})).std() < 0.2


def test_sun_forecast_from_history_may_be_any_recent_day(tmp_path):
    the_site = logged_site(tmp_path, loads={})
    noons_kw = readings()["solar"][NOW - 24 * DAYS + 12 : NOW : 24]
    errors = errors_kw(the_site, "history")
    assert errors[:, 12].std() == approx(noons_kw.std(), rel=0.01)
    assert not errors[:, :5].any()
    assert errors_kw(the_site, "plan")[:, 12].std() < 0.8 * noons_kw.std()


def test_no_scenario_takes_a_load_far_past_its_record(tmp_path):
    log = readings()
    log["load"] = np.where(np.arange(len(log["load"])) // 24 == DAYS_BEFORE - 9, 5.0, 10.0)
    the_site = logged_site(tmp_path, log)
    profiles = read_profiles(the_site, day_horizon(day(0), "UTC", 24), Files(), "history")
    loads_kw = profiles.load_kw + forecast_errors_kw(profiles, history(the_site))[0]
    assert loads_kw.max() == approx(1.1 * max(10, profiles.load_kw.max()))
