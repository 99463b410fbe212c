"""False readings in five weeks of a village's load."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

from hres_lib import plan_day
from hres_lib.clock import day_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.series.quantities import LOAD, RESERVE, SOURCE, load_within
from hres_lib.inputs.site_file.loading import load_site
from tests.inputs.support import read, rows, saved
from tests.support import CASES

MONDAY = date(2027, 3, 1)
SHAPE = np.array([2, 1.8, 1.6, 1.6, 1.8, 2.4, 3.6, 4.4, 3.8, 3.2, 3, 3.2] * 2) * np.repeat(
    [1, 1.65], 12
)
DAY_KWH = SHAPE.sum()


def village(per_hour=1, days=35):
    """By day and row, with 5% of noise."""
    return np.repeat(SHAPE, per_hour) * np.random.default_rng(0).normal(
        1, 0.05, (days, 24 * per_hour)
    )


def forecast(folder, kw, day=MONDAY, register=None, quantity=load_within(40), **keys):  # noqa: B008
    """From a history that ends at the start of `MONDAY`. `register` alters its running totals."""
    step, values = timedelta(1) / kw.shape[1], kw.ravel()
    first = datetime(2027, 3, 1) - len(values) * step
    if register:
        values = register(5000 + np.cumsum([0, *values]) * (step / timedelta(hours=1)))
    lines = [f"{first + n * step},{value:.4f}" for n, value in enumerate(values)]
    path = saved(folder, "\n".join([f"time,{'kWh' if register else 'kW'}", *lines]))
    return read(path, day, quantity=quantity, cumulative=bool(register), **keys)


def assert_usual(hourly, cause=None, kwh=DAY_KWH):
    assert hourly.values.sum() == pytest.approx(kwh, rel=0.04)
    assert [cause in note.text for note in hourly.notes[:1]] == [True] * bool(cause)


@pytest.mark.parametrize(
    ("name", "kwh", "cause"),
    [
        ("blackout", 110, "72 hours (2027-02-26 00:00 to 2027-03-01 00:00), where the load fell"),
        ("stalled-register", 110, "the register stood still"),
        ("two-spikes", 112, "readings such as 655 kW are spikes"),
        ("register-slip", 96, "the register slipped"),
    ],
)
def test_case(name, kwh, cause):
    made = load_site(CASES / "readings" / f"{name}.yaml")
    profiles = read_profiles(made, day_horizon(MONDAY, "UTC"), Files())
    assert profiles.load_kw.sum() == pytest.approx(kwh, rel=0.03)
    assert cause in profiles.notes[0].text


def test_an_outage_that_begins_within_an_hour_is_not_averaged_away():
    plan = plan_day(CASES / "readings" / "half-hour-outage.yaml", MONDAY)
    assert plan["power_balance"].unmet_kw.tolist() == pytest.approx([0] * 18 + [10, 10] + [0] * 4)


def test_nor_is_a_reserve(tmp_path):
    text = rows(lambda t, _: f"{t},{0.8 if (t.hour, t.minute) == (5, 30) else 0.2}", minutes=30)
    assert read(saved(tmp_path, text), quantity=RESERVE).values[4:7].tolist() == [0.2, 0.8, 0.2]


@pytest.mark.parametrize("standby_kw", [0, 0.05])
@pytest.mark.parametrize(
    ("per_hour", "count"), [(1, 1), (1, 7), (1, 72), (1, 240), (4, 2), (4, 99)]
)
def test_a_blackout_at_the_end_of_the_history(tmp_path, per_hour, count, standby_kw):
    kw = village(per_hour)
    kw.ravel()[-count:] = standby_kw
    assert_usual(hourly := forecast(tmp_path, kw), "blackout")
    assert hourly.notes[0].degrades


@pytest.mark.parametrize(("days", "dark"), [(5, 1), (10, 3), (70, 40)])
def test_a_blackout_in_a_short_history_or_of_many_weeks(tmp_path, days, dark):
    kw = village(days=days)
    kw[-dark:] = 0
    hourly = forecast(tmp_path, kw)
    assert hourly.values.sum() == pytest.approx(DAY_KWH, rel=0.05)


@pytest.mark.parametrize("days", [2, 3, 6])
def test_a_blackout_after_a_few_days(tmp_path, days):
    kw = village(days=days)
    kw[-1, 12:] = 0
    assert_usual(forecast(tmp_path, kw), "blackout")


def test_the_weeks_before_a_load_was_connected_do_not_count(tmp_path):
    kw = village()
    kw[:30] = 0
    assert_usual(forecast(tmp_path, kw))


@pytest.mark.parametrize("outages", [35, 100])
def test_a_weak_grid_does_not_lower_the_forecast(tmp_path, outages):
    kw, rng = village(), np.random.default_rng(1)
    for start in rng.integers(0, kw.size, outages):
        kw.ravel()[start : start + 3] = 0
    assert_usual(forecast(tmp_path, kw), "blackout")


def test_a_blackout_in_the_planned_day_is_filled_but_a_backtest_replays_it(tmp_path):
    kw, friday = village(), MONDAY - timedelta(3)
    kw[-3, 10:20] = 0
    assert_usual(forecast(tmp_path, kw, friday), "add screen: false")
    for keys in ({"screen": False}, {"fill_policy": "actual"}):
        assert not forecast(tmp_path, kw, friday, **keys).values[10:20].any()


def test_zeros_that_are_a_habit_stay_zeros(tmp_path):
    kw = village()
    kw[6::7], kw[:, :6] = 0, 0
    assert_usual(forecast(tmp_path, kw), kwh=SHAPE[6:].sum())
    assert forecast(tmp_path, kw, MONDAY + timedelta(6)).values.sum() < 1
    kw[-3:-1] = 0
    assert_usual(forecast(tmp_path, kw), "blackout", SHAPE[6:].sum())


def test_a_load_that_runs_when_it_likes_keeps_its_zeros(tmp_path):
    kw = 5.0 * (np.random.default_rng(2).random((35, 24)) < 0.3)
    assert forecast(tmp_path, kw).values.mean() == pytest.approx(1.5, rel=0.25)


@pytest.mark.parametrize("factor", [0.4, 1.5, 3])
def test_a_real_change_of_level_is_followed(tmp_path, factor):
    kw = village()
    kw[-7:] *= factor
    hourly = forecast(tmp_path, kw)
    assert (hourly.values.sum(), hourly.notes) == (pytest.approx(factor * DAY_KWH, rel=0.15), ())


@pytest.mark.parametrize(
    "quantity", [LOAD, SOURCE, load_within(40)], ids=["grid", "source", "plant"]
)
@pytest.mark.parametrize("count", [1, 5, 60])
@pytest.mark.parametrize("fault", [lambda kw: 655.35, lambda kw: 1000 * kw], ids=["code", "watts"])
def test_spikes_however_many(tmp_path, quantity, count, fault):
    kw = village(4)
    rows = np.append(np.random.default_rng(3).choice(kw.size, count - 1), -1)
    kw.ravel()[rows] = fault(kw.ravel()[rows])
    hourly = forecast(tmp_path, kw, quantity=quantity)
    assert hourly.values.sum() == pytest.approx(DAY_KWH, rel=0.04)
    assert any("are spikes" in note.text for note in hourly.notes)


def test_slipped_decimal_points_and_a_day_in_watts(tmp_path):
    kw = village()
    kw.ravel()[::29] *= 10
    assert_usual(forecast(tmp_path, kw), "are spikes")
    kw = village()
    kw[-2] *= 1000
    assert_usual(forecast(tmp_path, kw), "are spikes")


@pytest.mark.parametrize("quantity", [LOAD, load_within(40)], ids=["grid", "plant"])
@pytest.mark.parametrize(
    ("rows", "fault", "cause"),
    [
        (slice(48, None, 24), lambda kw: 655.35, "are spikes"),
        (slice(-72, None), lambda kw: 1000 * kw, "are spikes"),
        (slice(-6, None), lambda kw: 100 * kw, "are spikes"),
        (slice(-6, None), lambda kw: 9999, "error code"),
    ],
    ids=["every midnight", "in watts from then on", "for hours", "code"],
)
def test_spikes_that_recur_or_last(tmp_path, quantity, rows, fault, cause):
    kw = village()
    kw.ravel()[rows] = fault(kw.ravel()[rows])
    assert_usual(forecast(tmp_path, kw, quantity=quantity), cause)


def test_a_pump_with_a_small_standby_load_is_no_spike(tmp_path):
    kw = np.where(np.random.default_rng(2).random((35, 24)) < 0.3, 15, 0.02)
    for quantity in (LOAD, load_within(40)):
        assert forecast(tmp_path, kw, quantity=quantity).notes == ()


def test_a_register_that_counts_whole_kwh_does_not_stall(tmp_path):
    hourly = forecast(tmp_path, village() / 4, register=np.floor)
    assert (hourly.values.sum(), hourly.notes) == (pytest.approx(DAY_KWH / 4, rel=0.05), ())


def test_a_rare_peak_stands_in_the_day_that_the_file_gives(tmp_path):
    kw, friday = village(), MONDAY - timedelta(3)
    kw[-3, 19] = 38
    assert forecast(tmp_path, kw, friday).values[19] == 38
    assert_usual(forecast(tmp_path, kw), "are spikes")
    kw[-3, 19] = 380
    assert_usual(forecast(tmp_path, kw, friday), "are spikes")


def test_a_mill_is_no_spike(tmp_path):
    kw = village()
    kw[:, 9] += 35
    assert_usual(forecast(tmp_path, kw), kwh=DAY_KWH + 35)
    kw = village()
    kw[np.arange(35), np.random.default_rng(4).integers(6, 18, 35)] += 18
    assert forecast(tmp_path, kw).notes == ()


@pytest.mark.parametrize("hours", [8, 48])
def test_a_logger_that_is_stuck(tmp_path, hours):
    kw = village()
    kw.ravel()[-hours:] = kw.ravel()[-hours - 1]
    assert_usual(forecast(tmp_path, kw), "stuck at one value")


def changed(rows, change):
    def alter(totals):
        totals[rows] = change(totals[rows], totals)
        return totals

    return alter


@pytest.mark.parametrize(
    "rows", [slice(-20, -18), slice(-40, -10), slice(5, -1, 9), slice(-2, -1)], ids=str
)
@pytest.mark.parametrize("factor", [10, 0.1, 0, 1.05])
def test_a_register_that_slips(tmp_path, rows, factor):
    alter = changed(rows, lambda own, _: factor * own)
    assert_usual(forecast(tmp_path, village(), register=alter), "the register slipped")


def test_a_register_that_stalls_and_catches_up_keeps_its_energy(tmp_path):
    alter = changed(slice(-44, -30), lambda _, totals: totals[-45])
    hourly = forecast(tmp_path, village(), MONDAY - timedelta(2), register=alter)
    assert_usual(hourly, "stood still and then caught up")
    assert hourly.values.max() < 1.2 * SHAPE.max()


@pytest.mark.parametrize("reset_at", [0, 1])
def test_a_register_that_resets_each_day(tmp_path, reset_at):
    def daily(totals):
        return totals - totals[(np.arange(len(totals)) - reset_at).clip(0) // 24 * 24]

    kw = village()
    hourly = forecast(tmp_path, kw, MONDAY - timedelta(2), register=daily)
    np.testing.assert_allclose(hourly.values[: 23 + reset_at], kw[-2, : 23 + reset_at], atol=1e-3)
    assert [note.degrades for note in hourly.notes] == [False] * (not reset_at)
