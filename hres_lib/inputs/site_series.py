"""Every series of a site but its weather, over a horizon."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.clock import Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.plausibility import implausible_loads
from hres_lib.inputs.record import Hourly, Origin, Stance
from hres_lib.inputs.series import resolve_within
from hres_lib.inputs.uses import planning_uses
from hres_lib.messages import InputError, Note
from hres_lib.model.plant import GridHours
from hres_lib.site.model import Site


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


def read_series(site: Site, horizon: Horizon, files: Files, stance: Stance = "plan") -> SiteSeries:
    """Resolve the site's series. `InputError` lists the faults of them all."""
    found = _resolve_all(site, horizon, files, stance)
    loads, sources, machines, terms, settings = (
        {key[1]: hourly for key, hourly in found.items() if key[0] == section}
        for section in ("loads", "sources", "machines", "grid", "planning")
    )
    grid = GridHours.absent(len(horizon))
    notes = [note for hourly in found.values() for note in hourly.notes]
    if site.grid:
        grid = grid._replace(**{"max_import_kw": np.full(len(horizon), np.inf), **_values(terms)})
        if "import_price_per_kwh" not in site.grid.model_fields_set and grid.max_import_kw.any():
            notes.append(Note("The grid has no import_price_per_kwh, so imports count as free."))
    supply_kw = grid.max_import_kw.max() + sum(kw.max() for kw in _values(sources).values())
    notes += implausible_loads(site, _values(loads), float(supply_kw))
    return SiteSeries(
        loads_kw=_values(loads),
        sources_kw=_values(sources),
        output_per_hour=_values(machines),
        grid=grid,
        reserve_soc=settings["dispatch"].values if settings else np.zeros(len(horizon)),
        load_origin=_origin(loads, len(horizon)),
        sources_origin=_origin(sources, len(horizon)),
        notes=tuple(dict.fromkeys(notes)),
    )


def _resolve_all(
    site: Site, horizon: Horizon, files: Files, stance: Stance
) -> dict[tuple[str, ...], Hourly]:
    found, faults = {}, []
    for use in planning_uses(site):
        used = horizon.within(use.hours)
        try:
            found[use.key] = resolve_within(use.series, use.quantity, horizon, files, stance, used)
        except InputError as error:
            faults += use.faults(site, error)
    if faults:
        raise InputError(*faults)
    return found


def _values(series: Mapping[str, Hourly]) -> dict[str, Floats]:
    return {name: hourly.values for name, hourly in series.items()}


def _origin(series: Mapping[str, Hourly], hours: int) -> Ints:
    origin = np.full(hours, Origin.GIVEN, dtype=np.int64)
    for hourly in series.values():
        np.maximum(origin, hourly.origin, out=origin)
    return origin
