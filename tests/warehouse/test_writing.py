import errno
import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.support import DAY, ROOT
from tests.warehouse.filling import costs, plan, rows, snapshot
from warehouse.layout import Warehouse, WarehouseError, WriteError
from warehouse.query import run_query
from warehouse.reading import read_day
from warehouse.rows import to_rows
from warehouse.writing import Change, prepare, write


def test_new_rows_replace_only_their_own_sites(warehouse):
    write(warehouse, plan("ac", 2))
    assert costs(warehouse) == [("a", 2), ("b", 1), ("c", 2)]


def test_rows_can_replace_by_key(warehouse):
    for quantity, actual in ((["soc", "load_kw"], 1), (["soc"], 2)):
        new = rows("plan_vs_actual", "a" * len(quantity), quantity=quantity, actual=actual)
        write(warehouse, [Change("plan_vs_actual", DAY, new, ["site_id", "quantity"])])
    found = read_day(warehouse, "plan_vs_actual", DAY)
    assert found.select(["quantity", "actual"]).to_pydict() == {
        "quantity": ["load_kw", "soc"],
        "actual": [1, 2],
    }


def test_rows_must_have_the_declared_columns():
    with pytest.raises(ValueError, match="colour"):
        to_rows("site_status", {"site_id": "a", "colour": "red"})


def test_a_file_from_another_release_keeps_its_columns_and_gains_ours(warehouse):
    other = pa.table({"site_id": ["b"], "cost": [1.0], "later": ["kept"]})
    pq.write_table(other, warehouse.file("kpis", DAY))
    assert run_query(warehouse, "SELECT fuel_l FROM kpis").to_pylist() == [{"fuel_l": None}]
    write(warehouse, plan("a", 2))
    assert read_day(warehouse, "kpis", DAY)["later"].to_pylist() == [None, "kept"]


def test_writers_at_the_same_time_all_land(warehouse):
    days = [DAY, DAY + timedelta(1)]
    changes = [plan(site_id, 3, day) for site_id in "cdefgh" for day in days]
    with ThreadPoolExecutor(len(changes)) as threads:
        list(threads.map(write, itertools.repeat(warehouse), changes))
    assert [[site_id for site_id, _ in costs(warehouse, day)] for day in days] == [
        list("abcdefgh"),
        list("cdefgh"),
    ]


KILLED_AT_EVERY_STEP = """
import itertools, os, shutil, signal, sys
from pathlib import Path
from tests.warehouse.filling import plan
from warehouse.layout import Warehouse
from warehouse.writing import write

source, changes = Path(sys.argv[1]), plan("a", 2)
for step in itertools.count():
    copy = shutil.copytree(source, source.parent / f"killed-{step}")
    if not os.fork():
        left = itertools.count(step, -1)
        def hook(event, _):
            if event.startswith(("open", "os.", "shutil.")) and next(left) == 0:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(hook)
        write(Warehouse(copy), changes)
        os._exit(0)
    if os.wait()[1] == 0:
        break
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
def test_a_kill_before_any_file_operation_leaves_the_old_plan_or_the_new(warehouse):
    script = [sys.executable, "-c", KILLED_AT_EVERY_STEP, warehouse.root]
    subprocess.run(script, check=True, cwd=ROOT, timeout=240)
    plan_rows = set()
    for copy in map(Warehouse, warehouse.root.parent.glob("killed-*")):
        assert costs(copy) in ([("a", 1), ("b", 1)], [("a", 2), ("b", 1)])
        write(copy, plan("c", 5))
        message = read_day(copy, "site_status", DAY, ["a"])["message"][0].as_py()
        assert costs(copy) == [("a", int(message)), ("b", 1), ("c", 5)]
        assert not list(copy.staging.iterdir())
        plan_rows.add(message)
    assert plan_rows == {"1", "2"}


def test_a_full_disk_changes_nothing(warehouse, monkeypatch):
    before, real = snapshot(warehouse.root), pq.write_table

    def fill_up(table, file, **options):
        if "status" in table.column_names:
            file.write(b"PAR1")
            raise OSError(errno.ENOSPC, "write failed")
        real(table, file, **options)

    with monkeypatch.context() as patch:
        patch.setattr(pq, "write_table", fill_up)
        with pytest.raises(WriteError, match="No space left on device"):
            write(warehouse, plan("a", 2))
    assert snapshot(warehouse.root) == before
    write(warehouse, plan("a", 2))
    assert costs(warehouse) == [("a", 2), ("b", 1)]


def test_a_newer_format_is_refused_untouched(warehouse):
    warehouse.format_file.write_text('{"format": 99}')
    before = snapshot(warehouse.root)
    for use in (prepare, lambda w: write(w, plan("a", 2)), lambda w: run_query(w, "SELECT 1")):
        with pytest.raises(WarehouseError, match="is in format 99"):
            use(warehouse)
    assert snapshot(warehouse.root) == before
