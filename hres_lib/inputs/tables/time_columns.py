"""Finding the columns that tell the time, and putting their parts together."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from hres_lib.arrays import Floats, Ints, latest
from hres_lib.clock import DAY_S, HOUR_S
from hres_lib.inputs.tables.cells import Cells
from hres_lib.inputs.tables.headings import (
    calendar_part,
    is_about_time,
    side_in_name,
)
from hres_lib.inputs.tables.metadata import (
    LOCAL,
    StatedZone,
    stated_zone,
    unsettled_zone,
    zone_column,
    zone_in,
)
from hres_lib.inputs.tables.numbers import read_numbers
from hres_lib.inputs.tables.stamps import (
    Stamps,
    day_numbers,
    full_years,
    ordinal_days,
    packed_clock_s,
    read_stamps,
    side_by_midnight,
    stamps_from_numbers,
    with_separators,
)
from hres_lib.inputs.tables.table import TextTable
from hres_lib.inputs.units import words
from hres_lib.inputs.zones import to_instants
from hres_lib.messages import InputError

_SUFFIX = re.compile(r"[-+]\d\d:?\d\d|[AaPp][Mm]|UTC|GMT|[CEW]ES?T|[ECMP][SD]T|BST")


@dataclass(frozen=True, eq=False)
class Timing:
    """The time of each row of a table."""

    stamps: Stamps
    columns: tuple[int, ...]
    """Those that it was read from."""
    zone: StatedZone | None = None
    """Of the stamps without an offset, if the file says."""


@dataclass(frozen=True, eq=False)
class TimeReader:
    """Reads a table's times. `timezone` is that of the stamps that do not give their own."""

    table: TextTable
    timezone: str
    day_first: bool | None
    is_zone_given: bool
    """The site file gives it, so it overrules a zone in the header."""

    def read(self, candidates: Sequence[int], chosen: bool) -> Timing | None:
        """The times in these columns, or None if they have no dates.

        Columns that the site file has `chosen` need no telling name.
        """
        kinds = self.table.kinds
        dated = {n: found for n in candidates if (found := self._dates(n, chosen))}
        numeric = [n for n in candidates if kinds[n] == "number"]
        if not dated and (timing := self._from_parts(numeric, chosen)):
            return timing
        dated = dated or self._numeric_dates(numeric, chosen)
        timed = {n: stamps for n, stamps in dated.items() if np.any(stamps.wall_s % DAY_S > 0)}
        if timed:
            column = self._pick(timed)
            return self._as_named(timed[column], column)
        if not dated:
            return None
        column = self._pick(dated)
        others = [n for n in candidates if n not in dated]
        return self._with_time_of_day(dated[column], column, others, chosen)

    def _dates(self, column: int, chosen: bool) -> Stamps | None:
        table, sample = self.table, self.table.samples[column]
        is_dated = table.kinds[column] in ("stamp", "date")
        is_named = chosen or re.search(r"dat[eua]|fecha|stamp|^time$", words(table.names[column]))
        cells = with_separators(table.text(column), sample) if is_dated or is_named else None
        # Six digits may as well be a time of day.
        is_clock = not is_dated and all(re.fullmatch(r"\d{4}00", cell) for cell in sample)
        if cells is not None and not is_clock:
            return read_stamps(table, cells, self.timezone, self.day_first)
        return self._text(column) if is_dated else None

    def _text(self, column: int) -> Stamps:
        dated = self.table.kinds[column] != "clock"
        cells = self._with_suffix(column)
        return read_stamps(self.table, cells, self.timezone, self.day_first, dated)

    def _with_suffix(self, column: int) -> Cells:
        """A column of times, joined to a following column of zones or of AM and PM."""
        table, cells = self.table, self.table.text(column)
        following = table.samples[column + 1 : column + 2]
        is_suffix = any(following) and all(map(_SUFFIX.fullmatch, following[0][:30]))
        if is_suffix and table.kinds[column] != "date":
            return pc.binary_join_element_wise(cells, table.text(column + 1), " ")
        return cells

    def _numbers(self, column: int) -> Floats:
        return read_numbers(self.table, column, "," if self.table.separator == ";" else ".").values

    def _numeric_dates(self, numeric: Sequence[int], chosen: bool) -> dict[int, Stamps]:
        """Without a telling name, only a first column that ticks steadily is taken for times."""
        found = {}
        for column in numeric:
            is_named = chosen or is_about_time(self.table.names[column])
            if is_named or (column == 0 and len(self.table.names) > 1):
                stamps = stamps_from_numbers(self._numbers(column))
                if stamps and (is_named or _ticks(stamps.wall_s)):
                    found[column] = stamps
        return found

    def _pick(self, options: dict[int, Stamps]) -> int:
        """Of several columns of times: the finest, then one in a known zone, then the start."""
        if len(options) == 1:
            return next(iter(options))
        counts = {n: len(np.unique(stamps.wall_s[:5000])) for n, stamps in options.items()}
        left = [n for n in options if 2 * counts[n] > max(counts.values())]
        offsets = {n: self._fixed_offset_s(options[n], n) for n in left}
        left = [n for n in left if offsets[n] is not None] or left
        sides = {n: side_in_name(self.table.names[n]) for n in left}
        left = [n for n in left if sides[n] == "start"] or [n for n in left if not sides[n]] or left
        instants = [options[n].wall_s - (offsets[n] or 0) for n in left]
        apart = [other - instants[0] for other in instants]
        leads = [np.nanmedian(lead) if np.isfinite(lead).any() else np.inf for lead in apart]
        if max(leads) - min(leads) > HOUR_S:
            raise InputError(
                f"{self.table.label} has different times in {self.table.listed(left)}. "
                "Name the one to use with time_column."
            )
        first = left[int(np.argmin(leads))]
        if max(leads) > min(leads) or (sides[first] != "end" and "end" in sides.values()):
            options[first] = replace(options[first], side="start")
        return first

    def _fixed_offset_s(self, stamps: Stamps, column: int) -> float | None:
        if len(own := stamps.offset_s[np.isfinite(stamps.offset_s)]):
            return float(np.median(own))
        with suppress(InputError):
            stated = self._as_named(stamps, column).zone
            return stated.offset_s if stated and not stated.zone else None
        return None

    def _as_named(self, stamps: Stamps, *columns: int) -> Timing:
        """Add what the file says of the zone, and the columns' names of the side that is marked."""
        table, named = self.table, side_in_name(self.table.names[columns[-1]])
        stamps = replace(stamps, side=stamps.side or (None if named == "start" else named))
        if self.is_zone_given or not np.isnan(stamps.offset_s[np.isfinite(stamps.wall_s)]).any():
            return Timing(stamps, columns)
        name = " ".join(table.names[n] for n in columns)
        is_named = zone_in(name, self.timezone) and not LOCAL.search(name)
        if is_named or (column := zone_column(table)) is None:
            return Timing(stamps, columns, stated_zone(table, columns, self.timezone))
        texts, codes = table.categories(column)
        used = np.unique(codes[np.isfinite(stamps.wall_s)]).tolist()
        zones = {code: zone_in(texts[code], self.timezone) for code in used if texts[code]}
        offsets_s = np.full(len(texts), np.nan)
        for code, zone in zones.items():
            if zone and zone.zone and len(zones) == 1:
                return Timing(stamps, columns, zone)
            if zone is None or zone.offset_s is None:
                raise unsettled_zone(table, repr(texts[code][:60]), self.timezone)
            offsets_s[code] = zone.offset_s
        offset_s = np.where(np.isnan(stamps.offset_s), offsets_s[codes], stamps.offset_s)
        return Timing(replace(stamps, offset_s=offset_s), columns)

    def _with_time_of_day(
        self, dates: Stamps, column: int, others: Sequence[int], chosen: bool
    ) -> Timing:
        table = self.table
        if clocks := {n: self._text(n) for n in others if table.kinds[n] == "clock"}:
            clock = self._pick(clocks)
            days = _carried_down(dates, clocks[clock].wall_s)
            return self._as_named(_over_midnight(days.at(clocks[clock])), column, clock)
        numeric = [n for n in others if table.kinds[n] == "number"]
        parts = {calendar_part(table.names[n]): n for n in reversed(numeric)}
        counter = parts.get("hour", parts.get("period", numeric[0] if chosen and numeric else None))
        if counter is None:
            return self._as_named(dates, column)
        return self._counted(dates, (column,), counter, parts.get("minute"))

    def _from_parts(self, numeric: Sequence[int], chosen: bool) -> Timing | None:
        """A year, with a month and a day or with the day of the year, which may have decimals."""
        parts = {calendar_part(self.table.names[n]): n for n in reversed(numeric)}
        if chosen and "year" not in parts and len(numeric) in (3, 4):
            order = ("ordinal", "hour") if len(numeric) == 3 else ("month", "day", "hour")
            parts = dict(zip(("year", *order), numeric, strict=True))
        has_month = {"month", "day"} <= parts.keys()
        day_column = parts["day"] if has_month else parts.get("ordinal", parts.get("day"))
        if "year" not in parts or day_column is None:
            return None
        columns = (parts["year"], *([parts["month"]] if has_month else []), day_column)
        year, *rest = (_whole(self._numbers(n)) for n in columns)
        year = full_years(year).astype(np.int64)
        wall_s = (day_numbers(year, *rest) if has_month else ordinal_days(year, *rest)) * DAY_S
        if np.isnan(wall_s).all():
            return None
        clock_s = np.round(self._numbers(day_column) % 1 * 1440) * 60
        chosen = chosen and len(numeric) > len(columns)
        others = [
            n for n in (numeric if chosen else range(len(self.table.names))) if n not in columns
        ]
        timing = self._with_time_of_day(Stamps.local(wall_s), day_column, others, chosen)
        if timing.columns == (day_column,):
            timing = replace(timing, stamps=replace(timing.stamps, wall_s=wall_s + clock_s))
        return replace(timing, columns=(*columns[:-1], *timing.columns))

    def _counted(
        self, dates: Stamps, columns: tuple[int, ...], counter: int, minutes: int | None
    ) -> Timing:
        """Dates beside a number: an hour, a share of the day, 1530, or a period from 1."""
        count = self._numbers(counter)
        dates, columns = _carried_down(dates, count), (*columns, counter)
        count = np.where(np.isfinite(dates.wall_s) & (np.abs(count) <= 240_000), count, np.nan)
        known = count[np.isfinite(count)] if np.isfinite(count).any() else np.zeros(1)
        if minutes is not None:
            clock_s, columns = self._hours_and_minutes_s(count, minutes), (*columns, minutes)
        elif 24 < known.max() < 2300 or (known.max() == 24 and not np.any(known % 1)):
            return self._periods(dates, columns, count, known)
        else:
            clock_s = _number_as_clock_s(count, known)
        # A share of the day may have been rounded up to 1.
        side = side_by_midnight(clock_s) if known.max() > 1 else None
        return self._as_named(dates.at(Stamps(clock_s, dates.offset_s, side)), *columns)

    def _hours_and_minutes_s(self, hour: Floats, column: int) -> Floats:
        """Seconds since midnight. Hour 24 with minute 60, as in EPW, ends the day's 24th hour."""
        minute = self._numbers(column).clip(0, 1440)
        clock_s = (hour - np.any((hour == 24) & (minute == 60))) * HOUR_S + minute * 60
        if len(late := np.flatnonzero((hour == 24) & (clock_s > DAY_S))):
            raise self.table.fault(
                late[0],
                f"24:{minute[late[0]]:02.0f} is not a time of day. Number the hours from 0 to 23.",
            )
        return np.asarray(clock_s)

    def _periods(
        self, dates: Stamps, columns: tuple[int, ...], count: Floats, known: Floats
    ) -> Timing:
        """Numbered periods. If a day has more than usual, they run on through a clock change."""
        per_day = min((24, 48, 96, 144, 288, 1440), key=lambda n: abs(n - known.max()))
        if not -per_day / 24 <= known.max() - per_day <= per_day / 24:
            raise InputError(
                f"{self.table.label}: {self.table.names[columns[-1]]!r} runs to {known.max():g}, "
                "which is no number of periods in a day. Name the time with time_column."
            )
        clock_s = (count - min(known.min(), 1)) * DAY_S / per_day
        stamps = dates.at(Stamps(clock_s, dates.offset_s, "start"))
        midnight_s = np.nan_to_num(dates.wall_s, nan=np.nanmax(dates.wall_s)).astype(np.int64)
        offsets = [
            wall - to_instants(wall, self.timezone, mark_ends=False)[0]
            for wall in (midnight_s, midnight_s + DAY_S)
        ]
        changing = offsets[0] != offsets[1]
        if changing.any() and _fill_their_days(clock_s, changing, offsets, DAY_S / per_day):
            stamps = replace(stamps, offset_s=np.where(changing, offsets[0], np.nan))
        return self._as_named(stamps, *columns)


