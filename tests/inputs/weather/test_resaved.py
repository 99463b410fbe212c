"""Weather files after a spreadsheet or an editor has had them."""

import csv
import io
import random
import re
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from tests.inputs.weather.support import FILES, TABLES, assert_is_the_day, weather_of


def _cells(text):
    return list(csv.reader(text.splitlines()))


def _written(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue()


def _padded(text):
    rows = _cells(text)
    return _written(row + [""] * (max(map(len, rows)) - len(row)) for row in rows)


def _continental(text):
    rows = [[re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in _cells(text)]
    return _written(rows, delimiter=";")


def _shuffled(text):
    lines = text.splitlines()
    data = [at for at, line in enumerate(lines) if re.match(r"\d\d\S", line) and len(line) > 25]
    data = [at for at in data if "FARM" not in lines[at]]
    for at, line in zip(
        data, random.Random(1).sample([lines[at] for at in data], len(data)), strict=True
    ):
        lines[at] = line
    return "\n".join(lines) + "\n"


def _local_dates(text):
    text = re.sub(r"(\d{4})-(\d\d)-(\d\d)T", r"\3/\2/\1 ", text)
    return re.sub(r"0(\d/\d\d/1985),0?(\d+:00)", r"\1,\2:00", text).replace(",24:00", ",0:00")


WAYS = {
    "padded": _padded,
    "continental": _continental,
    "tabs": lambda text: _written(_cells(text), delimiter="\t"),
    "quoted": lambda text: _written(_cells(text), quoting=csv.QUOTE_ALL),
    "blank lines": lambda text: text.replace("\n", "\r\r\n"),
    "title and total": lambda text: f"Weather at the farm\n\n{text}\nTotal,,1234\n",
    "upper case": str.upper,
    "shuffled": _shuffled,
    "local dates": _local_dates,
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", TABLES)
def test_a_resaved_table_reads_the_same(saved, name, way):
    weather = weather_of(saved(WAYS[way](TABLES[name])))
    assert_is_the_day(weather, humidity=name != "pvgis-hourly")
    assert weather.notes == ()


@pytest.mark.parametrize("name", ["epw", "nsrdb", "open-meteo"])
def test_each_line_kept_in_one_quoted_cell(saved, name):
    text = _written(([line] for line in TABLES[name].splitlines()), quoting=csv.QUOTE_ALL)
    assert_is_the_day(weather_of(saved(text)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "ascii"])
@pytest.mark.parametrize("name", ["open-meteo", "tmy2", "nasa-power-json"])
def test_any_encoding(saved, name, encoding):
    assert_is_the_day(weather_of(saved(FILES[name], encoding)))


def _typed(cell):
    if re.fullmatch(r"-?[\d.]+", cell):
        return float(cell)
    if re.fullmatch(r"\d\d:00", cell):
        return timedelta(1) if cell == "24:00" else time.fromisoformat(cell)
    if re.fullmatch(r"\d\d/\d\d/\d{4}", cell):
        return datetime.strptime(cell, "%m/%d/%Y")
    return datetime.fromisoformat(cell) if re.match(r"\d{4}-", cell) else cell


@pytest.mark.parametrize("name", TABLES)
def test_a_workbook_with_typed_cells(tmp_path, name):
    book = openpyxl.Workbook()
    for row in _cells(TABLES[name]):
        book.active.append(list(map(_typed, row)))
    book.save(tmp_path / "weather.xlsx")
    assert_is_the_day(weather_of(tmp_path / "weather.xlsx"), humidity=name != "pvgis-hourly")


def test_thousands_are_not_decimals(saved):
    text = _continental(FILES["nsrdb"]).replace(";680;", ";1.020;")
    assert weather_of(saved(text)).ghi_w_m2[11] == 1020
