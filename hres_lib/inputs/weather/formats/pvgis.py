"""PVGIS's typical years and hourly series, as CSV or JSON. Both are stamped in UTC."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hres_lib.arrays import Ints
from hres_lib.clock import HOUR_S
from hres_lib.inputs.renewables.pv import ghi_from_poa_w_m2
from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.series.record import Record
from hres_lib.inputs.weather.dataset import SUNSHINE, Dataset, place_of
from hres_lib.inputs.weather.formats.rows import Rows, WeatherFile, number
from hres_lib.inputs.weather.formats.timeline import Timeline
from hres_lib.messages import Note

_NUMBER = r"\s*([-+\u2212]?\d+(?:\.\d+)?)"
OFFSET_LINE = rf"irradiance time offset \(h\):{_NUMBER}"
_TYPICAL_TIME, _HOURLY_TIME = "time(utc)", "time"
_COLUMNS = {
    "ghi_w_m2": "g(h)",
    "dni_w_m2": "gb(n)",
    "dhi_w_m2": "gd(h)",
    "temp_air_c": "t2m",
    "relative_humidity_pct": "rh",
    "wind_speed_m_s": "ws10m",
}
_ON_PLANE, _PARTS_ON_PLANE = "g(i)", ("gb(i)", "gd(i)", "gr(i)")
_WANTED = (*_COLUMNS.values(), _ON_PLANE, *_PARTS_ON_PLANE)


def read_pvgis_csv(file: WeatherFile) -> list[Dataset]:
    """A few lines about the place, the table, and a legend."""
    header = file.line_with(r"time(\(utc\))?", r"g[bd]?\([hi]\)|t2m")
    if header is None or not file.find(r"^latitude \(decimal degrees\)|\b\d{8}:\d{4}\b"):
        return []

    def stated(pattern: str) -> float:
        found = file.find(pattern)
        return number(found and found[1])

    time = _TYPICAL_TIME if _TYPICAL_TIME in file.names(header) else _HOURLY_TIME
    rows = file.table(header, time, "|".join(map(re.escape, _WANTED)))
    place = place_of(stated(rf"latitude.*?:{_NUMBER}"), stated(rf"longitude.*?:{_NUMBER}"))
    if _TYPICAL_TIME in rows.names:
        return [_typical_year(rows, place, stated(OFFSET_LINE))]
    return [_hourly(rows, place, stated(f"slope:{_NUMBER}"), stated(f"azimuth:{_NUMBER}"))]


def read_pvgis_json(label: str, document: Any) -> list[Dataset]:
    """`inputs` tells of the place and the plane, and `outputs` holds an object for each hour."""
    if not isinstance(document, dict) or not {"inputs", "outputs"} <= document.keys():
        return []
    outputs, location = document["outputs"], document["inputs"]["location"]
    hours = outputs.get("tmy_hourly") or outputs["hourly"]
    rows = Rows.of(label, {name: [hour.get(name) for hour in hours] for name in hours[0]})
    place = place_of(number(location["latitude"]), number(location["longitude"]))
    if _TYPICAL_TIME in rows.names:
        return [_typical_year(rows, place, number(location.get("irradiance_time_offset")))]
    fixed = document["inputs"].get("mounting_system", {}).get("fixed", {})
    slope_deg, from_south_deg = (fixed.get(key, {}).get("value") for key in ("slope", "azimuth"))
    return [_hourly(rows, place, number(slope_deg), number(from_south_deg))]


def typical_records(
    timeline: Timeline, columns: Mapping[str, str], sun_s: int | None
) -> dict[str, Record]:
    """Rows stamped on the hour, whose sunshine was seen `sun_s` later, where that is known."""
    records = timeline.records(columns)
    if sun_s is not None:
        sunshine = {name: columns[name] for name in SUNSHINE}
        records |= timeline.shifted(sun_s).records(sunshine, "instant")
    return records


def _typical_year(rows: Rows, place: Place | None, offset_h: float) -> Dataset:
    utc_s = _seconds(rows, _TYPICAL_TIME)
    past_hour_s = utc_s % HOUR_S
    sun_s = round(offset_h * HOUR_S) if abs(offset_h) <= 1 else int(np.median(past_hour_s)) or None
    records = typical_records(Timeline.typical(rows, utc_s - past_hour_s, 0), _COLUMNS, sun_s)
    return Dataset(rows.label, "a PVGIS typical year, in UTC", records, place)


def _hourly(rows: Rows, place: Place | None, slope_deg: float, from_south_deg: float) -> Dataset:
    """The light is that on the plane which the download asked for."""
    timeline = Timeline.dated(rows, _seconds(rows, _HOURLY_TIME))
    records = timeline.shifted(-(timeline.times_s % HOUR_S)).records(_COLUMNS)
    dataset = Dataset(rows.label, "a PVGIS hourly series, in UTC", records, place)
    parts = (_ON_PLANE,) if _ON_PLANE in rows.names else _PARTS_ON_PLANE
    if not set(parts) <= set(rows.names):
        return dataset
    poa_w_m2 = np.sum([rows.numbers(part) for part in parts], axis=0)
    light = timeline.record("ghi_w_m2", " + ".join(parts), poa_w_m2, "instant")
    if slope_deg == 0:
        return replace(dataset, records={"ghi_w_m2": light, **records})
    if place is None or np.isnan(slope_deg + from_south_deg):
        lack = (
            f"{rows.label} holds the light on a plane that tracks the sun or is not described, "
            "rather than on level ground. Download it again, fixed and with a slope of 0."
        )
        return replace(dataset, lacking={"ghi_w_m2": lack})
    level_w_m2 = ghi_from_poa_w_m2(
        slope_deg, 180 + from_south_deg, place, light.starts, light.values
    )
    remark = Note(
        f"{rows.label} holds the light on a plane with a slope of {slope_deg:g} degrees, from "
        "which that on level ground was worked out. A download with a slope of 0 is more exact."
    )
    records = {"ghi_w_m2": replace(light, values=level_w_m2), **records}
    return replace(dataset, records=records, notes=(remark,))


def _seconds(rows: Rows, column: str) -> Ints:
    return rows.stamps(column).wall_s.astype(np.int64)
