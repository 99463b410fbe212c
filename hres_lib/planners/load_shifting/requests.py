"""What each flexible load asks for, as rules on the hours still to plan."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import Horizon, period_horizon
from hres_lib.planners.load_shifting.problem import ShiftingProblem
from hres_lib.planners.load_shifting.usual import overnight_hours, usual_hours
from hres_lib.site.loads import FlexibleLoad, first_fit, stretches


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

    @property
    def passes_midnight(self) -> bool:
        """Whether a run that starts on one day must go on into the next."""
        starts = np.flatnonzero(self.run_hours)
        lasts = starts + self.run_hours[starts] - 1
        return bool((self.day_index[starts] != self.day_index[lasts]).any())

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


def ranks_of(requests: list[Request]) -> list[Rank]:
    """The order of service: firm before sheddable, then by priority, then today first."""
    found: dict[tuple[bool, int, int], Floats] = {}
    for number, request in enumerate(requests):
        load = request.load
        for day in np.flatnonzero(request.quota_hours).tolist():
            kw = found.setdefault((load.sheddable, load.priority, day), np.zeros(len(requests)))
            kw[number] = load.kw
    quota_hours = np.array([request.quota_hours for request in requests])
    return [
        Rank(sheddable, day, kw, float(kw @ quota_hours[:, day]))
        for (sheddable, _, day), kw in sorted(found.items(), key=lambda item: item[0])
    ]


def whole_days(problem: ShiftingProblem) -> Horizon:
    """The hours from midnight to the end of the last day that the look-ahead touches.

    Hours beyond the look-ahead are taken to have power to spare, so a day that it cuts short asks
    only for what cannot wait.
    """
    horizon = problem.horizon
    days = period_horizon(horizon.day, horizon.dates[-1], horizon.timezone)
    return days if horizon.day_index[-1] else days[: problem.past.shape[1] + len(horizon)]


def request_of(load: FlexibleLoad, days: Horizon, ran_until_midnight: bool | None) -> Request:
    """A load's rules from midnight on, as its calendar has them for each day."""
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
        quota_hours[n] = next(c for c in counts if first_fit(windows, c, run) is not None)
        for window in windows:
            run_hours[window[: max(0, len(window) - run + 1)]] = run
            may_extend[window[1:]] = not load.uninterrupted
    for block in stretches(np.flatnonzero(fixed).tolist()):
        run_hours[block[0]] = len(block)
    if fixed[0] and ran_until_midnight is False:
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
