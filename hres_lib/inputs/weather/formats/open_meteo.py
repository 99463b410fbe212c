"""Open-Meteo's weather: its replies in JSON, and its exports as CSV or a workbook."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from hres_lib.clock import HOUR_S
from hres_lib.inputs.renewables.sun import Place, approximate_sun
from hres_lib.inputs.series.record import Record
from hres_lib.inputs.weather.dataset import (
    QUANTITIES,
    STANDARD_WIND_HEIGHT_M,
    SUNSHINE,
    Dataset,
    nearest_standard_height,
    place_of,
)
from hres_lib.inputs.weather.formats.rows import Rows, WeatherFile, number
from hres_lib.inputs.weather.formats.timeline import Marks, Timeline, zone_offset_s
from hres_lib.inputs.zones import offset_name
from hres_lib.messages import InputError

_VARIABLES = {
    "ghi_w_m2": "shortwave_radiation",
    "dni_w_m2": "direct_normal_irradiance",
    "dhi_w_m2": "diffuse_radiation",
    "temp_air_c": "temperature_2m",
    "relative_humidity_pct": "relative_?humidity_2m",
    "wind_speed_m_s": r"wind_?speed_(?P<height>\d+)m",
}
_DARK_DEG = -10
"""With the sun below this elevation, the day's last hour is dark."""
_BEAM_ON_LEVEL = "direct_radiation"
_WEATHER = f"({'|'.join((*_VARIABLES.values(), _BEAM_ON_LEVEL))})"
_ENDING = r"(?P<instant>_instant)?(?P<model>_(?!max|min|mean|sum|clear)\w+)? ?(\((?P<unit>.*)\))?"
_NOT_HOURLY = "is from Open-Meteo, but holds no hourly weather. Export its hourly variables."


def read_open_meteo_csv(file: WeatherFile) -> list[Dataset]:
    """A table of places, then one for each of the current, quarter-hourly, hourly and daily."""
    about = file.line_with("latitude", "utc_offset_seconds")
    if about is None:
        return []
    titles = [at for at, line in enumerate(file.sheet.lines) if "time" in line.lower()]
    headers = [at for at in titles if at > about and "time" in file.names(at)]
    tables = [
        file.table(header, "time", f"location_id|{_WEATHER}{_ENDING}", end)
        for header, end in pairwise([*headers, len(file.sheet.lines)])
        if any(re.fullmatch(_WEATHER + _ENDING, name) for name in file.names(header))
    ]
    if not tables:
        raise InputError(f"{file.sheet.label} {_NOT_HOURLY}")
    rows = max(tables, key=lambda rows: (len(rows.table) > 1, len(rows.names)))
    names, listed = file.names(about), filter(None, file.head[about + 1 : headers[0]])
    places = [dict(zip(names, cells, strict=False)) for cells in listed] or [{}]
    if "location_id" not in rows.names:
        return [_dataset(rows, places[0])]
    ids = rows.numbers("location_id")
    return [_dataset(rows.where(ids == number(at.get("location_id"))), at) for at in places]


def read_open_meteo_json(label: str, document: Any) -> list[Dataset]:
    """An object for one place, or an array of them."""
    replies = document if isinstance(document, list) else [document]
    if not all(isinstance(reply, dict) and "latitude" in reply for reply in replies):
        return []
    datasets = []
    for reply in replies:
        block = next((name for name in ("hourly", "minutely_15") if name in reply), None)
        if block is None:
            raise InputError(f"{label} {_NOT_HOURLY}")
        units = reply.get(f"{block}_units", {})
        columns = {
            f"{name} ({units[name]})" if name != "time" and name in units else name: values
            for name, values in reply[block].items()
        }
        datasets.append(_dataset(Rows.of(label, columns), reply))
    return datasets


def _timeline(rows: Rows, zone_h: float) -> tuple[Timeline, str]:
    """Stamps keep one offset throughout, whatever the zone's name and the season."""
    stamps = rows.stamps("time")
    if np.isfinite(stamps.offset_s).all():
        utc_s, clock = stamps.wall_s - stamps.offset_s, "UTC"
    else:
        utc_s, clock = stamps.wall_s - zone_offset_s(rows, zone_h), offset_name(zone_h * HOUR_S)
    timeline = Timeline.dated(rows, utc_s.astype(np.int64))
    if timeline.step_s == HOUR_S and timeline.times_s[0] % HOUR_S and not math.isnan(zone_h):
        # The service reads its values at the offset's whole hours, and labels them with all of it.
        timeline = timeline.shifted(round(math.fmod(zone_h, 1) * HOUR_S))
    return timeline, clock


def _dataset(rows: Rows, about: Mapping[str, Any]) -> Dataset:
    timeline, clock = _timeline(rows, number(about.get("utc_offset_seconds")) / HOUR_S)
    place = place_of(number(about.get("latitude")), number(about.get("longitude")))
    form = f"Open-Meteo, in {clock}, with the sunshine stamped at the end of its interval"
    records, lacking, wind_height_m = {}, {}, STANDARD_WIND_HEIGHT_M
    for name, variable in _VARIABLES.items():
        found = _columns_of(rows, variable)
        if len(found) > 1:
            lacking[name] = (
                f"{rows.label} has {name} from several models ({found[0][0]}, {found[1][0]}). "
                "Export it from one."
            )
        elif found:
            records[name] = _record(timeline, name, found[0])
            wind_height_m = float(found[0].groupdict().get("height", wind_height_m))
    beams = _columns_of(rows, _BEAM_ON_LEVEL)
    if "ghi_w_m2" not in records and "dhi_w_m2" in records and len(beams) == 1:
        beam = _record(timeline, "ghi_w_m2", beams[0])
        records["ghi_w_m2"] = replace(beam, values=beam.values + records["dhi_w_m2"].values)
    for name in records.keys() & SUNSHINE:
        records[name] = _to_midnight(records[name], place)
    return Dataset(rows.label, form, records, place, wind_height_m, lacking)


def _to_midnight(sunshine: Record, place: Place | None) -> Record:
    """An export ends at 23:00, so it lacks its last hour's sunshine. In the dark there is none."""
    end_s = sunshine.starts[-1:] + sunshine.step_s
    if place is None or sunshine.values[-1] != 0 or approximate_sun(place, end_s)[0] > _DARK_DEG:
        return sunshine
    return replace(
        sunshine, starts=np.append(sunshine.starts, end_s), values=np.append(sunshine.values, 0)
    )


def _columns_of(rows: Rows, variable: str) -> list[re.Match[str]]:
    """A variable's columns: means rather than instants, and the wind nearest to 10 m."""
    found = [match for name in rows.names if (match := re.fullmatch(variable + _ENDING, name))]
    found = [match for match in found if not match["instant"]] or found
    found = [match for match in found if not match["model"]] or found
    heights_m = {match: float(match.groupdict().get("height", 0)) for match in found}
    return nearest_standard_height(heights_m)


def _record(timeline: Timeline, name: str, column: re.Match[str]) -> Record:
    marks: Marks = "end" if name in SUNSHINE and not column["instant"] else "instant"
    unit = column["unit"] or ("km/h" if name == "wind_speed_m_s" else None)
    values = timeline.rows.converted(column[0], unit, QUANTITIES[name])
    return timeline.record(name, column[0].partition(" (")[0], values, marks)
