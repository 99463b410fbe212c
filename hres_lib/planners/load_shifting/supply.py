"""The plant as load shifting sees it: its stores, its inverter, and backup at a price per kWh."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled
from hres_lib.model.balance import balance_flat_out, bus_at
from hres_lib.model.commitment import available, max_generation_kw
from hres_lib.model.generators import full_load_cost_per_kwh
from hres_lib.model.inverter import Converter, ac_output_kw, dc_input_kw, dc_surplus_kw
from hres_lib.model.plant import Plant
from hres_lib.model.storage import (
    Store,
    charge_for,
    charge_limit_kw,
    discharge_for,
    discharge_limit_kw,
    drawn_kwh,
    energy_after,
    stored_kwh,
)
from hres_lib.planners.load_shifting.problem import ShiftingProblem
from hres_lib.planners.problem import ROUNDING_TOLERANCE

NOMINAL_PRICE = 1e-3
"""What backup that costs nothing is charged, as a share of the cheapest that costs something.

Hydrogen and a free grid are still backup, which a sheddable load may not use.
"""
FUEL_CELL, GRID = range(2)
"""The first sources of backup. The rest are the generators."""


class Supply(NamedTuple):
    """What there is to serve flexible loads with, and what it must serve first."""

    battery: Store
    battery_kwh: float
    inverter: Converter
    ac_kw: Floats
    """The renewable power on the AC bus; `dc_kw` is that behind the inverter."""
    dc_kw: Floats
    load_kw: Floats
    backup_kw: Floats
    """Shaped (connection, source, hour). The switchgear allows one connection in an hour."""
    price: Floats
    """By source and hour. Per kWh and above zero, in units of the lowest that is really paid."""
    may_charge: Bools
    """By source. Between them, those that may not charge the battery give no more than the load."""
    keep_kwh: Floats
    """What the battery should hold at the end of each hour, for the reserves and `end_soc`."""
    keep_per_kw: Floats
    """What it should hold on top of that for each kW of flexible load that runs in the hour."""

    def serving(self, more_kw: Floats) -> "Supply":
        """With this flexible load counted among the fixed."""
        more_kw = more_kw[: len(self.load_kw)]
        keep_kwh = self.keep_kwh + self.keep_per_kw * more_kw
        return self._replace(load_kw=self.load_kw + more_kw, keep_kwh=keep_kwh)

    @property
    def net_load_kw(self) -> Floats:
        """The load less the renewable power that can reach it."""
        return np.asarray(self.load_kw - self.ac_kw - ac_output_kw(self.inverter, self.dc_kw))

    def net_charge_kw(self, backup_kw: Floats | float = 0.0) -> Floats:
        """What the load leaves for the battery beside this backup, whatever the battery can do."""
        asked_kw = self.load_kw - self.ac_kw - backup_kw
        return np.asarray(dc_surplus_kw(self.inverter, self.dc_kw, asked_kw))


def supply_of(problem: ShiftingProblem) -> Supply:
    """The supply over the hours still to plan."""
    plant, start = problem.plant, problem.start
    generator_kw = plant.generators.rated_kw[:, None] * available(plant, start.time_in_state)
    fuel_cell_kw = np.full(plant.steps, plant.tank.max_discharge_kw)
    source_kw = np.vstack([fuel_cell_kw, plant.grid.max_import_kw, generator_kw])
    may_charge = [plant.grid_may_charge and plant.generator_may_charge, plant.grid_may_charge]
    return Supply(
        plant.battery,
        float(start.battery_kwh),
        plant.inverter,
        plant.renewable_kw - plant.dc_kw,
        np.array(plant.dc_kw),
        np.array(problem.load_kw, dtype=np.float64),
        np.where(_connections(plant)[..., None], source_kw, 0.0),
        _prices(plant),
        np.array(may_charge + [plant.generator_may_charge] * len(generator_kw)),
        *_to_keep(problem),
    )


def _connections(plant: Plant) -> Bools:
    """The sets of sources that can be on the bus together, shaped (connection, source)."""
    count = len(plant.generators.rated_kw)
    together = np.ones((1, count)) if plant.parallel_generators else np.eye(count)
    connections = [[True, plant.generator_with_grid, *generators] for generators in together]
    if not plant.generator_with_grid:
        connections.append([True, True] + [False] * count)
    return np.array(connections, dtype=np.bool_)


def _prices(plant: Plant) -> Floats:
    """The tariff, and each generator's cost per kWh at its rating.

    Prices of zero or less become nominal ones, in the same order.
    """
    per_kwh, tariff = full_load_cost_per_kwh(plant.generators), plant.grid.import_price_per_kwh
    price: Floats = np.vstack([0 * tariff, tariff, np.outer(per_kwh, np.ones(len(tariff)))])
    if (price > 0).any():
        price /= price[price > 0].min()
    return np.where(price > 0, price, NOMINAL_PRICE / (1 + np.abs(price)))


def _to_keep(problem: ShiftingProblem) -> tuple[Floats, Floats]:
    """`keep_kwh` and `keep_per_kw`, as a line from no flexible load to all of them.

    A battery too low to give the operating reserve would have dispatch start a generator for it.
    """
    requirements, plant, horizon = problem.requirements, problem.plant, problem.horizon
    battery, flexible_kw = plant.battery, np.zeros((2, len(horizon)))
    if requirements.load_reserve:
        flexible_kw[1] = sum(
            load.kw * horizon.within(load.hours) for load in problem.loads.values()
        )
    reserve_kw = requirements.reserve_kw(problem.load_kw + flexible_kw) - plant.grid.max_import_kw
    reserve_kw = np.clip(dc_input_kw(plant.inverter, reserve_kw), 0, battery.max_discharge_kw)
    keep_kwh = battery.floor_kwh * (reserve_kw[1] > 0) + drawn_kwh(battery, reserve_kw)
    keep_kwh[:, -1] = np.maximum(keep_kwh[:, -1], requirements.end_battery_kwh)
    keep_kwh = np.maximum(keep_kwh, requirements.min_battery_kwh)
    none_kwh, all_kwh = np.minimum(keep_kwh, battery.ceiling_kwh)
    return none_kwh, (all_kwh - none_kwh) / np.where(flexible_kw[1] > 0, flexible_kw[1], 1)


def least_unmet_kw(problem: ShiftingProblem, load_kw: Floats) -> Floats:
    """The load that goes unmet, as late as possible, though all backup runs flat out.

    With one store nothing does better. With hydrogen as well, the programme may.
    """
    plant, start = problem.plant, problem.start
    generation_kw = max_generation_kw(plant, start.time_in_state)
    backup_kw = np.maximum(generation_kw, plant.grid.max_import_kw)
    if (load_kw <= plant.bus_renewable_kw + backup_kw).all():
        return np.zeros(plant.steps)
    levels_kwh = float(start.battery_kwh), float(start.hydrogen_kwh)
    return _unmet_flat_out(plant, *levels_kwh, load_kw, generation_kw)


@compiled
def _unmet_flat_out(
    plant: Plant, battery_kwh: float, hydrogen_kwh: float, load_kw: Floats, generation_kw: Floats
) -> Floats:
    unmet_kw = np.empty(len(load_kw))
    for t in range(len(load_kw)):
        bus = bus_at(plant, t)
        hour = balance_flat_out(bus, battery_kwh, hydrogen_kwh, load_kw[t], generation_kw[t])
        unmet_kw[t], battery_kwh, hydrogen_kwh = hour.unmet_kw, hour.battery_kwh, hour.hydrogen_kwh
    return unmet_kw


class _Unaided(NamedTuple):
    """The battery's hours if backup comes only when it must."""

    level_kwh: Floats
    surplus_kw: Floats
    """What the battery cannot take from the AC bus or, below zero, what backup has to give."""


