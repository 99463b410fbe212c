"""What schedules are judged by, in terms of the columns of their scores."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.pareto import ROUNDING, ranks, undominated
from hres_lib.planners.machines.problem import ProductionProblem
from hres_lib.planners.machines.scoring import column_of
from hres_lib.planners.machines.workday import Workday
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
    (scoring.SHORT_AT_BEST, LESS),
    (scoring.UNMET, LESS),
    (scoring.BELOW_RESERVE, LESS),
    (scoring.BACKUP_COST, LESS),
    (scoring.STORED, MORE),
    (scoring.RUN_COST, LESS),
)


class Limit(NamedTuple):
    """A `max` on a column if its sign is LESS, and a `min` if it is MORE."""

    column: int
    sign: int
    value: float


@dataclass(frozen=True, eq=False)
class Aims:
    """One search's question."""

    objectives: tuple[tuple[int, int], ...]
    """Columns and their signs."""
    limits: tuple[Limit, ...]
    units: Floats
    """By column, the size below which rounding error is taken as absolute."""
    wishes: tuple[Limit, ...] = ()
    """Limits that may be missed. The sum of the shares missed is an objective, ahead of all."""
    precautions: tuple[Limit, ...] = ()
    """Further limits, which `settle` drops if they stand in the way of the others."""

    def target(self, machine: int) -> Limit:
        """The limit on a machine's own output."""
        made = column_of(machine, scoring.MADE)
        return next(limit for limit in self.limits if limit.column == made)

    def bound(self, limit: Limit) -> float:
        """The most that the limit's column times its sign may be, with rounding error."""
        slack = ROUNDING * max(abs(limit.value), self.units[limit.column])
        return float(limit.sign * limit.value + slack)

    def meets(self, limit: Limit, scores: Floats) -> Bools:
        """Which rows keep to a limit."""
        return limit.sign * scores[:, limit.column] <= self.bound(limit)

    def missed(self, limits: tuple[Limit, ...], scores: Floats) -> Floats:
        """For each row, the sum of the shares by which it misses these limits."""
        total = np.zeros(len(scores))
        for limit in limits:
            over = limit.sign * (scores[:, limit.column] - limit.value)
            total += ~self.meets(limit, scores) * over / (abs(limit.value) or 1)
        return total

    def values(self, scores: Floats) -> Floats:
        """The objectives of each row, signed so that less is better."""
        values = [self.missed(self.wishes, scores)] if self.wishes else []
        return np.column_stack(values + [sign * scores[:, c] for c, sign in self.objectives])

    def front(self, scores: Floats) -> Floats:
        """The Pareto front of the rows that keep to the limits, with the one to choose first."""
        for limit in self.limits:
            scores = scores[self.meets(limit, scores)]
        units = [0.0] * bool(self.wishes) + [self.units[column] for column, _ in self.objectives]
        places = ranks(self.values(scores), np.array(units))
        kept, _ = undominated(places, scores[:, scoring.AWKWARDNESS].copy())
        return scores[kept]


def aims_of(problem: ProductionProblem, day: Workday) -> Aims:
    """The site's own objectives and constraints or the defaults, and the targets."""
    settings, capacity_kwh = problem.settings, day.supply.cells.capacity_kwh
    units = np.ones(day.opening.shape[1])
    units[scoring.WEAR], units[scoring.BATTERY] = 0.0, capacity_kwh
    limits = [
        Limit(column_of(m, scoring.MADE), MORE, machine.target)
        for m, machine in enumerate(problem.machines.values())
    ]
    precautions: tuple[Limit, ...] = ()
    if settings.constraints is None:
        limits.append(Limit(scoring.SHORT_AT_BEST, LESS, day.extremes[0, scoring.SHORT_AT_BEST]))
        precautions = no_worse_than_idle(day, scoring.UNMET)
    for measure, bounds in (settings.constraints or {}).items():
        limits += limits_on(measure, bounds, capacity_kwh).values()
    objectives = [MEASURES[m] for m in settings.objectives or ()] or list(_DEFAULT_OBJECTIVES)
    if len(problem.machines) > 1:
        objectives = [(scoring.SHARE if c == scoring.OUTPUT else c, s) for c, s in objectives]
    return Aims(tuple(objectives), tuple(limits), units, precautions=precautions)


def no_worse_than_idle(day: Workday, column: int) -> tuple[Limit, ...]:
    """A limit that keeps the machines from adding to a shortfall, if they could."""
    least, most = day.extremes[:, column].tolist()
    return (Limit(column, LESS, least),) if most > least else ()


def limits_on(measure: Measure, bounds: Bounds, capacity_kwh: float) -> dict[str, Limit]:
    """A constraint's `min` and `max` as limits. Without a battery, `soc_end` has none."""
    column, limits = MEASURES[measure][0], {}
    for side, sign, value in (("min", MORE, bounds.min), ("max", LESS, bounds.max)):
        if value is None:
            continue
        if column == scoring.WEAR:
            limits[side] = Limit(column, -sign, 1 / max(value, ROUNDING))
        elif column != scoring.BATTERY:
            limits[side] = Limit(column, sign, value)
        elif capacity_kwh:
            limits[side] = Limit(column, sign, value * capacity_kwh)
    return limits


def measured(measure: Measure, scores: Floats, capacity_kwh: float) -> Floats:
    """A measure of each row as users see it, with NaN for no cycle or no battery."""
    values = scores[:, MEASURES[measure][0]]
    if measure == "battery_life_days":
        return 1 / np.where(values > 0, values, np.nan)
    if measure == "soc_end":
        return values / (capacity_kwh or np.nan)
    return values
