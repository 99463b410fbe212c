"""The provider, against a mock that misbehaves."""

import logging
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from hres_lib.clock import day_horizon, period_horizon
from hres_lib.day.pv_correction import pv_correction
from hres_lib.inputs.checking import check_weather
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.series.record import Origin
from hres_lib.inputs.weather.open_meteo import client
from hres_lib.inputs.weather.open_meteo.client import Access, RateLimiter
from hres_lib.inputs.weather.open_meteo.fetching import fetch_weather
from hres_lib.inputs.weather.open_meteo.query import Query, query_for
from hres_lib.inputs.weather.open_meteo.store import keep_reply, prune_forecasts
from hres_lib.inputs.weather.reading import read_weather
from hres_lib.messages import InputError
from tests.inputs.weather import mock_service as mock
from tests.inputs.weather.support import LONGITUDE, ZONE, site_at
from tests.support import SHARED, needs_real_data

TOMORROW = datetime.now(UTC).date() + timedelta(1)
HORIZON = day_horizon(TOMORROW, ZONE, 24)
KEY = "k3y-that-is-secret"


def live(**keys):
    return site_at({"provider": "open-meteo"}, **keys)


@pytest.fixture
def waits(monkeypatch):
    """The seconds slept, which pass at once."""
    slept = []
    monkeypatch.setattr(
        client, "RateLimiter", lambda: RateLimiter(lambda: sum(slept), slept.append)
    )
    return slept


