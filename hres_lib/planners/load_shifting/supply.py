"""The plant as load shifting sees it: two stores, and backup at a price per kWh."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import compiled
from hres_lib.model.balance import Bus, balance_flat_out
from hres_lib.model.commitment import available
from hres_lib.model.generators import full_load_cost_per_kwh
from hres_lib.model.inverter import Converter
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
    generator_kw = plant.generators.rated_kw[:, None] * available(plant, start.time_in_state)
    backup_kw = np.vstack([plant.grid.max_import_kw, generator_kw])
    return Supply(
        plant.battery,
        plant.tank,
        float(start.battery_kwh),
        float(start.hydrogen_kwh),
        np.array(problem.plant.renewable_kw, dtype=np.float64),
        np.array(problem.load_kw, dtype=np.float64),
        backup_kw,
        _prices(plant),
        problem.plant.generator_may_charge,
        *_to_keep(problem),
        float(problem.requirements.end_hydrogen_kwh),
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
        limits = (
            supply.renewable_kw[t],
            0.0,
            supply.backup_kw[0, t],
            0.0,
            supply.generator_may_charge,
        )
        bus = Bus(supply.cells, supply.tank, Converter(np.inf, np.inf, 1.0), *limits, True, True)
        hour = balance_flat_out(bus, battery_kwh, hydrogen_kwh, load_kw, generator_kw)
        unmet_kw[t], battery_kwh, hydrogen_kwh = hour.unmet_kw, hour.battery_kwh, hour.hydrogen_kwh
    return unmet_kw


def _prices(plant: Plant) -> Floats:
    """The tariff, and each generator's cost per kWh at its rating.

    Prices of zero or less become nominal ones, in the same order.
    """
    per_kwh, tariff = full_load_cost_per_kwh(plant.generators), plant.grid.import_price_per_kwh
    price: Floats = np.vstack([tariff, np.outer(per_kwh, np.ones(len(tariff)))])
    if (price > 0).any():
        price /= price[price > 0].min()
    return np.where(price > 0, price, NOMINAL_PRICE / (1 + np.abs(price)))


def _to_keep(problem: ShiftingProblem) -> tuple[Floats, Floats]:
    """`keep_kwh` and `keep_per_kw`, as a line from no flexible load to all of them.

    A battery too low to give the operating reserve would have dispatch start a generator for it.
    """
    requirements, cells, horizon = problem.requirements, problem.plant.battery, problem.horizon
    flexible_kw = np.zeros((2, len(horizon)))
    flexible_kw[1] = sum(load.kw * horizon.within(load.hours) for load in problem.loads.values())
    reserve_kw = (
        requirements.reserve_kw(problem.load_kw + flexible_kw) - problem.plant.grid.max_import_kw
    )
    reserve_kw = np.clip(reserve_kw, 0, cells.max_discharge_kw)
    keep_kwh = cells.floor_kwh * (reserve_kw[1] > 0) + reserve_kw / cells.discharge_efficiency
    keep_kwh[:, -1] = np.maximum(keep_kwh[:, -1], requirements.end_battery_kwh)
    none_kwh, all_kwh = np.minimum(
        np.maximum(keep_kwh, requirements.reserve_kwh), cells.ceiling_kwh
    )
    return none_kwh, (all_kwh - none_kwh) / np.where(flexible_kw[1] > 0, flexible_kw[1], 1)
