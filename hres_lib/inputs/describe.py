"""Saying what was understood of each file, for `hres check`."""

import numpy as np

from hres_lib.inputs.averaging import hourly_means
from hres_lib.inputs.columns import read_record
from hres_lib.inputs.files import Files
from hres_lib.inputs.plausibility import implausible_loads
from hres_lib.inputs.record import Record
from hres_lib.inputs.spacing import spoken
from hres_lib.inputs.telemetry import dated_soc, soc_readings
from hres_lib.inputs.uses import Use, planning_uses, telemetry_uses
from hres_lib.inputs.zones import offset_s, written
from hres_lib.messages import InputError, amount, counted
from hres_lib.site.model import Site
from hres_lib.site.series import FileSeries, leaves


def describe_record(record: Record, timezone: str = "UTC") -> str:
    """One line: the columns, unit, zone, step, period and gaps. Times are shown in `timezone`."""
    known = np.isfinite(record.values)
    if not known.any():
        return f"{record.label}: no values"
    starts, ends = record.starts[known], record.ends[known]
    period = "a typical year"
    if not record.is_typical:
        period = f"{written(starts[0], timezone)} to {written(ends[-1], timezone)} {timezone}"
    step = f"step {'' if record.lengths_s is None else 'mostly '}{spoken(record.step_s)}"
    gaps_s = starts[1:] - ends[:-1]
    gaps = "no gaps"
    if count := int(np.count_nonzero(gaps_s > 0)):
        gaps = f"{counted(count, 'gap')}, {spoken(int(gaps_s[gaps_s > 0].sum()))} in all"
        if not record.is_typical:
            gaps += f", the longest from {written(ends[gaps_s.argmax()], timezone)}"
    return f"{record.label}: {'; '.join(filter(None, [record.reading, step, period, gaps]))}"


def check_series(site: Site, files: Files) -> tuple[list[str], list[str]]:
    """A line for each file series but the weather's, with any warnings, and all their faults."""
    lines, faults = [], []
    for use in (*planning_uses(site), *telemetry_uses(site)):
        for spec in leaves(use.series):
            if isinstance(spec, FileSeries):
                try:
                    lines.append(f"{'.'.join(use.key)}: {_describe(site, use, spec, files)}")
                except InputError as error:
                    faults += use.faults(site, error)
    return list(dict.fromkeys(lines)), list(dict.fromkeys(faults))


def _describe(site: Site, use: Use, spec: FileSeries, files: Files) -> str:
    if use.key == ("telemetry", "soc"):
        return _describe_soc(site, spec, files)
    record = read_record(spec, use.quantity, site.timezone, files)
    means = hourly_means(record, use.quantity, -offset_s(int(record.starts[-1]), site.timezone))
    values = means.values[np.isfinite(means.values)]
    parts = [
        describe_record(record, site.timezone),
        f"hourly means {amount(values.min())} to {amount(values.max())} {use.quantity.unit}",
        *(
            f"{len(at):,} left out where {cause}"
            for cause, at in means.discarded.items()
            if len(at)
        ),
    ]
    notes = list(record.notes)
    if use.key[0] == "loads" and not (site.grid or site.sources):
        notes += implausible_loads(site, {use.key[1]: values}, 0)
    return "; ".join(parts) + "".join(f". Warning: {note.text.rstrip('.')}" for note in notes)


def _describe_soc(site: Site, spec: FileSeries, files: Files) -> str:
    """A state of charge is read at instants, so it has neither intervals nor gaps."""
    readings = dated_soc(spec, site.timezone, files)
    instants, shares = soc_readings(site, files)
    first, last = (written(instant, site.timezone) for instant in instants[[0, -1]])
    parts = [
        f"{readings.source.unit.symbol}, {readings.clock}",
        f"{counted(len(shares), 'reading')}, {first} to {last} {site.timezone}",
        f"the last is {shares[-1]:.0%}",
    ]
    if impossible := np.count_nonzero((shares < 0) | (shares > 1)):
        parts.append(f"{impossible:,} outside 0 to 100%")
    return f"{readings.label}: {'; '.join(parts)}"
