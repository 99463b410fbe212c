"""A site's weather file or sample year, and what the site needs of it."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

from hres_lib.calendars import leaves
from hres_lib.clock import HOUR_S
from hres_lib.inputs.files import Files, read_text
from hres_lib.inputs.renewables.sun import Place, pvlib_folder
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.record import Origin, Record
from hres_lib.inputs.tables.delimited import Worksheet
from hres_lib.inputs.weather.dataset import (
    QUANTITIES,
    STANDARD_WIND_HEIGHT_M,
    Dataset,
    stated_place,
)
from hres_lib.inputs.weather.formats.plain import height_in_name_m, read_plain_table
from hres_lib.inputs.weather.formats.recognising import read_known_format
from hres_lib.inputs.weather.formats.rows import WeatherFile
from hres_lib.inputs.weather.formats.tmy import read_tmy2, read_tmy3
from hres_lib.inputs.zones import standard_offset_s
from hres_lib.messages import InputError, Note
from hres_lib.site.model import Site
from hres_lib.site.needs import weather_needs
from hres_lib.site.series import DataSeries
from hres_lib.site.weather import TABLE_KEYS, WeatherSource

_NO_DATASET = Dataset("The site file", "series", {})
_SAMPLE_FILES = {"miami": "12839.tm2", "greensboro": "723170TYA.CSV", "sand-point": "703165TY.csv"}


def offline_weather(site: Site, source: WeatherSource, year: int, files: Files) -> Dataset:
    """All that can be read without the provider. The year settles the site's standard time."""
    if source.sample:
        return sample_year(source.sample, standard_offset_s(year, site.timezone))
    if source.file is None:
        return _NO_DATASET
    path = source.file
    key = os.path.realpath(path), *(getattr(source, key) for key in TABLE_KEYS)
    datasets = files.once(("weather", *key), lambda: read_known_format(path, source))
    if not datasets:
        return files.once(
            ("plain weather", *key, site.timezone),
            lambda: read_plain_table(path, source, site.timezone, files),
        )
    dataset = datasets[0] if len(datasets) == 1 else _nearest(site, path, datasets)
    if unused := [key for key in ("timezone", "stamp", "time_column") if getattr(source, key)]:
        note = Note(f"weather.{unused[0]} is not used, since {dataset.label} is {dataset.form}.")
        return replace(dataset, notes=(*dataset.notes, note))
    return dataset


def _nearest(site: Site, path: Path, datasets: list[Dataset]) -> Dataset:
    here = stated_place(site)
    if here is None:
        raise InputError(
            f"{path} holds the weather of {len(datasets)} places. "
            "Add the site's latitude and longitude, and the nearest is used."
        )
    return min(datasets, key=lambda at: here.distance_km(at.place) if at.place else float("inf"))


def needed_quantities(site: Site) -> list[str]:
    """Those that the site's equipment cannot do without."""
    return list(dict.fromkeys(name for _, name in weather_needs(site)))


def records_of(
    name: str, site: Site, source: WeatherSource, dataset: Dataset, files: Files
) -> list[Record]:
    """The records behind a quantity: those of the files in its series, or else the dataset's."""
    if name not in source.series:
        return [dataset.record(name)]
    specs = (leaf for leaf in leaves(source.series[name]) if isinstance(leaf, DataSeries))
    return [read_record(spec, QUANTITIES[name], site.timezone, files) for spec in specs]


def sun_place(site: Site, dataset: Dataset) -> Place | None:
    """The site's coordinates, or else those of its weather. A tilted array needs one or other."""
    place = stated_place(site) or dataset.place
    if place is None and (tilted := [name for name, pv in site.pv.items() if pv.tilt_deg]):
        raise InputError(
            f"pv.{tilted[0]} is tilted, but {dataset.label} does not say where it is from. "
            "Add the site's latitude and longitude."
        )
    return place


def wind_height_m(source: WeatherSource, dataset: Dataset) -> float:
    """As the site file says, or else as the data does."""
    if source.wind_height_m or source.wind_speed_m_s is None:
        return source.wind_height_m or dataset.wind_height_m
    specs = (leaf for leaf in leaves(source.wind_speed_m_s) if isinstance(leaf, DataSeries))
    heights_m = (height_in_name_m(column) for spec in specs for column in spec.column)
    return next(filter(None, heights_m), STANDARD_WIND_HEIGHT_M)


def sample_path(name: str) -> Path:
    """A sample's file."""
    return pvlib_folder() / "data" / _SAMPLE_FILES[name]


@cache
def sample_year(name: str, standard_offset_s: int) -> Dataset:
    """A sample on a site's standard time. Its place moves east or west with its clock."""
    dataset, own_offset_s = _read_sample(name)
    assert dataset.place is not None
    moved_deg = 15 * (standard_offset_s - own_offset_s) / HOUR_S
    longitude = (dataset.place.longitude + moved_deg + 180) % 360 - 180
    return replace(dataset, place=Place(dataset.place.latitude, longitude))


@cache
def _read_sample(name: str) -> tuple[Dataset, int]:
    """A sample without a clock, and the offset from UTC at which it was recorded."""
    path, label = sample_path(name), f"The {name} sample"
    file = WeatherFile(Worksheet(str(path), read_text(path).encode()), ".")
    (dataset,) = read_tmy2(file) or read_tmy3(file)
    records = {
        key: replace(record, label=label, origin=Origin.SAMPLE, utc_offset_s=None)
        for key, record in dataset.records.items()
    }
    form = "a typical year from elsewhere, laid on the site's standard time"
    own_offset_s = dataset.records["ghi_w_m2"].utc_offset_s or 0
    return Dataset(label, form, records, dataset.place), own_offset_s
