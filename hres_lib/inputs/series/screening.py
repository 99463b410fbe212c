"""Screening a record of power for false readings: spikes, blackouts and a logger that is stuck.

A reading is judged against the site's own habits at that hour and on that day of the week, so a
mill that runs each morning is no spike, and a closed Sunday is no blackout.
"""

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from hres_lib.arrays import Bools, Floats, Ints, latest, runs
from hres_lib.clock import DAY_S, HOUR_S, Horizon
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.record import Record
from hres_lib.inputs.units import POWER
from hres_lib.inputs.zones import is_weekend, to_wall
from hres_lib.messages import amount

_HABIT_WEEKS = 4
_SCREENED_DAYS = 120
"""Enough for a forecast's history, and for the weeks by which that is judged."""
_DARK_SHARE = 0.2
"""Of the usual day's lowest reading above 0. Up to this, the site had no supply."""
_IDLE_SHARE = 0.3
"""A load that is off at some hour on this share of its days is off by habit."""
_PART_SHARE = 0.6
"""Of the day before's. A reading beside a blackout that is lower holds a part of it."""
_DAYLIGHT_HOURS = (6, 21)
_STUCK_HOURS = 6

_LONGEST_SPIKE_S = 2 * HOUR_S
_GAP_RATIO = 1.5
"""Between one sorted value and the next. Such a gap parts the ordinary readings from the rest."""
_RARE_PEAKS = ((4, 0.25), (6, 0.5))
"""Peaks so many times the ordinary are rare if they come on at most this share of the days."""
_FAR_RATIO = 15
"""A peak so many times the ordinary is false even if it is frequent, or in a day that is given."""
_CERTAIN_RATIO = 30
"""The same, even in a record of under five days."""
_RECURRING_SHARE = 0.6
"""Of the days or the weeks. Peaks at the same hour on so many are the site's own."""

_WILD_RATIO, _WILD_ALONE_RATIO = 20, 60
"""Of the median, for a reading beyond the plant, and for a rare one where no plant is known."""
_PLANT_MARGIN = 5
"""No lasting load is so many times its plant's rating."""
_ERROR_CODE_DIGITS = np.array(
    [3.2767, 3.2768, 6.5535, 6.5536, 2.147483647, 4.294967295, 9.999, 9.9999]
)
"""Of the largest numbers that loggers can hold, which they write for a failed reading."""

Use: TypeAlias = Literal["forecast", "given", "replay"]
"""What the readings serve as. A rare peak that the plant could supply is left out of a forecast,
but stands in a day that the file gives. A replay of what was served keeps its blackouts too."""


def screened(record: Record, quantity: Quantity, timezone: str, use: Use = "forecast") -> Record:
    """The record with gaps for its false readings, which `discarded` lists by cause. Cached."""
    if not _is_screened(record, quantity):
        return record
    key = "screened", quantity, timezone, use
    return record.derived(key, lambda: _screened(record, *key[1:])) or record


def screened_until(record: Record, quantity: Quantity, horizon: Horizon) -> Record:
    """The weeks before a horizon, screened without sight of any later reading."""
    if not _is_screened(record, quantity):
        return record
    key = "before", quantity, horizon.timezone, int(horizon.starts[0])
    return record.derived(key, lambda: _screened_until(record, *key[1:])) or record


def _screened_until(
    record: Record, quantity: Quantity, timezone: str, until_s: int
) -> Record | None:
    end = int(np.searchsorted(record.starts, until_s))
    known = np.flatnonzero(np.isfinite(record.values[:end]))
    if len(known) < 12:
        return None
    last_s, first = record.starts[known[-1]], 0
    if until_s - last_s < 7 * _HABIT_WEEKS * DAY_S:
        first = int(np.searchsorted(record.starts, last_s - _SCREENED_DAYS * DAY_S))
    past = replace(
        record,
        starts=record.starts[first:end],
        values=record.values[first:end],
        lengths_s=None if record.lengths_s is None else record.lengths_s[first:end],
    )
    return _screened(past, quantity, timezone, "forecast") or past


def _is_screened(record: Record, quantity: Quantity) -> bool:
    is_power = quantity.units is POWER and quantity.seasonality != "stepped"
    return is_power and bool(record.screens) and not record.is_typical


def is_judgement(cause: str) -> bool:
    """Whether a text holds a cause that screening gave, which a site file can overrule."""
    return any(word in cause for word in ("spikes", "blackout", "stuck"))


