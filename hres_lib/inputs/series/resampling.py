"""Resampling a record to hourly means, weighted by time, without its impossible values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import DAY_S, HOUR_S
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.record import Record
from hres_lib.messages import InputError, amount
from hres_lib.site.fields import LARGEST

_KNOWN_COVER = 0.5
_WHOLE_COVER = 0.9
"""The shares of an interval that readings must cover for it to have a mean, and a sure one."""
_SLACK_SHARE = 0.05
"""Of the large readings, for a quantity without a `slack` of its own."""


@dataclass(frozen=True, eq=False)
class HourlyMeans:
    """Hourly means from a record's first known hour to its last, or round a typical year."""

    first_s: int
    values: Floats
    """NaN where readings cover less than half of the hour."""
    patchy: Bools
    """Known only from a part of the hour or of the meters, or from a register's longer total."""
    discarded: Mapping[str, Ints]
    """As in the record, with the impossible readings added."""

    @property
    def end_s(self) -> int:
        return self.first_s + HOUR_S * len(self.values)

    def at(self, hours: Ints) -> Floats:
        """The values at these positions, with NaN outside the record."""
        inside = (hours >= 0) & (hours < len(self.values))
        return np.where(inside, self.values.take(hours, mode="clip"), np.nan)


def hourly_means(record: Record, quantity: Quantity, an_hour_s: int) -> HourlyMeans:
    """The means over hours that are in step with one starting at `an_hour_s`. Cached."""
    key = "hourly", quantity, an_hour_s % HOUR_S
    return record.derived(key, lambda: _means(record, *key[1:]))


def step_means(record: Record, quantity: Quantity, first_s: int, hours: int, parts: int) -> Floats:
    """The means over equal parts of some hours, with NaN where there are too few readings.

    The record's clock is slowed until each part lasts an hour.
    """
    slowed = replace(
        record,
        starts=(record.starts - first_s) * parts,
        lengths_s=(record.ends - record.starts) * parts,
        discarded={},
    )
    means = _means(slowed, quantity, 0)
    return means.at(np.arange(hours * parts) - means.first_s // HOUR_S)


def _means(record: Record, quantity: Quantity, phase_s: int) -> HourlyMeans:
    values, impossible = _possible(record, quantity)
    known = np.isfinite(values)
    values = values[known]
    starts, ends = record.starts[known] - phase_s, record.ends[known] - phase_s
    if not len(values):
        raise InputError(f"{record.label} holds no {quantity.name}: every value is missing.")
    rows, hours, seconds = _pieces(starts, ends, HOUR_S)
    first, count = int(hours.min()), 0
    if record.is_typical:
        first, count = 0, 24 * (366 if np.ptp(record.starts) > 365.5 * DAY_S else 365)
        hours %= count
    hours -= first
    means, cover = _time_weighted(values[rows], hours, seconds, HOUR_S, count)
    patchy = (cover >= _KNOWN_COVER) & (cover < _WHOLE_COVER)
    if quantity.hourly != "mean":
        means[:] = np.nan
        (np.fmin if quantity.hourly == "min" else np.fmax).at(means, hours, values[rows])
        patchy = (cover > 0) & (cover < _WHOLE_COVER)
    for at in record.discarded.values():
        touched = (at - phase_s) // HOUR_S - first
        patchy[touched[(touched >= 0) & (touched < len(patchy))]] = True
    if record.is_register:
        # A total over many hours does not say how it was spread, which matters unless it is small.
        is_spread = ends - starts > 2 * max(record.step_s, HOUR_S)
        patchy[hours[(is_spread & (values > values.mean() / 10))[rows]]] = True
    filled = np.flatnonzero(np.isfinite(means))
    if not len(filled):
        raise InputError(f"{record.label} has readings for no more than a part of any hour.")
    kept = slice(0, count) if record.is_typical else slice(filled[0], filled[-1] + 1)
    first_s = (first + int(kept.start)) * HOUR_S + phase_s
    return HourlyMeans(first_s, means[kept], patchy[kept], {**record.discarded, **impossible})


def means_over(record: Record, starts: Ints, step_s: int) -> Floats:
    """The means over consecutive intervals, with NaN where there are too few readings."""
    first_s, span_s = starts[0], len(starts) * step_s
    begins, ends = (np.clip(at - first_s, 0, span_s) for at in (record.starts, record.ends))
    known = np.isfinite(record.values) & (ends > begins)
    rows, steps, seconds = _pieces(begins[known], ends[known], step_s)
    return _time_weighted(record.values[known][rows], steps, seconds, step_s, len(starts))[0]


def _pieces(starts: Ints, ends: Ints, step_s: int) -> tuple[Ints, Ints, Ints]:
    """Intervals cut at each multiple of a step: every piece's interval, step and seconds."""
    firsts = starts // step_s
    counts = (ends - 1) // step_s - firsts + 1
    if np.all(counts == 1):
        return np.arange(len(starts)), firsts, ends - starts
    rows = np.repeat(np.arange(len(starts)), counts)
    steps = firsts[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    edges_s = steps * step_s
    return rows, steps, np.minimum(ends[rows], edges_s + step_s) - np.maximum(starts[rows], edges_s)


def _time_weighted(
    values: Floats, steps: Ints, seconds: Ints, step_s: int, count: int
) -> tuple[Floats, Floats]:
    """The mean of the pieces in each of at least `count` steps, and the share that they cover."""
    cover = np.bincount(steps, seconds, count) / step_s
    total = np.bincount(steps, seconds / step_s * values, count)
    means = np.divide(total, cover, out=np.full(len(cover), np.nan), where=cover >= _KNOWN_COVER)
    return means, cover


def _possible(record: Record, quantity: Quantity) -> tuple[Floats, dict[str, Ints]]:
    """Clip what is just out of range, and make gaps of the rest unless it is most of the record."""
    values = record.values
    low, high = max(quantity.low, -LARGEST), min(quantity.high, LARGEST)
    if not np.any((values < low) | (values > high)):
        return values, {}
    known, slack = values[np.isfinite(values)], quantity.slack
    if slack is None:
        slack = _SLACK_SHARE * float(np.quantile(np.abs(known), 0.9))
        slack = max(slack, _SLACK_SHARE * float(np.quantile(known, 0.99)))
    wrong = (values < low - slack) | (values > high + slack)
    example = f"{amount(values[wrong.argmax()])} {quantity.unit}"
    if wrong.sum() > np.count_nonzero((known > low + slack) & (known <= high + slack)):
        is_negative = values[wrong.argmax()] < 0 == low
        raise InputError(
            f"{record.label} is mostly impossible as {quantity.name}, with values such as "
            f"{example}. Check the column and its unit"
            f"{', or add scale: -1 if it counts the other way' if is_negative else ''}."
        )
    cause = f"readings such as {example} are impossible"
    return np.where(wrong, np.nan, np.clip(values, low, high)), {cause: record.starts[wrong]}
