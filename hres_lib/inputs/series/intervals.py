"""From timestamped readings to a record: mean values over intervals of known length."""

import re
from dataclasses import replace

import numpy as np

from hres_lib.arrays import Ints
from hres_lib.clock import DAY_S, HOUR_S
from hres_lib.inputs import units
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.meters import added, subtracted
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.readings import read_readings, spec_key
from hres_lib.inputs.series.record import Origin, Readings, Record
from hres_lib.inputs.series.registers import from_register, refuse_register
from hres_lib.messages import InputError, Note, duration_text
from hres_lib.site.series import DataSeries

_ENERGY = re.compile(r"\([^/\\]*(?:energ|consum|usage|verbr|volume|by interval)[^/\\]*$")
_CUSTOMARY_STEPS_S = np.array(
    [1, 5, 10, 15, 30, 60, 120, 180, 300, 360, 600, 720, 900, 1200, 1800, HOUR_S]
)
_SETTLED_ROWS = 12
"""So many equal steps in a row are the file's step at that time, and not a run of gaps."""
_STEP_TOLERANCE = 1.5
"""A wait of up to so many steps is one late row, and a longer one holds a gap."""
_EVEN_SHARE = 0.85
"""Of the waits between rows. With more at the usual step, the logger runs by the clock."""
_MAX_REPEATED_SHARE = 0.1
"""Of the values. With more that repeat the one before, the rows are not those of changes."""
_SHORTEST_NIGHT_S = 4 * HOUR_S


def read_record(spec: DataSeries, quantity: Quantity, timezone: str, files: Files) -> Record:
    """A file series in the quantity's own unit. `timezone` is the site's."""
    key = ("record", *spec_key(spec, files), quantity.name, timezone)
    return files.once(key, lambda: _record(spec, quantity, timezone, files))


def _record(spec: DataSeries, quantity: Quantity, timezone: str, files: Files) -> Record:
    meters = list(read_readings(spec, quantity, timezone, files).values())
    # A meter that has just been fitted, or has just been replaced, may have no interval yet.
    meters = [m for m in meters if np.isfinite(m.values).sum() > 1] or meters[:1]
    steps_s = [_usual_step_s(meter) for meter in meters]
    # One with rows only now and then has the step of the others.
    steps_s = [step_s if step_s <= HOUR_S else min(steps_s) for step_s in steps_s]
    records = [
        _to_record(meter, step_s, spec, quantity)
        for meter, step_s in zip(meters, steps_s, strict=True)
    ]
    record = added(records, spec.missing == "zero")
    parts = [read_record(part, quantity, timezone, files) for part in spec.sub_meters]
    record = subtracted(record, parts)
    screens = record.screens - {"blackouts"} if spec.missing == "zero" else record.screens
    return replace(
        record,
        screens=screens if spec.screen else frozenset(),
        known_ahead=quantity.known_ahead if spec.known_ahead is None else spec.known_ahead,
        forecast=read_record(spec.forecast, quantity, timezone, files) if spec.forecast else None,
    )


def _to_record(readings: Readings, step_s: int, spec: DataSeries, quantity: Quantity) -> Record:
    """Give each reading its interval, and turn energies and registers into mean power."""
    label, unit = readings.label, readings.unit
    if spec.cumulative and not unit.per_row and quantity.units is not units.PLAIN:
        raise InputError(
            f"{label} is in {unit.symbol}, but a register counts energy. "
            "Give its unit, such as kWh, or take out cumulative."
        )
    if spec.cumulative:
        record = from_register(readings, step_s)
    else:
        if unit in units.POWER and "cumulative" not in spec.model_fields_set:
            refuse_register(readings)
        record = _from_means(readings, step_s, spec, quantity)
        record = _with_idle_hours(record) if spec.missing == "zero" else record
    if not np.isfinite(record.values).any():
        raise InputError(f"{label} has no row with both a time and a value.")
    if record.step_s > quantity.longest_step_s:
        raise InputError(
            f"{label} has a row every {duration_text(step_s)}, but {quantity.name} needs one at "
            f"least every {duration_text(quantity.longest_step_s)}. Export finer rows or, if the "
            "time of day has a column of its own, name both with time_column. If each value "
            "holds until the next row, add on_change: true."
        )
    kind = " register" if spec.cumulative else " per row" if unit.per_row else ""
    assumed = "" if readings.unit_is_stated else " (assumed)"
    scale = f" times {spec.scale:g}" if spec.scale != 1 else ""
    parts = [f"{unit.symbol}{kind}{assumed}{scale}", readings.clock, record.interpretation]
    return replace(
        record,
        origin=Origin.TYPICAL_YEAR if readings.is_typical else Origin.MEASURED,
        utc_offset_s=readings.utc_offset_s,
        lengths_s=None if np.all(record.lengths_s == record.step_s) else record.lengths_s,
        notes=(*readings.notes, *record.notes, *_unit_warnings(readings, step_s, spec)),
        interpretation=", ".join(filter(None, parts)),
    )


