import numpy as np
import pytest
from pytest import approx

from hres_lib.inputs.outages import learnt_chances, recurring, stated_chances
from hres_lib.inputs.series.forecast import _forecast_limit

CLOCK = np.arange(90 * 24) % 24


def markov_log(fails, returns, seed=0):
    """90 days of a 60 kW grid. `fails` is one chance, or one for each hour of the clock."""
    draws, fails = np.random.default_rng(seed).random(len(CLOCK)), np.zeros(24) + fails
    up, log = True, []
    for hour, draw in zip(CLOCK, draws, strict=True):
        log.append(60.0 * up)
        up = draw >= fails[hour] if up else draw < returns
    return np.array(log)


def test_stated_outages_give_their_own_count_and_length():
    # Out for 6 hours a day, so the 2 failures come in the 18 that are left.
    assert stated_chances(2, 3) == approx([2 / 18, 1 / 3])


def test_odds_are_learnt_from_a_log():
    chances = learnt_chances(markov_log(0.1, 0.3), CLOCK, None)
    assert chances.mean(axis=0) == approx([0.1, 0.3], rel=0.15)


def test_evening_is_learnt_to_be_the_worst_time():
    chances = learnt_chances(markov_log([0.02] * 17 + [0.2] * 5 + [0.02] * 2, 0.4), CLOCK, None)
    assert chances[19, 0] > 3 * chances[7, 0]


def test_clean_log_is_no_risk_but_lowers_a_stated_one():
    log, stated = np.full(len(CLOCK), 60.0), stated_chances(2, 3)
    assert learnt_chances(log, CLOCK, None) is None
    assert 0 < learnt_chances(log, CLOCK, stated)[:, 0].max() < stated[0] / 5


@pytest.mark.parametrize("seed", range(10))
def test_random_outages_are_not_forecast_to_recur(seed):
    assert (_forecast_limit(markov_log(0.1, 0.3, seed), np.arange(48)) == 60).all()


@pytest.mark.parametrize("period", [24, 168])
def test_outages_at_fixed_hours_are_forecast_and_are_no_risk(period):
    hours = np.arange(len(CLOCK) + 168)
    limit = np.where((hours % period >= 18) & (hours % period < 21), 0.0, 60.0)
    log = limit[:-168]
    assert _forecast_limit(log, np.arange(168)).tolist() == limit[-168:].tolist()
    assert learnt_chances(log, CLOCK, None) is None


@pytest.mark.parametrize("days_ago", [1, 7, 14])
def test_a_brownout_is_not_forecast_to_recur(days_ago):
    log = np.full(len(CLOCK), 60.0)
    log[-24 * days_ago :][18:21] = 25.0
    assert (_forecast_limit(log, np.arange(48)) == 60).all()


@pytest.mark.parametrize("days", [7, 10, 90])
def test_a_weekly_pattern_of_limits_is_forecast(days):
    limit = np.where(np.arange((days + 7) * 24) % 168 < 48, 80.0, 40.0)
    assert _forecast_limit(limit[:-168], np.arange(168)).tolist() == limit[-168:].tolist()


def test_a_limit_that_has_been_lower_for_a_week_stays_so():
    log = np.repeat([60.0, 25.0], [83 * 24, 7 * 24])
    assert (_forecast_limit(log, np.arange(48)) == 25).all()


def test_daily_cut_is_told_from_the_random_ones_around_it():
    log = markov_log(0.04, 0.4) * ((CLOCK < 18) | (CLOCK >= 21))
    assert np.flatnonzero(recurring(log, 24)[-24:]).tolist() == [18, 19, 20]
