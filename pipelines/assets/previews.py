"""A row about one site for each stage's preview in the Dagster UI."""

from typing import Any, TypeAlias

from hres_lib.arrays import Ints
from hres_lib.day.chain import Day
from hres_lib.day.inputs import Inputs
from hres_lib.inputs.series.record import Origin
from hres_lib.site.model import Site
from pipelines.fleet.tasks import PackedRows
from warehouse.rows import unpacked

Row: TypeAlias = dict[str, Any]

_EQUIPMENT = (
    *("pv", "wind", "sources", "battery", "hydrogen", "generators", "grid"),
    *("loads", "flexible_loads", "machines"),
)


def site(site: Site) -> Row:
    has = [section for section in _EQUIPMENT if getattr(site, section)]
    return {"name": site.name, "timezone": site.timezone, "has": ", ".join(has)}


def weather(inputs: Inputs) -> Row:
    weather, today = inputs.weather, slice(inputs.horizon.day_hours)
    return {
        "source": None if weather.origin is None else _sources(weather.origin[today]),
        "sun_kwh_m2": weather.ghi_w_m2[today].sum() / 1000,
        "mean_temp_air_c": weather.temp_air_c[today].mean(),
        "mean_wind_speed_m_s": weather.wind_speed_m_s[today].mean(),
    }


def load(inputs: Inputs) -> Row:
    series, today = inputs.series, slice(inputs.horizon.day_hours)
    return {
        "source": _sources(series.load_origin[today]),
        "load_kwh": sum(kw[today].sum() for kw in series.loads_kw.values()),
    }


def starting_state(inputs: Inputs) -> Row:
    opening, battery = inputs.initial, inputs.site.battery
    return {
        "soc_source": opening.source,
        "soc": battery and opening.state.battery_kwh / battery.capacity_kwh,
        "generators_running": sum(streak > 0 for streak in opening.state.time_in_state),
    }


def supply_and_demand(day: Day) -> Row:
    return {
        "renewable_kwh": day.profiles.renewable_kw[day.today].sum(),
        "fixed_load_kwh": day.profiles.load_kw[day.today].sum(),
        "lookahead_hours": len(day.horizon) - day.horizon.day_hours,
    }


def machines(day: Day) -> Row:
    return {
        "runs": _timetable(day, dict(zip(day.site.machines, day.machines_running, strict=True)))
    }


def flexible_loads(day: Day) -> Row:
    running = dict(zip(day.site.flexible_loads, day.flexible_running, strict=True))
    return {"runs": _timetable(day, running)}


def dispatch(day: Day) -> Row:
    flows = day.flows
    return {
        "runs": _timetable(day, dict(zip(day.site.generators, flows.running, strict=True))),
        "generator_kwh": flows.generator_kw.sum(),
        "import_kwh": flows.import_kw.sum(),
        "unmet_kwh": flows.unmet_kw.sum(),
    }


def rules(rows: PackedRows) -> Row:
    return {"rules": unpacked("generator_rules", [rows["generator_rules"]]).num_rows}


def targets(rows: PackedRows) -> Row:
    """The last scenario is the one nearest to life: normal operation, outsourcing on demand."""
    last = unpacked("targets", [rows["targets"]]).to_pylist()[-1]
    return {key: last[key] for key in ("losses", "outsourced_kwh", "storage_kwh", "pinch_hour")}


def _sources(origins: Ints) -> str:
    return ", ".join(Origin(origin).name.lower() for origin in sorted(set(origins.tolist())))


def _timetable(day: Day, running: dict[str, Any]) -> str:
    hours = {name: day.horizon.describe(on[day.today]) for name, on in running.items()}
    return "; ".join(f"{name} {when or 'off'}" for name, when in hours.items())
