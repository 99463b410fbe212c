"""Dispatch against PyPSA: the same 48-hour problems, solved both ways in one run.

Run as `python -m benchmarks.dispatch [--sites N]`. Times are CPU time from a problem to its answer,
once imports and compilation are done. PyPSA's search stops within 0.1% of the optimum.
"""

import argparse
from collections.abc import Callable
from datetime import date
from time import process_time
from typing import TypeVar

import numpy as np

from benchmarks.dispatch_accuracy import random_profiles, score
from benchmarks.pypsa_peer import solve_with_pypsa
from hres_lib.clock import day_horizon
from hres_lib.inputs.site_file.loading import site_from
from hres_lib.model.plant import GridConnection
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.dispatch.problem import DispatchProblem
from hres_lib.site.plant import default_state, plant_of, requirements_of

PEAK_KW = 20
RATINGS_KW = {1: [26], 2: [18, 9], 3: [13, 9, 5]}
Answer = TypeVar("Answer")


def village(seed: int, generators: int, hours: int = 48) -> DispatchProblem:
    """PV, a battery and diesel sets with minimum load, idle fuel, starts, minimum run and rest."""
    rng = np.random.default_rng([seed, generators])
    sets = {
        f"set {g}": {
            "rated_kw": kw,
            "min_kw": 0.3 * kw,
            "fuel_idle_l_per_h": 0.08 * kw,
            "fuel_linear_l_per_kwh": rng.uniform(0.23, 0.28),
            "fuel_price_per_l": 1.2,
            "start_cost": kw * rng.uniform(0.02, 0.1),
            "min_run_hours": int(rng.integers(2, 4)),
            "min_rest_hours": int(rng.integers(1, 3)),
        }
        for g, kw in enumerate(RATINGS_KW[generators])
    }
    battery = {"capacity_kwh": PEAK_KW * rng.uniform(2, 6), "wear_cost_per_kwh": 0.03}
    site = site_from({"timezone": "UTC", "generators": sets, "battery": battery})
    horizon = day_horizon(date(2027, 3, 1), "UTC", 24)[:hours]
    load_kw, pv_kw, wind_kw = random_profiles(rng, horizon.clock_hour, PEAK_KW)
    plant = plant_of(site, horizon, pv_kw + wind_kw, GridConnection.absent(hours))
    start, settings = default_state(site), site.planning.dispatch
    requirements = requirements_of(settings, plant, start)
    return DispatchProblem(horizon, plant, start, requirements, load_kw, settings)


def timed(
    solve: Callable[[DispatchProblem], Answer], problem: DispatchProblem
) -> tuple[Answer, float]:
    began = process_time()
    return solve(problem), process_time() - began


def row(generators: int, sites: int) -> str:
    problems = [village(seed, generators) for seed in range(sites)]
    plans, our_s = zip(*(timed(plan_dispatch, problem) for problem in problems), strict=True)
    peer_costs, peer_s = zip(
        *(timed(solve_with_pypsa, problem) for problem in problems), strict=True
    )
    costs = [score(problem, plan.flows).cost for problem, plan in zip(problems, plans, strict=True)]
    extra = (np.array(costs) - peer_costs) / np.abs(peer_costs)
    return (
        f"| {generators} | {sites} | {1000 * np.mean(our_s):.1f} | {1000 * np.mean(peer_s):,.0f} "
        f"| {sum(peer_s) / sum(our_s):,.0f} | {min(np.divide(peer_s, our_s)):,.0f} "
        f"| {extra.min():+.3%} to {extra.max():+.3%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=8, help="with one generator; fewer with more")
    sites = parser.parse_args().sites
    plan_dispatch(village(0, 1, hours=4))
    solve_with_pypsa(village(0, 1, hours=4))
    print(
        "| Generators | Sites | Ours, ms | PyPSA, ms | Times faster | On the worst site "
        "| Our cost against PyPSA's |"
    )
    print("|---|---|---|---|---|---|---|")
    for generators in RATINGS_KW:
        print(row(generators, max(1, sites // 2 ** (generators - 1))), flush=True)


if __name__ == "__main__":
    main()
