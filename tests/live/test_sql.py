"""Series from a database: what is fetched, what is stored, and what a plan then sees."""

import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from hres_lib import InputError, plan_day
from hres_lib.inputs.live import sql
from pipelines.fleet.checking import check_fleet
from pipelines.fleet.replanning import Replan, Round
from pipelines.fleet.studies import Replay, run_backtests
from tests.pipelines.desk import DRAINING
from tests.support import DAY

MIDNIGHT = datetime(2027, 3, 1)
QUERY = "SELECT time, kw FROM meter WHERE site = :site_id AND time >= :since"
GRID = {"grid": {"import_price_per_kwh": 1}}


def metered(query=QUERY, **keys):
    return {"loads": {"homes": {"kw": {"sql": query, **keys}}}, **GRID}


def hourly(first_h, last_h, site="a", midnight=MIDNIGHT):
    """Rows whose load is 1 kW more than a tenth of the hour of the day: 51.6 kWh a day."""
    return [
        (site, str(midnight + timedelta(hours=h)), 1 + h % 24 / 10) for h in range(first_h, last_h)
    ]


class Sqlite:
    def __init__(self, path):
        self.path = path
        self.run("CREATE TABLE meter (site TEXT, time TEXT, kw REAL)")

    def run(self, statement, rows=((),)):
        with closing(sqlite3.connect(self.path)) as connection, connection:
            connection.executemany(statement, rows) if rows[0] else connection.execute(statement)

    def add(self, rows):
        self.run("INSERT INTO meter VALUES (?, ?, ?)", rows)


@pytest.fixture
def database(tmp_path, monkeypatch):
    monkeypatch.setenv("HRES_DATABASE_URL", f"sqlite:///{tmp_path / 'fleet.db'}")
    return Sqlite(tmp_path / "fleet.db")


def stored(desk):
    (row,) = desk.rows("SELECT count(*) n, count(DISTINCT (site_id, time)) m FROM measurements")
    assert row["n"] == row["m"]
    return row["n"]


def load_kwh(desk, day=DAY, site_id="a"):
    return desk.day("kpis", day, site_id)["load_kwh"]


def test_the_first_run_goes_back_for_the_forecast_and_later_ones_fetch_what_is_new(desk, database):
    database.add(hourly(-24 * 100, -24))
    desk.site(**metered())
    desk.plan()
    assert load_kwh(desk) == pytest.approx(51.6, rel=0.01)
    # The forecast's 63 days, one to spare and one of overlap, less the day that is missing.
    assert stored(desk) == 64 * 24

    database.add(hourly(-24, 0))
    database.run("UPDATE meter SET kw = 50 WHERE time < '2027-02-27 23:00'")
    for news in (24, 0):
        desk.plan()
        assert desk.day("ingestions")["readings"] == news
        assert stored(desk) == 65 * 24
    assert desk.column("SELECT max(value) FROM measurements") == [3.3]


def test_the_last_row_may_be_corrected_and_a_late_one_is_taken(desk, database):
    rows = hourly(-48, 0)
    database.add(rows[:-3] + rows[-2:])
    desk.site(**metered())
    desk.plan()
    database.add([rows[-3]])
    database.run("UPDATE meter SET kw = 4 WHERE time = '2027-02-28 23:00:00'")
    desk.plan()
    assert stored(desk) == 48
    assert desk.column("SELECT value FROM measurements ORDER BY time DESC LIMIT 3") == [4, 3.2, 3.1]


def test_a_stamp_in_the_far_future_does_not_stop_the_fetching(desk, database):
    database.add([*hourly(-72, -48), ("a", "2099-01-01 00:00:00", 1)])
    desk.site(**metered())
    desk.plan()
    database.add(hourly(-48, 0))
    desk.plan()
    assert stored(desk) == 73


def test_a_database_that_is_down_degrades_only_its_own_sites(desk, database):
    database.add(hourly(-72, 0))
    desk.site(**metered())
    desk.site("b", **DRAINING)
    desk.plan()
    before = load_kwh(desk)
    database.path.unlink()
    desk.site("new", **metered())
    desk.plan()
    statuses = {row["site_id"]: row for row in desk.rows("FROM site_status")}
    assert [row["status"] for row in statuses.values()] == ["degraded", "ok", "failed"]
    assert all("There is no SQLite file" in statuses[key]["message"] for key in ("a", "new"))
    assert load_kwh(desk) == before
    assert not database.path.exists()


