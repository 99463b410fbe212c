"""What a log of the grid says of its outages: which recur, and the odds of the others.

A log holds a limit for each hour: 0 in an outage, and NaN where it is not known. The odds are those
of a two-state Markov chain: that a grid which is up fails for the next hour, and that one which is
out returns.
"""

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints

LOG_DAYS = 90
_PERIODS_H = (24, 168)
_REPEATS = (1, 2, 3)
_JUDGED_HOURS = 28 * 24
_FALSE_ALARM_WEIGHT = 3
"""A pattern is believed if it came true this many times as often as it did not."""
_LEAST_SCORE = 6
_NEIGHBOURS = np.array([1, 2, 3, 2, 1]) / 3
"""How much each hour of the day learns from those around it."""
_PRIOR_EVENTS = 8
"""An hour's odds are drawn towards those of all hours, as if by this many events."""
_STATED_HOURS = 14 * 24
"""Beside a log, the odds that a site file states count for as much as this much of it."""


def recurring(log: Floats, ahead: int = 0) -> Bools:
    """The hours of the log, and so many after it, in which the hours before foretell an outage.

    A pattern is an outage at the same hour on the last one, two or three days or weeks. The one
    that foretold the last four weeks best is used, if any did far better than chance.
    """
    out = log == 0
    best, best_score = np.zeros(len(log) + ahead, dtype=np.bool_), _LEAST_SCORE - 1
    hours = np.arange(len(best))
    for period in _PERIODS_H:
        before = hours - period * (1 + np.maximum(hours - len(log), 0) // period)
        foretold = np.ones(len(best), dtype=np.bool_)
        for _ in _REPEATS:
            foretold = foretold & (before >= 0) & out[np.maximum(before, 0)]
            came = log[foretold[: len(log)] & (hours[: len(log)] >= len(log) - _JUDGED_HOURS)]
            score = np.count_nonzero(came == 0) - _FALSE_ALARM_WEIGHT * np.count_nonzero(came > 0)
            if score > best_score:
                best, best_score = foretold, int(score)
            before = before - period
    return best


def stated_chances(per_day: float, mean_hours: float) -> Floats:
    """The odds that give these figures. Outages of under an hour count by the time they take."""
    returns, out_share = 1 / max(mean_hours, 1), per_day * mean_hours / 24
    return np.array([min(returns * out_share / (1 - out_share), 1), returns])


def learnt_chances(log: Floats, clock_hour: Ints, stated: Floats | None) -> Floats | None:
    """The odds of unplanned outages, shaped (hour of the clock, 2), or None if there is no risk.

    Each hour is pooled with its neighbours, and shrunk towards the rate over all of them.
    """
    # Read backwards, a pattern gives away its first outages too.
    usable = ~(np.isnan(log) | recurring(log) | recurring(log[::-1])[::-1])
    pairs, out = usable[:-1] & usable[1:], log == 0
    chances = np.empty((24, 2))
    for was_out in (False, True):
        exposed = pairs & (out[:-1] == was_out)
        hours, changes = (
            np.bincount(clock_hour[:-1][chosen], minlength=24)
            for chosen in (exposed, exposed & (out[1:] != was_out))
        )
        if stated is not None:
            prior_hours = _STATED_HOURS * stated[int(not was_out)] / stated.sum()
            prior_changes = prior_hours * stated[int(was_out)]
        else:  # An outage that has not ended yet will end all the same.
            prior_hours, prior_changes = 1.0, 0.5 * was_out
        overall = (changes.sum() + prior_changes) / (hours.sum() + prior_hours)
        if not overall:
            return None
        hours, changes = (
            np.convolve(np.tile(n, 3), _NEIGHBOURS, "same")[24:48] for n in (hours, changes)
        )
        chances[:, int(was_out)] = (changes + _PRIOR_EVENTS) / (hours + _PRIOR_EVENTS / overall)
    return chances
