"""Damaged and stray files, and folders with awkward names."""

from dataclasses import replace

import duckdb
import pyarrow.parquet as pq
import pytest

from tests.support import DAY
from tests.warehouse.filling import costs, plan
from warehouse.layout import Warehouse
from warehouse.query import run_query
from warehouse.writing import prepare, write

TOTAL = "SELECT sum(cost) AS cost FROM kpis"


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def warehouse(warehouse, warnings):
    return replace(warehouse, warn=warnings.append)


def test_a_damaged_file_is_set_aside_whole_and_writing_goes_on(warehouse, warnings):
    warehouse.file("kpis", DAY).write_bytes(b"damaged")
    write(warehouse, plan("a", 2))
    (kept,) = warehouse.damaged("kpis", DAY).iterdir()
    assert (kept.read_bytes(), costs(warehouse)) == (b"damaged", [("a", 2)])
    assert [str(kept) in warning for warning in warnings] == [True]


@pytest.mark.parametrize("read", [costs, lambda warehouse: run_query(warehouse, TOTAL)])
def test_one_flipped_bit_in_a_value_is_found(warehouse, warnings, read):
    path = warehouse.file("kpis", DAY)
    with pq.ParquetFile(path) as file:
        chunk = file.metadata.row_group(0).column(file.schema_arrow.names.index("cost"))
    content = bytearray(path.read_bytes())
    content[chunk.data_page_offset - 1] ^= 1  # The last byte of the dictionary: 1.0's exponent.
    path.write_bytes(content)
    read(warehouse)
    assert not path.exists()
    assert "checksum" in warnings[0]


def test_stray_files_are_ignored(warehouse, warnings):
    path = warehouse.file("kpis", DAY)
    for stray in ("._part.parquet", "part (copy).parquet", "../.DS_Store", "../old.parquet"):
        (path.parent / stray).write_bytes(b"junk")
    with duckdb.connect(warehouse.database) as client:
        assert client.execute(TOTAL).fetchall() == [(2,)]
    assert (run_query(warehouse, TOTAL).to_pylist(), warnings) == ([{"cost": 2}], [])


@pytest.mark.parametrize("name", ["a:b", "why?", "100%25", "date=x"])
def test_any_folder_name_will_do(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    warehouse = Warehouse((tmp_path / name).relative_to(tmp_path))
    prepare(warehouse)
    write(warehouse, plan("ab", 1))
    assert costs(warehouse) == [("a", 1), ("b", 1)]
    assert run_query(warehouse, TOTAL).to_pylist() == [{"cost": 2}]
    with duckdb.connect(warehouse.database.resolve()) as client:
        assert client.execute(TOTAL).fetchall() == [(2,)]
