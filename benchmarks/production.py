"""The exact front of machine schedules, beside pymoo's NSGA-II (100 schedules, 200 generations).

NSGA-II scores its populations with our compiled code, so its time is the algorithm's own.
The exact time is that of the whole planner, with its set-up and its table.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import yaml
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize

from hres_lib.arrays import Bools, Floats
from hres_lib.clock import day_horizon
from hres_lib.day.chain import open_day
from hres_lib.day.initial_state import InitialState
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.site_file.loading import load_site
from hres_lib.planners.machines.criteria import criteria_of
from hres_lib.planners.machines.planner import plan_production
from hres_lib.planners.machines.problem import ProductionProblem
from hres_lib.planners.machines.search_space import search_space
from hres_lib.site.plant import default_state

CASES = Path(__file__).parents[1] / "tests" / "cases"
EXPECTED = yaml.safe_load((CASES.parent / "expected.yaml").read_text())["sites"]
"""From enumerating all 2^24 schedules."""
SEEDS = (1, 2, 3)


def main() -> None:
    print(
        "| Case | Options | Exact, ms | NSGA-II, ms | Ratio | Found by exact | Found by NSGA-II "
        "| Found by `method: nsga2` |\n|---|--:|--:|--:|--:|--:|--:|--:|"
    )
    for case in ("water-maker", "water-maker-table", "water-maker-large"):
        problem = _problem(case)
        front = _values(problem, _planned(problem))
        exact_ms, theirs_ms, shares = [], [], []
        for seed in SEEDS:
            milliseconds, running = _timed(partial(_plain_nsga2, problem, seed))
            theirs_ms.append(milliseconds)
            shares.append(_share(front, _values(problem, running)))
            exact_ms += [_timed(partial(plan_production, problem))[0] for _ in range(30)]
        genetic = replace(problem, settings=problem.settings.model_copy(update={"method": "nsga2"}))
        ours = _share(front, _values(problem, _planned(genetic)))
        exact, theirs = np.median(exact_ms), np.median(theirs_ms)
        print(
            f"| {case} | {len(front)} | {exact:.2f} | {theirs:,.0f} | {theirs / exact:,.0f} "
            f"| {len(front) / EXPECTED[case]['options']:.0%} "
            f"| {min(shares):.0%} to {max(shares):.0%} | {ours:.0%} |"
        )


def _problem(case: str) -> ProductionProblem:
    site = load_site(CASES / f"{case}.yaml")
    profiles = read_profiles(site, day_horizon(date(2027, 3, 1), site.timezone), Files())
    start = InitialState(default_state(site))
    return ProductionProblem(
        *open_day(site, profiles, start).serving(profiles.load_kw),
        site.machines,
        profiles.output_per_hour,
        np.zeros((1, 0), dtype=np.bool_),
        site.planning.production,
    )


def _planned(problem: ProductionProblem) -> Bools:
    patterns = plan_production(problem).options["pattern"]
    return np.array([[[mark == "1" for mark in pattern]] for pattern in patterns])


def _plain_nsga2(problem: ProductionProblem, seed: int) -> Bools:
    """The paper's method: a random start, and the front of the last generation."""
    space = search_space(problem)
    criteria = criteria_of(problem, space)

    class Schedules(Problem):
        def _evaluate(self, genes: Bools, out: dict[str, Floats], **_: Any) -> None:
            labels = space.score(genes.astype(np.bool_)[:, None])
            out["F"], out["G"] = (
                criteria.values(labels),
                criteria.missed(criteria.constraints, labels),
            )

    algorithm = NSGA2(
        100,
        sampling=BinaryRandomSampling(),
        crossover=TwoPointCrossover(),
        mutation=BitflipMutation(),
    )
    schedules = Schedules(
        n_var=space.hours, n_obj=len(criteria.objectives), n_ieq_constr=1, vtype=bool
    )
    found = minimize(schedules, algorithm, ("n_gen", 200), seed=seed)
    return np.atleast_2d(found.X).astype(np.bool_)[:, None]


def _values(problem: ProductionProblem, running: Bools) -> Floats:
    space = search_space(problem)
    return criteria_of(problem, space).values(space.score(running))


def _share(front: Floats, found: Floats) -> float:
    """The share of the front's options that are among those found."""
    return float(
        np.isclose(front[:, None], found, rtol=1e-9, atol=0).all(axis=2).any(axis=1).mean()
    )


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = process_time()
    result = work()
    return 1000 * (process_time() - began), result


if __name__ == "__main__":
    main()
