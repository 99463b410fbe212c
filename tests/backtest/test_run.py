import pickle

import numpy as np
import pytest
from pytest import approx

from hres_lib.backtest.forecasts import Forecaster
from hres_lib.backtest.run import backtest, read_period
from hres_lib.clock import day_horizon
from hres_lib.day.chain import open_day, planned
from hres_lib.day.initial_state import InitialState
from hres_lib.inputs.files import Files
from hres_lib.inputs.history import read_history
from hres_lib.inputs.profiles import read_profiles
from hres_lib.messages import InputError
from hres_lib.site.plant import default_state
from tests.backtest.support import (
    DAYS_BEFORE,
    DIESEL,
    WITH_DEVICES,
    WITH_WEATHER,
    column,
    day,
    logged_site,
    readings,
)
from tests.planners.control.support import read_rows
from warehouse.tables.backtests import BACKTEST_HOURS, BACKTESTS

NOW = 24 * DAYS_BEFORE
STRATEGIES = ["load_following", "cycle_charging", "plan", "perfect_foresight"]


def test_tables_are_as_declared_and_add_up(tmp_path):
    steps = []
    site = logged_site(tmp_path, timezone="Europe/Paris")
    result = backtest(site, day(0), day(3), progress=lambda *step: steps.append(step))
    result = pickle.loads(pickle.dumps(result))
    assert set(result.hours) == {"hour", *(c.name for c in BACKTEST_HOURS.own_columns)}
    assert set(result.days) == {"day_index", *(c.name for c in BACKTESTS.own_columns)}
    assert list(result.totals) == STRATEGIES
    assert steps == [(done, 5) for done in range(1, 6)]
    for strategy, totals in result.totals.items():
        # The clocks go forward on 29 March.
        assert column(result, strategy, "hour").tolist() == list(range(95))
        for table in ("hours", "days"):
            assert column(result, strategy, "cost", table).sum() == approx(totals.cost)
        soc_start, soc_end = (
            column(result, strategy, f"soc_{x}", "days") for x in ("start", "end")
        )
        assert soc_start == approx([0.5, *soc_end[:-1]])
    assert 0 < result.gap_closed < 1


@pytest.mark.parametrize(("replan_hours", "same_hours"), [(24, 72), (24, 59), (7, 30), (60, 50)])
def test_history_sees_nothing_of_the_future(tmp_path, replan_hours, same_hours):
    log, other = readings(), readings(seed=1)
    changed = {
        name: np.concatenate([values[: NOW + same_hours], 0.1 * other[name][NOW + same_hours :]])
        for name, values in log.items()
    }
    sites = [
        logged_site(tmp_path / name, columns, **WITH_WEATHER, **WITH_DEVICES)
        for name, columns in (("as it was", log), ("changed", changed))
    ]

    def earlier_hours(site, forecast):
        result = backtest(site, day(0), day(3), forecast, replan_hours=replan_hours)
        names = ("generator_kw", "load_kw", "soc")
        return [column(result, "plan", name)[:same_hours].tolist() for name in names]

    assert earlier_hours(sites[0], "history") == earlier_hours(sites[1], "history")
    assert earlier_hours(sites[0], "perfect") != earlier_hours(sites[1], "perfect")


def test_plan_follows_the_rows_that_the_daily_plan_would_have_published(tmp_path):
    log = readings()
    then = logged_site(tmp_path / "then", {name: values[:NOW] for name, values in log.items()})
    horizon, files = day_horizon(day(0), "UTC", 24), Files()
    profiles = read_profiles(then, horizon, files)
    initial, history = InitialState(default_state(then)), read_history(then, horizon, files)
    rules = planned(open_day(then, profiles, initial, history)).rules
    rows = rules.tables(list(then.generators))["generator_rules"]
    net_load_kw = (log["load"].round(3) - log["solar"].round(3))[NOW : NOW + 24]
    read = list(read_rows(rows, then.battery, then.generators, 0.5, net_load_kw))

    result = backtest(logged_site(tmp_path / "now", log), day(0), day(2))
    assert any(output for output, _ in read)
    assert column(result, "plan", "generator_kw")[:24] == approx([sum(o.values()) for o, _ in read])
    assert column(result, "plan", "soc")[:24] == approx([soc for _, soc in read])


