"""Sample years, series, and what a site may lack."""

import subprocess
import sys
from datetime import date

import numpy as np
import pvlib
import pytest

from hres_lib.clock import day_horizon, period_horizon
from hres_lib.inputs.checking import check_weather
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.record import Origin
from hres_lib.inputs.weather.reading import read_weather
from hres_lib.inputs.weather.sources import sample_path
from hres_lib.messages import InputError
from tests.inputs.weather.support import DAY, FILES, PV, SUN, ZONE, site_at, weather_of
from tests.support import ROOT, site

WATER = {"machines": {"m": {"kw": 1, "output_per_hour": "water_maker", "target": 1}}}


def sample(name, horizon, **keys):
    made = site(timezone=horizon.timezone, weather={"sample": name}, **PV, **keys)
    return read_weather(made, horizon, Files())


@pytest.mark.parametrize("name", ["miami", "greensboro", "sand-point"])
def test_a_sample_is_what_pvlib_reads(name):
    if name == "miami":
        data, _ = pvlib.iotools.read_tmy2(sample_path(name))
        expected = [data.GHI, data.DNI, data.DHI, data.DryBulb / 10, data.RHum, data.Wspd / 10]
    else:
        data, _ = pvlib.iotools.read_tmy3(sample_path(name))
        expected = data[["ghi", "dni", "dhi", "temp_air", "relative_humidity", "wind_speed"]].T
    got = sample(name, period_horizon(date(2027, 1, 1), date(2027, 12, 31), "Asia/Kolkata"))
    values = [got.ghi_w_m2, got.dni_w_m2, got.dhi_w_m2, got.temp_air_c]
    np.testing.assert_allclose([*values, got.relative_humidity_pct, got.wind_speed_m_s], expected)
    assert set(got.origin) == {Origin.SAMPLE}


@pytest.mark.parametrize("name", ["miami", "greensboro", "sand-point"])
@pytest.mark.parametrize(
    ("zone", "latitude", "longitude"),
    [("America/Santiago", -33, -71), ("Australia/Lord_Howe", -32, 159), ("Europe/Oslo", 70, 19)],
)
def test_a_sample_needs_no_patch_in_a_leap_year_with_clock_changes(name, zone, latitude, longitude):
    horizon = period_horizon(date(2027, 12, 30), date(2029, 1, 2), zone)
    weather = sample(name, horizon, latitude=latitude, longitude=longitude, **WATER)
    assert weather.notes == ()
    assert np.isfinite([weather.ghi_w_m2, weather.temp_air_c, weather.wind_speed_m_s]).all()


def test_a_sample_lies_on_standard_time():
    summer, standard = (
        sample("miami", day_horizon(date(2027, 7, 1), zone)).ghi_w_m2
        for zone in ("Europe/Rome", "Africa/Lagos")
    )
    assert summer[1:].tolist() == standard[:-1].tolist()


def test_a_sample_takes_its_sun_along_to_a_site_without_coordinates():
    # Miami is 5.27 degrees west of its zone's meridian, and Harare's meridian is at 30 east.
    assert sample("miami", day_horizon(DAY, ZONE)).place == pytest.approx((25.8, 24.73), abs=0.01)


