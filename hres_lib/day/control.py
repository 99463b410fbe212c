"""A live site's controller: its stored rules, and a decision with its reason from one reading."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from hres_lib.arrays import Bools, Columns, Ints, Records
from hres_lib.clock import HOUR_S, day_horizon
from hres_lib.messages import amount
from hres_lib.model.balance import Bus, Setpoints, bus_at, net_load_kw, shortfall_kw
from hres_lib.model.commitment import RESTED, may_run, must_run
from hres_lib.model.plant import GridConnection, Plant
from hres_lib.model.requirements import is_below_floor
from hres_lib.model.simulator import Observation
from hres_lib.model.storage import HYDROGEN_KWH_PER_KG
from hres_lib.planners.control.controller import DWELL_H, follow_rules, row_for
from hres_lib.planners.control.rules import NORMAL, RULE_TABLES, Rules
from hres_lib.site.model import Site
from hres_lib.site.plant import in_steps, plant_of


class Reading(NamedTuple):
    """What a site last measured."""

    soc: float
    """0 at a site without a battery."""
    load_kw: float
    renewable_kw: float
    minutes_in_state: tuple[float, ...] = ()
    """For which each generator has been running or, below zero, resting."""
    grid_up: bool = True
    hydrogen_kg: float | None = None
    """Where it is not measured, the tank is taken to be neither empty nor full."""
    dc_kw: float | None = None
    """The DC-coupled part of `renewable_kw`. By default, all of it if any source is DC-coupled."""


class Decision(NamedTuple):
    """What a site should do until its next reading."""

    running: dict[str, bool]
    generator_kw: dict[str, float]
    grid_kw: float | None
    """An import or, below zero, an export. None without a grid."""
    fuel_cell_kw: float
    """Below zero, the electrolyser's power."""
    target_soc: float | None
    """What running generators or the grid charge the battery towards, if either does."""
    reason: str

    @property
    def setpoints(self) -> Setpoints:
        """For the model's `balance`."""
        return Setpoints(self.grid_kw or 0.0, self.fuel_cell_kw, True)


@dataclass(frozen=True, eq=False)
class SiteController:
    """Follows a day's rules exactly as the backtest does. It keeps no state of its own."""

    site: Site
    rules: Rules
    plant: Plant
    """In the controller's steps, from the start of the rules' first hour."""
    first_s: int

    def covers(self, time_s: float) -> bool:
        """Whether there are rules for this instant, in seconds since 1970."""
        return 0 <= time_s - self.first_s < HOUR_S * self.rules.site.shape[1]

    def decide(self, time_s: float, reading: Reading) -> Decision:
        """The decision at an instant that the rules cover."""
        now, names = self._observation(time_s, reading), list(self.site.generators)
        running, kw = np.zeros(len(names), dtype=np.bool_), np.zeros(len(names))
        setpoints = follow_rules(self.rules, self.plant, now, running, kw)
        hour = int(time_s - self.first_s) // HOUR_S
        place = row_for(self.rules, hour, now.bus, net_load_kw(now.bus, now.load_kw))
        row, on_grid = self.rules.site[place], self.site.grid is not None
        target_soc = float(row["target_soc"] if running.any() else row["buy_below_soc"])
        reasons = [
            _generator_reason(self.plant, now, self.rules.generators[place], running, g, name)
            for g, name in enumerate(names)
        ]
        outage = ["The grid is out."] if on_grid and not reading.grid_up else []
        reasons = [reason for reason in reasons if reason] or [
            _store_reason(row, reading, setpoints)
        ]
        return Decision(
            dict(zip(names, running.tolist(), strict=True)),
            dict(zip(names, kw.tolist(), strict=True)),
            setpoints.grid_kw if on_grid else None,
            setpoints.fuel_cell_kw,
            target_soc
            if self.site.battery and (running.any() or target_soc > reading.soc)
            else None,
            " ".join(dict.fromkeys(outage + reasons)),
        )

    def _observation(self, time_s: float, reading: Reading) -> Observation:
        site, plant, tank = self.site, self.plant, self.plant.tank
        t, minutes = int((time_s - self.first_s) / HOUR_S / plant.step_h + 1e-9), 60 * plant.step_h
        dc_kw = reading.dc_kw
        if dc_kw is None:
            kinds = site.pv.values(), site.wind.values(), site.sources.values()
            coupled = any(source.coupling == "dc" for sources in kinds for source in sources)
            dc_kw = reading.renewable_kw * coupled
        grid, hydrogen_kwh = plant.grid, (tank.floor_kwh + tank.ceiling_kwh) / 2
        if reading.hydrogen_kg is not None:
            hydrogen_kwh = reading.hydrogen_kg * HYDROGEN_KWH_PER_KG
        export_kw = grid.max_export_kw[t] if reading.grid_up else 0.0
        bus: Bus = bus_at(plant, t)._replace(
            renewable_kw=float(reading.renewable_kw),
            dc_kw=float(dc_kw if site.inverter else 0),
            max_import_kw=grid.max_import_kw[t] if reading.grid_up else 0.0,
            max_export_kw=float(min(export_kw, reading.renewable_kw))
            if plant.export_renewables_only
            else export_kw,
        )
        since = np.clip(reading.minutes_in_state, RESTED, -RESTED) / minutes
        steps = np.where(since > 0, 1, -1) * np.maximum(np.floor(abs(since) + 1e-3), 1)
        battery_kwh = float(reading.soc * plant.battery.capacity_kwh)
        return Observation(
            t, bus, float(reading.load_kw), battery_kwh, float(hydrogen_kwh), steps.astype(np.int64)
        )


