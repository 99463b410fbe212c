"""What each flexible load asks for, as rules on the hours still to plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import Horizon
from hres_lib.planners.load_shifting.usual import overnight_hours, usual_hours
from hres_lib.planners.switching import OFF, UNLIMITED, Switching
from hres_lib.site.loads import FlexibleLoad, first_fit, stretches

SHEDDABLE = 10
"""Added to a sheddable load's priority, which puts it after every firm one."""


@dataclass(frozen=True, eq=False)
class Request:
    """One load's rules. A block is a run that is as long as the day's quota."""

    load: FlexibleLoad
    day_index: Ints
    quota_hours: Ints
    """The most that it runs, by day."""
    run_hours: Ints
    """How long a run that starts in each hour must last; 0 where none may start."""
    may_extend: Bools
    """The hours into which a run that is already long enough may go on."""
    usual: Bools
    """The hours that do not count as moved."""

    @property
    def possible(self) -> Bools:
        """The hours that some run could cover."""
        hour = np.arange(len(self.run_hours))
        return (np.maximum.accumulate(hour + self.run_hours) > hour) | self.may_extend

    def owed(self, past: Bools, unfinished_at_midnight: bool) -> int:
        """The hours that the run under way at the end of `past` still needs."""
        if not len(past):
            return int(self.run_hours[0]) if unfinished_at_midnight else 0
        start = max(np.flatnonzero(~past), default=-1) + 1
        if start == len(past):
            return 0
        hours = int(start + self.run_hours[start] - len(past))
        today = np.count_nonzero(self.day_index[len(past) :][: max(hours, 0)] == 0)
        left = int(self.quota_hours[0] - past.sum())
        return max(0, hours if today <= left else left)

    def after(self, settled: Bools, now: int) -> "Request":
        """What is left to decide from hour `now` on, when the first hours are settled."""
        run_hours, may_extend = self.run_hours.copy(), self.may_extend.copy()
        end = len(settled)
        run_hours[:end], may_extend[:end] = 0, False
        if settled[-1:].any() and may_extend[end : end + 1].any():
            run_hours[end] = 1
        for last in np.flatnonzero(settled)[-1:]:
            run_hours[last + 2 : last + 1 + self.load.min_rest_hours] = 0
        done = np.bincount(self.day_index[:end][settled], minlength=len(self.quota_hours))
        return replace(
            self,
            day_index=self.day_index[now:],
            quota_hours=np.maximum(self.quota_hours - done, 0),
            run_hours=run_hours[now:],
            may_extend=may_extend[now:],
            usual=self.usual[now:],
        )


@dataclass(frozen=True, eq=False)
class Rank:
    """The requests of one day that have the same standing, and share by energy."""

    sheddable: bool
    day: int
    kw: Floats
    """By load: its power, or 0 if it is of another rank."""
    asked_kwh: float


