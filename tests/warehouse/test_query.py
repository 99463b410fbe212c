import pytest

from tests.support import DAY
from tests.warehouse.filling import snapshot
from warehouse.layout import Warehouse, WarehouseError
from warehouse.query import run_query
from warehouse.tables import TABLES


def test_a_query_sees_the_rows_with_their_date(warehouse):
    sql = "WITH k AS (FROM KPIS) SELECT site_id, date FROM k JOIN site_status USING (site_id, date)"
    assert run_query(warehouse, f"{sql} ORDER BY 1;").to_pydict() == {
        "site_id": ["a", "b"],
        "date": [DAY, DAY],
    }


def test_the_tables_can_be_listed(warehouse):
    assert set(run_query(warehouse, "SHOW TABLES")["name"].to_pylist()) == set(TABLES)


def test_columns_of_one_name_are_told_apart(warehouse):
    assert len(set(run_query(warehouse, "SELECT 1 AS a, 2 AS a").column_names)) == 2


@pytest.mark.parametrize(
    "sql",
    [
        "COPY (SELECT 1) TO '{file}'",
        "WITH x AS (COPY (SELECT 1) TO '{file}') SELECT 1",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '{file}'",
        "SELECT 1; COPY (SELECT 1) TO '{file}'",
        "DROP VIEW kpis",
        "DELETE FROM kpis",
        "ATTACH '{file}.duckdb'",
        "SET enable_external_access = true",
    ],
)
def test_a_query_can_change_nothing(warehouse, sql):
    before = snapshot(warehouse.root)
    with pytest.raises(WarehouseError):
        run_query(warehouse, sql.format(file=str(warehouse.file("kpis", DAY)).replace("'", "''")))
    assert snapshot(warehouse.root) == before


def test_an_unknown_table_is_answered_with_the_known_ones(warehouse):
    with pytest.raises(WarehouseError, match="The tables are site_status, weather"):
        run_query(warehouse, "FROM kpi")


def test_a_missing_warehouse_is_not_made(tmp_path):
    with pytest.raises(WarehouseError, match="Run `hres plan` first"):
        run_query(Warehouse(tmp_path / "data"), "SELECT 1")
    assert not list(tmp_path.iterdir())
