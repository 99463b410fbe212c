"""Every series of a site but its weather: where each stands, and its values over a horizon."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.calendars import leaves, on
from hres_lib.clock import Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.live.stored import source_faults
from hres_lib.inputs.series import quantities
from hres_lib.inputs.series.forms import resolve
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.record import FillPolicy, Hourly, Origin
from hres_lib.messages import InputError, Note, amount
from hres_lib.model.plant import GridConnection
from hres_lib.site.fields import ALL_DAY, Hours
from hres_lib.site.model import Site
from hres_lib.site.series import DataSeries, Series

GRID_QUANTITIES = {
    "max_import_kw": quantities.GRID_LIMIT,
    "max_export_kw": quantities.GRID_LIMIT,
    "import_price_per_kwh": quantities.PRICE,
    "export_price_per_kwh": quantities.PRICE,
    "co2_kg_per_kwh": quantities.EMISSIONS,
}
TELEMETRY_QUANTITIES = {
    "soc": quantities.STATE_OF_CHARGE,
    "generator_kw": quantities.SOURCE,
    "load_kw": quantities.LOAD,
    "renewable_kw": quantities.SOURCE,
}

_TOO_LARGE = 20
_TOO_SMALL = 1 / 500
"""Of the plant's size. A unit that is a thousand times out takes any usual load beyond these."""


class SeriesEntry(NamedTuple):
    """A series at its place in the site file."""

    key: tuple[str, ...]
    series: Series
    quantity: Quantity
    hours: Hours = ALL_DAY
    """Of the clock. Outside them it is 0."""

    def faults(self, site: Site, error: InputError) -> list[str]:
        """The faults of its data, each with the site file and the key."""
        return [f"{site.path}: {'.'.join(self.key)}: {fault}" for fault in error.faults]


def load_quantity(site: Site) -> Quantity:
    """A load at this site."""
    return quantities.load_within(most_supply_kw(site) + _battery_kw(site))


def most_supply_kw(site: Site) -> float:
    """All but the battery could give this at once. It is infinite if a limit is not fixed."""
    sources_kw = sum(most_kw(source.kw) for source in site.sources.values())
    return _rated_kw(site) + sources_kw + (most_kw(site.grid.max_import_kw) if site.grid else 0)


def most_kw(power: Series | None) -> float:
    """The highest value of a power on any day. It is infinite if it is absent or not fixed."""
    if power is None:
        return np.inf
    parts = leaves(power)
    return float(max(np.max(p) if isinstance(p, float | int | tuple) else np.inf for p in parts))


def planning_series(site: Site) -> Iterator[SeriesEntry]:
    """The series that a plan rests on."""
    for name, load in site.loads.items():
        yield SeriesEntry(("loads", name, "kw"), load.kw, load_quantity(site), load.hours)
    for name, source in site.sources.items():
        yield SeriesEntry(("sources", name, "kw"), source.kw, quantities.SOURCE, source.hours)
    for name, machine in site.machines.items():
        if not isinstance(output := machine.output_per_hour, str):
            key = ("machines", name, "output_per_hour")
            yield SeriesEntry(key, output, quantities.MACHINE_OUTPUT)
    for term, quantity in GRID_QUANTITIES.items():
        if (series := getattr(site.grid, term, None)) is not None:
            yield SeriesEntry(("grid", term), series, quantity)
    if (reserve := site.planning.dispatch.reserve_soc) is not None:
        yield SeriesEntry(("planning", "dispatch", "reserve_soc"), reserve, quantities.RESERVE)


def telemetry_series(site: Site) -> Iterator[SeriesEntry]:
    """The series that the site measured."""
    for name, quantity in TELEMETRY_QUANTITIES.items():
        if (series := getattr(site.telemetry, name)) is not None:
            yield SeriesEntry(("telemetry", name), series, quantity)


