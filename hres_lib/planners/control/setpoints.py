"""How hard the generators run in one hour and band, and where that leaves the battery."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.model.storage import Store
from hres_lib.planners.control.commitments import Commitments
from hres_lib.planners.control.costs import Curve, hour_cost
from hres_lib.planners.control.moves import between, value_at

_SAMPLES = 8
"""The states over which a set-point is judged."""
_SHARES = 6
"""The set-points tried below full power."""
_ROUNDING = 1e-12


class Row(NamedTuple):
    """What is settled before the set-point. The energies are the rules' levels of trade."""

    net_load_kw: float
    max_charge_kw: float
    grid_kw: float
    max_import_kw: float
    max_export_kw: float
    buy_below_kwh: float
    keep_kwh: float
    store_to_kwh: float
    sell_above_kwh: float


@compiled
def fit_setpoint(
    cells: Store,
    levels_kwh: Floats,
    choices: Commitments,
    curves: Curve,
    row: Row,
    after: Floats,
    ending: Floats,
) -> tuple[int, float]:
    """The target level, and the set-point as a share of the way from minimum load to full.

    Coarse targets are tried at full power, then set-points with no target, and then the targets
    near the best. Of equals, the one that runs harder is kept.
    """
    top, sample = len(levels_kwh) - 1, _sample(choices.mode, ending)
    stride = 1 + int(np.sqrt(top / 3))
    coarse = top // stride + 2
    best_target = centre = top
    best_share, least = 1.0, np.inf
    for trial in range(coarse + _SHARES + 2 * stride - 1):
        if trial < coarse:
            target, share = max(top - trial * stride, 0), 1.0
        elif trial < coarse + _SHARES:
            target, share = top, (coarse + _SHARES - 1 - trial) / _SHARES
        else:
            centre = best_target if trial == coarse + _SHARES else centre
            target = min(max(centre + stride - 1 - (trial - coarse - _SHARES), 0), top)
            share = best_share
        cost = 0.0
        for k in range(len(sample)):
            state, level = sample[k, 0], sample[k, 1]
            mode = choices.mode[state]
            span_kw = choices.min_kw[mode], choices.rated_kw[mode]
            kw, kwh = _move(cells, row, levels_kwh[level], levels_kwh[target], share, span_kw)
            curve = Curve(curves.kw[mode], curves.cost[mode], curves.unmet_cost_per_kwh)
            cost += hour_cost(cells, curve, row.net_load_kw, kw)
            cost += value_at(after[state], levels_kwh, kwh)
        if cost < least - _ROUNDING * abs(cost):
            best_target, best_share, least = target, share, cost
    return best_target, best_share


@compiled
def _sample(mode: Ints, weight: Floats) -> Ints:
    """States with a generator running, and levels, spaced evenly through their weights."""
    sample, total = np.empty((_SAMPLES, 2), dtype=np.int64), 0.0
    for state in range(len(weight)):
        for level in range(weight.shape[1] if mode[state] else 0):
            total += weight[state, level]
    drawn, passed = 0, 0.0
    for state in range(len(weight)):
        for level in range(weight.shape[1] if mode[state] else 0):
            passed += weight[state, level]
            while drawn < _SAMPLES and passed * _SAMPLES > (drawn + 0.5) * total:
                sample[drawn, 0], sample[drawn, 1] = state, level
                drawn += 1
    return sample[:drawn]


@compiled
def advance(
    cells: Store,
    levels_kwh: Floats,
    choices: Commitments,
    row: Row,
    target: int,
    share: float,
    ending: Floats,
    moved: Floats,
) -> None:
    """Add the weights in `ending` to `moved`, at the levels to which the row takes the battery."""
    for state, mode in enumerate(choices.mode):
        span_kw = choices.min_kw[mode], choices.rated_kw[mode]
        for level, weight in enumerate(ending[state]):
            if weight > 0:
                _, kwh = _move(cells, row, levels_kwh[level], levels_kwh[target], share, span_kw)
                below, above, part = between(levels_kwh, kwh)
                moved[state, below] += weight * (1 - part)
                moved[state, above] += weight * part


@compiled
def _move(
    cells: Store,
    row: Row,
    kwh: float,
    target_kwh: float,
    share: float,
    span_kw: tuple[float, float],
) -> tuple[float, float]:
    """The battery's charge (below zero, its discharge) under a row, and the energy it ends on."""
    kwh *= cells.retention
    least_kw = min(0.0, max(_to(cells, kwh, cells.floor_kwh), -cells.max_discharge_kw))
    most_kw = min(_to(cells, kwh, cells.ceiling_kwh), row.max_charge_kw)
    wanted_kw = row.net_load_kw + min(max(_to(cells, kwh, target_kwh), least_kw), most_kw)
    min_kw, rated_kw = span_kw
    given_kw = min(max(wanted_kw - row.grid_kw, min_kw), min_kw + share * (rated_kw - min_kw))
    kw = spare_kw = given_kw - row.net_load_kw
    if row.max_import_kw > 0 or row.max_export_kw > 0:
        kw = min(
            kw, max(0.0, _to(cells, kwh, row.store_to_kwh)), _to(cells, kwh, row.sell_above_kwh)
        )
        kw = max(kw, min(0.0, _to(cells, kwh, row.keep_kwh)), _to(cells, kwh, row.buy_below_kwh))
        kw = min(max(kw, spare_kw - row.max_export_kw), spare_kw + row.max_import_kw)
    kw = min(max(kw, least_kw), most_kw)
    return kw, kwh + (kw * cells.charge_efficiency if kw > 0 else kw / cells.discharge_efficiency)


@compiled
def _to(cells: Store, kwh: float, level_kwh: float) -> float:
    """The power that takes the battery to a level, whatever its limits."""
    gap_kwh = level_kwh - kwh
    return (
        gap_kwh / cells.charge_efficiency if gap_kwh > 0 else gap_kwh * cells.discharge_efficiency
    )
