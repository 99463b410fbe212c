"""A production problem as the searches take it: arrays from midnight, and the score so far."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import day_horizon
from hres_lib.model.commitment import available
from hres_lib.model.generators import Generators, full_load_cost_per_kwh
from hres_lib.model.plant import GridConnection, Plant, State
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.problem import ProductionProblem
from hres_lib.planners.machines.scoring import Machines, Supply, column_of, play
from hres_lib.planners.machines.switching import follow
from hres_lib.planners.machines.usual import usual_running

NIGHT_ENDS_HOUR = 12
"""The defaults look at least this far into the next day, by when the sun has taken over."""

_UNUSUAL_AWKWARDNESS = 0.01
_PATTERNS = slice(column_of(0, scoring.PATTERN), None, scoring.PER_MACHINE)


@dataclass(frozen=True, eq=False)
class Workday:
    """The machines, what serves them, and where they stand at the first hour still to plan."""

    supply: Supply
    machines: Machines
    now: int
    opening: Floats
    """One row of scores, up to `now`."""

    @property
    def hours(self) -> int:
        return int(self.machines.output.shape[1])

    def score(self, running: Bools) -> Floats:
        """Whole schedules, given by schedule, machine and hour. Their past hours are ignored."""
        scores = self.opening.repeat(len(running), axis=0)
        scores[:, _PATTERNS] += running[..., self.now :] @ _bits(self.hours)[self.now :]
        play(self.supply, self.machines, scores, self.now, self.hours)
        return scores

    def lawful(self, wanted: Bools) -> Bools:
        """These schedules with the true past, and changed where they break a machine's rules."""
        scores = self.opening.repeat(len(wanted), axis=0)
        follow(self.machines, scores, np.ascontiguousarray(wanted), self.now)
        return self.running(scores)

    def running(self, scores: Floats) -> Bools:
        """The schedules in rows of scores, by schedule, machine and hour."""
        return scores[:, _PATTERNS, None].astype(np.int64) & _bits(self.hours) > 0

    @cached_property
    def extremes(self) -> Floats:
        """The scores of running as little as possible, and in every hour allowed."""
        return self.score(np.array([self.machines.forced, self.machines.allowed]))

    def with_only(self, machine: int, running: Bools) -> "Workday":
        """The same day with every other machine held to its hours in `running`."""
        allowed, forced = running.copy(), running.copy()
        allowed[machine] = self.machines.allowed[machine]
        forced[machine] = self.machines.forced[machine]
        return replace(self, machines=self.machines._replace(allowed=allowed, forced=forced))


def workday_of(problem: ProductionProblem) -> Workday:
    """Lay the problem out, and score the hours that have gone by."""
    now = problem.past.shape[1]
    supply = _supply(problem)
    machines = _machines(problem, supply.net_load_kw[: now + problem.horizon.day_hours])
    opening = np.zeros((1, column_of(len(problem.machines), 0)))
    if now:
        opening[:, _PATTERNS] = problem.past @ _bits(now)
        _stand_at(opening, problem.earlier.start if problem.earlier else State())
        play(supply, machines, opening, 0, now)
        for m, (owed,) in enumerate(opening.T[column_of(0, scoring.OWED) :: scoring.PER_MACHINE]):
            ahead = slice(now, now + int(owed))
            machines.forced[m, ahead] = np.logical_and.accumulate(machines.allowed[m, ahead])
    _stand_at(opening, problem.start)
    return Workday(supply, machines, now, opening)


def _stand_at(scores: Floats, state: State) -> None:
    scores[0, scoring.BATTERY] = scores[0, scoring.BATTERY_AT_BEST] = state.battery_kwh
    scores[0, scoring.HYDROGEN] = scores[0, scoring.HYDROGEN_AT_BEST] = state.hydrogen_kwh


def _bits(hours: int) -> Ints:
    return 1 << np.arange(hours)


