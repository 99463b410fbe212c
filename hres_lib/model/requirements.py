"""What a site asks of its supply beyond meeting the load: reserves and terminal requirements."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import equation
from hres_lib.model.balance import balance_flat_out, bus_at
from hres_lib.model.commitment import max_generation_kw
from hres_lib.model.flows import Flows
from hres_lib.model.inverter import ac_output_kw
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import Store, deliverable_kw, full_charge_kwh, is_full
from hres_lib.model.valuation import StoredValue

SOC_RESOLUTION = 0.01
"""Battery monitors report whole per cents, so no smaller difference is acted on."""


class SoftConstraints(NamedTuple):
    """The least that is asked of each quantity once the load is served, or 0 where nothing is."""

    operating_reserve_kw: Floats
    """By hour, as is `battery_kwh`."""
    battery_kwh: Floats
    full_charge_kwh: Floats
    """The battery must reach this in any one of the hours in which it is not 0."""
    end_battery_kwh: float
    end_hydrogen_kwh: float

    @property
    def total(self) -> float:
        """All of them added up, a kW for an hour counting as a kWh."""
        hourly = self.operating_reserve_kw.sum() + self.battery_kwh.sum()
        once = self.full_charge_kwh.max() + self.end_battery_kwh + self.end_hydrogen_kwh
        return float(hourly + once)

    def missed_by(self, plant: Plant, flows: Flows) -> "SoftConstraints":
        """How far the flows fall short of each."""
        asked_kw = self.operating_reserve_kw
        held_kw = np.where(asked_kw > 0, operating_reserve_kw(plant, flows), 0.0)
        ends_kwh = flows.battery_kwh[-1], flows.hydrogen_kwh[-1]
        fullest_kwh = flows.battery_kwh[self.full_charge_kwh > 0].max(initial=0, keepdims=True)
        return self.less(SoftConstraints(held_kw, flows.battery_kwh, fullest_kwh, *ends_kwh))

    def less(self, other: "SoftConstraints") -> "SoftConstraints":
        """Each lowered by the other's, as far as 0."""
        pairs: Iterable[tuple[Any, Any]] = zip(self, other, strict=True)
        return SoftConstraints._make(np.maximum(mine - theirs, 0.0) for mine, theirs in pairs)

    def per(self, base_kw: float) -> "SoftConstraints":
        """The same per unit of this power."""
        return SoftConstraints._make(asked / base_kw for asked in self)


