"""The objectives and constraints on schedules, in terms of the columns of their labels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.pareto import ranks, undominated
from hres_lib.planners.machines.problem import ProductionProblem
from hres_lib.planners.machines.scoring import column_of
from hres_lib.planners.machines.search_space import SearchSpace
from hres_lib.planners.problem import ROUNDING_TOLERANCE
from hres_lib.site.production import Bounds, Measure

LESS, MORE = 1, -1
"""Which is better, as the factor that makes it less."""

MEASURES: Mapping[Measure, tuple[int, int]] = {
    "production_cost": (scoring.RUN_COST, LESS),
    "production": (scoring.OUTPUT, MORE),
    "energy_cost": (scoring.ENERGY_COST, LESS),
    "unmet_kwh": (scoring.UNMET, LESS),
    "excess_kwh": (scoring.EXCESS, MORE),
    "battery_life_days": (scoring.WEAR, LESS),
    "soc_end": (scoring.BATTERY, MORE),
    "co2_kg": (scoring.CO2, LESS),
}

_DEFAULT_OBJECTIVES = (
    (scoring.SHORT_FLAT_OUT, LESS),
    (scoring.UNMET, LESS),
    (scoring.BELOW_RESERVE, LESS),
    (scoring.BACKUP_COST, LESS),
    (scoring.STORED, MORE),
    (scoring.RUN_COST, LESS),
)


class Constraint(NamedTuple):
    """A `max` on a column if its sign is LESS, and a `min` if it is MORE."""

    column: int
    sign: int
    value: float


@dataclass(frozen=True, eq=False)
class Criteria:
    """The objectives and constraints of one search."""

    objectives: tuple[tuple[int, int], ...]
    """Columns and their signs."""
    constraints: tuple[Constraint, ...]
    units: Floats
    """By column, the size below which rounding error is taken as absolute."""
    goals: tuple[Constraint, ...] = ()
    """Bounds that may be missed. The sum of the shares missed is an objective, ahead of all."""
    soft: tuple[Constraint, ...] = ()
    """Soft constraints, which `solve_or_relax` drops if they stand in the way of the others."""

    def target(self, machine: int) -> Constraint:
        """The constraint on a machine's own output."""
        made = column_of(machine, scoring.MADE)
        return next(bound for bound in self.constraints if bound.column == made)

    def most(self, bound: Constraint) -> float:
        """The most that the constraint's column times its sign may be, with rounding error."""
        slack = ROUNDING_TOLERANCE * max(abs(bound.value), self.units[bound.column])
        return float(bound.sign * bound.value + slack)

    def requiring(self, constraints: Iterable[Constraint]) -> "Criteria":
        """The same objectives under other constraints."""
        return replace(self, constraints=tuple(constraints))

    def meets(self, bound: Constraint, labels: Floats) -> Bools:
        """Which rows keep to a constraint."""
        return bound.sign * labels[:, bound.column] <= self.most(bound)

    def missed(self, constraints: tuple[Constraint, ...], labels: Floats) -> Floats:
        """For each row, the sum of the shares by which it misses these constraints."""
        total = np.zeros(len(labels))
        for bound in constraints:
            over = bound.sign * (labels[:, bound.column] - bound.value)
            total += ~self.meets(bound, labels) * over / (abs(bound.value) or 1)
        return total

    def values(self, labels: Floats) -> Floats:
        """The objectives of each row, signed so that less is better."""
        values = [self.missed(self.goals, labels)] if self.goals else []
        return np.column_stack(values + [sign * labels[:, c] for c, sign in self.objectives])

    def front(self, labels: Floats) -> Floats:
        """The Pareto front of the labels that meet the constraints, the one to choose first."""
        feasible = np.ones(len(labels), dtype=np.bool_)
        for bound in self.constraints:
            feasible &= self.meets(bound, labels)
        labels = labels if feasible.all() else labels[feasible]
        units = [0.0] * bool(self.goals) + [self.units[column] for column, _ in self.objectives]
        places = ranks(self.values(labels), np.array(units))
        kept, _ = undominated(places, labels[:, scoring.PENALTY].copy())
        return labels[kept]


def criteria_of(problem: ProductionProblem, space: SearchSpace) -> Criteria:
    """The site's own objectives and constraints or the defaults, and the targets."""
    settings, capacity_kwh = problem.settings, space.plant.battery.capacity_kwh
    units = np.ones(space.initial.shape[1])
    units[scoring.WEAR], units[scoring.BATTERY] = 0.0, capacity_kwh
    constraints = [
        Constraint(column_of(m, scoring.MADE), MORE, target)
        for m, target in enumerate(problem.targets)
    ]
    soft: tuple[Constraint, ...] = ()
    if settings.constraints is None:
        idle_kwh = space.extremes[0, scoring.SHORT_FLAT_OUT]
        constraints.append(Constraint(scoring.SHORT_FLAT_OUT, LESS, idle_kwh))
        soft = no_worse_than_idle(space, scoring.UNMET)
    for measure, bounds in (settings.constraints or {}).items():
        constraints += constraints_on(measure, bounds, capacity_kwh).values()
    objectives = [MEASURES[m] for m in settings.objectives or ()] or list(_DEFAULT_OBJECTIVES)
    if len(problem.machines) > 1:
        objectives = [(scoring.SHARE if c == scoring.OUTPUT else c, s) for c, s in objectives]
    return Criteria(tuple(objectives), tuple(constraints), units, soft=soft)


def no_worse_than_idle(space: SearchSpace, column: int) -> tuple[Constraint, ...]:
    """A constraint that keeps the machines from adding to a shortfall, if they could."""
    least, most = space.extremes[:, column].tolist()
    return (Constraint(column, LESS, least),) if most > least else ()


def constraints_on(measure: Measure, bounds: Bounds, capacity_kwh: float) -> dict[str, Constraint]:
    """A measure's `min` and `max`, by those names. Without a battery, `soc_end` has none."""
    column, constraints = MEASURES[measure][0], {}
    for side, sign, value in (("min", MORE, bounds.min), ("max", LESS, bounds.max)):
        if value is None:
            continue
        if column == scoring.WEAR:
            constraints[side] = Constraint(column, -sign, 1 / max(value, ROUNDING_TOLERANCE))
        elif column != scoring.BATTERY:
            constraints[side] = Constraint(column, sign, value)
        elif capacity_kwh:
            constraints[side] = Constraint(column, sign, value * capacity_kwh)
    return constraints


def measured(measure: Measure, labels: Floats, capacity_kwh: float) -> Floats:
    """A measure of each row as users see it, with NaN for no cycle or no battery."""
    values = labels[:, MEASURES[measure][0]]
    if measure == "battery_life_days":
        return 1 / np.where(values > 0, values, np.nan)
    if measure == "soc_end":
        return values / (capacity_kwh or np.nan)
    return values
