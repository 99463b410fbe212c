"""Files with a row for each day and a column for each time of day."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hres_lib.inputs.tables.cells import kind_of
from hres_lib.inputs.tables.table import TextTable, matching

_PERIOD = re.compile(r"(?i)(?:h|he|hh|hr|hour|p|period)?[ _]?(\d\d?)")


def one_row_per_interval(table: TextTable, wanted: Sequence[str]) -> TextTable:
    """Stack such a table's columns under `time` and `value`. Any other is returned as it is."""
    if len(table.names) < 25 or any(matching(name, table.names) for name in wanted):
        return table
    times = {n: name for n, name in enumerate(table.names) if kind_of(name) == "clock"}
    times = times or {
        n: found[1] for n, name in enumerate(table.names) if (found := _PERIOD.fullmatch(name))
    }
    if len(times) < 24 or "date" not in table.kinds:
        return table
    rows = np.repeat(np.arange(len(table)), len(times))
    slots = np.tile(np.arange(len(times)), len(table))
    values = pa.concat_arrays([table.columns[n] for n in times]).take(slots * len(table) + rows)
    kept = [n for n, kind in enumerate(table.kinds) if n not in times and kind != "number"]
    return replace(
        table,
        names=(*(table.names[n] for n in kept), "time", "value"),
        columns=(
            *(table.columns[n].take(rows) for n in kept),
            pa.array(list(times.values())).take(slots),
            values,
        ),
        lines=table.lines[rows],
    )
