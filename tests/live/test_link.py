"""`hres link` against a real broker, and each rule of failing safe."""

import json
import signal
import subprocess
import threading
import time
from collections import defaultdict
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from jinja2 import Template

from hres_lib.inputs import telemetry
from hres_lib.inputs.live import checking
from hres_lib.inputs.live.broker import Broker, Message
from pipelines.fleet.checking import check_fleet
from pipelines.link import service
from pipelines.link.demo import demonstrate
from pipelines.link.service import Link
from pipelines.settings import UsageError
from tests.live.servers import HOST
from tests.pipelines.desk import DIESEL, LOSSLESS
from warehouse.layout import WriteError

NOON_S = datetime(2027, 3, 1, 12, tzinfo=UTC).timestamp()
EMPTY, FULL = 0, 95
"""States of charge at which the generator must run, and need not."""


def live(*names, **keys):
    return {name: {"mqtt": "a/meter", "field": name, **keys} for name in names}


def village(*measured, generator=(), **keys):
    return {
        "battery": {**LOSSLESS, "initial_soc": 0.5},
        "generators": {"diesel": {**DIESEL, "min_kw": 3, **dict(generator)}},
        "loads": {"homes": {"kw": 2}},
        "telemetry": live("soc", "load_kw", *measured),
        **keys,
    }


class Client:
    """A site's own controller. It sees every topic."""

    def __init__(self, broker):
        self.broker, self.seen = broker, defaultdict(list)
        self.until(lambda: self.seen["connected"])

    def until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + 300
        while not (value := condition()):
            assert time.monotonic() < deadline, dict(self.seen)
            meanwhile()
            for event in self.broker.events(0.05):
                if isinstance(event, Message):
                    self.seen[event.topic].append(event.payload.decode())
                elif not event.fault:
                    self.broker.subscribe(["#"])
                    self.seen["connected"].append(True)
        return value

    def last(self, topic):
        return json.loads(self.seen[topic][-1]) if self.seen[topic] else {}

    def send(self, **readings):
        self.broker.publish("a/meter", json.dumps({"load_kw": 2, **readings}))

    def silence(self, reason):
        """Wait until the link is silent for this reason."""
        self.until(lambda: reason in self.last("hres/a/status").get("reason", ""))


class Bench:
    """A link in a thread, on a clock that the test sets."""

    def __init__(self, desk, client):
        self.desk, self.client, self.now_s = desk, client, NOON_S

    @contextmanager
    def running(self):
        self.client.seen.pop("hres/a/status", None)
        link = Link(self.desk.sites, self.desk.warehouse, clock=lambda: self.now_s)
        thread = threading.Thread(target=link.run, args=[stop := threading.Event()])
        thread.start()
        try:
            self.client.until(lambda: self.client.last("hres/a/status").get("state") == "silent")
            yield
        finally:
            stop.set()
            thread.join()

    def command(self, minutes, **readings):
        """The answer to readings that are sent so long after noon."""
        self.now_s, client = NOON_S + 60 * minutes, self.client
        client.send(**readings)
        stamp = f"{datetime.fromtimestamp(self.now_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
        client.until(lambda: client.last("hres/a/command").get("readings_at") == stamp)
        return client.last("hres/a/command")

    def runs(self, minutes, **readings):
        return self.command(minutes, **readings)["generators"]["diesel"]["run"]


@pytest.fixture
def client(broker):
    with closing(Broker()) as connection:
        yield Client(connection)


@pytest.fixture
def bench(desk, client, monkeypatch):
    """The state of charge may jump at will, unless a test restores the tolerance."""
    monkeypatch.setattr(telemetry, "SOC_TOLERANCE", 1)
    monkeypatch.setattr(service, "_WATCH_S", 0.1)
    monkeypatch.setattr(service, "_STORE_S", 0.1)
    return Bench(desk, client)


def retained():
    """What a newcomer to the broker is told."""
    with closing(Broker()) as connection:
        newcomer = Client(connection)
        connection.publish("end", "1")
        newcomer.until(lambda: newcomer.seen["end"])
    return {topic: payloads[-1] for topic, payloads in newcomer.seen.items()}


