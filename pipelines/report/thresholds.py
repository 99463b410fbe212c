"""When to start a generator outside its planned hours, from the rules for the forecast net load."""

from typing import NamedTuple, TypeAlias

from pipelines.report.hours import Hours, runs
from pipelines.report.plans import SitePlan
from pipelines.report.wording import NOTHING, figure, percent

_EARLY_HOURS = 2
"""The sheet's sentence covers this many hours before a start. Its table covers them all."""


class Limits(NamedTuple):
    """The states of charge at the start of an hour that start and stop a generator."""

    start_below_soc: float = 0.0
    stop_above_soc: float = 0.0


Thresholds: TypeAlias = dict[str, list[Limits]]
"""By generator and hour."""
GeneratorCells: TypeAlias = tuple[str, str | None]
"""The levels at which to start and to stop or, in a planned run, the power alone."""
HourRow: TypeAlias = tuple[str, str, tuple[GeneratorCells, ...]]
"""The time, the planned state of charge then, and each generator's cells."""


def thresholds(plan: SitePlan) -> Thresholds:
    """The thresholds of a site with a battery. Without one there is no charge to watch."""
    if plan.state["min_soc"] is None or not plan.rules:
        return {}
    position = plan.hours.position
    found = {
        name: [Limits()] * len(position)
        for name in plan.of_kind("generator")
        if not plan.rests("generator", name)
    }
    for time, name, start, stop in zip(*plan.rules.values(), strict=True):
        if name in found and time in position:
            found[name][position[time]] = Limits(start, stop)
    return found


def early_start(hours: Hours, kw: list[float | None], limits: list[Limits]) -> str:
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


def hour_rows(plan: SitePlan, limits: Thresholds) -> list[HourRow]:
    """The sheet's table of hours."""
    times, kpis = plan.hours.labels[:-1], plan.kpis
    socs = [kpis["soc_start"], *plan.balance["soc"][:-1]]
    if kpis["replan_soc"] is not None:
        earlier = sum(int(time[:2]) < kpis["replan_hour"] for time in times)
        socs[min(earlier, len(socs) - 1)] = kpis["replan_soc"]
    cells = [_cells(plan.devices_kw["generator", name], own) for name, own in limits.items()]
    return list(zip(times, map(percent, socs), zip(*cells, strict=True), strict=True))


def _cells(kw: list[float | None], limits: list[Limits]) -> list[GeneratorCells]:
    return [
        (_level(start, NOTHING, "always"), _level(stop, NOTHING, "never"))
        if power is None
        else (f"Run at {figure(power)} kW", None)
        for power, (start, stop) in zip(kw, limits, strict=True)
    ]


def _level(soc: float, at_empty: str, at_full: str) -> str:
    return at_empty if soc <= 0 else at_full if soc >= 1 else percent(soc)
