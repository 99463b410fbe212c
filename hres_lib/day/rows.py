"""A planned day as the rows of the result tables, by table.

In a re-plan, the profiles, schedules, flows and rules are those of the hours still to come.
The other tables describe the whole day.
"""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

import numpy as np

from hres_lib.arrays import Columns
from hres_lib.clock import Horizon
from hres_lib.day.chain import Day
from hres_lib.day.demand import load_rests
from hres_lib.day.kpis import pinch_curves, score
from hres_lib.inputs.profiles import ORIGIN_NAMES
from hres_lib.inputs.site_series import SiteSeries
from hres_lib.inputs.weather.dataset import QUANTITIES, Weather
from hres_lib.messages import Note
from hres_lib.model.plant import State
from hres_lib.model.requirements import days_since_full
from hres_lib.model.storage import HYDROGEN_KWH_PER_KG, taper_limit_kw


def day_rows(day: Day) -> dict[str, Columns]:
    """Every table of a planned day."""
    inputs = input_rows(day.horizon, day.profiles.weather, day.profiles.series, day.ahead.start)
    return inputs | plan_rows(day) | rule_rows(day) | target_rows(day)


def input_rows(
    horizon: Horizon, weather: Weather | None, series: SiteSeries | None, first_hour: int = 0
) -> dict[str, Columns]:
    """The tables `weather` and `load` from an hour on, with the look-ahead, if they have rows."""
    hours, tables = np.arange(first_hour, len(horizon)), {}
    if weather and weather.origin is not None:
        tables["weather"] = {
            "hour": hours,
            **{name: getattr(weather, name)[hours] for name in QUANTITIES},
            "wind_height_m": weather.wind_height_m,
            "source": ORIGIN_NAMES[weather.origin[hours]],
        }
    if series and series.loads_kw:
        names = list(series.loads_kw)
        tables["load"] = {
            "hour": hours.repeat(len(names)),
            "device": np.tile(np.array(names, dtype=object), len(hours)),
            "kw": np.array([series.loads_kw[name] for name in names]).T[hours].ravel(),
            "source": ORIGIN_NAMES[
                np.array([series.load_origins[n] for n in names]).T[hours].ravel()
            ],
        }
    return {
        name: with_times({"lookahead": horizon.day_index[rows["hour"]] > 0, **rows}, horizon)
        for name, rows in tables.items()
    }


def plan_rows(day: Day) -> dict[str, Columns]:
    """The tables that describe a dispatched day."""
    curves, flows = pinch_curves(day), day.flows
    kpis = score(day, curves)
    carried = {name: kpis.pop(name) for name in ("renewable_share_end", "rule_peaks_end_kw")}
    tables = {
        "profiles": _still_to_come(day, _profiles(day)),
        "schedules": _still_to_come(day, _schedules(day)),
        "power_balance": _still_to_come(day, flows.columns(day.plant)),
        "day_states": _states(day, carried),
        "kpis": kpis,
    }
    if day.production:
        tables["production_options"] = day.production.options
    if day.shifting:
        tables["load_shifts"] = _load_shifts(day)
    if curves:
        tables["pinch_curves"] = curves
    return {name: with_times(columns, day.horizon) for name, columns in tables.items()}


def rule_rows(day: Day) -> dict[str, Columns]:
    """The control rules, if the day has any."""
    if day.rules is None:
        return {}
    tables = day.rules.tables(list(day.site.generators))
    return {name: with_times(columns, day.horizon[day.ahead]) for name, columns in tables.items()}


def target_rows(day: Day) -> dict[str, Columns]:
    """The storage targets, if the day has any."""
    if day.targets is None:
        return {}
    return {
        "targets": day.targets.targets,
        "target_cascade": with_times(day.targets.cascade, day.horizon),
        "target_matches": with_times(day.targets.matches, day.horizon),
    }


def plan_notes(day: Day) -> list[Note]:
    """All that the operator should know of a plan, with what degrades it first."""
    parts = (day.dispatch, day.shifting, day.production, day.profiles, day.initial)
    notes = dict.fromkeys(note for part in parts if part for note in part.notes)
    return sorted(notes, key=lambda note: not note.degrades)


def with_times(columns: Columns, horizon: Horizon) -> Columns:
    """The rows with `time` (in UTC) and `local_time` in place of `hour`."""
    if "hour" not in columns:
        return columns
    times = {"time": horizon.starts, "local_time": horizon.local_starts}
    return {
        **{name: (s[columns["hour"]] * 10**6).astype("M8[us]") for name, s in times.items()},
        **{name: values for name, values in columns.items() if name != "hour"},
    }


def _still_to_come(day: Day, columns: Columns) -> Columns:
    if day.past is None:
        return columns
    ahead = columns["hour"] >= day.ahead.start
    return {
        name: np.asarray(values)[ahead] if np.ndim(values) else values
        for name, values in columns.items()
    }


