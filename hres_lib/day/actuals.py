"""A stored plan beside what the site then measured."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hres_lib.arrays import Columns, Floats
from hres_lib.clock import HOUR_S, Horizon, day_horizon
from hres_lib.day.measured import Readings
from hres_lib.day.rows import with_times
from hres_lib.day.stored import StoredDay, StoredHours
from hres_lib.inputs.files import Files
from hres_lib.inputs.quantities import LOAD, SOURCE
from hres_lib.inputs.record import Origin
from hres_lib.inputs.site_series import read_series
from hres_lib.inputs.telemetry import measured, soc_readings
from hres_lib.messages import InputError
from hres_lib.profiles import read_profiles
from hres_lib.site.model import Site

_NEAR_S = 900
"""A reading this close to the end of an hour gives the state then."""


def plan_beside_actual(site: Site, plan: StoredDay, files: Files) -> Columns:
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
    for name, quantity in (("load_kw", LOAD), ("renewable_kw", SOURCE), ("generator_kw", SOURCE)):
        if series := getattr(site.telemetry, name):
            with suppress(InputError):
                yield name, measured(series, quantity, horizon, files)
    if site.telemetry.soc:
        with suppress(InputError):
            yield "soc", _soc_at_ends(Readings(*soc_readings(site, files)).possible, horizon)


def _from_data_files(
    site: Site, hours: StoredHours, horizon: Horizon, files: Files
) -> Iterator[tuple[str, Floats]]:
    """The hours that the site's dated files cover. Switched loads are taken to run as planned."""
    with suppress(InputError):
        series = read_series(site, horizon, files, "plan")
        switched_kw = [kw for (kind, _), kw in hours.kw.items() if kind != "generator"]
        load_kw = np.sum([np.zeros(len(horizon)), *series.loads_kw.values(), *switched_kw], axis=0)
        yield "load_kw", np.where(series.load_origin == Origin.MEASURED, load_kw, np.nan)
    with suppress(InputError):
        profiles = read_profiles(site, horizon, files)
        origin = profiles.series.sources_origin
        if (site.pv or site.wind) and profiles.weather.origin is not None:
            origin = np.maximum(origin, profiles.weather.origin)
        yield "renewable_kw", np.where(origin == Origin.MEASURED, profiles.renewable_kw, np.nan)


def _soc_at_ends(readings: Readings, horizon: Horizon) -> Floats:
    socs = np.full(len(horizon), np.nan)
    day = readings.between(horizon.starts[0], horizon.starts[-1] + HOUR_S + _NEAR_S)
    for hour, end in enumerate(horizon.starts + HOUR_S):
        near = day.between(end - _NEAR_S, end + _NEAR_S)
        if len(near.socs):
            socs[hour] = near.socs[abs(near.instants - end).argmin()]
    return socs
