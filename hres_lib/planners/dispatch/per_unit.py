"""A dispatch problem in per-unit terms, which is how both methods see it.

Power and energy are shares of the site's own size, and prices are shares of its usual one, so
that neither the size nor the currency reaches a solver. Names here therefore carry no units.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.model import generators as plant_generators
from hres_lib.model.commitment import may_start
from hres_lib.model.storage import Store
from hres_lib.model.valuation import StoredValue
from hres_lib.planners.dispatch.aims import Aims
from hres_lib.planners.dispatch.problem import DispatchProblem

NOTICEABLE = 1e-6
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


class Generators(NamedTuple):
    """An entry for each. An hour at output P costs per_hour + linear x P + quadratic x P^2."""

    rated: Floats
    minimum: Floats
    per_hour: Floats
    linear: Floats
    quadratic: Floats
    per_start: Floats
    min_run_hours: Ints
    min_rest_hours: Ints
    continuous: Bools
    """Nothing is lost by leaving it on, as in Suwi and Justo's model: it needs no switching."""


class Model(NamedTuple):
    """What there is to decide. Every limit is finite."""

    unit_kw: float
    load: Floats
    renewable: Floats
    cells: Store
    tank: Store
    battery_start: float
    hydrogen_start: float
    generators: Generators
    allowed: Bools
    startable: Bools
    streaks: tuple[int, ...]
    generator_may_charge: bool
    max_import: Floats
    max_export: Floats
    import_price: Floats
    export_price: Floats
    paid_to_import: bool
    """Some price is negative. Only then can a fuller store be a worse one."""
    unmet_price: float | None
    dearest: float
    """The highest price of all, which a penalty must outweigh."""
    discount: Floats
    """The weight of each hour's costs."""
    end_value: StoredValue
    aims: Aims

    def may_start(self, g: int) -> Bools:
        """The hours in which a generator that has rested can begin a run."""
        return np.asarray(self.startable[g])

    @property
    def must_choose_trade(self) -> bool:
        """Whether buying and selling at once, which one meter cannot do, might seem to pay."""
        if not self.generator_may_charge:
            return bool(self.max_export.any())
        both = (self.max_import > 0) & (self.max_export > 0)
        return bool((self.export_price > self.import_price)[both].any())

    @property
    def urgency(self) -> Floats:
        """The weight of each hour's unmet load, when that has no price: the sooner, the worse."""
        return np.linspace(1.1, 1, len(self.load))


class Decisions(NamedTuple):
    """What a method chose, per unit, by hour. Stores and the grid are positive when they supply."""

    running: Bools
    """By generator and hour, as is `output`."""
    output: Floats
    battery: Floats
    hydrogen: Floats
    grid: Floats
    unmet: Floats


def per_unit(problem: DispatchProblem, aims: Aims, unmet_cost_per_kwh: float | None) -> Model:
    """The problem with these aims and this price of unmet load."""
    plant, grid, start = problem.plant, problem.plant.grid, problem.start
    unit_kw = unit_kw_of(problem)
    unit_price, dearest = _prices(problem, unit_kw)
    load, renewable = problem.load_kw / unit_kw, problem.plant.renewable_kw / unit_kw
    cells = _store(plant.battery, start.battery_kwh, unit_kw, unit_price)
    tank = _store(plant.tank, start.hydrogen_kwh, unit_kw, unit_price)
    generators = _generators(plant.generators, unit_kw, unit_price)
    aims = Aims._make(aim / unit_kw for aim in aims)

    most_use = load + cells.max_charge_kw + tank.max_charge_kw + aims.spare_kw
    most_supply = (
        renewable + generators.rated.sum() + cells.max_discharge_kw + tank.max_discharge_kw
    )
    paid_to_import = bool((grid.import_price_per_kwh[grid.max_import_kw > 0] < 0).any())
    worth_selling = paid_to_import | (grid.export_price_per_kwh > 0)
    unmet_price = None
    if unmet_cost_per_kwh is not None and unmet_cost_per_kwh < _PRICELESS * dearest:
        unmet_price = unmet_cost_per_kwh / unit_price + 3 * _TIE_BREAK
    return Model(
        unit_kw=unit_kw,
        load=load,
        renewable=renewable,
        cells=cells,
        tank=tank,
        battery_start=start.battery_kwh / unit_kw,
        hydrogen_start=start.hydrogen_kwh / unit_kw,
        generators=generators,
        allowed=plant.allowed,
        startable=may_start(plant.generators, plant.allowed),
        streaks=start.time_in_state,
        generator_may_charge=problem.plant.generator_may_charge,
        max_import=np.minimum(grid.max_import_kw / unit_kw, most_use),
        max_export=np.minimum(grid.max_export_kw / unit_kw, most_supply) * worth_selling,
        import_price=grid.import_price_per_kwh / unit_price + _TIE_BREAK,
        export_price=grid.export_price_per_kwh / unit_price,
        paid_to_import=paid_to_import,
        unmet_price=unmet_price,
        dearest=max(dearest / unit_price, unmet_price or 0.0),
        discount=1 - _DISCOUNT * np.arange(len(load)) / len(load),
        end_value=StoredValue._make(
            value / unit_price * (1 - _DISCOUNT) for value in problem.requirements.end_value
        ),
        aims=aims,
    )


