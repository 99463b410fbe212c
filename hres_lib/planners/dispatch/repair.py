"""From a method's decisions to flows that obey the physics and waste nothing."""

from dataclasses import replace

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import compiled, equation
from hres_lib.model.balance import (
    Bus,
    bus_at,
    bus_charge_kw,
    max_charge_kw,
    net_load_kw,
    permitted_charge_kw,
    terminal_charge_kw,
)
from hres_lib.model.flows import Flows
from hres_lib.model.inverter import ac_output_kw, dc_input_kw
from hres_lib.model.per_unit import Decisions, PerUnit
from hres_lib.model.plant import Plant
from hres_lib.model.requirements import operating_reserve_kw
from hres_lib.model.storage import charge_limit_kw, discharge_limit_kw, energy_after_net
from hres_lib.planners.dispatch.problem import DispatchProblem

_FLOW_TOLERANCE = 1e-8
"""A flow below this, per unit, is a method's rounding error."""

_BATTERY, _HYDROGEN, _GRID, _UNMET, _EXCESS, _GENERATORS = range(6)
"""An hour's supplies, by position. A use is a negative supply. The generators come last."""


def repair(problem: DispatchProblem, scaled: PerUnit, decisions: Decisions) -> Flows:
    """Play the decisions through the stores, hour by hour.

    A method may throw away energy for which it sees no use; here the stores take it. That leaves
    them at least as full as planned, so it costs nothing and breaks no reserve.
    """
    plant, grid, running = problem.plant, problem.plant.grid, decisions.running
    planned = [decisions.battery, decisions.hydrogen, decisions.grid, decisions.unmet]
    supply = np.vstack([*planned, np.zeros(len(scaled.load)), decisions.output])
    supply_kw = np.where(abs(supply) > _FLOW_TOLERANCE, supply * scaled.base_kw, 0.0).T.copy()
    least_kw, most_kw = np.zeros((2, *supply_kw.shape))
    on_grid = plant.on_grid(running.T)
    least_kw[on_grid, _GRID] = -grid.max_export_kw[on_grid]
    most_kw[on_grid, _GRID] = grid.max_import_kw[on_grid]
    least_kw[:, _EXCESS], most_kw[:, _UNMET] = -np.inf, problem.load_kw
    least_kw[:, _GENERATORS:] = running.T * plant.generators.min_kw
    most_kw[:, _GENERATORS:] = running.T * plant.generators.rated_kw
    supply_kw[:, _GRID:] = supply_kw.clip(least_kw, most_kw)[:, _GRID:]
    least_kw[on_grid, _GRID] = -grid.sellable_kw[on_grid]
    states = float(problem.start.battery_kwh), float(problem.start.hydrogen_kwh)
    load_kw, tolerance_kw = problem.load_kw * 1.0, _FLOW_TOLERANCE * scaled.base_kw
    loss_kw, battery_kwh, hydrogen_kwh = _play(
        plant, *states, load_kw, supply_kw, least_kw, most_kw, tolerance_kw
    )
    given_kw = np.where(supply_kw > 0, supply_kw, 0.0).T.copy()
    taken_kw = np.where(supply_kw < 0, -supply_kw, 0.0).T.copy()
    flows = Flows(
        renewable_kw=problem.plant.renewable_kw,
        load_kw=problem.load_kw,
        generator_kw=given_kw[_GENERATORS:],
        running=running,
        charge_kw=taken_kw[_BATTERY],
        discharge_kw=given_kw[_BATTERY],
        electrolyser_kw=taken_kw[_HYDROGEN],
        fuel_cell_kw=given_kw[_HYDROGEN],
        import_kw=given_kw[_GRID],
        export_kw=taken_kw[_GRID],
        unmet_kw=given_kw[_UNMET],
        excess_kw=taken_kw[_EXCESS],
        inverter_loss_kw=loss_kw,
        battery_kwh=battery_kwh,
        hydrogen_kwh=hydrogen_kwh,
    )
    return _without_idling(problem, scaled, flows)


def _without_idling(problem: DispatchProblem, scaled: PerUnit, flows: Flows) -> Flows:
    """A continuous generator that gives nothing is off, unless the reserve needs it."""
    plant, asked = problem.plant, scaled.soft.operating_reserve_kw
    for g in np.flatnonzero(~scaled.switched)[::-1]:
        others_kw = operating_reserve_kw(plant, flows) - plant.generators.rated_kw[g]
        needed = (asked > 0) & (others_kw / scaled.base_kw < asked - _FLOW_TOLERANCE)
        running = flows.running.copy()
        running[g] &= (flows.generator_kw[g] > 0) | needed
        flows = replace(flows, running=running)
    return flows


