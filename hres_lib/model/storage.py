"""The equations of a store of energy. The battery and the hydrogen tank are each one.

Powers are in kW at the store's terminals, and energies in kWh inside it. Unless a function says
that it takes numbers alone, it takes arrays too, and the linear ones take a solver's expressions.
"""

from math import inf
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import equation

HYDROGEN_KWH_PER_KG = 33.33
"""The lower heating value."""
IDLE_TOLERANCE = 1e-9
"""A flow below this share of the capacity is rounding error: it starts and ends no cycle."""
FULL_TOLERANCE = 1e-3
"""Within this share of the capacity of its ceiling, a store is full."""

Value = TypeVar("Value", float, Floats)


class Store(NamedTuple):
    """A store of energy. With no arguments it is one that is not there, which counts as false."""

    capacity_kwh: float = 0.0
    floor_kwh: float = 0.0
    ceiling_kwh: float = 0.0
    retention: float = 1.0
    """The share of its energy that is left after an idle step."""
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    max_charge_kw: float = 0.0
    """Infinite where there is no limit, as is `max_discharge_kw`."""
    max_discharge_kw: float = 0.0
    wear_cost_per_kwh: float = 0.0
    """Per kWh discharged."""
    cycles_at_full_depth: float = 1.0
    cycle_exponent: float = 1.0
    full_charge_kw: float = inf
    """The taper: the most charge in a step that ends full. Infinite without a taper."""
    taper_kw_per_kwh: float = 0.0
    """How that limit rises for each kWh of room that is left at the step's end."""
    step_h: float = 1.0

    def __bool__(self) -> bool:
        return bool(self.capacity_kwh)

    def with_step(self, step_h: float) -> "Store":
        """The same store in steps of another length."""
        return self._replace(retention=self.retention ** (step_h / self.step_h), step_h=step_h)


@equation
def stored_kwh(store: Store, charge_kw: Value) -> Value:
    """The energy that a step's charge adds."""
    return charge_kw * (store.charge_efficiency * store.step_h)


@equation
def drawn_kwh(store: Store, discharge_kw: Value) -> Value:
    """The energy that a step's discharge takes."""
    return discharge_kw * (store.step_h / store.discharge_efficiency)


@equation
def charge_for(store: Store, kwh: Value) -> Value:
    """The charge that adds this energy in a step: the inverse of `stored_kwh`."""
    return kwh / (store.charge_efficiency * store.step_h)


@equation
def discharge_for(store: Store, kwh: Value) -> Value:
    """The discharge that takes this energy in a step: the inverse of `drawn_kwh`."""
    return kwh * (store.discharge_efficiency / store.step_h)


@equation
def energy_after(store: Store, kwh: Any, charge_kw: Any, discharge_kw: Any) -> Any:
    """The energy balance: what is held after a step that began with `kwh`.

    Bokah and Maheri, Eq. 19, but dividing by the efficiency when discharging.
    """
    return kwh * store.retention + stored_kwh(store, charge_kw) - drawn_kwh(store, discharge_kw)


@equation
def energy_after_net(store: Store, kwh: float, net_charge_kw: float) -> float:
    """The same for a charge or, below zero, a discharge. Numbers alone."""
    return float(energy_after(store, kwh, max(net_charge_kw, 0.0), max(-net_charge_kw, 0.0)))


@equation
def energy_before(store: Store, kwh: Any, charge_kw: Any, discharge_kw: Any) -> Any:
    """The balance backwards: what was held before a step that ended with `kwh`."""
    return (kwh - energy_after(store, 0.0, charge_kw, discharge_kw)) / store.retention


@equation
def gain_kwh(store: Store, net_charge_kw: Any) -> Any:
    """The energy that a charge adds or, below zero, a discharge takes. Leakage is left out."""
    return np.minimum(stored_kwh(store, net_charge_kw), drawn_kwh(store, net_charge_kw))


@equation
def net_charge_for(store: Store, kwh: Any) -> Any:
    """The charge (below zero, the discharge) that gains this energy: the inverse of `gain_kwh`."""
    return np.maximum(charge_for(store, kwh), discharge_for(store, kwh))


