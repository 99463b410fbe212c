"""NREL's National Solar Radiation Database, and other files in the layout of its SAM program."""

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.clock import HOUR_S
from hres_lib.inputs.weather.dataset import Dataset, place_of
from hres_lib.inputs.weather.formats.rows import WeatherFile, number
from hres_lib.inputs.weather.formats.timeline import Marks, Timeline, clock_seconds, zone_offset_s
from hres_lib.inputs.zones import offset_name
from hres_lib.messages import InputError

_TIME = ("year", "month", "day", "hour")
_COLUMNS = {
    "ghi_w_m2": ("ghi", "gh", "global"),
    "dni_w_m2": ("dni", "dn", "beam"),
    "dhi_w_m2": ("dhi", "df", "diffuse"),
    "temp_air_c": ("temperature", "tdry", "dry bulb"),
    "relative_humidity_pct": ("relative humidity", "rh", "rhum"),
    "wind_speed_m_s": ("wind speed", "wspd"),
}


def read_nsrdb(file: WeatherFile) -> list[Dataset]:
    """Two lines about the place, then readings at instants in the fixed `Time Zone`.

    `Local Time Zone` is not that of the stamps. Rows with no minute are means from their hour on.
    """
    about, header = file.line_with("lat(itude)?", "time zone|tz"), file.line_with(*_TIME)
    if header is None and file.line_with("source", "location id", "time zone") is not None:
        raise InputError(
            f"{file.sheet.label} is from the NSRDB, but has no table with Year, Month, Day and "
            "Hour. Download it again."
        )
    if about is None or header is None:
        return []
    below = next(filter(None, file.head[about + 1 :]), [])
    stated = dict(zip(file.head[about], map(number, below), strict=False))
    latitude, longitude, zone_h = (
        stated.get(long, stated.get(short, np.nan))
        for long, short in (("latitude", "lat"), ("longitude", "lon"), ("time zone", "tz"))
    )
    known = [column for columns in _COLUMNS.values() for column in columns]
    rows = file.table(header, "year", "|".join((*_TIME, "minute", *known)))
    year, month, day, hour = map(rows.numbers, _TIME)
    marks: Marks = "instant" if "minute" in rows.names else "start"
    if hour.min() > 0 and hour.max() == 24:
        hour, marks = hour - 1, "start"
    if marks == "instant":
        hour = hour + rows.numbers("minute") / 60
    clock_s = clock_seconds(rows, year, month, day, hour)
    if _is_typical(year, month):
        timeline = Timeline.typical(rows, clock_s, zone_h)
    else:
        timeline = Timeline.dated(rows, clock_s - zone_offset_s(rows, zone_h))
    columns = {name: c for name, options in _COLUMNS.items() for c in options if c in rows.names}
    stamps = "read at instants" if marks == "instant" else "in hourly means"
    form = f"NSRDB, {stamps} in {offset_name(zone_h * HOUR_S)}"
    return [
        Dataset(rows.label, form, timeline.records(columns, marks), place_of(latitude, longitude))
    ]


def _is_typical(year: Floats, month: Floats) -> bool:
    """Whether each month is there once, and they are from more years than a year can span."""
    months = np.unique(12 * year + month)
    return len(months) == len(np.unique(month)) and bool(np.ptp(months) >= 12)
