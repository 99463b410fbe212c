"""The plant as load shifting sees it: two stores, and backup at a price per kWh."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled
from hres_lib.model.balance import Bus, balance_flat_out
from hres_lib.model.commitment import available
from hres_lib.model.generators import full_load_cost_per_kwh
from hres_lib.model.inverter import Converter
from hres_lib.model.plant import Plant
from hres_lib.model.storage import (
    Store,
    charge_limit_kw,
    discharge_for,
    discharge_limit_kw,
    energy_after,
)
from hres_lib.planners.load_shifting.problem import ShiftingProblem

NOMINAL_PRICE = 1e-3
"""What backup that costs nothing is charged, as a share of the cheapest that costs something.

Hydrogen and a free grid are still backup, which a sheddable load may not use.
"""


class Supply(NamedTuple):
    """What there is to serve flexible loads with, and what it must serve first."""

    battery: Store
    tank: Store
    battery_kwh: float
    hydrogen_kwh: float
    renewable_kw: Floats
    load_kw: Floats
    backup_kw: Floats
    """By source and hour, as is `price`. The grid is the first source; the rest are generators."""
    price: Floats
    """Per kWh and above zero, in units of the lowest price that is really paid."""
    generator_may_charge: bool
    keep_kwh: Floats
    """What the battery should hold at the end of each hour, for the reserves and `end_soc`."""
    keep_per_kw: Floats
    """What it should hold on top of that for each kW of flexible load that runs in the hour."""
    end_hydrogen_kwh: float

    def serving(self, more_kw: Floats) -> "Supply":
        """With this flexible load counted among the fixed."""
        keep_kwh = self.keep_kwh + self.keep_per_kw * more_kw
        return self._replace(load_kw=self.load_kw + more_kw, keep_kwh=keep_kwh)


def supply_of(problem: ShiftingProblem) -> Supply:
    """The supply over the hours still to plan."""
    plant, start = problem.plant, problem.start
    generator_kw = plant.generators.rated_kw[:, None] * available(plant, start.time_in_state)
    backup_kw = np.vstack([plant.grid.max_import_kw, generator_kw])
    return Supply(
        plant.battery,
        plant.tank,
        float(start.battery_kwh),
        float(start.hydrogen_kwh),
        np.array(problem.plant.renewable_kw, dtype=np.float64),
        np.array(problem.load_kw, dtype=np.float64),
        backup_kw,
        _prices(plant),
        problem.plant.generator_may_charge,
        *_to_keep(problem),
        float(problem.requirements.end_hydrogen_kwh),
    )


@compiled
def least_unmet_kw(supply: Supply) -> Floats:
    """The load that goes unmet, as late as possible, though all backup runs flat out.

    With one store nothing does better. With hydrogen as well, the programme may.
    """
    battery_kwh, hydrogen_kwh = supply.battery_kwh, supply.hydrogen_kwh
    unmet_kw = np.zeros(len(supply.load_kw))
    for t, load_kw in enumerate(supply.load_kw):
        generator_kw = 0.0
        for source in range(1, len(supply.backup_kw)):
            generator_kw += supply.backup_kw[source, t]
        limits = (
            supply.renewable_kw[t],
            0.0,
            supply.backup_kw[0, t],
            0.0,
            supply.generator_may_charge,
        )
        bus = Bus(supply.battery, supply.tank, Converter(np.inf, np.inf, 1.0), *limits, True, True)
        hour = balance_flat_out(bus, battery_kwh, hydrogen_kwh, load_kw, generator_kw)
        unmet_kw[t], battery_kwh, hydrogen_kwh = hour.unmet_kw, hour.battery_kwh, hour.hydrogen_kwh
    return unmet_kw


def _prices(plant: Plant) -> Floats:
    """The tariff, and each generator's cost per kWh at its rating.

    Prices of zero or less become nominal ones, in the same order.
    """
    per_kwh, tariff = full_load_cost_per_kwh(plant.generators), plant.grid.import_price_per_kwh
    price: Floats = np.vstack([tariff, np.outer(per_kwh, np.ones(len(tariff)))])
    if (price > 0).any():
        price /= price[price > 0].min()
    return np.where(price > 0, price, NOMINAL_PRICE / (1 + np.abs(price)))


def _to_keep(problem: ShiftingProblem) -> tuple[Floats, Floats]:
    """`keep_kwh` and `keep_per_kw`, as a line from no flexible load to all of them.

    A battery too low to give the operating reserve would have dispatch start a generator for it.
    """
    requirements, battery, horizon = problem.requirements, problem.plant.battery, problem.horizon
    flexible_kw = np.zeros((2, len(horizon)))
    flexible_kw[1] = sum(load.kw * horizon.within(load.hours) for load in problem.loads.values())
    reserve_kw = (
        requirements.reserve_kw(problem.load_kw + flexible_kw) - problem.plant.grid.max_import_kw
    )
    reserve_kw = np.clip(reserve_kw, 0, battery.max_discharge_kw)
    keep_kwh = battery.floor_kwh * (reserve_kw[1] > 0) + reserve_kw / discharge_for(battery, 1.0)
    keep_kwh[:, -1] = np.maximum(keep_kwh[:, -1], requirements.end_battery_kwh)
    none_kwh, all_kwh = np.minimum(
        np.maximum(keep_kwh, requirements.reserve_kwh), battery.ceiling_kwh
    )
    return none_kwh, (all_kwh - none_kwh) / np.where(flexible_kw[1] > 0, flexible_kw[1], 1)


def with_peak_kept(problem: ShiftingProblem, supply: Supply, running: Bools) -> Supply | None:
    """The supply with that peak as a level to keep, if this schedule would lower it."""
    loads = problem.loads.values()
    kw = np.array([load.kw for load in loads], dtype=np.float64)
    sheddable = np.array([load.sheddable for load in loads])
    running = running[:, : len(supply.load_kw)]
    if not running[sheddable].any():
        return None
    firm_kwh, needs_backup = _lowest_levels(supply.serving((kw * ~sheddable) @ running))
    bargains = np.flatnonzero(_bargains(problem, supply, needs_backup))
    if not len(bargains):
        return None
    peak_kwh, rounding = firm_kwh[bargains[-1] :].max(), 1e-9 * supply.battery.capacity_kwh
    levels_kwh, _ = _lowest_levels(supply.serving(kw @ running))
    if levels_kwh[bargains[-1] :].max() >= peak_kwh - rounding:
        return None
    at_peak = np.arange(len(firm_kwh)) == np.flatnonzero(firm_kwh >= peak_kwh)[-1]
    return supply._replace(
        keep_kwh=np.where(at_peak, peak_kwh, supply.keep_kwh),
        keep_per_kw=np.where(at_peak, 0.0, supply.keep_per_kw),
    )


def _bargains(problem: ShiftingProblem, supply: Supply, needs_backup: Bools) -> Bools:
    """The hours in which one more kWh of backup costs less than the charge that it saves."""
    plant, battery, generators = problem.plant, supply.battery, problem.plant.generators
    saves = problem.requirements.end_value.battery_per_kwh / discharge_for(battery, 1.0)
    dear = (saves + battery.wear_cost_per_kwh) * (1 - 1e-9)
    marginal = generators.linear_cost_per_kwh
    needs_generator = needs_backup & np.isfinite(supply.backup_kw[0])
    from_grid = (supply.backup_kw[0] > 0) & (plant.grid.import_price_per_kwh < dear)
    bargains: Bools = from_grid | (needs_generator & (marginal < dear).any())
    return bargains


@compiled
def _lowest_levels(supply: Supply) -> tuple[Floats, Bools]:
    """The charge after each hour if backup comes only when it must, and the hours when it must."""
    battery, kwh = supply.battery, supply.battery_kwh
    levels_kwh = np.empty(len(supply.load_kw))
    needs_backup = np.empty(len(supply.load_kw), dtype=np.bool_)
    for t in range(len(supply.load_kw)):
        deficit_kw = supply.load_kw[t] - supply.renewable_kw[t]
        discharge_kw = min(max(deficit_kw, 0.0), discharge_limit_kw(battery, kwh))
        charge_kw = min(max(-deficit_kw, 0.0), charge_limit_kw(battery, kwh))
        kwh = energy_after(battery, kwh, charge_kw, discharge_kw)
        short = max(deficit_kw - discharge_kw, supply.keep_kwh[t] - kwh)
        needs_backup[t] = short > 1e-9 * battery.capacity_kwh
        levels_kwh[t] = kwh = max(kwh, supply.keep_kwh[t])
    return levels_kwh, needs_backup
