"""Plain tables, whose columns are known by their names."""

import pandas as pd
import pytest

from hres_lib.messages import InputError
from tests.inputs.weather.support import FILES, SUN, assert_is_the_day, rows, weather_of

TURBINE = {"wind": {"mast": {"power_curve": {3: 0, 10: 5}}}}


def table(names, others="21.5,64,5", **clock):
    return f"time,{names}\n" + "".join(f"{at:%F %R},{sun},{others}\n" for at, sun in rows(**clock))


@pytest.mark.parametrize(
    "names",
    [
        "ghi_w_m2,temp_air_c,relative_humidity_pct,wind_speed_m_s",
        "ghi,temp_air,relative_humidity,wind_speed",
        "Solar Rad.,Temp Out,Out Hum,Wind Speed",
        "SlrW_Avg,AirTC_Avg,RH,WS_ms_Avg",
        "Global horizontal irradiance [W/m²],Temperature in °C,Humidity (%),Wind (m/s)",
        "GlobHor,T_Amb,RelHum,WindSpeed",
        "Globalstrahlung,Lufttemperatur,Luftfeuchte,Windgeschwindigkeit",
    ],
)
def test_common_names(saved, names):
    assert_is_the_day(weather_of(saved(table(names))))


@pytest.mark.parametrize(
    "name",
    [
        "POA irradiance",
        "Tilted irradiance",
        "clearsky_ghi",
        "direct_radiation",
        "Global_active_power",
    ],
)
def test_other_light_is_not_taken_for_that_on_level_ground(saved, name):
    with pytest.raises(InputError, match=r"no column that is known for irradiance .*ghi_w_m2: \{"):
        weather_of(saved(table(f"{name},temp,rh,wind")))


def test_a_choice_of_columns_is_left_to_the_site_file(saved):
    path = saved(table("GHI 1,temp,rh,GHI 2"))
    with pytest.raises(InputError, match="several columns for irradiance among 'GHI 1', 'GHI 2'"):
        weather_of(path)
    weather = weather_of(path, source={"ghi_w_m2": {"file": path, "column": "GHI 1"}})
    assert weather.ghi_w_m2.tolist() == SUN


def test_the_site_file_gives_the_zone_and_the_side_of_the_stamps(saved):
    path = saved(table("ghi,temp,rh,wind", utc_offset_h=0, later_h=1))
    assert_is_the_day(weather_of(path, source={"timezone": "UTC", "stamp": "end"}))


def test_those_keys_do_not_move_a_known_format(saved):
    weather = weather_of(saved(FILES["epw"]), source={"timezone": "UTC"})
    assert_is_the_day(weather)
    assert "weather.timezone is not used" in weather.notes[0].text


def test_the_wind_nearest_ten_metres_is_taken_with_its_height(saved):
    path = saved(table("ghi,temp,Wind speed 80 m (m/s),Wind speed 30 m (m/s)", "20,9,6"))
    weather = weather_of(path)
    assert (weather.wind_speed_m_s[0], weather.wind_height_m) == (6, 30)
    series = {"wind_speed_m_s": {"file": path, "column": "Wind speed 80 m"}}
    assert weather_of(path, source=series).wind_height_m == 80
    assert weather_of(path, source={"wind_height_m": 25}).wind_height_m == 25


def test_a_wind_with_no_unit_is_queried_only_where_it_turns_a_turbine(saved):
    path = saved(table("ghi,temp,rhum,wspd"))
    assert weather_of(path).notes == ()
    assert "If it is not m/s" in weather_of(path, **TURBINE).notes[0].text


def test_open_meteo_wind_with_no_unit_is_refused(saved):
    path = saved(table("shortwave_radiation,temperature_2m,rh,wind_speed_10m", later_h=1))
    with pytest.raises(InputError, match="unit: km/h"):
        weather_of(path, **TURBINE)


def test_parquet(saved, tmp_path):
    pd.read_csv(saved(FILES["plain"])).to_parquet(tmp_path / "weather.parquet")
    assert_is_the_day(weather_of(tmp_path / "weather.parquet"))


def test_a_tilted_array_needs_to_know_where_the_table_is_from(saved):
    pv = {"roof": {"rated_kw": 1, "tilt_deg": 20}}
    with pytest.raises(InputError, match=r"pv\.roof is tilted.*latitude and longitude"):
        weather_of(saved(FILES["plain"]), pv=pv, latitude=None, longitude=None)
