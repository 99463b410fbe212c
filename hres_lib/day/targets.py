"""Putting a site's supply and demand to the targeting planner, for a day or a period."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from hres_lib.arrays import Columns, Floats
from hres_lib.clock import period_horizon
from hres_lib.day.demand import drawn_kw, usual_schedules
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import Profiles, read_profiles
from hres_lib.messages import Note
from hres_lib.planners.targeting.period import storage_curve
from hres_lib.planners.targeting.problem import TargetingProblem
from hres_lib.site.model import Site
from hres_lib.site.plant import battery_store


def period_curve(
    site: Site, first: date, last: date, files: Files, forecasts: Path | None = None
) -> tuple[Columns, tuple[Note, ...]]:
    """The rows of `storage_curve`, with machines and flexible loads in their usual hours."""
    horizon = period_horizon(first, last, site.timezone)
    profiles = read_profiles(site, horizon, files, "actual", forecasts)
    machines, flexible = usual_schedules(site, profiles)
    machines_kw = drawn_kw(site.machines.values(), machines)
    flexible_kw = drawn_kw(site.flexible_loads.values(), flexible)
    curve = storage_curve(targeting_problem(site, profiles, machines_kw, flexible_kw))
    return {"last_date": last, **curve}, profiles.notes


def targeting_problem(
    site: Site, profiles: Profiles, machines_kw: Floats, flexible_kw: Floats
) -> TargetingProblem:
    """For the first hours of the profiles. The devices' power is shaped (device, hour)."""
    hours = slice(machines_kw.shape[1])
    supply = {"pv": profiles.pv_kw, "wind": profiles.wind_kw, "sources": profiles.series.sources_kw}
    demand = {
        "loads": profiles.series.loads_kw,
        "flexible_loads": dict(zip(site.flexible_loads, flexible_kw, strict=True)),
        "machines": dict(zip(site.machines, machines_kw, strict=True)),
    }
    return TargetingProblem(
        profiles.horizon[hours],
        _by_name(supply, hours, reserved="outsourced"),
        _by_name(demand, hours, reserved="export"),
        battery_store(site.battery),
        site.planning.targeting,
    )


def _by_name(
    sections: Mapping[str, Mapping[str, Floats]], hours: slice, reserved: str
) -> dict[str, Floats]:
    """Devices of several sections in one mapping. A name that is taken twice gets its section."""
    devices = [(section, *device) for section in sections for device in sections[section].items()]
    qualified = [f"{section}.{name}" for section, name, _ in devices]
    uses = Counter([reserved, *qualified, *(name for _, name, _ in devices)])
    return {
        name if uses[name] == 1 else in_full: kw[hours]
        for in_full, (_, name, kw) in zip(qualified, devices, strict=True)
    }
