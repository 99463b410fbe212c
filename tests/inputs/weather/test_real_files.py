"""Files as their publishers gave them, against totals that were worked out separately."""

from datetime import date

import numpy as np
import pvlib
import pytest
import yaml

from hres_lib.clock import day_horizon, period_horizon
from hres_lib.inputs.checking import check_weather
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.site_file.loading import load_site
from hres_lib.inputs.weather.reading import read_weather
from hres_lib.messages import InputError
from tests.support import SHARED, needs_real_data, site

pytestmark = needs_real_data

FILES = Files()
YEARS = {
    "epw": (2027, 1735.3, 25.86, 1.27),
    "nasa-power": (2025, 1894.2, 20.87, 5.02),
    "nsrdb": (2023, 1827.4, 7.37, 2.44),
    "open-meteo": (2020, 1627.5, 16.31, 2.60),
    "pvgis": (2027, 1435.9, 13.56, 1.21),
    "pvgis-epw": (2027, 1435.9, 13.56, 1.21),
}
"""A year, its sunshine in kWh/m2, and its mean temperature and wind."""


def case(name):
    return load_site(SHARED / "cases" / "files" / f"{name}.yaml")


@pytest.mark.parametrize("name", YEARS)
def test_a_day(name):
    expected = yaml.safe_load((SHARED / "cases" / "expected.yaml").read_text())["files"][name]
    made = case(name)
    profiles = read_profiles(
        made, day_horizon(date.fromisoformat(expected["date"]), made.timezone), FILES
    )
    ghi_w_m2 = profiles.columns()["ghi_w_m2"]
    centre_h = np.average(np.arange(expected["hours"]) + 0.5, weights=ghi_w_m2)
    assert ghi_w_m2.sum() / 1000 == pytest.approx(expected["ghi_kwh_m2"], rel=0.005)
    assert centre_h == pytest.approx(expected["centre_h"], abs=0.4)
    assert profiles.notes == ()


@pytest.mark.parametrize("name", YEARS)
def test_a_year_with_no_false_alarm(name):
    (year, *expected), made = YEARS[name], case(name)
    horizon = period_horizon(date(year, 1, 1), date(year, 12, 31), made.timezone)
    weather = read_weather(made, horizon, FILES, "actual")
    wind_m_s = np.nanmean(weather.wind_speed_m_s)
    found = weather.ghi_w_m2.sum() / 1000, weather.temp_air_c.mean(), wind_m_s
    assert found == pytest.approx(expected, rel=0.004)
    doubts = [note.text for note in weather.notes if "for 1 hour" not in note.text]
    # PVGIS's year does have a day without any sunshine.
    assert ["0 all through 2027-05-17" in text for text in doubts] == [True] * ("pvgis" in name)
    lines, faults = check_weather(made, FILES)
    assert [line for line in lines if "Warning" in line] + faults == []


def test_missing_sunshine_is_never_zero():
    made = case("nasa-power")
    with pytest.raises(InputError, match=r"no irradiance for 24 hours \(2026-03-01"):
        read_weather(made, day_horizon(date(2026, 3, 1), made.timezone), FILES)


def test_epw_is_what_pvlib_reads():
    made = case("epw")
    data, _ = pvlib.iotools.read_epw(made.weather.file)
    weather = read_weather(
        made, period_horizon(date(2027, 1, 1), date(2027, 12, 31), "Etc/GMT+5"), FILES
    )
    found = weather.dni_w_m2, weather.dhi_w_m2, weather.relative_humidity_pct
    np.testing.assert_allclose(found, data[["dni", "dhi", "relative_humidity"]].T)


def test_a_reply_saved_as_a_file():
    made = site(
        timezone="Europe/Paris",
        latitude=48.85,
        longitude=2.35,
        weather={"file": SHARED / "data" / "api" / "forecast_multi_location.json"},
    )
    horizon = period_horizon(date(2025, 12, 9), date(2025, 12, 11), made.timezone)
    weather = read_weather(made, horizon, FILES)
    assert weather.ghi_w_m2.sum() == pytest.approx(2010, abs=1)
    assert weather.temp_air_c.mean() == pytest.approx(10.97, abs=0.1)
