"""Names for the arrays that the planners pass around. The last axis is always the hour."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

Columns: TypeAlias = dict[str, Any]
"""Rows of a result table, by column: arrays or lists of one length, or a value for every row.

A column named `hour` holds positions in the horizon, and becomes `time` and `local_time`.
"""