def unit_kw_of(problem: DispatchProblem) -> float:
    """The site's size: its peak load, unless that is tiny beside its equipment."""
    plant = problem.plant
    largest = max(
        plant.battery.capacity_kwh, problem.plant.renewable_kw.max(), *plant.generators.rated_kw
    )
    return float(max(problem.load_kw.max(), largest / _LARGEST)) or 1.0


def _prices(problem: DispatchProblem, unit_kw: float) -> tuple[float, float]:
    """The unit of price, and the most that a kWh can cost, a generator's start included.

    The unit is near the usual price of backup, so that one very dear hour does not blur the rest.
    """
    plant, grid = problem.plant, problem.plant.grid
    sets = _generators(plant.generators, 1.0, 1.0, tie_break=0.0)
    kw = np.clip(unit_kw, sets.minimum, sets.rated)
    generated = (sets.per_hour + sets.linear * kw + sets.quadratic * kw**2) / unit_kw
    bought = np.sort(abs(grid.import_price_per_kwh[grid.max_import_kw > 0])).tolist()
    sold = abs(grid.export_price_per_kwh[grid.max_export_kw > 0]).tolist()
    started = (generated + sets.per_start / unit_kw).tolist()
    dearest = max([*started, *bought, *sold, plant.battery.wear_cost_per_kwh])
    dearest = dearest or problem.requirements.unmet_cost_per_kwh or 1.0
    usual = [price for price in (*generated.tolist(), *bought[len(bought) // 2 :]) if price]
    return float(np.clip(3 * min(usual, default=dearest), dearest / _WIDEST, dearest)), dearest


def _generators(
    engines: plant_generators.Generators,
    unit_kw: float,
    unit_price: float,
    tie_break: float = _TIE_BREAK,
) -> Generators:
    per_hour, linear = engines.no_load_cost_per_h, engines.linear_cost_per_kwh
    unit_cost = unit_kw * unit_price
    untimed = np.maximum(engines.min_up_steps, engines.min_down_steps) == 1
    continuous = untimed & (engines.min_kw + per_hour + engines.start_cost == 0)
    return Generators(
        rated=engines.rated_kw / unit_kw,
        minimum=engines.min_kw / unit_kw,
        per_hour=per_hour / unit_cost + tie_break * ~continuous,
        linear=linear / unit_price + 2 * tie_break,
        quadratic=engines.quadratic_cost_per_kw2h * unit_kw / unit_price,
        per_start=engines.start_cost / unit_cost,
        min_run_hours=engines.min_up_steps,
        min_rest_hours=engines.min_down_steps,
        continuous=continuous,
    )


def _store(store: Store, start_kwh: float, unit_kw: float, unit_price: float) -> Store:
    usable_kwh = max(start_kwh, store.ceiling_kwh) - store.floor_kwh
    emptiest_kwh = min(start_kwh, store.floor_kwh) if store.retention == 1 else 0.0
    room_kwh = store.ceiling_kwh - emptiest_kwh
    return store._replace(
        capacity_kwh=store.capacity_kwh / unit_kw,
        floor_kwh=store.floor_kwh / unit_kw,
        ceiling_kwh=store.ceiling_kwh / unit_kw,
        max_charge_kw=min(store.max_charge_kw, room_kwh / store.charge_efficiency) / unit_kw,
        max_discharge_kw=min(store.max_discharge_kw, usable_kwh * store.discharge_efficiency)
        / unit_kw,
        wear_cost_per_kwh=store.wear_cost_per_kwh / unit_price + _TIE_BREAK / 2,
    )
