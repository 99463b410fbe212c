"""NASA POWER's hourly data for a point, as CSV or JSON."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hres_lib.arrays import Ints
from hres_lib.clock import HOUR_S
from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.weather.dataset import QUANTITIES, Dataset, nearest_standard_height, place_of
from hres_lib.inputs.weather.formats.rows import Rows, WeatherFile, number
from hres_lib.inputs.weather.formats.timeline import Timeline, clock_seconds
from hres_lib.inputs.zones import offset_name
from hres_lib.messages import InputError

_TIME = ("year", "mo", "dy", "hr")
_COLUMNS = {
    "ghi_w_m2": "allsky_sfc_sw_dwn",
    "dni_w_m2": "allsky_sfc_sw_dni",
    "dhi_w_m2": "allsky_sfc_sw_diff",
    "temp_air_c": "t2m",
    "relative_humidity_pct": "rh2m",
}
_WIND_HEIGHTS_M = {"ws2m": 2.0, "ws10m": 10.0, "ws50m": 50.0}
_PARAMETERS = (*_COLUMNS.values(), *_WIND_HEIGHTS_M)
_NOT_HOURLY = "is from NASA POWER, but holds no hours for one point. Download its hourly data."


def read_nasa_power_csv(file: WeatherFile) -> list[Dataset]:
    """A heading with the place, the clock and the units, then the table."""
    if not file.find("-(begin|end) header-|nasa/power") or file.find("^data periods"):
        return []
    header = file.line_with(*_TIME)
    if header is None:
        raise InputError(f"{file.sheet.label} {_NOT_HOURLY}")
    rows = file.table(header, "year", "|".join((*_TIME, *_PARAMETERS)))
    where = file.find(r"latitude (\S+) longitude (\S+)")
    clock = file.find(r"through \S+ in (utc|lst)")
    units = {
        column: found[1]
        for column in rows.names
        if (found := file.find(rf"^{column} .*\(([^()]*)\)$"))
    }
    clock_s = clock_seconds(rows, *map(rows.numbers, _TIME))
    place = place_of(*map(number, where.groups())) if where else None
    return [_dataset(rows, clock_s, clock[1] if clock else "", place, units)]


def read_nasa_power_json(label: str, document: Any) -> list[Dataset]:
    """GeoJSON, with each parameter's values keyed by their hour."""
    if not isinstance(document, dict) or not {"properties", "header"} <= document.keys():
        return []
    parameters = document["properties"]["parameter"]
    stamps = sorted({stamp for hours in parameters.values() for stamp in hours})
    if not all(re.fullmatch(r"\d{10}", stamp) for stamp in stamps):
        raise InputError(f"{label} {_NOT_HOURLY}")
    rows = Rows.of(
        label, {name: list(map(hours.get, stamps)) for name, hours in parameters.items()}
    )
    parts = np.array([(at[:4], at[4:6], at[6:8], at[8:]) for at in stamps], dtype=np.float64)
    longitude, latitude = document["geometry"]["coordinates"][:2]
    units = {name.lower(): about["units"] for name, about in document["parameters"].items()}
    clock = document["header"].get("time_standard", "")
    place = place_of(number(latitude), number(longitude))
    return [_dataset(rows, clock_seconds(rows, *parts.T), clock, place, units)]


def _dataset(
    rows: Rows, clock_s: Ints, clock: str, place: Place | None, units: Mapping[str, str]
) -> Dataset:
    """Stamps mark the start. Local solar time, the default, is that of 15 degree bands."""
    zone_h, form = 0, "NASA POWER, stamped at the start of each hour in "
    if clock.upper() == "UTC":
        form += "UTC"
    elif place is None:
        raise InputError(
            f"{rows.label}: its heading gives neither UTC nor a longitude for local solar time. "
            "Put back the first lines, as they were downloaded."
        )
    else:
        zone_h = round(place.longitude / 15)
        form += f"solar time ({offset_name(zone_h * HOUR_S)})"
        form += "" if clock else ", which is its default: the file names no clock"
    timeline = Timeline.dated(rows, clock_s - zone_h * HOUR_S)
    winds = {column: m for column, m in _WIND_HEIGHTS_M.items() if column in rows.names}
    (wind,) = nearest_standard_height(winds) or ["ws10m"]
    records = {
        name: timeline.record(
            name, column, rows.converted(column, units.get(column), QUANTITIES[name])
        )
        for name, column in {**_COLUMNS, "wind_speed_m_s": wind}.items()
        if column in rows.names
    }
    return Dataset(rows.label, form, records, place, _WIND_HEIGHTS_M[wind])