@pytest.fixture
def service(monkeypatch, waits):
    with mock.MockService() as running:
        monkeypatch.setenv("HRES_OPEN_METEO_URL", running.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("HRES_OPEN_METEO_KEY", raising=False)
        yield running


@pytest.fixture
def run(service, tmp_path):
    """Fetch and then read, as a day's plan does."""

    def fetch_and_read(site=None, horizon=HORIZON, fill_policy="plan"):
        site = site or live()
        fetch_weather([(site, horizon)], tmp_path)
        return read_weather(site, horizon, Files(), fill_policy, tmp_path)

    return fetch_and_read


def assert_is_true(weather, horizon=HORIZON):
    expected = [mock.sunshine_w_m2(start_s, LONGITUDE) for start_s in horizon.starts]
    np.testing.assert_allclose(weather.ghi_w_m2, expected)
    np.testing.assert_allclose(weather.wind_speed_m_s, 5)


def test_a_forecast_is_used_and_kept_as_it_came(run, service, tmp_path):
    weather = run()
    assert_is_true(weather)
    assert (weather.notes, set(weather.origin)) == ((), {Origin.FORECAST})
    (request,), (kept,) = service.requests, tmp_path.rglob("*.json")
    assert request.path == "/v1/forecast"
    assert kept.read_text("utf-8") == mock.weather(request).body


def test_a_past_year_comes_from_the_archive_in_one_request(run, service, tmp_path):
    year = period_horizon(date(2020, 1, 1), date(2020, 12, 31), ZONE)
    weather = run(horizon=year, fill_policy="actual")
    assert_is_true(weather, year)
    assert set(weather.origin) == {Origin.MEASURED}
    first_day = read_weather(live(), year[:48], Files(), "history", tmp_path)
    assert set(first_day.origin) == {Origin.FORECAST}
    assert [request.path for request in service.requests] == ["/v1/archive"]


def test_a_standard_key_gets_the_last_92_days_and_is_told_what_the_rest_needs(
    run, service, monkeypatch
):
    monkeypatch.setenv("HRES_OPEN_METEO_KEY", KEY)
    refuse = mock.refusal(403, "Your plan does not include this API")
    service.usual = lambda asked: (refuse if "archive" in asked.path else mock.weather)(asked)
    recent = period_horizon(TOMORROW - timedelta(90), TOMORROW - timedelta(5), ZONE)
    weather = run(horizon=recent, fill_policy="actual")
    assert_is_true(weather, recent)
    assert not any(note.degrades for note in weather.notes)
    assert [request.path for request in service.requests] == ["/v1/archive", "/v1/forecast"]
    with pytest.raises(InputError, match=r"last 92 days.*Professional key"):
        run(horizon=day_horizon(TOMORROW - timedelta(120), ZONE))


def test_only_the_free_service_is_held_to_its_rate(run, monkeypatch):
    monkeypatch.setattr(client, "CALLS_PER_HOUR", 0)
    assert_is_true(run())
    free = [Access(), Access("https://api.open-meteo.com/v1"), Access(key=KEY)]
    assert [access.is_free for access in free] == [True, True, False]


def test_old_replies_are_pruned_but_not_a_fresh_one_about_old_days(tmp_path):
    place, now = Place(1, 2), datetime(2027, 3, 1, tzinfo=UTC)
    for asked_days_ago, about_days_ago in ((100, 100), (1, 100), (5, 5)):
        about = now.date() - timedelta(about_days_ago)
        query = Query("forecast", about, about)
        keep_reply(tmp_path, place, query, now - timedelta(asked_days_ago), f"{asked_days_ago}")
    prune_forecasts(tmp_path, now - timedelta(30))
    assert sorted(path.read_text() for path in tmp_path.rglob("*.json")) == ["1", "5"]


def test_a_zone_half_an_hour_from_utc(run):
    horizon = day_horizon(TOMORROW, "Asia/Kolkata")
    weather = run(live(timezone="Asia/Kolkata", longitude=82.5), horizon)
    assert np.average(np.arange(24) + 0.5, weights=weather.ghi_w_m2) == pytest.approx(12)
    assert weather.notes == ()


def test_a_notebook_needs_no_folder_and_check_no_network(service):
    assert check_weather(live(), Files())[1] == []
    assert service.requests == []
    assert_is_true(read_weather(live(), HORIZON, Files()))


def fleet(count):
    return [live(latitude=n / 20) for n in range(count)]


def test_a_fleet_is_batched_and_each_site_gets_its_own(service, tmp_path):
    sites = fleet(130)
    others = [live(latitude=0), site_at({"sample": "miami"}, latitude=50)]
    fetch_weather([(site, HORIZON) for site in sites + others], tmp_path)
    assert [len(request.places) for request in service.requests] == [100, 30]
    for site in sites[::9]:
        assert read_weather(site, HORIZON, Files(), "plan", tmp_path).temp_air_c[0] == site.latitude


def test_one_bad_place_fails_alone(service, tmp_path):
    bad = mock.refusal(400, "No data is available for this location")
    service.usual = lambda asked: (bad if (0.25, LONGITUDE) in asked.places else mock.weather)(
        asked
    )
    sites = fleet(16)
    fetch_weather([(site, HORIZON) for site in sites], tmp_path)
    with pytest.raises(InputError, match=r"400 \(No data is available"):
        read_weather(sites.pop(5), HORIZON, Files(), "plan", tmp_path)
    assert all(not read_weather(site, HORIZON, Files(), "plan", tmp_path).notes for site in sites)
    assert len(service.requests) == 9


@pytest.mark.parametrize(("status", "most"), [(503, 4), (500, 20), (400, 15)])
def test_a_service_that_is_down_is_not_asked_for_every_site(service, tmp_path, status, most):
    service.usual = mock.refusal(status, "Out of order")
    sites = fleet(210)
    fetch_weather([(site, HORIZON) for site in sites], tmp_path)
    with pytest.raises(InputError, match="Out of order"):
        read_weather(sites[-1], HORIZON, Files(), "plan", tmp_path)
    assert len(service.requests) <= most


@pytest.mark.parametrize(
    "fault",
    [
        mock.refusal(500, "Fault"),
        mock.refusal(503, "Overloaded"),
        mock.refusal(429, "Too many concurrent requests"),
        mock.replay("<html>Bad gateway</html>", 502),
        mock.replay(""),
        mock.cut_short,
        mock.hang_up,
    ],
)
def test_a_passing_fault_is_retried_with_back_off(run, service, waits, fault):
    service.faults += [fault] * 3
    weather = run()
    assert_is_true(weather)
    assert (weather.notes, waits) == ((), [0.5, 1, 2])


def test_the_service_is_left_alone_for_as_long_as_it_asks(run, service, waits):
    service.faults.append(mock.refusal(429, "Slow down", Retry_After="7"))
    assert_is_true(run())
    service.faults.append(mock.refusal(429, "Minutely API request limit exceeded"))
    assert_is_true(run())
    assert waits[0] == 7
    assert 1 <= waits[1] <= 61


@pytest.mark.parametrize(
    ("status", "reason", "advice"),
    [
        (400, "Parameter 'start_date' is out of allowed range", "Plan again"),
        (400, "The supplied API key is invalid", "Check HRES_OPEN_METEO_KEY"),
        (401, "Unauthorised", "Check HRES_OPEN_METEO_KEY"),
        (403, "Not in your plan", "Plan again"),
        (404, "Not Found", "Check HRES_OPEN_METEO_URL"),
        (429, "Daily API request limit exceeded", "Plan again"),
    ],
)
def test_a_lasting_refusal_is_not_retried(run, service, status, reason, advice):
    service.usual = mock.refusal(status, reason)
    with pytest.raises(InputError, match=f"{status} .{reason}.*{advice}"):
        run()
    assert len(service.requests) == 1


def test_a_silent_service_times_out(run, service, monkeypatch):
    monkeypatch.setattr(client, "TIMEOUT_S", 0.05)
    service.usual = mock.silence
    with pytest.raises(InputError, match="did not answer in time"):
        run()


def blank(name, hours):
    def change(reply):
        values = reply["hourly"][name]
        values[hours] = [None] * len(values[hours])

    return mock.altered(change)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (mock.refusal(503, "Overloaded"), "answered 503 (Overloaded)"),
        (mock.hang_up, "could not be reached"),
        (mock.replay("{}"), "without hourly weather"),
        (blank("shortwave_radiation", slice(None)), "gave no ghi_w_m2"),
        (mock.altered(lambda reply: reply["hourly"]["time"].pop()), "not of one length"),
        (mock.altered(lambda reply: reply["hourly"].update(temperature_2m=3)), "cannot be read"),
        (mock.altered(lambda r: r["hourly_units"].update(wind_speed_10m="bft")), "'bft'"),
    ],
)
def test_the_last_forecast_bridges_an_outage(run, service, fault, cause):
    run()
    service.usual = fault
    later = day_horizon(TOMORROW + timedelta(2), ZONE, 24)
    weather = run(horizon=later)
    assert_is_true(weather, later)
    (note,) = weather.notes
    assert note.degrades
    assert cause in note.text
    assert "uses Open-Meteo's forecast as of" in note.text
    with pytest.raises(InputError, match="No earlier forecast"):
        run(horizon=day_horizon(TOMORROW + timedelta(9), ZONE))
    service.usual = mock.weather
    assert run(horizon=later).notes == ()


