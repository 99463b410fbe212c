"""From MQTT messages to readings, and from stored readings to hourly means."""

import json
from math import isnan

import numpy as np
import pytest

from hres_lib import InputError
from hres_lib.inputs.files import Files
from hres_lib.inputs.live.broker import Message
from hres_lib.inputs.live.channels import bound, channels_of
from hres_lib.inputs.live.fetching import Fetched
from hres_lib.inputs.live.listening import Listener
from hres_lib.inputs.live.stored import Measurements
from hres_lib.inputs.site_series import read_series
from tests.support import SHARED, hours, needs_real_data, site

NOW_S = 1_803_859_200
PORTAL = "aabbccddeeff"
QUANTITIES = "soc", "load_kw", "renewable_kw", "generator_kw", "grid_kw"


def loaded(**series):
    return site(timezone="Africa/Harare", loads={"homes": {"kw": series}})


def heard(payload, topic="site/meter", **keys):
    listener = Listener(channels_of(loaded(mqtt=topic, **keys)))
    return list(listener.hear(Message(NOW_S, topic, payload.encode())))


@pytest.mark.parametrize(
    ("payload", "keys", "value"),
    [
        ("2.5", {}, 2.5),
        (' "2.5" ', {}, 2.5),
        ('{"ac": {"kw": 3}}', {"field": "ac.kw"}, 3),
        ('{"ac.kw": 3}', {"field": "ac.kw"}, 3),
        ('{"l1": 1, "l2": "2"}', {"column": ["l1", "l2"]}, 3),
        ('{"kw": null}', {"field": "kw", "missing": "zero"}, 0),
        ('{"kw": 4, "id": 7}', {"field": "kw", "where": {"id": "7"}}, 4),
    ],
)
def test_a_payload_gives_its_number(payload, keys, value):
    (reading,) = heard(payload, **keys)
    assert (reading.time_s, reading.value, reading.fault) == (NOW_S, value, None)


@pytest.mark.parametrize(
    "payload",
    ["", "NaN", "-Infinity", "1e999", "9" * 400, "true", "null", "[1]", "off", "[" * 9999],
)
def test_what_is_no_finite_number_is_refused(payload):
    (reading,) = heard(payload)
    assert isnan(reading.value)
    assert "not a finite number" in reading.fault


def test_a_message_about_something_else_is_no_reading():
    assert heard('{"kw": 4, "id": 8}', field="kw", where={"id": "7"}) == []
    (reading,) = heard('{"volts": 230}', field="kw")
    assert (reading.time_s, reading.fault) == (-np.inf, "sent an object with volts, but no kw")


@pytest.mark.parametrize(
    "time", [NOW_S - 60, 1000 * (NOW_S - 60), "2027-02-28T23:59:00Z", "2027-03-01 01:59"]
)
def test_a_payload_may_carry_its_time(time):
    (reading,) = heard(json.dumps({"w": 1, "at": time}), field="w", time_column="at")
    assert (reading.time_s, reading.unit) == (NOW_S - 60, "W")


@pytest.mark.parametrize(
    ("series", "fault"),
    [
        ({"mqtt": "site/#"}, "without the wildcards"),
        ({"venus": "a/+", "quantity": "soc"}, "a portal id is written"),
        ({"vrm": 1, "quantity": "load"}, "Did you mean load_kw"),
        ({"vrm": 1, "quantity": "soc", "unit": "%"}, "has unit, which means nothing for VRM"),
        ({"mqtt": "a", "feild": "b"}, "Did you mean field"),
    ],
)
def test_a_faulty_live_series_is_explained(series, fault):
    with pytest.raises(InputError, match=fault):
        loaded(**series)


class Gx:
    """A listener to every quantity of one device."""

    def __init__(self):
        loads = {q: {"kw": {"venus": PORTAL.upper(), "quantity": q}} for q in QUANTITIES}
        self.listener = Listener(channels_of(site(loads=loads)))

    def send(self, at_s, values, retained=False):
        for path, value in values.items():
            topic = path if path.startswith("N/") else f"N/{PORTAL}/system/0/{path}"
            payload = value if isinstance(value, bytes) else json.dumps({"value": value}).encode()
            list(self.listener.hear(Message(NOW_S + at_s, topic, payload, retained)))

    def values(self, at_s):
        return [None if r.fault else r.value for r in self.listener.samples(NOW_S + at_s)]

    def asks(self, at_s):
        return [payload for _, payload in self.listener.keepalives(NOW_S + at_s)]


OFF_GRID = {
    "Dc/Battery/Soc": 40,
    "Ac/ConsumptionOnOutput/NumberOfPhases": 2,
    "Ac/ConsumptionOnOutput/L1/Power": 500,
    "Ac/ConsumptionOnOutput/L2/Power": 250,
    "Ac/ConsumptionOnOutput/L3/Power": None,
    "Dc/System/Power": 250,
    "Dc/Pv/Power": 100,
    "Ac/PvOnOutput/L1/Power": 400,
    "Ac/ActiveIn/Source": 240,
}
HEARTBEAT = {f"N/{PORTAL}/heartbeat": 1}


