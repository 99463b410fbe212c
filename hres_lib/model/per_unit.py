"""A supply problem in per-unit terms, which is how the optimisers see it.

Power and energy are shares of the site's own size, and prices are shares of its usual one, so that
neither the size nor the currency reaches a solver. The model's types keep their fields' names.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.model.commitment import is_switched
from hres_lib.model.generators import EACH_COLUMN, Generators, cost_per_h
from hres_lib.model.plant import Plant, State
from hres_lib.model.requirements import Requirements, SoftConstraints
from hres_lib.model.storage import Store, charge_for, deliverable_kw
from hres_lib.model.valuation import StoredValue

SHORTFALL_TOLERANCE = 1e-6
"""Less than this share of the site's size is not missed."""

_LARGEST = 20
"""No battery, generator or renewable supply is more than this many units."""
_WIDEST = 1e3
"""No kWh costs more than this many units."""
_PRICELESS = 1e4
"""Unmet load at this many times the dearest kWh is as good as forbidden."""

_DISCOUNT = 4e-4
"""Costs fall by this share over the horizon: of two equal plans, the one that waits is taken."""
_TIE_BREAK = 1e-5
"""A price on running, buying and discharging, so that none of them is done for nothing."""


class PerUnit(NamedTuple):
    """What there is to decide. Every limit is finite, but for that on imports."""

    base_kw: float
    plant: Plant
    start: State
    load: Floats
    switched: Bools
    """The generators that need a commitment. The others stay on whenever they are allowed."""
    soft: SoftConstraints
    load_reserve: float
    """The share of the load that is in the operating reserve."""
    unmet_price: float | None
    dearest: float
    """The highest price of all, which a penalty must outweigh."""
    discount: Floats
    """The weight of each hour's costs."""
    end_value: StoredValue

    @property
    def must_choose_trade(self) -> bool:
        """Whether buying and selling at once, which one meter cannot do, might seem to pay."""
        grid = self.plant.grid
        if not self.plant.generator_may_charge:
            return bool(grid.max_export_kw.any())
        both = (grid.max_import_kw > 0) & (grid.max_export_kw > 0)
        return bool((grid.export_price_per_kwh > grid.import_price_per_kwh)[both].any())

    @property
    def urgency(self) -> Floats:
        """The weight of each hour's unmet load, when that has no price: the sooner, the worse."""
        return np.linspace(1.1, 1, len(self.load))


class Decisions(NamedTuple):
    """What a method chose, per unit, by hour. Stores and the grid are positive when they supply."""

    running: Bools
    """Shaped (generator, hour), as is `output`."""
    output: Floats
    battery: Floats
    hydrogen: Floats
    grid: Floats
    unmet: Floats


def per_unit(plant: Plant, start: State, requirements: Requirements, load_kw: Floats) -> PerUnit:
    """The problem of serving this load, scaled, and with the tie-breaks in its prices."""
    grid, inverter, unmet_per_kwh = plant.grid, plant.inverter, requirements.unmet_cost_per_kwh
    base_kw, switched = base_kw_of(plant, load_kw), is_switched(plant)
    base_price, dearest = _prices(plant, base_kw, unmet_per_kwh)
    renewable = plant.renewable_kw / base_kw
    battery = _store(plant.battery, start.battery_kwh, base_kw, base_price)
    tank = _store(plant.tank, start.hydrogen_kwh, base_kw, base_price)
    generators = _generators(plant.generators, switched, base_kw, base_price)

    stores = battery.max_discharge_kw + tank.max_discharge_kw
    most_supply = renewable + generators.rated_kw.sum() + stores
    worth_selling = grid.pays_to_import | (grid.export_price_per_kwh > 0)
    grid = grid._replace(
        max_import_kw=grid.max_import_kw / base_kw,
        max_export_kw=np.minimum(grid.max_export_kw / base_kw, most_supply) * worth_selling,
        import_price_per_kwh=grid.import_price_per_kwh / base_price + _TIE_BREAK,
        export_price_per_kwh=grid.export_price_per_kwh / base_price,
    )
    dearest, unmet_price = max(dearest, plant.demand_charge_per_kw), None
    if unmet_per_kwh is not None and unmet_per_kwh < _PRICELESS * dearest:
        unmet_price = unmet_per_kwh / base_price + 3 * _TIE_BREAK
    return PerUnit(
        base_kw=base_kw,
        plant=plant._replace(
            renewable_kw=renewable,
            dc_kw=plant.dc_kw / base_kw,
            inverter=inverter._replace(
                rated_kw=inverter.rated_kw / base_kw, charger_kw=inverter.charger_kw / base_kw
            ),
            battery=battery,
            tank=tank,
            generators=generators,
            grid=grid,
            demand_charge_per_kw=plant.demand_charge_per_kw / base_price,
        ),
        start=replace(
            start,
            battery_kwh=start.battery_kwh / base_kw,
            hydrogen_kwh=start.hydrogen_kwh / base_kw,
            peak_import_kw=start.peak_import_kw / base_kw,
        ),
        load=load_kw / base_kw,
        switched=switched,
        soft=requirements.soft_constraints(plant, load_kw).per(base_kw),
        load_reserve=requirements.load_reserve,
        unmet_price=unmet_price,
        dearest=max(dearest / base_price, unmet_price or 0.0),
        discount=1 - _DISCOUNT * np.arange(plant.steps) / plant.steps,
        end_value=StoredValue._make(
            value / base_price * (1 - _DISCOUNT) for value in requirements.end_value
        ),
    )


