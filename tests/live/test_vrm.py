"""Victron's portal, as a mock that replays recordings and misbehaves."""

import json
from contextlib import closing
from itertools import pairwise

import pytest

from hres_lib import InputError
from hres_lib.inputs.live import vrm
from hres_lib.inputs.live.channels import Span
from hres_lib.site.series import VrmSeries
from pipelines.fleet.checking import check_fleet
from tests.inputs.weather.mock_service import MockService, Reply, hang_up, replay, silence
from tests.pipelines.desk import DRAINING
from tests.support import SHARED, needs_real_data

TOKEN = "t0ken-of-the-portal"
MIDNIGHT_S = 1_803_859_200
"""Of 1 March 2027."""
HOUR = Span(MIDNIGHT_S - 3600, MIDNIGHT_S)
SITE = {
    "battery": DRAINING["battery"],
    "loads": {"homes": {"kw": {"vrm": 7, "quantity": "load_kw"}}},
    "telemetry": {
        "soc": {"vrm": 7, "quantity": "soc"},
        "renewable_kw": {"vrm": 7, "quantity": "renewable_kw"},
    },
}


def answer(records):
    return replay(json.dumps({"success": True, "records": records}))


def installation(request):
    """Until midnight: 62 or 63% of charge, and 1 kW on two phases, in buckets off the hour."""
    if "/users/" in request.path:
        return Reply("{}", 404)
    start_s, end_s = (int(request.parameters[name]) for name in ("start", "end"))
    times = range(-(-(start_s - 104) // 900) * 900 + 104, min(end_s, MIDNIGHT_S), 900)
    if request.path.endswith("Graph"):
        return answer({"data": {"144": [[at, 62 + (MIDNIGHT_S - at) // 900 % 2] for at in times]}})(
            request
        )
    watts = {"a1": 600, "a2": 400}
    records = {code: [[at * 1000, w, 0, 2 * w] for at in times] for code, w in watts.items()}
    return answer({**records, "a3": False})(request)


@pytest.fixture
def service(monkeypatch):
    with MockService() as mock:
        mock.usual = installation
        monkeypatch.setenv("HRES_VRM_URL", f"{mock.url}/v2/")
        monkeypatch.setenv("HRES_VRM_TOKEN", TOKEN)
        monkeypatch.setattr(vrm, "BACK_OFF_S", 0.001)
        yield mock


@pytest.fixture
def slept():
    return []


@pytest.fixture
def portal(service, slept):
    with closing(vrm.Portal(lambda: sum(slept), slept.append)) as opened:
        yield opened


def fetch(portal, quantity, span=HOUR, number=7, **keys):
    spec = VrmSeries(vrm=number, quantity=quantity, **keys)
    (found,) = portal.fetch(spec.forecast or spec, span)
    return found


def test_a_site_is_planned_from_the_portal_and_asks_again_only_for_what_is_new(desk, service):
    desk.site(**SITE)
    desk.plan()
    kpis = desk.day("kpis")
    assert (kpis["load_kwh"], kpis["soc_start"]) == (pytest.approx(24), pytest.approx(0.62))
    stats = [r.parameters for r in service.requests if r.path == "/v2/installations/7/stats"]
    ends = [(int(asked["start"]), int(asked["end"])) for asked in stats]
    assert ends[0][0] == MIDNIGHT_S - 64 * 86400
    assert all(end_s - start_s <= 31 * 86400 for start_s, end_s in ends)
    assert all(before[1] == after[0] for before, after in pairwise(ends))
    assert {request.key for request in service.requests} == {f"Token {TOKEN}"}

    count = desk.column("SELECT count(*) FROM measurements")
    service.requests.clear()
    desk.plan()
    assert [MIDNIGHT_S - int(r.parameters["start"]) for r in service.requests] == [900, 796]
    assert desk.column("SELECT count(*) FROM measurements") == count

    service.usual = replay(json.dumps({"success": False, "errors": f"{TOKEN} has expired"}), 401)
    service.requests.clear()
    desk.plan()
    status = desk.day("site_status")
    assert (status["status"], len(service.requests)) == ("degraded", 1)
    assert "VRM answered 401 (*** has expired). Check HRES_VRM_TOKEN." in status["message"]


def test_a_silent_supply_is_idle_but_a_load_that_lacks_a_phase_is_unknown(portal, service):
    first, second = 1000 * HOUR.start_s, 1000 * (HOUR.start_s + 900)
    service.usual = answer(
        {
            "a1": [[first, 500], [second, 500]],
            "a2": [[first, 250], [second, None]],
            "Pdc": [[first, 100]],
            "Pi2": [[first, 200]],
            "g1": [[first, -400], [second, 300]],
            "gs1": False,
        }
    )
    found = [fetch(portal, q).value.tolist() for q in vrm._POWERS_W]
    assert found == [[0.75], [0.3, 0], [0, 0], [-0.4, 0.3]]
    assert len(service.requests) == 1


def test_energy_flows_and_forecasts_are_read(portal, service):
    flows = {"Pc": 1, "Pb": 2, "Pg": 4, "Bc": 8, "Gc": 16, "kwh": 31, "vrm_consumption_fc": 500}
    service.usual = answer({code: [[1000 * HOUR.start_s, kwh]] for code, kwh in flows.items()})
    found = [fetch(portal, quantity) for quantity in vrm._FLOWS_KWH]
    assert [(*each.value, each.unit) for each in found] == [(n, "kWh") for n in (25, 7, 0, 12)]
    assert fetch(portal, "load_kw", forecast_column="vrm_consumption_fc").value.tolist() == [0.5]


def test_passing_faults_are_retried_and_retry_after_is_obeyed(portal, service, slept):
    busy = Reply("{}", 429, (("Retry-After", "7"),))
    service.faults += [lambda _: busy, hang_up, replay('{"success": tr')]
    assert fetch(portal, "load_kw").value.tolist() == [1] * 4
    assert slept[0] == 7


@pytest.mark.parametrize(
    ("behaviour", "fault", "goes_on"),
    [
        (replay('{"success": false, "errors": ["Not yours."]}', 403), r"403 \(Not yours\)", True),
        (replay('{"success": false, "error_code": "no_results"}'), "no_results", True),
        (answer({"a1": [["noon", 3]]}), "holds no times and values", True),
        (replay("<html>", 502), "502", True),
        (silence, "did not answer in time", True),
        (lambda _: Reply("", 429, (("Retry-After", "3600"),)), "429", False),
    ],
)
def test_a_lasting_fault_is_told(service, monkeypatch, behaviour, fault, goes_on):
    monkeypatch.setattr(vrm, "TIMEOUT_S", 0.02 if behaviour is silence else 60)
    service.usual = behaviour
    with closing(vrm.Portal()) as portal:
        for number in (1, 2):
            with pytest.raises(InputError, match=fault):
                fetch(portal, "load_kw", number=number)
    assert any("/2/" in request.path for request in service.requests) == goes_on


def test_a_portal_that_keeps_failing_is_left_alone(portal, service):
    service.usual = replay("", 503)
    for number in range(1, 30):
        with pytest.raises(InputError, match="503"):
            fetch(portal, "soc", number=number)
    assert len(service.requests) == 9 * 4


def test_the_requests_keep_within_the_rate(portal, service, slept, monkeypatch):
    monkeypatch.setattr(vrm, "BURST", 5)
    for number in range(1, 16):
        fetch(portal, "soc", number=number)
    assert sum(slept) == pytest.approx(10 / 2.5)


def test_check_shows_the_last_report_and_the_days_before_it(desk, service):
    latest = [{"code": "bs", "rawValue": 62, "timestamp": MIDNIGHT_S}]
    service.faults += [
        replay('{"user": {"id": 3}}'),
        answer([{"idSite": 7, "name": "Clinic", "extended": latest}]),
    ]
    desk.site(**DRAINING, telemetry={"soc": SITE["telemetry"]["soc"]})
    understood, faults = check_fleet(desk.fleet())["a"]
    assert faults == []
    assert "672 readings" in understood[0]
    assert "is 'Clinic', and last reported 62% at 2027-03-01 00:00" in understood[-1]


def recorded(name):
    return replay((SHARED / "data" / "api" / f"vrm_{name}.json").read_text())


@needs_real_data
def test_the_recorded_replies_give_their_published_values(portal, service):
    service.faults += [replay('{"user": {"id": 1}}'), recorded("installations")]
    quantities = "soc", "load_kw", "renewable_kw"
    latest = [portal.latest(VrmSeries(vrm=1001, quantity=q)).value for q in quantities]
    assert latest == pytest.approx([46, 2.3, 5.34711])
    assert portal.latest(VrmSeries(vrm=1002, quantity="soc"))[1:] == (1776515873, 96.9)

    service.usual = recorded("graph_soc")
    soc = fetch(portal, "soc")
    assert len(soc.value) == 60
    assert [*soc.time_s[[0, -1]], *soc.value[[0, -1]]] == [1776512315, 1776515855, 99.8, 99.7]

    service.usual = recorded("stats_kwh_days")
    energies = [fetch(portal, quantity).value.sum() for quantity in ("renewable_kw", "load_kw")]
    assert energies == pytest.approx([36.679, 18.250], abs=5e-4)

    service.usual = recorded("stats_forecast_hours")
    forecast = fetch(portal, "renewable_kw", forecast_column="solar_yield_forecast")
    assert (len(forecast.value), forecast.time_s[0] % 86400) == (25, 14 * 3600 + 41 * 60 + 44)

    service.usual = recorded("error")
    with pytest.raises(InputError, match="No alarm log found"):
        fetch(portal, "soc", number=8)
