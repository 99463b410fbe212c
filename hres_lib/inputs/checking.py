"""What was understood of each data file and of the weather, for `hres check`."""

from contextlib import suppress

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.calendars import leaves
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.record import Record
from hres_lib.inputs.series.resampling import hourly_means
from hres_lib.inputs.series.screening import screened
from hres_lib.inputs.site_series import (
    SeriesEntry,
    implausible_loads,
    planning_series,
    telemetry_series,
)
from hres_lib.inputs.telemetry import dated_soc, soc_readings
from hres_lib.inputs.weather.dataset import QUANTITIES, Dataset
from hres_lib.inputs.weather.screening import place_warnings, record_warnings
from hres_lib.inputs.weather.sources import (
    needed_quantities,
    offline_weather,
    records_of,
    sun_place,
    wind_height_m,
)
from hres_lib.inputs.zones import ANY_YEAR, offset_s, written
from hres_lib.messages import InputError, Note, amount, counted, duration_text
from hres_lib.site.model import Site
from hres_lib.site.series import DataSeries, FileSeries, PushedSeries
from hres_lib.site.warnings import idle_keys, site_warnings
from hres_lib.site.weather import SERIES_KEYS, WeatherSource


def describe_record(record: Record, timezone: str = "UTC") -> str:
    """One line: the columns, unit, zone, step, period and gaps. Times are shown in `timezone`."""
    known = np.isfinite(record.values)
    if not known.any():
        return f"{record.label}: no values"
    starts, ends = record.starts[known], record.ends[known]
    period = "a typical year"
    if not record.is_typical:
        period = f"{written(starts[0], timezone)} to {written(ends[-1], timezone)} {timezone}"
    step = f"step {'' if record.lengths_s is None else 'mostly '}{duration_text(record.step_s)}"
    gaps_s = starts[1:] - ends[:-1]
    gaps = "no gaps"
    if count := int(np.count_nonzero(gaps_s > 0)):
        gaps = f"{counted(count, 'gap')}, {duration_text(int(gaps_s[gaps_s > 0].sum()))} in all"
        if not record.is_typical:
            gaps += f", the longest from {written(ends[gaps_s.argmax()], timezone)}"
    parts = [part for part in (record.interpretation, step, period, gaps) if part]
    if record.forecast:
        parts.append(f"forecasts from {describe_record(record.forecast, timezone)}")
    return f"{record.label}: {'; '.join(parts)}"


def check_series(site: Site, files: Files) -> tuple[list[str], list[str]]:
    """A line for each file series but the weather's, with any warnings, and all their faults."""
    lines, faults = [], []
    for entry in (*planning_series(site), *telemetry_series(site)):
        for spec in leaves(entry.series):
            if isinstance(spec, DataSeries) and _has_history(spec):
                try:
                    lines.append(f"{'.'.join(entry.key)}: {_describe(site, entry, spec, files)}")
                except InputError as error:
                    faults += entry.faults(site, error)
    return list(dict.fromkeys(lines)), list(dict.fromkeys(faults))


def _has_history(series: object) -> bool:
    """A broker gives only the present, which `live.checking` describes."""
    parts = series.sub_meters if isinstance(series, DataSeries) else ()
    return not isinstance(series, PushedSeries) and all(map(_has_history, parts))


def _describe(site: Site, entry: SeriesEntry, spec: DataSeries, files: Files) -> str:
    if entry.key == ("telemetry", "soc"):
        return _describe_soc(site, spec, files)
    record = read_record(spec, entry.quantity, site.timezone, files)
    sound = screened(record, entry.quantity, site.timezone)
    means = hourly_means(sound, entry.quantity, -offset_s(int(record.starts[-1]), site.timezone))
    values = means.values[np.isfinite(means.values)]
    parts = [
        describe_record(record, site.timezone),
        _range(values, entry.quantity),
        *(
            f"{len(at):,} left out where {cause}"
            for cause, at in means.discarded.items()
            if len(at)
        ),
    ]
    notes = list(record.notes)
    if isinstance(spec, FileSeries) and spec.sheet and spec.file.suffix in (".csv", ".parquet"):
        notes.append(Note("sheet has no effect, as the file is not a workbook."))
    if entry.key[0] == "loads" and not (site.grid or site.sources):
        notes += implausible_loads(site, {entry.key[1]: values}, 0)
    return "; ".join(parts) + "".join(f". Warning: {note.text.rstrip('.')}" for note in notes)


