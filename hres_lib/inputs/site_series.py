"""Every series of a site but its weather, over a horizon."""

from collections.abc import Mapping
from dataclasses import dataclass

from hres_lib.arrays import Floats, Ints
from hres_lib.messages import Note
from hres_lib.simulation.plant import GridHours


@dataclass(frozen=True, eq=False)
class SiteSeries:
    """Hourly values by device, with each device's `hours` applied."""

    loads_kw: Mapping[str, Floats]
    sources_kw: Mapping[str, Floats]
    output_per_hour: Mapping[str, Floats]
    """Of the machines whose output is a series."""
    grid: GridHours
    reserve_soc: Floats
    """0 where the site keeps none."""
    load_origin: Ints
    """An `Origin` for each hour, as is `sources_origin`."""
    sources_origin: Ints
    notes: tuple[Note, ...]
