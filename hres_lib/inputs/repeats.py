"""Rows that share a time."""

from collections.abc import Collection

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.inputs.headings import names_a_source
from hres_lib.inputs.notation import TIMES
from hres_lib.inputs.readings import Readings
from hres_lib.messages import InputError

_MAX_CLASHING_SHARE = 0.05


def one_per_instant(readings: Readings, instants: Ints) -> tuple[Ints, Floats, Ints]:
    """The distinct instants, their values, and those made gaps because their rows disagree."""
    values = readings.values
    firsts = np.flatnonzero(np.diff(instants, prepend=instants[0] - 1))
    if len(firsts) == len(instants):
        return instants, values, instants[:0]
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    clashing = high - low > 1e-6 * np.abs(high)
    # Rows of zeros agree whatever they are of, so they do not count in the file's favour.
    if clashing.sum() > max(1, _MAX_CLASHING_SHARE * np.count_nonzero(np.nan_to_num(high))):
        same = np.flatnonzero(instants == instants[firsts[clashing.argmax()]])
        pair = same[[np.nanargmin(values[same]), np.nanargmax(values[same])]]
        raise _clash(readings, np.sort(readings.rows[pair]), int(clashing.sum()))
    return instants[firsts], np.where(clashing, np.nan, high), instants[firsts[clashing]]


def refuse_mixed_sources(readings: Readings, filtered: Collection[str]) -> None:
    """Two sensors that log at different moments never clash, yet are not one series."""
    table = readings.table
    for column in set(range(len(table.names))) - {table.position(name) for name in filtered}:
        if column in readings.source.columns or not names_a_source(table.names[column]):
            continue
        sources = table.text(column).take(readings.rows).dictionary_encode()
        turns = np.count_nonzero(np.diff(sources.indices.to_numpy()))
        names = [name for name in sources.dictionary.to_pylist()[:12] if name]
        if len(names) > 1 and turns > 2 * len(sources.dictionary):
            raise InputError(
                f"{readings.label} mixes the rows of {', '.join(names)}. Keep one, as in "
                f"where: {{{table.names[column]}: [{names[0]}]}}."
            )


def _clash(readings: Readings, rows: Ints, count: int) -> InputError:
    table, (first, second) = readings.table, rows
    telling = [
        n
        for n, kind in enumerate(table.kinds)
        if kind not in TIMES
        and n not in readings.source.columns
        and table.cell(first, n) != table.cell(second, n)
        and 2 * len(set(table.samples[n])) <= len(table.samples[n])
    ]
    if telling:
        column = min(telling, key=lambda n: table.kinds[n] != "text")
        way_out = (
            f"They differ in {table.names[column]!r}, so keep one kind, as in "
            f"where: {{{table.names[column]}: [{table.cell(first, column)}]}}."
        )
    elif second - first > 1:
        way_out = "If it holds several blocks for the same hours, save the one you need on its own."
    else:
        way_out = "If the time of day is in another column, name both with time_column."
    return InputError(
        f"{readings.label}: lines {table.lines[first]} and {table.lines[second]} give different "
        f"values for the same time, and {count:,} times are repeated in this way. {way_out}"
    )
