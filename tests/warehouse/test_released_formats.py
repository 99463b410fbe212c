"""A warehouse as each release wrote it opens whole. These archives are never to be rewritten."""

import shutil
from datetime import date
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest

from tests.pipelines.desk import DRAINING
from warehouse.query import run_query

ARCHIVES = sorted(Path(__file__).parent.glob("format-*.zip"))


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
def test_every_value_is_still_there_and_planning_goes_on(desk, archive):
    root = desk.warehouse.root
    shutil.unpack_archive(archive, root)
    written = {path.parts[-3]: pq.ParquetFile(path).read() for path in root.glob("*/*/*.parquet")}
    assert len(written) == 17
    (soc_end,) = [
        row["soc_end"] for row in written["kpis"].to_pylist() if row["site_id"] == "clinic"
    ]

    desk.site("clinic", **DRAINING)
    desk.plan(date(2027, 3, 2))
    assert desk.day("kpis", date(2027, 3, 2), "clinic")["soc_start"] == pytest.approx(soc_end)
    with duckdb.connect(desk.warehouse.database, read_only=True) as client:
        for table, rows in written.items():
            query = f"SELECT {', '.join(rows.column_names)} FROM {table} WHERE date = '2027-03-01'"
            assert run_query(desk.warehouse, query).to_pylist() == rows.to_pylist()
            assert client.execute(f"SELECT count(*) FROM ({query})").fetchall() == [(len(rows),)]
            names = [name for name in client.table(table).columns if name != "date"]
            assert names[: rows.num_columns] == rows.column_names
