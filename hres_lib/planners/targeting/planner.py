"""Power pinch targets: the least outsourced energy, and the store that it takes.

After Chen, Lai and Lee (2013), Chemical Engineering Transactions 35, doi:10.3303/CET1335083.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Columns, Floats, Ints
from hres_lib.planners.targeting.cascade import Cascade, cascade_from, least_levels, pinch
from hres_lib.planners.targeting.matching import VIA_STORAGE, delivered_kwh, sent_kwh, sharing_of
from hres_lib.planners.targeting.problem import (
    Scenario,
    Streams,
    Targeting,
    TargetingProblem,
    scenarios_for,
)

MAX_PAIRS = 512
"""Pairs of a source and a demand. Each can have 400 rows of `target_matches` in a day."""
OTHERS = "(others)"


class _Solved(NamedTuple):
    """One scenario's cascade, and its matches as delivered and as sent."""

    scenario: Scenario
    cascade: Cascade
    delivered_kwh: Floats
    sent_kwh: Floats


def plan_targets(problem: TargetingProblem) -> Targeting:
    """Targets, cascade and matches for eight scenarios, or four where there is no battery."""
    problem = _pooled(problem)
    streams = Streams.of(problem)
    solve = _by_programmes if problem.settings.method == "lp" else _by_passes
    solved = [solve(scenario, streams) for scenario in scenarios_for(problem.battery)]
    cascades = Cascade(*np.array([one.cascade for one in solved]).swapaxes(0, 1))
    return Targeting(
        _targets(problem, solved, cascades),
        _cascade(streams, solved, cascades),
        _matches(problem, streams, solved),
    )


def _pooled(problem: TargetingProblem) -> TargetingProblem:
    """The problem with few enough devices for their matches to be listed. No total changes."""
    sources, demands = len(problem.supply_kw), len(problem.demand_kw)
    while (sources + 1) * (demands + 1) > MAX_PAIRS:
        sources, demands = (sources - 1, demands) if sources > demands else (sources, demands - 1)
    return replace(
        problem,
        supply_kw=_largest(problem.supply_kw, sources),
        demand_kw=_largest(problem.demand_kw, demands),
    )


def _largest(kw: Mapping[str, Floats], count: int) -> Mapping[str, Floats]:
    """So many streams, by their energy, of which the last is the sum of all the others."""
    if len(kw) <= count:
        return kw
    ranked = sorted(kw, key=lambda name: (name == OTHERS, -kw[name].sum(), name))
    others_kw = np.sum([kw[name] for name in ranked[count - 1 :]], axis=0)
    return {**{name: kw[name] for name in ranked[: count - 1]}, OTHERS: others_kw}


def _by_passes(scenario: Scenario, streams: Streams) -> _Solved:
    cascade = cascade_from(scenario.store, streams, least_levels(scenario, streams.net_kw))
    sharing = sharing_of(scenario.store, streams, cascade)
    return _Solved(scenario, cascade, delivered_kwh(scenario.store, sharing), sent_kwh(sharing))


def _by_programmes(scenario: Scenario, streams: Streams) -> _Solved:
    from hres_lib.planners.targeting.transshipment import condensed_levels, expanded_matches

    cascade = cascade_from(scenario.store, streams, condensed_levels(scenario, streams))
    sharing = sharing_of(scenario.store, streams, cascade)
    return _Solved(
        scenario, cascade, expanded_matches(scenario, streams, sharing), sent_kwh(sharing)
    )


def _targets(problem: TargetingProblem, solved: Sequence[_Solved], cascades: Cascade) -> Columns:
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


def _cascade(streams: Streams, solved: Sequence[_Solved], cascades: Cascade) -> Columns:
    scenario, hour = np.indices(cascades.stored_kwh.shape).reshape(2, -1)
    return {
        **_scenario_columns(solved, scenario),
        "hour": hour,
        "supply_kwh": streams.supply_kw[hour],
        "demand_kwh": streams.demand_kw[hour],
        **{name: kwh.ravel() for name, kwh in cascades._asdict().items()},
    }


def _matches(problem: TargetingProblem, streams: Streams, solved: Sequence[_Solved]) -> Columns:
    delivered_kwh = np.array([one.delivered_kwh for one in solved])
    sent_kwh = np.array([one.sent_kwh for one in solved])
    rows = np.flatnonzero(delivered_kwh > streams.tolerance_kwh)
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


def _scenario_columns(solved: Sequence[_Solved], rows: Ints) -> Columns:
    scenarios = [one.scenario for one in solved]
    return {
        "operation": np.array([one.operation for one in scenarios], dtype=object)[rows],
        "outsourcing": np.array([one.outsourcing for one in scenarios], dtype=object)[rows],
        "losses": np.array([one.losses for one in scenarios])[rows],
    }
