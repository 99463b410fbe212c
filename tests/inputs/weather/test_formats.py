"""Each format's clock, units and marks, on files that all hold the same three days."""

import json
import re
from datetime import date, datetime, timedelta

import numpy as np
import pvlib
import pytest

from hres_lib.clock import day_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.series.record import Origin
from hres_lib.messages import InputError
from tests.inputs.weather import support
from tests.inputs.weather.support import (
    DAY,
    FILES,
    SUN,
    ZONE,
    assert_is_the_day,
    site_at,
    weather_of,
)

TYPICAL = ("epw", "pvgis-epw", "tmy2", "tmy3", "pvgis-typical", "pvgis-typical-json")
NOON = SUN[11]


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_day(saved, name):
    weather = weather_of(saved(FILES[name]))
    assert_is_the_day(weather, humidity="pvgis-hourly" not in name)
    assert weather.notes == ()
    assert set(weather.origin) == {Origin.TYPICAL_YEAR if name in TYPICAL else Origin.MEASURED}


@pytest.mark.parametrize("name", TYPICAL)
def test_a_typical_year_serves_any_year(saved, name):
    assert_is_the_day(weather_of(saved(FILES[name]), DAY.replace(year=2031)))


@pytest.mark.parametrize("name", sorted(FILES.keys() - TYPICAL))
def test_a_dated_file_serves_only_its_own_days(saved, name):
    with pytest.raises(InputError, match=r"no irradiance .* runs from 2024-06-\d\d"):
        weather_of(saved(FILES[name]), DAY.replace(year=2025))


@pytest.mark.parametrize("name", sorted(FILES.keys() - {"plain"}))
def test_a_file_keeps_its_own_clock_and_place(saved, name):
    # London is an hour behind Harare in June.
    weather = weather_of(
        saved(FILES[name]), timezone="Europe/London", latitude=None, longitude=None
    )
    np.testing.assert_allclose(weather.ghi_w_m2[:23], SUN[1:], atol=0.2)
    assert weather.place == pytest.approx((support.LATITUDE, support.LONGITUDE))


@pytest.mark.parametrize(
    ("name", "reading", "mark"),
    [
        ("epw", f",{NOON},", ",9999,"),
        ("tmy2", f"0{NOON}?", "9999?"),
        ("tmy3", f",{NOON},", ",-9900,"),
        ("nasa-power-utc", f",{NOON}.0000,", ",-999,"),
        ("nasa-power-json", f": {NOON},", ": -999.0,"),
        ("nsrdb", f",{NOON},", ",-9999,"),
        ("open-meteo", f",{NOON}.0\n", ",NaN\n"),
        ("pvgis-typical", f",{NOON},", ",,"),
        ("plain", f",{NOON},", ",-999,"),
    ],
)
def test_a_mark_for_missing_data_is_filled_and_reported(saved, name, reading, mark):
    weather = weather_of(saved(FILES[name].replace(reading, mark)))
    assert weather.ghi_w_m2[11] == (SUN[10] + SUN[12]) / 2
    assert np.flatnonzero(weather.origin == Origin.FILLED).tolist() == [11]
    (note,) = weather.notes
    assert note.degrades
    assert re.search("weather.dat.*2024-06-21 11:00", note.text)


def test_epw_marks_of_temperature_humidity_and_wind_are_not_readings(saved):
    text = re.sub(
        r"(2009,6,21,12,.*?,)21.5,12.0,64(.*,90,)5", r"\g<1>99.9,99.9,999\g<2>999", FILES["epw"]
    )
    weather = weather_of(saved(text))
    assert weather.temp_air_c[11] == support.AIR_C
    assert np.isnan([weather.relative_humidity_pct[11], weather.wind_speed_m_s[11]]).all()


def test_epw_with_two_rows_an_hour(saved):
    text = FILES["epw"].replace("PERIODS,1,1", "PERIODS,1,2")
    text = re.sub(r"(?m)^(2009,\d+,\d+,\d+),60(.*)$", r"\1,30\2\n\1,60\2", text)
    assert_is_the_day(weather_of(saved(text)))


def test_a_leap_day_in_a_typical_year_does_not_move_march(saved):
    text = FILES["epw"]
    for old, new in (("6,20", "2,28"), ("6,21", "2,29"), ("6,22", "3,1")):
        text = text.replace(f"2009,{old},", f"2008,{new},")
    assert weather_of(saved(text), date(2027, 3, 1)).ghi_w_m2[11] == NOON / 2