@equation
def deliverable_kw(store: Store, kwh: Value) -> Value:
    """The discharge that would take `kwh` to the floor in a step, whatever the power limit."""
    return discharge_for(store, kwh - store.floor_kwh)


@equation
def level_to_deliver(store: Store, discharge_kw: Value) -> Value:
    """The least energy from which this can be given for a step: the inverse of `deliverable_kw`."""
    return store.floor_kwh + drawn_kwh(store, discharge_kw)


@equation
def taper_limit_kw(store: Store, end_kwh: Any) -> Any:
    """The most charge that the taper allows in a step that ends with this energy."""
    return store.full_charge_kw + store.taper_kw_per_kwh * (store.capacity_kwh - end_kwh)


@equation
def charge_limit_kw(store: Store, kwh: float) -> float:
    """The most that a store which holds `kwh` can take for a step. Numbers alone."""
    kept_kwh = kwh * store.retention
    room_kw = charge_for(store, store.ceiling_kwh - kept_kwh)
    if store.taper_kw_per_kwh:  # Each kW of the charge itself tightens the limit.
        tightening = stored_kwh(store, store.taper_kw_per_kwh)
        room_kw = min(room_kw, taper_limit_kw(store, kept_kwh) / (1 + tightening))
    return max(0.0, min(store.max_charge_kw, room_kw))


@equation
def discharge_limit_kw(store: Store, kwh: float) -> float:
    """The most that a store which holds `kwh` can give for a step. Numbers alone."""
    return max(0.0, min(store.max_discharge_kw, deliverable_kw(store, kwh * store.retention)))


@equation
def net_charge_towards(store: Store, kwh: float, level_kwh: float) -> float:
    """The charge or, below zero, the discharge that ends a step nearest a level. Numbers alone."""
    gap_kwh = level_kwh - kwh * store.retention
    if gap_kwh > 0:
        return min(charge_for(store, gap_kwh), charge_limit_kw(store, kwh))
    return max(discharge_for(store, gap_kwh), -discharge_limit_kw(store, kwh))


@equation
def cost_to_store(store: Store, price_per_kwh: Value) -> Value:
    """What a stored kWh costs, if the charge is bought at this price."""
    return price_per_kwh / store.charge_efficiency


@equation
def value_of_stored(store: Store, price_per_kwh: Value) -> Value:
    """What a stored kWh is worth after wear, if its discharge replaces power at this price."""
    return (price_per_kwh - store.wear_cost_per_kwh) * store.discharge_efficiency


@equation
def life_used(store: Store, depth: float) -> float:
    """The share of its life that one cycle of this depth (0 to 1) costs a battery.

    It is one over the cycles to failure (Bokah and Maheri, Eq. 18).
    """
    return float(depth**store.cycle_exponent / store.cycles_at_full_depth)


@equation
def is_full(store: Store, kwh: Any) -> Any:
    """Whether this energy counts as a full charge."""
    return kwh >= store.ceiling_kwh - FULL_TOLERANCE * store.capacity_kwh


def full_charge_kwh(store: Store) -> float:
    """The energy to aim for in a full charge. A taper that falls to nothing never quite ends."""
    closes = taper_limit_kw(store, store.ceiling_kwh) <= 0
    return float(store.ceiling_kwh - closes * FULL_TOLERANCE / 2 * store.capacity_kwh)


def life_days(battery: Store, charge_kw: Floats, discharge_kw: Floats) -> float | None:
    """How long a battery would last if every day had these flows, or None without a cycle.

    A cycle is a run of discharge that ends at the next charge, or with the day (Bokah and Maheri,
    Eq. 17).
    """
    idle_kw = IDLE_TOLERANCE * battery.capacity_kwh
    depths = [0.0]
    for charge, discharge in zip(charge_kw.tolist(), discharge_kw.tolist(), strict=True):
        if charge > idle_kw:
            depths.append(0.0)
        elif discharge > idle_kw:
            depths[-1] += drawn_kwh(battery, discharge) / battery.capacity_kwh
    used = sum(life_used(battery, depth) for depth in depths if depth)
    return 1 / used if used else None
