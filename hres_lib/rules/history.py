"""What a site's own dated files say of how wrong its forecasts can be."""

from dataclasses import dataclass
from pathlib import Path

from hres_lib.arrays import Floats
from hres_lib.clock import Horizon
from hres_lib.site.model import Site
from hres_lib.site.weather import Turbine


@dataclass(frozen=True, eq=False)
class History:
    """Whole days of hours that end where the horizon begins. None where nothing was measured."""

    turbines: tuple[Turbine, ...] = ()
    load_kw: Floats | None = None
    sun_kw: Floats | None = None
    wind_kw: Floats | None = None
    sources_kw: Floats | None = None


def read_history(
    site: Site, horizon: Horizon, files: object, forecasts: Path | None = None
) -> History:
    """The weeks before the horizon."""
    return History(tuple(site.wind.values()))
