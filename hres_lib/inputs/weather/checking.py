"""Saying what was understood of a site's weather, for `hres check`."""

import numpy as np

from hres_lib.inputs.averaging import hourly_means
from hres_lib.inputs.describe import describe_record
from hres_lib.inputs.files import Files
from hres_lib.inputs.record import Record
from hres_lib.inputs.weather.dataset import QUANTITIES, Dataset
from hres_lib.inputs.weather.screening import place_doubts, record_doubts
from hres_lib.inputs.weather.sources import (
    needed_quantities,
    records_of,
    stored_weather,
    sun_place,
    wind_height_m,
)
from hres_lib.messages import InputError, amount
from hres_lib.site.model import Site
from hres_lib.site.weather import SERIES_KEYS, WeatherSource

_ANY_YEAR = 2025


def check_weather(site: Site, files: Files) -> tuple[list[str], list[str]]:
    """A line for the source and for each quantity, any warnings, and all faults. No network."""
    if (source := site.weather) is None:
        return [], []
    try:
        dataset = stored_weather(site, source, _ANY_YEAR, files)
    except InputError as error:
        return [], [f"{site.path}: weather: {fault}" for fault in error.faults]
    lines, faults = list[str](), list[str]()
    if not source.is_series_only:
        lines.append(f"weather: {_describe_source(source, dataset)}")
    vital = {*source.series, *(() if source.provider else needed_quantities(site))}
    for name in QUANTITIES:
        try:
            lines += _describe_quantity(site, source, dataset, name, files)
        except InputError as error:
            if name in vital or (source.file and not dataset.records and name in SERIES_KEYS):
                faults += error.faults
    try:
        sun_place(site, dataset)
    except InputError as error:
        faults += error.faults
    doubts = (*dataset.notes, *place_doubts(site, source, dataset, _ANY_YEAR))
    lines += [f"weather: Warning: {note.text}" for note in doubts]
    return lines, [f"{site.path}: weather: {fault}" for fault in dict.fromkeys(faults)]


def _describe_source(source: WeatherSource, dataset: Dataset) -> str:
    if source.provider:
        return "Open-Meteo, which is asked when a day is planned"
    where = f", for {dataset.place}" if source.file and dataset.place else ""
    return f"{dataset.label}: {dataset.form}{where}"


def _describe_quantity(
    site: Site, source: WeatherSource, dataset: Dataset, name: str, files: Files
) -> list[str]:
    if source.sample and name not in source.series:
        return []
    lines = []
    for record in records_of(name, site, source, dataset, files):
        parts = [describe_record(record, site.timezone), _range(record, name)]
        if name == "wind_speed_m_s":
            parts.append(f"at {wind_height_m(source, dataset):g} m")
        lines.append(f"weather.{name}: {'; '.join(parts)}")
        doubts = list(record.notes)
        if name == "ghi_w_m2":
            doubts += list(record_doubts(site, dataset, record, _ANY_YEAR, files).values())[:1]
        lines += [f"weather.{name}: Warning: {note.text}" for note in doubts]
    return lines


def _range(record: Record, name: str) -> str:
    quantity = QUANTITIES[name]
    values = hourly_means(record, quantity, int(record.starts[0])).values
    return (
        f"hourly means {amount(np.nanmin(values))} to {amount(np.nanmax(values))} {quantity.unit}"
    )
