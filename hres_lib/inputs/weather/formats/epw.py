"""EnergyPlus weather files (EPW), and PVGIS's own way of writing them."""

import numpy as np

from hres_lib.clock import HOUR_S
from hres_lib.inputs.weather.dataset import Dataset, place_of
from hres_lib.inputs.weather.formats.pvgis import OFFSET_LINE, typical_records
from hres_lib.inputs.weather.formats.rows import WeatherFile, number
from hres_lib.inputs.weather.formats.timeline import Timeline, typical_seconds
from hres_lib.inputs.zones import offset_name

_FIELDS = 35
_TIME = {"year": 0, "month": 1, "day": 2, "hour": 3, "minute": 4}
_COLUMNS = {
    "temp_air_c": ("dry bulb", 6),
    "relative_humidity_pct": ("relative humidity", 8),
    "ghi_w_m2": ("global horizontal", 13),
    "dni_w_m2": ("direct normal", 14),
    "dhi_w_m2": ("diffuse horizontal", 15),
    "wind_speed_m_s": ("wind speed", 21),
}


def read_epw(file: WeatherFile) -> list[Dataset]:
    """Hours run from 1 to 24 and mark the end, in the standard time that the first line gives.

    PVGIS gives the local zone there too, but writes its rows in UTC.
    """
    first, periods = file.line_with("location"), file.line_with("data periods")
    if first is None or periods is None:
        return []
    # Counted from the end, since the name of a place may hold a comma.
    latitude, longitude, zone_h, _ = map(number, ["", "", "", *file.head[first]][-4:])
    rows = file.rows(periods + 1, _TIME | dict(_COLUMNS.values()), _FIELDS)
    hour, minute = rows.numbers("hour"), rows.numbers("minute")
    rows.require((hour >= 1) & (hour <= 24), "the hour is not one from 1 to 24, as in EPW")
    per_hour = number([*file.head[periods], "", ""][2])
    if per_hour > 1:
        hour = hour + np.where(minute == 0, 60, minute) / 60 - 1 / per_hour
    clock_s = typical_seconds(rows, rows.numbers("month"), rows.numbers("day"), hour - 1)
    columns = {name: column for name, (column, _) in _COLUMNS.items()}

    offset = file.find(OFFSET_LINE)
    if offset or file.find("^location unknown - unknown ecmwf/era"):
        timeline = Timeline.typical(rows, clock_s, 0)
        sun_s = round((number(offset[1]) + 1) * HOUR_S) if offset else None
        records = typical_records(timeline, columns, sun_s)
        form = "EPW from PVGIS, in UTC whatever its first line says"
    else:
        records = Timeline.typical(rows, clock_s, zone_h).records(columns)
        form = f"EPW, stamped at the end of each row in {offset_name(zone_h * HOUR_S)}"
    return [Dataset(rows.label, form, records, place_of(latitude, longitude))]
