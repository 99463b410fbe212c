"""What a site measured, with nothing filled in or forecast."""

from contextlib import suppress

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.clock import Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.alignment import locate
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.quantities import STATE_OF_CHARGE, Quantity
from hres_lib.inputs.series.readings import read_readings, spec_key
from hres_lib.inputs.series.record import Readings
from hres_lib.inputs.series.screening import screened
from hres_lib.inputs.site_series import TELEMETRY_QUANTITIES
from hres_lib.messages import InputError
from hres_lib.site.model import Site
from hres_lib.site.series import DataSeries


def soc_readings(site: Site, files: Files) -> tuple[Ints, Floats]:
    """The instants, in order and in seconds since 1970 UTC, and the shares read at them.

    Impossible shares are kept, for the caller to speak of. Without telemetry there are none.
    """
    spec = site.telemetry.soc
    if spec is None:
        return np.zeros(0, dtype=np.int64), np.zeros(0)
    readings = dated_soc(spec, site.timezone, files)
    known = np.isfinite(readings.values)
    return readings.instants[known], readings.values[known]


def dated_soc(spec: DataSeries, timezone: str, files: Files) -> Readings:
    """A log of the state of charge, with at least one dated reading."""
    key = ("soc", *spec_key(spec, files), timezone)
    meters = files.once(key, lambda: read_readings(spec, STATE_OF_CHARGE, timezone, files))
    readings = next(iter(meters.values()))
    if spec.sum_over or spec.minus:
        raise InputError(f"{readings.label}: states of charge do not add up. Keep one with where.")
    if readings.is_typical or np.isnan(readings.values).all():
        raise InputError(
            f"{readings.label} has no dated readings, which telemetry needs. "
            "Add a column of dates and times, or name it with time_column."
        )
    return readings


def measured(spec: DataSeries, quantity: Quantity, horizon: Horizon, files: Files) -> Floats:
    """The mean in each hour that a dated series covers, without spikes, and NaN in every other."""
    record = read_record(spec, quantity, horizon.timezone, files)
    if record.is_typical:
        return np.full(len(horizon), np.nan)
    sound = screened(record, quantity, horizon.timezone, blackouts=False)
    means, positions = locate(sound, quantity, horizon)
    return means.at(positions)


def logged_kw(site: Site, name: str, horizon: Horizon, files: Files) -> Floats:
    """The same for a key of `telemetry`, or all NaN if it has no log that can be read."""
    if spec := getattr(site.telemetry, name):
        with suppress(InputError):
            return measured(spec, TELEMETRY_QUANTITIES[name], horizon, files)
    return np.full(len(horizon), np.nan)