def test_a_day_that_is_over_is_planned_again_as_it_was(desk, database, monkeypatch):
    database.add(hourly(-72, 0))
    desk.site(**metered())
    monkeypatch.setattr(time, "time", lambda: MIDNIGHT.replace(tzinfo=UTC).timestamp() - 3600)
    desk.plan()
    before = load_kwh(desk)
    database.add([(site, at, 2 * kw) for site, at, kw in hourly(0, 48)])
    monkeypatch.setattr(time, "time", lambda: MIDNIGHT.replace(tzinfo=UTC).timestamp() + 2e5)
    desk.plan(DAY + timedelta(1))
    desk.plan()
    assert (load_kwh(desk), load_kwh(desk, DAY + timedelta(1))) == (before, pytest.approx(103.2))


def test_the_sensor_sees_a_live_state_of_charge_leave_the_plan(desk, database):
    desk.site(**DRAINING, telemetry={"soc": {"sql": "SELECT time, kw AS soc_pct FROM meter"}})
    database.add([("a", "2027-03-01 00:00:00", 90)])
    desk.plan()
    found = []
    for reading in (("a", "2027-03-01 05:00:00", 85), ("a", "2027-03-01 10:00:00", 50)):
        database.add([reading])
        look = Round(desk.warehouse, datetime(2027, 3, 1, 10, 30, tzinfo=UTC))
        with look.sources:
            found.append(look.after_drift("a", [desk.sites / "a.yaml"]))
    assert found == [None, Replan(DAY, 11)]


def test_a_sites_id_is_a_value_and_never_a_part_of_the_query(desk, database):
    odd = "o'brien' OR '1'='1"
    database.add([*hourly(0, 48, odd), *((s, at, 9) for s, at, _ in hourly(0, 48, "other"))])
    desk.site(odd, **metered())
    desk.plan()
    assert desk.column("SELECT load_kwh FROM kpis") == [pytest.approx(51.6)]


@pytest.mark.parametrize(
    ("query", "keys", "kwh"),
    [
        ("SELECT time, kw * 1000 AS load_w FROM meter", {}, 51.6),
        ("SELECT time, kw * 1000 FROM meter", {"unit": "Wh", "scale": 2}, 103.2),
        ("SELECT unixepoch(time) t, kw FROM meter WHERE t >= :since_s", {}, 51.6),
        ("SELECT time, sum(kw) OVER (ORDER BY time) kwh FROM meter", {"cumulative": True}, 51.6),
        ("SELECT time, kw, 1 AS pump FROM meter", {"column": "kw", "minus": "pump"}, 27.6),
        (
            "SELECT time, kw, n AS customer FROM meter, (SELECT 'x' n UNION SELECT 'y')",
            {"sum_over": "customer"},
            103.2,
        ),
        (
            "SELECT time, iif(time < '2027-03', kw, NULL) kw, 2 AS told FROM meter",
            {"column": "kw", "forecast_column": "told"},
            48,
        ),
    ],
)
def test_the_keys_of_a_file_apply_to_a_query(database, query, keys, kwh):
    database.add(hourly(-48, 50))
    tables = plan_day({"timezone": "UTC", **metered(query, **keys)}, DAY)
    assert tables["kpis"]["load_kwh"][0] == pytest.approx(kwh)


def test_times_without_a_zone_are_the_sites(desk, database):
    database.add(hourly(-24, 48))
    desk.site(timezone="Asia/Tokyo", **metered())
    desk.plan()
    assert desk.column("SELECT load_kw FROM profiles ORDER BY time LIMIT 2") == [1, 1.1]
    assert desk.column(f"SELECT count(*) FROM measurements WHERE date = '{DAY}'") == [24]


