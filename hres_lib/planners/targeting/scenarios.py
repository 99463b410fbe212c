"""The paper's four ways to run a site, without and with storage losses."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from hres_lib.model.storage import Store
from hres_lib.site.plant import battery_store
from hres_lib.site.storage import Battery


@dataclass(frozen=True)
class Scenario:
    """When energy may be outsourced, and how the store begins (Chen, Lai and Lee, Eqs. 4 to 6)."""

    operation: Literal["start_up", "normal"]
    """`start_up` begins and ends empty. `normal` ends as it began, at any level."""
    outsourcing: Literal["at_start", "on_demand"]
    """In the first hour only, or in any."""
    losses: bool
    store: Store


def unlimited_store(battery: Battery | None) -> Store:
    """A store of any size and power, with this battery's losses or with none."""
    return battery_store(battery)._replace(
        capacity_kwh=inf, floor_kwh=0.0, ceiling_kwh=inf, max_charge_kw=inf, max_discharge_kw=inf
    )


def scenarios_for(battery: Battery | None) -> list[Scenario]:
    """The four scenarios without losses, then the four with them if there is a battery."""
    stores = {False: unlimited_store(None)}
    if battery is not None:
        stores[True] = unlimited_store(battery)
    return [
        Scenario(operation, outsourcing, losses, store)
        for losses, store in stores.items()
        for operation in ("start_up", "normal")
        for outsourcing in ("at_start", "on_demand")
    ]
