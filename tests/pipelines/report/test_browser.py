"""The pages in headless Chromium, opened from disk."""

import re
import shutil
from datetime import date, datetime, timedelta

import pytest
from playwright.sync_api import sync_playwright

from pipelines.fleet.actuals import publish_actuals
from pipelines.fleet.day import FleetDay
from pipelines.fleet.studies import Replay, run_backtests, run_storage_curves
from pipelines.report.folder import page_name
from pipelines.report.writing import write_report, write_standalone
from tests.pipelines.desk import DIESEL, DRAINING, Desk
from tests.support import DAY, ROOT

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

MARKUP = "</script><img src=x onerror=console.error(1)><b>&amp;"
DAY_CHARTS = {"balance", "battery", "timeline", "composites", "cascade", "matches"}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """The demo, and sites that are metered, short, broken and oddly named, with their report."""
    desk = Desk(tmp_path_factory.mktemp("report"))
    shutil.copytree(ROOT / "sites", desk.sites)
    stamps = [datetime(2027, 2, 20) + timedelta(hours=n) for n in range(11 * 24)]
    desk.write("meter.csv", "\n".join(["time,kW", *(f"{t},{3 + t.hour / 9}" for t in stamps)]))
    metered = {"loads": {"town": {"kw": {"file": "meter.csv"}}}, "generators": {"diesel": DIESEL}}
    sun = {"sources": {"sun": {"kw": 6, "hours": "9-15"}}}
    desk.site("metered", **DRAINING | metered | sun)
    desk.site("short", loads={"lamp": {"kw": 1}})
    desk.site("broken", battery={"capacity_kwh": -1})
    flexible = {MARKUP: {"kw": 1, "hours_per_day": 2}}
    desk.site("Índex #1", name=MARKUP, **DRAINING, **sun, flexible_loads=flexible)
    desk.plan(date(2027, 2, 28), "metered", "village")
    desk.plan()
    publish_actuals(FleetDay(desk.fleet(), DAY), {})
    run_backtests(desk.fleet("metered"), Replay(date(2027, 2, 27), DAY))
    run_storage_curves(desk.fleet("metered"), date(2027, 2, 21), DAY)
    write_report(desk.warehouse, DAY, desk.folder / "report")
    return desk


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser, fleet):
    """Opens a page. Any error in its console, and any request but for a file, fails the test."""
    faults, context = [], browser.new_context(offline=True)

    def visit(name, width=1100):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
        page.goto((fleet.folder / "report" / name).as_uri(), timeout=120_000)
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        return page

    yield visit
    context.close()
    assert faults == []


def drawn(page):
    charts = page.locator("[data-chart]:has(svg .trace, svg .sankey-node)").all()
    assert len(charts) == page.locator("[data-chart]").count()
    return {chart.get_attribute("data-chart") for chart in charts}


@pytest.mark.parametrize(
    ("site_id", "charts"),
    [
        ("joinery", DAY_CHARTS | {"inverter", "imports", "grandComposite"}),
        ("harbour", DAY_CHARTS | {"inverter", "hydrogen"}),
        ("water-camp", DAY_CHARTS | {"inverter", "front"}),
        ("metered", DAY_CHARTS | {"actual", "backtest", "storage"}),
        ("broken", set()),
    ],
)
def test_a_page_draws_what_applies_and_fits_a_phone(visit, site_id, charts):
    page = visit(page_name(site_id), width=360)
    assert drawn(page) == charts
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize("site_id", ["clinic", "joinery"])
def test_the_day_sheet_prints_on_one_page(visit, site_id):
    page = visit(page_name(site_id))
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1


def test_the_fleet_page_puts_trouble_first_and_sorts(visit, fleet):
    page = visit("index.html")
    assert page.locator(".troubles a").all_inner_texts() == ["broken", "short"]
    assert drawn(page) == {"fleetFuel", "fleetCost"}
    page.get_by_role("button", name="Cost", exact=True).click()
    costs = page.locator("#fleet tbody td:nth-child(4)").all_inner_texts()
    stored = fleet.column(f"SELECT cost FROM kpis WHERE date = '{DAY}' ORDER BY cost DESC")
    assert costs.pop() == "–"
    assert list(map(float, costs)) == pytest.approx(stored, abs=0.006)


def test_names_stay_text(visit):
    page = visit("index.html")
    page.get_by_role("link", name=MARKUP).click()
    page.wait_for_selector("#sheet")
    page.wait_for_selector("body[data-drawn]")
    assert page.locator("h1").inner_text() == MARKUP
    assert page.locator("[data-chart=timeline] .annotation-text").all_text_contents() == [MARKUP]
    assert page.locator("img").count() == 0


def test_an_option_shows_its_hours_on_hover(visit):
    page = visit("water-camp.html")
    page.locator("[data-chart=front] .point").last.hover(force=True)
    assert re.search(r"water_maker.*\d\d:00–\d\d:00", page.locator(".hovertext").text_content())


def test_a_standalone_page_needs_no_other_file(visit, fleet, tmp_path):
    (path,) = write_standalone(fleet.warehouse, DAY, tmp_path, ["village"])
    assert list(tmp_path.iterdir()) == [path]
    assert drawn(visit(path)) == DAY_CHARTS | {"inverter"}