@dataclass(frozen=True, eq=False)
class Requirements:
    """Soft constraints by hour, worked out once for a day so that a re-plan has the same."""

    reserve_kwh: Floats
    """The least in the battery at the end of each hour, or 0: the storm reserve, or the floor."""
    margin_kwh: Floats
    """Likewise, what is held against unplanned outages. Missing it is no fault."""
    full_charge_hours: Bools
    """The battery must be full at the end of one of these, if there are any."""
    renewable_reserve_kw: Floats
    """The operating reserve held against PV and wind."""
    load_reserve: float
    """The operating reserve that comes on top of that, as a share of the load."""
    end_battery_kwh: float
    """The least in the battery at the end of the horizon, or 0; likewise `end_hydrogen_kwh`."""
    end_hydrogen_kwh: float
    end_value: StoredValue
    """What energy left at the end of the horizon is worth."""
    unmet_cost_per_kwh: float | None
    """With None, load is never dropped to save money."""

    def during(self, hours: slice) -> "Requirements":
        """The same over some of the hours. The terminal requirements move to the last of them."""
        return replace(
            self,
            reserve_kwh=self.reserve_kwh[hours],
            margin_kwh=self.margin_kwh[hours],
            full_charge_hours=self.full_charge_hours[hours],
            renewable_reserve_kw=self.renewable_reserve_kw[hours],
        )

    @property
    def min_battery_kwh(self) -> Floats:
        """The least that the battery should hold at the end of each hour, for any reason."""
        return np.maximum(self.reserve_kwh, self.margin_kwh)

    def reserve_kw(self, load_kw: Floats) -> Floats:
        """The operating reserve to hold in each hour while serving this load."""
        return self.renewable_reserve_kw + self.load_reserve * load_kw

    def soft_constraints(self, plant: Plant, load_kw: Floats) -> SoftConstraints:
        """What is asked while serving this load."""
        ends_kwh = self.end_battery_kwh, self.end_hydrogen_kwh
        full_kwh = np.where(self.full_charge_hours, full_charge_kwh(plant.battery), 0.0)
        return SoftConstraints(self.reserve_kw(load_kw), self.min_battery_kwh, full_kwh, *ends_kwh)

    def any_for(self, load_kw: Floats) -> bool:
        """Whether anything is asked beyond serving this load."""
        hourly = self.reserve_kw(load_kw).any() or self.min_battery_kwh.any()
        once = self.end_battery_kwh or self.end_hydrogen_kwh or self.full_charge_hours.any()
        return bool(hourly or once)

    def spendable_in_outages(self, plant: Plant, start: State, load_kw: Floats) -> "Requirements":
        """With no storm reserve while the grid is out.

        Afterwards it returns as fast as the plant could refill the battery from its floor.
        """
        out = plant.grid.max_import_kw == 0
        if not (out.any() and self.reserve_kwh.any()):
            return self
        reserve_kwh = np.where(out, 0.0, self.reserve_kwh)
        generation_kw, kwh = max_generation_kw(plant, start.time_in_state), 0.0
        for t in range(int(out.argmax()), plant.steps):
            if out[t]:
                kwh = plant.battery.floor_kwh
            elif kwh < self.reserve_kwh.max():
                bus = bus_at(plant, t)
                kwh = balance_flat_out(bus, kwh, 0.0, load_kw[t], generation_kw[t]).battery_kwh
                reserve_kwh[t] = min(reserve_kwh[t], kwh)
        return replace(self, reserve_kwh=reserve_kwh)

    def recovering(self, battery: Store, start: State) -> "Requirements":
        """With the floor as an aim in every hour, if the battery starts below it."""
        if not is_below_floor(battery, start.battery_kwh):
            return self
        return replace(self, reserve_kwh=np.maximum(self.reserve_kwh, battery.floor_kwh))

    def with_full_charge(
        self, every_days: int, day_index: Ints, hours_ago: float
    ) -> "Requirements":
        """With a full charge by the end of the day on which it is due, if the hours reach that.

        The battery was last full `hours_ago` before the first hour, which begins a day.
        """
        due = max(every_days - days_since_full(hours_ago), 0)
        whole_day = np.count_nonzero(day_index == due) >= 23
        return replace(self, full_charge_hours=(day_index <= due) & whole_day)

    def full_when_planned(self, battery: Store, planned_kwh: Floats) -> "Requirements":
        """With a full charge that is due held to the hour in which a plan makes it."""
        if not self.full_charge_hours.any():
            return self
        reached_kwh = np.where(self.full_charge_hours, planned_kwh, -np.inf)
        full, reserve_kwh = is_full(battery, reached_kwh), self.reserve_kwh.copy()
        hour = full.argmax() if full.any() else reached_kwh.argmax()
        reserve_kwh[hour] = min(reached_kwh[hour], full_charge_kwh(battery))
        return replace(self, reserve_kwh=reserve_kwh, full_charge_hours=np.zeros_like(full))


def days_since_full(hours_ago: float) -> int:
    """Hours before a midnight as calendar days: 1 if it was yesterday, and 0 if it came after."""
    return int(hours_ago // 24) + 1


@equation
def is_below_floor(battery: Store, kwh: float) -> bool:
    """Whether the battery is noticeably under `min_soc`, and not just by a night's leakage."""
    return kwh < battery.floor_kwh - SOC_RESOLUTION / 2 * battery.capacity_kwh


def operating_reserve_kw(plant: Plant, flows: Flows) -> Floats:
    """The extra power that running generators, the battery and the grid could give for an hour.

    The battery's must pass the inverter. Unmet load counts against it, so that dropping load never
    makes a reserve.
    """
    battery, inverter = plant.battery, plant.inverter
    held_kw = np.maximum(deliverable_kw(battery, flows.battery_kwh), 0)
    more_kw = np.minimum(battery.max_discharge_kw - flows.discharge_kw, held_kw)
    dc_kw = plant.dc_kw + flows.discharge_kw - flows.charge_kw
    dc_kw -= np.minimum(flows.excess_kw, np.maximum(dc_kw, 0))
    on_grid = plant.on_grid(flows.running.T)
    return np.asarray(
        plant.generators.rated_kw @ flows.running
        - flows.generator_kw.sum(axis=0)
        + np.minimum(
            more_kw * inverter.efficiency, inverter.rated_kw - ac_output_kw(inverter, dc_kw)
        )
        + np.where(on_grid, plant.grid.max_import_kw - flows.import_kw, 0.0)
        - flows.unmet_kw
    )
