"""A site's generators: their fuel curves and cost curves.

Each equation takes an index `g` into the generators: one generator's number, `EACH_ROW` for arrays
shaped (generator, step), or `EACH_COLUMN` for arrays whose last axis is the generator.
"""

from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import equation

EACH_ROW = np.s_[:, None]
EACH_COLUMN = np.s_[:]


class Generators(NamedTuple):
    """An entry for each generator, in file order. With no generators it counts as false."""

    rated_kw: Floats
    min_kw: Floats
    idle_l_per_h: Floats
    linear_l_per_kwh: Floats
    quadratic_l_per_kw2h: Floats
    fuel_price_per_l: Floats
    co2_kg_per_l: Floats
    no_load_cost_per_h: Floats
    """With the next two, the cost curve: fuel and upkeep together."""
    linear_cost_per_kwh: Floats
    quadratic_cost_per_kw2h: Floats
    start_cost: Floats
    min_up_steps: Ints
    """The minimum run. It is at least 1, as is the minimum rest, `min_down_steps`."""
    min_down_steps: Ints

    def __bool__(self) -> bool:
        return len(self.rated_kw) > 0


@equation
def fuel_l_per_h(generators: Generators, g: Any, kw: Any, running: Any = True) -> Any:
    """The fuel curve: idle + linear x P + quadratic x P^2, and nothing while off."""
    slope = generators.linear_l_per_kwh[g] + generators.quadratic_l_per_kw2h[g] * kw
    return generators.idle_l_per_h[g] * running + slope * kw


@equation
def cost_per_h(generators: Generators, g: Any, kw: Any, running: Any = True) -> Any:
    """The cost curve: fuel, upkeep and running hours, without starts.

    Where `running` is a share of the time, `kw` is the mean output over all of it.
    """
    slope = generators.linear_cost_per_kwh[g] + generators.quadratic_cost_per_kw2h[g] * kw
    return generators.no_load_cost_per_h[g] * running + slope * kw


@equation
def marginal_cost_per_kwh(generators: Generators, g: Any, kw: Any) -> Any:
    """The slope of the cost curve at this output."""
    return generators.linear_cost_per_kwh[g] + 2 * generators.quadratic_cost_per_kw2h[g] * kw


@equation
def load_to(generators: Generators, running: Bools, kw: Floats, total_kw: float) -> float:
    """Move the running generators' outputs `kw` towards a total, in file order. Return the sum."""
    given_kw = 0.0
    for g in range(len(kw)):
        kw[g] = max(kw[g], generators.min_kw[g]) * running[g]
        given_kw += kw[g]
    for g in range(len(kw)):
        if running[g]:
            others_kw = given_kw - kw[g]
            kw[g] = min(max(total_kw - others_kw, generators.min_kw[g]), generators.rated_kw[g])
            given_kw = others_kw + kw[g]
    return given_kw


def full_load_cost_per_kwh(generators: Generators) -> Floats:
    """Each generator's average cost at its rating."""
    rated_kw = generators.rated_kw
    return np.asarray(cost_per_h(generators, EACH_COLUMN, rated_kw) / rated_kw)
