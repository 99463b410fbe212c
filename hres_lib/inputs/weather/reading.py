"""A site's weather over a horizon, from whichever source it has."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial, reduce
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.clock import Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.renewables.pv import NOCT_AIR_C
from hres_lib.inputs.series.alignment import align
from hres_lib.inputs.series.forms import resolve
from hres_lib.inputs.series.record import FillPolicy, Hourly, Origin
from hres_lib.inputs.weather.dataset import PARTS_OF_GHI, QUANTITIES, Dataset, Weather, stated_place
from hres_lib.inputs.weather.open_meteo.fetching import fetch_weather
from hres_lib.inputs.weather.open_meteo.store import stored_forecast, was_asked
from hres_lib.inputs.weather.screening import irradiance_warnings
from hres_lib.inputs.weather.sources import (
    needed_quantities,
    offline_weather,
    sun_place,
    wind_height_m,
)
from hres_lib.messages import InputError, Note
from hres_lib.site.model import Site
from hres_lib.site.weather import SERIES_KEYS, WeatherSource


def read_weather(
    site: Site,
    horizon: Horizon,
    files: Files,
    fill_policy: FillPolicy = "plan",
    forecasts: Path | None = None,
) -> Weather:
    """The weather in each hour. `InputError` tells of all that the equipment needs and lacks.

    A provider's weather is what `fetch_weather` kept in `forecasts`. It is fetched here only if
    there is no such folder, or if nothing was ever asked about this day.
    """
    if (source := site.weather) is None:
        return Weather.absent(len(horizon))
    if source.provider:
        dataset = _provided(site, source, horizon, files, forecasts)
    else:
        dataset = offline_weather(site, source, horizon.day.year, files)
    aligned = partial(_align_all, source, dataset, horizon, files, fill_policy)
    # Sites that share their weather and their clock share its alignment.
    key = "aligned", dataset, horizon, fill_policy
    found, faults, values = (
        aligned() if source.series or source.provider else files.once(key, aligned)
    )
    needed = needed_quantities(site)
    # A source that yields nothing at all is at fault even if the site needs none of it.
    vital = needed if needed or found else faults
    if fatal := [faults[name] for name in vital if name in faults]:
        raise InputError(*dict.fromkeys(fatal))
    used = {name: found[name] for name in _used(site, needed) if name in found}
    notes = [*dataset.notes, *(note for hourly in used.values() for note in hourly.notes)]
    notes += _nonfatal_faults(site, source, dataset, faults)
    if "ghi_w_m2" in used:
        notes += irradiance_warnings(site, source, dataset, used["ghi_w_m2"], horizon, files)
    return Weather(
        **values | {name: hourly.values for name, hourly in used.items()},
        wind_height_m=wind_height_m(source, dataset),
        origin=reduce(np.maximum, (hourly.origin for hourly in used.values())),
        notes=tuple(dict.fromkeys(notes)),
        place=sun_place(site, dataset),
    )


def _provided(
    site: Site, source: WeatherSource, horizon: Horizon, files: Files, forecasts: Path | None
) -> Dataset:
    if forecasts is None:
        with TemporaryDirectory() as folder:
            return _provided(site, source, horizon, files, Path(folder))
    place = stated_place(site)
    assert place is not None
    if not was_asked(forecasts, place, horizon):
        fetch_weather([(site, horizon)], forecasts)
    wanted = [name for name in needed_quantities(site) if name not in source.series]
    return stored_forecast(forecasts, place, horizon, wanted, files)


def _align_all(
    source: WeatherSource, dataset: Dataset, horizon: Horizon, files: Files, fill_policy: FillPolicy
) -> tuple[dict[str, Hourly], dict[str, str], dict[str, Floats]]:
    """Each quantity that can be had, why each of the others cannot, and all without filling."""
    found, faults, given = {}, {}, source.series
    for name, quantity in QUANTITIES.items():
        if name in PARTS_OF_GHI and ("ghi_w_m2" in given or name not in dataset.records):
            continue
        try:
            if name in given:
                found[name] = resolve(given[name], quantity, horizon, files, fill_policy)
            else:
                found[name] = align(dataset.record(name), quantity, horizon, fill_policy)
        except InputError as error:
            if name not in PARTS_OF_GHI:
                faults[name] = str(error)
    return found, faults, {n: _without_filled(found.get(n), len(horizon)) for n in QUANTITIES}


def _used(site: Site, needed: Collection[str]) -> Collection[str]:
    """The quantities whose gaps matter: those that the plan rests on or, if none, all."""
    return [*needed, "temp_air_c"] if _has_thermal_losses(site) else needed or SERIES_KEYS


def _has_thermal_losses(site: Site) -> bool:
    return any(pv.loss_per_degree for pv in site.pv.values())


def _nonfatal_faults(
    site: Site, source: WeatherSource, dataset: Dataset, faults: Mapping[str, str]
) -> Iterator[Note]:
    """What is lacking, where the plan can do without."""
    for name, fault in faults.items():
        if name == "temp_air_c" and _has_thermal_losses(site):
            assumed = f"PV output is reckoned for air at {NOCT_AIR_C:g} C"
            if name in source.series or name in dataset.records:
                yield Note(f"{fault} {assumed}.", degrades=True)
            else:
                yield Note(f"{assumed}, since the weather has none. Add weather.{name}.")
        elif name in source.series:
            yield Note(fault)


def _without_filled(hourly: Hourly | None, hours: int) -> Floats:
    """A quantity that the plan does not use keeps its gaps, since no note would report them."""
    if hourly is None:
        return np.full(hours, np.nan)
    return np.where(hourly.origin == Origin.FILLED, np.nan, hourly.values)