def _number_as_clock_s(number: Floats, known: Floats) -> Floats:
    """Seconds since midnight from a share of the day, 153000, 1530, 15.30 or 15.5."""
    if known.max() <= 1:
        return np.round(number * 1440) * 60
    if known.max() >= 2300:
        return packed_clock_s(number if known.max() >= 230_000 else 100 * number)
    hundredths = np.round(known % 1 * 100)
    if hundredths.max() < 60 and np.any(hundredths % 50):
        return number // 1 * HOUR_S + np.round(number % 1 * 100) * 60
    return number * HOUR_S


def _fill_their_days(clock_s: Floats, changing: Ints, offsets: list[Ints], step_s: float) -> bool:
    """Whether the last period of a day of 23 or 25 hours ends just as that day does."""
    left_s = (DAY_S + offsets[0] - offsets[1] - clock_s - step_s)[changing]
    return bool(np.any(left_s == 0) and not np.any(left_s < 0))


def _whole(numbers: Floats) -> Ints:
    return np.clip(np.nan_to_num(numbers, nan=-1), -1, 9999).astype(np.int64)


def _ticks(wall_s: Floats) -> bool:
    """Whether most of the first steps are within a tenth of one step, of an hour at most."""
    steps = np.abs(np.diff(wall_s[np.isfinite(wall_s)][:500]))
    usual = np.median(steps) if len(steps) else 0
    return bool(0 < usual <= HOUR_S and np.mean(np.abs(steps - usual) <= usual / 10) > 0.8)


def _carried_down(dates: Stamps, clock: Floats) -> Stamps:
    """A date that is written once for each day, as in merged cells, serves the rows below."""
    known = np.isfinite(dates.wall_s)
    if 2 * known.sum() > np.isfinite(clock).sum():
        return dates
    return replace(dates, wall_s=dates.wall_s[latest(known)])


def _over_midnight(stamps: Stamps) -> Stamps:
    """`00:00` after `23:45` of the same date is that day's end, if every day ends in this way."""
    wall_s = stamps.wall_s
    midnights = np.flatnonzero(wall_s % DAY_S == 0)
    if not len(midnights) or midnights[0] == 0:
        return stamps
    behind_s = wall_s[midnights - 1] - wall_s[midnights]
    if not np.all((behind_s >= DAY_S - HOUR_S) & (behind_s < DAY_S)):
        return stamps
    return replace(stamps, wall_s=np.where(wall_s % DAY_S == 0, wall_s + DAY_S, wall_s), side="end")
