"""Three days of known weather, and that weather as each publisher would write it."""

import json
from datetime import UTC, date, datetime, timedelta

import numpy as np

from hres_lib.clock import day_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.weather.reading import read_weather
from tests.support import site

LATITUDE, LONGITUDE, ZONE = -17.9, 31.1, "Africa/Harare"
DAY = date(2024, 6, 21)
FIRST = datetime(2024, 6, 19, 22, tzinfo=UTC)
"""Local midnight on the day before. The zone is UTC+2 all year, and so is its solar time."""
SUN = [0] * 6 + [20, 160, 340, 500, 620, 680, 660, 600, 480, 320, 140, 10] + [0] * 6
AIR_C, HUMIDITY_PCT, WIND_M_S = 21.5, 64, 5
PV = {"pv": {"roof": {"rated_kw": 10}}}


def rows(utc_offset_h=2, later_h=0.0, days=3):
    """Each hour's stamp, and its sunshine. The days before and after `DAY` have half as much."""
    for hour in range(24 * days):
        stamp = FIRST + timedelta(hours=hour + utc_offset_h + later_h)
        yield stamp, SUN[hour % 24] // (1 if hour // 24 == 1 else 2)


def weather_of(path, day=DAY, source=None, fill_policy="plan", lookahead_hours=0, **keys):
    made = site_at({"file": path, **(source or {})}, **keys)
    return read_weather(
        made, day_horizon(day, made.timezone, lookahead_hours), Files(), fill_policy
    )


def site_at(weather, **keys):
    place = {"latitude": LATITUDE, "longitude": LONGITUDE, "timezone": ZONE}
    return site(**{**place, "weather": weather, **PV, **keys})


def assert_is_the_day(weather, humidity=True):
    np.testing.assert_allclose(weather.ghi_w_m2, SUN, atol=0.2)
    np.testing.assert_allclose(weather.temp_air_c, AIR_C, atol=0.01)
    np.testing.assert_allclose(weather.wind_speed_m_s, WIND_M_S, atol=0.01)
    np.testing.assert_allclose(weather.relative_humidity_pct, HUMIDITY_PCT if humidity else np.nan)


def epw(pvgis=False, offset_h=-0.5):
    name = "unknown,-,unknown,ECMWF/ERA,unknown" if pvgis else "Marondera, Farm,-,ZWE,TMYx,677770"
    remark = f"Irradiance Time Offset (h):{offset_h}" if pvgis and offset_h else "None"
    lines = [
        f"LOCATION,{name},{LATITUDE},{LONGITUDE},2.0,1600",
        "DESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\nGROUND TEMPERATURES,0",
        f"HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,None\nCOMMENTS 2,{remark}",
        "DATA PERIODS,1,1,Data,Sunday,1/ 1,12/31",
    ]
    lines += [
        f"2009,{at.month},{at.day},{at.hour + 1},60,?9?9,{AIR_C},12.0,{HUMIDITY_PCT},84000,0,0,300,"
        f"{sun},0,{sun},0,0,0,0,90,{WIND_M_S},5,5,9999,99999,9,999999999,9,0.1,0,88,0.2,0.0,0.0"
        for at, sun in rows(0 if pvgis else 2)
    ]
    return _text(lines)


def tmy2():
    lines = [" 67777 MARONDERA RESEARCH FARM ZW   2 S 17 54 E  31  6  1600"]
    lines += [
        f" 85{at:%m%d}{at.hour + 1:02d}00000000{sun:04d}?00000?0{sun:04d}?0{'0000?0' * 4}05A705A7"
        f"0215A70120A7064A70840A7090A7050A70161A777777A70999999999013F8062F8000A788E7"
        for at, sun in rows()
    ]
    return _text(lines)


def tmy3():
    lines = [
        f'677770,"MARONDERA, FARM",ZW,2.0,{LATITUDE},{LONGITUDE},1600',
        "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source,DNI (W/m^2),DHI (W/m^2),"
        "Dry-bulb (C),Dew-point (C),RHum (%),Wspd (m/s)",
    ]
    lines += [
        f"{at:%m/%d}/1985,{at.hour + 1:02d}:00,900,{sun},1,0,{sun},{AIR_C},12,{HUMIDITY_PCT},5.0"
        for at, sun in rows()
    ]
    return _text(lines)


def _pvgis_typical_hours():
    return [
        {"time(UTC)": f"2011{at:%m%d:%H%M}", "T2m": AIR_C, "RH": HUMIDITY_PCT, "G(h)": sun}
        | {"Gb(n)": -0.0, "Gd(h)": sun, "IR(h)": 300.5, "WS10m": WIND_M_S, "WD10m": 90}
        for at, sun in rows(0)
    ]


def _pvgis_hours(parts):
    return [
        {"time": f"{at:%Y%m%d:%H%M}", "P": 7 * sun}
        | ({"Gb(i)": sun / 2, "Gd(i)": sun / 2, "Gr(i)": 0.0} if parts else {"G(i)": sun})
        | {"H_sun": 30.0, "T2m": AIR_C, "WS10m": WIND_M_S, "Int": 0.0}
        for at, sun in rows(0, later_h=0.5)
    ]


def _pvgis_csv(about, hours):
    place = f"Latitude (decimal degrees):\t{LATITUDE}\nLongitude (decimal degrees):\t{LONGITUDE}"
    table = [",".join(hours[0]), *(",".join(map(str, hour.values())) for hour in hours)]
    legend = "\nT2m: 2-m air temperature (degree Celsius)\n\nPVGIS (c) European Union, 2001-2025"
    return _text([place, "Elevation (m):\t1600", about, *table, legend])