def _screened(record: Record, quantity: Quantity, timezone: str, use: Use) -> Record | None:
    """None if nothing is false, so that a record's cache never refers to the record itself."""
    known = np.isfinite(record.values)
    starts, values = record.starts[known], record.values[known]
    if not np.any(values > 0):
        return None
    hours = to_wall(starts, timezone) // HOUR_S
    found = {}
    if (spikes := _spikes(values, hours, record.step_s, quantity.plant_kw, use)).any():
        found[f"readings such as {amount(values[spikes].max())} kW are spikes"] = spikes
    if use != "replay" and "blackouts" in record.screens and quantity.seasonality == "weekly":
        dark = "the register stood still" if record.is_register else "the load fell to nothing"
        found[f"{dark}, as in a blackout"] = _blackouts(
            values, hours, record.step_s, record.is_register
        )
        if record.lengths_s is None:
            found["the logger was stuck at one value"] = _stuck(values, record.step_s)
    false = np.any(list(found.values()), axis=0) if found else np.zeros(1, np.bool_)
    if not false.any() or false.all():
        return None
    cleaned = record.values.copy()
    cleaned[np.flatnonzero(known)[false]] = np.nan
    causes = {cause: starts[rows] for cause, rows in found.items()}
    return replace(record, values=cleaned, discarded={**record.discarded, **causes})


def _own_runs(chosen: Bools) -> tuple[Ints, Ints]:
    """For each chosen position, where its unbroken run begins and how long that is."""
    first, end = runs(chosen)
    return np.repeat(first, end - first), np.repeat(end - first, end - first)


