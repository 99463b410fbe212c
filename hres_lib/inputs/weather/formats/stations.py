"""Formats that pvlib reads as they are published: CAMS, and the BSRN and USCRN stations."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hres_lib.inputs.weather.dataset import STANDARD_WIND_HEIGHT_M, Dataset, place_of
from hres_lib.inputs.weather.formats.rows import Rows
from hres_lib.inputs.weather.formats.timeline import Marks, Timeline
from hres_lib.messages import InputError

_VARIABLES = {
    "ghi_w_m2": "ghi",
    "dni_w_m2": "dni",
    "dhi_w_m2": "dhi",
    "temp_air_c": "temp_air",
    "relative_humidity_pct": "relative_humidity",
    "wind_speed_m_s": "wind_speed",
}


class _Format(NamedTuple):
    name: str
    opening: bytes
    """A pattern for its first lines."""
    reader: str
    """In `pvlib.iotools`. Each gives times in UTC."""
    marks: Marks
    wind_height_m: float = STANDARD_WIND_HEIGHT_M


_FORMATS = (
    _Format("CAMS", rb"(?s)#.*\n# Observation period;", "read_cams", "start"),
    _Format("BSRN", rb"\*[UC]0001\s", "read_bsrn", "start"),
    _Format("USCRN", rb"\s*\d{5}(?: \d{8} \d{4}){2}(?: +\S+){18}\n", "read_crn", "end", 1.5),
)


def read_with_pvlib(path: Path, text: bytes) -> list[Dataset]:
    """The weather in a file of one of these formats, or none for any other file."""
    form = next((form for form in _FORMATS if re.match(form.opening, text[:20_000])), None)
    if form is None:
        return []
    from pvlib import iotools

    read: Callable[[Path], Any] = getattr(iotools, form.reader)
    try:
        found = read(path.resolve())
        data, about = found if isinstance(found, tuple) else (found, found.iloc[0])
        utc_s = data.index.tz_convert("UTC").as_unit("s").asi8
        columns = {n: data[v].to_numpy(np.float64) for n, v in _VARIABLES.items() if v in data}
        latitude, longitude = float(about["latitude"]), float(about["longitude"])
        rows = Rows.of(str(path), {name: values.tolist() for name, values in columns.items()})
    except (AttributeError, LookupError, NameError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} seems to be from {form.name}, but is not as it was published, with a row "
            f"for each hour or less ({str(error)[:80]}). Download it again."
        ) from None
    if form.name == "CAMS" and "solar time" in str(about.get("Time reference")).lower():
        raise InputError(f"{path} is in true solar time. Download it in universal time.")
    timeline = Timeline.dated(rows, utc_s)
    records = {
        name: timeline.record(name, _VARIABLES[name], values, form.marks)
        for name, values in columns.items()
    }
    described = f"{form.name}, stamped at the {form.marks} of each row in UTC"
    return [
        Dataset(str(path), described, records, place_of(latitude, longitude), form.wind_height_m)
    ]
