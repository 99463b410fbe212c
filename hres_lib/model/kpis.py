"""The figures by which any day's flows are judged, whichever planner or rule made them."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.accounts import account
from hres_lib.model.balance import SHORTFALL_TOLERANCE
from hres_lib.model.flows import Flows
from hres_lib.model.generators import EACH_ROW, fuel_l_per_h
from hres_lib.model.plant import Plant, State
from hres_lib.model.simulator import Controller, simulate
from hres_lib.model.storage import Store, deliverable_kw, life_days
from hres_lib.model.valuation import backup_per_kwh, generator_top_up_cost, replacement_value


def day_kpis(
    plant: Plant, start: State, flows: Flows, renewable_share: float | None
) -> dict[str, float | None]:
    """The totals of flows that cover the plant's first steps. What does not apply is None.

    `renewable_share` is that of the starting charge; with None it is that of the day's supply.
    The result's `renewable_share_end` is the one to pass for the next day.
    """
    accounts, step_h = account(plant, start, flows), plant.step_h
    fraction, share_end = _renewable_shares(plant, start, flows, renewable_share)
    return {
        "load_kwh": float(flows.load_kw.sum()) * step_h,
        "unmet_kwh": float(flows.unmet_kw.sum()) * step_h,
        "renewable_kwh": float(flows.renewable_kw.sum()) * step_h,
        "excess_kwh": float(flows.excess_kw.sum()) * step_h,
        "import_kwh": float(flows.import_kw.sum()) * step_h,
        "export_kwh": float(flows.export_kw.sum()) * step_h,
        "generator_kwh": float(flows.generator_kw.sum()) * step_h,
        "generator_hours": round(flows.running.sum() * step_h),
        "generator_starts": int(accounts.starts.sum()),
        "fuel_l": float(accounts.fuel_l.sum()),
        "fuel_cost": float(accounts.fuel_cost.sum()),
        "cost": float(accounts.cost.sum()),
        "co2_kg": float(accounts.co2_kg.sum()),
        "renewable_fraction": fraction,
        "renewable_share_end": share_end,
        **_battery_kpis(plant, start, flows),
        "diesel_only_fuel_cost": _diesel_only_fuel_cost(plant, flows.load_kw),
    }


def rule_cost(
    controller: Controller, plant: Plant, start: State, flows: Flows
) -> tuple[float, Flows]:
    """The cost of the same demand under a rule, had that stored and served as much, and its flows.

    Each difference is priced at what it would cost to replace, so that a saving is never just an
    emptier battery or a power cut. The flows cover the plant's first hours.
    """
    renewable_kw = np.append(flows.renewable_kw, plant.renewable_kw[len(flows) :])
    plant, value = plant.with_renewable(renewable_kw), replacement_value(plant)
    rule = simulate(controller, plant, start, flows.load_kw)
    more_kwh = flows.battery_kwh[-1] - rule.battery_kwh[-1]
    battery_cost = value.battery_per_kwh * more_kwh
    only_generators = plant.generators and not plant.grid.max_import_kw.any()
    if more_kwh > 0 and only_generators and plant.generator_may_charge:
        battery_cost = generator_top_up_cost(plant, more_kwh, needs_start=not rule.running.any())
    cost = (
        account(plant, start, rule).cost.sum()
        + max(0.0, backup_per_kwh(plant)) * (rule.unmet_kw.sum() - flows.unmet_kw.sum())
        + battery_cost
        + value.hydrogen_per_kwh * (flows.hydrogen_kwh[-1] - rule.hydrogen_kwh[-1])
    )
    return float(cost), rule


def _battery_kpis(plant: Plant, start: State, flows: Flows) -> dict[str, float | None]:
    if not plant.battery:
        return dict.fromkeys(("soc_start", "soc_min", "soc_end", "battery_life_days"))
    capacity_kwh = plant.battery.capacity_kwh
    return {
        "soc_start": start.battery_kwh / capacity_kwh,
        "soc_min": float(flows.battery_kwh.min()) / capacity_kwh,
        "soc_end": float(flows.battery_kwh[-1]) / capacity_kwh,
        "battery_life_days": life_days(plant.battery, flows.charge_kw, flows.discharge_kw),
    }


def _diesel_only_fuel_cost(plant: Plant, load_kw: Floats) -> float | None:
    """The generators take the load in file order, at any hour and never below their minimum.

    Load beyond all their ratings is priced as the rest of that hour's, so the whole is served.
    """
    if not (generators := plant.generators):
        return None
    rated_kw = generators.rated_kw[:, None]
    left_kw = load_kw - (rated_kw.cumsum(axis=0) - rated_kw)
    running = left_kw > SHORTFALL_TOLERANCE * load_kw
    kw = left_kw.clip(generators.min_kw[:, None], rated_kw) * running
    hourly_cost = generators.fuel_price_per_l @ fuel_l_per_h(generators, EACH_ROW, kw, running)
    return float(hourly_cost @ np.maximum(1, load_kw / rated_kw.sum())) * plant.step_h


class _Held(NamedTuple):
    """What a store could deliver, and the share of that which came from renewables."""

    kwh: float
    share: float

    def after(self, kwh: float, put_share: float) -> "_Held":
        """Once it holds `kwh`. What it gained mixes with what it had."""
        if kwh <= self.kwh:
            return _Held(kwh, self.share)
        return _Held(kwh, put_share + (self.share - put_share) * self.kwh / kwh)


def _renewable_shares(
    plant: Plant, start: State, flows: Flows, start_share: float | None
) -> tuple[float | None, float | None]:
    """The renewable share of the load served, and of the energy left in the stores.

    An hour's supplies mix at the bus, and the load, the stores and the grid all take that mix.
    What is thrown away is renewable power first.
    """
    green_kw = np.maximum(flows.renewable_kw - flows.excess_kw, 0)
    backup_kw = flows.generator_kw.sum(axis=0) + flows.import_kw
    fresh_kw = np.maximum(flows.renewable_kw + backup_kw - flows.excess_kw, green_kw)
    if start_share is None:
        start_share = float(green_kw.sum() / fresh_kw.sum()) if fresh_kw.any() else 0.0
    served_kw = flows.load_kw - flows.unmet_kw
    battery_kwh = _deliverable_kwh(plant.battery, start.battery_kwh, flows.battery_kwh)
    hydrogen_kwh = _deliverable_kwh(plant.tank, start.hydrogen_kwh, flows.hydrogen_kwh)
    battery, tank = _Held(battery_kwh[0], start_share), _Held(hydrogen_kwh[0], start_share)

    shares = []
    hours = np.transpose([green_kw, fresh_kw, flows.discharge_kw, flows.fuel_cell_kw]).tolist()
    for hour, (green, fresh, discharge, fuel_cell) in enumerate(hours, start=1):
        supply = fresh + discharge + fuel_cell
        green += discharge * battery.share + fuel_cell * tank.share
        shares.append(green / supply if supply > 0 else 0.0)
        battery = battery.after(battery_kwh[hour], shares[-1])
        tank = tank.after(hydrogen_kwh[hour], shares[-1])

    fraction = min(1.0, float(served_kw @ shares / served_kw.sum())) if served_kw.any() else None
    if not (plant.battery or plant.tank):
        return fraction, None
    return fraction, battery.after(battery.kwh + tank.kwh, tank.share).share


def _deliverable_kwh(store: Store, first_kwh: float, kwh: Floats) -> list[float]:
    """At the start, then at the end of each hour. What lies below the floor never leaves."""
    return list(np.maximum(deliverable_kw(store, np.append(first_kwh, kwh)), 0).tolist())
