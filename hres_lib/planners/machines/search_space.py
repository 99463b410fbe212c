"""A production problem as the searches take it: arrays from midnight, and the first label."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import day_horizon
from hres_lib.model.commitment import max_generation_kw
from hres_lib.model.generators import full_load_cost_per_kwh
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import cost_to_store, drawn_kwh
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.problem import ProductionProblem
from hres_lib.planners.machines.scoring import (
    Machines,
    ScoringInputs,
    column_of,
    columns_of,
    follow,
    play,
)
from hres_lib.planners.machines.usual import usual_running

NIGHT_ENDS_HOUR = 12
"""The defaults look at least this far into the next day, by when the sun has taken over."""

_UNUSUAL_PENALTY = 0.01
"""On running outside the usual hours, on the scale of `START_PENALTY`."""
_PATTERNS = columns_of(scoring.PATTERN)


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """The machines, what serves them, and where they stand at the first hour still to plan."""

    inputs: ScoringInputs
    machines: Machines
    now: int
    initial: Floats
    """One label, up to `now`."""

    @property
    def plant(self) -> Plant:
        return self.inputs.plant

    @property
    def hours(self) -> int:
        return int(self.machines.output.shape[1])

    def score(self, running: Bools) -> Floats:
        """The labels of schedules shaped (schedule, machine, hour). Past hours are ignored."""
        labels = self.initial.repeat(len(running), axis=0)
        labels[:, _PATTERNS] += running[..., self.now :] @ _bits(self.hours)[self.now :]
        play(self.inputs, self.machines, labels, self.now, self.hours)
        return labels

    def repaired(self, wanted: Bools) -> Bools:
        """These schedules with the true past, and changed where they break a machine's rules."""
        labels = self.initial.repeat(len(wanted), axis=0)
        follow(self.machines, labels, np.ascontiguousarray(wanted), self.now)
        return self.running(labels)

    def running(self, labels: Floats) -> Bools:
        """The schedules that labels describe, shaped (schedule, machine, hour)."""
        return labels[:, _PATTERNS, None].astype(np.int64) & _bits(self.hours) > 0

    @cached_property
    def extremes(self) -> Floats:
        """The labels of running as little as possible, and in every hour allowed."""
        return self.score(np.array([self.machines.forced, self.machines.allowed]))

    def with_only(self, machine: int, running: Bools) -> "SearchSpace":
        """The same day with every other machine held to its hours in `running`."""
        allowed, forced = running.copy(), running.copy()
        machines = self.machines
        taken = running[machines.excludes[machine] & _bits(len(running)) > 0].any(axis=0)
        forced[machine] = machines.forced[machine]
        allowed[machine] = (machines.allowed[machine] & ~taken) | forced[machine]
        may_start = machines.may_start & (_hours_open(allowed) >= machines.min_run_hours[:, None])
        held = machines._replace(allowed=allowed, may_start=may_start, forced=forced)
        return replace(self, machines=held)


def search_space(problem: ProductionProblem) -> SearchSpace:
    """Lay the problem out, and score the hours that have gone by."""
    now = problem.now
    inputs = _scoring_inputs(problem)
    net_load_kw = inputs.load_kw - inputs.plant.bus_renewable_kw
    machines = _machines(problem, net_load_kw[: now + problem.horizon.day_hours])
    initial = np.zeros((1, column_of(len(problem.machines), 0)))
    if problem.from_midnight:
        initial[:, _PATTERNS] = problem.past @ _bits(now)
        _set_state(initial, problem.from_midnight.start)
        play(inputs, machines, initial, 0, now)
        for m, owed in enumerate(initial[0, columns_of(scoring.OWED)]):
            ahead = slice(now, now + int(owed))
            machines.forced[m, ahead] = np.logical_and.accumulate(machines.allowed[m, ahead])
    _set_state(initial, problem.start)
    return SearchSpace(inputs, machines, now, initial)


def _set_state(labels: Floats, state: State) -> None:
    labels[0, scoring.BATTERY] = labels[0, scoring.BATTERY_FLAT_OUT] = state.battery_kwh
    labels[0, scoring.HYDROGEN] = labels[0, scoring.HYDROGEN_FLAT_OUT] = state.hydrogen_kwh


def _bits(count: int) -> Ints:
    return 1 << np.arange(count)


