"""Calls that need no planning, made in this process."""

import csv
import io
import json
import sys

import pytest

from pipelines.cli import main
from tests.pipelines.desk import DRAINING
from tests.support import ROOT
from tests.warehouse.filling import snapshot
from warehouse.writing import prepare


@pytest.fixture
def hres(desk, monkeypatch, capsys):
    monkeypatch.chdir(desk.folder)
    for name in ("HRES_SITES", "HRES_WAREHOUSE", "HRES_SCHEDULER"):
        monkeypatch.delenv(name, raising=False)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["hres", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


def test_init_writes_the_demo_and_overwrites_nothing(desk, hres):
    desk.write("village.yaml", "mine")
    desk.write("clinic.yml", "mine too")
    assert hres("init")[0] == 0
    written = {path.name: path.read_text() for path in desk.sites.iterdir()}
    assert (written["village.yaml"], "clinic.yaml" in written) == ("mine", False)
    assert written["harbour.yaml"] == (ROOT / "sites/harbour.yaml").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("plan --date 2027-02-30", "not a date such as"),
        ("plan --date 1/3/2027", "not a date such as"),
        ("plan --date 2027-03-02 --to 2027-03-01", "is before the first day"),
        ("plan --date 2027-03-01 --to 2127-03-01", "longer than the limit"),
        ("plan --site clinc", "Did you mean clinic?"),
        ("plan --site clinic --soc 45", "Did you mean 0.45?"),
        ("plan --site clinic --soc nan", "runs from 0 to 1"),
        ("plan --soc 0.4", "Name its site with --site"),
        ("plan --from-hour 24", "--from-hour"),
        ("plan --workers 0", "--workers"),
        ("plan --sites nowhere", "There is no folder nowhere"),
        ("plan --sites .", "holds no site file"),
        ("plan --warehouse sites/clinic.yaml", "is a file"),
        ("backtest --date 2027-03-01 --forecast lucky", "history"),
        ("target", "--date"),
        ("init sites/clinic.yaml", "cannot be written"),
        ("sql x", "Run `hres plan` first"),
    ],
)
def test_a_wrong_call_is_explained_and_writes_nothing(desk, hres, arguments, words):
    hres("init")
    before = snapshot(desk.folder)
    code, out, err = hres(*arguments.split())
    assert (code, out, words in err) == (2, "", True), err
    assert snapshot(desk.folder) == before


def test_a_newer_warehouse_is_refused_untouched(desk, hres):
    desk.site(**DRAINING)
    desk.plan()
    desk.warehouse.format_file.write_text('{"format": 2}')
    before = snapshot(desk.folder)
    for arguments in (["plan"], ["sql", "FROM kpis"], ["target", "--date", "2027-03-01"]):
        code, _, err = hres(*arguments)
        assert (code, "Upgrade hres-fleet" in err) == (2, True)
    assert snapshot(desk.folder) == before


def test_sql_gives_json_with_iso_times(desk, hres):
    desk.site(**DRAINING, timezone="Asia/Kolkata")
    desk.plan()
    columns = """date, time, local_time, hydrogen_kg,
        'nan'::DOUBLE AS odd, 1.5 AS exact, count(*) OVER () AS n"""
    _, out, _ = hres(
        "sql", f"SELECT {columns} FROM power_balance ORDER BY time LIMIT 1", "--format", "json"
    )
    assert json.loads(out) == [
        {
            "date": "2027-03-01",
            "time": "2027-02-28T18:30:00+00:00",
            "local_time": "2027-03-01T00:00:00",
            "hydrogen_kg": None,
            "odd": None,
            "exact": 1.5,
            "n": 24,
        }
    ]
    assert json.loads(hres("sql", "FROM backtests", "--format", "json")[1]) == []


def test_a_name_stays_text_in_a_spreadsheet_and_on_a_terminal(desk, hres):
    desk.site(name='=HYPERLINK("x"), [red]\x1b[2J')
    desk.plan()
    query = "SELECT name, -1.5::DOUBLE AS number FROM site_status"
    rows = list(csv.reader(io.StringIO(hres("sql", query, "--format", "csv")[1])))
    assert rows == [["name", "number"], ['\'=HYPERLINK("x"), [red]\x1b[2J', "-1.5"]]
    assert '=HYPERLINK("x"), [red]\\x1b[2J    -1.5' in hres("sql", query)[1]


def test_a_plan_that_cannot_begin_sends_an_alert(desk, hres, webhook):
    bodies, answers = webhook
    answers += [200, 200]
    hres("plan")
    desk.site()
    hres("plan", "--site", "typo")
    desk.warehouse.root.touch()
    hres("plan")
    assert [body["error"][:18] for body in bodies] == ["There is no folder", "data is a file, bu"]


def test_csv_stays_text_in_a_spreadsheet_that_splits_at_semicolons(desk, hres):
    prepare(desk.warehouse)
    out = hres("sql", "SELECT 'a;=1+1' AS x, 'b;=2;c' AS y", "--format", "csv")[1]
    assert out.splitlines()[1] == '"a;=1+1","b;\'=2;c"'


def test_a_bad_query_exits_with_2(desk, hres):
    desk.site()
    desk.plan()
    code, out, err = hres("sql", "SELECT fule_l FROM kpis")
    assert (code, out, "fuel_l" in err) == (2, "", True)