def test_a_device_is_read_once_it_has_sent_everything():
    gx = Gx()
    gx.send(0, OFF_GRID)
    assert gx.values(0.5) == []
    gx.send(0.6, {f"N/{PORTAL}/full_publish_completed": 1})
    assert gx.values(0.7) == [40, 1, 0.5, 0, 0]


@pytest.mark.parametrize(
    ("change", "values"),
    [
        ({"Ac/PvOnOutput/L1/Power": b""}, [40, 1, 0.1, 0, 0]),
        ({"Dc/Battery/Soc": None}, [None, 1, 0.5, 0, 0]),
        ({"Ac/ConsumptionOnOutput/L2/Power": None}, [40, None, 0.5, 0, 0]),
        ({"Ac/ActiveIn/Source": 2}, [40, 1, 0.5, None, 0]),
        ({"Dc/Pv/Power": b"{"}, [40, 1, None, 0, 0]),
    ],
)
def test_null_is_zero_only_for_absent_phases_sleeping_pv_and_inactive_inputs(change, values):
    gx = Gx()
    gx.send(0, OFF_GRID | change)
    assert gx.values(2) == values


def test_unchanged_values_stay_fresh_while_the_heart_beats_and_no_longer():
    gx = Gx()
    gx.send(0, OFF_GRID, retained=True)
    assert gx.values(2) == []
    gx.send(3, OFF_GRID)
    assert gx.values(5)[0] == 40
    gx.send(30, HEARTBEAT)
    assert gx.values(31)[0] == 40
    assert gx.values(60) == []
    gx.send(200, HEARTBEAT)
    assert gx.values(202) == []


def test_the_keepalive_asks_for_everything_only_of_a_device_that_was_silent():
    gx = Gx()
    assert (gx.asks(0), gx.asks(1)) == ([""], [])
    gx.send(29, OFF_GRID)
    assert gx.asks(29.5) == []
    assert json.loads(*gx.asks(30)) == {"keepalive-options": ["suppress-republish"]}
    assert gx.asks(45) == [""]


@needs_real_data
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("grid_ess", [100, 0.49505, 0.24540 + 0.98595, 0, -2.32954]),
        ("generator_three_phase", [95, 12.546, 0.12677, 12.580, 0]),
    ],
)
def test_the_recorded_dumps_give_their_published_values(name, values):
    gx = Gx()
    lines = (SHARED / "data" / "api" / f"venus_{name}.tsv").read_text().splitlines()
    gx.send(0, {topic: text.encode() for topic, text in (line.split("\t") for line in lines)})
    assert gx.values(2) == pytest.approx(values, abs=1e-5)


def hourly(after_s, values, current_at_s=0, **keys):
    described = loaded(mqtt="meter", **keys)
    (channel,) = channels_of(described)
    rows = Measurements(NOW_S + np.array(after_s), np.array(values, dtype=float), None).rows()
    feed = Fetched([channel.labelled(rows)], {}, NOW_S + current_at_s)
    return read_series(bound(described, feed), hours(2), Files(), "actual")


def test_uneven_readings_are_weighed_by_time():
    # Each four minutes: 6 kW for ten seconds in four readings, and 1.2 kW for the rest.
    after_s = (240 * np.arange(30)[:, None] + [0, 0.25, 0.5, 9, 10]).ravel()
    series = hourly([*after_s, 7200], [6000, 6000, 6000, 6000, 1200] * 30 + [0], unit="W")
    assert series.loads_kw["homes"] == pytest.approx([1.4, 1.4])


def test_a_site_may_report_only_every_quarter_of_an_hour():
    assert hourly(range(0, 7200, 900), [1, 3] * 4).loads_kw["homes"] == pytest.approx([2, 2])


def test_each_stored_reading_keeps_the_unit_that_it_came_in():
    described = loaded(mqtt="meter")
    (channel,) = channels_of(described)
    after_s, ones = NOW_S + np.arange(0, 3600, 60), np.ones(60)
    parts = Measurements(after_s, 2000 * ones, "W"), Measurements(after_s + 3600, 3 * ones, "kW")
    feed = Fetched([channel.labelled(part.rows()) for part in parts], {})
    series = read_series(bound(described, feed), hours(2), Files(), "actual")
    assert series.loads_kw["homes"] == pytest.approx([2, 3])


def test_a_register_and_energies_become_power():
    after_s = np.arange(0, 7201, 20)
    assert hourly(after_s, 50 + after_s / 1800, cumulative=True).loads_kw["homes"] == pytest.approx(
        [2, 2], rel=1e-3
    )
    assert hourly(after_s, [10] * 361, unit="Wh").loads_kw["homes"] == pytest.approx([1.8, 1.8])


def test_a_topic_that_has_fallen_silent_degrades_the_plan():
    (note,) = hourly(range(0, 7200, 60), [1] * 120, current_at_s=4 * 3600).notes
    assert note.degrades
    assert "Nothing has been stored from the topic meter since 2027-03-01 01:59" in note.text
