"""The plant as load shifting sees it: two stores, and backup at a price per kWh."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.compiling import compiled
from hres_lib.model.generators import fuel_l, may_run
from hres_lib.model.merit_order import balance_hour
from hres_lib.model.plant import Plant
from hres_lib.model.storage import Store
from hres_lib.planners.load_shifting.problem import ShiftingProblem

NOMINAL_PRICE = 1e-3
"""What backup that costs nothing is charged, as a share of the cheapest that costs something.

Hydrogen and a free grid are still backup, which a sheddable load may not use.
"""


class Supply(NamedTuple):
    """What there is to serve flexible loads with, and what it must serve first."""

    cells: Store
    tank: Store
    battery_kwh: float
    hydrogen_kwh: float
    renewable_kw: Floats
    load_kw: Floats
    backup_kw: Floats
    """By source and hour, as is `price`. The grid is the first source; the rest are generators."""
    price: Floats
    """Per kWh and above zero, in units of the lowest price that is really paid."""
    generator_may_charge: bool
    keep_kwh: Floats
    """What the battery should hold at the end of each hour, for the reserves and `end_soc`."""
    keep_per_kw: Floats
    """What it should hold on top of that for each kW of flexible load that runs in the hour."""
    end_hydrogen_kwh: float

    def serving(self, more_kw: Floats) -> "Supply":
        """With this flexible load counted among the fixed."""
        keep_kwh = self.keep_kwh + self.keep_per_kw * more_kw
        return self._replace(load_kw=self.load_kw + more_kw, keep_kwh=keep_kwh)


def supply_of(problem: ShiftingProblem) -> Supply:
    """The supply over the hours still to plan."""
    plant, start = problem.plant, problem.start
    generator_kw = plant.engines.rated_kw[:, None] * _available(plant, start.streaks)
    backup_kw = np.vstack([plant.grid.max_import_kw, generator_kw])
    return Supply(
        plant.cells,
        plant.tank,
        float(start.battery_kwh),
        float(start.hydrogen_kwh),
        np.array(problem.renewable_kw, dtype=np.float64),
        np.array(problem.load_kw, dtype=np.float64),
        backup_kw,
        _prices(plant),
        problem.policy.settings.generator_may_charge,
        *_to_keep(problem),
        float(problem.policy.end_hydrogen_kwh),
    )


@compiled
def least_unmet_kw(supply: Supply) -> Floats:
    """The load that goes unmet, as late as possible, though all backup runs flat out.

    With one store nothing does better. With hydrogen as well, the programme may.
    """
    battery_kwh, hydrogen_kwh = supply.battery_kwh, supply.hydrogen_kwh
    unmet_kw = np.zeros(len(supply.load_kw))
    for t, load_kw in enumerate(supply.load_kw):
        generator_kw = 0.0
        for source in range(1, len(supply.backup_kw)):
            generator_kw += supply.backup_kw[source, t]
        if not supply.generator_may_charge:
            generator_kw = min(generator_kw, load_kw)
        net_kw = load_kw - supply.renewable_kw[t] - supply.backup_kw[0, t] - generator_kw
        hour = balance_hour(
            supply.cells, supply.tank, battery_kwh, hydrogen_kwh, net_kw, 0.0, 0.0, 0.0, np.inf
        )
        unmet_kw[t], battery_kwh, hydrogen_kwh = hour.unmet_kw, hour.battery_kwh, hour.hydrogen_kwh
    return unmet_kw


def _available(plant: Plant, streaks: tuple[int, ...]) -> Bools:
    """When each generator could be running: not in its quiet hours, nor before it has rested."""
    available = plant.allowed.copy()
    for g, streak in enumerate(streaks):
        run_hours, rest_hours = plant.engines.min_run_hours[g], plant.engines.min_rest_hours[g]
        for t in range(available.shape[1]):
            if streak <= 0 or not available[g, t]:
                available[g, t] = may_run(streak, run_hours, rest_hours, plant.allowed[g], t)
                streak = 1 if available[g, t] else min(streak, 0) - 1
    return available


def _prices(plant: Plant) -> Floats:
    """The tariff, and each generator's cost per kWh at its rating.

    Prices of zero or less become nominal ones, in the same order.
    """
    engines, tariff = plant.engines, plant.grid.import_price_per_kwh
    rated_kw = engines.rated_kw[:, None]
    per_hour = fuel_l(engines, rated_kw, rated_kw > 0)[:, 0] * engines.fuel_price_per_l
    per_kwh = (per_hour + engines.running_cost_per_h) / engines.rated_kw + engines.om_cost_per_kwh
    price: Floats = np.vstack([tariff, np.outer(per_kwh, np.ones(len(tariff)))])
    if (price > 0).any():
        price /= price[price > 0].min()
    return np.where(price > 0, price, NOMINAL_PRICE / (1 + np.abs(price)))


def _to_keep(problem: ShiftingProblem) -> tuple[Floats, Floats]:
    """`keep_kwh` and `keep_per_kw`, as a line from no flexible load to all of them.

    A battery too low to give the operating reserve would have dispatch start a generator for it.
    """
    policy, cells, horizon = problem.policy, problem.plant.cells, problem.horizon
    flexible_kw = np.zeros((2, len(horizon)))
    flexible_kw[1] = sum(load.kw * horizon.within(load.hours) for load in problem.loads.values())
    reserve_kw = policy.reserve_kw(problem.load_kw + flexible_kw) - problem.plant.grid.max_import_kw
    reserve_kw = np.clip(reserve_kw, 0, cells.max_discharge_kw)
    keep_kwh = cells.floor_kwh * (reserve_kw[1] > 0) + reserve_kw / cells.discharge_efficiency
    keep_kwh[:, -1] = np.maximum(keep_kwh[:, -1], policy.end_battery_kwh)
    none_kwh, all_kwh = np.minimum(np.maximum(keep_kwh, policy.reserve_kwh), cells.ceiling_kwh)
    return none_kwh, (all_kwh - none_kwh) / np.where(flexible_kw[1] > 0, flexible_kw[1], 1)
