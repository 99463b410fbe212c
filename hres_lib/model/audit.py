"""Checking any plan's flows against the physics.

The audit states every law afresh and calls none of the model's equations, so that a mistake in one
of those cannot vouch for itself.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.model.flows import Flows
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import Store

TOLERANCE = 1e-6
"""As a share of the site's largest flow or store."""

Law: TypeAlias = Literal["balance", "storage", "generators"]
_Checks: TypeAlias = Iterator[tuple[str, Bools]]
"""What is wrong, and in which steps."""


class Breach(NamedTuple):
    """A step in which a plan does what the equipment cannot."""

    law: Law
    step: int
    what: str


def audit(plant: Plant, start: State, flows: Flows) -> list[Breach]:
    """Every breach in the flows, which cover the plant's first steps."""
    sizes = [flows.load_kw, flows.renewable_kw, flows.import_kw, flows.generator_kw]
    slack = TOLERANCE * max(plant.battery.capacity_kwh, *(s.max(initial=1e-3) for s in sizes))
    battery = start.battery_kwh, flows.battery_kwh, flows.charge_kw, flows.discharge_kw
    hydrogen = start.hydrogen_kwh, flows.hydrogen_kwh, flows.electrolyser_kw, flows.fuel_cell_kw
    covered = plant.during(slice(len(flows)))
    checks: dict[Law, list[tuple[str, Bools]]] = {
        "balance": [*_balance(covered, flows, slack), *_inverter(covered, flows, slack)],
        "storage": [
            *_store("the battery", plant.battery, *battery, slack),
            *_store("the hydrogen store", plant.tank, *hydrogen, slack),
        ],
        "generators": [*_generators(plant, start, flows, slack)],
    }
    return [
        Breach(law, int(step), what)
        for law, found in checks.items()
        for what, broken in found
        for step in broken.nonzero()[0]
    ]


def _balance(plant: Plant, f: Flows, slack: float) -> _Checks:
    generator_kw = f.generator_kw.sum(axis=0)
    supply = [f.renewable_kw, generator_kw, f.discharge_kw, f.fuel_cell_kw, f.import_kw, f.unmet_kw]
    use = [f.load_kw, f.charge_kw, f.electrolyser_kw, f.export_kw, f.excess_kw, f.inverter_loss_kw]
    yield "supply differs from use", ~(abs(np.sum(supply, 0) - np.sum(use, 0)) <= slack)
    yield "a flow is negative", np.min(supply + use, axis=0) < -slack
    yield "more is unmet than was asked for", f.unmet_kw > f.load_kw + slack
    yield "imports pass the grid's limit", f.import_kw > plant.grid.max_import_kw + slack
    yield "exports pass the grid's limit", f.export_kw > plant.grid.max_export_kw + slack
    if plant.export_renewables_only:
        yield "more is sold than renewables give", f.export_kw > f.renewable_kw + slack
    if not (plant.generator_may_charge and plant.grid_may_charge):
        backup_kw = generator_kw * plant.generator_may_charge + f.import_kw * plant.grid_may_charge
        forbidden = f.charge_kw > f.renewable_kw + backup_kw + slack
        yield "the battery is charged from a supply that may not", forbidden


def _inverter(plant: Plant, f: Flows, slack: float) -> _Checks:
    """The flows do not say on which side power is curtailed, so any share that fits will do."""
    rated_kw, charger_kw, efficiency = plant.inverter
    most_kw = plant.dc_kw + f.discharge_kw - f.charge_kw
    least_kw = most_kw - np.clip(f.excess_kw, 0, plant.dc_kw)
    yield "the inverter gives more than its rating", least_kw * efficiency > rated_kw + slack
    yield "the charger draws more than its rating", -most_kw / efficiency > charger_kw + slack
    ends_kw = np.array([least_kw, most_kw]).clip(-charger_kw * efficiency, rated_kw / efficiency)
    dc_kw = np.array([*ends_kw, np.clip(0, *ends_kw)])
    loss_kw = np.where(dc_kw > 0, dc_kw * (1 - efficiency), dc_kw * (1 - 1 / efficiency))
    possible_kw = f.inverter_loss_kw.clip(loss_kw.min(axis=0), loss_kw.max(axis=0))
    yield "the inverter's loss does not fit its flow", abs(f.inverter_loss_kw - possible_kw) > slack


def _store(
    name: str, store: Store, first: float, kwh: Floats, put: Floats, drawn: Floats, slack: float
) -> _Checks:
    kept = np.append(first, kwh)[:-1] * store.retention
    gained = (put * store.charge_efficiency - drawn / store.discharge_efficiency) * store.step_h
    yield f"{name} gains or loses energy unaccounted for", ~(abs(kwh - kept - gained) <= slack)
    yield f"{name} charges and discharges at once", np.minimum(put, drawn) > slack
    yield f"{name} is drawn below its floor", kwh < np.minimum(kept, store.floor_kwh) - slack
    yield f"{name} is filled above its ceiling", kwh > np.maximum(kept, store.ceiling_kwh) + slack
    yield f"{name} charges too fast", put > store.max_charge_kw + slack
    taper_kw = store.full_charge_kw + store.taper_kw_per_kwh * (store.capacity_kwh - kwh)
    yield f"{name} charges faster than its taper allows", put > taper_kw + slack
    yield f"{name} discharges too fast", drawn > store.max_discharge_kw + slack


def _generators(plant: Plant, start: State, f: Flows, slack: float) -> _Checks:
    generators, count = plant.generators, f.running.sum(axis=0)
    if not plant.parallel_generators:
        yield "generators run in parallel without a synchroniser", count > 1
    if not plant.generator_with_grid:
        yield "a generator runs beside the grid", (count > 0) & (f.import_kw + f.export_kw > slack)
    for g, time in enumerate(start.time_in_state):
        name, kw, running = f"generator {g + 1}", f.generator_kw[g], f.running[g]
        yield f"{name} runs below its minimum load", kw < generators.min_kw[g] * running - slack
        yield f"{name} gives more than it can", kw > generators.rated_kw[g] * running + slack
        up, down = int(generators.min_up_steps[g]), int(generators.min_down_steps[g])
        allowed, was_on, steps, untimely = plant.allowed[g].tolist(), time > 0, abs(time), []
        for t, on in enumerate(running.tolist()):
            if on and not was_on:
                untimely.append(steps < down or not all(allowed[t : t + up]))
            else:
                untimely.append(not allowed[t] if on else was_on and steps < up and allowed[t])
            was_on, steps = on, steps + 1 if on == was_on else 1
        yield f"{name} breaks its hours, minimum run or rest", np.array(untimely, dtype=np.bool_)
