"""The solved scenarios as the rows of `targets`, `target_cascade` and `target_matches`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hres_lib.arrays import Columns, Floats, Ints
from hres_lib.planners.targeting.cascade import Cascade, pinch
from hres_lib.planners.targeting.devices import Devices
from hres_lib.planners.targeting.matching import VIA_STORAGE
from hres_lib.planners.targeting.problem import Targeting, TargetingProblem
from hres_lib.planners.targeting.scenarios import Scenario


@dataclass(frozen=True, eq=False)
class Solved:
    """One scenario's cascade, and its matches as delivered and as sent."""

    scenario: Scenario
    cascade: Cascade
    delivered_kwh: Floats
    sent_kwh: Floats


def tabulate(problem: TargetingProblem, devices: Devices, solved: Sequence[Solved]) -> Targeting:
    """The three tables, each in the order of the scenarios."""
    cascades = Cascade(*np.array([one.cascade for one in solved]).swapaxes(0, 1))
    return Targeting(
        _targets(problem, solved, cascades),
        _cascade(devices, solved, cascades),
        _matches(problem, devices, solved),
    )


def _targets(problem: TargetingProblem, solved: Sequence[Solved], cascades: Cascade) -> Columns:
    pinches = [pinch(one.cascade) for one in solved]
    clock_hour = problem.horizon.clock_hour
    return {
        **_scenario_columns(solved, np.arange(len(solved))),
        "outsourced_kwh": cascades.outsourced_kwh.sum(axis=1),
        "exported_kwh": cascades.exported_kwh.sum(axis=1),
        "storage_kwh": cascades.stored_kwh.max(axis=1),
        "initial_storage_kwh": cascades.stored_kwh[:, -1],
        "pinch_hour": [None if hour is None else int(clock_hour[hour]) for hour in pinches],
        "charge_kw": cascades.charge_kwh.max(axis=1),
        "discharge_kw": cascades.discharge_kwh.max(axis=1),
        "method": [problem.settings.method] * len(solved),
    }


def _cascade(devices: Devices, solved: Sequence[Solved], cascades: Cascade) -> Columns:
    scenario, hour = np.indices(cascades.stored_kwh.shape).reshape(2, -1)
    return {
        **_scenario_columns(solved, scenario),
        "hour": hour,
        "supply_kwh": devices.supply_kw[hour],
        "demand_kwh": devices.demand_kw[hour],
        **{name: kwh.ravel() for name, kwh in cascades._asdict().items()},
    }


def _matches(problem: TargetingProblem, devices: Devices, solved: Sequence[Solved]) -> Columns:
    delivered_kwh = np.array([one.delivered_kwh for one in solved])
    sent_kwh = np.array([one.sent_kwh for one in solved])
    rows = np.flatnonzero(delivered_kwh > devices.dust_kwh)
    scenario, route, source, demand, hour = np.unravel_index(rows, delivered_kwh.shape)
    return {
        **_scenario_columns(solved, scenario),
        "hour": hour,
        "source": np.array([*problem.supply_kw, "outsourced"], dtype=object)[source],
        "demand": np.array([*problem.demand_kw, "export"], dtype=object)[demand],
        "via_storage": route == VIA_STORAGE,
        "kwh": delivered_kwh.take(rows),
        "sent_kwh": sent_kwh.take(rows),
    }


def _scenario_columns(solved: Sequence[Solved], rows: Ints) -> Columns:
    scenarios = [one.scenario for one in solved]
    return {
        "operation": np.array([one.operation for one in scenarios], dtype=object)[rows],
        "outsourcing": np.array([one.outsourcing for one in scenarios], dtype=object)[rows],
        "losses": np.array([one.losses for one in scenarios])[rows],
    }
