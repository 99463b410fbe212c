"""Screening a live state of charge, a reading at a time, for jumps that no battery could make."""

from dataclasses import dataclass

from hres_lib.clock import HOUR_S
from hres_lib.inputs.telemetry import SocRates


@dataclass
class SocRun:
    """Readings with no jump between them. Times are in seconds since 1970 UTC."""

    first_soc: float
    soc: float
    time_s: float
    """Of the last reading, which was `soc`."""
    moves: int = 0
    """How often the value has changed. A failed monitor's does not."""

    def reaches(self, soc: float, time_s: float, rates: SocRates) -> bool:
        return bool(rates.allow(self.soc, soc, abs(time_s - self.time_s) / HOUR_S))

    def add(self, soc: float, time_s: float) -> None:
        self.moves += soc != self.soc
        self.soc, self.time_s = soc, time_s


@dataclass
class SocScreen:
    """The rule of `SocReadings.sound`, in constant time and space."""

    believed: SocRun | None = None
    doubted: SocRun | None = None
    """The readings since a jump, while none of them is believed."""

    def add(self, soc: float, time_s: float, rates: SocRates) -> None:
        """Take in a reading.

        After a jump, one is believed when it is within reach, unless it repeats the jump's value,
        or when the readings since the jump have moved more often than those before it.
        """
        believed = self.believed = self.believed or SocRun(soc, soc, time_s)
        doubted = self.doubted
        if doubted and doubted.reaches(soc, time_s, rates):
            doubted.add(soc, time_s)
            is_stuck = soc == doubted.first_soc
        else:
            doubted, is_stuck = SocRun(soc, soc, time_s), False
        if doubted.moves > believed.moves or (
            believed.reaches(soc, time_s, rates) and not is_stuck
        ):
            believed.add(soc, time_s)
            self.doubted = None
        else:
            self.doubted = doubted