def _from_means(readings: Readings, step_s: int, spec: DataSeries, quantity: Quantity) -> Record:
    """Rows that each give a power, or the energy of their own interval."""
    instants, values, side = readings.instants, readings.values, readings.side
    # Stamps such as 00:14:59 or 00:59 mark the last moment of their interval.
    for short_s in (1, 60):
        if spec.stamp != "start" and step_s >= 900 and not np.any((instants + short_s) % 900):
            instants, side = instants + short_s, "end"
    if side in (None, "start") and (hold_s := _longest_hold_s(readings, step_s, spec, quantity)):
        step_s = min(step_s, HOUR_S)
        lasts_s = 7 * DAY_S if spec.on_change and quantity.seasonality == "stepped" else step_s
        waits_s = np.diff(instants, append=instants[-1] + lasts_s)
        lengths_s = np.where(waits_s <= hold_s, waits_s, step_s)
        starts, how = instants, "each value held until the next"
        how += "" if spec.on_change or readings.on_change else " (assumed)"
    else:
        held_s = 0 if readings.unit.per_row or spec.on_change is False else quantity.longest_step_s
        # Rows stamped at their end are those stamped at their start, with time run backwards.
        way = -1 if side == "end" else 1
        steps_s = None if readings.steps_s is None else readings.steps_s[::way]
        lengths_s = _row_lengths_s(way * instants[::way], step_s, held_s, steps_s)[::way]
        starts = instants - (lengths_s if side == "end" else step_s // 2 * (side == "middle"))
        how = f"stamps at the {side or 'start (assumed)'}"
    return Record(
        readings.label,
        starts,
        step_s,
        values * HOUR_S / lengths_s if readings.unit.per_row else values,
        lengths_s=lengths_s,
        discarded={
            cause: starts[np.searchsorted(readings.instants, at).clip(max=len(starts) - 1)]
            for cause, at in readings.discarded.items()
        },
        interpretation=how,
    )


def _with_idle_hours(record: Record) -> Record:
    """With zeros for a daily gap, which an inverter leaves when it sleeps at night."""
    gaps_s = record.starts[1:] - record.ends[:-1]
    nights = np.flatnonzero((gaps_s >= _SHORTEST_NIGHT_S) & (gaps_s < DAY_S))
    if 2 * len(nights) < np.ptp(record.starts) / DAY_S:
        return record
    return replace(
        record,
        starts=np.insert(record.starts, nights + 1, record.ends[nights]),
        values=np.insert(record.values, nights + 1, 0),
        lengths_s=np.insert(record.ends - record.starts, nights + 1, gaps_s[nights]),
    )


def _longest_hold_s(readings: Readings, step_s: int, spec: DataSeries, quantity: Quantity) -> float:
    """How long a value may hold in a log with a row for each change, or 0 in any other.

    Such a log shows itself by uneven waits between rows whose values differ. Unless it is said to
    be one, a wait of twice the longest on a usual day is taken for a gap.
    """
    if readings.unit.per_row or spec.on_change is False:
        return 0
    if spec.on_change or readings.on_change:
        return np.inf
    waits_s = np.diff(readings.instants)
    steps = _rounded(waits_s)
    is_even = np.mean(steps == _local_steps(steps, step_s)[:-1]) > _EVEN_SHARE
    if is_even or np.mean(np.diff(readings.values) == 0) > _MAX_REPEATED_SHARE:
        return 0
    if quantity.seasonality == "stepped":
        return np.inf if np.mean(steps == step_s) <= 0.5 else 0
    days = (readings.instants[:-1] - readings.instants[0]) // DAY_S
    longest_s = np.maximum.reduceat(waits_s, np.flatnonzero(np.diff(days, prepend=-1)))
    # A logger that drops rows, or sleeps at night, still has nearly all its waits in one step.
    is_regular = np.mean(steps <= _STEP_TOLERANCE * step_s) > _EVEN_SHARE
    if len(longest_s) < 2 or is_regular or steps.min() >= HOUR_S:
        return 0
    return float(np.clip(2 * np.median(longest_s), HOUR_S, DAY_S))


def _unit_warnings(readings: Readings, step_s: int, spec: DataSeries) -> list[Note]:
    is_assumed = readings.unit is units.POWER[0] and not readings.unit_is_stated and spec.scale == 1
    if not (is_assumed and step_s != HOUR_S and _ENERGY.search(readings.label.lower())):
        return []
    return [
        Note(
            f"{readings.label} states no unit, and was read as kW. If it is the energy of each "
            f"{duration_text(step_s)}, add unit: kWh; if not, unit: kW."
        )
    ]


def _usual_step_s(readings: Readings) -> int:
    """The commonest time between rows or, if none is common, the median."""
    if len(readings.instants) < 2:
        raise InputError(f"{readings.label} has only one time, so its step cannot be known.")
    steps = _rounded(np.diff(readings.instants))
    distinct, counts = np.unique(steps, return_counts=True)
    return int(distinct[counts.argmax()] if 4 * counts.max() > len(steps) else np.median(steps))


def _row_lengths_s(instants: Ints, step_s: int, held_s: float, local: Ints | None) -> Ints:
    """How long each row lasts from its instant: until the next row, unless a gap comes between.

    Where the rows are uneven, one holds for up to `held_s`. `local` is the step at each row, if
    it is known.
    """
    waits = np.diff(instants, append=instants[-1] + step_s)
    if np.all(waits == step_s):
        return waits
    steps = _rounded(waits)
    local = _local_steps(steps[:-1], step_s) if local is None else local
    waits[-1] = local[-1]
    is_steady = np.mean(steps % local == 0) > 0.75
    reach = _STEP_TOLERANCE * local if is_steady else np.maximum(_STEP_TOLERANCE * local, held_s)
    return np.where(waits <= reach, waits, local)


def _rounded(steps: Ints) -> Ints:
    """Steps within a tenth of a customary one, as that one."""
    nearest = _CUSTOMARY_STEPS_S[
        np.searchsorted((_CUSTOMARY_STEPS_S[1:] + _CUSTOMARY_STEPS_S[:-1]) / 2, steps)
    ]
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
