"""A time series in its three stages: timestamped `Readings`, a `Record` of intervals, `Hourly`."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal, cast

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.inputs.files import Made
from hres_lib.inputs.units import Unit
from hres_lib.messages import Note

_MOST_DERIVED = 8


class Origin(IntEnum):
    """Where an hour's value came from. A sum of several takes the highest."""

    GIVEN = 0
    """Written in the site file."""
    MEASURED = 1
    FORECAST = 2
    TYPICAL_YEAR = 3
    SAMPLE = 4
    FILLED = 5


@dataclass(frozen=True, eq=False)
class Readings:
    """Timestamped values from any source: a file, a folder of them, a database or a device."""

    label: str
    """The source and the column, for messages."""
    instants: Ints
    """Distinct and in order, in seconds since 1970 UTC or, in a typical year, since 1 January."""
    values: Floats
    """In the quantity's unit or, if `unit.per_row`, that times an hour. NaN is a gap."""
    unit: Unit
    """As the source gives it."""
    unit_is_stated: bool = True
    side: str | None = None
    """The `start`, `middle` or `end` of its interval that a stamp marks, if that is known."""
    on_change: bool = False
    """The source says that it has a row only when the value changes."""
    steps_s: Ints | None = None
    """The step at each reading, where exports with different steps were joined."""
    is_typical: bool = False
    utc_offset_s: int | None = None
    """This and the next two are as in a `Record`."""
    discarded: Mapping[str, Ints] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    clock: str = ""
    """The time columns and the zone as they were understood, for `hres check`."""


@dataclass(frozen=True, eq=False)
class Record:
    """Means over intervals that do not overlap, in order of time. NaN or no row is a gap."""

    label: str
    """The file and the column, for messages."""
    starts: Ints
    """The start of each interval, in seconds since 1970 UTC.

    In a typical year: seconds since 1 January 00:00 on the year's own fixed clock.
    """
    step_s: int
    values: Floats
    origin: Origin = Origin.MEASURED
    """`TYPICAL_YEAR` and `SAMPLE` serve any year."""
    utc_offset_s: int | None = None
    """Of a typical year's clock. None means the site's own standard time."""
    lengths_s: Ints | None = None
    """Of each interval, if they are not all `step_s` long."""
    discarded: Mapping[str, Ints] = field(default_factory=dict)
    """The starts of the intervals whose readings were set aside, by the cause in a few words."""
    notes: tuple[Note, ...] = ()
    """Warnings about the file, which go with every horizon that uses it."""
    interpretation: str = ""
    """The unit, the time columns and the zone as they were understood, for `hres check`."""
    is_register: bool = False
    """Its values are rates between a register's readings, so a long interval hides the hours."""
    screens: frozenset[str] = frozenset({"spikes", "blackouts"})
    """The kinds of false reading to look for."""
    known_ahead: bool = False
    """A backtest's plans may see its future."""
    forecast: "Record | None" = None
    """The forecasts that were made of it."""
    _derived: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def derived(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """What `make` gives, from a small cache that forgets the least recently used key."""
        made = self._derived.pop(key) if key in self._derived else make()
        self._derived[key] = made
        if len(self._derived) > _MOST_DERIVED:
            del self._derived[next(iter(self._derived))]
        return cast(Made, made)

    @property
    def ends(self) -> Ints:
        """The end of each interval."""
        return self.starts + (self.step_s if self.lengths_s is None else self.lengths_s)

    @property
    def is_typical(self) -> bool:
        """Whether it serves any year."""
        return self.origin in (Origin.TYPICAL_YEAR, Origin.SAMPLE)


def all_discarded(parts: Sequence[Readings] | Sequence[Record]) -> dict[str, Ints]:
    """The times at which any of these had a reading set aside, by the cause."""
    return {
        cause: np.unique(
            np.concatenate([p.discarded[cause] for p in parts if cause in p.discarded])
        )
        for cause in dict.fromkeys(cause for part in parts for cause in part.discarded)
    }


@dataclass(frozen=True, eq=False)
class Hourly:
    """A value for every hour of a horizon, with none missing."""

    values: Floats
    origin: Ints
    """An `Origin` for each hour."""
    notes: tuple[Note, ...] = ()


FillPolicy = Literal["plan", "history", "archived", "actual"]
"""What a reader may do about hours that a dated file lacks.

plan: use the file where it covers the hours, fill its gaps, and forecast a load past its end.
history: use nothing from the horizon's first hour on, and forecast all of it, unless it is known
    ahead.
archived: the same, but take the record's own forecasts where it has any.
actual: fill gaps, but refuse hours outside the file, naming them.
"""
