from datetime import timedelta

import pytest

from pipelines.report.folder import page_name
from pipelines.report.writing import KEPT_DAYS, update_report, write_report
from pipelines.settings import UsageError
from tests.pipelines.desk import DRAINING
from tests.support import DAY


@pytest.fixture
def planned(desk):
    desk.site("alder", **DRAINING)
    desk.site("birch", **DRAINING)
    desk.plan()
    return desk


def test_the_command_writes_pages_that_share_their_scripts(planned):
    done = planned.hres("report", "--out", "pages")
    assert (done.returncode, done.stdout.strip()) == (0, "pages/index.html")
    pages = {"index.html", "alder.html", "birch.html"}
    shared = {"plotly.min.js", "report.css", "report.js"}
    assert {path.name for path in (planned.folder / "pages").iterdir()} == pages | shared
    assert planned.hres("report", "--standalone").returncode == 2


def test_a_wrong_day_or_site_is_named_with_what_there_is(planned, tmp_path):
    with pytest.raises(UsageError, match=r"2027-03-02 has no plan.*only planned day is 2027-03-01"):
        write_report(planned.warehouse, DAY + timedelta(1), tmp_path)
    with pytest.raises(UsageError, match=r"no site 'alda'.*alder"):
        write_report(planned.warehouse, DAY, tmp_path, ["alda"])


def test_someone_elses_page_is_not_overwritten(planned, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(UsageError, match="was not written by `hres report`"):
        write_report(planned.warehouse, DAY, tmp_path)
    assert (tmp_path / "index.html").read_text() == "mine"


def test_a_run_for_one_site_leaves_the_whole_fleet_listed(planned):
    index = update_report(planned.warehouse, DAY, ["alder"])
    assert 'href="birch.html"' in index.read_text("utf-8")
    assert index.with_name("birch.html").exists()


def test_old_reports_are_cleared_away_but_for_other_files(desk):
    desk.site(**DRAINING)
    days = [DAY + timedelta(n) for n in range(KEPT_DAYS + 2)]
    for day in days:
        desk.plan(day)
        index = update_report(desk.warehouse, day)
        if day == DAY:
            index.with_name("notes.txt").write_text("mine")
    reports = desk.warehouse.reports
    assert sorted(path.parent.name for path in reports.glob("*/*.css")) == list(map(str, days[2:]))
    assert [path.name for path in (reports / str(DAY)).iterdir()] == ["notes.txt"]


def test_every_id_has_its_own_plain_file_name():
    ids = ["index", "Index", "a b", "a-b", "A-B", "con", "..", "诊所", "医院", "a#b?", "x" * 250]
    names = {page_name(site_id).lower() for site_id in ids} - {"index.html", "con.html"}
    assert len(names) == len(ids)
    assert all(name.isascii() and len(name) < 80 and not set(name) & set("/#? ") for name in names)
