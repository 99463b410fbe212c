"""Checking any plan's flows against the physics."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.model.flows import Flows
from hres_lib.model.generators import may_run, must_run, next_streak
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import Store

TOLERANCE = 1e-6
"""As a share of the site's largest flow or store."""

Law: TypeAlias = Literal["balance", "storage", "generators"]


class Breach(NamedTuple):
    """An hour in which a plan does what the equipment cannot."""

    law: Law
    hour: int
    what: str


def audit(plant: Plant, start: State, flows: Flows) -> list[Breach]:
    """Every breach in the flows, which cover the plant's first hours."""
    sizes = [flows.load_kw, flows.renewable_kw, flows.import_kw, flows.generator_kw]
    slack = TOLERANCE * max(plant.cells.capacity_kwh, *(s.max(initial=1e-3) for s in sizes))
    battery = start.battery_kwh, flows.battery_kwh, flows.charge_kw, flows.discharge_kw
    hydrogen = start.hydrogen_kwh, flows.hydrogen_kwh, flows.electrolyser_kw, flows.fuel_cell_kw
    checks: dict[Law, list[tuple[str, Bools]]] = {
        "balance": [*_balance(plant, flows, slack)],
        "storage": [
            *_store("the battery", plant.cells, *battery, slack),
            *_store("the hydrogen store", plant.tank, *hydrogen, slack),
        ],
        "generators": [*_generators(plant, start, flows, slack)],
    }
    return [
        Breach(law, int(hour), what)
        for law, found in checks.items()
        for what, broken in found
        for hour in broken.nonzero()[0]
    ]


def _balance(plant: Plant, f: Flows, slack: float) -> Iterator[tuple[str, Bools]]:
    generator_kw = f.generator_kw.sum(axis=0)
    supply = [f.renewable_kw, generator_kw, f.discharge_kw, f.fuel_cell_kw, f.import_kw, f.unmet_kw]
    use = [f.load_kw, f.charge_kw, f.electrolyser_kw, f.export_kw, f.excess_kw]
    grid = plant.grid.during(slice(len(f)))
    yield "supply differs from use", ~(abs(np.sum(supply, 0) - np.sum(use, 0)) <= slack)
    yield "a flow is negative", np.min(supply + use, axis=0) < -slack
    yield "more is unmet than was asked for", f.unmet_kw > f.load_kw + slack
    yield "imports pass the grid's limit", f.import_kw > grid.max_import_kw + slack
    yield "exports pass the grid's limit", f.export_kw > grid.max_export_kw + slack


def _store(
    name: str, store: Store, first: float, kwh: Floats, put: Floats, drawn: Floats, slack: float
) -> Iterator[tuple[str, Bools]]:
    kept = np.append(first, kwh)[:-1] * store.retention
    expected = kept + put * store.charge_efficiency - drawn / store.discharge_efficiency
    yield f"{name} gains or loses energy unaccounted for", ~(abs(kwh - expected) <= slack)
    yield f"{name} charges and discharges at once", np.minimum(put, drawn) > slack
    yield f"{name} is drawn below its floor", kwh < np.minimum(kept, store.floor_kwh) - slack
    yield f"{name} is filled above its ceiling", kwh > np.maximum(kept, store.ceiling_kwh) + slack
    yield f"{name} charges too fast", put > store.max_charge_kw + slack
    yield f"{name} discharges too fast", drawn > store.max_discharge_kw + slack


def _generators(plant: Plant, start: State, f: Flows, slack: float) -> Iterator[tuple[str, Bools]]:
    engines = plant.engines
    for g, name in enumerate(plant.generators):
        kw, running, allowed = f.generator_kw[g], f.running[g], plant.allowed[g]
        yield f"{name} runs below its minimum load", kw < engines.min_kw[g] * running - slack
        yield f"{name} gives more than it can", kw > engines.rated_kw[g] * running + slack
        run_hours, rest_hours = int(engines.min_run_hours[g]), int(engines.min_rest_hours[g])
        streak, untimely = start.streaks[g], []
        for hour, on in enumerate(running.tolist()):
            if on:
                untimely.append(not may_run(streak, run_hours, rest_hours, allowed, hour))
            else:
                untimely.append(must_run(streak, run_hours, bool(allowed[hour])))
            streak = next_streak(streak, on)
        yield f"{name} breaks its hours, minimum run or rest", np.array(untimely, dtype=np.bool_)