def stored_controller(
    site: Site, tables: Mapping[str, Columns], step_minutes: int = 5
) -> SiteController | None:
    """The controller for a site's stored rows of one day, by table and column. It reads no file.

    None if there are no rows, or they are not for the generators that the site has now.
    """
    tables = {
        name: tables[name] for name in RULE_TABLES if len(tables.get(name, {}).get("time", ()))
    }
    if not tables:
        return None
    times = {name: _seconds(columns["time"]) for name, columns in tables.items()}
    first_s = min(int(time_s.min()) for time_s in times.values())
    hours = {name: {**tables[name], "hour": (times[name] - first_s) // HOUR_S} for name in tables}
    rules = Rules.from_tables(hours, list(site.generators))
    if rules is None:
        return None
    day = datetime.fromtimestamp(first_s, ZoneInfo(site.timezone)).date()
    horizon = day_horizon(day, site.timezone, 24)
    horizon = horizon[int(np.searchsorted(horizon.starts, first_s)) :]
    rows = np.resize(rules.site[NORMAL], (len(horizon), rules.site.shape[2]))
    limit_kw = np.nan_to_num(rows["max_import_kw"][:, 0], nan=np.inf)
    grid = GridConnection.absent(len(horizon))._replace(
        max_import_kw=np.where(np.isnan(rows["keep_soc"][:, 0]), 0.0, limit_kw),
        max_export_kw=np.nan_to_num(rows["max_export_kw"]).max(axis=1),
    )
    plant = plant_of(site, horizon, grid.max_export_kw, grid)
    return SiteController(site, rules, in_steps(site, plant, 60 // step_minutes), first_s)


def _seconds(times: Any) -> Ints:
    """Datetimes, numpy's times or numbers, as seconds since 1970."""
    values = np.asarray(times)
    if values.dtype == object:
        values = np.array([time.timestamp() for time in values])
    elif values.dtype.kind == "M":
        values = values.astype("datetime64[s]")
    return values.astype(np.int64)


def _generator_reason(
    plant: Plant, now: Observation, rows: Records, running: Bools, g: int, name: str
) -> str:
    """Why a generator runs, stops or is held back. Nothing if it simply goes on resting."""
    time, battery = now.time_in_state[g], plant.battery
    free = plant.generators, plant.allowed, g, now.t, time
    level = rows[g]["stop_above_soc" if time > 0 else "start_below_soc"]
    soc = now.battery_kwh / (battery.capacity_kwh or 1)
    charge, below = f"The battery is at {soc:.0%}", soc < level or level >= 1
    settling = abs(time) * plant.step_h < DWELL_H
    if running[g]:
        if below and level < 1 and (time > 0 or not settling):
            return f"{charge}, below {level:.0%}."
        if level >= 1:
            return f"Running {name} costs least in this hour."
        if must_run(*free) or (time > 0 and settling):
            return f"The minimum run of {name} is not over."
        if is_below_floor(battery, now.battery_kwh):
            return f"{charge}, below its floor."
        if shortfall_kw(now.bus, now.battery_kwh, now.hydrogen_kwh, now.load_kw) > 0 or time < 0:
            return f"The load of {amount(now.load_kw)} kW needs {name}."
        return f"{charge}, and {name} is finishing its run."
    if not plant.allowed[g, now.t]:
        return f"It is outside the hours of {name}." if below or time > 0 else ""
    if time > 0:
        return f"{charge}, which is enough." if battery else f"The load no longer needs {name}."
    return (
        f"The minimum rest of {name} is not over."
        if below and (settling or not may_run(*free))
        else ""
    )


def _store_reason(row: Any, reading: Reading, setpoints: Setpoints) -> str:
    """What the battery and the hydrogen do, while no generator has anything to say."""
    if setpoints.fuel_cell_kw:
        return (
            "The fuel cell serves the load."
            if setpoints.fuel_cell_kw > 0
            else "The surplus makes hydrogen."
        )
    charge = (
        f"The battery is at {reading.soc:.0%}" if reading.soc else "There is no charge in store"
    )
    if setpoints.grid_kw > 0:
        if reading.soc < row["buy_below_soc"]:
            return f"{charge}, and the grid charges it towards {row['buy_below_soc']:.0%}."
        return f"{charge}, and the grid serves the load."
    if setpoints.grid_kw < 0:
        if reading.soc > row["sell_above_soc"]:
            return f"{charge}, and sells down to {row['sell_above_soc']:.0%}."
        return f"{charge}, and the surplus is sold."
    return f"{charge}, and nothing needs to run."
