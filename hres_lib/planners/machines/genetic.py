"""NSGA-II (Deb et al.), the paper's own search, for what is too large to search exactly."""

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
from hres_lib.planners.machines.aims import Aims
from hres_lib.planners.machines.closest import precedence
from hres_lib.planners.machines.workday import Workday

POPULATION = 100
GENERATIONS = 200
_SEED = 1
_PRECEDENCE_WEIGHTS = (1e12, 1e6, 1.0)
"""Missing the fixed loads' limit is worse than missing a constraint, and that than a target."""

Config.warnings["not_compiled"] = False


def evolve(day: Workday, aims: Aims, seeds: Floats) -> Floats:
    """The scores of the seeds and of every schedule tried, so that no good one is ever lost."""
    problem = _Schedules(day, aims)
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

    def __init__(self, day: Workday, aims: Aims) -> None:
        genes = day.machines.output.size
        super().__init__(n_var=genes, n_obj=len(aims.objectives), n_ieq_constr=1, vtype=bool)
        self.day, self.aims, self.groups = day, aims, precedence(day, aims)
        self.tried: list[Floats] = []

    def schedules(self, genes: Bools) -> Bools:
        return genes.astype(np.bool_).reshape(-1, *self.day.machines.output.shape)

    def violation(self, scores: Floats) -> Floats:
        missed = [self.aims.missed(limits, scores) for limits in self.groups]
        return np.asarray(np.dot(_PRECEDENCE_WEIGHTS, missed))

    def _evaluate(self, genes: Bools, out: dict[str, Floats], *args: Any, **kwargs: Any) -> None:
        scores = self.day.score(self.schedules(genes))
        self.tried.append(scores)
        out["F"], out["G"] = self.aims.values(scores), self.violation(scores)


class _KeepToRules(Repair):  # type: ignore[misc]
    def _do(self, problem: _Schedules, genes: Bools, **kwargs: Any) -> Bools:
        return problem.day.lawful(problem.schedules(genes)).reshape(genes.shape)


def _first_generation(problem: _Schedules, seeds: Floats) -> Bools:
    """The best seeds, for half of it at most, and random schedules for the rest."""
    order = np.lexsort([*problem.aims.values(seeds).T[::-1], problem.violation(seeds)])
    genes = problem.day.running(seeds[order]).reshape(len(seeds), problem.n_var)
    distinct = np.sort(np.unique(genes, axis=0, return_index=True)[1])[: POPULATION // 2]
    random = np.random.default_rng(_SEED).random((POPULATION - len(distinct), problem.n_var))
    return np.concatenate([genes[distinct], random < 0.5])
