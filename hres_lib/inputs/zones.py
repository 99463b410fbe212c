"""Turning local clock readings into instants and back, for whole columns at once."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hres_lib.arrays import Bools, Ints
from hres_lib.clock import DAY_S, HOUR_S

ANY_YEAR = 2025
"""For a zone's present rules, where the data has no year."""

_YEAR_S = 365 * DAY_S
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ABBREVIATIONS = {
    -8: "PST",
    -7: "PDT MST",
    -6: "MDT",
    -5: "EST CDT",
    -4: "EDT",
    0: "Z UTC GMT WET",
    1: "BST CET MEZ WAT WEST",
    2: "CAT CEST EET MESZ SAST",
    3: "EAT EEST",
    9: "JST",
    10: "AEST",
}
"""By hours ahead of UTC."""
ALL_YEAR = ("WAT", "CAT", "SAST", "EAT", "JST")
"""Those whose regions have no summer time."""


class Transition(NamedTuple):
    """A change of the clocks: its instant, and the offsets from UTC on either side."""

    at_s: int
    before_s: int
    after_s: int


def local_time(instant_s: int, timezone: str) -> datetime:
    """An instant on a zone's clock."""
    return (_EPOCH + timedelta(seconds=int(instant_s))).astimezone(ZoneInfo(timezone))


def written(instant_s: int, timezone: str) -> str:
    """An instant as a message shows it."""
    return f"{local_time(instant_s, timezone):%Y-%m-%d %H:%M}"


def offset_s(instant_s: int, timezone: str) -> int:
    """How far a zone's clock is ahead of UTC."""
    return int((local_time(instant_s, timezone).utcoffset() or timedelta()).total_seconds())


@lru_cache(maxsize=1024)
def zone_offsets_s(year: int, timezone: str) -> frozenset[int]:
    """A zone's offsets in January and July, which differ if it has daylight saving time."""
    return frozenset(offset_s(_middle_s(year, month), timezone) for month in (1, 7))


def standard_offset_s(year: int, timezone: str) -> int:
    """The offset without daylight saving."""
    return min(zone_offsets_s(year, timezone))


def offset_name(offset_s: float) -> str:
    """A fixed clock as a message shows it, such as UTC, UTC-5 or UTC+5:30."""
    hours, minutes = divmod(abs(int(offset_s)) // 60, 60)
    name = f"UTC{'-' if offset_s < 0 else '+'}{hours}:{minutes:02d}"
    return name.removesuffix(":00").removesuffix("+0")


def abbreviation_offset_s(abbreviation: str, year: int, timezone: str) -> int | None:
    """What `CST` or `CEST` stands for: first as this zone uses it, then as most do."""
    for month in (1, 7):
        if local_time(_middle_s(year, month), timezone).tzname() == abbreviation.upper():
            return offset_s(_middle_s(year, month), timezone)
    known = (h for h, names in _ABBREVIATIONS.items() if abbreviation.upper() in names.split())
    return next((hours * HOUR_S for hours in known), None)


def _middle_s(year: int, month: int) -> int:
    return int(datetime(year, month, 15, tzinfo=UTC).timestamp())


def to_wall(instants: Ints, timezone: str) -> Ints:
    """What the clock shows at these instants, as seconds since it showed 1970."""
    changes, offsets = _offsets(instants, timezone)
    return instants + offsets[np.searchsorted([c.at_s for c in changes], instants, side="right")]


def to_instants(wall: Ints, timezone: str, mark_ends: bool) -> tuple[Ints, Bools]:
    """The instants of clock readings in the order written, and which the clock never showed.

    Where an hour comes twice, a reading's first appearance is the earlier one. An interval that
    ends just as the clocks change may be stamped by the old clock or the new.
    """
    changes, offsets = _offsets(wall, timezone)
    turns = [change.at_s + max(change.before_s, change.after_s) for change in changes]
    instants = wall - offsets[np.searchsorted(turns, wall, side="right")]
    skipped = np.zeros(len(wall), dtype=np.bool_)
    for at_s, before_s, after_s in changes:
        low, high = at_s + min(before_s, after_s), at_s + max(before_s, after_s)
        rows = np.flatnonzero((wall >= low) & (wall <= high))
        inside = rows[wall[rows] < high]
        if after_s > before_s:
            by_old_clock = mark_ends and not np.any(wall[rows] == high)
            skipped[inside] = (wall[inside] > low) | (not by_old_clock)
            continue
        instants[inside[_second_time(wall[inside])]] += before_s - after_s
        if mark_ends and len(last := rows[wall[rows] == high]) > np.sum(wall[rows] == low):
            instants[last[: len(last) // 2]] = at_s
    return instants, skipped


def _second_time(wall: Ints) -> Bools:
    """Which readings of a repeated hour belong to its second passing."""
    back = np.flatnonzero(np.diff(wall) < 0)
    if len(back) == 1:
        return np.arange(len(wall)) > int(back[0])
    second = np.zeros(len(wall), dtype=np.bool_)
    for reading in np.unique(wall):
        rows = np.flatnonzero(wall == reading)
        second[rows[(len(rows) + 1) // 2 :]] = True
    return second


def _offsets(seconds: Ints, timezone: str) -> tuple[list[Transition], Ints]:
    """The changes around these times, and the offsets before, between and after them."""
    first, last = (int(seconds.min()) - DAY_S) // _YEAR_S, (int(seconds.max()) + DAY_S) // _YEAR_S
    changes = [change for year in range(first, last + 1) for change in _changes(year, timezone)]
    offsets = [offset_s(first * _YEAR_S, timezone), *(change.after_s for change in changes)]
    return changes, np.array(offsets, dtype=np.int64)


@lru_cache(maxsize=8192)
def _changes(years_since_1970: int, timezone: str) -> tuple[Transition, ...]:
    """A year's changes, from the offsets that pandas gives for every quarter of an hour."""
    first_s = years_since_1970 * _YEAR_S
    instants = np.arange(first_s, first_s + _YEAR_S + 1, 900)
    local = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz="UTC").tz_convert(timezone)
    offsets = (local.tz_localize(None).to_numpy().astype(np.int64) - instants).tolist()
    rows = np.flatnonzero(np.diff(offsets)).tolist()
    return tuple(Transition(int(instants[n + 1]), offsets[n], offsets[n + 1]) for n in rows)


def is_weekend(days_since_1970: Ints) -> Bools:
    """Which days are Saturdays and Sundays."""
    return (days_since_1970 + 3) % 7 >= 5
