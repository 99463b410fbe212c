"""The physics of a store of energy. The battery and the hydrogen tank are each one."""

from math import inf
from typing import NamedTuple

from hres_lib.compiling import compiled
from hres_lib.site.storage import Battery, Hydrogen

HYDROGEN_KWH_PER_KG = 33.33
"""The lower heating value."""


class Store(NamedTuple):
    """A store as compiled code takes it. With no arguments, one that is not there."""

    capacity_kwh: float = 0.0
    floor_kwh: float = 0.0
    ceiling_kwh: float = 0.0
    retention: float = 1.0
    """The share of its energy that is left after an idle hour."""
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    max_charge_kw: float = 0.0
    """Infinite where there is no limit, as is `max_discharge_kw`."""
    max_discharge_kw: float = 0.0
    wear_cost_per_kwh: float = 0.0


def battery_store(battery: Battery | None) -> Store:
    """The battery as a store."""
    if battery is None:
        return Store()
    values = (
        battery.capacity_kwh,
        battery.min_soc * battery.capacity_kwh,
        battery.max_soc * battery.capacity_kwh,
        1 - battery.self_discharge_per_hour,
        battery.charge_efficiency,
        battery.discharge_efficiency,
        inf if battery.max_charge_kw is None else battery.max_charge_kw,
        inf if battery.max_discharge_kw is None else battery.max_discharge_kw,
        battery.wear_cost_per_kwh,
    )
    return Store(*map(float, values))


def hydrogen_store(hydrogen: Hydrogen | None) -> Store:
    """The tank as a store that the electrolyser charges and the fuel cell discharges."""
    if hydrogen is None:
        return Store()
    return Store(
        capacity_kwh=hydrogen.tank_kg * HYDROGEN_KWH_PER_KG,
        floor_kwh=hydrogen.min_kg * HYDROGEN_KWH_PER_KG,
        ceiling_kwh=hydrogen.tank_kg * HYDROGEN_KWH_PER_KG,
        charge_efficiency=float(hydrogen.electrolyser_efficiency),
        discharge_efficiency=float(hydrogen.fuel_cell_efficiency),
        max_charge_kw=float(hydrogen.electrolyser_kw),
        max_discharge_kw=float(hydrogen.fuel_cell_kw),
    )


@compiled
def stored_after(store: Store, kwh: float, charge_kw: float, discharge_kw: float) -> float:
    """The energy held after an hour that began with `kwh`.

    Bokah and Maheri, Eq. 19, but dividing by the efficiency when discharging.
    """
    return (
        kwh * store.retention
        + charge_kw * store.charge_efficiency
        - discharge_kw / store.discharge_efficiency
    )


@compiled
def can_take_kw(store: Store, kwh: float) -> float:
    """The most that the store can be charged with for an hour."""
    room = (store.ceiling_kwh - kwh * store.retention) / store.charge_efficiency
    return max(0.0, min(store.max_charge_kw, room))


@compiled
def can_give_kw(store: Store, kwh: float) -> float:
    """The most that the store can supply for an hour."""
    held = (kwh * store.retention - store.floor_kwh) * store.discharge_efficiency
    return max(0.0, min(store.max_discharge_kw, held))
