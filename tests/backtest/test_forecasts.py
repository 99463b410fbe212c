"""What a plan may know of the future, and what it may not."""

import numpy as np
import pytest
from pytest import approx

from hres_lib.backtest.forecasts import Forecaster
from hres_lib.backtest.run import backtest, read_period
from hres_lib.clock import day_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.scenarios import forecast_errors_kw
from hres_lib.messages import InputError
from tests.backtest.support import DAYS_BEFORE, DIESEL, column, day, logged, logged_site, readings

NOW = 24 * DAYS_BEFORE
TOMORROW = slice(NOW, NOW + 48)
FORECAST_LOAD = {"village": {"kw": logged("load") | {"forecast_column": "told"}}}


def forecaster(site, kind):
    files = Files()
    return Forecaster(site, read_period(site, day(0), day(1), files).truth, kind, 0, files, None)


def weak_grid_log(coming_outage):
    """Outages at random for a month, and then none but the one that is coming."""
    log = readings()
    hour = np.arange(len(log["load"]))
    out = (np.random.default_rng(3).random(len(hour) // 3).repeat(3) < 0.1) & (hour < NOW - 6)
    out |= coming_outage & (hour >= NOW + 43) & (hour < NOW + 52)
    return log | {"grid": np.where(out, 0, 30)}


def before_the_outage(folder, forecast, generators, step_minutes=60, **keys):
    """What the plans did until the hour in which an outage comes, and in which none does."""
    grid = {"max_import_kw": logged("grid") | keys, "import_price_per_kwh": 0.2}
    for coming in (True, False):
        site = logged_site(
            folder / str(coming), weak_grid_log(coming), grid=grid, generators=generators
        )
        result = backtest(
            site, day(0), day(2), forecast, replan_hours=21, step_minutes=step_minutes
        )
        yield [column(result, "plan", name)[:43].tolist() for name in ("soc", "import_kw")]


@pytest.mark.parametrize(
    ("forecast", "generators", "step_minutes"),
    [("history", {}, 60), ("noisy", {"diesel": DIESEL}, 60), ("archived", {"diesel": DIESEL}, 15)],
)
def test_no_plan_sees_an_outage_before_it_comes(tmp_path, forecast, generators, step_minutes):
    with_it, without = before_the_outage(tmp_path, forecast, generators, step_minutes)
    assert with_it == without


def test_outage_that_is_known_ahead_is_prepared_for(tmp_path):
    with_it, without = before_the_outage(tmp_path, "history", {}, known_ahead=True)
    assert with_it[0][-1] > without[0][-1]


@pytest.mark.parametrize("kind", ["history", "archived", "noisy"])
def test_prices_are_known_ahead_unless_the_site_says_not(tmp_path, kind):
    log = readings()
    log["price"] = np.random.default_rng(0).uniform(0.1, 0.5, len(log["load"])).round(3)
    for keys, known in (({}, True), ({"known_ahead": False}, False)):
        site = logged_site(tmp_path, log, grid={"import_price_per_kwh": logged("price") | keys})
        told = forecaster(site, kind)
        prices = told.profiles(slice(None)).series.grid.import_price_per_kwh
        assert (prices == approx(log["price"][TOMORROW])) is known
        assert ("grid.import_price_per_kwh known ahead" in told.told()) is known


def test_source_that_is_known_ahead_gets_no_simulated_errors(tmp_path):
    site = logged_site(tmp_path, sources={"solar": {"kw": logged("solar") | {"known_ahead": True}}})
    told = forecaster(site, "noisy")
    assert told.profiles(slice(None)).renewable_kw == approx(told.truth.renewable_kw)
    assert told.told() == (
        "The plans had loads.village forecast from earlier days; sources.solar known ahead."
    )


def test_archived_forecast_is_the_forecast_column_and_history_for_the_rest(tmp_path):
    log = readings()
    site = logged_site(tmp_path, log | {"told": log["load"] + 1}, loads=FORECAST_LOAD)
    archived, history = (forecaster(site, k).profiles(slice(None)) for k in ("archived", "history"))
    assert archived.load_kw == approx(log["load"][TOMORROW] + 1, abs=1e-3)
    assert history.load_kw.mean() == approx(log["load"].mean(), abs=0.4)
    assert archived.renewable_kw.tolist() == history.renewable_kw.tolist()
    assert "loads.village as forecast at the time" in forecaster(site, "archived").told()


def test_rules_learn_their_errors_from_the_archived_forecasts(tmp_path):
    # Every past forecast was 2 kW too high. The coming ones are not, which no plan can know.
    log = readings()
    told_kw = log["load"] + 2 * (np.arange(len(log["load"])) < NOW)
    site = logged_site(tmp_path, log | {"told": told_kw}, loads=FORECAST_LOAD, sources={})
    for kind, mean_kw, within_kw in (("archived", -2, 0.01), ("history", 0, 0.3)):
        told = forecaster(site, kind)
        errors_kw = np.subtract(
            *forecast_errors_kw(told.profiles(slice(None)), told.history(told.truth.horizon))
        )
        assert errors_kw.mean() == approx(mean_kw, abs=within_kw)


def test_daily_plan_takes_the_forecast_where_nothing_is_measured_yet(tmp_path):
    log = readings()
    measured_kw = np.where(np.arange(len(log["load"])) < NOW + 6, log["load"], np.nan)
    columns = log | {"load": measured_kw, "told": np.full(len(measured_kw), 5.0)}
    site = logged_site(tmp_path, columns, loads=FORECAST_LOAD)
    profiles = read_profiles(site, day_horizon(day(0), "UTC", 24), Files())
    assert profiles.load_kw == approx([*log["load"][NOW : NOW + 6], *[5] * 42], abs=1e-3)
    assert profiles.columns()["load_source"][5:7] == ["measured", "forecast"]
    assert not profiles.notes


def test_blanks_cannot_be_zero_beside_a_forecast(tmp_path):
    loads = {"village": {"kw": FORECAST_LOAD["village"]["kw"] | {"missing": "zero"}}}
    with pytest.raises(InputError, match="hours still to come as 0"):
        logged_site(tmp_path, loads=loads)


def test_hours_without_an_archived_forecast_are_told(tmp_path):
    log = readings()
    told_kw = np.where(np.arange(len(log["load"])) < NOW + 30, log["load"], np.nan)
    site = logged_site(tmp_path, log | {"told": told_kw}, loads=FORECAST_LOAD)
    assert "but forecast from earlier days for 18 hours" in forecaster(site, "archived").told()