def test_a_site_is_commanded_by_its_rules_and_each_change_is_recorded(desk, bench):
    desk.site(**village(flexible_loads={"pump": {"kw": 1, "hours": "12-13", "hours_per_day": 1}}))
    desk.plan()
    with bench.running():
        assert bench.command(0, soc=FULL)["generators"] == {"diesel": {"run": False, "kw": 0}}
        bench.command(1, soc=FULL - 1)
        command = bench.command(2, soc=EMPTY, load_kw=14)
        assert "hres/a/command" not in retained()
        assert bench.command(60, soc=EMPTY)["loads"] == {"pump": False}
    assert command["valid_until"] == "2027-03-01T12:07:00Z"
    assert command["generators"] == {"diesel": {"run": True, "kw": 10}}
    assert (command["loads"], command["grid_kw"]) == ({"pump": True}, None)
    changes = desk.rows("FROM commands WHERE command IS NOT NULL ORDER BY time LIMIT 2")
    assert (json.loads(changes[1]["command"]), changes[1]["reason"]) == (command, command["reason"])
    stored = desk.column("SELECT value FROM measurements WHERE series LIKE '%soc' ORDER BY time")
    assert stored == [FULL, FULL - 1, EMPTY, EMPTY]


def test_the_link_falls_silent_and_says_why(desk, bench, client):
    desk.site(**village())
    client.broker.publish("a/meter", '{"soc": 5, "load_kw": 2}', retain=True)
    with bench.running():
        client.silence("There is no plan for today")
        desk.plan()
        client.silence("has given no reading yet")
        for readings, reason in [
            ({"soc": 250}, "reads 250%, which is impossible"),
            ({"soc": float("nan")}, "not a finite number"),
            ({"soc": 50, "load_kw": 2000}, "reads 2000 kW, which is absurd"),
            ({"soc": None}, "null"),
            ({"soc": 50, "load_kw": -3}, "reads -3 kW"),
        ]:
            client.send(**readings)
            client.silence(reason)
        assert not client.seen["hres/a/command"]

        bench.command(1, soc=50)
        bench.now_s += 60
        client.until(lambda: client.last("hres/a/command")["valid_until"].endswith("12:07:00Z"))
        bench.now_s += 270
        client.silence("is stale: its last reading is of 2027-03-01 12:01")
        assert bench.command(11 * 60 + 58, soc=50)["valid_until"] == "2027-03-02T00:00:00Z"
        bench.now_s += 120
        client.silence("There is no plan for today")
        desk.write("a.yaml", "timezone: Mars")
        client.silence("not the name of a time zone")
    assert desk.column("SELECT count(*) FROM measurements WHERE value = 5 OR isnan(value)") == [0]


@pytest.mark.parametrize("measured", [(), ("generator_kw",)])
def test_minimum_runs_and_rests_outlast_a_restart(desk, bench, measured):
    desk.site(**village(*measured, generator={"min_run_hours": 1, "min_rest_hours": 1}))
    desk.plan()
    with bench.running():
        assert bench.runs(0, soc=EMPTY, generator_kw=0)
        assert bench.runs(0.5, soc=EMPTY, generator_kw=8)
    with bench.running():
        assert all(bench.runs(minutes, soc=FULL, generator_kw=8) for minutes in range(4, 60, 4))
        assert not bench.runs(61, soc=FULL, generator_kw=8)
        assert not bench.runs(62, soc=FULL, generator_kw=0)
    with bench.running():
        assert not bench.runs(118, soc=EMPTY, generator_kw=0)
        assert bench.runs(123, soc=EMPTY, generator_kw=0)


def test_a_run_while_the_link_is_silent_is_followed_by_its_rest(desk, bench, client):
    desk.site(**village("generator_kw", generator={"min_rest_hours": 1}))
    desk.plan()
    with bench.running():
        for soc, generator_kw in ((200, 8), (300, 0)):
            client.send(soc=soc, generator_kw=generator_kw)
            client.silence(f"reads {soc}%")
        assert not bench.runs(50, soc=EMPTY, generator_kw=0)


def test_an_unmeasured_run_ends_with_its_last_command(desk, bench):
    desk.site(**village(generator={"min_run_hours": 2, "min_rest_hours": 1}))
    desk.plan()
    with bench.running():
        assert bench.runs(0, soc=EMPTY)
    with bench.running():
        assert not bench.runs(20, soc=EMPTY)
        assert bench.runs(66, soc=EMPTY)


def test_a_run_by_hand_is_kept_and_no_command_reaches_into_quiet_hours(desk, bench):
    desk.site(**village("generator_kw", generator={"min_run_hours": 1, "hours": "6-13"}))
    desk.plan()
    with bench.running():
        command = bench.command(58, soc=FULL, generator_kw=5)
        assert not bench.runs(60, soc=EMPTY, generator_kw=5)
    assert command["generators"]["diesel"]["run"]
    assert command["valid_until"] == "2027-03-01T13:00:00Z"


