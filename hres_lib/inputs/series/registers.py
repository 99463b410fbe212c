"""Meter registers: totals that rise, and now and then slip, stall, reset or are replaced."""

import re

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints, latest, runs
from hres_lib.clock import HOUR_S
from hres_lib.inputs.series.record import Readings, Record
from hres_lib.messages import InputError, Note

_MAX_RESET_SHARE = 0.15
_MAX_SLIP_SHARE = 0.4
"""Of the rows. A column with more falls, or more slips to explain them, is no register."""
_STRAY_FALLS, _STRAY_FALLS_IF_HIGH = 0.002, 0.03
"""Of the rows. A column that falls no more often seems to be a register."""
_HIGH_TOTAL = 50
"""A column that begins at so many times its usual rise has been counting for long."""
_LONGEST_SLIP_ROWS = 500
_JUMP = 8
"""A rise this many times as fast as the upper quartile may be the start or the end of a slip."""
_LEAP = 100
"""A rise this many times as fast as nearly all others is a new meter, and not energy."""
_DAILY_NAME = re.compile(r"\([^/\\]*(?:daily|today|day|total|yield|cumul|tages)[^/\\]*$")


def from_register(readings: Readings, step_s: int) -> Record:
    """The mean rates between a register's readings.

    Slipped readings are left out, and so are those of a stall after which the register caught up.
    The energy across either is kept. A reset is a gap, unless it comes every day.
    """
    known = np.isfinite(readings.values)
    instants, totals = readings.instants[known], readings.values[known]
    if len(totals) < 2:
        raise InputError(f"{readings.label} has fewer than two readings, which a register needs.")
    discarded, asleep = dict(readings.discarded), _zeros_between(totals)
    dropped, instants, totals = instants[asleep], instants[~asleep], totals[~asleep]
    falls, slipped = np.count_nonzero(np.diff(totals) < 0), _slips(instants, totals)
    falls_left = np.count_nonzero(np.diff(totals[~slipped]) < 0)
    is_erratic = falls > 2 + _MAX_RESET_SHARE * len(totals)
    if is_erratic and (slipped.mean() > _MAX_SLIP_SHARE or falls_left > 2 + len(totals) / 100):
        raise InputError(
            f"{readings.label} falls {falls:,} times in {len(totals):,} rows, so it is not a "
            "register. Take out cumulative, or check the column."
        )
    discarded["the register slipped and came back"] = np.union1d(dropped, instants[slipped])
    instants, totals = instants[~slipped], totals[~slipped]
    stalled = _stalls(instants, totals)
    discarded["the register stood still and then caught up"] = instants[stalled]
    instants, totals = instants[~stalled], totals[~stalled]
    rates, is_estimated = _rates(instants, totals, step_s)
    discarded["the register was reset"] = instants[:-1][np.isnan(rates)]
    note = Note(
        f"{readings.label} starts again each day, so the energy of each day's last interval is "
        "not in the file. It was taken as the mean of its neighbours."
    )
    return Record(
        readings.label,
        instants[:-1],
        step_s,
        rates,
        lengths_s=np.diff(instants),
        discarded=discarded,
        notes=(note,) if is_estimated and step_s > 300 else (),
        is_register=True,
    )


def refuse_register(readings: Readings) -> None:
    """Raise an error if values that were not declared a register's behave like one's."""
    is_energy, known = readings.unit.per_row, np.isfinite(readings.values)
    instants, values = readings.instants[known], readings.values[known]
    rises = np.diff(values)
    if (readings.unit_is_stated and not is_energy) or len(rises) < 23 or np.mean(rises > 0) < 0.25:
        return
    resets = _daily_resets(instants, values)
    falling, rising = np.mean((rises < 0) & ~resets), rises[rises > 0]
    is_ramp = np.allclose(rises[~resets], rises[0])
    if resets.any():
        is_named = bool(_DAILY_NAME.search(readings.label.lower()))
        is_register = falling <= _STRAY_FALLS and (is_named or (is_energy and not is_ramp))
    else:
        is_high = np.median(values[:9]) > _HIGH_TOTAL * np.median(rising)
        is_high &= falling <= _STRAY_FALLS_IF_HIGH
        is_long = len(rises) > 100 and not is_ramp and falling <= _STRAY_FALLS
        is_register = (is_energy or not is_ramp) and (is_long or is_high)
    if is_register:
        raise InputError(
            f"{readings.label} only ever rises{' within a day' * bool(resets.any())}, as a meter's "
            "register does. Add cumulative: true if it is one, or cumulative: false if not."
        )


def _rises_per_h(instants: Ints, totals: Floats, quantile: float) -> tuple[Floats, float]:
    """The rate of rise between readings, and a quantile of the rates that are above 0."""
    rates = np.diff(totals) * HOUR_S / np.diff(instants)
    rising = rates[rates > 0]
    return rates, float(np.quantile(rising, quantile, method="lower")) if len(rising) else np.inf


