"""Gaps, the ends of a record, and forecasts."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hres_lib.clock import day_horizon, period_horizon
from hres_lib.inputs.series.alignment import align
from hres_lib.inputs.series.quantities import (
    GRID_LIMIT,
    IRRADIANCE,
    LOAD,
    PRICE,
    SOURCE,
    WIND_SPEED,
)
from hres_lib.inputs.series.record import Origin, Record
from hres_lib.messages import InputError
from tests.inputs.support import KW, assert_right

MONDAY = date(2027, 3, 1)
WORKING, RESTING = np.array(KW), np.full(24, 0.5)


def office(day):
    return RESTING if day.weekday() >= 5 else WORKING


def record(days, load=office, last=MONDAY - timedelta(1), zone="UTC", without=slice(0)):
    """So many days up to `last`, by the local clock, without the hours in a slice."""
    period = period_horizon(last - timedelta(days - 1), last, zone)
    values = np.array([load(day) for day in period.dates])[period.day_index, period.clock_hour]
    values[without] = np.nan
    return Record("meter.csv", period.starts, 3600, values)


def on(days_after_monday, ahead=0, zone="UTC"):
    return day_horizon(MONDAY + timedelta(days_after_monday), zone, ahead)


def test_a_short_gap_is_bridged_and_named():
    hourly = align(record(7, without=slice(5, 8)), LOAD, on(-7))
    np.testing.assert_allclose(hourly.values[4:9], np.linspace(KW[4], KW[8], 5))
    assert np.flatnonzero(hourly.origin == Origin.FILLED).tolist() == [5, 6, 7]
    (note,) = hourly.notes
    assert note.degrades
    assert "meter.csv has no load for 3 hours (2027-02-22 05:00 to 2027-02-22 08:00)" in note.text


@pytest.mark.parametrize(("days", "missing"), [(7, -2), (7, -4), (21, -8)])
def test_a_missing_day_is_filled_from_days_of_its_kind(days, missing):
    gap = slice(24 * missing, 24 * missing + 24)
    hourly = align(record(days, without=gap), LOAD, on(missing))
    np.testing.assert_allclose(hourly.values, office(MONDAY + timedelta(missing)))
    assert hourly.notes[0].degrades


def test_similar_days_are_matched_by_the_clock_across_a_change():
    last, zone = date(2027, 3, 30), "Europe/Berlin"
    history = record(21, last=last, zone=zone, without=slice(-48, -24))
    np.testing.assert_allclose(
        align(history, LOAD, day_horizon(date(2027, 3, 29), zone)).values, KW
    )


def test_a_gap_in_the_look_ahead_is_recorded_but_does_not_degrade():
    (note,) = align(record(7, without=slice(30, 32)), LOAD, on(-7, ahead=24)).notes
    assert "in the look-ahead" in note.text
    assert not note.degrades


def test_an_outage_is_never_interpolated():
    limit = record(3, lambda _: np.repeat([10.0, 0.0], 12), without=slice(35, 37))
    assert align(limit, GRID_LIMIT, on(-2)).values[10:14].tolist() == [10, 10, 0, 0]


def test_a_gap_far_from_any_reading_fails_unless_it_is_in_a_load():
    holed = record(90, without=slice(24 * 20, 24 * 80))
    with pytest.raises(InputError, match="Nor has it any within 14 days"):
        align(holed, IRRADIANCE, on(-42))
    hourly = align(holed, LOAD, on(-42))
    np.testing.assert_allclose(hourly.values, WORKING, rtol=0.01)
    assert any(note.degrades for note in hourly.notes)


def test_a_day_before_the_record_fails():
    with pytest.raises(InputError, match="It runs from 2027-02-22 00:00 to 2027-03-01 00:00"):
        align(record(7), LOAD, on(-8))


def test_weather_is_not_made_up_for_a_day_past_its_end_but_is_for_a_look_ahead():
    sun = record(7, lambda _: 50 * WORKING)
    with pytest.raises(InputError, match="has no irradiance for 24 hours"):
        align(sun, IRRADIANCE, on(0))
    hourly = align(sun, IRRADIANCE, on(-1, ahead=24))
    np.testing.assert_allclose(hourly.values, np.tile(50 * WORKING, 2))
    assert hourly.origin.tolist() == [Origin.MEASURED] * 24 + [Origin.FILLED] * 24
    assert [note.degrades for note in hourly.notes] == [False]


def test_prices_repeat_last_week_for_a_week_and_degrade_the_plan():
    prices = record(10)
    hourly = align(prices, PRICE, on(5))
    np.testing.assert_allclose(hourly.values, RESTING)
    assert hourly.notes[0].degrades
    with pytest.raises(InputError, match="has no price"):
        align(prices, PRICE, on(7))


def test_a_backtests_truth_has_its_gaps_filled_but_is_never_forecast():
    holed, week = record(7, without=slice(30, 32)), (MONDAY - timedelta(7), MONDAY - timedelta(1))
    assert np.isfinite(align(holed, LOAD, period_horizon(*week, "UTC"), "actual").values).all()
    with pytest.raises(InputError, match="has no load for 24 hours \\(2027-03-01 00:00"):
        align(holed, LOAD, period_horizon(week[0], MONDAY, "UTC"), "actual")


@pytest.mark.parametrize("days", [7, 10, 28, 100])
def test_a_load_is_forecast_by_hour_and_kind_of_day(days):
    hourly = align(record(days), LOAD, on(0, ahead=144))
    expected = np.concatenate([office(MONDAY + timedelta(n)) for n in range(7)])
    np.testing.assert_allclose(hourly.values, expected, rtol=0.01)
    assert set(hourly.origin) == {Origin.FORECAST}
    assert hourly.notes == ()


def test_the_day_of_rest_is_learnt_whichever_it_is():
    history = record(28, lambda day: RESTING if day.weekday() == 4 else WORKING)
    np.testing.assert_allclose(align(history, LOAD, on(4)).values, RESTING, rtol=0.01)
    np.testing.assert_allclose(align(history, LOAD, on(5)).values, WORKING, rtol=0.01)


def test_the_forecast_follows_a_change_of_level():
    history = record(60, lambda day: WORKING * (1.5 if day >= MONDAY - timedelta(7) else 1))
    assert align(history, LOAD, on(0)).values.sum() == pytest.approx(1.5 * WORKING.sum(), rel=0.05)


def test_one_wild_reading_at_the_end_does_not_carry_the_day():
    history = record(30, lambda _: WORKING)
    history.values[-1] *= 1000
    assert align(history, LOAD, on(0)).values.sum() < 1.5 * WORKING.sum()


def test_one_day_of_history_is_repeated_and_less_is_refused():
    assert_right(align(record(1, lambda _: WORKING), LOAD, on(0)))
    with pytest.raises(InputError, match="less than a day of load"):
        align(record(1, without=slice(12)), LOAD, on(0))


def test_a_history_that_ends_at_noon_is_used_and_then_forecast():
    hourly = align(record(15, last=MONDAY, without=slice(-12, None)), LOAD, on(0))
    np.testing.assert_allclose(hourly.values, WORKING, rtol=0.01)
    assert hourly.origin.tolist() == [Origin.MEASURED] * 12 + [Origin.FORECAST] * 12


def test_the_forecast_keeps_to_the_clock_on_a_day_of_25_hours():
    day = day_horizon(date(2027, 10, 31), "Europe/Berlin")
    history = record(20, lambda _: WORKING, date(2027, 10, 30), "Europe/Berlin")
    assert_right(align(history, LOAD, day), WORKING[day.clock_hour])


def test_a_history_over_a_week_old_says_so():
    assert align(record(14), LOAD, on(7)).notes == ()
    (note,) = align(record(14), LOAD, on(8)).notes
    assert "the history ends on 2027-03-01 00:00" in note.text
    assert "8 days old" in note.text


def test_an_old_history_is_read_at_the_same_time_of_year():
    history = record(365, lambda day: WORKING * (3 if 5 <= day.month <= 9 else 1))
    hourly = align(history, LOAD, day_horizon(date(2029, 8, 1), "UTC"))
    np.testing.assert_allclose(hourly.values, 3 * WORKING, rtol=0.01)


def test_a_lull_dies_away_towards_the_usual_wind():
    wind = record(14, lambda _: np.full(24, 7.0))
    wind.values[-1] = 0
    # The usual wind in the last hour is 6.5, which is therefore the departure.
    expected = 7 - 6.5 * 0.96 ** np.arange(1, 24)
    np.testing.assert_allclose(align(wind, WIND_SPEED, on(0), "history").values[:23], expected)


@settings(max_examples=60)
@given(st.sampled_from([LOAD, SOURCE, PRICE]), st.integers(0, 23), st.integers(0, 999))
def test_a_forecast_from_history_is_whole_and_never_sees_the_future(quantity, hour, seed):
    rng = np.random.default_rng(seed)
    days = int(rng.integers(5, 40))
    truth = record(days, lambda _: rng.uniform(0, 9, 24) * rng.integers(0, 2), MONDAY)
    truth.values[:-72][rng.random(24 * days - 72) < rng.random()] = np.nan
    other = replace(truth, values=np.where(truth.starts < on(0).starts[hour], truth.values, 99))
    ours, theirs = (align(r, quantity, on(0, 24)[hour:], "history").values for r in (truth, other))
    assert ours.tolist() == theirs.tolist()
    assert np.all((ours >= 0) & (ours < 30))


def test_a_typical_year_is_laid_from_its_own_clock():
    year = Record("tmy", 3600 * np.arange(8760), 3600, np.arange(8760) / 10, Origin.TYPICAL_YEAR, 0)
    hourly = align(year, IRRADIANCE, day_horizon(date(2027, 1, 1), "Africa/Harare"))
    assert hourly.values[:4] == pytest.approx([875.8, 875.9, 0, 0.1])
