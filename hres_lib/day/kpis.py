"""A planned day's KPIs, and its comparison with the usual timing and the simple rule."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hres_lib.arrays import Columns, Floats
from hres_lib.day.chain import Day
from hres_lib.model.audit import TOLERANCE
from hres_lib.model.baselines import baseline, load_following
from hres_lib.model.flows import Flows
from hres_lib.model.kpis import day_kpis, rule_cost
from hres_lib.model.simulator import Controller, simulate
from hres_lib.model.storage import energy_before
from hres_lib.planners.load_shifting.pinch import pinch_curve, violations


def score(day: Day, curves: Columns | None) -> Columns:
    """The day's row of `kpis`, and what `day_states` takes from it. It covers the whole day."""
    assert day.dispatch is not None
    battery = day.site.battery
    kpis = day_kpis(day.plant, day.day_start, day.flows, day.initial.renewable_share)
    replan_soc = day.start.battery_kwh / battery.capacity_kwh if battery and day.past else None
    return {
        **kpis,
        "shed_kwh": float(day.shifting.shed_kw.sum()) if day.shifting else 0.0,
        **_rule_costs(day),
        "soc_source": day.initial.midnight_source,
        "dispatch_method": day.dispatch.method,
        "dispatch_gap": day.dispatch.gap,
        **_violations(day, curves),
        **_critical_unmet(day),
        "replan_hour": day.past and int(day.horizon.clock_hour[day.ahead.start]),
        "replan_soc": replan_soc,
        "replan_soc_source": day.past and day.initial.source,
    }


def pinch_curves(day: Day) -> Columns | None:
    """The power grand composite curves, at a site with flexible loads and a battery."""
    battery, store, flows = day.site.battery, day.plant.battery, day.flows
    if battery is None or day.shifting is None:
        return None
    corrections = np.cumsum(_corrections_kwh(day)) / battery.capacity_kwh

    def curve(load_kw: Floats) -> Floats:
        net_supply_kw = flows.renewable_kw - load_kw
        return pinch_curve(store, day.day_start.battery_kwh, net_supply_kw) + corrections

    return {
        "hour": np.arange(len(flows)),
        "soc_usual": curve(_usual_load_kw(day)),
        "soc_planned": curve(flows.load_kw),
        "min_soc": battery.min_soc,
        "max_soc": battery.max_soc,
    }


def _violations(day: Day, curves: Columns | None) -> Columns:
    found: Columns = {}
    for timing in ("usual", "planned"):
        counts = violations(day.plant.battery, curves[f"soc_{timing}"]) if curves else (None, None)
        found[f"upper_violations_{timing}"], found[f"lower_violations_{timing}"] = counts
    return found


def _critical_unmet(day: Day) -> Columns:
    """In an hour that is short, the machines and the flexible loads give way first."""
    flows = day.flows
    fixed_kw = flows.load_kw - (day.machines_kw.sum(0) + day.flexible_kw.sum(0))[day.today]

    def unmet_kwh(plan: Flows) -> float:
        return float(np.clip(plan.unmet_kw - (plan.load_kw - fixed_kw), 0, plan.unmet_kw).sum())

    usual = flows
    if day.shifting:
        plant = day.plant.during(day.today).with_renewable(flows.renewable_kw)
        usual = simulate(load_following(), plant, day.day_start, _usual_load_kw(day))
    return {
        "critical_unmet_usual_kwh": unmet_kwh(usual),
        "critical_unmet_planned_kwh": unmet_kwh(flows),
    }


def _usual_load_kw(day: Day) -> Floats:
    moved_kw: Floats = (replace(day, shifting=None).flexible_kw - day.flexible_kw).sum(axis=0)
    return day.flows.load_kw + moved_kw[day.today]


def _rule_costs(day: Day) -> Columns:
    """Under merit order and under the site's own rule, each with its own peak for the month."""
    own, peaks_kw = day.site.planning.baseline, day.initial.rule_peaks_kw
    merit_order = today = _rule_cost(day, load_following(), peaks_kw[0])
    if own.rule != "load_following":
        today = _rule_cost(day, baseline(own.rule, own.level), peaks_kw[1])
    return {
        "load_following_cost": merit_order[0],
        "baseline": own.rule,
        "baseline_cost": today[0],
        "rule_peaks_end_kw": [[merit_order[1], today[1]]],
    }


def _rule_cost(day: Day, controller: Controller, peak_kw: float) -> tuple[float, float]:
    """A rule's cost, and its highest import of the month.

    It starts afresh wherever a re-plan corrected the state of charge, as the plan did.
    """
    flows, corrections_kwh = day.flows, _corrections_kwh(day)
    total = 0.0
    for first, end in pairwise(sorted({0, *corrections_kwh.nonzero()[0].tolist(), len(flows)})):
        state = flows.during(slice(first)).end_state(day.plant, day.day_start)
        battery_kwh = state.battery_kwh + float(corrections_kwh[first])
        state = replace(state, battery_kwh=battery_kwh, peak_import_kw=peak_kw)
        plant, part = day.plant.during(slice(first, None)), flows.during(slice(first, end))
        cost, followed = rule_cost(controller, plant, state, part)
        total, peak_kw = total + cost, max(peak_kw, float(followed.import_kw.max()))
    return total, peak_kw


def _corrections_kwh(day: Day) -> Floats:
    """How much more the battery held at the start of each hour than the hour before had left."""
    battery, flows = day.plant.battery, day.flows
    if day.past is None:
        return np.zeros(len(flows))
    left_kwh = np.append(day.day_start.battery_kwh, flows.battery_kwh[:-1])
    more_kwh = (
        energy_before(battery, flows.battery_kwh, flows.charge_kw, flows.discharge_kw) - left_kwh
    )
    return np.where(abs(more_kwh) > 10 * TOLERANCE * battery.capacity_kwh, more_kwh, 0.0)