def test_a_dropout_to_zero_starts_no_generator_even_after_a_restart(
    desk, bench, client, monkeypatch
):
    monkeypatch.setattr(telemetry, "SOC_TOLERANCE", 0.05)
    desk.site(**village())
    desk.plan()
    with bench.running():
        bench.command(0, soc=FULL)
        client.send(soc=EMPTY)
        client.silence("has jumped to 0% from 95% at 2027-03-01 12:00")
    bench.now_s += 8 * 3600
    with bench.running():
        client.send(soc=EMPTY)
        client.silence("has jumped to 0%")
        assert not bench.runs(8 * 60 + 1, soc=FULL - 16)
    assert not any('"run": true' in command for command in client.seen["hres/a/command"])


def test_one_per_cent_is_not_taken_for_a_full_battery_after_a_restart(desk, bench):
    desk.site(**village())
    desk.plan()
    with bench.running():
        bench.command(0, soc=30)
        bench.command(1, soc=29)
    with bench.running():
        assert bench.runs(2, soc=1, load_kw=30)


def test_after_a_lost_broker_nothing_is_replayed_and_nothing_is_doubled(
    desk, bench, broker, client
):
    desk.site(**village() | {"telemetry": live("soc", time_column="at")})
    desk.plan()
    with bench.running():
        bench.command(0, soc=EMPTY, at=NOON_S)
        broker.stop()
        broker.start()
        client.seen.clear()
        client.silence("has given no reading yet")
        assert not client.seen["hres/a/command"]
        assert any(topic.startswith("homeassistant/") for topic in retained())
        client.send(soc=EMPTY, at=NOON_S)
        client.send(soc=40, at=NOON_S - 600)
        client.send(soc=40, at=NOON_S + 3600)
        client.silence("stamped in the future")
        bench.command(1, soc=EMPTY, at=NOON_S + 60)
    assert desk.column("SELECT value FROM measurements ORDER BY time") == [40, EMPTY, EMPTY, 40]


def test_a_warehouse_that_cannot_be_written_stops_commands_but_loses_nothing(
    desk, bench, client, monkeypatch
):
    def full(*_):
        raise WriteError(desk.warehouse.root, OSError(28, ""))

    desk.site(**village())
    desk.plan()
    with bench.running():
        with monkeypatch.context() as patch:
            for name in ("append", "upsert"):
                patch.setattr(f"pipelines.link.recorder.{name}", full)
            client.send(soc=50)

            def later():
                bench.now_s += 1

            client.until(lambda: "No space" in client.last("hres/a/status")["reason"], later)
        with pytest.raises(UsageError, match="Another `hres link`"):
            Link(desk.sites, desk.warehouse).run(threading.Event())
    assert desk.column("SELECT value FROM measurements ORDER BY value") == [2, 50]


def test_a_gx_device_is_kept_awake_and_never_written_to(desk, bench, client):
    quantities = {name: {"venus": "c0ffee", "quantity": name} for name in ("soc", "load_kw")}
    desk.site(**village() | {"telemetry": quantities})
    desk.plan()
    with bench.running():
        client.until(lambda: client.seen["R/c0ffee/keepalive"] == [""])
        for path, value in [("Dc/Battery/Soc", EMPTY), ("Ac/Consumption/L1/Power", 2500)]:
            client.broker.publish(f"N/c0ffee/system/0/{path}", json.dumps({"value": value}))

        def later():
            bench.now_s += 0.5

        client.until(lambda: client.seen["hres/a/command"], later)
    assert client.last("hres/a/command")["generators"]["diesel"]["run"]
    assert desk.column("SELECT DISTINCT value FROM measurements ORDER BY 1") == [EMPTY, 2.5]
    assert not any(topic.startswith("W/") for topic in client.seen)


def test_home_assistant_finds_each_entity_and_its_templates_work(desk, bench, client):
    odd = "Pump's {{ 1 }} \\ é"
    keys = village(flexible_loads={odd: {"kw": 1, "hours": "12-13", "hours_per_day": 1}})
    desk.site(**keys)
    desk.site("#+", loads={"lamp": {"kw": 0}})
    desk.plan()
    with bench.running():
        bench.command(0, soc=FULL)
        client.until(lambda: client.last("hres/a/status")["state"] == "commanding")
        configs = [json.loads(v) for k, v in retained().items() if k.startswith("homeassistant")]
        (desk.sites / "#+.yaml").unlink()
        client.until(lambda: client.seen["hres/%23%2B/plan"][-1] == "")
        assert sum(topic.startswith("homeassistant") for topic in retained()) == 5

    def state(topic, template):
        return Template(template).render(value_json=client.last(topic))

    own = {config["name"]: config for config in configs if config["device"]["name"] == "a"}
    (planned,) = desk.column("SELECT soc FROM power_balance WHERE site_id='a' AND hour(time) = 12")
    assert {name: state(c["state_topic"], c["value_template"]) for name, c in own.items()} == {
        "Status": "commanding",
        "Plan": desk.day("site_status")["status"],
        "Planned charge": f"{100 * planned:.1f}",
        "diesel should run": "OFF",
        f"{odd} should run": "ON",
    }
    link, status = own["diesel should run"]["availability"]
    assert state(*status.values()) == "online"
    client.until(lambda: client.seen[link["topic"]][-1] == "offline")
    assert len({config["unique_id"] for config in configs}) == 7
    assert len(client.last("hres/a/plan")["load_kw"]) == 24


