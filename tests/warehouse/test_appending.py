"""Tables that grow by appending."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from tests.support import DAY
from warehouse.appending import append, consolidate, fragments, read_rows, read_site, segments
from warehouse.layout import Warehouse
from warehouse.query import run_query
from warehouse.writing import prepare

COUNTS = "SELECT count(*), count(DISTINCT reason) FROM commands"


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def store(tmp_path, warnings):
    prepare(made := Warehouse(tmp_path / "data: [1]", warnings.append))
    return made


def add(store, numbers):
    for n in numbers:
        time = datetime(2027, 3, 1, tzinfo=UTC) + timedelta(seconds=n)
        row = {"site_id": "ab"[n % 2], "time": time, "command": "{}", "reason": str(n)}
        append(store, "commands", DAY, pa.Table.from_pylist([row]))


def counts(store):
    return tuple(column[0].as_py() for column in run_query(store, COUNTS).columns)


def test_appends_are_merged_as_they_come_and_a_day_ends_as_one_file(store):
    add(store, range(35))
    assert [segment.rows for segment in segments(store, "commands", DAY)] == [16, 16, 1, 1, 1]
    assert read_rows(store, "commands", [DAY], pc.field("site_id") == "a").num_rows == 18
    sizes = [read_site(store, "commands", [DAY], key).num_rows for key in ("a", "ab", "b", "c")]
    assert sizes == [18, 0, 17, 0]
    consolidate(store, "commands", DAY + timedelta(1))
    assert len(segments(store, "commands", DAY)) == 5
    consolidate(store, "commands", DAY + timedelta(2))
    assert (len(segments(store, "commands", DAY)), counts(store)) == (1, (35, 35))
    with duckdb.connect(store.database, read_only=True) as client:
        assert client.execute(f"{COUNTS} WHERE date = '{DAY}'").fetchone() == (35, 35)


@pytest.mark.parametrize("dies_in", ["replace", "unlink"])
def test_a_crash_in_a_merge_neither_loses_nor_doubles_a_row(store, monkeypatch, dies_in):
    def die(*_):
        raise KeyboardInterrupt

    add(store, range(3))
    with monkeypatch.context() as patch:
        patch.setattr(Path, dies_in, die)
        with pytest.raises(KeyboardInterrupt):
            consolidate(store, "commands", DAY + timedelta(2))
    assert counts(store) == (3, 3)
    add(store, [3])
    files = list(store.file("commands", DAY).parent.glob("*.parquet"))
    assert (counts(store), len(files)) == ((4, 4), len(segments(store, "commands", DAY)))


def test_a_query_outlasts_a_merge(store):
    add(store, range(3))
    opened = fragments(store, "commands")
    consolidate(store, "commands", DAY + timedelta(2))
    assert sum(fragment.count_rows() for fragment in opened) == 3


@pytest.mark.parametrize("reader", ["query", "rows", "merge"])
def test_a_damaged_segment_costs_only_its_own_rows(store, warnings, reader):
    add(store, range(3))
    segments(store, "commands", DAY)[1].path.write_bytes(b"PAR1 and no more")
    if reader == "rows":
        assert read_site(store, "commands", [DAY], "a").num_rows == 2
    elif reader == "merge":
        consolidate(store, "commands", DAY + timedelta(2))
    assert (counts(store), len(warnings)) == ((2, 2), 1)
