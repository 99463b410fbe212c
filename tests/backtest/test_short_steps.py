import numpy as np
import pytest
from pytest import approx

from hres_lib.backtest.run import backtest, read_period
from hres_lib.inputs.files import Files
from tests.backtest.support import (
    DAYS_BEFORE,
    WITH_DEVICES,
    WITH_WEATHER,
    column,
    day,
    logged,
    logged_site,
    readings,
)

NOW = 4 * 24 * DAYS_BEFORE


def quarter_hours():
    """A log whose quarters differ, around the same hourly means."""
    return {name: np.outer(kw, [0.7, 1.1, 1.3, 0.9]).ravel() for name, kw in readings().items()}


@pytest.mark.parametrize(
    ("minutes", "shape"), [(30, [0.9, 1.1]), (15, [0.7, 1.1, 1.3, 0.9]), (20, [0.8, 1.2, 1.0])]
)
def test_steps_hold_the_files_own_detail(tmp_path, minutes, shape):
    site = logged_site(tmp_path, quarter_hours(), 15, **WITH_WEATHER)
    period = read_period(site, day(0), day(0), Files(), step_minutes=minutes)
    truth, detail = period.truth, period.detail
    assert detail.load_kw == approx(np.outer(truth.load_kw, shape).ravel(), abs=1e-3)
    assert detail.pv_kw["roof"] == approx(np.outer(truth.pv_kw["roof"], shape).ravel(), abs=1e-3)
    wind_m_s = np.outer(truth.weather.wind_speed_m_s, shape).ravel()
    assert detail.weather.wind_speed_m_s == approx(wind_m_s, abs=1e-3)


def test_short_outage_takes_only_its_own_step(tmp_path):
    log = quarter_hours()
    log["grid"] = np.where(np.arange(len(log["load"])) == NOW + 5, 0, 50)
    keys = dict(grid={"max_import_kw": logged("grid")}, battery=None, generators={})
    result = backtest(logged_site(tmp_path, log, 15, **keys), day(0), day(0), step_minutes=15)
    assert result.totals["plan"].unmet_kwh == approx(log["load"][NOW + 5] / 4, abs=1e-3)


@pytest.mark.parametrize(("replan_hours", "power_setpoints"), [(24, True), (7, False)])
def test_short_steps_add_up_to_the_same_tables(tmp_path, replan_hours, power_setpoints):
    site = logged_site(tmp_path, quarter_hours(), 15, **WITH_DEVICES)
    options = dict(replan_hours=replan_hours, power_setpoints=power_setpoints)
    result = backtest(site, day(0), day(1), step_minutes=5, **options)
    load_kwh = readings()["load"][NOW // 4 :][:48].sum() + 2 * 18
    for strategy, totals in result.totals.items():
        assert column(result, strategy, "load_kw").sum() == approx(load_kwh, rel=1e-4)
        assert column(result, strategy, "load_kwh", "days").sum() == approx(load_kwh, rel=1e-4)
        for table in ("hours", "days"):
            assert column(result, strategy, "fuel_l", table).sum() == approx(totals.fuel_l)
    # A rule that lost load to every rise that it had not seen would be a straw man.
    assert result.totals["cycle_charging"].unmet_kwh == 0
    assert result.totals["load_following"].unmet_kwh == 0