def test_telemetry_and_backtests_read_a_query(desk, database):
    database.add(hourly(-24 * 9, 0))
    soc = {"sql": "SELECT time, 10 * kw AS soc_pct FROM meter"}
    desk.site(**metered(), battery=DRAINING["battery"], telemetry={"soc": soc})
    desk.plan()
    kpis = desk.day("kpis")
    assert (kpis["soc_start"], kpis["soc_source"]) == (pytest.approx(0.33), "measured")
    study = run_backtests(desk.fleet(), Replay(DAY - timedelta(1), DAY - timedelta(1)))
    assert study.rows("backtests")["load_kwh"][0].as_py() == pytest.approx(51.6)


@pytest.mark.parametrize(
    ("query", "fault"),
    [
        ("SELECT time, kw FROM metre", "no such table: metre"),
        ("SELECT time, kw FROM meter WHERE site = :site", "names :site, but only :site_id"),
        ("SELECT time, site FROM meter", "has no column of values"),
        ("DELETE FROM meter RETURNING time, kw", "readonly database"),
        (
            "WITH RECURSIVE n AS (SELECT 1 UNION ALL SELECT * FROM n) SELECT count(*) FROM n",
            "interr",
        ),
    ],
)
def test_a_bad_query_says_why(database, monkeypatch, query, fault):
    monkeypatch.setattr(sql, "QUERY_TIMEOUT_S", 0.05)
    database.add(hourly(0, 48))
    with pytest.raises(InputError, match=fault):
        plan_day({"timezone": "UTC", **metered(query)}, DAY)


@pytest.mark.parametrize("url", ["", "hunter2", "oracel://me:hunter2@/x", "sqlite://me:hunter2@/"])
def test_a_bad_url_is_named_but_never_shown(monkeypatch, url):
    monkeypatch.setenv("HRES_DATABASE_URL", url)
    with pytest.raises(InputError, match="HRES_DATABASE_URL") as caught:
        plan_day({"timezone": "UTC", **metered()}, DAY)
    assert "hunter2" not in str(caught.value)


def test_check_shows_what_it_understood_and_stores_nothing(desk, database):
    database.add(hourly(0, 48, midnight=datetime(2020, 1, 1)))
    desk.site(**metered())
    desk.site("b", **metered("SELECT nothing"))
    checks = check_fleet(desk.fleet())
    line, *_, rows = checks["a"].understood
    assert "rows are in kW, with the time in 'time'" in rows
    assert "2020-01-01 00:00 to 2020-01-03 00:00 UTC; no gaps; hourly means 1 to 3.3 kW" in line
    assert "loads.homes.kw" in checks["b"].faults[0]
    assert stored(desk) == 0


def test_postgresql_serves_a_fleet_and_its_password_goes_nowhere(desk, postgres, monkeypatch):
    import psycopg

    with psycopg.connect(postgres.url) as connection:
        connection.execute("CREATE TABLE meter (site text, time timestamptz, kw numeric)")
        rows = [(site, f"{at}+02", kw) for site, at, kw in hourly(-48, 48)]
        connection.cursor().executemany("INSERT INTO meter VALUES (%s, %s, %s)", rows)
    query = "SELECT time, kw FROM meter WHERE site LIKE :site_id || '%' AND time > :since::date"
    desk.site(timezone="Africa/Harare", **metered(query))
    desk.site("b", **metered("DELETE FROM meter RETURNING time, kw"))
    desk.site("c", **metered("SELECT now(), 1 FROM pg_sleep(60)"))
    monkeypatch.setattr(sql, "QUERY_TIMEOUT_S", 1)
    desk.plan()
    assert desk.column("SELECT load_kw FROM profiles ORDER BY time LIMIT 2") == [1, 1.1]
    assert "read-only" in desk.day("site_status", site_id="b")["message"]
    assert "timeout" in desk.day("site_status", site_id="c")["message"]

    monkeypatch.setenv("HRES_DATABASE_URL", postgres.url.replace("s3cret", "s3cret-not"))
    desk.plan()
    assert "authentication failed" in desk.day("site_status")["message"]
    postgres.stop()
    desk.plan()
    assert (desk.day("site_status")["status"], stored(desk)) == ("degraded", 96)
    assert "s3cret" not in str(desk.rows("FROM site_status") + desk.rows("FROM ingestions"))
