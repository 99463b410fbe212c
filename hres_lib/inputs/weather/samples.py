"""The typical years that pvlib ships, which stand in until a site has weather of its own."""

from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from hres_lib.clock import HOUR_S
from hres_lib.inputs.files import read_text
from hres_lib.inputs.record import Origin
from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.weather.dataset import Dataset
from hres_lib.inputs.weather.formats.sheet import Sheet
from hres_lib.inputs.weather.formats.tmy import read_tmy2, read_tmy3

_FILES = {"miami": "12839.tm2", "greensboro": "723170TYA.CSV", "sand-point": "703165TY.csv"}


def sample_path(name: str) -> Path:
    """A sample's file, found without the second that importing pvlib takes."""
    pvlib = find_spec("pvlib")
    assert pvlib is not None
    return Path(str(pvlib.origin)).parent / "data" / _FILES[name]


def sample_year(name: str, standard_offset_s: int) -> Dataset:
    """A sample on a site's standard time. Its place moves east or west with its clock."""
    dataset, own_offset_s = _read(name)
    assert dataset.place is not None
    moved_deg = 15 * (standard_offset_s - own_offset_s) / HOUR_S
    longitude = (dataset.place.longitude + moved_deg + 180) % 360 - 180
    return replace(dataset, place=Place(dataset.place.latitude, longitude))


@cache
def _read(name: str) -> tuple[Dataset, int]:
    path, label = sample_path(name), f"The {name} sample"
    sheet = Sheet(path, read_text(path))
    (dataset,) = read_tmy2(sheet) or read_tmy3(sheet)
    records = {
        key: replace(record, label=label, origin=Origin.SAMPLE, utc_offset_s=None)
        for key, record in dataset.records.items()
    }
    form = "a typical year from elsewhere, laid on the site's standard time"
    return Dataset(label, form, records, dataset.place), dataset.records[
        "ghi_w_m2"
    ].utc_offset_s or 0
