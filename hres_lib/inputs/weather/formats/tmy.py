"""NREL's typical meteorological years, in their second and third formats."""

import re
from dataclasses import replace

import numpy as np

from hres_lib.clock import DAY_S, HOUR_S
from hres_lib.inputs.weather.dataset import Dataset, place_of
from hres_lib.inputs.weather.formats.rows import Rows, WeatherFile, number
from hres_lib.inputs.weather.formats.timeline import Timeline, typical_seconds, zone_offset_s
from hres_lib.inputs.zones import offset_name
from hres_lib.messages import InputError

_TMY2_HEADING = re.compile(
    r"\s*\d+\s.*\s([-+]?\d+)\s+([NS])\s*(\d+)\s+(\d+)\s+([EW])\s*(\d+)\s+(\d+)\s+-?\d"
)
_TMY2_TIME = {"month": slice(2, 4), "day": slice(4, 6), "hour": slice(6, 8)}
_TMY2_COLUMNS = {
    "ghi_w_m2": ("global horizontal", slice(16, 20), 1),
    "dni_w_m2": ("direct normal", slice(22, 26), 1),
    "dhi_w_m2": ("diffuse horizontal", slice(28, 32), 1),
    "temp_air_c": ("dry bulb", slice(66, 70), 10),
    "relative_humidity_pct": ("relative humidity", slice(78, 81), 1),
    "wind_speed_m_s": ("wind speed", slice(94, 97), 10),
}
"""Each field's place after the opening space, and its counts to a unit (the TMY2 manual)."""
_TMY2_WIDTH = 141

_TMY3_DATE, _TMY3_TIME = "date (mm/dd/yyyy)", "time (hh:mm)"
_TMY3_COLUMNS = {
    "ghi_w_m2": "ghi (w/m^2)",
    "dni_w_m2": "dni (w/m^2)",
    "dhi_w_m2": "dhi (w/m^2)",
    "temp_air_c": "dry-bulb (c)",
    "relative_humidity_pct": "rhum (%)",
    "wind_speed_m_s": "wspd (m/s)",
}


def read_tmy2(file: WeatherFile) -> list[Dataset]:
    """Fixed columns, with tenths of a degree and of a metre a second."""
    first_lines = file.sheet.text[:2000].decode(errors="ignore").split("\n")[:5]
    headings = (_TMY2_HEADING.match(text.lstrip('"')[:200]) for text in first_lines)
    if (heading := next(filter(None, headings), None)) is None:
        return []
    stripped = enumerate((text.strip(' \t"') for text in file.sheet.text.decode().split("\n")), 1)
    lines = {at: text for at, text in stripped if text[:8].isdecimal()}
    for at, text in lines.items():
        if len(text) != _TMY2_WIDTH:
            raise InputError(
                f"{file.sheet.label}, line {at}: the row has {len(text)} characters rather than "
                f"TMY2's {_TMY2_WIDTH}, so its columns cannot be told apart. Mend or remove it."
            )
    fields = _TMY2_TIME | {column: field for column, field, _ in _TMY2_COLUMNS.values()}
    cells = {column: [text[field] for text in lines.values()] for column, field in fields.items()}
    rows = Rows.of(file.sheet.label, cells, list(lines))
    month, day, hour = map(rows.numbers, _TMY2_TIME)
    zone_h = int(heading[1])
    timeline = Timeline.typical(rows, typical_seconds(rows, month, day, hour - 1), zone_h)
    records = {
        name: timeline.record(name, column, rows.numbers(column) / counts)
        for name, (column, _, counts) in _TMY2_COLUMNS.items()
    }
    place = place_of(_degrees(*heading.group(2, 3, 4)), _degrees(*heading.group(5, 6, 7)))
    form = f"TMY2, stamped at the end of each hour in {offset_name(zone_h * HOUR_S)}"
    return [Dataset(rows.label, form, records, place)]


def read_tmy3(file: WeatherFile) -> list[Dataset]:
    """A line about the station, then a table whose hours end from 01:00 to 24:00."""
    header = file.line_with(re.escape(_TMY3_DATE), re.escape(_TMY3_TIME))
    if header is None or file.line_with("data periods") is not None:
        return []
    # The name of the place may hold a comma, and a note may follow the numbers.
    above = [list(map(number, cells)) for cells in file.head[:header]]
    tails = [cells[end - 4 : end] for cells in above for end in range(len(cells), 3, -1)]
    zone_h, latitude, longitude, _ = next(
        (tail for tail in tails if np.isfinite(tail).all()), [np.nan] * 4
    )
    wanted = (_TMY3_TIME, *_TMY3_COLUMNS.values())
    rows = file.table(header, _TMY3_DATE, "|".join(map(re.escape, wanted)))
    if len(rows.table.columns[0].unique()) < 3 and rows.day_first is None:
        rows = replace(rows, day_first=False)
    days_s = rows.stamps(_TMY3_DATE).wall_s.astype(np.int64)
    ends_s = rows.stamps(_TMY3_TIME, dated=False).wall_s.astype(np.int64)
    starts_s = (ends_s - HOUR_S) % DAY_S
    # A spreadsheet shows 24:00 as 00:00 of the same day. Some publishers give it the next day's.
    moved_on = (ends_s == 0) & (np.diff(days_s, prepend=days_s[0]) != 0)
    days_s = np.where(moved_on, np.roll(days_s, 1), days_s)
    if file.find("type: time ?series"):  # SolarAnywhere writes real years in this format too.
        timeline = Timeline.dated(rows, days_s + starts_s - zone_offset_s(rows, zone_h))
    else:
        timeline = Timeline.typical(rows, days_s + starts_s, zone_h)
    form = f"TMY3, stamped at the end of each hour in {offset_name(zone_h * HOUR_S)}"
    return [
        Dataset(rows.label, form, timeline.records(_TMY3_COLUMNS), place_of(latitude, longitude))
    ]


def _degrees(side: str, degrees: str, minutes: str) -> float:
    return (int(degrees) + int(minutes) / 60) * (1 if side in "NE" else -1)
