"""Where a series form yields its timestamped readings: a file, a folder, or a live source."""

import os
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hres_lib.arrays import Bools, Ints
from hres_lib.clock import DAY_S
from hres_lib.inputs.files import Files
from hres_lib.inputs.live.stored import stored_readings
from hres_lib.inputs.series.file_readings import file_readings
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.record import Readings, all_discarded
from hres_lib.inputs.tables.formats import read_table
from hres_lib.inputs.tables.stamps import day_first_in
from hres_lib.inputs.tables.table import NoRowsError, TextTable
from hres_lib.messages import InputError, counted
from hres_lib.site.fields import exports
from hres_lib.site.series import DataSeries, FileSeries, LiveSeries

_SAME_TIME_S = 2
"""Files saved within so long of each other were copied together, so their times say nothing."""


def read_readings(
    spec: DataSeries, quantity: Quantity, timezone: str, files: Files
) -> dict[str, Readings]:
    """A series' readings by meter. Without `sum_over` there is one, with an empty name.

    `timezone` is the site's.
    """
    if isinstance(spec, LiveSeries):
        return stored_readings(spec, quantity, timezone, files)
    assert isinstance(spec, FileSeries)
    if (paths := exports(spec.file)) == [spec.file]:
        return file_readings(_table(spec.file, spec, files), spec, quantity, timezone)
    return _from_folder(paths, spec, quantity, timezone, files)


def spec_key(spec: DataSeries, files: Files) -> tuple[Hashable, str]:
    """What is the same for all sites that read a file in the same way."""
    if isinstance(spec, LiveSeries):
        return spec.feed, spec.model_dump_json(exclude_unset=True)
    assert isinstance(spec, FileSeries)
    path = files.once(("path", spec.file), lambda: os.path.realpath(spec.file))
    return path, spec.model_dump_json(exclude={"file"}, exclude_unset=True)


def _table(path: Path, spec: FileSeries, files: Files) -> TextTable:
    return read_table(path, files, spec.sheet, spec.column)


def _from_folder(
    paths: Sequence[Path], spec: FileSeries, quantity: Quantity, timezone: str, files: Files
) -> dict[str, Readings]:
    """An export without rows, such as one that has just been begun, is passed over."""
    if not paths:
        raise InputError(f"{spec.file} matches no file. A path is relative to the site file.")
    tables, found = {}, {}
    for path in paths:
        with suppress(NoRowsError):
            tables[path] = _table(path, spec, files)
    if spec.day_first is None:
        # One day's export cannot show whether 04/03 is in March, but many together do.
        spec = spec.model_copy(update={"day_first": day_first_in(list(tables.values()), timezone)})
    for path, table in tables.items():
        with suppress(NoRowsError):
            found[path] = file_readings(table, spec, quantity, timezone)
    if not found:
        raise InputError(f"{spec.file} matches {counted(len(paths), 'file')}, but none has rows.")
    ordered = [found[path] for path in _newest_first(found)]
    names = dict.fromkeys(name for meters in ordered for name in meters)
    label = str(spec.file) + (f" ({' + '.join(spec.column)})" if spec.column else "")
    return {name: _joined(label, [m[name] for m in ordered if name in m]) for name in names}


def _newest_first(found: dict[Path, dict[str, Readings]]) -> list[Path]:
    """By when they were saved and then, among files saved together, by their last reading."""
    saved_s = {path: path.stat().st_mtime for path in found}
    paths = sorted(found, key=saved_s.__getitem__)
    batches = np.cumsum(np.diff([saved_s[path] for path in paths], prepend=0) > _SAME_TIME_S)
    ranks = {
        path: (batch, max(meter.instants[-1] for meter in found[path].values()), path)
        for path, batch in zip(paths, batches, strict=True)
    }
    return sorted(paths, key=ranks.__getitem__, reverse=True)


def _joined(label: str, parts: Sequence[Readings]) -> Readings:
    """Exports from the newest to the oldest. An older row stays where no newer one has a value."""
    newest = parts[0]
    rows = []
    for position, part in enumerate(parts):
        is_alike = (part.unit.per_row, part.side) == (newest.unit.per_row, newest.side)
        if part.is_typical or not is_alike:
            raise InputError(
                f"{part.label} cannot be joined to {newest.label}. Exports need dates, the same "
                "side of the interval stamped, and either all power or all energy."
            )
        kept = np.ones(len(part.instants), dtype=np.bool_)
        first, last = part.instants[[0, -1]]
        for newer in parts[:position]:
            if newer.instants[0] - DAY_S < last and newer.instants[-1] + DAY_S > first:
                kept &= ~_covered(part.instants, newer)
        rows.append(kept)
    instants = np.concatenate([part.instants[kept] for part, kept in zip(parts, rows, strict=True)])
    values = np.concatenate([part.values[kept] for part, kept in zip(parts, rows, strict=True)])
    steps_s = np.repeat([_median_step_s(part) for part in parts], [kept.sum() for kept in rows])
    order = np.lexsort((np.isnan(values), instants))
    order = order[np.diff(instants[order], prepend=instants.min() - 1) > 0]
    has_one_step = steps_s.min() <= 1 or steps_s.max() <= 1.5 * steps_s.min()
    return replace(
        newest,
        label=label,
        instants=instants[order],
        values=values[order],
        steps_s=None if has_one_step else steps_s[order],
        unit_is_stated=all(part.unit_is_stated for part in parts),
        discarded=all_discarded(parts),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes))[:3],
        clock=f"{counted(len(parts), 'file')}, {newest.clock}",
    )


def _median_step_s(readings: Readings) -> int:
    return int(np.median(np.diff(readings.instants))) if len(readings.instants) > 1 else 1


def _covered(instants: Ints, readings: Readings) -> Bools:
    """Which instants lie in an interval for which these readings have a value."""
    step_s = _median_step_s(readings)
    known = readings.instants[np.isfinite(readings.values)]
    starts = known - step_s + 1 if readings.side == "end" else known
    begun, ended = (np.searchsorted(at, instants, "right") for at in (starts, starts + step_s))
    return np.asarray(begun > ended)
