"""Which source serves which demand, by proportional sharing.

Every matching that fits the cascade is an optimum of the expanded transshipment model. The rule
that picks one is that energy mixes, on the bus and in the store: whatever takes from either gets
each source in proportion. So the order and the names of the devices make no difference.

Matches are arrays by route (`DIRECT`, `VIA_STORAGE`), source, demand and hour of delivery.
Outsourced energy is the last source, and export the last demand.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import compiled, equation
from hres_lib.model.storage import Store, discharge_for, drawn_kwh, stored_kwh
from hres_lib.planners.targeting.cascade import Cascade
from hres_lib.planners.targeting.problem import Streams

DIRECT, VIA_STORAGE = 0, 1


class Sharing(NamedTuple):
    """What the sources give in each hour, and how it is divided, in shares from 0 to 1."""

    given_kwh: Floats
    """By source and hour."""
    direct: Floats
    """By demand and hour: its share of what the sources give."""
    charged: Floats
    """By hour: the store's share of what the sources give."""
    drawn: Floats
    """By hour: the share of the store's content that is taken out."""
    discharged: Floats
    """By demand and hour: its share of what is taken out."""


def sharing_of(store: Store, streams: Streams, cascade: Cascade) -> Sharing:
    """The shares that this cascade implies."""
    given_kwh = np.concatenate((streams.sources_kw, [cascade.outsourced_kwh]))
    shares = _shares(store, streams.demands_kw, streams.demand_kw, *cascade[1:])
    return Sharing(given_kwh, *shares)


def delivered_kwh(store: Store, sharing: Sharing) -> Floats:
    """The matches as they reach the demands."""
    round_trip = discharge_for(store, stored_kwh(store, 1.0))
    return _follow(*sharing, round_trip, store.retention)


def sent_kwh(sharing: Sharing) -> Floats:
    """The matches as they left the sources, before the store's losses."""
    return _follow(*sharing, 1.0, 1.0)


@compiled
def _shares(
    store: Store,
    demands_kw: Floats,
    demand_kw: Floats,
    exported_kwh: Floats,
    charge_kwh: Floats,
    discharge_kwh: Floats,
    level_kwh: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    demands, hours = demands_kw.shape
    direct, discharged = np.zeros((demands + 1, hours)), np.zeros((demands + 1, hours))
    charged, drawn = np.zeros(hours), np.zeros(hours)
    for t in range(hours):
        served_kwh = max(0.0, demand_kw[t] - discharge_kwh[t])
        bus_kwh = served_kwh + charge_kwh[t] + exported_kwh[t]
        for j in range(demands):
            discharged[j, t] = _share(demands_kw[j, t], demand_kw[t])
            direct[j, t] = discharged[j, t] * _share(served_kwh, bus_kwh)
        direct[demands, t] = _share(exported_kwh[t], bus_kwh)
        charged[t] = _share(charge_kwh[t], bus_kwh)
        taken_kwh = drawn_kwh(store, discharge_kwh[t])
        drawn[t] = _share(taken_kwh, taken_kwh + level_kwh[t])
    return direct, charged, drawn, discharged


@equation
def _share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else 0.0


@compiled
def _follow(
    given_kwh: Floats,
    direct: Floats,
    charged: Floats,
    drawn: Floats,
    discharged: Floats,
    round_trip: float,
    retention: float,
) -> Floats:
    """Follow each source to the demands.

    The hours are gone through twice. The store runs empty in the first round, so the second
    begins with the right mixture in it, and overwrites the first.
    """
    sources, hours = given_kwh.shape
    kwh = np.empty((2, sources, len(direct), hours))
    for i in range(sources):
        held_kwh = 0.0
        for step in range(2 * hours):
            t = step % hours
            held_kwh = held_kwh * retention + given_kwh[i, t] * charged[t] * round_trip
            for j in range(len(direct)):
                kwh[DIRECT, i, j, t] = given_kwh[i, t] * direct[j, t]
                kwh[VIA_STORAGE, i, j, t] = held_kwh * drawn[t] * discharged[j, t]
            held_kwh *= 1 - drawn[t]
    return kwh
