"""From timestamped readings to a record: mean values over intervals of known length."""

import os
import re
from dataclasses import replace

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.clock import HOUR_S
from hres_lib.inputs import units
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.readings import (
    Readings,
    one_per_instant,
    read_readings,
    refuse_mixed_sources,
)
from hres_lib.inputs.series.record import Origin, Record
from hres_lib.inputs.series.registers import looks_like_register, register_rates
from hres_lib.inputs.series.typical_year import typical_year
from hres_lib.inputs.zones import ANY_YEAR, standard_offset_s
from hres_lib.messages import InputError, Note, counted
from hres_lib.site.series import FileSeries

_ENERGY = re.compile(r"energ|consum|usage|verbr|volume")
_MAX_RESET_SHARE = 0.15
_STEPS_S = np.array([1, 5, 10, 15, 30, 60, 120, 180, 300, 360, 600, 720, 900, 1200, 1800, HOUR_S])
_SETTLED_ROWS = 12
"""So many equal steps in a row are the file's step at that time, and not a run of gaps."""


def read_record(spec: FileSeries, quantity: Quantity, timezone: str, files: Files) -> Record:
    """A file series in the quantity's own unit. `timezone` is the site's."""
    key = ("record", *spec_key(spec, files), quantity, spec.timezone or timezone)
    return files.once(key, lambda: _record(spec, quantity, timezone, files))


def spec_key(spec: FileSeries, files: Files) -> tuple[str, str]:
    """What is the same for all sites that read a file in the same way."""
    path = files.once(("path", spec.file), lambda: os.path.realpath(spec.file))
    return path, spec.model_dump_json(exclude={"file"}, exclude_unset=True)


def _record(spec: FileSeries, quantity: Quantity, timezone: str, files: Files) -> Record:
    readings = read_readings(spec, quantity, timezone, files)
    unit = readings.source.unit
    if spec.cumulative and not unit.per_row and quantity.units is not units.PLAIN:
        raise InputError(
            f"{readings.label} is in {unit.symbol}, but a register counts energy. "
            "Give its unit, such as kWh, or take out cumulative."
        )
    if readings.instants is None:
        record = _undated(readings, spec)
    else:
        record = _dated(readings, readings.instants, spec, quantity)
    if not np.isfinite(record.values).any():
        raise InputError(f"{readings.label} has no row with both a time and a value.")
    if not spec.cumulative and record.step_s > quantity.longest_step_s:
        raise _too_coarse(readings, record.step_s, quantity)
    notes = (*readings.notes, *_unit_warnings(readings, record, spec))
    return replace(record, notes=notes, reading=_reading(readings, spec) + record.reading)


def _undated(readings: Readings, spec: FileSeries) -> Record:
    values, step_s = typical_year(readings)
    if spec.cumulative:
        raise InputError(f"{readings.label} has no dates, which a register's readings need.")
    _refuse_register(readings, values, spec)
    return Record(
        readings.label,
        step_s * np.arange(len(values)),
        step_s,
        values * HOUR_S / step_s if readings.source.unit.per_row else values,
        Origin.TYPICAL_YEAR,
        standard_offset_s(ANY_YEAR, spec.timezone) if spec.timezone else None,
        reading=f"no dates, standard time of {spec.timezone or 'the site'}",
    )


def _dated(readings: Readings, instants: Ints, spec: FileSeries, quantity: Quantity) -> Record:
    refuse_mixed_sources(readings, spec.where)
    if len(instants):
        instants, values, clashes = one_per_instant(readings, instants)
    if len(instants) < 2:
        raise InputError(f"{readings.label} has only one time, so its step cannot be known.")
    step_s = usual_step_s(instants)
    discarded = {"rows for the same time disagree": clashes}
    if spec.cumulative:
        if step_s > quantity.longest_step_s:
            raise _too_coarse(readings, step_s, quantity)
        starts, lengths_s, values = _from_register(readings, instants, values)
        discarded["the register was reset"] = starts[np.isnan(values)]
        side = ""
    else:
        _refuse_register(readings, values, spec)
        per_row = readings.source.unit.per_row
        held_s = 0 if per_row else quantity.longest_step_s
        instants, marks_ends = _whole_ends(instants, step_s, readings.marks_ends, spec)
        if marks_ends:
            lengths_s = row_lengths_s(-instants[::-1], step_s, held_s)[::-1]
            starts = instants - lengths_s
            discarded = {cause: ends - step_s for cause, ends in discarded.items()}
        else:
            starts, lengths_s = instants, row_lengths_s(instants, step_s, held_s)
        values = values * HOUR_S / lengths_s if per_row else values
        side = f", stamps at the {'end' if marks_ends else 'start'}"
    uneven = None if np.all(lengths_s == step_s) else lengths_s
    record = Record(readings.label, starts, step_s, values, lengths_s=uneven, discarded=discarded)
    return replace(record, reading=readings.clock + side)


