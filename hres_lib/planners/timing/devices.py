"""Machines and flexible loads alike, as devices that owe an amount and keep to switching rules."""

from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.planners.load_shifting.planner import open_loads
from hres_lib.planners.machines import scoring
from hres_lib.planners.machines.search_space import search_space
from hres_lib.planners.problem import ROUNDING_TOLERANCE
from hres_lib.planners.switching import FREE, OFF, UNLIMITED, Switching
from hres_lib.planners.timing.problem import TimingProblem

MOVE_PRICE = 2e-4
"""Per unit of energy outside the first answer's hours, so that nothing moves for no gain."""


class Devices(NamedTuple):
    """Arrays are by device, and then by hour still to plan. The machines come first."""

    kw: Floats
    switching: Switching
    """For the hours that are open."""
    fixed: Bools
    """Where it runs whatever is chosen, as a load does to finish a run under way."""
    source: Ints
    """The open hour that each hour copies: itself, unless a machine repeats today's pattern."""
    movable: Bools
    sheddable: Bools

    @property
    def copies(self) -> Bools:
        """The hours that repeat another."""
        return np.asarray(self.source != np.arange(self.source.shape[1]))

    def chosen(self, running: Bools) -> Bools:
        """The part of a schedule that is open to choice."""
        return running & ~self.fixed & self.switching.allowed

    def running(self, chosen: Bools) -> Bools:
        """The whole schedule that follows from a choice."""
        return self.fixed | np.take_along_axis(chosen, self.source, axis=1)

    def keep_apart(self, running: Bools) -> bool:
        """Whether a schedule honours the groups, but for any clash between fixed hours."""
        members = 1 * self.switching.groups.T
        return bool((members @ running <= np.maximum(members @ self.fixed, 1)).all())

    def beside(self, some: list[int], running: Bools) -> Switching:
        """The rules of some devices while the others are `running`, repeats included."""
        rules = self.switching.of(some)
        if not rules.groups.any():
            return rules
        rows, hours = self.switching.barred(some, running).nonzero()
        rules.allowed[rows, self.source[some][rows, hours]] = False
        return rules

    def within(self, hours: Bools) -> "Devices":
        """The same with no other hours open."""
        allowed = self.switching.allowed & hours
        return self._replace(switching=self.switching._replace(allowed=allowed))

    def owed(self, running: Bools) -> "Devices":
        """The same with each flexible load owed the hours that this schedule gives it."""
        rules = self.switching
        hours = rules.hours_by_day(self.chosen(running))
        amounts = np.where(rules.may_overshoot[:, None], rules.most, hours)
        return self._replace(switching=rules._replace(least=amounts, most=amounts))

    def holding(self, held: Bools, running: Bools) -> "Devices":
        """The same with some of the devices fixed in these hours."""
        return self._replace(
            fixed=np.where(held[:, None], running, self.fixed), movable=self.movable & ~held
        )


def devices_of(problem: TimingProblem) -> Devices:
    """Each is owed what the first answers gave it. A site's own `objectives` hold its machines."""
    devices = as_asked(problem)
    held = devices.chosen(problem.running).sum(axis=1) == 0
    if problem.machines and problem.machines.problem.settings.objectives:
        held[: problem.machine_count] = True
    return devices.holding(held, problem.running).owed(problem.running)


def as_asked(problem: TimingProblem) -> Devices:
    """All are movable, and a flexible load may have any hours up to those that it asks for."""
    parts = [_machines(problem)] if problem.machines else []
    parts += [_loads(problem)] if problem.loads else []
    kw, switching, *others = zip(*parts, strict=True)
    rules = Switching._make(map(np.concatenate, zip(*switching, strict=True)))
    return Devices(np.concatenate(kw), rules, *map(np.concatenate, others))


def _machines(problem: TimingProblem) -> Devices:
    assert problem.machines is not None
    asked, horizon = problem.machines.problem, problem.dispatch.horizon
    space, count, hour = search_space(asked), len(asked.machines), np.arange(len(horizon))
    machines, now, running = space.machines, space.now, problem.running[:count]
    made, starts, is_on, owed = (
        space.initial[0, scoring.columns_of(field)]
        for field in (scoring.MADE, scoring.STARTS, scoring.ON, scoring.OWED)
    )

    def today(by_hour: Any) -> Any:
        laid = np.zeros(running.shape, dtype=by_hour.dtype)
        laid[:, : horizon.day_hours] = by_hour[:, now:]
        return laid

    allowed, output = today(machines.allowed), today(machines.output)
    amounts = np.zeros((count, len(horizon.dates)))
    amounts[:, 0] = np.minimum(asked.targets - made, (output * running).sum(axis=1)).clip(0)
    amounts *= 1 - ROUNDING_TOLERANCE / 2
    limited = [machine.max_starts is not None for machine in asked.machines.values()]
    forced_hours = np.minimum(owed, machines.forced.sum(axis=1)).astype(np.int64)
    switching = Switching(
        day_index=np.tile(horizon.day_index, (count, 1)),
        allowed=allowed,
        run_hours=today(machines.may_start) * np.maximum(machines.min_run_hours, 1)[:, None],
        may_extend=allowed,
        output=output,
        least=amounts,
        most=amounts,
        may_overshoot=np.ones(count, dtype=np.bool_),
        rest_hours=np.ones(count, dtype=np.int64),
        max_starts=np.where(limited, (machines.max_starts - starts).clip(0), UNLIMITED).astype(int),
        phase=np.where(is_on, FREE + forced_hours, OFF),
        groups=problem.groups.T[:count].copy(),
    )
    repeated = problem.repeats[:, now:] - now
    movable = np.ones(count, dtype=np.bool_)
    source = np.where(repeated >= 0, repeated, hour)
    fixed = running & (repeated < 0) & (horizon.day_index > 0)
    return Devices(machines.kw, switching, fixed, source, movable, np.zeros_like(movable))


def _loads(problem: TimingProblem) -> Devices:
    assert problem.loads is not None
    (asked, shifting), hours = problem.loads, len(problem.dispatch.horizon)
    loads, now = open_loads(asked, shifting.services), asked.now
    count, rules = len(loads.kw), loads.switching
    fixed = np.array([service.settled[now : now + hours] for service in shifting.services])
    switching = rules._replace(
        day_index=rules.day_index[:, :hours],
        allowed=np.array([service.left.possible[:hours] for service in shifting.services]),
        run_hours=rules.run_hours[:, :hours],
        may_extend=rules.may_extend[:, :hours],
        output=rules.output[:, :hours],
        groups=problem.groups.T[-count:].copy(),
    )
    source = np.tile(np.arange(hours), (count, 1))
    return Devices(loads.kw, switching, fixed, source, np.ones(count, np.bool_), loads.sheddable)
