"""What the production planner is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from hres_lib.arrays import Bools, Columns, Floats
from hres_lib.messages import Note
from hres_lib.planners.problem import SupplyProblem
from hres_lib.site.production import Machine, ProductionSettings


@dataclass(frozen=True, eq=False)
class ProductionProblem(SupplyProblem):
    """The load is the fixed loads and, in their usual hours, the firm flexible ones.

    Machines are scheduled and scored over the day's hours only.
    """

    machines: Mapping[str, Machine]
    output_per_hour: Floats
    """By machine and hour of the whole day, from midnight."""
    past: Bools
    """What has run so far today, by machine and hour: no hours, except in a re-plan."""
    settings: ProductionSettings
    from_midnight: SupplyProblem | None = None
    """In a re-plan, the plant and load from midnight on, so that the whole day is scored."""
    groups: Bools | None = None
    """By group and machine: at most one machine of a group runs in an hour."""
    barred: Bools | None = None
    """By machine and hour of the whole day: the hours that a load of its group needs."""

    @property
    def now(self) -> int:
        """The first hour still to plan, counted from midnight."""
        return int(self.past.shape[1])

    def is_barred(self, machine: int) -> bool:
        """Whether a load of its group needs any hours."""
        return self.barred is not None and bool(self.barred[machine].any())

    @property
    def targets(self) -> list[float]:
        """The output that each machine must make today."""
        return [machine.target_on(self.horizon.day) for machine in self.machines.values()]


@dataclass(frozen=True, eq=False)
class Production:
    """The chosen machine schedule, and the front that it was chosen from."""

    running: Bools
    """By machine and hour of the whole day, the past included."""
    options: Columns
    """The rows of the `production_options` table."""
    notes: tuple[Note, ...]
