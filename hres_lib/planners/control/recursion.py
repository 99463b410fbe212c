"""The backward recursion for the value of stored energy.

It runs over hour, band of net load, state of the generators and level of the battery. A value is
the expected cost of all the hours still to come.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import compiled
from hres_lib.model.storage import Store
from hres_lib.planners.control.commitments import Commitments
from hres_lib.planners.control.costs import Curve
from hres_lib.planners.control.moves import best_moves, value_at


class Stages(NamedTuple):
    """What the recursion is told of each hour."""

    net_load_kw: Floats
    """By hour and band, as is `max_charge_kw`."""
    max_charge_kw: Floats
    transitions: Floats
    """The chance of each band in the next hour, by hour, band and next band."""
    curves: Curve
    """By hour and mode."""
    reserve_kw: Floats
    """The operating reserve, by hour, as is the storm reserve `reserve_kwh`."""
    reserve_kwh: Floats
    reserve_price: float
    """Of each kW or kWh by which either reserve is missed for an hour."""


class Values(NamedTuple):
    """Expected costs by hour, band, the state in which the hour ends, and level."""

    before: Floats
    """From the start of the hour, at the level that it begins with."""
    after: Floats
    """From the end of the hour, at the level that it ends with."""


def recurse(
    cells: Store, levels_kwh: Floats, choices: Commitments, stages: Stages, end_value: Floats
) -> Values:
    """Work back from the value of each level at the end of the last hour."""
    hours, bands = stages.net_load_kw.shape
    value = np.tile(end_value, (bands, len(choices.mode), 1))
    before, after = np.empty((2, hours, *value.shape))
    missed = stages.reserve_price * np.maximum(0, stages.reserve_kwh[:, None] - levels_kwh)
    for t in reversed(range(hours)):
        np.matmul(stages.transitions[t], value.reshape(bands, -1), out=after[t].reshape(bands, -1))
        if stages.reserve_kwh[t]:
            after[t] += missed[t]
        _step_back(cells, levels_kwh, choices, stages, t, after[t], before[t], value)
    return Values(before, after)


@compiled
def _step_back(
    cells: Store,
    levels_kwh: Floats,
    choices: Commitments,
    stages: Stages,
    t: int,
    after: Floats,
    before: Floats,
    value: Floats,
) -> None:
    """Fill in the hour's `before`, and `value` with the values of the states that it begins in."""
    curves, modes = stages.curves, len(choices.settled)
    step_kwh = levels_kwh[1] - levels_kwh[0] if len(levels_kwh) > 1 else 1.0
    for band, net_kw in enumerate(stages.net_load_kw[t]):
        for mode in range(modes):
            curve = Curve(curves.kw[t, mode], curves.cost[t, mode], curves.unmet_cost_per_kwh)
            end = choices.settled[mode + 1] if mode + 1 < modes else len(choices.mode)
            later, now = (
                after[band, choices.settled[mode] : end],
                before[band, choices.settled[mode] : end],
            )
            best_moves(cells, step_kwh, curve, net_kw, stages.max_charge_kw[t, band], later, now)
            if stages.reserve_kw[t] > 0:
                spare_kw = curve.kw[-1] - net_kw
                _price_reserve(
                    cells, levels_kwh, stages.reserve_kw[t], spare_kw, stages.reserve_price, now
                )
            if cells.retention < 1:
                _leak(cells.retention, levels_kwh, now)
        for state in range(len(choices.mode)):
            best = value[band, state]
            for mode in range(modes):
                cost, outcome = (
                    choices.switch_cost[t, state, mode],
                    before[band, choices.after[state, mode]],
                )
                for level in range(len(best)):
                    best[level] = min(best[level] if mode else np.inf, cost + outcome[level])


@compiled
def _price_reserve(
    cells: Store,
    levels_kwh: Floats,
    reserve_kw: float,
    spare_kw: float,
    price: float,
    values: Floats,
) -> None:
    """Charge for the operating reserve that is missed, given what all but the battery can spare."""
    for level, kwh in enumerate(levels_kwh):
        held_kw = min((kwh - cells.floor_kwh) * cells.discharge_efficiency, cells.max_discharge_kw)
        missed_kw = min(max(reserve_kw - spare_kw - held_kw, 0.0), reserve_kw)
        for state in range(len(values)):
            values[state, level] += price * missed_kw


@compiled
def _leak(retention: float, levels_kwh: Floats, values: Floats) -> None:
    """Give each level the value of what self-discharge leaves of it."""
    for state in range(len(values)):
        for level in range(len(levels_kwh) - 1, 0, -1):
            values[state, level] = value_at(
                values[state], levels_kwh, retention * levels_kwh[level]
            )
