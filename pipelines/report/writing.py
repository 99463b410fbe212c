"""The three ways to write a report: into a folder, into the warehouse, or as single files."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from filelock import FileLock

from hres_lib.messages import did_you_mean
from pipelines.report.fleet import overview
from pipelines.report.folder import INDEX, keep_latest, page_name, page_stem, save
from pipelines.report.pages import fleet_page, shared_files, site_page
from pipelines.report.plans import site_plans
from pipelines.report.reading import Reader
from pipelines.settings import UsageError
from pipelines.workers.pool import Workers
from pipelines.workers.process import Pickled, report_progress
from warehouse.layout import Warehouse
from warehouse.reading import read_day

KEPT_DAYS = 7
"""How many day folders the warehouse keeps."""
_LISTED_SITES = 8
_PAGES_PER_WORKER = 100


def write_report(
    warehouse: Warehouse, day: date, folder: Path, site_ids: Collection[str] = ()
) -> Path:
    """Write a report of these sites, or of all, and give the path of its fleet page."""
    sites = Reader(warehouse, site_ids or _planned_sites(warehouse, day))
    _check_sites(warehouse, day, site_ids)
    with _writing_in(folder):
        return _write_pages(sites, sites, day, folder)


def update_report(
    warehouse: Warehouse, day: date, site_ids: Collection[str] = (), workers: Workers | None = None
) -> Path:
    """Bring the warehouse's own report of the day up to date, and clear old ones away.

    With `site_ids`, the other sites' pages are written only if they are missing. Writers take
    turns and each reads the warehouse in its turn, so the last shows the work of them all.
    """
    folder = warehouse.reports / str(day)
    _check_sites(warehouse, day, site_ids)
    with _writing_in(warehouse.reports), FileLock(warehouse.reports / ".lock"), _writing_in(folder):
        fleet = _planned_sites(warehouse, day)
        present = {path.name for path in folder.iterdir()} if site_ids else set()
        due = {*site_ids, *(key for key in fleet if page_name(key) not in present)}
        due -= _written_by(workers, warehouse.root, sorted(due), day, folder) if workers else set()
        index = _write_pages(Reader(warehouse, fleet), Reader(warehouse, due), day, folder)
        keep_latest(warehouse.reports, KEPT_DAYS)
    return index


def write_standalone(
    warehouse: Warehouse, day: date, folder: Path, site_ids: Collection[str]
) -> list[Path]:
    """Write a file for each of these sites that needs no other, and give their paths."""
    _check_sites(warehouse, day, site_ids)
    paths = []
    with _writing_in(folder):
        for plan in site_plans(Reader(warehouse, site_ids), day):
            paths.append(folder / f"{page_stem(plan.site_id)}.{day}.html")
            save(paths[-1], site_page(plan, standalone=True))
    return paths


def latest_day(warehouse: Warehouse) -> date:
    """The last day that has been planned."""
    if not (days := warehouse.days("site_status")):
        raise UsageError(f"No day has been planned in {warehouse.root}. Run `hres plan` first.")
    return days[-1]


def _write_pages(listed: Reader, due: Reader, day: date, folder: Path) -> Path:
    """Write the pages that are due and then the fleet's, so that its links always work."""
    for name, text in shared_files().items():
        save(folder / name, text)
    _write_site_pages(due, day, folder)
    save(folder / INDEX, fleet_page(overview(listed, day), day))
    return folder / INDEX


def _write_site_pages(due: Reader, day: date, folder: Path) -> None:
    for done, plan in enumerate(site_plans(due, day) if due.site_ids else ()):
        save(folder / page_name(plan.site_id), site_page(plan))
        report_progress(done, len(due.site_ids))


def _written_by(
    workers: Workers, root: Path, site_ids: list[str], day: date, folder: Path
) -> set[str]:
    """Share out the pages of a large fleet, and give the sites that now have theirs."""
    count = min(workers.count, len(site_ids) // _PAGES_PER_WORKER)
    shares = {str(n): site_ids[n::count] for n in range(count)}
    arguments = {n: (Reader(Warehouse(root), share), day, folder) for n, share in shares.items()}
    results = workers.map("report", _write_site_pages, arguments, [[n] for n in shares])
    return {key for n in shares if isinstance(results[n], Pickled) for key in shares[n]}


def _planned_sites(warehouse: Warehouse, day: date) -> list[str]:
    if site_ids := read_day(warehouse, "site_status", day)["site_id"].to_pylist():
        return list(site_ids)
    last, days = latest_day(warehouse), warehouse.days("site_status")
    nearest = min(days, key=lambda planned: abs(planned - day))
    there = f"The only planned day is {last}."
    if days[1:]:
        there = f"{len(days):,} days from {days[0]} to {last} have; the nearest is {nearest}."
    raise UsageError(
        f"{day} has no plan in {warehouse.root}. {there} Run `hres plan --date {day}`."
    )


def _check_sites(warehouse: Warehouse, day: date, site_ids: Collection[str]) -> None:
    planned = _planned_sites(warehouse, day)
    if unknown := sorted(set(site_ids) - set(planned)):
        more = len(planned) - _LISTED_SITES
        listed = ", ".join(planned[:_LISTED_SITES]) + (f" and {more:,} more" if more > 0 else "")
        hint = did_you_mean(unknown[0], planned)
        raise UsageError(f"There is no site {unknown[0]!r} on {day}.{hint} That day has {listed}.")


@contextmanager
def _writing_in(folder: Path) -> Iterator[None]:
    try:
        if folder.is_file():
            raise NotADirectoryError(None, "it is a file")
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise UsageError(
            f"The report cannot be written in {folder}: {error.strerror or error}. "
            "`hres report --out DIR` writes it elsewhere."
        ) from None