def _describe_soc(site: Site, spec: DataSeries, files: Files) -> str:
    """A state of charge is read at instants, so it has neither intervals nor gaps."""
    readings = dated_soc(spec, site.timezone, files)
    instants, shares = log = soc_readings(site, files)
    unit = readings.unit.symbol + " (assumed)" * (not readings.unit_is_stated)
    first, last = (written(instant, site.timezone) for instant in instants[[0, -1]])
    parts = [
        ", ".join(filter(None, [unit, readings.clock])),
        f"{counted(len(shares), 'reading')}, {first} to {last} {site.timezone}",
        f"the last is {shares[-1]:.0%}",
    ]
    if impossible := np.count_nonzero((shares < 0) | (shares > 1)):
        parts.append(f"{impossible:,} outside 0 to 100%")
    sound = log.sound(site, -np.inf, np.inf)
    if unreachable := len(shares) - impossible - len(sound.socs):
        parts.append(f"{unreachable:,} left out as the battery could not have reached them")
    return f"{readings.label}: {'; '.join(parts)}"


def check_keys(site: Site, files: Files) -> list[str]:
    """A warning on each key that is probably not meant, or has no effect."""
    latitude = site.latitude
    if latitude is None and site.weather:
        with suppress(InputError):  # `check_weather` reports it.
            place = offline_weather(site, site.weather, ANY_YEAR, files).place
            latitude = place.latitude if place else None
    doubts = [note.text for note in site_warnings(site, latitude)]
    return [f"Warning: {text}" for text in (*doubts, *idle_keys(site))]


def check_weather(site: Site, files: Files) -> tuple[list[str], list[str]]:
    """A line for the source and for each quantity, any warnings, and all faults. No network."""
    if (source := site.weather) is None:
        return [], []
    try:
        dataset = offline_weather(site, source, ANY_YEAR, files)
    except InputError as error:
        return [], [f"{site.path}: weather: {fault}" for fault in error.faults]
    lines, faults = list[str](), list[str]()
    if not source.is_series_only:
        lines.append(f"weather: {_describe_source(source, dataset)}")
    vital = {*source.series, *(() if source.provider else needed_quantities(site))}
    for name in QUANTITIES:
        try:
            lines += _describe_quantity(site, source, dataset, name, files)
        except InputError as error:
            if name in vital or (source.file and not dataset.records and name in SERIES_KEYS):
                faults += error.faults
    try:
        sun_place(site, dataset)
    except InputError as error:
        faults += error.faults
    doubts = (*dataset.notes, *place_warnings(site, source, dataset, ANY_YEAR))
    lines += [f"weather: Warning: {note.text}" for note in doubts]
    return lines, [f"{site.path}: weather: {fault}" for fault in dict.fromkeys(faults)]


def _describe_source(source: WeatherSource, dataset: Dataset) -> str:
    if source.provider:
        return "Open-Meteo, which is asked when a day is planned"
    where = f", for {dataset.place}" if source.file and dataset.place else ""
    return f"{dataset.label}: {dataset.form}{where}"


def _describe_quantity(
    site: Site, source: WeatherSource, dataset: Dataset, name: str, files: Files
) -> list[str]:
    if source.sample and name not in source.series:
        return []
    if name in source.series and not all(map(_has_history, leaves(source.series[name]))):
        return []
    lines = []
    for record in records_of(name, site, source, dataset, files):
        values = hourly_means(record, QUANTITIES[name], int(record.starts[0])).values
        parts = [describe_record(record, site.timezone), _range(values, QUANTITIES[name])]
        if name == "wind_speed_m_s":
            parts.append(f"at {wind_height_m(source, dataset):g} m")
        lines.append(f"weather.{name}: {'; '.join(parts)}")
        doubts = list(record.notes)
        if name == "ghi_w_m2":
            doubts += list(record_warnings(site, dataset, record, ANY_YEAR, files).values())[:1]
        lines += [f"weather.{name}: Warning: {note.text}" for note in doubts]
    return lines


def _range(means: Floats, quantity: Quantity) -> str:
    return f"hourly means {amount(np.nanmin(means))} to {amount(np.nanmax(means))} {quantity.unit}"