@pytest.mark.parametrize("replan_hours", [5, 24, 48])
def test_devices_keep_their_usual_hours_under_the_rules_and_move_under_plan(tmp_path, replan_hours):
    site = logged_site(tmp_path, **WITH_DEVICES)
    result = backtest(site, day(0), day(2), replan_hours=replan_hours)
    fixed_kw = readings()["load"][NOW : NOW + 72]
    usual_kw = np.tile([0, 4, 4, 4] + [0] * 16 + [3, 3, 0, 0], 3)
    devices_kw = {name: column(result, name, "load_kw") - fixed_kw for name in STRATEGIES}
    assert devices_kw["load_following"] == approx(usual_kw, abs=1e-3)
    assert devices_kw["cycle_charging"] == approx(usual_kw, abs=1e-3)
    assert devices_kw["plan"] != approx(usual_kw, abs=1e-3)
    assert devices_kw["plan"].reshape(3, 24).sum(axis=1) == approx([18] * 3, abs=0.02)
    assert result.totals["perfect_foresight"].priced_cost <= result.totals["plan"].priced_cost


def test_shed_load_is_counted_and_told(tmp_path):
    heater = {"kw": 90, "hours_per_day": 1, "hours": "0-2", "sheddable": True}
    result = backtest(logged_site(tmp_path, flexible_loads={"heater": heater}), day(0), day(1))
    assert column(result, "plan", "shed_kwh", "days") == approx([90, 90])
    assert result.totals["load_following"].shed_kwh == 0
    assert any("sheds 180 kWh" in note.text for note in result.notes)


def test_unmet_load_counts_at_the_sites_price(tmp_path):
    generators, planning = (
        {"diesel": DIESEL | {"hours": "9-12"}},
        {"dispatch": {"unmet_cost_per_kwh": 4}},
    )
    result = backtest(
        logged_site(tmp_path, generators=generators, planning=planning), day(0), day(1)
    )
    totals = result.totals["load_following"]
    assert totals.unmet_kwh > 0
    assert totals.priced_cost == approx(totals.cost + 4 * totals.unmet_kwh)


def test_site_without_a_generator_follows_its_timetable(tmp_path):
    grid = {"import_price_per_kwh": [0.1] * 6 + [0.4] * 18}
    site = logged_site(tmp_path, generators={}, grid=grid)
    assert backtest(site, day(0), day(3), "perfect").gap_closed == approx(1, abs=0.02)


def test_no_share_is_given_where_the_rule_is_already_perfect(tmp_path):
    assert (
        backtest(logged_site(tmp_path, battery=None, generators={}), day(0), day(0)).gap_closed
        is None
    )


def test_noisy_forecast_has_the_stated_errors(tmp_path):
    site, files = logged_site(tmp_path, **WITH_WEATHER), Files()
    truth = read_period(site, day(-28), day(7), files).truth

    def forecast(seed):
        return Forecaster(site, truth, "noisy", seed, files, None).profiles(slice(None))

    weathers, lit = [forecast(seed).weather for seed in range(-2, 8)], truth.weather.ghi_w_m2 > 0
    assert np.std([w.ghi_w_m2[lit] / truth.weather.ghi_w_m2[lit] for w in weathers]) == approx(
        0.25, rel=0.1
    )
    windy = truth.weather.wind_speed_m_s > 4
    errors_m_s = [(w.wind_speed_m_s - truth.weather.wind_speed_m_s)[windy] for w in weathers]
    assert np.std(errors_m_s) == approx(1.5, rel=0.1)
    assert forecast(3).renewable_kw.tolist() == forecast(3).renewable_kw.tolist()
    from_history = read_profiles(site, truth.horizon, files, "history")
    assert forecast(3).load_kw.tolist() == from_history.load_kw.tolist()


@pytest.mark.parametrize(
    ("first", "last", "options", "words"),
    [
        (5, 9, {}, r"loads\.village.*log\.csv.*2026-04-04"),
        (-33, -28, {}, r"log\.csv.*2026-02-22"),
        (-30, -28, {}, "too little to forecast"),
        (2, 1, {}, "before it begins"),
        (0, 1, {"replan_hours": 0}, "at least 1"),
        (0, 1, {"forecast": "crystal"}, "history, archived, noisy or perfect"),
    ],
)
def test_wrong_request_is_refused(tmp_path, first, last, options, words):
    with pytest.raises(InputError, match=words):
        backtest(logged_site(tmp_path), day(first), day(last), **options)
