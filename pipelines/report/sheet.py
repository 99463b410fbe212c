"""The day sheet: what the person at the site has to do, in plain words."""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

from hres_lib.messages import counted
from pipelines.report.equipment import Entry, battery_entries, grid_entries, switchgear_remark
from pipelines.report.hours import DayHours, runs
from pipelines.report.plans import SitePlan
from pipelines.report.thresholds import (
    HourRow,
    Thresholds,
    Watch,
    early_start,
    hour_rows,
    thresholds,
    watches,
)
from pipelines.report.wording import figure

_GRID = {"import_kw": "Buy from the grid", "export_kw": "Sell to the grid"}
_HYDROGEN = {"electrolyser_kw": "Electrolyser", "fuel_cell_kw": "Fuel cell"}


class DaySheet(NamedTuple):
    """A site's sheet."""

    litres: float | None
    """Rounded up. None at a site without generators."""
    sections: dict[str, list[Entry]]
    """The entries by heading, without the headings that have none."""
    watched: list[Watch]
    """The columns of the table of hours. With none, there is no table."""
    hours: list[HourRow]


def day_sheet(plan: SitePlan) -> DaySheet:
    """The sheet of a site that has a plan."""
    limits = thresholds(plan, plan.rules)
    generators = list(_generators(plan, limits))
    sections = {
        "Power cuts": list(_cuts(plan)),
        "Generator" if len(generators) == 1 else "Generators": generators,
        "Machines": list(_machines(plan)),
        "Flexible loads": list(_flexible_loads(plan)),
        "Shed": list(_shed(plan)),
        "Battery": list(battery_entries(plan)),
        "Grid": [*grid_entries(plan), *_exchanges(plan, _GRID)],
        "Hydrogen": list(_exchanges(plan, _HYDROGEN)),
    }
    litres = _rounded_up(plan.kpis["fuel_l"]) if generators else None
    filled = {heading: entries for heading, entries in sections.items() if entries}
    watched = watches(plan, limits)
    return DaySheet(litres, filled, watched, hour_rows(plan, watched) if watched else [])


def _rounded_up(litres: float) -> float:
    return ceil(litres) if litres >= 10 else ceil(round(litres * 10, 6)) / 10


def _cuts(plan: SitePlan) -> Iterator[Entry]:
    unmet_kw = plan.balance["unmet_kw"]
    if spans := plan.hours.spans(kw > 0 for kw in unmet_kw):
        lack = f"{figure(sum(unmet_kw))} kWh cannot be served, at most {figure(max(unmet_kw))} kW."
        yield Entry("Supply falls short", [", ".join(spans)], f"{lack} Switch off what can wait.")


def _generators(plan: SitePlan, limits: Thresholds) -> Iterator[Entry]:
    time_in_state = dict(zip(plan.state["generators"], plan.state["streaks_start"], strict=True))
    for name, kw in plan.of_kind("generator").items():
        orders = list(_generator_orders(plan.hours, kw, was_running=time_in_state.get(name, 0) > 0))
        remark = early_start(plan.hours, kw, limits[name]) if name in limits else ""
        if plan.outage_rules and name in limits and not orders:
            remark = "With the grid off, start it if the battery is below the hour's level."
        if plan.rests("generator", name):
            yield Entry(name, [*orders, "Out of service today: do not start it."])
        else:
            remark = f"{switchgear_remark(plan)} {remark}".strip()
            yield Entry(name, orders or ["Leave it off all day."], remark)


def _generator_orders(hours: DayHours, kw: list[float | None], was_running: bool) -> Iterator[str]:
    if was_running and kw[0] is None:
        yield f"Stop at {hours.labels[0]}, after yesterday's run."
    for run in runs(value is not None for value in kw):
        start, stop = hours.labels[run.start], hours.labels[run.stop]
        opening = "Keep it on from yesterday" if was_running and not run.start else None
        ending = "and leave it on at midnight" if run.stop == len(hours) else f"stop at {stop}"
        loading = [kw[hour] or 0.0 for hour in run]
        power = " to ".join(dict.fromkeys([figure(min(loading)), figure(max(loading))]))
        yield f"{opening or f'Start at {start}'}, {ending} ({power} kW)."


def _running(plan: SitePlan, kind: str, name: str) -> list[str]:
    if spans := plan.hours.spans(kw is not None for kw in plan.devices_kw[kind, name]):
        return [f"Run {', '.join(spans)}."]
    return ["Day off." if plan.rests(kind, name) else "Leave it off all day."]


def _machines(plan: SitePlan) -> Iterator[Entry]:
    options = plan.options
    chosen = {options["machine"][n]: n for n, one in enumerate(options.get("chosen", ())) if one}
    for name in plan.of_kind("machine"):
        remark = ""
        row = chosen.get(name)
        if row is not None and (options["target"][row] or options["production"][row]):
            unit, target = f" {options['unit'][row] or ''}".rstrip(), options["target"][row]
            against = f", for a target of {figure(target)}{unit}" if target else ""
            remark = f"It makes {figure(options['production'][row])}{unit}{against}."
        yield Entry(name, _running(plan, "machine", name), remark)


def _flexible_loads(plan: SitePlan) -> Iterator[Entry]:
    for name in plan.of_kind("flexible_load"):
        yield Entry(name, _running(plan, "flexible_load", name))


def _shed(plan: SitePlan) -> Iterator[Entry]:
    for load in plan.shifts:
        asked, served = load["requested_hours"], load["served_hours"]
        if served < asked:
            share = f"{asked - served} of its {counted(asked, 'hour')}"
            yield Entry(load["device"], [f"Goes without {share} ({figure(load['shed_kwh'])} kWh)."])


def _exchanges(plan: SitePlan, names: dict[str, str]) -> Iterator[Entry]:
    for column, name in names.items():
        flow_kw = plan.balance[column]
        if any(flow_kw):
            spans = plan.hours.spans(kw > 0 for kw in flow_kw)
            yield Entry(name, [f"{', '.join(spans)}."], f"{figure(sum(flow_kw))} kWh in all.")
