import logging

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_bug_is_logged(caplog):
    """A planner whose fast result fails the audit logs an error, and carries on another way."""
    yield
    logged = [each for each in caplog.get_records("call") if each.name.startswith("hres_lib")]
    assert [each.getMessage() for each in logged if each.levelno >= logging.ERROR] == []


@pytest.fixture
def desk(tmp_path):
    from tests.pipelines.desk import Desk

    return Desk(tmp_path)
