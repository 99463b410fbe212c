"""Several meters as one record: customers' meters added up, and sub-meters taken off."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.clock import DAY_S, HOUR_S
from hres_lib.inputs.series.record import Record, all_discarded
from hres_lib.inputs.series.resampling import means_over
from hres_lib.messages import InputError, counted

_LEAST_HEARD_SHARE = 0.5
"""Of the usual total. With less of it reported, the sum is a gap."""
_SILENT_SHARE = 0.02
"""Of the usual total. Meters that are silent for less than this are estimated without a word."""


def added(meters: Sequence[Record], silence_is_zero: bool) -> Record:
    """The sum of some meters, each of which counts from its first reading to its last.

    Where some are silent, the rest are scaled up by the silent ones' usual share, or make a gap
    if that is over half. A meter that misses less than a day at either end is silent, not gone.
    Meters that take turns, as tariffs do, or that have rows only at certain hours, are just added.
    """
    if len(meters) == 1:
        return meters[0]
    starts, step_s = _grid(
        meters, min(m.starts[0] for m in meters), max(m.ends[-1] for m in meters)
    )
    total, heard, due, heard_kw, due_kw = np.zeros((5, len(starts)))
    hours = starts // HOUR_S % 24
    for meter in meters:
        values = means_over(meter, starts, step_s)
        if (known := np.isfinite(values)).any():
            first, last = starts[known][[0, -1]]
            is_due = (starts >= first) | (first - starts[0] < DAY_S)
            is_due &= (starts <= last) | (starts[-1] - last < DAY_S)
            if starts[-1] - starts[0] >= 2 * DAY_S:
                is_due &= np.bincount(hours, known, 24)[hours] > 0
            usual_kw = np.abs(values[known]).mean()
            total += np.nan_to_num(values)
            heard, heard_kw = heard + known, heard_kw + known * usual_kw
            due, due_kw = due + is_due, due_kw + is_due * usual_kw
    share = np.divide(heard_kw, due_kw, out=np.ones(len(starts)), where=due_kw > 0)
    is_partial = heard.any() and np.mean((heard == due)[heard > 0]) < 0.5
    take_turns = is_partial and 1.5 * heard.max() <= due.max()
    if silence_is_zero or take_turns:
        share[:] = 1
    is_known = (heard > 0) & (share >= _LEAST_HEARD_SHARE)
    values = np.divide(total, share, out=np.full(len(starts), np.nan), where=is_known)
    silent = starts[(heard > 0) & (share < 1 - _SILENT_SHARE)]
    record = _combined(
        meters, starts, step_s, values, f"the sum of {counted(len(meters), 'meter')}"
    )
    return replace(
        record, discarded={**record.discarded, "some of the meters have no reading": silent}
    )


def subtracted(main: Record, parts: Sequence[Record]) -> Record:
    """A main meter less its sub-meters. A gap in any of them is a gap."""
    if not parts:
        return main
    for part in parts:
        if part.is_typical != main.is_typical:
            raise InputError(f"{part.label} cannot be taken off {main.label}: only one has dates.")
    starts, step_s = _grid([main, *parts], main.starts[0], main.ends[-1])
    values = means_over(main, starts, step_s) - sum(means_over(p, starts, step_s) for p in parts)
    labels = " and ".join(part.label for part in parts)
    if np.isnan(values).all():
        raise InputError(f"{main.label} has no time in common with {labels}. Check minus.")
    return _combined([main, *parts], starts, step_s, values.round(9), f"less {labels}")


def _grid(records: Sequence[Record], first_s: int, end_s: int) -> tuple[Ints, int]:
    """Even intervals over a period, in step with the coarsest of the records."""
    coarsest = max(records, key=lambda record: record.step_s)
    step_s = max(coarsest.step_s, 60)
    phase_s = coarsest.starts[0] // 900 * 900 if step_s >= 900 else 0
    return np.arange(first_s - (first_s - phase_s) % step_s, end_s, step_s), step_s


def _combined(
    records: Sequence[Record], starts: Ints, step_s: int, values: Floats, how: str
) -> Record:
    return replace(
        records[0],
        starts=starts,
        step_s=step_s,
        values=values,
        lengths_s=None,
        discarded=all_discarded(records),
        notes=tuple(dict.fromkeys(note for record in records for note in record.notes)),
        interpretation=f"{records[0].interpretation}, {how}",
    )