@pytest.mark.parametrize(
    "text", [support.pvgis_typical_csv(offset_h=0.25), support.epw(pvgis=True, offset_h=-0.75)]
)
def test_pvgis_sunshine_is_for_the_instant_that_its_offset_gives(saved, text):
    # 08:30 lies a quarter of the way from the reading at 08:15 to that at 09:15.
    ghi_w_m2 = weather_of(saved(text)).ghi_w_m2
    assert ghi_w_m2[8] == 0.75 * SUN[8] + 0.25 * SUN[9]
    assert ghi_w_m2.sum() == sum(SUN)


@pytest.mark.parametrize("text", [support.pvgis_typical_csv(None), support.epw(True, None)])
def test_older_pvgis_files_state_no_offset_and_are_still_in_utc(saved, text):
    assert_is_the_day(weather_of(saved(text)))


def test_pvgis_light_on_a_slope_comes_back_on_that_slope(saved):
    path = saved(support.pvgis_hourly_csv(slope="30", azimuth="180"))
    panel = {"area_m2": 1000, "efficiency": 1, "tilt_deg": 30}
    profiles = read_profiles(
        site_at({"file": path}, pv={"a": panel}), day_horizon(DAY, ZONE), Files()
    )
    np.testing.assert_allclose(profiles.pv_kw["a"][:17], SUN[:17], atol=3)
    assert 0.7 < profiles.weather.ghi_w_m2.sum() / sum(SUN) < 0.85
    assert "slope of 30" in profiles.notes[0].text


@pytest.mark.parametrize(
    "text", [support.pvgis_hourly_csv("-", "-"), support.pvgis_hourly_json("two_axis")]
)
def test_pvgis_light_on_a_tracker_is_refused(saved, text):
    with pytest.raises(InputError, match="slope of 0"):
        weather_of(saved(text))


def test_nasa_power_without_a_named_clock_is_in_solar_time(saved):
    assert_is_the_day(weather_of(saved(support.nasa_power(clock=""))))


@pytest.mark.parametrize(("unit", "per_unit"), [("MJ/hr", 1000 / 3.6), ("kW-hr/m^2", 1000)])
def test_nasa_power_in_other_units(saved, unit, per_unit):
    assert_is_the_day(weather_of(saved(support.nasa_power(unit=unit, per_unit=per_unit))))


def test_nasa_power_gives_the_height_of_its_wind(saved):
    weather = weather_of(saved(support.nasa_power().replace("WS10M", "WS2M")))
    assert (weather.wind_height_m, weather.wind_speed_m_s[0]) == (50, 7.5)


def test_nasa_power_without_its_heading_needs_a_zone(saved):
    path = saved(support.nasa_power().split("-END HEADER-\n")[1])
    with pytest.raises(InputError, match=r"add weather\.timezone"):
        weather_of(path)
    assert_is_the_day(weather_of(path, source={"timezone": "UTC"}))


def test_nsrdb_in_utc_ignores_its_local_zone(saved):
    assert_is_the_day(weather_of(saved(support.nsrdb(zone_h=0))))


def test_nsrdb_readings_on_the_hour_are_instants(saved):
    ghi_w_m2 = weather_of(saved(FILES["nsrdb"].replace(",30,21.5", ",0,21.5"))).ghi_w_m2
    assert ghi_w_m2[8] == (SUN[8] + SUN[9]) / 2


def test_nsrdb_with_months_from_different_years_is_a_typical_year(saved):
    text = FILES["nsrdb"].replace("2024,6,20,", "2003,5,31,")
    weather = weather_of(saved(text), DAY.replace(year=2031))
    assert_is_the_day(weather)
    assert set(weather.origin) == {Origin.TYPICAL_YEAR}


def test_open_meteo_labels_in_a_half_hour_zone_are_early(saved):
    # At +02:30 the service gives the values of +02:00.
    assert_is_the_day(weather_of(saved(FILES["open-meteo"].replace(",7200,", ",9000,"))))


def test_open_meteo_temperature_is_for_the_instant(saved):
    text = FILES["open-meteo"].replace("06-21T09:00,70.7", "06-21T09:00,88.7")
    np.testing.assert_allclose(weather_of(saved(text)).temp_air_c[7:11], [21.5, 26.5, 26.5, 21.5])


def test_open_meteo_export_serves_its_last_day_whole(saved):
    weather = weather_of(saved(FILES["open-meteo"].split("2024-06-22T00:00")[0]))
    assert_is_the_day(weather)
    assert weather.notes == ()


def test_open_meteo_export_with_current_and_daily_tables(saved):
    current = "time,temperature_2m (°C)\n2024-06-21T10:15,3\n\ntime,"
    daily = "\ntime,temperature_2m_max (°C),shortwave_radiation_sum (MJ/m²)\n2024-06-21,30,16\n"
    assert_is_the_day(weather_of(saved(FILES["open-meteo"].replace("time,", current) + daily)))