def test_a_few_nulls_are_filled_and_reported(run, service):
    service.usual = blank("shortwave_radiation", slice(34, 36))
    weather = run()
    assert np.flatnonzero(weather.origin == Origin.FILLED).tolist() == [11, 12]
    assert weather.ghi_w_m2[11] > 700
    assert weather.notes[0].degrades


@pytest.mark.parametrize(
    "fault",
    [
        mock.refusal(400, f"The key {KEY} is invalid"),
        mock.replay(f"Error in {KEY}", 500),
        mock.altered(lambda reply: reply.update(apikey=KEY)),
    ],
)
def test_the_key_is_sent_and_never_shown(run, service, monkeypatch, caplog, tmp_path, fault):
    monkeypatch.setenv("HRES_OPEN_METEO_KEY", KEY)
    with caplog.at_level(logging.DEBUG):
        run()
        service.usual = fault
        shown = [repr(run().notes), repr(Access.from_environment()), caplog.text]
    shown += [f"{path} {path.read_text('utf-8')}" for path in tmp_path.rglob("*Z_*")]
    assert {request.key for request in service.requests} == {KEY}
    assert len(shown) == 5
    assert KEY not in "".join(shown)


@pytest.mark.parametrize(
    ("access", "service_name", "address"),
    [
        (Access(), "forecast", "https://api.open-meteo.com/v1/forecast"),
        (Access(key=KEY), "archive", "https://customer-archive-api.open-meteo.com/v1/archive"),
        (Access("http://127.0.0.1:8/v1/forecast/"), "archive", "http://127.0.0.1:8/v1/archive"),
    ],
)
def test_addresses(access, service_name, address):
    assert access.address(service_name) == address


