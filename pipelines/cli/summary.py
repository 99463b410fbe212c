"""The table that `hres plan` ends with."""

import sys
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from datetime import date

from hres_lib.messages import counted
from pipelines.cli.printing import figure, percent, print_messages, print_table
from warehouse.layout import Warehouse
from warehouse.reading import read_day
from warehouse.rows import Row

_STATUSES = ("ok", "degraded", "failed")
_HEADER = ("Site", "Status", "Fuel l", "Cost", "Saving", "Generator h", "Unmet kWh", "Lowest SOC")
_KPIS = ("fuel_l", "cost", "baseline_cost", "generator_hours", "unmet_kwh", "soc_min")


class Summary:
    """Each site's status and totals over the days planned."""

    def __init__(self, warehouse: Warehouse, site_ids: Collection[str]) -> None:
        self._warehouse, self._site_ids = warehouse, site_ids
        self._days = 0
        self._statuses: dict[str, Counter[str]] = defaultdict(Counter)
        self._messages: dict[str, dict[str, list[date]]] = defaultdict(lambda: defaultdict(list))
        self._kpis: dict[str, list[Row]] = defaultdict(list)

    @property
    def any_failed(self) -> bool:
        return any(statuses["failed"] for statuses in self._statuses.values())

    def add(self, day: date) -> str:
        """Take in a day that has been written, and say how it went."""
        statuses = read_day(self._warehouse, "site_status", day, self._site_ids).to_pylist()
        for row in statuses:
            self._statuses[row["site_id"]][row["status"]] += 1
            for line in row["message"].splitlines():
                self._messages[row["site_id"]][line].append(day)
        planned = [row["site_id"] for row in statuses if row["status"] != "failed"]
        kpis = read_day(self._warehouse, "kpis", day, planned)
        for row in kpis.select(["site_id", "baseline", *_KPIS]).to_pylist():
            self._kpis[row["site_id"]].append(row)
        self._days += 1
        return _tally(Counter(row["status"] for row in statuses))

    def show(self, period: str, from_hour: int | None) -> None:
        """Print the table and then the messages. Those of failed sites go to standard error."""
        again = "" if from_hour is None else f", made again from {from_hour:02d}:00"
        print(f"Plan for {period}{again}\n")
        rows = [[key, self._status(key), *_figures(self._kpis[key])] for key in self._site_ids]
        print_table(_HEADER, rows, to_the_left=(0, 1))
        rules = sorted({day["baseline"] for days in self._kpis.values() for day in days})
        against = rules[0].replace("_", " ") if len(rules) == 1 else "each site's planning.baseline"
        print(f"\nSaving is against {against}, with the same energy left in store.")
        if any(row[_HEADER.index("Saving")].startswith("-") for row in rows if self._kpis[row[0]]):
            print("Charging ahead can show as a loss. `hres backtest` compares whole periods.")
        for site_id, messages in self._messages.items():
            stream = sys.stderr if self._statuses[site_id]["failed"] else sys.stdout
            lines = [f"{self._when(days)}{line}" for line, days in messages.items()]
            print(flush=True)
            print_messages(f"{site_id} ({self._status(site_id)})", lines, stream)

    def _status(self, site_id: str) -> str:
        statuses = self._statuses[site_id]
        return next(iter(statuses)) if len(statuses) == 1 else _tally(statuses)

    def _when(self, days: Sequence[date]) -> str:
        if len(days) == self._days:
            return ""
        more = f" and {counted(len(days) - 1, 'more day')}" if days[1:] else ""
        return f"{days[0]}{more}: "


def _tally(statuses: Counter[str]) -> str:
    return ", ".join(f"{statuses[status]:,} {status}" for status in _STATUSES if statuses[status])


def _figures(days: Sequence[Row]) -> list[str]:
    if not days:
        return ["-"] * len(_KPIS)
    total = {name: sum(day[name] or 0 for day in days) for name in _KPIS}
    socs = [day["soc_min"] for day in days if day["soc_min"] is not None]
    return [
        figure(total["fuel_l"]),
        figure(total["cost"], 2),
        figure(total["baseline_cost"] - total["cost"], 2),
        figure(total["generator_hours"], 0),
        figure(total["unmet_kwh"]),
        percent(min(socs, default=None)),
    ]
