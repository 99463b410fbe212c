"""What dispatch is given, and what it returns."""

from dataclasses import dataclass

from hres_lib.arrays import Floats
from hres_lib.clock import Horizon
from hres_lib.messages import Note
from hres_lib.model.flows import Flows
from hres_lib.model.plant import Plant, State
from hres_lib.model.policy import Policy


@dataclass(frozen=True, eq=False)
class DispatchProblem:
    """The hours still to plan: the day, or the rest of it, and the look-ahead."""

    horizon: Horizon
    plant: Plant
    start: State
    policy: Policy
    renewable_kw: Floats
    load_kw: Floats
    """All scheduled demand."""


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
