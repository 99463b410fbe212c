import pytest

from tests.live.servers import INITDB, MOSQUITTO, Mosquitto, Postgres


@pytest.fixture(autouse=True)
def _no_source_of_the_host(monkeypatch):
    for name in ("DATABASE_URL", "VRM_URL", "VRM_TOKEN", "MQTT_URL", "MQTT_CA_FILE"):
        monkeypatch.delenv(f"HRES_{name}", raising=False)


@pytest.fixture
def mosquitto():
    """The class, for a test that sets a broker up in its own way."""
    if not MOSQUITTO:
        pytest.skip("Mosquitto is not installed")
    return Mosquitto


@pytest.fixture
def broker(mosquitto, monkeypatch):
    with mosquitto() as server:
        monkeypatch.setenv("HRES_MQTT_URL", server.url)
        yield server


@pytest.fixture
def postgres(monkeypatch):
    if not INITDB:
        pytest.skip("the PostgreSQL server is not installed")
    with Postgres() as server:
        monkeypatch.setenv("HRES_DATABASE_URL", server.url)
        yield server