def _daily_resets(instants: Ints, totals: Floats) -> Bools:
    """Which intervals hold a fall to near 0, about a day from another or from a start near 0."""
    falls = np.flatnonzero((totals[1:] <= totals[:-1] / 4) & (totals[:-1] > 0))
    falls = falls[totals[np.minimum(falls + 2, len(totals) - 1)] < totals[falls]]
    apart = np.abs(np.diff(instants[falls + 1]) / HOUR_S - 24) <= 4
    resets = np.zeros(len(totals) - 1, dtype=np.bool_)
    resets[falls[:-1][apart]] = resets[falls[1:][apart]] = True
    if len(falls) == 1 and instants[falls[0]] - instants[0] < 28 * HOUR_S:
        resets[falls] = totals[0] <= totals[falls] / 4
    return resets


def _zeros_between(totals: Floats) -> Bools:
    """The zeros after which it carries on where it left off, as when an inverter sleeps."""
    is_zero = totals == 0
    before, after = totals[latest(~is_zero)], totals[::-1][latest(~is_zero[::-1])][::-1]
    asleep = is_zero & (after >= before) & (before > (after - before) * 2)
    return np.asarray(is_zero if 2 * asleep.sum() > is_zero.sum() else asleep)


def _slips(instants: Ints, totals: Floats) -> Bools:
    """The readings between a jump away from the register's course and a jump back to it."""
    rates, usual = _rises_per_h(instants, totals, 0.75)
    fastest = _JUMP * min(usual, 3 * _rises_per_h(instants, totals, 0.5)[1])
    resets = _daily_resets(instants, totals)
    jumps = np.flatnonzero(((rates < 0) | (rates > fastest)) & ~resets)
    falls = np.append(0, np.cumsum(rates < 0))
    slipped = np.zeros(len(totals), dtype=np.bool_)
    for position, last in enumerate(jumps.tolist()):
        if slipped[last]:
            continue
        back = jumps[position + 1 : position + _LONGEST_SLIP_ROWS] + 1
        across = (totals[back] - totals[last]) * HOUR_S / (instants[back] - instants[last])
        fits = (across >= 0) & (across <= fastest) & (falls[back] > falls[last])
        if fits.any() and (back := back[fits.argmax()]) - last <= _LONGEST_SLIP_ROWS:
            slipped[last + 1 : back] = True
        elif rates[last] < 0 and last and totals[last + 1] >= totals[last - 1] > 0:
            slipped[last] = not slipped[last - 1]
        elif rates[last] < 0 and last + 2 < len(totals) and totals[last + 2] >= totals[last]:
            slipped[last + 1] = True
    return slipped


def _stalls(instants: Ints, totals: Floats) -> Bools:
    """The repeated readings before a rise too fast for one interval, but usual over them all."""
    rates, fast = _rises_per_h(instants, totals, 0.9)
    first, last = runs(rates == 0)
    first, last = first[last < len(rates)], last[last < len(rates)]
    across = (totals[last + 1] - totals[first]) * HOUR_S / (instants[last + 1] - instants[first])
    stalled = np.zeros(len(totals), dtype=np.bool_)
    caught_up = (rates[last] > 2 * fast) & (across <= 1.5 * fast)
    # A load that is off at times, and then runs hard, does this as a matter of course.
    if np.count_nonzero(caught_up) <= 2 or np.mean(rates == 0) < 0.25:
        for begin, end in zip(first[caught_up], last[caught_up], strict=True):
            stalled[begin + 1 : end + 1] = True
    return stalled


def _rates(instants: Ints, totals: Floats, step_s: int) -> tuple[Floats, bool]:
    """The rates, with NaN at a reset, and whether any across a daily reset had to be estimated."""
    rates, fast = _rises_per_h(instants, totals, 0.9)
    lengths_s = np.diff(instants)
    # A leap is also large beside the total, which a rare burst on an idle meter is not.
    is_large = np.diff(totals) > rates[rates > 0].sum() * lengths_s / HOUR_S / 2
    rates = np.where((rates < 0) | ((rates > _LEAP * fast) & is_large), np.nan, rates)
    daily = np.flatnonzero(_daily_resets(instants, totals))
    before, after = rates.take(daily - 1, mode="clip"), rates.take(daily + 1, mode="clip")
    since_reset = totals[daily + 1] * HOUR_S / lengths_s[daily]
    is_whole = (since_reset >= np.fmin(before, after) / 2) | (lengths_s[daily] > 2 * step_s)
    between = (np.fmin(before, after) + np.fmax(before, after)) / 2
    rates[daily] = np.where(is_whole, since_reset, between)
    return rates, not is_whole.all()