def base_kw_of(plant: Plant, load_kw: Floats) -> float:
    """The site's size: its peak load, unless that is tiny beside its equipment."""
    largest = max(plant.battery.capacity_kwh, plant.renewable_kw.max(), *plant.generators.rated_kw)
    return float(max(load_kw.max(), largest / _LARGEST)) or 1.0


def _prices(plant: Plant, base_kw: float, unmet_per_kwh: float | None) -> tuple[float, float]:
    """The base price, and the most that a kWh can cost, a generator's start included.

    The base is near the usual price of backup, so that one very dear hour does not blur the rest.
    """
    generators, grid = plant.generators, plant.grid
    kw = np.minimum(np.maximum(base_kw, generators.min_kw), generators.rated_kw)
    generated = cost_per_h(generators, EACH_COLUMN, kw) / base_kw
    bought = sorted(abs(grid.import_price_per_kwh[grid.max_import_kw > 0]).tolist())
    sold = abs(grid.export_price_per_kwh[grid.max_export_kw > 0]).tolist()
    started = (generated + generators.start_cost / base_kw).tolist()
    dearest = max([*started, *bought, *sold, plant.battery.wear_cost_per_kwh])
    dearest = dearest or unmet_per_kwh or 1.0
    usual = [price for price in (*generated.tolist(), *bought[len(bought) // 2 :]) if price]
    return min(max(3 * min(usual, default=dearest), dearest / _WIDEST), dearest), dearest


def _generators(given: Generators, switched: Bools, base_kw: float, price: float) -> Generators:
    """Their sizes and cost curves. The fuel curves are left as they are."""
    return given._replace(
        rated_kw=given.rated_kw / base_kw,
        min_kw=given.min_kw / base_kw,
        no_load_cost_per_h=given.no_load_cost_per_h / (base_kw * price) + _TIE_BREAK * switched,
        linear_cost_per_kwh=given.linear_cost_per_kwh / price + 2 * _TIE_BREAK,
        quadratic_cost_per_kw2h=given.quadratic_cost_per_kw2h * base_kw / price,
        start_cost=given.start_cost / (base_kw * price),
    )


def _store(store: Store, start_kwh: float, base_kw: float, price: float) -> Store:
    emptiest_kwh = min(start_kwh, store.floor_kwh) if store.retention == 1 else 0.0
    filling_kw = charge_for(store, store.ceiling_kwh - emptiest_kwh)
    emptying_kw = deliverable_kw(store, max(start_kwh, store.ceiling_kwh))
    return store._replace(
        capacity_kwh=store.capacity_kwh / base_kw,
        floor_kwh=store.floor_kwh / base_kw,
        ceiling_kwh=store.ceiling_kwh / base_kw,
        max_charge_kw=min(store.max_charge_kw, filling_kw) / base_kw,
        max_discharge_kw=min(store.max_discharge_kw, emptying_kw) / base_kw,
        full_charge_kw=store.full_charge_kw / base_kw,
        wear_cost_per_kwh=store.wear_cost_per_kwh / price + _TIE_BREAK / 2,
    )