def _whole_ends(
    instants: Ints, step_s: int, marks_ends: bool, spec: FileSeries
) -> tuple[Ints, bool]:
    """Stamps such as 00:14:59 or 00:59 mark the last moment of their interval."""
    for short_s in (1, 60):
        if spec.stamp != "start" and step_s >= 900 and not np.any((instants + short_s) % 900):
            return instants + short_s, True
    return instants, marks_ends


def _from_register(readings: Readings, instants: Ints, totals: Floats) -> tuple[Ints, Ints, Floats]:
    known = np.isfinite(totals)
    falls = np.count_nonzero(np.diff(totals[known]) < 0)
    if falls > 2 + _MAX_RESET_SHARE * known.sum():
        raise InputError(
            f"{readings.label} falls {falls:,} times in {known.sum():,} rows, so it is not a "
            "register. Take out cumulative, or check the column."
        )
    return register_rates(instants[known], totals[known])


def _refuse_register(readings: Readings, values: Floats, spec: FileSeries) -> None:
    source = readings.source
    if source.unit not in units.POWER or "cumulative" in spec.model_fields_set:
        return
    if source.unit_is_stated and not source.unit.per_row:
        return
    if looks_like_register(values[np.isfinite(values)], source.unit.per_row):
        raise InputError(
            f"{readings.label} only ever rises, as a meter's register does. "
            "Add cumulative: true if it is one, or cumulative: false if not."
        )


def _too_coarse(readings: Readings, step_s: int, quantity: Quantity) -> InputError:
    return InputError(
        f"{readings.label} has a row every {duration_text(step_s)}, but {quantity.name} needs "
        f"one at least every {duration_text(quantity.longest_step_s)}. Export finer rows or, if "
        "the time of day has a column of its own, name both with time_column."
    )


def _unit_warnings(readings: Readings, record: Record, spec: FileSeries) -> list[Note]:
    source = readings.source
    name = readings.table.names[source.columns[0]].lower()
    is_assumed = source.unit is units.POWER[0] and not source.unit_is_stated and spec.scale == 1
    if not (is_assumed and record.step_s != HOUR_S and _ENERGY.search(name)):
        return []
    return [
        Note(
            f"{record.label} states no unit, and was read as kW. If it is the energy of each "
            f"{duration_text(record.step_s)}, add unit: kWh; if not, unit: kW."
        )
    ]


def _reading(readings: Readings, spec: FileSeries) -> str:
    unit = readings.source.unit
    kind = " register" if spec.cumulative else " per row" if unit.per_row else ""
    assumed = "" if readings.source.unit_is_stated else " (assumed)"
    scale = f" times {spec.scale:g}" if spec.scale != 1 else ""
    return f"{unit.symbol}{kind}{assumed}{scale}, "


def usual_step_s(instants: Ints) -> int:
    """The commonest time between rows or, if none is common, the median."""
    steps = _rounded(np.diff(instants))
    distinct, counts = np.unique(steps, return_counts=True)
    return int(distinct[counts.argmax()] if 4 * counts.max() > len(steps) else np.median(steps))


def row_lengths_s(instants: Ints, step_s: int, held_s: float) -> Ints:
    """How long each row lasts from its instant: until the next row, unless a gap comes between.

    In a log that is written whenever the value changes, a row holds for up to `held_s`.
    """
    waits = np.diff(instants, append=instants[-1] + step_s)
    if np.all(waits == step_s):
        return waits
    steps = _rounded(waits)
    local = _local_steps(steps[:-1], step_s)
    waits[-1] = local[-1]
    is_steady = 2 * np.count_nonzero(steps % local == 0) > 1.5 * len(steps)
    reach = 1.5 * local if is_steady else np.maximum(1.5 * local, held_s)
    return np.where(waits <= reach, waits, local)


def _rounded(steps: Ints) -> Ints:
    """Steps within a tenth of a customary one, as that one."""
    nearest = _STEPS_S[np.searchsorted((_STEPS_S[1:] + _STEPS_S[:-1]) / 2, steps)]
    return np.where(10 * np.abs(steps - nearest) <= nearest, nearest, steps)


def _local_steps(steps: Ints, step_s: int) -> Ints:
    """At each row, and at one more, the step of the latest settled run."""
    firsts = np.flatnonzero(np.diff(steps, prepend=-1))
    settled = np.diff(firsts, append=len(steps)) >= _SETTLED_ROWS
    firsts = firsts[settled & (steps[firsts] <= max(step_s, HOUR_S))]
    if not len(firsts):
        return np.full(len(steps) + 1, step_s)
    latest = np.searchsorted(firsts, np.arange(len(steps) + 1), side="right") - 1
    return steps[firsts[np.maximum(latest, 0)]]


def duration_text(seconds: float) -> str:
    """A length of time as a message shows it."""
    for unit, size_s in (("day", 24 * HOUR_S), ("hour", HOUR_S), ("minute", 60)):
        if seconds >= size_s and (seconds % size_s == 0 or seconds > 3 * size_s):
            return counted(round(seconds / size_s), unit)
    return counted(round(seconds), "second")