def _scoring_inputs(problem: ProductionProblem) -> ScoringInputs:
    whole, now = problem.from_midnight or problem, problem.now
    backup_kw = max_generation_kw(problem.plant, problem.start.time_in_state)
    if now:
        gone_kw = max_generation_kw(whole.plant.during(slice(now)), whole.start.time_in_state)
        backup_kw = np.append(gone_kw, backup_kw)
    reserve_kwh = np.append(np.zeros(now), problem.requirements.reserve_kwh)
    reserve_kwh[-1] = max(reserve_kwh[-1], problem.requirements.end_battery_kwh)

    hours = _hours_judged(problem)
    plant, load_kw, backup_kw = whole.plant.during(hours), whole.load_kw[hours], backup_kw[hours]
    ratings_kw = plant.generators.rated_kw[:, None] * plant.allowed
    together = np.add if plant.generator_with_grid else np.maximum
    supply_kw = plant.bus_renewable_kw + together(backup_kw, plant.grid.max_import_kw)
    most_kw = load_kw + sum(machine.kw for machine in problem.machines.values())
    prices = np.append(full_load_cost_per_kwh(plant.generators), plant.grid.import_price_per_kwh)
    dearest_per_kwh = prices.max(initial=0.0) / plant.inverter.efficiency**2
    return ScoringInputs(
        plant,
        load_kw,
        ratings_kw.sum(axis=0) if plant.parallel_generators else ratings_kw.max(axis=0),
        backup_kw,
        reserve_kwh[hours],
        cost_to_store(plant.battery, dearest_per_kwh) * drawn_kwh(plant.battery, 1.0),
        _has_defaults(problem) and bool((most_kw > supply_kw).any()),
    )


def _has_defaults(problem: ProductionProblem) -> bool:
    return problem.settings.objectives is None or problem.settings.constraints is None


def _hours_judged(problem: ProductionProblem) -> Ints:
    """Positions from midnight: the day and, for the defaults, the hours after it.

    Where the look-ahead ends before the night does, today's same hours stand in.
    """
    now = problem.now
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
    # A day that loses an hour to the clocks may be too short for the minimum run.
    min_run_hours = np.minimum(
        [machine.min_run_hours for machine in listed], _hours_open(allowed).max(axis=1)
    )
    if problem.barred is not None:
        allowed &= ~problem.barred
    usual = [usual_running(machine, day, row) for machine, row in zip(listed, output, strict=True)]
    return Machines(
        kw=kw,
        cost_per_hour=np.array([machine.cost_per_hour for machine in listed], dtype=np.float64),
        share_per_unit=np.array([1 / (t * len(listed)) if t else 0.0 for t in problem.targets]),
        min_run_hours=min_run_hours,
        max_starts=np.array([machine.max_starts or len(day) for machine in listed]),
        excludes=_excludes(problem),
        output=output,
        penalty=_penalty(kw, net_load_kw, np.array(usual)),
        allowed=allowed,
        may_start=allowed & (_hours_open(allowed) >= min_run_hours[:, None]),
        forced=np.zeros(allowed.shape, dtype=np.bool_),
    )


def _excludes(problem: ProductionProblem) -> Ints:
    count = len(problem.machines)
    if problem.groups is None:
        return np.zeros(count, dtype=np.int64)
    return np.asarray((problem.groups.T @ problem.groups) @ _bits(count) & ~_bits(count))


def _hours_open(allowed: Bools) -> Ints:
    """By machine and hour, how many hours are allowed from then on without a break."""
    hour = np.arange(allowed.shape[1])
    breaks = np.where(allowed, len(hour), hour)
    return np.asarray(np.minimum.accumulate(breaks[:, ::-1], axis=1)[:, ::-1] - hour)


def _penalty(kw: Floats, net_load_kw: Floats, usual: Bools) -> Floats:
    """By machine and hour: least where renewables cover it, with the most to spare."""
    uncovered = np.minimum(np.maximum(1 + net_load_kw / kw[:, None], 0), 1)
    above_least_kw = net_load_kw - net_load_kw.min()
    tightness = above_least_kw / (above_least_kw.max() + kw[:, None])
    return np.asarray(uncovered + tightness + _UNUSUAL_PENALTY * ~usual)