def _profiles(day: Day) -> Columns:
    plant, today = day.plant, day.today
    limit_kw = plant.grid.max_import_kw[today]
    limited = np.isfinite(limit_kw) & (day.site.grid is not None)
    limits = {"dc_kw": plant.dc_kw[today], "max_import_kw": np.where(limited, limit_kw, np.nan)}
    return day.profiles.columns() | limits


def _schedules(day: Day) -> Columns:
    site, flows, today = day.site, day.flows, day.today
    kinds: dict[str, Iterable[str]] = {
        "machine": site.machines,
        "flexible_load": site.flexible_loads,
        "generator": site.generators,
    }
    running = np.vstack(
        [day.machines_running[:, today], day.flexible_running[:, today], flows.running]
    )
    kw = np.vstack([day.machines_kw[:, today], day.flexible_kw[:, today], flows.generator_kw])
    devices = np.array([(kind, name) for kind in kinds for name in kinds[kind]], dtype=object)
    date = day.horizon.day
    day_off = [not machine.target_on(date) for machine in site.machines.values()]
    day_off += [not load.on(date).hours_per_day for load in site.flexible_loads.values()]
    day_off += [not allowed.any() for allowed in day.plant.allowed[:, today]]
    hour, device = np.indices(running.T.shape).reshape(2, -1)
    kind, name = devices.reshape(-1, 2)[device].T
    return {
        "hour": hour,
        "device": name,
        "kind": kind,
        "running": running[device, hour],
        "kw": kw[device, hour],
        "day_off": np.array(day_off, dtype=np.bool_)[device],
    }


def _load_shifts(day: Day) -> Columns:
    shifting, loads = day.shifting, day.site.flexible_loads
    assert shifting is not None
    return {
        "device": list(loads),
        "priority": [load.priority for load in loads.values()],
        "requested_hours": [service.requested_hours for service in shifting.services],
        "served_hours": shifting.running[:, day.today].sum(axis=1),
        "moved_hours": [int(service.moved.sum()) for service in shifting.services],
        "shed_kwh": shifting.shed_kw.sum(axis=1),
        "reason": list(shifting.reasons),
        "method": shifting.method,
    }


def _states(day: Day, carried: Columns) -> Columns:
    battery, hydrogen, plant = day.site.battery, day.site.hydrogen, day.plant
    flows = day.flows
    taper_kw = taper_limit_kw(plant.battery, flows.battery_kwh)
    tapered = (flows.charge_kw > 0) & np.isclose(flows.charge_kw, taper_kw, rtol=0.01)
    rests = {
        "start": day.initial.load_rests,
        "end": load_rests(day.site, day.flexible_running[:, day.today]),
    }

    def stood(when: str, state: State, hour: int) -> dict[str, Any]:
        before_midnight_h = max(state.hours_since_full - hour, -1)
        last_full = day.horizon.day - timedelta(days_since_full(before_midnight_h))
        off = rests[when]
        return {
            f"loads_on_{when}": [None if off is None else [name for name in off if not off[name]]],
            f"load_rests_{when}": [None if off is None else list(off.values())],
            f"last_full_{when}": battery and last_full,
            f"soc_{when}": battery and state.battery_kwh / battery.capacity_kwh,
            f"hydrogen_{when}_kg": hydrogen and state.hydrogen_kwh / HYDROGEN_KWH_PER_KG,
            f"streaks_{when}": [list(state.time_in_state)],
        }

    return {
        "timezone": day.site.timezone,
        "min_soc": battery and battery.min_soc,
        "max_soc": battery and battery.max_soc,
        "taper_from_soc": battery and battery.charge_taper and battery.charge_taper.from_soc,
        "tapered_hours": [np.flatnonzero(tapered).tolist()],
        "full_charge_every_days": battery and battery.full_charge_every_days,
        "inverter_kw": plant.inverter.rated_kw if plant.inverter else None,
        "charger_kw": plant.inverter.charger_kw if plant.inverter else None,
        "changeover": day.site.grid is not None and not plant.generator_with_grid,
        "one_generator": not plant.parallel_generators,
        "demand_charge_per_kw": plant.demand_charge_per_kw,
        **stood("start", day.day_start, 0),
        **stood("end", day.flows.end_state(day.plant, day.day_start), day.today.stop),
        "peak_import_start_kw": day.day_start.peak_import_kw,
        "peak_import_end_kw": max(day.day_start.peak_import_kw, float(day.flows.import_kw.max())),
        "soc_source": day.initial.midnight_source,
        "renewable_share_start": day.initial.renewable_share,
        "rule_peaks_start_kw": [list(day.initial.rule_peaks_kw)],
        **carried,
        "flexible_loads": [list(day.site.flexible_loads)],
        "generators": [list(day.site.generators)],
        "soc_given_hour": day.initial.soc_given_hour,
    }