@compiled
def _play(
    plant: Plant,
    battery_kwh: float,
    hydrogen_kwh: float,
    load_kw: Floats,
    supply_kw: Floats,
    least_kw: Floats,
    most_kw: Floats,
    tolerance_kw: float,
) -> Floats:
    """Balance each hour's supplies in place. Return the inverter's loss and the stores' energy."""
    battery, tank = plant.battery, plant.tank
    rest = np.zeros((3, len(supply_kw)))
    for t in range(len(supply_kw)):
        bus, kw, least, most = bus_at(plant, t), supply_kw[t], least_kw[t], most_kw[t]
        paid, generator_kw = plant.grid.import_price_per_kwh[t] < 0, 0.0
        for source in range(_GENERATORS, len(kw)):
            generator_kw += kw[source]
        take_kw = max_charge_kw(bus, battery_kwh, max(kw[_GRID], 0.0), generator_kw)
        give_kw = discharge_limit_kw(battery, battery_kwh)
        # Until the bus is balanced, the battery's flow is counted on the AC side.
        planned_kw = min(max(-kw[_BATTERY], -give_kw), take_kw)
        kw[_BATTERY] = -bus_charge_kw(bus, planned_kw)
        least[_BATTERY] = -bus_charge_kw(bus, take_kw)
        most[_BATTERY] = -bus_charge_kw(bus, -give_kw)
        least[_HYDROGEN] = -charge_limit_kw(tank, hydrogen_kwh)
        most[_HYDROGEN] = discharge_limit_kw(tank, hydrogen_kwh)
        kw[_HYDROGEN] = min(max(kw[_HYDROGEN], least[_HYDROGEN]), most[_HYDROGEN])
        over_kw = -net_load_kw(bus, load_kw[t])
        for source in range(len(kw)):
            over_kw += kw[source]
        if over_kw > 0:
            needs_backup = planned_kw > permitted_charge_kw(bus, 0.0, 0.0)
            _spend(kw, least, over_kw, paid or needs_backup, tolerance_kw)
        else:
            _cover(kw, most, -over_kw, tolerance_kw)

        if bus.inverter.rated_kw < np.inf:
            rest[0, t] = _through_inverter(bus, kw, take_kw, paid, tolerance_kw)
        battery_kwh = energy_after_net(battery, battery_kwh, -kw[_BATTERY])
        hydrogen_kwh = energy_after_net(tank, hydrogen_kwh, -kw[_HYDROGEN])
        rest[1, t], rest[2, t] = battery_kwh, hydrogen_kwh
    return rest


@equation
def _through_inverter(
    bus: Bus, kw: Floats, take_kw: float, paid: bool, tolerance_kw: float
) -> float:
    """Move the battery's flow from the AC side to its terminals, and return the inverter's loss.

    The DC side is curtailed first, so that nothing is converted in vain.
    """
    inverter = bus.inverter
    ac_kw = ac_output_kw(inverter, bus.dc_kw) + kw[_BATTERY]
    charge_kw = min(terminal_charge_kw(bus, -kw[_BATTERY]), take_kw)
    least_ac_kw = ac_output_kw(inverter, -charge_kw) if paid else min(ac_kw, 0.0)
    lowered_kw = max(ac_kw + kw[_EXCESS], min(least_ac_kw, ac_kw))
    dc_kw = dc_input_kw(inverter, lowered_kw)
    curtailed_kw = bus.dc_kw - charge_kw - dc_kw
    kw[_EXCESS] += ac_kw - lowered_kw - (curtailed_kw if curtailed_kw > tolerance_kw else 0.0)
    kw[_BATTERY] = -charge_kw if abs(charge_kw) > tolerance_kw else 0.0
    return float(dc_kw - lowered_kw)


@equation
def _spend(
    kw: Floats, least: Floats, over_kw: float, keep_backup: bool, tolerance_kw: float
) -> None:
    """Use a surplus: cut back the other supplies, then fill the stores, sell, and curtail."""
    for source in range(len(kw) - 1, -1, -1):
        if not (keep_backup and source >= _GRID):
            step_kw = min(over_kw, max(kw[source] - max(least[source], 0.0), 0.0))
            kw[source] -= step_kw
            over_kw -= step_kw
    for source in range(_GENERATORS):
        if kw[source] < 0 or (kw[source] == 0 and over_kw > tolerance_kw):
            step_kw = min(over_kw, max(kw[source] - least[source], 0.0))
            kw[source] -= step_kw
            over_kw -= step_kw


@equation
def _cover(kw: Floats, most: Floats, short_kw: float, tolerance_kw: float) -> None:
    """Make up a shortfall, which a method's tolerance left. Unmet load is the last resort."""
    for turn in range(len(kw)):
        source = (_GENERATORS + turn) % len(kw)
        if kw[source] != 0 or short_kw > tolerance_kw:
            step_kw = min(short_kw, most[source] - kw[source])
            kw[source] += step_kw
            short_kw -= step_kw
