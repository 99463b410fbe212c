"""The manual's examples run, and the papers' cases give their answers through the whole chain."""

import re
import shutil
from datetime import date, datetime, timedelta

import pandas as pd
import pytest
import yaml

from docs.generate import pages
from hres_lib.inputs.site_file.loading import site_from
from pipelines.cli.sql import sql
from pipelines.fleet.actuals import publish_actuals
from pipelines.fleet.day import FleetDay
from pipelines.fleet.studies import Replay, run_backtests, run_storage_curves
from tests.pipelines.desk import Desk
from tests.support import CASES, DAY, EXPECTED, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def examples(language):
    found = {
        f"{page.stem}-{number}": block
        for page in PAGES
        for number, block in enumerate(blocks(page, language), start=1)
    }
    return pytest.mark.parametrize("example", found.values(), ids=found)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """The demo, the papers' cases, and the site of "Add your own site" with a month's metering."""
    desk = Desk(tmp_path_factory.mktemp("manual"))
    for folder in (ROOT / "sites", CASES):
        shutil.copytree(folder, desk.sites, dirs_exist_ok=True)
    stamps = [datetime(2027, 2, 1) + timedelta(minutes=15 * n) for n in range(29 * 96)]
    readings = [f"{stamp:%Y-%m-%d %H:%M},{2000 + 100 * stamp.hour}" for stamp in stamps]
    desk.write("meter.csv", "\n".join(["Time,Load (W)", *readings]))
    desk.write("lakeside.yaml", blocks(ROOT / "docs/own-site.md", "yaml")[0])
    desk.plan()
    publish_actuals(FleetDay(desk.fleet(), DAY), {})
    run_backtests(desk.fleet("lakeside", "village"), Replay(date(2027, 2, 27), DAY))
    run_storage_curves(desk.fleet("village"), date(2027, 2, 1), DAY)
    return desk


@examples("sql")
def test_each_query_gives_rows(planned, example):
    assert planned.rows(example)


@examples("yaml")
def test_each_site_example_is_valid(example):
    given = yaml.safe_load(example)
    assert site_from({"timezone": "UTC", **given}).model_fields_set >= set(given)


@examples("python")
def test_each_program_runs_and_prints(example, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(example, {})
    assert capsys.readouterr().out


def test_the_readme_shows_its_querys_real_output(planned, capsys):
    readme = PAGES[0].read_text("utf-8")
    query, output = re.search(r'hres sql [^"]*"(.*?)"\n(.*?)```', readme, re.S).groups()
    sql(query, warehouse=planned.warehouse.root)
    assert capsys.readouterr().out == output


def test_the_generated_pages_are_up_to_date():
    assert [page.name for page, text in pages().items() if page.read_text("utf-8") != text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_no_example_site_is_failed_or_degraded(planned):
    assert planned.rows("SELECT site_id, message FROM site_status WHERE status != 'ok'") == []


@pytest.mark.parametrize("case", [case for case in EXPECTED if case.startswith("village")])
def test_the_villages_cost(planned, case):
    kpis = planned.day("kpis", site_id=case)
    assert {key: kpis[key] for key in EXPECTED[case]} == pytest.approx(EXPECTED[case], rel=0.005)


@pytest.mark.parametrize("case", ["house-summer", "house-winter"])
def test_the_houses_loads(planned, case):
    kpis = planned.day("kpis", site_id=case)
    shifts = planned.rows(f"FROM load_shifts WHERE site_id = '{case}'")
    assert {
        "served_hours": {row["device"]: row["served_hours"] for row in shifts},
        "usual_violations": {side: kpis[f"{side}_violations_usual"] for side in ("upper", "lower")},
        "planned_violations": kpis["upper_violations_planned"] + kpis["lower_violations_planned"],
        "unmet_kwh": kpis["unmet_kwh"],
        "soc_end": pytest.approx(kpis["soc_end"], abs=0.001),
    } == EXPECTED[case]


@pytest.mark.parametrize("case", [case for case in EXPECTED if case.startswith("water-maker")])
def test_the_water_makers_options(planned, case):
    options = planned.rows(f"FROM production_options WHERE site_id = '{case}'")
    (chosen,), expected = [row for row in options if row["chosen"]], EXPECTED[case]["chosen"]
    assert len(options) == EXPECTED[case]["options"]
    assert {key: chosen[key] for key in expected} == pytest.approx(expected, abs=0.001)


def test_the_workshops_targets(planned):
    expected = pd.DataFrame(EXPECTED["workshop"])
    found = pd.DataFrame(planned.rows("FROM targets WHERE site_id = 'workshop'"))
    pd.testing.assert_frame_equal(found[expected.columns], expected, atol=0.001)


@pytest.mark.parametrize(
    "day", ["2026-12-22", "2027-03-14", "2027-07-04", "2027-11-07", "2028-02-29"]
)
def test_the_demo_is_ok_in_any_season_and_when_the_clocks_change(desk, day):
    shutil.copytree(ROOT / "sites", desk.sites)
    desk.plan(date.fromisoformat(day))
    assert desk.rows("SELECT DISTINCT status, message FROM site_status") == [
        {"status": "ok", "message": ""}
    ]
