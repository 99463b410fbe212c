"""Values that depend on the date: `by_day`, `by_month` and `by_date`, which nest."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Any, Generic, TypeVar

T = TypeVar("T")

FORMS = ("by_day", "by_month", "by_date")
DEFAULT = "default"
"""The group of the days that no other names."""

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_YEARS = range(1900, 3000)


@dataclass(frozen=True)
class Calendar(Generic[T]):
    """A value for each group of weekdays, months or dates. Every day is in one group."""

    form: str
    groups: Mapping[str, "T | Calendar[T]"]
    spans: Sequence[tuple[int, int, str]]
    """The first and last weekday, month or ordinal date of each part of a group, and the group."""

    @classmethod
    def of(cls, form: str, groups: Mapping[str, Any]) -> "Calendar[T]":
        """From groups as they are written. A `ValueError` ends a sentence that names the key."""
        parts = [(part, group) for group in groups if group != DEFAULT for part in group.split(",")]
        names = {"by_day": _DAYS, "by_month": _MONTHS}.get(form)
        if names is None:
            spans = sorted((*_dates(part), group) for part, group in parts)
            absent = ["the other dates"]
        else:
            spans = sorted((n, n, group) for part, group in parts for n in _range(part, names))
            given = {first for first, _, _ in spans}
            absent = [name.title() for n, name in enumerate(names) if n not in given]
        for (_, last, _), (first, _, _) in pairwise(spans):
            if first <= last:
                twice = names[first].title() if names else date.fromordinal(first)
                raise ValueError(f"gives {twice} in two groups.")
        if absent and DEFAULT not in groups:
            raise ValueError(f"leaves out {', '.join(absent)}. Add a group, or one named default.")
        return cls(form, groups, spans)

    def group_on(self, day: date) -> str:
        """The group that a day is in."""
        at = (day.weekday(), day.month - 1, day.toordinal())[FORMS.index(self.form)]
        return next((group for first, last, group in self.spans if first <= at <= last), DEFAULT)


def on(value: T | Calendar[T], day: date) -> T:
    """What a value is on one day."""
    while isinstance(value, Calendar):
        value = value.groups[value.group_on(day)]
    return value


def leaves(value: T | Calendar[T]) -> Iterator[T]:
    """All that a value is on any day."""
    return (part for part in _parts(value) if not isinstance(part, Calendar))


def sample_days(*values: Any) -> Iterator[date]:
    """Enough days to meet every way in which these values come together.

    They are each weekday of each month, between each two dates at which a `by_date` changes.
    """
    calendars = [part for value in values for part in _parts(value) if isinstance(part, Calendar)]
    if not calendars:
        yield date.min
        return
    spans = [span for one in calendars if one.form == "by_date" for span in one.spans]
    changes = sorted({at for first, last, _ in spans for at in (first, last + 1)})
    for first, end in pairwise([date.min.toordinal(), *changes, date.max.toordinal()]):
        days = (date.fromordinal(first) + timedelta(n) for n in range(min(end - first, 372)))
        yield from {(day.month, day.weekday()): day for day in days}.values()


def occasion(day: date, *values: Any) -> str:
    """The groups that a day is in, for a message: ` on sat-sun`, or nothing without a calendar."""
    groups = []
    for value in values:
        while isinstance(value, Calendar):
            groups.append(value.group_on(day))
            value = value.groups[groups[-1]]
    named = dict.fromkeys(group for group in groups if group != DEFAULT)
    return f" on {' and '.join(named)}" if named else ""


def _parts(value: Any) -> Iterator[Any]:
    yield value
    for group in value.groups.values() if isinstance(value, Calendar) else ():
        yield from _parts(group)


def _range(written: str, names: Sequence[str]) -> list[int]:
    """The positions of `mon-fri` or `10-4` in the week or the year, which wrap round."""
    ends = [_position(word, names) for word in re.split("[-\u2013]", written, maxsplit=1)]
    return [(ends[0] + step) % len(names) for step in range((ends[-1] - ends[0]) % len(names) + 1)]


def _position(word: str, names: Sequence[str]) -> int:
    word = word.strip().lower()
    if names is _MONTHS and word.isdecimal() and 1 <= int(word) <= len(names):
        return int(word) - 1
    for position, name in enumerate(names):
        if len(word) >= 3 and name.startswith(word):
            return position
    example = "5-9 or oct-apr" if names is _MONTHS else "mon-fri or sun"
    raise ValueError(f"has the group {word!r}, but groups are written as {example}.")


def _dates(written: str) -> tuple[int, int]:
    """The ordinals of the first and the last day of a date or a range."""
    try:
        ends = [date.fromisoformat(end.strip()) for end in written.split("..", maxsplit=1)]
    except ValueError:
        ends = []
    if not ends or any(end.year not in _YEARS for end in ends):
        raise ValueError(
            f"has the group {written.strip()!r}, but groups are real dates, written as 2027-06-07 "
            "or 2027-06-07..2027-06-09, and default."
        )
    if ends[-1] < ends[0]:
        raise ValueError(f"has the group {written.strip()!r}, which ends before it begins.")
    return ends[0].toordinal(), ends[-1].toordinal()