def _supply(problem: ProductionProblem) -> Supply:
    plant, requirements, earlier = problem.plant, problem.requirements, problem.earlier
    may_charge = plant.generator_may_charge
    reserve_kwh = requirements.reserve_kwh.copy()
    reserve_kwh[-1] = max(reserve_kwh[-1], requirements.end_battery_kwh)
    hourly = _hourly(plant, problem.start, problem.load_kw, reserve_kwh)
    if now := problem.past.shape[1]:
        before = np.zeros((len(hourly), now))
        if earlier:
            given = earlier.plant, earlier.start, earlier.load_kw
            before = _hourly(*given, np.zeros(now))
        hourly = np.hstack([before, hourly])
    hourly = hourly.take(_hours_judged(problem), axis=1)
    net_load_kw, renewable_kw, backup_kw, reserve_kwh = hourly[:4]
    grid = GridConnection(*hourly[4:9])
    cells, engines = plant.battery, plant.generators
    most_kw = sum(machine.kw for machine in problem.machines.values())
    round_trip = cells.charge_efficiency * cells.discharge_efficiency
    return Supply(
        cells=cells,
        tank=plant.tank,
        engines=engines,
        allowed=hourly[9:] > 0,
        levelled=may_charge and bool(cells),
        stored_backup_per_kwh=_dearest_per_kwh(engines, grid) / round_trip,
        grid=grid,
        net_load_kw=net_load_kw,
        may_fall_short=_has_defaults(problem)
        and bool((net_load_kw + most_kw > backup_kw + grid.max_import_kw).any()),
        backup_kw=backup_kw,
        renewable_kw=renewable_kw,
        generator_may_charge=may_charge,
        reserve_kwh=reserve_kwh,
    )


def _has_defaults(problem: ProductionProblem) -> bool:
    return problem.settings.objectives is None or problem.settings.constraints is None


def _dearest_per_kwh(engines: Generators, grid: GridConnection) -> float:
    """The highest of the import prices and the generators' costs at full load."""
    prices = np.append(full_load_cost_per_kwh(engines), grid.import_price_per_kwh)
    return float(prices.max(initial=0.0))


def _hourly(plant: Plant, start: State, load_kw: Floats, reserve_kwh: Floats) -> Floats:
    """Everything that varies by the hour, as the rows of one table."""
    backup_kw = plant.generators.rated_kw @ available(plant, start.time_in_state)
    renewable_kw = plant.renewable_kw
    grid = plant.grid._replace(max_export_kw=plant.grid.sellable_kw)
    return np.array(
        [load_kw - renewable_kw, renewable_kw, backup_kw, reserve_kwh, *grid, *plant.allowed]
    )


def _hours_judged(problem: ProductionProblem) -> Ints:
    """Positions from midnight: the day and, for the defaults, the hours after it.

    Where the look-ahead ends before the night does, today's same hours stand in.
    """
    now = problem.past.shape[1]
    day_hours = now + problem.horizon.day_hours
    if not _has_defaults(problem):
        return np.arange(day_hours)
    known = now + len(problem.horizon)
    stand_ins = np.arange(day_hours)[known - day_hours : NIGHT_ENDS_HOUR]
    return np.concatenate([np.arange(known), stand_ins])


def _machines(problem: ProductionProblem, net_load_kw: Floats) -> Machines:
    day = day_horizon(problem.horizon.day, problem.horizon.timezone)[: len(net_load_kw)]
    listed = list(problem.machines.values())
    output = np.array(problem.output_per_hour, dtype=np.float64, order="C")
    kw = np.array([machine.kw for machine in listed], dtype=np.float64)
    allowed = np.array([day.within(machine.hours) for machine in listed])
    room = np.array([_hours_in_a_row(row) for row in allowed.tolist()])
    # A day that loses an hour to the clocks may be too short for the minimum run.
    min_run_hours = np.minimum([machine.min_run_hours for machine in listed], room.max(axis=1))
    usual = [usual_running(machine, day, row) for machine, row in zip(listed, output, strict=True)]
    return Machines(
        kw=kw,
        cost_per_hour=np.array([machine.cost_per_hour for machine in listed], dtype=np.float64),
        share_per_unit=np.array(
            [1 / (m.target * len(listed)) if m.target else 0.0 for m in listed]
        ),
        min_run_hours=min_run_hours,
        max_starts=np.array([machine.max_starts or len(day) for machine in listed]),
        output=output,
        awkwardness=_awkwardness(kw, net_load_kw, np.array(usual)),
        allowed=allowed,
        may_start=allowed & (room >= min_run_hours[:, None]),
        forced=np.zeros(allowed.shape, dtype=np.bool_),
    )


def _hours_in_a_row(allowed: list[bool]) -> list[int]:
    """From each hour on, how many are allowed without a break."""
    room = [0] * (len(allowed) + 1)
    for hour in reversed(range(len(allowed))):
        room[hour] = room[hour + 1] + 1 if allowed[hour] else 0
    return room[:-1]


def _awkwardness(kw: Floats, net_load_kw: Floats, usual: Bools) -> Floats:
    """By machine and hour: least where renewables cover it, with the most to spare."""
    uncovered = np.minimum(np.maximum(1 + net_load_kw / kw[:, None], 0), 1)
    above_least_kw = net_load_kw - net_load_kw.min()
    tightness = above_least_kw / (above_least_kw.max() + kw[:, None])
    return np.asarray(uncovered + tightness + _UNUSUAL_AWKWARDNESS * ~usual)
