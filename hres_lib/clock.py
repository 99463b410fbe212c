"""The hours that a plan covers, on the site's own clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints, runs
from hres_lib.calendars import Calendar, on

HOUR_S = 3600
DAY_S = 24 * HOUR_S


@dataclass(frozen=True, eq=False)
class Horizon:
    """Consecutive hours, starting on `day`. A day has 23, 24 or 25 of them."""

    day: date
    timezone: str
    starts: Ints
    """The start of each hour, in seconds since 1970 UTC."""
    clock_hour: Ints
    """What the local clock shows then, 0 to 23."""
    day_index: Ints
    """0 on `day`, 1 on the day after, and so on."""

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, hours: slice | Ints) -> "Horizon":
        """Some of the hours, as a horizon whose `day` is that of the first of them."""
        index = self.day_index[hours]
        skipped = int(index[0]) if len(index) else 0
        return Horizon(
            self.day + timedelta(skipped),
            self.timezone,
            self.starts[hours],
            self.clock_hour[hours],
            index - skipped,
        )

    @cached_property
    def day_hours(self) -> int:
        """How many of the hours fall on `day`. The rest are the look-ahead."""
        return int(np.count_nonzero(self.day_index == 0))

    @property
    def dates(self) -> list[date]:
        """The calendar days touched, in the order of `day_index`."""
        return [self.day + timedelta(n) for n in range(int(self.day_index[-1]) + 1)]

    @property
    def days(self) -> list[slice]:
        """The hours of each of the `dates`."""
        ends = np.bincount(self.day_index).cumsum().tolist()
        return [slice(first, end) for first, end in pairwise([0, *ends])]

    @cached_property
    def local_starts(self) -> Ints:
        """What the local clock shows at the start of each hour, in seconds since 1970."""
        return _local_starts(self.starts.tobytes(), self.timezone)

    @property
    def month_left_h(self) -> Floats:
        """The hours from the start of each to the end of its calendar month."""
        firsts = [(day.replace(day=1) + timedelta(31)).replace(day=1) for day in self.dates]
        ends = np.array([midnight_s(first, self.timezone) for first in firsts])
        return np.asarray((ends[self.day_index] - self.starts) / HOUR_S)

    def within(self, clock_hours: Sequence[int] | Calendar[tuple[int, ...]]) -> Bools:
        """Which hours start at one of these hours of the local clock."""
        if isinstance(clock_hours, Calendar):
            by_day: list[tuple[int, ...]] = [on(clock_hours, day) for day in self.dates]
            return self.within_each(by_day)
        wanted = np.zeros(24, dtype=np.bool_)
        wanted[list(clock_hours)] = True
        return wanted[self.clock_hour]

    def within_each(self, clock_hours: Sequence[Sequence[int]]) -> Bools:
        """The same, with other hours for each of the `dates`."""
        wanted = np.zeros((len(clock_hours), 24), dtype=np.bool_)
        for day, hours in enumerate(clock_hours):
            wanted[day, list(hours)] = True
        return wanted[self.day_index, self.clock_hour]

    def local_time(self, hour: int) -> datetime:
        """The start of the hour at this position."""
        return datetime.fromtimestamp(int(self.starts[hour]), ZoneInfo(self.timezone))

    def describe(self, chosen: Bools) -> str:
        """Some hours of one day as clock ranges, such as `06:00-09:00, 18:00-24:00`."""
        return ", ".join(
            f"{self.clock_hour[first]:02d}:00-{self.clock_hour[end - 1] + 1:02d}:00"
            for first, end in zip(*runs(chosen), strict=True)
        )


@lru_cache(maxsize=512)
def day_horizon(day: date, timezone: str, lookahead_hours: int = 0) -> Horizon:
    """A local day and the hours after it."""
    days = period_horizon(day, day + timedelta(-(-lookahead_hours // 23)), timezone)
    return days[: days.day_hours + lookahead_hours]


def period_horizon(first: date, last: date, timezone: str) -> Horizon:
    """Every hour of the local days from `first` to `last`, both included."""
    days = [_day(day, timezone) for day in each_day(first, last)]
    return Horizon(
        first,
        timezone,
        np.concatenate([starts for starts, _ in days]),
        np.concatenate([clock_hour for _, clock_hour in days]),
        np.repeat(np.arange(len(days)), [len(starts) for starts, _ in days]),
    )


def each_day(first: date, last: date) -> list[date]:
    """The days from `first` to `last`, both included."""
    return [first + timedelta(n) for n in range((last - first).days + 1)]


def midnight_s(day: date, timezone: str) -> int:
    """The first instant of a local day, which is 01:00 where the clocks skip midnight."""
    return int(datetime.combine(day, time(), ZoneInfo(timezone)).timestamp())


@lru_cache(maxsize=8192)
def _day(day: date, timezone: str) -> tuple[Ints, Ints]:
    first, end = midnight_s(day, timezone), midnight_s(day + timedelta(1), timezone)
    starts = first + HOUR_S * np.arange(round((end - first) / HOUR_S), dtype=np.int64)
    zone = ZoneInfo(timezone)
    clock_hour = [datetime.fromtimestamp(start, zone).hour for start in starts.tolist()]
    return starts, np.array(clock_hour, dtype=np.int64)


@lru_cache(maxsize=256)
def _local_starts(starts: bytes, timezone: str) -> Ints:
    instants, zone = np.frombuffer(starts, np.int64), ZoneInfo(timezone)
    offsets = [
        datetime.fromtimestamp(s, zone).utcoffset() or timedelta() for s in instants.tolist()
    ]
    return instants + np.array([offset.total_seconds() for offset in offsets], np.int64)
