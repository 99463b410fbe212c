"""Telling a weather file's format from its content."""

import json
import re
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from hres_lib.inputs.files import Files, as_utf8, read_bytes
from hres_lib.inputs.tables.formats import read_table
from hres_lib.inputs.tables.table import matching
from hres_lib.inputs.weather.dataset import Dataset
from hres_lib.inputs.weather.formats.epw import read_epw
from hres_lib.inputs.weather.formats.nasa_power import read_nasa_power_csv, read_nasa_power_json
from hres_lib.inputs.weather.formats.nsrdb import read_nsrdb
from hres_lib.inputs.weather.formats.open_meteo import read_open_meteo_csv, read_open_meteo_json
from hres_lib.inputs.weather.formats.pvgis import read_pvgis_csv, read_pvgis_json
from hres_lib.inputs.weather.formats.sheet import Sheet
from hres_lib.inputs.weather.formats.tmy import read_tmy2, read_tmy3
from hres_lib.messages import InputError
from hres_lib.site.weather import WeatherSource

_PARQUET, _WORKBOOKS = b"PAR1", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SHEET_READERS = (
    *(read_epw, read_tmy2, read_tmy3, read_pvgis_csv),
    *(read_nasa_power_csv, read_nsrdb, read_open_meteo_csv),
)
_JSON_READERS = (read_pvgis_json, read_nasa_power_json, read_open_meteo_json)
"""Each gives a dataset for every place in a file of its own format, and none for any other."""


def read_known_format(path: Path, source: WeatherSource, files: Files) -> list[Dataset]:
    """The weather of each place in a file. The list is empty if the file is of no known format."""
    raw = read_bytes(path)
    if raw.startswith(_PARQUET):
        return []
    if raw.startswith(_WORKBOOKS):
        read_table(path, files, source.sheet)  # It refuses a workbook that is damaged or too large.
        texts = list(_worksheets(path, source.sheet))
    else:
        texts = [as_utf8(raw).decode()]
        if re.match(r'\s*(\[\s*)?\{\s*["}]', texts[0]):
            return read_json(str(path), texts[0])
    decimal = {"point": ".", "comma": ",", None: None}[source.decimal]
    for text in texts:
        sheet = Sheet(path, text, decimal, source.day_first)
        if datasets := next(filter(None, (read(sheet) for read in _SHEET_READERS)), None):
            return datasets
    return []


def _worksheets(path: Path, name: str | None) -> Iterator[str]:
    """The sheet of this name, or else each sheet, as text with tabs."""
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    for title in workbook.sheet_names:
        if name is None or matching(name, [title]):
            rows = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
            yield "".join("\t".join(map(_written, row)) + "\n" for row in rows)


def _written(cell: object) -> str:
    if isinstance(cell, timedelta):
        return "{:02d}:{:02d}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return f"{cell:.12g}" if isinstance(cell, float) else " ".join(str(cell).splitlines())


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
