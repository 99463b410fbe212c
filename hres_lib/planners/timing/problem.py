"""What joint timing is given, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

from hres_lib.arrays import Bools, Ints
from hres_lib.planners.dispatch.problem import Dispatch, DispatchProblem
from hres_lib.planners.load_shifting.problem import Shifting, ShiftingProblem
from hres_lib.planners.machines.problem import Production, ProductionProblem


class PlannedMachines(NamedTuple):
    """The production planner's problem, and its first answer."""

    problem: ProductionProblem
    production: Production


class PlannedLoads(NamedTuple):
    """The load-shifting planner's problem, and its first answer."""

    problem: ShiftingProblem
    shifting: Shifting


@dataclass(frozen=True, eq=False)
class TimingProblem:
    """The first answers for the machines and the flexible loads, and the supply."""

    dispatch: DispatchProblem
    """Its load has the machines and the flexible loads where those answers put them."""
    machines: PlannedMachines | None
    loads: PlannedLoads | None
    running: Bools
    """By device and hour still to plan: the machines, and then the flexible loads."""
    repeats: Ints
    """By machine and hour from midnight: the hour of today that it repeats, or -1."""
    groups: Bools
    """Shaped (group, device)."""

    @property
    def machine_count(self) -> int:
        return len(self.repeats)

    @property
    def production(self) -> Production | None:
        return self.machines.production if self.machines else None

    @property
    def shifting(self) -> Shifting | None:
        return self.loads.shifting if self.loads else None


class JointTiming(NamedTuple):
    """The final timing, and the dispatch that serves it."""

    production: Production | None
    shifting: Shifting | None
    dispatch: Dispatch
