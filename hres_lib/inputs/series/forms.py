"""Evaluating a series of any form (number, pattern, calendar or file) over a horizon."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from hres_lib.arrays import Bools
from hres_lib.calendars import Calendar, on
from hres_lib.clock import Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.alignment import align
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.record import FillPolicy, Hourly, Origin
from hres_lib.messages import Note
from hres_lib.site.series import DataSeries, PlainSeries, Series


def resolve(
    series: Series,
    quantity: Quantity,
    horizon: Horizon,
    files: Files,
    fill_policy: FillPolicy = "plan",
    used: Bools | None = None,
) -> Hourly:
    """The series' value in each hour. It is 0 outside those `used`, which a file need not cover."""
    used = np.ones(len(horizon), np.bool_) if used is None else used
    if isinstance(series, DataSeries):
        record = read_record(series, quantity, horizon.timezone, files)
        return align(record, quantity, horizon, fill_policy, used)
    if not isinstance(series, Calendar):
        values = np.array(series)[horizon.clock_hour] if isinstance(series, tuple) else series
        return Hourly(np.where(used, values, 0.0), np.full(len(horizon), Origin.GIVEN, np.int64))
    total, origin, notes = np.zeros(len(horizon)), np.zeros(len(horizon), np.int64), list[Note]()
    for part, hours in split(series, horizon):
        hourly = resolve(part, quantity, horizon, files, fill_policy, used & hours)
        total[hours], origin[hours] = hourly.values[hours], hourly.origin[hours]
        notes += hourly.notes
    return Hourly(total, origin, tuple(dict.fromkeys(notes)))


def split(series: Series, horizon: Horizon) -> Iterator[tuple[PlainSeries, Bools]]:
    """The series of each group that the horizon touches, and its hours."""
    by_day = [cast(PlainSeries, on(series, day)) for day in horizon.dates]
    for part in {id(part): part for part in by_day}.values():
        yield part, np.array([other is part for other in by_day])[horizon.day_index]
