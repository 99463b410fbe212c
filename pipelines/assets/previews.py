"""A row about one site for each stage's preview in the Dagster UI."""

from collections.abc import Callable, Iterable
from typing import Any

from hres_lib.arrays import Bools
from hres_lib.day.chain import Day
from hres_lib.day.initial_state import InitialState
from hres_lib.site.model import Site
from pipelines.assets.metadata import PREVIEW_ROWS, preview
from pipelines.fleet.day import Outputs, day_parts
from pipelines.fleet.tasks import DAY_PARTS, site_day
from pipelines.workers.process import Pickled
from warehouse.rows import Row

_EQUIPMENT = (
    *("pv", "wind", "sources", "battery", "hydrogen", "generators", "grid"),
    *("loads", "flexible_loads", "machines"),
)


def stage_metadata(stage: str, outputs: Outputs) -> dict[str, Any]:
    """How many sites a stage served, with a row about each of the first."""
    served = {k: one.value for k, one in outputs[stage].items() if isinstance(one.value, Pickled)}
    rows = []
    for key in list(served)[:PREVIEW_ROWS] if stage in _PREVIEWS else ():
        result = site_day(day_parts(outputs, key)) if stage in DAY_PARTS else served[key].load()
        rows.append({"site_id": key, **_PREVIEWS[stage](result)})
    return {"sites": len(served), **preview(rows)}


def _site(site: Site) -> Row:
    has = [section for section in _EQUIPMENT if getattr(site, section)]
    return {"name": site.name, "timezone": site.timezone, "has": ", ".join(has)}


def _measurements(site: Site) -> Row:
    feed = site.live_series[0].feed
    faults = dict.fromkeys(feed.faults.values() if feed else ())
    return {
        "sources": "; ".join(spec.label for spec in site.live_series),
        "faults": " ".join(faults),
    }


def _starting_state(initial: InitialState) -> Row:
    return {
        "soc_source": initial.source,
        "battery_kwh": initial.state.battery_kwh,
        "generators_running": sum(hours > 0 for hours in initial.state.time_in_state),
    }


def _supply_and_demand(day: Day) -> Row:
    return {
        "renewable_kwh": day.profiles.renewable_kw[day.today].sum(),
        "fixed_load_kwh": day.profiles.load_kw[day.today].sum(),
        "lookahead_hours": len(day.horizon) - day.horizon.day_hours,
    }


def _machines(day: Day) -> Row:
    return {"runs": _timetable(day, day.site.machines, day.machines_running)}


def _flexible_loads(day: Day) -> Row:
    return {"runs": _timetable(day, day.site.flexible_loads, day.flexible_running)}


def _dispatch(day: Day) -> Row:
    flows = day.flows
    return {
        "runs": _timetable(day, day.site.generators, flows.running),
        "generator_kwh": flows.generator_kw.sum(),
        "import_kwh": flows.import_kw.sum(),
        "unmet_kwh": flows.unmet_kw.sum(),
    }


def _timetable(day: Day, names: Iterable[str], running: Bools) -> str:
    hours = (day.horizon.describe(on[day.today]) or "off" for on in running)
    return "; ".join(f"{name} {when}" for name, when in zip(names, hours, strict=True))


_PREVIEWS: dict[str, Callable[[Any], Row]] = {
    "sites": _site,
    "measurements": _measurements,
    "starting_state": _starting_state,
    "supply_and_demand": _supply_and_demand,
    "production": _machines,
    "load_shifting": _flexible_loads,
    "dispatch": _dispatch,
}
"""By stage. The other stages are previewed by their tables."""
