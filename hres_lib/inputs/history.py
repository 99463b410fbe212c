"""What a site's own dated files say of how wrong its forecasts can be."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.calendars import on
from hres_lib.clock import HOUR_S, Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.outages import LOG_DAYS, learnt_chances, stated_chances
from hres_lib.inputs.series.alignment import locate
from hres_lib.inputs.series.forecast import history_end
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.quantities import GRID_LIMIT, SOURCE, Quantity
from hres_lib.inputs.series.record import Origin, Record
from hres_lib.inputs.series.screening import screened_until
from hres_lib.inputs.site_series import load_quantity
from hres_lib.inputs.weather.dataset import QUANTITIES, stated_place
from hres_lib.inputs.weather.open_meteo.store import stored_forecast, was_asked
from hres_lib.inputs.weather.sources import offline_weather
from hres_lib.inputs.zones import to_wall
from hres_lib.site.loads import Load
from hres_lib.site.model import Site
from hres_lib.site.series import DataSeries
from hres_lib.site.supply import Source
from hres_lib.site.weather import Turbine

DAYS = 21
ARCHIVED_DAYS = 63
"""The errors of a forecast change less with the season than what it forecasts does."""
LEAST_DAYS = 7
"""A history with fewer whole days says too little, and is not used."""
_MOST_GAPS = 6
"""A day that lacks more hours than this is not a whole day."""


class Measured(NamedTuple):
    """Recent days by day and hour, each day beginning at the hour at which the horizon does."""

    values: Floats
    fresh: bool
    """The last value is that of the hour just before the horizon."""
    forecasts: Floats | None = None
    """What had been forecast for them, if the horizon's forecast comes from the same source."""


@dataclass(frozen=True, eq=False)
class History:
    """The weeks before a horizon. What has no dated file, or too short a one, is left out."""

    turbines: tuple[Turbine, ...] = ()
    """They turn an error in the wind's speed into one in power."""
    loads_kw: Mapping[str, Measured] = field(default_factory=dict)
    sources_kw: Mapping[str, Measured] = field(default_factory=dict)
    weather: Mapping[str, Measured] = field(default_factory=dict)
    outage_chances: Floats | None = None
    """Of unplanned outages, as `learnt_chances` gives them. None where there is no such risk."""


def read_history(
    site: Site, horizon: Horizon, files: Files, forecasts: Path | None = None, archived: bool = True
) -> History:
    """What was measured before the horizon. No later reading is used, not even to fill a gap.

    With `archived`, a series that has a `forecast_column` comes with its past forecasts.
    """
    if not (site.generators or site.battery or site.hydrogen):
        return History()
    weather = {
        name: measured
        for name, record in weather_records(site, horizon, files, forecasts)
        if (measured := _recent(record, QUANTITIES[name], horizon, archived))
    }
    return History(
        tuple(site.wind.values()),
        dict(_devices(site.loads, load_quantity(site), horizon, files, archived)),
        dict(_devices(site.sources, SOURCE, horizon, files, archived)),
        weather,
        _outage_chances(site, horizon, files),
    )


def _outage_chances(site: Site, horizon: Horizon, files: Files) -> Floats | None:
    """From the log of `max_import_kw`, and from what the site file states."""
    if (grid := site.grid) is None:
        return None
    stated = None
    if grid.outages and grid.outages.per_day:
        stated = stated_chances(grid.outages.per_day, grid.outages.mean_hours)
    if isinstance(grid.max_import_kw, DataSeries):
        record = read_record(grid.max_import_kw, GRID_LIMIT, horizon.timezone, files)
        if record.origin == Origin.MEASURED and not grid.max_import_kw.known_ahead:
            means, (first, *_) = locate(record, GRID_LIMIT, horizon[:1])
            end = history_end(means, first)
            if end:
                hours = np.arange(max(end - 24 * LOG_DAYS, 0), end)
                clock_s = to_wall(means.first_s + HOUR_S * hours, horizon.timezone)
                return learnt_chances(means.values[hours], clock_s // HOUR_S % 24, stated)
    return None if stated is None else np.tile(stated, (24, 1))


def _devices(
    devices: Mapping[str, Load | Source],
    quantity: Quantity,
    horizon: Horizon,
    files: Files,
    archived: bool,
) -> Iterator[tuple[str, Measured]]:
    for name, device in devices.items():
        if isinstance(device.kw, DataSeries):
            record = read_record(device.kw, quantity, horizon.timezone, files)
            if measured := _recent(record, quantity, horizon, archived):
                hours = [hour for day in horizon.dates for hour in on(device.hours, day)]
                used = np.isin((horizon.clock_hour[0] + np.arange(24)) % 24, hours)
                told = None if measured.forecasts is None else measured.forecasts * used
                yield name, Measured(measured.values * used, measured.fresh, told)


def weather_records(
    site: Site, horizon: Horizon, files: Files, forecasts: Path | None
) -> Iterator[tuple[str, Record]]:
    """The records of the sun and the wind, where the site makes power from them."""
    wanted = ["ghi_w_m2"] * bool(site.pv) + ["wind_speed_m_s"] * bool(site.wind)
    if not wanted or (source := site.weather) is None:
        return
    records: Mapping[str, Record] = {}
    if source.file:
        records = offline_weather(site, source, horizon.day.year, files).records
    elif source.provider and forecasts and (place := stated_place(site)):
        provided = [name for name in wanted if name not in source.series]
        if provided and was_asked(forecasts, place, horizon):
            records = stored_forecast(forecasts, place, horizon, provided, files).records
    for name in wanted:
        series = source.series.get(name)
        if isinstance(series, DataSeries):
            yield name, read_record(series, QUANTITIES[name], horizon.timezone, files)
        elif series is None and name in records:
            yield name, records[name]


def _recent(
    record: Record, quantity: Quantity, horizon: Horizon, archived: bool
) -> Measured | None:
    """The last whole days of a dated record. A gap in one takes the mean of its hour."""
    if record.origin != Origin.MEASURED or record.known_ahead:
        return None
    means, (first, *_) = locate(screened_until(record, quantity, horizon), quantity, horizon[:1])
    end = history_end(means, first)
    last = first - (first - end) // 24 * 24
    hours = np.arange(last - 24 * ARCHIVED_DAYS, last).reshape(-1, 24)
    days, forecasts = means.at(hours[-DAYS:]), None
    if archived and record.forecast:
        told, ahead = locate(record.forecast, quantity, horizon)
        if np.isfinite(told.at(ahead[: horizon.day_hours])).any():
            forecasts = told.at(hours - first + ahead[0])
            days = np.where(np.isnan(forecasts), np.nan, means.at(hours))
    whole = np.isnan(days).sum(axis=1) <= _MOST_GAPS
    known = np.isfinite(days[whole])
    if len(known) < LEAST_DAYS or not known.any(axis=0).all():
        return None

    def filled(values: Floats) -> Floats:
        usual: Floats = values[whole].mean(axis=0, where=known)
        return np.where(known, values[whole], usual)

    fresh = bool(end == first and whole[-1])
    return Measured(filled(days), fresh, None if forecasts is None else filled(forecasts))
