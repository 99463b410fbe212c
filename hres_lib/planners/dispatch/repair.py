"""From a method's decisions to flows that obey the physics and waste nothing."""

from dataclasses import replace

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled, equation
from hres_lib.model.flows import Flows
from hres_lib.model.per_unit import Decisions, PerUnit
from hres_lib.model.requirements import operating_reserve_kw
from hres_lib.model.storage import Store, charge_limit_kw, discharge_limit_kw, energy_after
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
    least_kw[:, _GRID], most_kw[:, _GRID] = -grid.max_export_kw, grid.max_import_kw
    least_kw[:, _EXCESS], most_kw[:, _UNMET] = -np.inf, problem.load_kw
    least_kw[:, _GENERATORS:] = running.T * plant.generators.min_kw
    most_kw[:, _GENERATORS:] = running.T * plant.generators.rated_kw
    supply_kw[:, _GRID:] = supply_kw.clip(least_kw, most_kw)[:, _GRID:]
    least_kw[:, _GRID] = -grid.sellable_kw
    battery_kwh, hydrogen_kwh = _play(
        supply_kw,
        least_kw,
        most_kw,
        plant.battery,
        plant.tank,
        float(problem.start.battery_kwh),
        float(problem.start.hydrogen_kwh),
        np.asarray(problem.plant.renewable_kw - problem.load_kw, dtype=np.float64),
        problem.plant.renewable_kw + (np.inf if plant.generator_may_charge else 0.0),
        grid.import_price_per_kwh < 0,
        _FLOW_TOLERANCE * scaled.base_kw,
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
        inverter_loss_kw=np.zeros(len(battery_kwh)),
        battery_kwh=battery_kwh,
        hydrogen_kwh=hydrogen_kwh,
    )
    return _without_idling(problem, scaled, flows)


def _without_idling(problem: DispatchProblem, scaled: PerUnit, flows: Flows) -> Flows:
    """A continuous generator that gives nothing is off, unless the reserve needs it."""
    asked = scaled.soft.operating_reserve_kw
    for g in np.flatnonzero(~scaled.switched)[::-1]:
        others_kw = (
            operating_reserve_kw(problem.plant, flows) - problem.plant.generators.rated_kw[g]
        )
        needed = (asked > 0) & (others_kw / scaled.base_kw < asked - _FLOW_TOLERANCE)
        running = flows.running.copy()
        running[g] &= (flows.generator_kw[g] > 0) | needed
        flows = replace(flows, running=running)
    return flows


@compiled
def _play(
    supply_kw: Floats,
    least_kw: Floats,
    most_kw: Floats,
    battery: Store,
    tank: Store,
    battery_kwh: float,
    hydrogen_kwh: float,
    surplus_kw: Floats,
    may_charge_kw: Floats,
    paid_to_import: Bools,
    tolerance_kw: float,
) -> Floats:
    """Balance each hour's supplies in place, and return the two stores' energy."""
    stored_kwh = np.empty((2, len(supply_kw)))
    for t in range(len(supply_kw)):
        kw, least, most = supply_kw[t], least_kw[t], most_kw[t]
        take_kw = min(charge_limit_kw(battery, battery_kwh), may_charge_kw[t] + max(kw[_GRID], 0.0))
        least[_BATTERY], most[_BATTERY] = -take_kw, discharge_limit_kw(battery, battery_kwh)
        least[_HYDROGEN] = -charge_limit_kw(tank, hydrogen_kwh)
        most[_HYDROGEN] = discharge_limit_kw(tank, hydrogen_kwh)
        over_kw = surplus_kw[t]
        for source in range(len(kw)):
            if source < _GRID:
                kw[source] = min(max(kw[source], least[source]), most[source])
            over_kw += kw[source]
        if over_kw > 0:
            _spend(kw, least, over_kw, may_charge_kw[t], paid_to_import[t], tolerance_kw)
        else:
            _cover(kw, most, -over_kw, tolerance_kw)
        battery_kwh = energy_after(
            battery, battery_kwh, max(-kw[_BATTERY], 0.0), max(kw[_BATTERY], 0.0)
        )
        hydrogen_kwh = energy_after(
            tank, hydrogen_kwh, max(-kw[_HYDROGEN], 0.0), max(kw[_HYDROGEN], 0.0)
        )
        stored_kwh[0, t], stored_kwh[1, t] = battery_kwh, hydrogen_kwh
    return stored_kwh


@equation
def _spend(
    kw: Floats, least: Floats, over_kw: float, may_charge_kw: float, paid: bool, tolerance_kw: float
) -> None:
    """Use a surplus: cut back the other supplies, then fill the stores, sell, and throw away."""
    needed_import_kw = kw[_GRID] if paid else max(0.0, -kw[_BATTERY] - may_charge_kw)
    for source in range(len(kw) - 1, -1, -1):
        spared_to_kw = needed_import_kw if source == _GRID else max(least[source], 0.0)
        step_kw = min(over_kw, max(kw[source] - spared_to_kw, 0.0))
        kw[source] -= step_kw
        over_kw -= step_kw
    least[_BATTERY] = max(least[_BATTERY], -may_charge_kw - max(kw[_GRID], 0.0))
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