def test_an_address_that_is_none(run, monkeypatch):
    monkeypatch.setenv("HRES_OPEN_METEO_URL", "127.0.0.1")
    with pytest.raises(InputError, match="Check HRES_OPEN_METEO_URL"):
        run()


def test_the_free_limits_are_kept():
    slept = []
    limiter = RateLimiter(lambda: sum(slept), slept.append)
    times_s = [sum(slept) for _ in range(60) if limiter.admit(100)]
    assert times_s == [60 * (n // 6) for n in range(50)]


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        (date(2027, 3, 2), Query("forecast", date(2027, 3, 1), date(2027, 3, 6))),
        (date(2027, 3, 15), Query("forecast", date(2027, 3, 14), date(2027, 3, 16))),
        (date(2027, 2, 28), Query("forecast", date(2027, 2, 27), date(2027, 3, 4))),
        (date(2027, 2, 20), Query("archive", date(2027, 2, 12), date(2027, 2, 21))),
    ],
)
def test_which_service_is_asked_for_which_days(day, expected):
    assert query_for(day_horizon(day, ZONE, 24), datetime(2027, 3, 1, 12, tzinfo=UTC)) == expected


@needs_real_data
def test_a_recorded_reply_in_local_time_and_km_h(run, service):
    service.usual = mock.replay((SHARED / "data/api/forecast_hourly_radiation.json").read_text())
    site = live(timezone="Europe/Berlin", latitude=50, longitude=10)
    weather = run(site, period_horizon(date(2026, 3, 2), date(2026, 3, 4), site.timezone))
    assert weather.ghi_w_m2.sum() == pytest.approx(9487, abs=1)
    assert weather.wind_speed_m_s.mean() == pytest.approx(3.23 / 3.6, rel=0.02)
    assert weather.notes == ()


@needs_real_data
def test_a_recorded_refusal(run, service):
    body = (SHARED / "data/api/error_date_out_of_range.json").read_text()
    service.usual = mock.replay(body, 400)
    with pytest.raises(InputError, match="out of allowed range from 2016-01-01"):
        run()


def test_the_weeks_before_come_in_the_same_request_for_a_site_that_logs_its_pv(
    run, service, tmp_path
):
    weeks = period_horizon(TOMORROW - timedelta(21), TOMORROW - timedelta(1), ZONE)
    log = tmp_path / "log.csv"
    logged = live(pv={"roof": {"rated_kw": 10}}, telemetry={"renewable_kw": {"file": log}})
    run(logged)
    kw = 0.7 * read_profiles(logged, weeks, Files(), "plan", tmp_path).renewable_kw
    log.write_text("\n".join(map("{},{}".format, ["time", *weeks.starts], ["kW", *kw])))
    assert pv_correction(logged, HORIZON, Files(), tmp_path).derate == pytest.approx(0.7, abs=0.02)
    assert len(service.requests) == 1
