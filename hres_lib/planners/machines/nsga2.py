"""NSGA-II (Deb et al., 2002), the paper's own search, for what is too large to search exactly."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.config import Config
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.optimize import minimize

from hres_lib.arrays import Bools, Floats
from hres_lib.planners.machines.criteria import Criteria
from hres_lib.planners.machines.labelling import Budget, TooLargeError, exact_front
from hres_lib.planners.machines.relaxation import precedence, solve_or_relax
from hres_lib.planners.machines.scoring import FIRST_MACHINE
from hres_lib.planners.machines.search_space import SearchSpace

POPULATION = 100
GENERATIONS = 200
_SEED = 1
_PRECEDENCE_WEIGHTS = (1e12, 1e6, 1.0)
"""Missing the fixed loads' bound is worse than missing a constraint, and that than a target."""
SEEDING_STEPS = 1e8
"""The budget of the exact searches that place one machine at a time."""
_ROUNDS = 3
_OPTIONS_PER_TURN = 50

Config.warnings["not_compiled"] = False


def evolve(space: SearchSpace, criteria: Criteria) -> Floats:
    """The labels of the seeds and of every schedule tried, so that no good one is ever lost."""
    problem, seeds = _Schedules(space, criteria), _seeds(space, criteria)
    algorithm = NSGA2(
        POPULATION,
        sampling=_first_generation(problem, seeds),
        crossover=TwoPointCrossover(),
        mutation=BitflipMutation(),
        repair=_KeepToRules(),
    )
    minimize(problem, algorithm, ("n_gen", GENERATIONS), seed=_SEED, copy_algorithm=False)
    return np.concatenate([seeds, *problem.tried])


class _Schedules(Problem):  # type: ignore[misc]
    """A gene for each machine and hour."""

    def __init__(self, space: SearchSpace, criteria: Criteria) -> None:
        genes = space.machines.output.size
        super().__init__(n_var=genes, n_obj=len(criteria.objectives), n_ieq_constr=1, vtype=bool)
        self.space, self.criteria, self.groups = space, criteria, precedence(space, criteria)
        self.tried: list[Floats] = []

    def schedules(self, genes: Bools) -> Bools:
        return genes.astype(np.bool_).reshape(-1, *self.space.machines.output.shape)

    def violation(self, labels: Floats) -> Floats:
        missed = [self.criteria.missed(constraints, labels) for constraints in self.groups]
        return np.asarray(np.dot(_PRECEDENCE_WEIGHTS, missed))

    def _evaluate(self, genes: Bools, out: dict[str, Floats], *args: Any, **kwargs: Any) -> None:
        labels = self.space.score(self.schedules(genes))
        self.tried.append(labels)
        out["F"], out["G"] = self.criteria.values(labels), self.violation(labels)


class _KeepToRules(Repair):  # type: ignore[misc]
    def _do(self, problem: _Schedules, genes: Bools, **kwargs: Any) -> Bools:
        return problem.space.repaired(problem.schedules(genes)).reshape(genes.shape)


def _first_generation(problem: _Schedules, seeds: Floats) -> Bools:
    """The best seeds, for half of it at most, and random schedules for the rest."""
    order = np.lexsort([*problem.criteria.values(seeds).T[::-1], problem.violation(seeds)])
    genes = problem.space.running(seeds[order]).reshape(len(seeds), problem.n_var)
    distinct = np.sort(np.unique(genes, axis=0, return_index=True)[1])[: POPULATION // 2]
    random = np.random.default_rng(_SEED).random((POPULATION - len(distinct), problem.n_var))
    return np.concatenate([genes[distinct], random < 0.5])


def _seeds(space: SearchSpace, criteria: Criteria) -> Floats:
    """The labels of idling, of three greedy rules and, with several machines, of taking turns."""
    machines = space.machines
    earliest = np.zeros(machines.output.shape)
    greedy = [
        _greedy(space, criteria, worth) for worth in (machines.output, -machines.penalty, earliest)
    ]
    found = [space.extremes[:1], space.score(space.repaired(np.array(greedy)))]
    if len(machines.kw) > 1:
        with suppress(TooLargeError):
            for front in _in_turns(space, criteria):
                found.append(front)
    return np.concatenate(found)


def _greedy(space: SearchSpace, criteria: Criteria, worth: Floats) -> Bools:
    """Each machine takes its worthiest hours until it has met its target, or has them all."""
    open_hours = space.machines.allowed & (np.arange(space.hours) >= space.now)
    place = np.where(open_hours, -worth, np.inf).argsort(kind="stable").argsort()
    growing = space.repaired(place < np.arange(space.hours + 1)[:, None, None])
    labels = space.score(growing)
    schedule: Bools = growing[-1].copy()
    for m in range(len(schedule)):
        enough = np.flatnonzero(criteria.meets(criteria.target(m), labels))
        schedule[m] = growing[enough[0] if len(enough) else -1, m]
    return schedule


def _in_turns(space: SearchSpace, criteria: Criteria) -> Iterator[Floats]:
    """The exact front of each machine, largest first, with the others where they were last put."""
    budget, running = Budget(SEEDING_STEPS), space.machines.forced
    shared = tuple(bound for bound in criteria.constraints if bound.column < FIRST_MACHINE)
    for m in np.argsort(-space.machines.kw, kind="stable").tolist() * _ROUNDS:
        turn, own = space.with_only(m, running), criteria.requiring([*shared, criteria.target(m)])
        front = solve_or_relax(turn, own, partial(exact_front, turn, budget)).labels
        running = space.running(front[:1])[0]
        yield front[:_OPTIONS_PER_TURN]