def test_a_level_array_on_a_sample_imports_neither_pvlib_nor_httpx():
    code = (
        "import sys; from hres_lib.inputs.profiles import Files, read_profiles;"
        "from hres_lib.inputs.site_file.loading import site_from;"
        "from hres_lib.clock import date, day_horizon;"
        f"site = site_from(dict(timezone='UTC', weather=dict(sample='miami'), **{PV}));"
        "read_profiles(site, day_horizon(date(2027, 3, 1), 'UTC'), Files());"
        "print({'pvlib', 'httpx'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"set()"


def test_a_site_without_weather():
    weather = read_weather(site(), day_horizon(DAY, "UTC"), Files())
    assert weather.origin is None
    assert np.isnan(weather.ghi_w_m2).sum() == 24


def test_a_series_replaces_one_quantity_and_the_parts_of_the_sunshine(saved):
    weather = weather_of(saved(FILES["epw"]), source={"ghi_w_m2": [sun / 2 for sun in SUN]})
    assert (weather.ghi_w_m2[11], weather.temp_air_c[11]) == (340, 21.5)
    assert np.isnan(weather.dhi_w_m2).all()


def test_a_quantity_that_is_needed_must_be_there(saved):
    with pytest.raises(InputError, match=r"holds no relative humidity.*weather\.relative_humidity"):
        weather_of(saved(FILES["pvgis-hourly"]), **WATER)


def test_pv_without_a_temperature_says_what_it_assumes():
    (note,) = read_weather(site_at({"ghi_w_m2": SUN}), day_horizon(DAY, ZONE), Files()).notes
    assert "air at 20 C" in note.text
    assert not note.degrades


def test_pv_whose_temperature_is_missing_is_degraded(saved):
    (note,) = weather_of(saved(FILES["nasa-power-utc"].replace(",21.5,", ",-999,"))).notes
    assert "air at 20 C" in note.text
    assert note.degrades


def test_a_look_ahead_past_the_file_is_filled_without_degrading(saved):
    weather = weather_of(saved(FILES["nsrdb"]), date(2024, 6, 22), lookahead_hours=24)
    assert weather.origin.tolist() == [Origin.MEASURED] * 24 + [Origin.FILLED] * 24
    assert 340 <= weather.ghi_w_m2[24 + 11] <= 680
    assert "look-ahead" in weather.notes[0].text
    assert not any(note.degrades for note in weather.notes)


def test_history_does_not_see_the_day(saved):
    weather = weather_of(saved(FILES["nsrdb"]), fill_policy="history")
    assert weather.ghi_w_m2[11] == pytest.approx(340, rel=0.02)
    assert set(weather.origin) == {Origin.FORECAST}


def test_check_tells_what_it_understood(saved):
    path = saved(FILES["nasa-power-lst"].replace(",680.0000,", ",-999,"))
    lines, faults = check_weather(site_at({"file": path}), Files())
    assert faults == []
    assert "NASA POWER" in lines[0]
    assert "solar time (UTC+2), for 17.90 S 31.10 E" in lines[0]
    for part in ("allsky_sfc_sw_dwn", "W/m²", "hour", "2024-06-20 00:00 to 2024-06-23", "1 gap"):
        assert part in lines[1]
    assert lines[-1].endswith("at 10 m")


def test_check_reports_all_faults_at_once(saved, tmp_path):
    weather = {"file": saved(FILES["pvgis-hourly"]), "wind_speed_m_s": {"file": tmp_path / "x.csv"}}
    _, faults = check_weather(site_at(weather, **WATER), Files())
    assert len(faults) == 2
    assert "no relative humidity" in faults[0]
    assert "x.csv does not exist" in faults[1]


def test_check_warns_of_a_wrong_zone(saved):
    text = FILES["epw"].replace("2.0,1600", "-2.0,1600")
    more = text.split("12/31\n")[1].replace("2009,6,2", "2009,6,1")
    lines, _ = check_weather(site_at({"file": saved(text + more)}), Files())
    assert any("Warning" in line and "hours too late" in line for line in lines)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({**PV}, "pv needs weather"),
        ({**PV, "weather": {"temp_air_c": 20}}, r"pv needs weather\.ghi_w_m2"),
        ({"weather": {"provider": "open-meteo"}}, "needs the site's latitude and longitude"),
        ({"weather": {"sample": "miami", "file": "a.epw"}}, "has both file and sample"),
        ({"weather": {"sample": "miami", "stamp": "end"}}, "has stamp, but no file"),
        ({"latitude": 3}, "needs a longitude"),
    ],
)
def test_a_site_file_must_give_what_its_equipment_needs(keys, message):
    with pytest.raises(InputError, match=message):
        site(**keys)
