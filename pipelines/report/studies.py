"""Picking, for each site, the measurements and the studies to show. They belong to other days."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import takewhile

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.report.reading import Reader

ACTUALS_DAYS = 31
"""Of the days that have any measurements, this many are searched for a site's."""

_ACTUALS = ("time", "local_time", "quantity", "planned", "actual")
_REPLAY = ["forecast", "first_date", "last_date"]
_SETTINGS = ["step_minutes", "power_setpoints", "best_rule", "told"]
_TOTALS = ["fuel_l", "cost", "generator_starts", "unmet_kwh", "shed_kwh"]
_CURVE = ("last_date", "storage_kwh", "capacity_kwh", "outsourced_kwh", "self_sufficiency")


def latest_actuals(reader: Reader, day: date) -> pa.Table:
    """Each site's `plan_vs_actual` on its latest measured day up to `day`."""
    days = list(takewhile(day.__ge__, reader.warehouse.days("plan_vs_actual")))
    parts, waiting = [], set(reader.site_ids)
    for measured in days[::-1][:ACTUALS_DAYS] or [day]:
        parts.append(replace(reader, site_ids=waiting).dated("plan_vs_actual", measured, _ACTUALS))
        if not (waiting := waiting - set(parts[-1]["site_id"].unique().to_pylist())):
            break
    return pa.concat_tables(parts).sort_by([("site_id", "ascending"), ("time", "ascending")])


def longest_backtests(reader: Reader) -> pa.Table:
    """Each strategy's totals, in the replay that has the most days for each site and forecast."""
    days = _every_day(reader, "backtests", [*_REPLAY, *_SETTINGS, "strategy", *_TOTALS])
    totals = days.group_by(["site_id", *_REPLAY, *_SETTINGS, "strategy"]).aggregate(
        [("date", "count"), ("date", "min"), ("date", "max"), *((name, "sum") for name in _TOTALS)]
    )
    totals = totals.rename_columns({"date_count": "days"} | {f"{n}_sum": n for n in _TOTALS})
    return _longest(totals, ["site_id", "forecast"], "date_min").sort_by("site_id")


def longest_curves(reader: Reader) -> pa.Table:
    """Each site's `storage_curve` over its longest period."""
    points = _every_day(reader, "storage_curve", [*_CURVE, "present"])
    points = points.append_column("days", pc.days_between(points["date"], points["last_date"]))
    longest = _longest(points, ["site_id"], "date")
    return longest.sort_by([("site_id", "ascending"), ("storage_kwh", "ascending")])


def _every_day(reader: Reader, table: str, columns: Sequence[str]) -> pa.Table:
    days = reader.warehouse.days(table) or [date.min]
    return pa.concat_tables(reader.dated(table, day, columns) for day in days)


def _longest(rows: pa.Table, group: list[str], start: str) -> pa.Table:
    """In each group, the rows of the period with the most `days`. A tie goes to the latest."""
    period = ["days", start]
    ranked = rows.sort_by([(name, "descending") for name in period])
    firsts = ranked.group_by(group, use_threads=False).aggregate([(n, "first") for n in period])
    firsts = firsts.rename_columns({f"{name}_first": name for name in period})
    return rows.join(firsts, [*group, *period], join_type="left semi")
