import pytest

from tests.warehouse.filling import plan
from warehouse.layout import Warehouse
from warehouse.writing import prepare, write


@pytest.fixture
def warehouse(tmp_path):
    """Sites a and b have a plan that costs 1. The folder's name would trip SQL and globs."""
    warehouse = Warehouse(tmp_path / "it's [my] dätä")
    prepare(warehouse)
    write(warehouse, plan("ab", 1))
    return warehouse
