"""Meter registers: totals that rise, and now and then drop out, reset or are replaced."""

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import HOUR_S

_LONGEST_DROPOUT_ROWS = 500
_LEAP = 100
"""A rise this many times as fast as nearly all others is a new meter, and not energy."""


def register_rates(instants: Ints, totals: Floats) -> tuple[Ints, Ints, Floats]:
    """The starts, lengths and mean rates an hour between readings. A reset gives NaN."""
    sound = _sound(totals)
    instants, totals = instants[sound], totals[sound]
    lengths_s = np.diff(instants)
    rates = np.diff(totals) * HOUR_S / lengths_s
    rising = rates[rates > 0]
    fastest = _LEAP * np.quantile(rising, 0.9, method="lower") if len(rising) else np.inf
    # A leap is also large beside the total, which a rare burst on an idle meter is not.
    leaps = (rates > fastest) & (np.diff(totals) > rising.sum() * lengths_s / HOUR_S / 2)
    return instants[:-1], lengths_s, np.where((rates < 0) | leaps, np.nan, rates)


def _sound(totals: Floats) -> Bools:
    """Leave out a lone high reading, and low ones after which the old total comes back."""
    sound = np.ones(len(totals), dtype=np.bool_)
    for last in np.flatnonzero(np.diff(totals) < 0).tolist():
        if not sound[last]:
            continue
        if last and totals[last + 1] >= totals[last - 1] > 0 and sound[last - 1]:
            sound[last] = False
            continue
        after = totals[last + 1 : last + 1 + _LONGEST_DROPOUT_ROWS]
        back = int(np.argmax(after >= totals[last]))
        if back and after[back - 1] - after[0] <= (totals[last] - after[0]) / 10:
            sound[last + 1 : last + 1 + back] = False
    return sound


def looks_like_register(values: Floats, is_energy: bool) -> bool:
    """Whether values only ever rise, for longer or from higher up than a load would."""
    rises = np.diff(values)
    if len(rises) < 23 or np.mean(rises < 0) > 0.002 or np.mean(rises > 0) < 0.25:
        return False
    is_ramp = np.allclose(rises, rises[0])
    is_high = values[0] > 50 * np.median(rises[rises > 0])
    return bool((is_energy or not is_ramp) and (is_high or (len(rises) > 100 and not is_ramp)))