class Loads(NamedTuple):
    """Requests side by side, as the search and the programme take them."""

    kw: Floats
    standing: Ints
    """The priority, and `SHEDDABLE` more for a load that is: the least is served first."""
    usual: Bools
    switching: Switching
    """The amounts are hours, from none to the quota."""

    @classmethod
    def from_requests(cls, requests: Sequence[Request], groups: Bools, barred: Bools) -> "Loads":
        """`groups` is shaped (group, load), and `barred` (load, hour) over the first hours."""
        loads = [request.load for request in requests]
        day_index, run_hours, may_extend, quota_hours, usual = (
            np.array([getattr(request, name) for request in requests])
            for name in ("day_index", "run_hours", "may_extend", "quota_hours", "usual")
        )
        allowed = np.array([request.possible for request in requests])
        allowed[:, : barred.shape[1]] &= ~barred
        switching = Switching(
            day_index=day_index,
            allowed=allowed,
            run_hours=run_hours,
            may_extend=may_extend,
            output=np.ones(allowed.shape),
            least=np.zeros(quota_hours.shape),
            most=quota_hours.astype(np.float64),
            may_overshoot=np.zeros(len(loads), dtype=np.bool_),
            rest_hours=np.array([max(load.min_rest_hours, 1) for load in loads]),
            max_starts=np.full(len(loads), UNLIMITED),
            phase=np.full(len(loads), OFF),
            groups=groups.T.copy(),
        )
        standing = np.array([load.priority + SHEDDABLE * load.sheddable for load in loads])
        return cls(np.array([load.kw for load in loads], np.float64), standing, usual, switching)

    @property
    def sheddable(self) -> Bools:
        return self.standing > SHEDDABLE

    def beside(self, some: Ints | list[int], running: Bools) -> "Loads":
        """Some of the loads, while the others are `running`."""
        rules = self.switching.of(some)
        if rules.groups.any():
            rules.allowed[self.switching.barred(some, running)] = False
        return Loads(self.kw[some], self.standing[some], self.usual[some], rules)

    def ranks(self) -> list[Rank]:
        """The order of service: firm before sheddable, then by priority, then today first."""
        ranks = []
        for standing in sorted(set(self.standing.tolist())):
            for day, hours in enumerate(self.switching.most.T):
                kw = self.kw * ((self.standing == standing) & (hours > 0))
                if kw.any():
                    ranks.append(Rank(standing > SHEDDABLE, day, kw, float(kw @ hours)))
        return ranks


def request_of(load: FlexibleLoad, days: Horizon, rested_hours: int | None) -> Request:
    """A load's rules from midnight on, as its calendar has them for each day.

    `rested_hours` is how long it had been off at midnight, if that is known.
    """
    asked = [load.on(day) for day in days.dates]
    usual = days.within_each([[*usual_hours(day), *day.usual_hours] for day in asked])
    allowed, fixed = days.within(load.hours), np.zeros_like(usual)
    quota_hours = np.zeros(len(asked), dtype=np.int64)
    run_hours, may_extend = np.zeros(len(days), dtype=np.int64), np.zeros_like(allowed)
    for n, (day, hours) in enumerate(zip(asked, days.days, strict=True)):
        if (overnight := overnight_hours(day)) is not None:
            fixed[hours] = _fixed_hours(load, days[hours], overnight)
            quota_hours[n] = fixed[hours].sum()
            continue
        windows = stretches((hours.start + np.flatnonzero(allowed[hours])).tolist())
        # A clock change can shorten a window, and then the load asks for as much as fits.
        run = min(day.shortest_run_hours, max(map(len, windows), default=1))
        counts = range(min(day.hours_per_day, run if load.uninterrupted else 24), -1, -1)
        fitting = (c for c in counts if first_fit(windows, c, run, day.rest_hours) is not None)
        quota_hours[n] = next(fitting)
        for window in windows:
            run_hours[window[: max(0, len(window) - run + 1)]] = run
            may_extend[window[1:]] = not load.uninterrupted
    for block in stretches(np.flatnonzero(fixed).tolist()):
        run_hours[block[0]] = len(block)
    if rested_hours is not None:
        run_hours[int(not rested_hours) : max(load.min_rest_hours - rested_hours, 0)] = 0
    if rested_hours and fixed[0]:
        run_hours[0] = 0
    return Request(load, days.day_index, quota_hours, run_hours, may_extend, usual)


def _fixed_hours(load: FlexibleLoad, day: Horizon, clock_hours: list[int]) -> Bools:
    """A day's share of overnight runs, each of which is served or shed as a whole.

    The morning's are counted in real hours, so that a clock change does not stretch the run. A run
    that a day off would cut short is not asked for.
    """
    fixed, blocks = day.within(clock_hours), stretches(clock_hours)
    morning, evening = len(blocks[0]), len(blocks[-1])
    before, after = (overnight_hours(load.on(day.day + timedelta(n))) for n in (-1, 1))
    fixed[: morning + 1] = False
    fixed[:morning] = day.within(load.hours)[:morning] & bool(before)
    fixed[-evening:] &= bool(after)
    return fixed
