"""All that the warehouse holds for a site's page."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pyarrow as pa

from pipelines.report.hours import DayHours
from pipelines.report.reading import BySite, Reader, SiteColumns
from pipelines.report.studies import latest_actuals, longest_backtests, longest_curves
from warehouse.rows import Row
from warehouse.tables import TABLES

SUPPLY = ("pv_kw", "wind_kw", "sources_kw")
"""The kinds of renewable supply, in the order in which targeting lists their devices."""

_SCENARIO = {"operation": "normal", "outsourcing": "on_demand", "losses": False}
"""The targeting scenario whose cascade and matches are drawn."""
_MATCH = ["site_id", "source", "demand", "via_storage"]


@dataclass(frozen=True)
class SitePlan:
    """A site's day. What it lacks is empty."""

    site_id: str
    day: date
    status: Row
    kpis: Row
    state: Row
    balance: SiteColumns
    supply: SiteColumns
    origins: SiteColumns
    """Where each hour's weather and load came from."""
    schedules: SiteColumns
    days_off: SiteColumns
    """The devices that rest, a row for each hour."""
    rules: SiteColumns
    """The generators' levels. This and the next two hold only those for the forecast net load."""
    outage_rules: SiteColumns
    grid_rules: SiteColumns
    options: SiteColumns
    shifts: list[Row]
    pinch_curves: SiteColumns
    targets: list[Row]
    cascade: SiteColumns
    matches: SiteColumns
    """The energy from each source to each demand, added up over the day."""
    actuals: SiteColumns
    backtests: list[Row]
    storage_curve: SiteColumns

    @property
    def planned(self) -> bool:
        """Whether there is a plan. A failed site may still hold its last good one."""
        return bool(self.kpis and self.state and self.balance)

    @cached_property
    def hours(self) -> DayHours:
        return DayHours(self.balance["time"], self.balance["local_time"])

    @cached_property
    def devices_kw(self) -> dict[tuple[str, str], list[float | None]]:
        """By kind and name, each switched device's power in every hour, or None while it is off."""
        found: dict[tuple[str, str], list[float | None]] = {}
        position = self.hours.position
        for time, device, kind, running, kw in zip(*self.schedules.values(), strict=True):
            if (kind, device) not in found:
                found[kind, device] = [None] * len(position)
            if running and time in position:
                found[kind, device][position[time]] = kw
        return found

    def rests(self, kind: str, name: str) -> bool:
        """Whether a device has the day off."""
        return (kind, name) in zip(*self.days_off.values(), strict=True)

    def of_kind(self, kind: str) -> dict[str, list[float | None]]:
        """`devices_kw` for the devices of one kind, by name."""
        return {name: kw for (of, name), kw in self.devices_kw.items() if of == kind}


def site_plans(reader: Reader, day: date) -> Iterator[SitePlan]:
    """The reader's sites, one at a time. Each table is read once for them all."""

    def read(table: str, *columns: str, **equal: object) -> BySite:
        every = [column.name for column in TABLES[table].own_columns]
        return BySite(reader.rows(table, day, columns or every, **equal))

    flows = [column.name for column in TABLES["power_balance"].own_columns]
    thresholds = ("time", "generator", "start_below_soc", "stop_above_soc")
    energies = ("supply_kwh", "demand_kwh", "outsourced_kwh", "exported_kwh", "stored_kwh")
    one_row = {
        "status": read("site_status"),
        "kpis": read("kpis"),
        "state": read("day_states"),
    }
    by_row = {
        "shifts": read("load_shifts"),
        "targets": read("targets"),
        "backtests": BySite(longest_backtests(reader)),
    }
    by_column = {
        "balance": read("power_balance", "time", "local_time", *flows),
        "supply": read("profiles", *SUPPLY, "dc_kw", "max_import_kw"),
        "origins": read("profiles", "weather_source", "load_source"),
        "schedules": read("schedules", "time", "device", "kind", "running", "kw"),
        "days_off": read("schedules", "kind", "device", day_off=True),
        "rules": read("generator_rules", *thresholds, expected=True),
        "outage_rules": read("outage_rules", *thresholds, expected=True),
        "grid_rules": BySite(
            pa.concat_tables(
                reader.rows(table, day, ("time", "buy_below_soc", "keep_soc"), expected=True)
                for table in ("generator_rules", "storage_rules")
            )
        ),
        "options": read("production_options"),
        "pinch_curves": read("pinch_curves", "soc_usual", "soc_planned"),
        "cascade": read("target_cascade", *energies, **_SCENARIO),
        "matches": BySite(_daily_matches(reader, day)),
        "actuals": BySite(latest_actuals(reader, day)),
        "storage_curve": BySite(longest_curves(reader)),
    }
    for site_id in one_row["status"].spans:
        parts: Row = {name: table.record(site_id) for name, table in one_row.items()}
        parts |= {name: table.records(site_id) for name, table in by_row.items()}
        parts |= {name: table.rows(site_id) for name, table in by_column.items()}
        yield SitePlan(site_id, day, **parts)


def _daily_matches(reader: Reader, day: date) -> pa.Table:
    """Each match's total, in the stored order. The table is large, so it is added up as read."""
    parts, before = [], 0
    for rows in reader.batches("target_matches", day, [*_MATCH[1:], "kwh"], **_SCENARIO):
        numbered = rows.append_column("row", pa.array(before + np.arange(rows.num_rows)))
        parts.append(_added_up(numbered))
        before += rows.num_rows
    return _added_up(pa.concat_tables(parts)).sort_by("row").drop_columns("row")


def _added_up(matches: pa.Table) -> pa.Table:
    totals = matches.group_by(_MATCH).aggregate([("kwh", "sum"), ("row", "min")])
    return totals.rename_columns({"kwh_sum": "kwh", "row_min": "row"})
