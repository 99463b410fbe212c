"""What dispatch is given, and what it returns."""

from dataclasses import dataclass, replace

from hres_lib.arrays import Floats
from hres_lib.messages import Note
from hres_lib.model.flows import Flows
from hres_lib.planners.problem import SupplyProblem
from hres_lib.site.planning import DispatchSettings


@dataclass(frozen=True, eq=False)
class DispatchProblem(SupplyProblem):
    """The load is all the scheduled demand."""

    settings: DispatchSettings
    """The method and its time limit. The rest is in the plant and the requirements."""

    def with_more(self, load_kw: Floats) -> "DispatchProblem":
        """The same with this much more load, or less."""
        return replace(self, load_kw=(self.load_kw + load_kw).clip(0))


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Who supplies the load, over the whole horizon."""

    flows: Flows
    method: str
    gap: float | None
    """How far above the optimum the cost may be, as a share, where the method can tell."""
    notes: tuple[Note, ...]


class NoPlanError(Exception):
    """A solver gave no plan. The text completes the sentence "The solver ..."."""
