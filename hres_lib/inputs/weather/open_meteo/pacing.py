"""Keeping within the limits of Open-Meteo's free tier."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

CALLS_PER_MINUTE = 600
CALLS_PER_HOUR = 5000


@dataclass
class Pace:
    """The calls that one run has made, and when."""

    clock: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep
    _spent: list[tuple[float, float]] = field(default_factory=list)

    def admit(self, calls: float) -> bool:
        """Wait until the minute has room for these calls. False if the hour has none."""
        if self._within(3600) + calls > CALLS_PER_HOUR:
            return False
        for made_at, _ in self._spent:
            if self._within(60) + calls <= CALLS_PER_MINUTE:
                break
            self.sleep(max(0, made_at + 60 - self.clock()))
        self._spent.append((self.clock(), calls))
        return True

    def _within(self, seconds: float) -> float:
        now = self.clock()
        return sum(calls for made_at, calls in self._spent if made_at + seconds > now)
