"""Dispatch against PyPSA, and each feature against our own programme, on 48-hour problems.

Run as `python -m benchmarks.dispatch [--sites N]`. Times are CPU time from a problem to its answer,
once imports and compilation are done. PyPSA's search stops within 0.1% of the optimum.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from time import process_time
from typing import TypeVar

import numpy as np

from benchmarks.dispatch_accuracy import FEATURES, ON_GRID, random_profiles, score
from benchmarks.pypsa_peer import solve_with_pypsa
from hres_lib.clock import day_horizon
from hres_lib.inputs.site_file.loading import site_from
from hres_lib.model.plant import GridConnection
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.dispatch.problem import Dispatch, DispatchProblem
from hres_lib.site.plant import default_state, plant_of, requirements_of

PEAK_KW = 20
RATINGS_KW = {1: [26], 2: [18, 9], 3: [13, 9, 5]}
Answer = TypeVar("Answer")


def village(seed: int, generators: int, hours: int = 48, feature: str = "") -> DispatchProblem:
    """PV, a battery and diesel sets with minimum load, idle fuel, starts, minimum run and rest.

    A feature that needs a grid comes with a weak one, which has a night tariff and takes exports.
    """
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
    keys = {"generators": sets, "battery": battery, "planning": {}}
    if feature:
        FEATURES[feature](np.random.default_rng(seed), keys, PEAK_KW, 1.0)
    site = site_from({"timezone": "UTC", **keys})
    horizon = day_horizon(date(2027, 3, 1), "UTC", 24)[:hours]
    load_kw, pv_kw, wind_kw = random_profiles(rng, horizon.clock_hour, PEAK_KW)
    grid = GridConnection.absent(hours)
    if feature in ON_GRID:
        price = np.where(horizon.clock_hour < 6, 0.15, 0.35)
        limit_kw = np.full(hours, 0.25 * PEAK_KW)
        grid = GridConnection(limit_kw, limit_kw, price, price / 2, grid.co2_kg_per_kwh)
    plant = plant_of(site, horizon, pv_kw + wind_kw, grid, pv_kw)
    start, settings = default_state(site), site.planning.dispatch
    requirements = requirements_of(settings, plant, start)
    if site.battery.full_charge_every_days:
        requirements = requirements.with_full_charge(1, horizon.day_index, 0.0)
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


def by_programme(problem: DispatchProblem) -> Dispatch:
    settings = problem.settings.model_copy(update={"method": "solver", "time_limit_s": 10})
    return plan_dispatch(replace(problem, settings=settings))


def feature_row(feature: str, sites: int) -> str:
    """Half of the villages have one generator and half two, unless the feature needs two."""
    counts = [2 if feature == "no synchroniser" else 1 + seed % 2 for seed in range(sites)]
    problems = [village(seed, count, feature=feature) for seed, count in enumerate(counts)]
    plan_dispatch(problems[0])
    plans, our_s = zip(*(timed(plan_dispatch, problem) for problem in problems), strict=True)
    solved, solver_s = zip(*(timed(by_programme, problem) for problem in problems), strict=True)
    ours, theirs = (
        np.array([score(p, plan.flows).cost for p, plan in zip(problems, found, strict=True)])
        for found in (plans, solved)
    )
    compiled = sum(plan.method == "recursion" for plan in plans)
    return (
        f"| {feature.capitalize()} | {compiled} of {sites} "
        f"| {1000 * np.mean(our_s):.1f} | {1000 * np.mean(solver_s):,.0f} "
        f"| {sum(solver_s) / sum(our_s):,.0f} | {((ours - theirs) / abs(theirs)).max():+.2%} |"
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
    by_programme(village(0, 1, hours=4))
    print(
        "\n| Feature | Compiled | Ours, ms | The programme, ms | Times faster | Most extra cost |"
    )
    print("|---|---|---|---|---|---|")
    for feature in FEATURES:
        print(feature_row(feature, max(2, sites // 2)), flush=True)


if __name__ == "__main__":
    main()