def tightened(
    problem: ShiftingProblem, supply: Supply, firm_kw: Floats, sheddable_kw: Floats
) -> Supply | None:
    """The supply with more set aside, if the sheddable loads, so placed, would run on backup.

    Dispatch fills the battery from backup when a full charge is due and, with `end_soc: valued`,
    wherever that comes cheap. It buys only what will not be spilt later, so a load that lowers the
    battery's next peak is served by that backup. So is one that takes the surplus from which
    hydrogen would have been made for the hours ahead. Nor may they spend the storm reserve that an
    outage frees.
    """
    firm = supply.serving(firm_kw)
    without = _unaided(firm)
    freed = problem.storm_reserve_kwh > firm.keep_kwh
    keep_kwh = np.minimum(problem.storm_reserve_kwh, without.level_kwh) * freed
    windows = [problem.requirements.full_charge_hours, _since_cheap_backup(problem, firm, without)]
    electrolyser_kw = _electrolysis_needed_kw(problem, firm, without.surplus_kw)
    if not (freed.any() or np.any(windows) or electrolyser_kw.any()):
        return None
    placed = _unaided(firm.serving(sheddable_kw)._replace(ac_kw=firm.ac_kw - electrolyser_kw))
    level_kwh = placed.level_kwh + ROUNDING_TOLERANCE * firm.battery.capacity_kwh
    more_backup_kwh = (without.surplus_kw.clip(max=0) - placed.surplus_kw.clip(max=0)).sum()
    harmed = (level_kwh < keep_kwh).any()
    harmed |= electrolyser_kw.any() and more_backup_kwh > ROUNDING_TOLERANCE * sheddable_kw.max()
    for hours in (np.flatnonzero(window) for window in windows if window.any()):
        peak = hours[::-1][without.level_kwh[hours[::-1]].argmax()]
        keep_kwh[peak] = without.level_kwh[peak]
        harmed |= level_kwh[hours].max() < keep_kwh[peak]
    if not harmed:
        return None
    return supply._replace(
        ac_kw=supply.ac_kw - electrolyser_kw,
        keep_kwh=np.maximum(supply.keep_kwh, keep_kwh),
        keep_per_kw=np.where(keep_kwh > supply.keep_kwh, 0.0, supply.keep_per_kw),
    )


