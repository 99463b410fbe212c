"""What the fleet page shows: a line for each site, and the fleet's recent days."""

from collections import Counter
from datetime import date, timedelta
from typing import NamedTuple

import pyarrow as pa

from pipelines.report.reading import BySite, Reader
from warehouse.rows import Row

TREND_DAYS = 14
"""The trend's length, with the report's own day as its last."""

_STATUSES = ("failed", "degraded", "ok")
_SUMMED = ("fuel_l", "cost", "saving", "unmet_kwh", "load_kwh")
_KPIS = (
    "fuel_l",
    "cost",
    "load_following_cost",
    "baseline_cost",
    "renewable_fraction",
    "soc_min",
    "unmet_kwh",
    "load_kwh",
)


class Trend(NamedTuple):
    """A site's daily cost."""

    points: str
    """For an SVG line, a unit wide for each day and 10 high."""
    change: float | None
    """The last day against the mean of those before, as a share. None if that mean is nothing."""


class SiteLine(NamedTuple):
    """One site on the fleet page."""

    site_id: str
    name: str
    status: str
    notes: list[str]
    kpis: Row
    """Empty where there is no plan."""
    trend: Trend | None

    @property
    def urgency(self) -> tuple[int, float]:
        """A sort key that puts first the site to see to first."""
        unmet_kwh = self.kpis["unmet_kwh"] if self.kpis else float("inf")
        return _STATUSES.index(self.status), -unmet_kwh


class Overview(NamedTuple):
    """The whole fleet."""

    sites: list[SiteLine]
    """The most urgent first."""
    statuses: Counter[str]
    totals: Row
    days: Row
    """The fleet's totals on each day of the trend, by column."""


def overview(reader: Reader, day: date) -> Overview:
    """The reader's sites on this day."""
    statuses = reader.rows("site_status", day, ["name", "status", "message"]).to_pylist()
    kpis = BySite(reader.rows("kpis", day, _KPIS))
    recent = pa.concat_tables(
        reader.dated("kpis", day - timedelta(back), ["fuel_l", "cost"])
        for back in reversed(range(TREND_DAYS))
    )
    costs = BySite(recent.drop_columns("fuel_l").sort_by("site_id"))
    sites = [
        SiteLine(
            key,
            row["name"] or key,
            row["status"],
            (row["message"] or "").splitlines(),
            _with_saving(kpis.record(key)),
            _trend(day, costs.rows(key)),
        )
        for row in statuses
        for key in [row["site_id"]]
    ]
    sites.sort(key=lambda site: (site.urgency, site.name.casefold()))
    totals = _totals([site.kpis for site in sites if site.kpis])
    return Overview(sites, Counter(site.status for site in sites), totals, _by_day(recent))


def saving(kpis: Row) -> float | None:
    """The saving on the site's baseline or, for days that lack one, on load following."""
    baseline = kpis["load_following_cost" if kpis["baseline_cost"] is None else "baseline_cost"]
    return None if baseline is None else round(float(baseline - kpis["cost"]), 4)


def _with_saving(kpis: Row) -> Row:
    return kpis and kpis | {"saving": saving(kpis)}


def _totals(kpis: list[Row]) -> Row:
    """The fleet's sums, and the renewable share of all the load served."""
    totals = {name: sum(row[name] or 0 for row in kpis) for name in _SUMMED}
    served_kwh = totals["load_kwh"] - totals["unmet_kwh"]
    renewable_kwh = sum(
        (row["renewable_fraction"] or 0) * (row["load_kwh"] - row["unmet_kwh"]) for row in kpis
    )
    share = renewable_kwh / served_kwh if served_kwh > 0 else None
    return totals | {"renewable_fraction": share} if kpis else {}


def _trend(day: date, rows: Row) -> Trend | None:
    costs = rows.get("cost", ())
    if len(costs) < 2:
        return None
    low, high = min(0, *costs), max(0, *costs)
    points = " ".join(
        f"{(when - day).days},{10 * (high - cost) / (high - low) if high > low else 10:.1f}"
        for when, cost in zip(rows["date"], costs, strict=True)
    )
    before = sum(costs[:-1]) / (len(costs) - 1)
    known = rows["date"][-1] == day and abs(before) >= 0.005
    return Trend(points, (costs[-1] - before) / abs(before) if known else None)


def _by_day(recent: pa.Table) -> Row:
    sums = [("fuel_l", "sum"), ("cost", "sum"), ("site_id", "count")]
    days = recent.group_by("date").aggregate(sums).sort_by("date").to_pydict()
    return {
        "date": [day.isoformat() for day in days["date"]],
        "fuel_l": days["fuel_l_sum"],
        "cost": days["cost_sum"],
        "sites": days["site_id_count"],
    }