def test_the_command_killed_leaves_its_will_and_every_stored_reading_once(desk, broker, client):
    desk.site(**village())
    today = datetime.now(UTC).date()
    for day in (today, today + timedelta(1)):
        desk.plan(day)
    numbers, stored = iter(range(10**6)), []

    def send():
        client.send(soc=50, load_kw=next(numbers) / 1e4)

    def loads():
        return desk.column("SELECT value FROM measurements WHERE series LIKE '%kw' ORDER BY time")

    for ending in (signal.SIGKILL, signal.SIGTERM):
        client.seen.clear()
        with desk.start("link", HRES_MQTT_URL=broker.url) as process:
            try:
                client.until(lambda: client.seen["hres/a/command"], send)
                stored = client.until(
                    lambda before=stored: len(now := loads()) > len(before) and now
                )
            finally:
                process.send_signal(ending)
            assert "Traceback" not in process.communicate()[1]
        (availability,) = (topic for topic in client.seen if topic.endswith("availability"))
        client.until(lambda topic=availability: client.seen[topic][-1] == "offline")
        assert loads()[: len(stored)] == stored
    assert process.returncode == 0
    assert loads() == sorted(set(loads()))
    valid_until = datetime.fromisoformat(client.last("hres/a/command")["valid_until"])
    assert valid_until < datetime.now(UTC) + timedelta(minutes=15)


def test_check_shows_what_each_topic_says(desk, client, monkeypatch):
    monkeypatch.setattr(checking, "LISTEN_S", 1)
    unheard = {"renewable_kw": {"mqtt": "a/pv"}, "generator_kw": {"mqtt": "a/meter"}}
    desk.site(**village() | {"telemetry": live("soc") | live("load_kw", unit="W") | unheard})
    client.broker.publish("a/meter", '{"soc": 55, "load_kw": 1200}', retain=True)
    assert "a/meter" in retained()
    understood, (fault,) = check_fleet(desk.fleet())["a"]
    text = "\n".join(understood)
    assert all(words in text for words in ("55 % (assumed)", "read as 55.0%", "read as 1.2 kW"))
    assert "a/pv. Warning: nothing came" in text
    assert "Name its member with field" in fault


def test_a_password_is_used_and_never_shown(desk, mosquitto, monkeypatch):
    desk.site(**village())
    with mosquitto(password="p@ss word") as server:
        monkeypatch.setenv("HRES_MQTT_URL", f"mqtt://site:p%40ss%20word@{HOST}:{server.port}")
        assert retained()
        monkeypatch.setenv("HRES_MQTT_URL", f"mqtt://site:hunter2@{HOST}:{server.port}")
        faults = check_fleet(desk.fleet())["a"].faults
    assert "refused the connection (Not authorized)" in faults[0]
    faults += check_fleet(desk.fleet())["a"].faults
    assert "could not be reached" in faults[-1]
    monkeypatch.setenv("HRES_MQTT_URL", "mqtt://site:hunter2")
    faults += check_fleet(desk.fleet())["a"].faults
    assert "not a broker's address" in faults[-1]
    assert "hunter2" not in str(faults)


# paho leaves the socket of a failed handshake to the garbage collector.
@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")
def test_tls_is_verified(desk, mosquitto, monkeypatch, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=broker"
    names = ["-addext", f"subjectAltName=IP:{HOST}", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *names], check=True, capture_output=True)
    desk.site(**village())
    with mosquitto(f"certfile {certificate}", f"keyfile {key}") as server:
        monkeypatch.setenv("HRES_MQTT_URL", f"mqtts://{HOST}:{server.port}")
        assert "cannot be trusted" in check_fleet(desk.fleet())["a"].faults[0]
        monkeypatch.setenv("HRES_MQTT_CA_FILE", str(certificate))
        assert retained()


def test_the_simulated_site_burns_what_the_backtest_does(broker):
    days = []
    fuel_l, backtest_fuel_l = demonstrate(2, lambda day, _: days.append(day))
    assert (len(days), fuel_l) == (2, pytest.approx(backtest_fuel_l, rel=0.01))
    assert fuel_l > 10
    assert set(retained()) == {"connected", "end"}
