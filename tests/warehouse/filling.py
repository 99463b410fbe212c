"""Small warehouses for tests."""

from datetime import UTC, datetime

import pyarrow as pa

from tests.support import DAY
from warehouse.reading import read_day
from warehouse.rows import of_sites, schema, to_rows
from warehouse.writing import Change


def rows(table, site_ids, **columns):
    """A row for each site, NULL in every column that is not given."""
    given = {**dict.fromkeys(schema(table).names), "site_id": list(site_ids), **columns}
    return pa.table(to_rows(table, given))


def plan(site_ids, cost, day=DAY):
    """Changes to two tables that belong together: the status's message is the cost."""
    status = rows("site_status", site_ids, message=str(cost), planned_at=datetime.now(UTC))
    return [
        Change("kpis", day, rows("kpis", site_ids, cost=cost), of_sites(site_ids)),
        Change("site_status", day, status, of_sites(site_ids)),
    ]


def costs(warehouse, day=DAY):
    found = read_day(warehouse, "kpis", day)
    return list(zip(found["site_id"].to_pylist(), found["cost"].to_pylist(), strict=True))


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
