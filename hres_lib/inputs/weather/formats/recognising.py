"""Telling a weather file's format from its content."""

import json
import re
from pathlib import Path

from hres_lib.inputs.files import read_bytes
from hres_lib.inputs.tables.formats import worksheets
from hres_lib.inputs.tables.numbers import DECIMAL_MARKS
from hres_lib.inputs.tables.table import matching
from hres_lib.inputs.weather.dataset import Dataset
from hres_lib.inputs.weather.formats.epw import read_epw
from hres_lib.inputs.weather.formats.nasa_power import read_nasa_power_csv, read_nasa_power_json
from hres_lib.inputs.weather.formats.nsrdb import read_nsrdb
from hres_lib.inputs.weather.formats.open_meteo import read_open_meteo_csv, read_open_meteo_json
from hres_lib.inputs.weather.formats.pvgis import read_pvgis_csv, read_pvgis_json
from hres_lib.inputs.weather.formats.rows import WeatherFile
from hres_lib.inputs.weather.formats.stations import read_with_pvlib
from hres_lib.inputs.weather.formats.tmy import read_tmy2, read_tmy3
from hres_lib.messages import InputError
from hres_lib.site.weather import WeatherSource

_SHEET_READERS = (
    *(read_tmy2, read_epw, read_tmy3, read_pvgis_csv),
    *(read_nasa_power_csv, read_nsrdb, read_open_meteo_csv),
)
_JSON_READERS = (read_pvgis_json, read_nasa_power_json, read_open_meteo_json)
"""Each gives a dataset for every place in a file of its own format, and none for any other."""


def read_known_format(path: Path, source: WeatherSource) -> list[Dataset]:
    """The weather of each place in a file. The list is empty if the file is of no known format."""
    for title, sheet in worksheets(str(path), read_bytes(path)).items():
        if title and source.sheet and not matching(source.sheet, [title]):
            continue
        if not title and re.match(rb'\s*(\[\s*)?\{\s*["}]', sheet.text):
            return read_json(sheet.label, sheet.text.decode())
        if not title and (datasets := read_with_pvlib(path, sheet.text)):
            return datasets
        file = WeatherFile(sheet, DECIMAL_MARKS[source.decimal], source.day_first)
        for read in _SHEET_READERS:
            if datasets := read(file):
                return datasets
    return []


def read_json(label: str, text: str) -> list[Dataset]:
    """The weather of each place in a JSON document, of which there is at least one."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{label} is not whole JSON ({error}). Download it again.") from None
    if isinstance(document, dict) and document.get("error") and "reason" in document:
        raise InputError(
            f"{label} holds an error from Open-Meteo rather than weather ({document['reason']}). "
            "Download it again."
        )
    try:
        datasets = next(filter(None, (read(label, document) for read in _JSON_READERS)), [])
    except (AttributeError, LookupError, TypeError, ValueError):
        datasets = []
    if not datasets:
        raise InputError(
            f"{label} is JSON, but not hourly weather as PVGIS, NASA POWER or Open-Meteo give it. "
            "Download it again, or save it as a table."
        )
    return datasets
