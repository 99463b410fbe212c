"""The readings in one table: its rows filtered, parsed, and put in order of time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import DAY_S, HOUR_S
from hres_lib.inputs.series.mixed_rows import (
    by_meter,
    clash_error,
    filtered,
    refuse_mixed_sources,
    unkept_tariffs,
)
from hres_lib.inputs.series.quantities import STATE_OF_CHARGE, Quantity
from hres_lib.inputs.series.record import Readings
from hres_lib.inputs.series.typical_year import since_new_year_s, typical_year
from hres_lib.inputs.series.values import ValueColumns, named_columns, read_values, value_column
from hres_lib.inputs.tables.headings import side_in_name
from hres_lib.inputs.tables.metadata import StatedZone, stated_side, stated_zone, unsettled_zone
from hres_lib.inputs.tables.reshaping import one_row_per_interval, with_date
from hres_lib.inputs.tables.table import TextTable
from hres_lib.inputs.tables.time_columns import TimeReader, Timing
from hres_lib.inputs.zones import ANY_YEAR, local_time, offset_name, standard_offset_s, to_instants
from hres_lib.messages import InputError, Note
from hres_lib.site.series import DataSeries

_MAX_UNTIMED_SHARE = 0.1
"""Of the rows. More with a value but no time show a way of writing times that is not known."""
_MAX_CLASHING_SHARE = 0.05
"""Of the times. More with two values show that the table holds several series."""
_GENERIC_YEARS = (1990, 2059)
"""The dates that PVsyst gives to a year that is no particular one."""


def file_readings(
    whole: TextTable, spec: DataSeries, quantity: Quantity, timezone: str
) -> dict[str, Readings]:
    """A table's readings, by their cell in the column `sum_over`. `timezone` is the site's."""
    table = with_date(one_row_per_interval(filtered(whole, spec), spec.column))
    named = named_columns(table, spec.column, quantity)
    timing = _timing(table, spec, named, spec.timezone or timezone)
    columns = named or [value_column(table, spec, timing.columns if timing else ())]
    parsed = read_values(table, columns, spec, quantity)
    names = " + ".join(table.names[n] for n in columns)
    label = f"{table.label} ({names})" if len(table.names) > 1 else table.label
    if timing is None:
        return {"": _undated(label, table, parsed, spec, timezone)}
    dated = _DatedTable(label, table, parsed, timing, spec, spec.timezone or timezone)
    rows = dated.timed_rows()
    refuse_mixed_sources(label, table, rows, parsed, spec)
    meters = {name: dated.readings(own, quantity) for name, own in by_meter(table, rows, spec)}
    notes = tuple(unkept_tariffs(whole, spec))
    return {name: replace(meter, notes=meter.notes + notes) for name, meter in meters.items()}


def _timing(table: TextTable, spec: DataSeries, values: list[int], zone: str) -> Timing | None:
    chosen = [table.position(name) for name in spec.time_column]
    candidates = chosen or [n for n in range(len(table.names)) if n not in values]
    reader = TimeReader(table, zone, spec.day_first, bool(spec.timezone))
    timing = reader.read(candidates, bool(chosen))
    if chosen and timing is None and table.kinds[chosen[0]] != "number":
        raise InputError(
            f"{table.label} has no dates in {table.listed(chosen)}. Name the columns of the date "
            "and the time, with dates written as 2027-03-01 or 01/03/2027."
        )
    return timing


def _undated(
    label: str, table: TextTable, parsed: ValueColumns, spec: DataSeries, timezone: str
) -> Readings:
    values, step_s = typical_year(label, table, parsed)
    if spec.cumulative or spec.sum_over:
        needs = "a register's readings need" if spec.cumulative else "sum_over needs"
        raise InputError(f"{label} has no dates, which {needs}.")
    instants = step_s * np.arange(len(values))
    readings = Readings(label, instants, values, parsed.unit, parsed.unit_is_stated, "start")
    stated = None if spec.timezone else stated_zone(table, (), timezone)
    return _as_typical(readings, spec, "no dates", stated)


def _as_typical(
    readings: Readings, spec: DataSeries, why: str, stated: StatedZone | None
) -> Readings:
    zone, offset_s = stated or StatedZone(spec.timezone)
    if offset_s is None and zone:
        offset_s = standard_offset_s(ANY_YEAR, zone)
    clock = "the site's standard time (assumed)" if offset_s is None else offset_name(offset_s)
    return replace(readings, is_typical=True, utc_offset_s=offset_s, clock=f"{why}, in {clock}")


@dataclass(frozen=True, eq=False)
class _DatedTable:
    """A table whose columns of times and of values have been found."""

    label: str
    table: TextTable
    parsed: ValueColumns
    timing: Timing
    spec: DataSeries
    timezone: str
    """As the site file gives it, for this series or else for the site."""

    def timed_rows(self) -> Ints:
        """The rows with a time. Notes, totals and a footer of settings have none."""
        table, parsed, columns = self.table, self.parsed, self.timing.columns
        timed = np.isfinite(self.timing.stamps.wall_s)
        lost = np.flatnonzero(~timed & np.isfinite(parsed.numbers) & ~parsed.blank)
        # Figures below the last time are totals or settings, unless they begin like a time.
        below = lost[lost > len(timed) - 1 - timed[::-1].argmax()]
        if not any(re.search(r"\d\D+\d", table.cell(row, columns[0])) for row in below[:3]):
            lost = lost[: len(lost) - len(below)]
        if not timed.any() or len(lost) > 10 + _MAX_UNTIMED_SHARE * timed.sum():
            row = lost[0] if len(lost) else 0
            written = " ".join(table.cell(row, column) for column in columns)
            raise table.fault(
                row,
                f"{written!r} cannot be read as a time, like {len(lost):,} rows in all. "
                "Write times as 2027-03-01 14:30, or name their columns with time_column.",
            )
        parsed.refuse_garbled(table, timed)
        return np.flatnonzero(timed)

    def readings(self, rows: Ints, quantity: Quantity) -> Readings:
        """Those of one meter's rows."""
        table, parsed, stamps = self.table, self.parsed, self.timing.stamps
        wall = stamps.wall_s[rows].astype(np.int64)
        is_newest_first = 2 * np.count_nonzero(np.diff(wall) < 0) > np.count_nonzero(np.diff(wall))
        if is_newest_first:
            rows, wall = rows[::-1], wall[::-1]
        side, offset_s = self._side(), stamps.offset_s[rows]
        if is_generic := self._is_generic_year(wall):
            instants, skipped, zone = since_new_year_s(wall), np.zeros(len(rows), np.bool_), ""
            side = side or ("middle" if np.all(wall % HOUR_S == HOUR_S / 2) else None)
        else:
            instants, skipped, zone = self._instants(wall, offset_s, side == "end")
        order = np.flatnonzero(~skipped)
        if not len(order):
            raise InputError(f"{self.label} has no time that exists in {zone}. Add its timezone.")
        order = order[np.argsort(instants[order], kind="stable")]
        rejected = instants[order][parsed.rejected[rows[order]]]
        instants, values, clashes = self._one_per_instant(rows[order], instants[order], quantity)
        names = " ".join(table.names[n] for n in self.timing.columns)
        parts = [f"time in {table.listed(self.timing.columns)}", stamps.form, f"zone {zone}"]
        readings = Readings(
            self.label,
            instants,
            values,
            parsed.unit,
            parsed.unit_is_stated,
            side,
            on_change="changed" in names.lower(),
            discarded={
                "rows for the same time disagree": clashes,
                "the logger wrote an error code or a flag": rejected,
            },
            notes=(*self._unreal_times(rows[skipped], zone), *self._seems_end_stamped(wall, side)),
            clock=", ".join(filter(None, parts)),
        )
        if not is_generic:
            return readings
        stated = self.timing.zone
        if np.isfinite(offset_s).all():
            stated = StatedZone(offset_s=int(offset_s.min()))
        return _as_typical(readings, self.spec, "a generic year", stated)

    def _side(self) -> str | None:
        """With both ends of each interval in the file, the site file has nothing to settle."""
        written, name = self.timing.stamps.side, self.table.names[self.timing.columns[-1]]
        if written == "start":
            return written
        return self.spec.stamp or written or side_in_name(name) or stated_side(self.table)

    def _is_generic_year(self, wall: Ints) -> bool:
        """Whether the year is PVsyst's, or is one year's days taken from many, as in a TMY."""
        span_days, year = np.ptp(wall) / DAY_S, local_time(wall[len(wall) // 2], "UTC").year
        if span_days > 2 * 365:
            days = wall[np.diff(wall // DAY_S, prepend=0) != 0] // DAY_S
            return len(days) < 380 and len(np.unique(since_new_year_s(days * DAY_S))) >= 365
        is_whole = span_days > 364 or "pvsyst" in " ".join(self.table.preamble).lower()
        return bool(year in _GENERIC_YEARS and span_days <= 365 and is_whole)

    def _instants(self, wall: Ints, offset_s: Floats, marks_ends: bool) -> tuple[Ints, Bools, str]:
        """Seconds since 1970 UTC, which stamps the clock never showed, and the zone in words."""
        stated = self.timing.zone or StatedZone(self.timezone)
        local, skipped = np.isnan(offset_s), np.zeros(len(wall), dtype=np.bool_)
        instants = wall - np.nan_to_num(offset_s, nan=stated.offset_s or 0).astype(np.int64)
        if local.any() and stated.zone:
            by_zone, unreal = to_instants(wall[local], stated.zone, marks_ends)
            if stated.offset_s is None or self._changes_clock(instants[local], by_zone, unreal):
                instants[local], skipped[local] = by_zone, unreal
                is_assumed = not (self.timing.zone or self.spec.timezone)
                return instants, skipped, stated.zone + " (assumed)" * is_assumed
        offsets_s = wall - instants
        shown = "as each stamp says" if np.ptp(offsets_s) else offset_name(offsets_s[0])
        return instants, skipped, shown

    def _changes_clock(self, by_offset: Ints, by_zone: Ints, unreal: Bools) -> bool:
        """Whether a file marked `EST` keeps summer time, as its rows at a clock change show."""
        if unreal.any() or np.array_equal(by_offset, by_zone):
            return False
        if not np.ptp(by_offset - by_zone):
            names = self.table.listed(self.timing.columns)
            raise unsettled_zone(self.table, f"{names} by another season's clock", self.timezone)
        turn = np.flatnonzero(np.diff(by_offset - by_zone))
        step_s = np.median(np.diff(by_offset))
        jumps = [np.abs(np.diff(times)[turn] - step_s).sum() for times in (by_zone, by_offset)]
        return bool(jumps[0] < jumps[1])

    def _one_per_instant(
        self, rows: Ints, instants: Ints, quantity: Quantity
    ) -> tuple[Ints, Floats, Ints]:
        """The distinct instants, their values, and those made gaps as their rows disagree."""
        values = self.parsed.numbers[rows]
        firsts = np.flatnonzero(np.diff(instants, prepend=instants[0] - 1))
        if len(firsts) == len(instants):
            return instants, values, instants[:0]
        distinct, known = instants[firsts], np.isfinite(values)
        if quantity is STATE_OF_CHARGE:
            latest = np.maximum.reduceat(np.where(known, np.arange(len(rows)), -1), firsts)
            return distinct, np.where(latest < 0, np.nan, values[latest]), instants[:0]
        low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
        clashing = high - low > 1e-6 * np.abs(high)
        # Rows of zeros agree whatever they are of, so they do not count in the file's favour.
        if clashing.sum() > max(1, _MAX_CLASHING_SHARE * np.count_nonzero(np.nan_to_num(high))):
            raise clash_error(self.label, self.table, self.parsed, rows, instants, clashing)
        return distinct, np.where(clashing, np.nan, high), distinct[clashing]

    def _seems_end_stamped(self, wall: Ints, side: str | None) -> Iterator[Note]:
        has_zone = self.timing.zone or self.spec.timezone or self.timing.stamps.has_offsets
        is_open = not (side or has_zone or self.spec.cumulative) and len(wall) >= 24
        if is_open and wall[-1] % DAY_S == 0 and wall[0] % DAY_S == wall[1] - wall[0] >= 300:
            yield Note(
                f"{self.table.label} begins a step after midnight and ends at midnight, as if its "
                "stamps marked each interval's end. They were read as its start. Add stamp: end "
                "or stamp: start."
            )

    def _unreal_times(self, rows: Ints, zone: str) -> tuple[Note, ...]:
        rows = rows[np.nan_to_num(self.parsed.numbers[rows]) != 0]
        return tuple(
            Note(
                f"{self.table.label}, line {self.table.lines[row]}: this time does not exist in "
                f"{zone.split()[0]}, where the clocks went forward, and was left out. If the "
                "file's clock ignores summer time, its summer hours are one out: add its "
                "timezone, such as UTC or Etc/GMT-1 for UTC+1."
            )
            for row in rows[:1]
        )