def spare_kwh(supply: Supply) -> float:
    """The surplus that is spilt, and what the battery could still give at the end."""
    level_kwh, surplus_kw = _unaided(supply)
    return float(surplus_kw.clip(0).sum() + discharge_limit_kw(supply.battery, level_kwh[-1]))


def _unaided(supply: Supply) -> _Unaided:
    battery, kwh = supply.battery, supply.battery_kwh
    levels_kwh, taken_kw = [], []
    for kw, keep_kwh in zip(supply.net_charge_kw().tolist(), supply.keep_kwh.tolist(), strict=True):
        charge_kw = min(kw, charge_limit_kw(battery, kwh)) if kw > 0 else 0.0
        discharge_kw = min(-kw, discharge_limit_kw(battery, kwh)) if kw < 0 else 0.0
        after_kwh = energy_after(battery, kwh, charge_kw, discharge_kw)
        kwh = max(after_kwh, keep_kwh)
        levels_kwh.append(kwh)
        taken_kw.append(charge_kw - discharge_kw + charge_for(battery, kwh - after_kwh))
    output_kw = ac_output_kw(supply.inverter, supply.dc_kw - np.array(taken_kw))
    return _Unaided(np.array(levels_kwh), supply.ac_kw + output_kw - supply.load_kw)


def _since_cheap_backup(problem: ShiftingProblem, supply: Supply, unaided: _Unaided) -> Bools:
    """From the last hour in which a kWh more of backup costs less than the charge that it saves."""
    plant, battery = problem.plant, supply.battery
    saves = problem.requirements.end_value.battery_per_kwh / discharge_for(battery, 1.0)
    dear = (saves + battery.wear_cost_per_kwh) / plant.inverter.efficiency
    dear *= 1 - ROUNDING_TOLERANCE
    max_import_kw, price = plant.grid.max_import_kw, plant.grid.import_price_per_kwh
    on_backup = unaided.surplus_kw < -ROUNDING_TOLERANCE * battery.capacity_kwh
    generating = on_backup & np.isfinite(max_import_kw)
    cheap = (max_import_kw > 0) & (price < dear)
    cheap |= generating & (plant.generators.linear_cost_per_kwh < dear).any()
    return np.arange(plant.steps) >= max(np.flatnonzero(cheap), default=plant.steps)


def _electrolysis_needed_kw(problem: ShiftingProblem, supply: Supply, surplus_kw: Floats) -> Floats:
    """The surplus that must become hydrogen, as late as it can, for the shortages that follow."""
    tank, needed_kw = problem.plant.tank, np.zeros(len(surplus_kw))
    if not tank:
        return needed_kw
    net_load_kw = supply.net_load_kw
    fuel_cell_kw = _begun_early(supply, -surplus_kw, net_load_kw.clip(0, tank.max_discharge_kw))
    spare_kw = _begun_early(supply, surplus_kw, (-net_load_kw).clip(0, tank.max_charge_kw))
    wanted_kwh = drawn_kwh(tank, fuel_cell_kw)
    stock_kwh = np.maximum(problem.start.hydrogen_kwh - wanted_kwh.cumsum(), tank.floor_kwh)
    kwh = max(problem.requirements.end_hydrogen_kwh, tank.floor_kwh)
    for t in reversed(range(len(surplus_kw))):
        needed_kw[t] = max(0.0, min(spare_kw[t], charge_for(tank, kwh - stock_kwh[t])))
        kwh = min(kwh - stored_kwh(tank, needed_kw[t]) + wanted_kwh[t], tank.ceiling_kwh)
    return needed_kw


def _begun_early(supply: Supply, asked_kw: Floats, most_kw: Floats) -> Floats:
    """A flow held to a limit. A battery lets it do the rest earlier, back to the last reversal."""
    flow_kw, left_kw = np.zeros(len(asked_kw)), 0.0
    for t in reversed(range(len(asked_kw))):
        carries = supply.battery and asked_kw[t] > -ROUNDING_TOLERANCE * supply.battery.capacity_kwh
        left_kw = max(asked_kw[t], 0.0) + (left_kw if carries else 0.0)
        flow_kw[t] = min(left_kw, most_kw[t])
        left_kw -= flow_kw[t]
    return flow_kw
