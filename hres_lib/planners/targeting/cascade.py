"""The storage cascade: the optimum of the condensed transshipment model, without a solver.

A forward pass stores every surplus and spends it at the first chance. Nothing outsources less,
since energy that waits can only leak away: that is the paper's first phase (Eq. 7). A backward
pass then keeps only what later hours draw, which is least in every hour at once and so in the
sum: the second phase (Eq. 8). The optimal levels are therefore unique.

`net_kw` is supply less demand. A pass gives a level before the first hour and after each.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import compiled, equation
from hres_lib.model.storage import (
    Store,
    charge_for,
    charge_limit_kw,
    discharge_for,
    discharge_limit_kw,
    energy_after,
    energy_before,
)
from hres_lib.planners.targeting.problem import ENERGY_TOLERANCE, Scenario, Streams

_LEVEL_TOLERANCE = 1e-13
"""A flow is a difference of two levels, so it is known only to this share of them."""


class Cascade(NamedTuple):
    """Energy by hour. Flows are measured at the bus, and the level at the end of the hour."""

    outsourced_kwh: Floats
    exported_kwh: Floats
    charge_kwh: Floats
    discharge_kwh: Floats
    stored_kwh: Floats


def cascade_from(store: Store, streams: Streams, stored_kwh: Floats) -> Cascade:
    """The flows that give these levels (Chen, Lai and Lee, Eq. 1).

    The store never charges and discharges in one hour, so a surplus that it does not need is
    exported and cannot pass for a loss.
    """
    return Cascade(*_flows(store, streams.net_kw, stored_kwh, streams.tolerance_kwh))


def pinch(cascade: Cascade) -> int | None:
    """The position of the hour that sets the targets, at whose end the store is empty.

    It is the first such hour from the last outsourcing on or, if nothing is outsourced, from the
    store's highest level on. Where supply covers every hour by itself, there is none.
    """
    stored_kwh = cascade.stored_kwh
    (outsourcing,) = cascade.outsourced_kwh.nonzero()
    if len(outsourcing):
        since = outsourcing[-1]
    elif stored_kwh.any():
        since = np.argmax(stored_kwh >= (1 - ENERGY_TOLERANCE) * stored_kwh.max())
    else:
        return None
    wait = np.concatenate((stored_kwh[since:], stored_kwh[:since])).argmin()
    return int(since + wait) % len(stored_kwh)


@compiled
def _flows(
    store: Store, net_kw: Floats, stored_kwh: Floats, tolerance_kwh: float
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    rows = np.empty((5, len(net_kw)))
    for t in range(len(net_kw)):
        gain_kwh = stored_kwh[t] - store.retention * stored_kwh[t - 1]
        charge_kwh = charge_for(store, max(gain_kwh, 0.0))
        discharge_kwh = discharge_for(store, max(-gain_kwh, 0.0))
        over_kwh = net_kw[t] + discharge_kwh - charge_kwh
        rounding_kwh = tolerance_kwh + _LEVEL_TOLERANCE * stored_kwh[t]
        for row, kwh in enumerate((-over_kwh, over_kwh, charge_kwh, discharge_kwh, stored_kwh[t])):
            rows[row, t] = kwh if kwh > rounding_kwh else 0.0
    return rows[0], rows[1], rows[2], rows[3], rows[4]


def least_levels(scenario: Scenario, net_kw: Floats) -> Floats:
    """The energy stored at the end of each hour. The first hour begins as the last one ends."""
    solve = _at_start if scenario.outsourcing == "at_start" else _on_demand
    return solve(scenario.store, net_kw, scenario.operation == "normal")


@compiled
def _on_demand(store: Store, net_kw: Floats, repeats: bool) -> Floats:
    """Outsource only what the store cannot give.

    A day that repeats settles after one round: if it outsources at all, the store runs empty, and
    what follows no longer depends on how it began. So each pass is simply made twice.
    """
    most_kwh, usable_kw = _fill(store, net_kw, 0.0)
    end_kwh = 0.0
    if repeats:
        most_kwh, usable_kw = _fill(store, net_kw, most_kwh[-1])
        end_kwh = _needed(store, usable_kw, 0.0, most_kwh)[0]
    return _needed(store, usable_kw, end_kwh, most_kwh)[1:]


@compiled
def _at_start(store: Store, net_kw: Floats, repeats: bool) -> Floats:
    """Outsource in the first hour all that the later ones need.

    A day that repeats carries over what it has to spare at its end, as far as that is of use.
    Carrying more would mean outsourcing it first, and leaking some of it all day.
    """
    no_limit_kwh = np.full(len(net_kw) + 1, np.inf)
    needed_kwh = _needed(store, net_kw, 0.0, no_limit_kwh)
    if repeats:
        spare_kwh = _fill(store, net_kw[1:], needed_kwh[1])[0][-1]
        needed_kwh = _needed(store, net_kw, min(spare_kwh, needed_kwh[0]), no_limit_kwh)
    return needed_kwh[1:]


@equation
def _fill(store: Store, net_kw: Floats, start_kwh: float) -> tuple[Floats, Floats]:
    """The forward pass: its levels, and `net_kw` without the deficits that it cannot cover."""
    kwh = np.empty(len(net_kw) + 1)
    usable_kw = np.empty(len(net_kw))
    kwh[0] = start_kwh
    for t in range(len(net_kw)):
        usable_kw[t] = max(net_kw[t], -discharge_limit_kw(store, kwh[t]))
        charge_kw = min(max(net_kw[t], 0.0), charge_limit_kw(store, kwh[t]))
        kwh[t + 1] = max(0.0, energy_after(store, kwh[t], charge_kw, max(-usable_kw[t], 0.0)))
    return kwh, usable_kw


@equation
def _needed(store: Store, net_kw: Floats, end_kwh: float, most_kwh: Floats) -> Floats:
    """The backward pass: the lowest levels that cover every deficit and leave `end_kwh`.

    Undoing self-discharge magnifies rounding error, which `most_kwh` keeps from growing.
    """
    kwh = np.empty(len(net_kw) + 1)
    kwh[-1] = end_kwh
    for t in range(len(net_kw) - 1, -1, -1):
        before_kwh = energy_before(store, kwh[t + 1], max(net_kw[t], 0.0), max(-net_kw[t], 0.0))
        kwh[t] = min(max(0.0, before_kwh), most_kwh[t])
    return kwh
