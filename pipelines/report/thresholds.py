"""The levels to watch if the day goes differently, from the rules for the forecast net load."""

from typing import NamedTuple, TypeAlias

from pipelines.report.equipment import outages
from pipelines.report.hours import DayHours, runs
from pipelines.report.plans import SitePlan
from pipelines.report.reading import SiteColumns
from pipelines.report.wording import NOTHING, figure, percent

_START_AND_STOP = ("Start below", "Stop above")
_EARLY_HOURS = 2
"""The sheet's sentence covers this many hours before a start. Its table covers them all."""


class Limits(NamedTuple):
    """The states of charge at the start of an hour that start and stop a generator."""

    start_below_soc: float = 0.0
    stop_above_soc: float = 0.0


Thresholds: TypeAlias = dict[str, list[Limits]]
"""By generator and hour."""
CellPair: TypeAlias = tuple[str, str | None]
"""Two levels or, in a generator's planned run, the power alone."""
HourRow: TypeAlias = tuple[str, str, tuple[CellPair, ...]]
"""The time, the planned state of charge then, and the cells of each `Watch`."""


class Watch(NamedTuple):
    """A pair of columns in the sheet's table of hours."""

    title: str
    headings: tuple[str, str]
    cells: list[CellPair]


def thresholds(plan: SitePlan, rules: SiteColumns) -> Thresholds:
    """The thresholds of a site with a battery. Without one there is no charge to watch."""
    if plan.state["min_soc"] is None or not rules:
        return {}
    position = plan.hours.position
    found = {
        name: [Limits()] * len(position)
        for name in plan.of_kind("generator")
        if not plan.rests("generator", name)
    }
    for time, name, start, stop in zip(*rules.values(), strict=True):
        if name in found and time in position:
            found[name][position[time]] = Limits(start, stop)
    return found


def early_start(hours: DayHours, kw: list[float | None], limits: list[Limits]) -> str:
    """A sentence on starting before the planned hour, or on a day with no run planned."""
    idle = runs(value is None for value in kw)
    before_starts = [hour for run in idle if run.stop < len(kw) for hour in run[-_EARLY_HOURS:]]
    early = [
        f"{percent(limits[hour].start_below_soc)} at {hours.labels[hour]}"
        for hour in before_starts
        if limits[hour].start_below_soc
    ]
    if early:
        return f"Start early if the battery is below {', or '.join(early)}."
    levels = [soc for run in idle for hour in run if (soc := limits[hour].start_below_soc)]
    if not levels:
        return ""
    level = " to ".join(dict.fromkeys([percent(min(levels)), percent(max(levels))]))
    return f"Start it unplanned if the battery is below the hour's level in the table ({level})."


def watches(plan: SitePlan, limits: Thresholds) -> list[Watch]:
    """The grid's levels, each generator's, and each one's for an unplanned outage.

    Beside those for an outage, a generator's own are left out if they say nothing more.
    """
    found, in_outage = _grid_watch(plan), thresholds(plan, plan.outage_rules)
    for name, own in limits.items():
        kw = plan.devices_kw["generator", name]
        hours = zip(kw, own, outages(plan), strict=True)
        if not in_outage or any(p is not None or (any(at) and not off) for p, at, off in hours):
            found.append(Watch(name, _START_AND_STOP, _cells(kw, own)))
        if name in in_outage:
            cells = _cells([None] * len(kw), in_outage[name])
            found.append(Watch(f"{name}, with the grid off", _START_AND_STOP, cells))
    return found


def _grid_watch(plan: SitePlan) -> list[Watch]:
    floor, position, off = plan.state["min_soc"], plan.hours.position, outages(plan)
    cells: list[CellPair] = [(NOTHING, NOTHING)] * len(position)
    for time, *levels in zip(*plan.grid_rules.values(), strict=True):
        if None not in (floor, *levels) and time in position and not off[position[time]]:
            buy, keep = (percent(soc) if soc > floor + 0.005 else NOTHING for soc in levels)
            cells[position[time]] = buy, keep
    said = any(pair != (NOTHING, NOTHING) for pair in cells)
    return [Watch("From the grid", ("Charge to", "Keep above"), cells)] if said else []


def hour_rows(plan: SitePlan, watched: list[Watch]) -> list[HourRow]:
    """The sheet's table of hours."""
    times, kpis = plan.hours.labels[:-1], plan.kpis
    socs = [kpis["soc_start"], *plan.balance["soc"][:-1]]
    if kpis["replan_soc"] is not None:
        earlier = sum(int(time[:2]) < kpis["replan_hour"] for time in times)
        socs[min(earlier, len(socs) - 1)] = kpis["replan_soc"]
    cells = [watch.cells for watch in watched]
    return list(zip(times, map(percent, socs), zip(*cells, strict=True), strict=True))


def _cells(kw: list[float | None], limits: list[Limits]) -> list[CellPair]:
    return [
        (_level(start, NOTHING, "always"), _level(stop, NOTHING, "never"))
        if power is None
        else (f"Run at {figure(power)} kW", None)
        for power, (start, stop) in zip(kw, limits, strict=True)
    ]


def _level(soc: float, at_empty: str, at_full: str) -> str:
    return at_empty if soc <= 0 else at_full if soc >= 1 else percent(soc)
