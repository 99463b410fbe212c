"""How long each row lasts, in files with gaps, a wandering clock or a change of step."""

import numpy as np

from hres_lib.arrays import Ints
from hres_lib.clock import HOUR_S
from hres_lib.messages import counted

_STEPS_S = np.array([1, 5, 10, 15, 30, 60, 120, 180, 300, 360, 600, 720, 900, 1200, 1800, HOUR_S])
_SETTLED_ROWS = 12
"""So many equal steps in a row are the file's step at that time, and not a run of gaps."""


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


def spoken(seconds: float) -> str:
    """A length of time as a message shows it."""
    for unit, size_s in (("day", 24 * HOUR_S), ("hour", HOUR_S), ("minute", 60)):
        if seconds >= size_s and (seconds % size_s == 0 or seconds > 3 * size_s):
            return counted(round(seconds / size_s), unit)
    return counted(round(seconds), "second")
