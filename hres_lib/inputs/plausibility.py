"""Warnings about values that are possible, but more likely a slip of unit or column."""

from collections.abc import Iterator, Mapping

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.messages import Note, amount
from hres_lib.site.model import Site
from hres_lib.site.series import FileSeries, leaves

_TOO_LARGE = 20
_TOO_SMALL = 1 / 500
"""Of the plant's size. A unit that is a thousand times out takes any usual load beyond these."""


def implausible_loads(
    site: Site, loads_kw: Mapping[str, Floats], supply_kw: float
) -> Iterator[Note]:
    """Loads out of all proportion to the plant. `supply_kw` is what sources and the grid add."""
    plant_kw = supply_kw + _rated_kw(site)
    for name, kw in loads_kw.items():
        peak_kw = float(kw.max(initial=0))
        is_read = any(isinstance(leaf, FileSeries) for leaf in leaves(site.loads[name].kw))
        too_small = is_read and len(loads_kw) == 1 and peak_kw < _TOO_SMALL * plant_kw < np.inf
        if is_read and len(kw) >= 23 and not peak_kw and len(loads_kw) == 1:
            yield Note(f"The load {name} is 0 in every hour. Check that its meter was working.")
        elif peak_kw > _TOO_LARGE * plant_kw > 0 or too_small:
            yield Note(
                f"The load {name} peaks at {amount(peak_kw)} kW, which is implausible for a plant "
                f"of {amount(plant_kw)} kW. Check its unit and scale"
                f"{'' if too_small else ': it may be in W, or be a register'}."
            )


def _rated_kw(site: Site) -> float:
    """All that the equipment could give at once. A battery with no limit empties in an hour."""
    ratings = [generator.rated_kw for generator in site.generators.values()]
    ratings += [pv.rated_kw or (pv.area_m2 or 0) * (pv.efficiency or 0) for pv in site.pv.values()]
    ratings += [
        turbine.rated_kw or max((turbine.power_curve or {0: 0}).values())
        for turbine in site.wind.values()
    ]
    if site.battery:
        ratings.append(min(site.battery.max_discharge_kw or np.inf, site.battery.capacity_kwh))
    if site.hydrogen:
        ratings.append(site.hydrogen.fuel_cell_kw)
    return sum(ratings)
