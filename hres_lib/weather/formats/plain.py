"""A plain table of weather, whose columns are known by their names."""

import re
from collections.abc import Sequence
from pathlib import Path

from hres_lib.inputs.columns import read_record
from hres_lib.inputs.files import Files
from hres_lib.inputs.record import Record
from hres_lib.inputs.table import read_table
from hres_lib.inputs.units import SPEED, unit_within, words
from hres_lib.messages import InputError
from hres_lib.site.series import FileSeries
from hres_lib.site.weather import TABLE_KEYS, WeatherSource
from hres_lib.weather.dataset import (
    PARTS_OF_GHI,
    QUANTITIES,
    STANDARD_WIND_HEIGHT_M,
    SUNSHINE,
    Dataset,
    nearest_standard_height,
)

_LIGHT = "irradiance|irradiation|radiation|insolation|irr|rad"
_NAMES = {
    "ghi_w_m2": (
        r"ghi|g h|glob ?hor\w*|global horizontal|allsky sfc sw dwn|shortwave radiation|ssrd",
        rf"(solar ?|global ?)?({_LIGHT})|global(strahlung)?|pyranometer|swdown|sw in",
    ),
    "dni_w_m2": ("dni|gb n|direct normal|allsky sfc sw dni",),
    "dhi_w_m2": ("dhi|gd h|diffuse|diff hor|allsky sfc sw diff",),
    "temp_air_c": (
        r"(air|ambient|amb|outdoor|outside) ?(temp\w*|t)|(temp\w*|t) ?(air|amb\w*|out\w*|2 ?m)"
        r"|dry ?bulb|tdry|lufttemperatur",
        r"temp(erature?|eratura|érature)?",
    ),
    "relative_humidity_pct": (
        r"rel(ative)? ?hum\w*|rh(um|2m)?",
        r"hum(idity|idité|edad)?|humidade|(luft)?feuchte|luftfeuchtigkeit",
    ),
    "wind_speed_m_s": (
        r"wind ?(speed|spd|velocity|geschwindigkeit)(\d+m)?|wspd|ws(\d+m)?",
        r"wind|vent|viento",
    ),
}
"""Patterns for the words of a name, the surest first."""
_NEVER = "max|min|maximum|minimum|hi|high|low|std|sd|dev|flag|qc|quality|source|uncert\\w*"
_NOT_LEVEL = r"clear\w*|clrsky|cs|tilt\w*|poa|gti|plane|inclined|array|module|panel|uv|net|toa"
_OTHER_THINGS = {
    "ghi_w_m2": rf"{_NOT_LEVEL}|direct|beam|diffuse|normal|dni|dhi|\w*terrestrial|long ?wave"
    r"|infrared|thermal|reflected|daily|total|cumulative|accumulated",
    "dni_w_m2": _NOT_LEVEL,
    "dhi_w_m2": f"{_NOT_LEVEL}|fraction",
    "temp_air_c": r"dew\w*|wet\w*|module|panel|pv|cell|soil|ground|surface|water|sea|batt\w*"
    r"|inverter|in|indoor|inside|room|apparent|feels|sky|logger|cpu|cabinet|engine|coolant",
    "relative_humidity_pct": "specific|absolute|ratio|soil|in|indoor|inside|room|kg",
    "wind_speed_m_s": r"gusts?|dir\w*|deg\w*|bearing|chill|run|power|turbine|[km]?wh?|u|v",
}
"""Words that show a column to hold something else."""
_OPEN_METEO_SUN = "shortwave_radiation|diffuse_radiation|direct_normal_irradiance"


def read_plain_table(path: Path, source: WeatherSource, timezone: str, files: Files) -> Dataset:
    """Each quantity is read as a file series would be. `timezone` is the site's."""
    table = read_table(path, files, source.sheet)
    if "ALLSKY_SFC_SW_DWN" in map(str.upper, table.names) and source.timezone is None:
        raise InputError(
            f"{table.label} is from NASA POWER, but has lost the heading that says whether it is "
            "in UTC or solar time. Put it back, or add weather.timezone."
        )
    records, lacking, height_m = {}, {}, None
    for name in QUANTITIES:
        columns = _columns_for(name, table.names)
        if len(columns) == 1:
            try:
                records[name] = _record(path, name, columns[0], source, timezone, files)
            except InputError as error:
                lacking[name] = str(error)
            if name == "wind_speed_m_s":
                height_m = height_in_name_m(columns[0])
        elif name not in PARTS_OF_GHI:
            listed = table.listed([table.names.index(column) for column in columns or table.names])
            lacking[name] = (
                f"{table.label} has {'several columns' if columns else 'no column known'} for "
                f"{QUANTITIES[name].name} among {listed}. Name the right one, as in "
                f"weather.{name}: {{file: {path.name}, column: ...}}."
            )
    return Dataset(
        table.label, "a plain table", records, None, height_m or STANDARD_WIND_HEIGHT_M, lacking
    )


def height_in_name_m(column: str) -> float | None:
    """The height that a wind column's name gives, as in `WS50M` or `Wind at 30 m (m/s)`."""
    found = re.search(r"(?i)(\d+(?:\.\d+)?) ?m(?![a-z/]|[ _]s\b)", column)
    return float(found[1]) or None if found else None


def _columns_for(name: str, names: Sequence[str]) -> list[str]:
    """The columns with the surest names and, of winds, those at the height nearest to 10 m."""
    spelt = {column: re.sub(r"\bin (?=\W?deg|[cfk]$|%)", "", words(column)) for column in names}
    other = re.compile(rf"\b({_NEVER}|{_OTHER_THINGS[name]})\b")
    found: list[str] = []
    for pattern in _NAMES[name]:
        found = found or [
            column
            for column, text in spelt.items()
            if (match := re.search(rf"\b({pattern})\b", text))
            and not other.search(text.replace(match[0], ""))
        ]
    if name == "wind_speed_m_s":
        heights_m = {column: height_in_name_m(column) or STANDARD_WIND_HEIGHT_M for column in found}
        nearest = nearest_standard_height(heights_m)
        return [column for column in found if nearest and heights_m[column] == heights_m[nearest]]
    return found


def _record(
    path: Path, name: str, column: str, source: WeatherSource, timezone: str, files: Files
) -> Record:
    """Open-Meteo's names keep its conventions, even in a table without its heading."""
    keys = source.model_dump(include=set(TABLE_KEYS), exclude_defaults=True)
    if name in SUNSHINE and re.fullmatch(rf"({_OPEN_METEO_SUN})( \(.*)?", column):
        keys.setdefault("stamp", "end")
    spec = FileSeries.model_construct(file=path, column=(column,), **keys)
    record = read_record(spec, QUANTITIES[name], timezone, files)
    is_open_meteo = any(
        re.match(_OPEN_METEO_SUN, n) for n in read_table(path, files, source.sheet).names
    )
    if name == "wind_speed_m_s" and is_open_meteo and not unit_within(column, SPEED):
        raise InputError(
            f"{record.label} states no unit, and Open-Meteo gives km/h unless asked for another. "
            f"Add weather.{name}: {{file: {path.name}, column: {column}, unit: km/h}}."
        )
    return record
