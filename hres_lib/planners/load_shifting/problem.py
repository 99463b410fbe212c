"""What the load-shifting planner is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.clock import Horizon
from hres_lib.messages import Note
from hres_lib.planners.load_shifting.requests import Request
from hres_lib.planners.load_shifting.usual import usual_running
from hres_lib.planners.problem import SupplyProblem
from hres_lib.site.loads import FlexibleLoad
from hres_lib.site.planning import ShiftingSettings


@dataclass(frozen=True, eq=False)
class ShiftingProblem(SupplyProblem):
    """The load is the fixed loads and the machines."""

    loads: Mapping[str, FlexibleLoad]
    """At least one."""
    past: Bools
    """What has run so far today, by load and hour: no hours, except in a re-plan."""
    settings: ShiftingSettings
    groups: Bools
    """Shaped (group, load). One load of a group runs at a time."""
    barred: Bools
    """By load and hour still to plan: where a machine of its group runs."""
    storm_reserve_kwh: Floats | float = 0.0
    """As the site asks for it. An outage frees it for other loads, but not for sheddable ones."""
    rested_hours: Mapping[str, int] = field(default_factory=dict)
    """How long each load had been off at midnight, where that is known."""

    @property
    def now(self) -> int:
        """The first hour still to plan, counted from midnight."""
        return int(self.past.shape[1])


@dataclass(frozen=True, eq=False)
class Service:
    """What one load asked for and got. The hours run from midnight to the end of the last day."""

    name: str
    days: Horizon
    request: Request
    left: Request
    """What was open to decide, from the first hour still to plan."""
    settled: Bools
    """What was not: the hours that it has run, and those that finish a run under way."""
    running: Bools
    cut_short: bool
    """A run under way was stopped early, for want of power."""

    @cached_property
    def today(self) -> Bools:
        return self.running[: self.days.day_hours]

    @property
    def requested_hours(self) -> int:
        return int(self.request.quota_hours[0])

    @cached_property
    def shed_hours(self) -> int:
        return max(0, self.requested_hours - int(self.today.sum()))

    @cached_property
    def moved(self) -> Bools:
        """Today's hours in which it runs and usually would not."""
        return self.today & ~self.request.usual[: len(self.today)]

    @cached_property
    def vacated(self) -> Bools:
        """Today's hours in which it usually would run and does not."""
        return usual_running(self.request.load, self.days[: len(self.today)]) & ~self.today

    @property
    def shed_kw(self) -> Floats:
        """What was shed, put back in its usual hours, or the first allowed if they are too few."""
        shed_kw = np.zeros(len(self.today))
        if self.shed_hours:
            barred = ~self.days.within(self.request.load.hours)[: len(self.today)]
            shed_kw[np.lexsort((barred, ~self.vacated, self.today))[: self.shed_hours]] = 1
        return shed_kw * self.request.load.kw


@dataclass(frozen=True, eq=False)
class Shifting:
    """When each flexible load runs."""

    running: Bools
    """By load and hour, from midnight to the end of the look-ahead, the past included."""
    services: tuple[Service, ...]
    reasons: tuple[str, ...]
    """By load: what moved or was shed, and why, in words that an operator can pass on."""
    method: str
    """`exact` (the search) and `solver` are proven best; `heuristic` and `approximate` are not."""
    notes: tuple[Note, ...]

    @cached_property
    def shed_kw(self) -> Floats:
        """What was shed today, put back in its usual hours, by load and hour of the whole day."""
        return np.array([service.shed_kw for service in self.services])