def _spikes(values: Floats, hours: Ints, step_s: int, plant_kw: float, use: Use) -> Bools:
    """Gross errors, and brief readings that stand apart from all ordinary ones.

    `values` are in kW, and `hours` count the local clock's hours from 1970 to each. The ordinary
    readings are those that last, and all above them up to a gap in the sorted values. A brief
    reading above that gap is false if the plant could not supply it. Otherwise it must keep to no
    hour of the day, and be rare, or far too high, or a power of ten times its neighbours.
    """
    days = hours // 24 - hours.min() // 24
    false = _gross_errors(values, days, plant_kw)
    sound = np.where(false, 0, values)
    upper = np.sort(sound[sound > 0])[(np.count_nonzero(sound > 0) - 1) // 2 :]
    if np.all(upper[1:] <= _GAP_RATIO * upper[:-1]):
        return false
    median, width = upper[0], max(3, _LONGEST_SPIKE_S // step_s + 1)
    lasting = pd.Series(sound).rolling(width).min().max()
    ordinary = max(median, min(lasting, _PLANT_MARGIN * plant_kw))
    high = np.append(ordinary, upper[upper > ordinary])
    for ceiling in high[:-1][high[1:] > _GAP_RATIO * high[:-1]]:
        rows = np.flatnonzero(values > ceiling)
        ratio = np.median(values[rows]) / ceiling
        around = np.interp(rows, np.flatnonzero(values <= ceiling), values[values <= ceiling])
        decades = np.median(np.log10(values[rows] / np.maximum(around, 1e-3 * median)))
        lost_its_point = ratio >= 2 and decades > 0.5 and abs(decades - round(decades)) < 0.05
        share = len(np.unique(days[rows])) / max(days.max() + 1, 8)
        is_rare = any(ratio >= least and share <= most for least, most in _RARE_PEAKS)
        beyond_plant = values[rows] > max(plant_kw, 4 * ceiling)
        is_far = ratio >= _FAR_RATIO if plant_kw == np.inf else beyond_plant.mean() > 0.5
        # Beside a flat load, as in a file that someone has typed, ten times as much may be meant.
        if use != "forecast" and ratio < _FAR_RATIO and not (lost_its_point and ceiling > median):
            continue
        false[rows] |= beyond_plant
        if (lost_its_point or is_far or is_rare) and (ratio >= _CERTAIN_RATIO or days.max() >= 4):
            false[rows] |= ~_keep_to_an_hour(hours[rows], days.max() + 1)
    return false


def _gross_errors(values: Floats, days: Ints, plant_kw: float) -> Bools:
    """Readings that are false however long they last: error codes, and those in another unit."""
    positive = values > 0
    within = positive & (values <= plant_kw)
    level = np.median(values[within if 5 * within.sum() > positive.sum() else positive])
    if not (wild := values > _WILD_RATIO * level).any():
        return np.asarray(wild)
    digits = values[wild] / 10 ** np.floor(np.log10(values[wild]))
    is_code = np.zeros(len(values), dtype=np.bool_)
    is_code[wild] = np.abs(digits[:, None] - _ERROR_CODE_DIGITS).min(axis=1) < 1e-6
    if plant_kw < np.inf:
        return np.asarray(is_code | (wild & (values > _PLANT_MARGIN * plant_kw)))
    high = values > _WILD_ALONE_RATIO * level
    is_rare = len(np.unique(days[high])) <= 2 < days.max()
    return np.asarray(is_code | (high & is_rare) | _in_watts(values, level))


def _in_watts(values: Floats, level: float) -> Bools:
    """Readings whose level is about a thousand times the usual one, and varies as a load does."""
    high = values > 300 * level
    if not high.any():
        return high
    median = np.median(values[high])
    return high & bool(500 < median / level < 2000 and np.ptp(values[high]) > median / 2)


def _keep_to_an_hour(hours: Ints, days: int) -> Bools:
    """Which of some events recur within an hour of the same time, on most days or most weeks."""
    timed, exact = np.zeros(len(hours), dtype=np.bool_), np.unique(hours)
    near = np.unique([exact - 1, exact, exact + 1])
    for period, least in ((24, 3), (168, 2)):
        often = max(least, _RECURRING_SHARE * 24 * days / period)
        at, around = (
            np.bincount(h % period, minlength=period)[hours % period] for h in (exact, near)
        )
        timed |= (at >= often) | ((around >= often) & (around > 2 * len(near) / period))
    # Among many events some coincide by chance.
    return timed & bool(timed.mean() >= 0.5)


def _blackouts(values: Floats, hours: Ints, step_s: int, is_register: bool) -> Bools:
    """Readings at or near 0, at times when the weeks before had a load.

    Near 0 is against the rolling median of the days' lowest readings. Whether such a reading is a
    habit is judged on a grid shaped (day, hour), and again for whole days.
    """
    slots = hours - hours.min() // 24 * 24
    days, first_day = slots // 24, hours.min() // 24
    lowest = np.full(days.max() + 1, np.nan)
    np.fmin.at(lowest, days, np.where(values > 0, values, np.nan))
    if values.min() > _DARK_SHARE * np.nanmax(lowest):
        return np.zeros(len(values), dtype=np.bool_)
    usual = pd.Series(lowest).dropna().rolling(7 * _HABIT_WEEKS, min_periods=1).median()
    floor = usual.reindex(range(len(lowest))).ffill().shift(fill_value=0).fillna(0).to_numpy()
    dark = values <= _DARK_SHARE * floor[days]
    if not dark.any():
        return np.asarray(dark)
    # Habits are judged with a margin, or one that lies at the threshold would seem erratic.
    dim = values <= 2 * _DARK_SHARE * floor[days]
    if is_register and np.isclose(values, np.nanmin(lowest)).mean() > 0.05:
        # A register that counts whole kWh often stands still for a reading or two.
        dim[dim] = _own_runs(dim)[1] * step_s > 3 * HOUR_S
        dark &= dim
    size = 24 * len(lowest)
    seen, unlit = (np.bincount(slots, rows, size).reshape(-1, 24) for rows in (None, dim))
    by_hour = _unusual(unlit > 0, seen > 0, first_day).ravel()[slots]
    rows, unlit_rows = seen.sum(axis=1, keepdims=True), unlit.sum(axis=1, keepdims=True)
    is_whole = rows * step_s >= DAY_S / 2
    by_day = _unusual(is_whole & (unlit_rows == rows), is_whole, first_day).ravel()[days]
    is_open = (unlit_rows < rows).ravel()
    shares = unlit[is_open].sum(axis=0) / np.maximum(seen[is_open].sum(axis=0), 1)
    # Load shedding comes at any hour, often. So do a pump's rests, but its load has no shape.
    at_any_hour = np.all((shares > 0.1) & (shares < 0.65))
    if at_any_hour and np.std(values[~dim]) > np.mean(values[~dim]) / 4:
        by_hour = by_hour | is_open[days]
    false = dark & ((by_hour & ~_behind_solar(values, dark, slots)) | by_day)
    # The supply fails and returns within an interval, whose mean is then too low as well.
    padded = np.pad(false, 1)
    beside = np.flatnonzero((padded[:-2] | padded[2:]) & ~dark)
    before = np.searchsorted(slots, slots[beside] - 24).clip(max=len(values) - 1)
    false[beside] = values[beside] < _PART_SHARE * values[before]
    return np.asarray(false)


def _behind_solar(values: Floats, dark: Bools, slots: Ints) -> Bools:
    """The dark readings that are a meter's import falling to nothing under its own panels.

    Their spell lies in daylight, and earlier days had faint readings by day but seldom by night.
    """
    (days, hour), (dawn, dusk) = np.divmod(slots, 24), _DAYLIGHT_HOURS
    daytime = (hour >= dawn) & (hour < dusk)
    faint = dark & (values > 0)
    faint_days, faint_nights = (
        np.cumsum(np.bincount(days[faint & chosen] + 1, minlength=days.max() + 2) > 0)[days]
        for chosen in (daytime, ~daytime)
    )
    first, count = _own_runs(dark)
    nights = np.append(0, np.cumsum(~daytime))
    in_daylight = dark.copy()
    in_daylight[dark] = nights[first + count] == nights[first]
    return np.asarray(in_daylight & (faint_days >= 2) & (faint_days > 3 * faint_nights))


def _stuck(values: Floats, step_s: int) -> Bools:
    """Repeats of one value above 0 for hours, in a load that never otherwise rests."""
    repeats = np.append(False, (np.diff(values) == 0) & (values[1:] > 0))
    first, count = _own_runs(repeats)
    run_hours = (count + 1) * step_s / HOUR_S
    longest_before = np.append(0, np.maximum.accumulate(run_hours))[np.searchsorted(first, first)]
    is_new = (first * step_s >= 3 * DAY_S) & (longest_before < np.minimum(run_hours / 3 + 0.1, 4))
    if (is_stuck := (run_hours >= _STUCK_HOURS) & is_new).any():
        # A closed day may well be flat, but at less than the load of the days before.
        is_stuck &= values[first] > np.quantile(values[: first[is_stuck][0] - 1], 0.05)
    repeats[np.flatnonzero(repeats)] = is_stuck
    return repeats


def _unusual(off: Bools, seen: Bools, first_day: int) -> Bools:
    """Which times off, shaped (day, time of day), are not the habit of the four weeks before.

    A spell is judged by the weeks before it began, so that a long one never becomes a habit. It is
    a habit if that weekday was mostly off at that time, or off in the last two weeks, or if the
    other weekdays often were. With no such weekday to go by, only the record's last spell counts.
    """
    width, span = off.shape[1], 7 * _HABIT_WEEKS
    # A spell goes on through times without a reading.
    inside = off.ravel()[latest(seen.ravel())]
    begun, length = _own_runs(inside)
    day, time = np.divmod(np.flatnonzero(inside), width)
    evidence = seen.copy()
    evidence[day, time] &= length < 7 * width
    # For each time in a spell, the same time before the spell, shaped (time, week, weekday).
    weeks_seen, weeks_off = (
        sliding_window_view(np.pad(grid, ((span, 0), (0, 0))), span, axis=0)[
            begun // width, time
        ].reshape(-1, _HABIT_WEEKS, 7)
        for grid in (evidence, off & evidence)
    )
    count, offs = weeks_seen.sum(axis=1), weeks_off.sum(axis=1)
    regular = (2 * offs > count) | weeks_off[:, -2:].all(axis=1)
    own = np.arange(len(day)), (day - begun // width) % 7
    often = (offs * ~regular).sum(axis=1) >= _IDLE_SHARE * (count * ~regular).sum(axis=1)
    is_last = begun + length > np.flatnonzero(seen.ravel()).max(initial=0)
    days_seen = count.sum(axis=1)
    # A site's first weekend may be a closure, if the spell begins by 06:00.
    may_rest = is_weekend(first_day + day) & (days_seen >= 5) & (begun <= (day + 0.25) * width)
    can_tell = (count[own] > 0) | (is_last & (days_seen >= (1 if width > 1 else 3)) & ~may_rest)
    unusual = np.zeros(off.shape, dtype=np.bool_)
    is_mostly_off = 2 * regular.sum(axis=1) > (count > 0).sum(axis=1)
    unusual[day, time] = can_tell & ~(regular[own] | often | is_mostly_off)
    return unusual & off
