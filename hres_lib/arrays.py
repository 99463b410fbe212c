"""Names for the arrays that are passed around, whose last axis is the hour, and runs in them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[np.void]
"""A structured array. Compiled code reads a record's fields by name, and passes it cheaply."""

Columns: TypeAlias = dict[str, Any]
"""Rows of a result table, by column: arrays or lists of one length, or a value for every row.

A column named `hour` holds positions in the horizon, and becomes `time` and `local_time`.
"""


def runs(chosen: Bools) -> tuple[Ints, Ints]:
    """Where each unbroken run of chosen positions begins, and the position after its last."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return edges[::2], edges[1::2]


def latest(chosen: Bools) -> Ints:
    """For each position, the last chosen one up to it, or 0. Indexing by it fills forward."""
    return np.maximum.accumulate(np.arange(len(chosen)) * chosen)
