"""Workbooks and Parquet files."""

from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hres_lib.inputs.tables import formats
from hres_lib.messages import InputError
from tests.inputs.support import KW, PLAIN, assert_right, read, saved, times


def workbook(folder, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "meter.xlsx")
    return folder / "meter.xlsx"


def sheet(header, row):
    return [header, *(row(t, KW[t.hour]) for t in times())]


STAMPED = sheet(["time", "kw"], lambda t, kw: [t, kw])
SHEETS = {
    "stamps": STAMPED,
    "a hair early": sheet(["time", "kw"], lambda t, kw: [t - timedelta(milliseconds=3), kw]),
    "date and time": sheet(["date", "time", "kw"], lambda t, kw: [t.date(), t.time(), kw]),
    "durations": sheet(["d", "t", "kw"], lambda t, kw: [t.date(), timedelta(hours=t.hour + 1), kw]),
    "text": sheet(["time", "kw"], lambda t, kw: [f"{t:%d.%m.%Y %H:%M}", str(kw).replace(".", ",")]),
    "some text": sheet(
        ["t", "kw"], lambda t, kw: [t, kw if t.hour % 2 else f"{kw}".replace(".", ",")]
    ),
    "away from the corner": [[], ["Report"], [], *([None, *row] for row in STAMPED), ["Sum", 0, 9]],
    "pasted csv": [[line] for line in PLAIN.splitlines()],
}


@pytest.mark.parametrize("form", SHEETS)
def test_sheet(tmp_path, form):
    assert_right(read(workbook(tmp_path, data=SHEETS[form])))


def test_a_number_with_three_decimals_is_never_thousands(tmp_path):
    rows = sheet(["t", "kw"], lambda t, _: [t, 1.234 if t.hour else "1,5"])
    assert read(workbook(tmp_path, data=rows)).values[:2].tolist() == [1.5, 1.234]


def test_the_sheet_is_found_by_its_data_or_its_column(tmp_path):
    cover = [["Account", 1234], ["Total", 55.5]]
    assert_right(read(workbook(tmp_path, cover=cover, empty=[], data=STAMPED)))
    path = workbook(tmp_path, solar=sheet(["time", "pv"], lambda t, _: [t, 1]), meter=STAMPED)
    assert_right(read(path, column="kw"))
    assert_right(read(path, sheet="Meter"))
    with pytest.raises(InputError, match="data on the sheets solar, meter"):
        read(path)
    with pytest.raises(InputError, match="Did you mean meter"):
        read(path, sheet="metre")


def test_a_file_is_known_by_its_content(tmp_path):
    assert_right(read(saved(tmp_path, PLAIN, "meter.xlsx")))
    assert_right(read(workbook(tmp_path, data=STAMPED).rename(tmp_path / "meter.csv")))


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Kolkata"])
@pytest.mark.parametrize("as_index", [True, False])
def test_parquet(tmp_path, zone, as_index):
    stamps = pd.DatetimeIndex(times(), tz=zone and "UTC")
    frame = pd.DataFrame({"time": stamps.tz_convert(zone) if zone else stamps})
    frame["kw"] = np.array(KW * 3, dtype=np.float32)
    (frame.set_index("time") if as_index else frame).to_parquet(tmp_path / "meter.parquet")
    assert_right(read(tmp_path / "meter.parquet"))


@pytest.mark.parametrize(
    ("content", "message"), [(b"PK\x03\x04torn", "as a workbook"), (b"PAR1torn", "damaged Parquet")]
)
def test_damaged_file(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, content))


def test_a_workbook_is_limited_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        read(workbook(tmp_path, data=STAMPED))


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_fills_the_memory(tmp_path):
    book = openpyxl.Workbook()
    for row in STAMPED:
        book.active.append(row)
    book.active["ZZ90000"] = "x"
    book.save(tmp_path / "meter.xlsx")
    with pytest.raises(InputError, match="reaches to cell ZZ90000"):
        read(tmp_path / "meter.xlsx")