def pvgis_typical_csv(offset_h=0.5):
    offset = f"Irradiance Time Offset (h): {offset_h}\n" if offset_h else ""
    months = "\n".join(f"{month},2011" for month in range(1, 13))
    return _pvgis_csv(f"{offset}month,year\n{months}", _pvgis_typical_hours())


def pvgis_hourly_csv(slope="0", azimuth="0"):
    about = f"Radiation database:\tPVGIS-ERA5\n\n\nSlope: {slope} deg. \nAzimuth: {azimuth} deg. "
    return _pvgis_csv(about, _pvgis_hours(parts=True))


def pvgis_typical_json():
    location = {"latitude": LATITUDE, "longitude": LONGITUDE, "irradiance_time_offset": 0.5}
    outputs = {"months_selected": [], "tmy_hourly": _pvgis_typical_hours()}
    return json.dumps({"inputs": {"location": location}, "outputs": outputs, "meta": {}})


def pvgis_hourly_json(mounting="fixed"):
    inputs = {
        "location": {"latitude": LATITUDE, "longitude": LONGITUDE},
        "mounting_system": {mounting: {"slope": {"value": 0}, "azimuth": {"value": 0}}},
    }
    return json.dumps({"inputs": inputs, "outputs": {"hourly": _pvgis_hours(False)}, "meta": {}})


def nasa_power(clock="UTC", unit="Wh/m^2", per_unit=1):
    lines = [
        "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data ",
        f"Dates (month/day/year): 06/19/2024 through 06/22/2024 {clock and 'in ' + clock}",
        f"Location: Latitude  {LATITUDE}   Longitude {LONGITUDE} \nParameter(s): ",
        f"ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Irradiance ({unit}) ",
        "T2M                   MERRA-2 Temperature at 2 Meters (C) \n-END HEADER-",
        "YEAR,MO,DY,HR,CLRSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DWN,T2M,RH2M,WS50M,WS10M",
    ]
    lines += [
        f"{at.year},{at.month},{at.day},{at.hour},900,{sun / per_unit:.4f},{AIR_C},64.0,7.5,5.0"
        for at, sun in rows(0 if clock == "UTC" else 2)
    ]
    return _text(lines)


def nasa_power_json():
    sun = {f"{at:%Y%m%d%H}": sun for at, sun in rows()}
    steady = {"T2M": AIR_C, "RH2M": HUMIDITY_PCT, "WS10M": WIND_M_S}
    values = {name: dict.fromkeys(sun, value) for name, value in steady.items()}
    return json.dumps(
        {
            "geometry": {"type": "Point", "coordinates": [LONGITUDE, LATITUDE, 1600]},
            "properties": {"parameter": {"ALLSKY_SFC_SW_DWN": sun, **values}},
            "header": {"fill_value": -999.0, "time_standard": "LST"},
            "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "Wh/m^2"}, "T2M": {"units": "C"}},
        }
    )


def nsrdb(zone_h=2):
    lines = [
        "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units",
        f"NSRDB,401182,-,{LATITUDE},{LONGITUDE},{zone_h},1600,2,w/m2",
        "Year,Month,Day,Hour,Minute,Temperature,Clearsky GHI,GHI,Relative Humidity,Wind Speed",
    ]
    lines += [
        f"{at.year},{at.month},{at.day},{at.hour},{at.minute},{AIR_C},900,{sun},{HUMIDITY_PCT},5"
        for at, sun in rows(zone_h, later_h=0.5)
    ]
    return _text(lines)


def open_meteo_csv(zone_h=2, unix=False):
    lines = [
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        f"{LATITUDE},{LONGITUDE},1600.0,{zone_h * 3600:.0f},Some/Zone,GMT+{zone_h}\n",
        "time,temperature_2m (°F),relative_humidity_2m (%),wind_speed_100m (km/h),"
        "wind_speed_10m (km/h),direct_radiation (W/m²),shortwave_radiation (W/m²)",
    ]
    for end, sun in [(next(rows(zone_h * (not unix)))[0], 0), *rows(zone_h * (not unix), 1)]:
        stamp = int(end.timestamp()) if unix else f"{end:%Y-%m-%dT%H:%M}"
        lines.append(f"{stamp},70.7,{HUMIDITY_PCT},30.5,18.0,{sun / 2},{sun}.0")
    return _text(lines)


def plain_table():
    lines = [
        "Timestamp,Clear-sky GHI,GHI (W/m2),Module temp (C),Air temp (C),Dew point (C),RH (%),"
        "Wind direction,Wind gust (m/s),Wind speed (km/h)"
    ]
    lines += [
        f"{at:%Y-%m-%d %H:%M},900,{sun},44.5,{AIR_C},12.5,{HUMIDITY_PCT},90,9.5,18"
        for at, sun in rows()
    ]
    return _text(lines)


def _text(lines):
    return "\n".join(lines) + "\n"


TABLES = {
    "epw": epw(),
    "pvgis-epw": epw(pvgis=True),
    "tmy3": tmy3(),
    "pvgis-typical": pvgis_typical_csv(),
    "pvgis-hourly": pvgis_hourly_csv(),
    "nasa-power-utc": nasa_power(),
    "nasa-power-lst": nasa_power("LST"),
    "nsrdb": nsrdb(),
    "open-meteo": open_meteo_csv(),
    "open-meteo-unix": open_meteo_csv(unix=True),
    "plain": plain_table(),
}
"""The files that a spreadsheet can open."""
FILES = {
    **TABLES,
    "tmy2": tmy2(),
    "pvgis-typical-json": pvgis_typical_json(),
    "pvgis-hourly-json": pvgis_hourly_json(),
    "nasa-power-json": nasa_power_json(),
}