@dataclass(frozen=True, eq=False)
class SiteSeries:
    """Hourly values by device, with each device's `hours` applied."""

    loads_kw: Mapping[str, Floats]
    sources_kw: Mapping[str, Floats]
    output_per_hour: Mapping[str, Floats]
    """Of the machines whose output is a series."""
    grid: GridConnection
    reserve_soc: Floats
    """0 where the site keeps none."""
    load_origin: Ints
    """An `Origin` for each hour, as is `sources_origin`."""
    load_origins: Mapping[str, Ints]
    """The same for each load."""
    sources_origin: Ints
    notes: tuple[Note, ...]


def read_series(
    site: Site, horizon: Horizon, files: Files, fill_policy: FillPolicy = "plan"
) -> SiteSeries:
    """Resolve the site's series. `InputError` lists the faults of them all."""
    found = _resolve_all(site, horizon, files, fill_policy)
    loads, sources, machines, terms, settings = (
        {key[1]: hourly for key, hourly in found.items() if key[0] == section}
        for section in ("loads", "sources", "machines", "grid", "planning")
    )
    grid = GridConnection.absent(len(horizon))
    notes = [note for hourly in found.values() for note in hourly.notes]
    notes += source_faults(site)
    if site.grid:
        grid = grid._replace(**{"max_import_kw": np.full(len(horizon), np.inf), **_values(terms)})
        if "import_price_per_kwh" not in site.grid.model_fields_set and grid.max_import_kw.any():
            notes.append(Note("The grid has no import_price_per_kwh, so imports count as free."))
    supply_kw = grid.max_import_kw.max() + sum(kw.max() for kw in _values(sources).values())
    notes += implausible_loads(site, _values(loads), float(supply_kw), horizon.day)
    return SiteSeries(
        loads_kw=_values(loads),
        sources_kw=_values(sources),
        output_per_hour=_values(machines),
        grid=grid,
        reserve_soc=settings["dispatch"].values if settings else np.zeros(len(horizon)),
        load_origin=_origin(loads, len(horizon)),
        load_origins={name: hourly.origin for name, hourly in loads.items()},
        sources_origin=_origin(sources, len(horizon)),
        notes=tuple(dict.fromkeys(notes)),
    )


def _resolve_all(
    site: Site, horizon: Horizon, files: Files, fill_policy: FillPolicy
) -> dict[tuple[str, ...], Hourly]:
    found, faults = {}, []
    for entry in planning_series(site):
        used = horizon.within(entry.hours)
        try:
            found[entry.key] = resolve(
                entry.series, entry.quantity, horizon, files, fill_policy, used
            )
        except InputError as error:
            faults += entry.faults(site, error)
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


def implausible_loads(
    site: Site, loads_kw: Mapping[str, Floats], supply_kw: float, day: date | None = None
) -> Iterator[Note]:
    """Loads out of all proportion to the plant. `supply_kw` is what sources and the grid add.

    The loads are those of a `day`, which may be a day off, or else all that their files hold.
    """
    plant_kw = supply_kw + _rated_kw(site) + _battery_kw(site)
    for name, kw in loads_kw.items():
        load, peak_kw = site.loads[name], float(kw.max(initial=0))
        is_read = day is None or (isinstance(on(load.kw, day), DataSeries) and on(load.hours, day))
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
    """Of the generators, the arrays, the turbines and the fuel cell."""
    ratings = [generator.rated_kw for generator in site.generators.values()]
    ratings += [pv.rated_kw or (pv.area_m2 or 0) * (pv.efficiency or 0) for pv in site.pv.values()]
    ratings += [
        turbine.rated_kw or max((turbine.power_curve or {0: 0}).values())
        for turbine in site.wind.values()
    ]
    if site.hydrogen:
        ratings.append(site.hydrogen.fuel_cell_kw)
    return sum(ratings)


def _battery_kw(site: Site) -> float:
    """A battery with no limit is taken to empty in an hour."""
    battery = site.battery
    return min(battery.max_discharge_kw or np.inf, battery.capacity_kwh) if battery else 0.0
