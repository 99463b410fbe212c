"""A plain table of weather, whose columns are known by their names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hres_lib.inputs.files import Files
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.record import Record
from hres_lib.inputs.tables.formats import read_table
from hres_lib.inputs.tables.table import TextTable
from hres_lib.inputs.units import SPEED, unit_within, words
from hres_lib.inputs.weather.dataset import (
    QUANTITIES,
    STANDARD_WIND_HEIGHT_M,
    Dataset,
    nearest_standard_height,
)
from hres_lib.messages import InputError, Note
from hres_lib.site.series import FileSeries
from hres_lib.site.weather import TABLE_KEYS, WeatherSource

_LIGHT = "irradiance|irradiation|radiation|insolation|irr|rad"
_NAMES = {
    "ghi_w_m2": (
        r"ghi|g g?h|glob ?hor\w*|global horiz\w*|allsky sfc sw dwn|shortwave radiation|ssrd|swgdn",
        rf"(solar ?|global ?)?({_LIGHT})|global(strahlung)?|pyranometer|swdown|sw in|slr ?k? ?w",
    ),
    "dni_w_m2": ("dni|gb n|direct normal|allsky sfc sw dni",),
    "dhi_w_m2": ("dhi|dif|gd h|diffuse|diff hor|allsky sfc sw diff",),
    "temp_air_c": (
        r"(air|ambient|amb|outdoor|outside) ?(temp\w*|tc?)|(temp\w*|t) ?(air|amb\w*|out\w*|2 ?m)"
        r"|dry ?bulb|tdry|lufttemperatur",
        r"temp(erature?|eratura|érature)?|ta",
    ),
    "relative_humidity_pct": (
        r"rel(ative)? ?hum\w*|rh(um|2m)?",
        r"hum(idity|idité|edad)?|humidade|(luft)?feuchte|luftfeuchtigkeit",
    ),
    "wind_speed_m_s": (
        r"wind ?(speed|spd|velocity|geschwindigkeit)(\d+m)?|wspd|wind ?vel|ws(\d+m)?",
        r"wind|vent|viento",
    ),
}
"""Patterns for the words of a name, the surest first."""
_NEVER = "max|min|maximum|minimum|hi|high|low|std|sd|dev|flag|qc|quality|source|uncert\\w*"
_NOT_LEVEL = r"clear\w*|clrsky|cs|tilt\w*|poa|gti|plane|inclined|array|module|panel|uv|net|toa"
_OTHER_THINGS = {
    "ghi_w_m2": rf"{_NOT_LEVEL}|direct|beam|diffuse|normal|dni|dhi|\w*terrestrial|long ?wave"
    r"|infrared|thermal|reflected|daily|total|cumulative|accumulated|power|active|reactive",
    "dni_w_m2": _NOT_LEVEL,
    "dhi_w_m2": f"{_NOT_LEVEL}|fraction",
    "temp_air_c": r"dew\w*|wet\w*|module|panel|pv|cell|soil|ground|surface|water|sea|batt\w*"
    r"|inverter|in|indoor|inside|room|apparent|feels|sky|logger|cpu|cabinet|engine|coolant",
    "relative_humidity_pct": "specific|absolute|ratio|soil|in|indoor|inside|room|kg",
    "wind_speed_m_s": r"gusts?|dir\w*|deg\w*|bearing|chill|run|power|turbine|[km]?wh?|u|v",
}
"""Words that show a column to hold something else."""
_OPEN_METEO_SUN = re.compile(r"(shortwave_radiation|diffuse_radiation|direct_normal_irradiance)\b")


def read_plain_table(path: Path, source: WeatherSource, timezone: str, files: Files) -> Dataset:
    """Each quantity is read as a file series would be. `timezone` is the site's."""
    table = read_table(path, files, source.sheet)
    if "ALLSKY_SFC_SW_DWN" in map(str.upper, table.names) and source.timezone is None:
        raise InputError(
            f"{table.label} is from NASA POWER, but has lost the heading that says whether it is "
            "in UTC or solar time. Put it back, or add weather.timezone."
        )
    records, lacking, height_m = {}, {}, STANDARD_WIND_HEIGHT_M
    for name in QUANTITIES:
        try:
            column = _column_for(name, table, path)
            records[name] = _record(path, name, column, source, timezone, files)
        except InputError as error:
            lacking[name] = str(error)
        else:
            if name == "wind_speed_m_s":
                height_m = height_in_name_m(column) or height_m
    return Dataset(table.label, "a plain table", records, None, height_m, lacking)


def height_in_name_m(column: str) -> float | None:
    """The height that a wind column's name gives, as in `WS50M` or `Wind at 30 m (m/s)`."""
    found = re.search(r"(?i)(\d+(?:\.\d+)?) ?m(?![a-z/]|[ _]s\b)", column)
    return (float(found[1]) or None) if found else None


def _column_for(name: str, table: TextTable, path: Path) -> str:
    numeric = [n for n, kind in zip(table.names, table.kinds, strict=True) if kind != "text"]
    columns = _candidates(name, numeric)
    series = f"weather.{name}: {{file: {path.name}, column:"
    if len(columns) != 1:
        listed = table.listed([table.names.index(column) for column in columns or table.names])
        raise InputError(
            f"{table.label} has {'several columns' if columns else 'no column that is known'} for "
            f"{QUANTITIES[name].name} among {listed}. Name the right one, as in {series} ...}}."
        )
    is_open_meteo = any(map(_OPEN_METEO_SUN.match, table.names))
    if is_open_meteo and name == "wind_speed_m_s" and not unit_within(columns[0], SPEED):
        raise InputError(
            f"{table.label} states no unit for {columns[0]}, and Open-Meteo gives km/h unless it "
            f"is asked for another. Say which, as in {series} {columns[0]}, unit: km/h}}."
        )
    return columns[0]


def _candidates(name: str, names: Sequence[str]) -> list[str]:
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
        return nearest_standard_height(heights_m)
    return found


def _record(
    path: Path, name: str, column: str, source: WeatherSource, timezone: str, files: Files
) -> Record:
    """Open-Meteo's sunshine is stamped at its end, even in a table without its heading."""
    keys = source.model_dump(include=set(TABLE_KEYS), exclude_defaults=True)
    if _OPEN_METEO_SUN.match(column):
        keys.setdefault("stamp", "end")
    spec = FileSeries.model_construct(file=path, column=(column,), **keys)
    record = read_record(spec, QUANTITIES[name], timezone, files)
    if name == "wind_speed_m_s" and not unit_within(column, SPEED):
        text = (
            f"{record.label} names no unit. If it is not m/s, add "
            f"weather.{name}: {{file: {path.name}, column: {column}, unit: km/h}} or the like."
        )
        return replace(record, notes=(*record.notes, Note(text)))
    return record