def test_open_meteo_export_of_several_places_gives_the_nearest(saved):
    names, place, _, header, *hours = FILES["open-meteo"].splitlines()
    lines = [f"location_id,{names}", "0,52.5,13.4,30,7200,Z,Z", f"1,{place}", ""]
    lines += [f"location_id,{header}", *(f"0,{hour[:16]},1,1,1,1,1,1" for hour in hours)]
    path = saved("\n".join([*lines, *(f"1,{hour}" for hour in hours)]))
    assert_is_the_day(weather_of(path))
    with pytest.raises(InputError, match="2 places"):
        weather_of(path, latitude=None, longitude=None)


def test_open_meteo_sunshine_from_its_two_parts(saved):
    text = FILES["open-meteo"].replace("shortwave_radiation", "diffuse_radiation")
    assert weather_of(saved(text)).ghi_w_m2[11] == 1.5 * NOON


def test_open_meteo_columns_without_their_heading_keep_their_stamps(saved):
    assert_is_the_day(weather_of(saved(FILES["open-meteo"].split("\n\n")[1])))


def test_tmy3_whose_midnight_is_dated_the_next_day(saved):
    def next_day(found):
        return f"{datetime.strptime(found[1], '%m/%d/%Y') + timedelta(1):%m/%d/%Y},00:00"

    assert_is_the_day(weather_of(saved(re.sub(r"(?m)^(\S{10}),24:00", next_day, FILES["tmy3"]))))


def test_a_last_row_that_is_cut_short_is_not_a_reading(saved):
    text = FILES["nsrdb"].split(f"{NOON},64")[0] + "6"
    assert weather_of(saved(text)).ghi_w_m2[11] > 300


def _with(name, old, new):
    return FILES[name].replace(old, new, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (_with("epw", f",{NOON},", ",bright,"), "line 44: global horizontal is 'bright'"),
        (_with("epw", "21.5", "21,5"), "line 9: the row has 36 cells"),
        (_with("epw", "2009,6,20,1,", "2009,6,20,0,"), "line 9: the hour is not"),
        (_with("epw", "2009,6,20,1,", "2009,6,31,1,"), "line 9: the row has no proper date"),
        (_with("epw", "2.0,1600", "x,1600"), "no time zone"),
        (_with("nsrdb", "2024,6,21,12,", "2024,6,21,11,"), "line 40: .* time of line 39"),
        (_with("nsrdb", "Clearsky GHI", "GHI"), "two columns are named ghi"),
        (_with("nsrdb", "Day", "D"), "from the NSRDB, but has no table"),
        (_with("tmy2", "?0", "?"), "line 2: the row has 140 characters"),
        (_with("nasa-power-utc", "MO,DY,HR", "DOY"), "Download its hourly data"),
        (_with("nasa-power-utc", "Wh/m^2", "lux"), "is in 'lux'"),
        (re.sub(r"(?m)^.*T\d[^0]:00.*\n", "", FILES["open-meteo"]), "a row every 4 hours"),
        (
            _with("open-meteo", "direct_radiation", "shortwave_radiation_gfs").replace(
                "radiation (", "radiation_icon ("
            ),
            "several models",
        ),
        (FILES["pvgis-typical-json"][:500], "not whole JSON"),
        (json.dumps({"inputs": 1, "outputs": []}), "not hourly weather"),
        (json.dumps({"error": True, "reason": "No such day"}), "error from Open-Meteo .*No such"),
        (FILES["epw"].split("2009")[0], "no rows of weather"),
        ("", "empty"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_file_that_cannot_be_trusted_is_refused(saved, text, message):
    with pytest.raises(InputError, match=f"weather.dat.*{message}"):
        weather_of(saved(text))


@pytest.mark.parametrize(
    ("name", "reader", "to_start"),
    [
        ("tmy3", "read_tmy3", -1),
        ("pvgis-epw", "read_epw", 2),
        ("nsrdb", "read_nsrdb_psm4", -0.5),
    ],
)
def test_the_test_files_are_what_pvlib_reads(saved, name, reader, to_start):
    text = FILES[name].replace("MARONDERA, FARM", "MARONDERA")
    data, _ = getattr(pvlib.iotools, reader)(saved(text))
    noon = data.ghi.idxmax() + timedelta(hours=to_start)
    assert (data.ghi.max(), f"{noon:%m-%d %H:%M}") == (NOON, "06-21 11:00")
