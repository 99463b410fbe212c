import shutil
import subprocess
import sys
from dataclasses import replace

import duckdb

from tests.support import DAY
from tests.warehouse.filling import plan
from warehouse.layout import Warehouse
from warehouse.query import run_query
from warehouse.reading import read_day
from warehouse.rows import schema
from warehouse.tables import TABLES
from warehouse.tables.declaration import number
from warehouse.writing import prepare, try_prepare, write


def client(warehouse, sql):
    with duckdb.connect(warehouse.database) as connection:
        return connection.execute(sql).fetchall()


def test_every_view_has_its_declared_columns_even_when_empty(warehouse):
    for table in TABLES.values():
        described = client(warehouse, f"DESCRIBE {table.name}")
        types = [(name, kind.replace(" WITH TIME ZONE", "TZ")) for name, kind, *_ in described]
        assert types == [(column.name, column.type) for column in table.columns]
    assert client(warehouse, "SELECT count(*) FROM targets") == [(0,)]


def test_a_column_added_later_reads_as_its_default_in_older_files(warehouse, monkeypatch, request):
    added = (number("loss_kwh", "", default=0), number("saving", ""))
    kpis = TABLES["kpis"]
    monkeypatch.setitem(TABLES, "kpis", replace(kpis, own_columns=kpis.own_columns + added))
    schema.cache_clear()
    request.addfinalizer(schema.cache_clear)
    prepare(warehouse)
    sql = "SELECT loss_kwh, saving FROM kpis WHERE site_id = 'a'"
    expected = [{"loss_kwh": 0, "saving": None}]
    assert client(warehouse, sql) == [(0, None)]
    assert run_query(warehouse, sql).to_pylist() == expected
    assert read_day(warehouse, "kpis", DAY, "a").select(expected[0]).to_pylist() == expected


def test_a_client_reads_them_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    relative = Warehouse(tmp_path.joinpath("data").relative_to(tmp_path))
    prepare(relative)
    write(relative, plan("a", 1))
    monkeypatch.chdir(tmp_path.parent)
    assert client(Warehouse(tmp_path / "data"), "SELECT date, cost FROM kpis") == [(DAY, 1)]


def test_a_copy_gets_views_of_its_own_and_keeps_the_users_tables(warehouse, tmp_path):
    client(warehouse, "CREATE TABLE mine AS SELECT 7 AS n")
    copy = Warehouse(shutil.copytree(warehouse.root, tmp_path / "copy"))
    write(copy, plan("ab", 2))
    try_prepare(copy)
    assert client(copy, "SELECT sum(cost), max(n) FROM kpis, mine") == [(4, 7)]
    assert client(warehouse, "SELECT sum(cost) FROM kpis") == [(2,)]


def test_nothing_waits_for_a_user_who_has_the_database_open(warehouse):
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, warehouse.database], **pipes) as user:
        user.stdout.readline()
        prepare(warehouse)
        write(warehouse, plan("a", 2))
        total = run_query(warehouse, "SELECT sum(cost) AS cost FROM kpis").to_pylist()
        user.communicate(b"\n")
    assert total == [{"cost": 3}]
