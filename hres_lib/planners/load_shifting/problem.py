"""What the load-shifting planner is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hres_lib.arrays import Bools, Floats
from hres_lib.messages import Note
from hres_lib.planners.problem import SupplyProblem
from hres_lib.site.loads import FlexibleLoad
from hres_lib.site.planning import ShiftingSettings


@dataclass(frozen=True, eq=False)
class ShiftingProblem(SupplyProblem):
    """The load is the fixed loads and the machines."""

    loads: Mapping[str, FlexibleLoad]
    """At least one."""
    past: Bools
    """What has run so far today, by load and hour: no hours, except in a re-plan."""
    settings: ShiftingSettings
    ran_until_midnight: Mapping[str, bool] = field(default_factory=dict)
    """Whether each load ran in yesterday's last hour, where that is known.

    It matters only to a load whose run has to pass through midnight.
    """


@dataclass(frozen=True, eq=False)
class Shifting:
    """When each flexible load runs."""

    running: Bools
    """By load and hour, from midnight to the end of the look-ahead, the past included."""
    shed_kw: Floats
    """What was shed today, put back in its usual hours, by load and hour of the whole day."""
    requested_hours: tuple[int, ...]
    """By load, for the whole day, as are `moved_hours` and `reasons`."""
    moved_hours: tuple[int, ...]
    reasons: tuple[str, ...]
    """What moved or was shed, and why, in words that an operator can pass on."""
    method: str
    """`exact` (the search) and `solver` are proven best; `approximate` may not be."""
    notes: tuple[Note, ...]
