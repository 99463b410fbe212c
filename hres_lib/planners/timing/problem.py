"""What joint timing is given, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

from hres_lib.arrays import Bools, Ints
from hres_lib.planners.dispatch.problem import Dispatch, DispatchProblem
from hres_lib.planners.load_shifting.problem import Shifting, ShiftingProblem
from hres_lib.planners.machines.problem import Production, ProductionProblem


@dataclass(frozen=True, eq=False)
class TimingProblem:
    """The planners' first answers, each beside its question."""

    dispatch: DispatchProblem
    """Its load has the machines and the flexible loads where those answers put them."""
    machines: tuple[ProductionProblem, Production] | None
    loads: tuple[ShiftingProblem, Shifting] | None
    running: Bools
    """By device and hour still to plan: the machines, and then the flexible loads."""
    repeats: Ints
    """By machine and hour from midnight: the hour of today that it repeats, or -1."""
    groups: Bools
    """Shaped (group, device)."""

    @property
    def production(self) -> Production | None:
        return self.machines[1] if self.machines else None

    @property
    def shifting(self) -> Shifting | None:
        return self.loads[1] if self.loads else None


class Timing(NamedTuple):
    """The final timing, and the dispatch that serves it."""

    production: Production | None
    shifting: Shifting | None
    dispatch: Dispatch
