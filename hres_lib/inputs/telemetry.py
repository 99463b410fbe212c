"""What a site measured, with nothing filled in or forecast."""

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.calendars import Calendar
from hres_lib.clock import Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.alignment import locate
from hres_lib.inputs.series.forms import split
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.quantities import STATE_OF_CHARGE, Quantity
from hres_lib.inputs.series.readings import read_readings, spec_key
from hres_lib.inputs.series.record import Readings
from hres_lib.messages import InputError
from hres_lib.site.model import Site
from hres_lib.site.series import DataSeries, Series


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


def measured(series: Series, quantity: Quantity, horizon: Horizon, files: Files) -> Floats:
    """The mean in each hour that a dated file covers, and NaN in every other."""
    values = np.full(len(horizon), np.nan)
    if isinstance(series, Calendar):
        for part, hours in split(series, horizon):
            values[hours] = measured(part, quantity, horizon, files)[hours]
    elif isinstance(series, DataSeries):
        record = read_record(series, quantity, horizon.timezone, files)
        if not record.is_typical:
            means, positions = locate(record, quantity, horizon)
            return means.at(positions)
    return values
