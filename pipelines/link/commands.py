"""A site's command: the controller's decision, within the site file's limits and with an end."""

from datetime import UTC, datetime
from math import inf
from typing import Any, NamedTuple

import numpy as np

from hres_lib.clock import HOUR_S
from hres_lib.day.control import Decision, Reading
from hres_lib.inputs.site_series import most_kw
from hres_lib.site.model import Site
from pipelines.link.meters import Meters, UnknownError
from pipelines.link.plans import Plan, WatchedSite

VALID_S = 300


class Command(NamedTuple):
    """What a site is told."""

    orders: dict[str, Any]
    """The members of the payload that say what to do."""
    reason: str
    valid_until_s: float
    readings_at_s: float

    @property
    def payload(self) -> dict[str, Any]:
        return {
            "valid_until": iso_time(self.valid_until_s),
            "reason": self.reason,
            **self.orders,
            "readings_at": iso_time(self.readings_at_s),
        }


def iso_time(time_s: float) -> str:
    """An instant in ISO 8601, to the second and in UTC."""
    return f"{datetime.fromtimestamp(int(time_s), UTC):%Y-%m-%dT%H:%M:%SZ}"


def current_plan(watched: WatchedSite, now_s: float) -> tuple[Plan, int] | None:
    """The plan that covers an instant, and the position of its hour."""
    hours = ((plan, plan.hour_at(now_s)) for plan in watched.plans)
    return next(((plan, hour) for plan, hour in hours if hour is not None), None)


def command_for(watched: WatchedSite, meters: Meters, now_s: float) -> Command:
    """The command, which the site's memory takes in. `UnknownError` says why there is none."""
    if watched.fault:
        raise UnknownError(watched.fault)
    if (current := current_plan(watched, now_s)) is None:
        raise UnknownError("There is no plan for today. Run `hres plan --date today`.")
    (plan, hour), site = current, meters.site
    reading = _reading(plan, hour, meters, now_s)
    if plan.controller and plan.controller.covers(now_s):
        decision = plan.controller.decide(now_s, reading)
    elif site.generators or site.hydrogen or (site.battery and site.grid):
        raise UnknownError("Today's plan has no rules for this equipment. Plan the day again.")
    else:
        decision = Decision({}, {}, None, 0.0, None, "The loads follow the plan.")
    orders = _orders(site, decision)
    orders["loads"] = {
        name: bool(running[hour])
        for (kind, name), running in plan.hours.running.items()
        if kind != "generator" and (name in site.flexible_loads or name in site.machines)
    }
    until_s = min(int(now_s) + VALID_S, watched.plans[-1].end_s)
    if plan.controller:
        plant, next_hour_s = plan.controller.plant, int(plan.hours.starts[hour]) + HOUR_S
        step = round((next_hour_s - plan.controller.first_s) / HOUR_S / plant.step_h)
        if any(np.array(list(decision.running.values()), np.bool_) & ~plant.allowed[:, step]):
            until_s = min(until_s, next_hour_s)
    running = [name for name, run in decision.running.items() if run]
    meters.memory.command(running, now_s, until_s, is_measured=bool(meters.generator))
    return Command(orders, decision.reason, until_s, meters.latest_s)


def _reading(plan: Plan, hour: int, meters: Meters, now_s: float) -> Reading:
    """What is measured. For a power that the site has no live meter of, the plan's own."""
    meters.require_fresh(now_s)
    site, planned = meters.site, plan.hours.balance
    rated_kw = sum(generator.rated_kw for generator in site.generators.values())
    plant_kw = max(rated_kw, planned["load_kw"].max(), planned["renewable_kw"].max(), 1.0)
    if meters.generator:
        meters.power_kw(meters.generator, rated_kw)
    else:
        meters.memory.expire(now_s)
    load_kw, renewable_kw = planned["load_kw"][hour], planned["renewable_kw"][hour]
    if meters.load:
        load_kw = meters.power_kw(meters.load, plant_kw)
    elif meters.fixed_loads:
        switched = (kw[hour] for (kind, _), kw in plan.hours.kw.items() if kind != "generator")
        load_kw = meters.power_kw(meters.fixed_loads, plant_kw) + sum(switched)
    if meters.renewable:
        renewable_kw = meters.power_kw(meters.renewable, plant_kw)
    return Reading(
        meters.believed_soc(),
        load_kw,
        renewable_kw,
        meters.memory.minutes_in_state(site.generators, now_s),
        grid_up=not meters.grid or meters.power_kw(meters.grid, inf) > 0,
    )


def _orders(site: Site, decision: Decision) -> dict[str, Any]:
    """The decision, clamped to the site file, which may have changed since the day was planned."""
    generators = {}
    for name, generator in site.generators.items():
        run = decision.running[name]
        kw = _within(decision.generator_kw[name], generator.min_kw, generator.rated_kw)
        generators[name] = {"run": run, "kw": kw if run else 0.0}
    orders: dict[str, Any] = {
        "generators": generators,
        "loads": {},
        "grid_kw": None,
        "target_soc": None,
    }
    if site.grid and decision.grid_kw is not None:
        limits_kw = -most_kw(site.grid.max_export_kw), most_kw(site.grid.max_import_kw)
        orders["grid_kw"] = _within(decision.grid_kw, *limits_kw)
    if site.battery and decision.target_soc is not None:
        orders["target_soc"] = _within(
            decision.target_soc, site.battery.min_soc, site.battery.max_soc
        )
    if hydrogen := site.hydrogen:
        limits_kw = -hydrogen.electrolyser_kw, hydrogen.fuel_cell_kw
        orders["fuel_cell_kw"] = _within(decision.fuel_cell_kw, *limits_kw)
    return orders


def _within(value: float, low: float, high: float) -> float:
    if not np.isfinite(value):
        raise UnknownError("Today's rules hold a gap. Plan the day again.")
    return float(min(max(round(value, 3), low), high)) + 0.0
