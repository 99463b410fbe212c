"""A day's hours in the words of the site's own clock."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import groupby

from hres_lib.clock import DAY_S, HOUR_S


class DayHours:
    """Hours by their position in the day, which has 23, 24 or 25 of them."""

    def __init__(self, times_s: Sequence[int], local_times_s: Sequence[int]) -> None:
        self.position = {time: position for position, time in enumerate(times_s)}
        self.labels = _labels(tuple(time % DAY_S for time in local_times_s))
        """The start of each hour, and then the end of the last."""

    def __len__(self) -> int:
        return len(self.position)

    def span(self, run: range) -> str:
        return f"{self.labels[run.start]}\N{EN DASH}{self.labels[run.stop]}"

    def spans(self, chosen: Iterable[bool]) -> list[str]:
        return [self.span(run) for run in runs(chosen)]


def runs(chosen: Iterable[bool]) -> list[range]:
    """The positions of each unbroken run of chosen hours."""
    found, start = [], 0
    for on, hours in groupby(chosen):
        stop = start + len(list(hours))
        if on:
            found.append(range(start, stop))
        start = stop
    return found


@lru_cache(maxsize=64)
def _labels(clock_s: tuple[int, ...]) -> list[str]:
    """The times as HH:MM. One that comes twice, when the clocks go back, says which it is."""
    shown = [f"{s // HOUR_S:02d}:{s % HOUR_S // 60:02d}" for s in (*clock_s, clock_s[-1] + HOUR_S)]
    return [
        f"{time} ({'2nd' if time in shown[:n] else '1st'})" if shown.count(time) > 1 else time
        for n, time in enumerate(shown)
    ]
