"""A stored plan beside what the site then measured."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date

import numpy as np

from hres_lib.arrays import Columns, Floats
from hres_lib.clock import HOUR_S, Horizon, day_horizon
from hres_lib.day.previous_plans import PlannedHours, PreviousPlan
from hres_lib.day.rows import with_times
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import build_profiles
from hres_lib.inputs.series.record import Origin
from hres_lib.inputs.site_series import read_series
from hres_lib.inputs.telemetry import SocReadings, logged_kw, soc_readings
from hres_lib.inputs.weather.dataset import Weather
from hres_lib.inputs.weather.reading import read_weather
from hres_lib.messages import InputError
from hres_lib.site.model import Site

_DATED = (Origin.MEASURED, Origin.FORECAST, Origin.FILLED)
_NEAR_S = 900
"""A reading this close to the end of an hour gives the state then."""


def may_be_measured(site: Site, day: date, files: Files) -> bool:
    """False for a site whose only files are typical years, which tell nothing of any real day."""
    horizon = day_horizon(day, site.timezone)
    try:
        series, weather = read_series(site, horizon, files), _weather_on_file(site, horizon, files)
    except InputError:
        return True
    origins = [series.load_origin, series.sources_origin, weather.origin if weather else None]
    dated = any(np.isin(origin, _DATED).any() for origin in origins if origin is not None)
    return dated or any(vars(site.telemetry).values())


def plan_beside_actual(site: Site, plan: PreviousPlan, files: Files) -> Columns:
    """The rows of `plan_vs_actual`: one for each hour and quantity that has been measured."""
    hours = plan.hours
    assert hours is not None
    horizon = day_horizon(plan.day, plan.states["timezone"])
    found = dict([*_from_data_files(site, hours, horizon, files), *_logged(site, horizon, files)])
    actual = np.array(list(found.values())).reshape(len(found), len(horizon))
    planned = np.array([hours.balance[name] for name in found]).reshape(actual.shape)
    hour, quantity = np.nonzero(~np.isnan(actual + planned).T)
    columns = {
        "hour": hour,
        "quantity": np.array(list(found), dtype=object)[quantity],
        "planned": planned[quantity, hour],
        "actual": actual[quantity, hour],
    }
    return with_times(columns, horizon)


def _logged(site: Site, horizon: Horizon, files: Files) -> Iterator[tuple[str, Floats]]:
    """A log that cannot be read gives nothing here. `hres check` names its fault."""
    for name in ("load_kw", "renewable_kw", "generator_kw"):
        if getattr(site.telemetry, name):
            yield name, logged_kw(site, name, horizon, files)
    if site.telemetry.soc:
        with suppress(InputError):
            yield "soc", _soc_at_ends(site, soc_readings(site, files), horizon)


def _from_data_files(
    site: Site, hours: PlannedHours, horizon: Horizon, files: Files
) -> Iterator[tuple[str, Floats]]:
    """The hours that the site's dated files cover. Switched loads are taken to run as planned."""
    with suppress(InputError):
        series = read_series(site, horizon, files, "plan")
        switched_kw = [kw for (kind, _), kw in hours.kw.items() if kind != "generator"]
        load_kw = np.sum([np.zeros(len(horizon)), *series.loads_kw.values(), *switched_kw], axis=0)
        yield "load_kw", np.where(series.load_origin == Origin.MEASURED, load_kw, np.nan)
        if weather := _weather_on_file(site, horizon, files):
            origin = series.sources_origin
            if (site.pv or site.wind) and weather.origin is not None:
                origin = np.maximum(origin, weather.origin)
            renewable_kw = build_profiles(site, horizon, weather, series).renewable_kw
            yield "renewable_kw", np.where(origin == Origin.MEASURED, renewable_kw, np.nan)


def _weather_on_file(site: Site, horizon: Horizon, files: Files) -> Weather | None:
    """None where it would have to be fetched."""
    return None if site.weather and site.weather.provider else read_weather(site, horizon, files)


def _soc_at_ends(site: Site, readings: SocReadings, horizon: Horizon) -> Floats:
    socs = np.full(len(horizon), np.nan)
    day = readings.sound(site, horizon.starts[0], horizon.starts[-1] + HOUR_S + _NEAR_S)
    for hour, end in enumerate(horizon.starts + HOUR_S):
        near = day.between(end - _NEAR_S, end + _NEAR_S)
        if len(near.socs):
            socs[hour] = near.socs[abs(near.instants - end).argmin()]
    return socs
