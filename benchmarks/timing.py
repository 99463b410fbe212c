"""Joint timing beside its programme: `python -m benchmarks.timing [SITES]`.

The sites have an oversized generator and one to four machines and flexible loads. Every tenth has
a day of look-ahead. Each is planned from its machines to its dispatch, by both methods.
"""

import sys
from time import process_time

import numpy as np

from hres_lib.day.chain import CONTROL_RULES, STAGES, TARGETING, planned
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.timing.planner import cost_of
from tests.planners.timing.sites import opened, random_site

SMALL_COST = 1.0
"""A site's error is a share of its optimum, or of this where that is less."""


def timed(keys: dict, method: str) -> tuple[float, float]:
    """The cost of the plan, and its time in ms."""
    keys["planning"]["dispatch"]["method"] = method
    day, began = opened(keys), process_time()
    day = planned(day, without=(CONTROL_RULES, TARGETING))
    return cost_of(day.dispatch_problem, day.dispatch.flows), 1000 * (process_time() - began)


def first_cost(keys: dict) -> float:
    """With the first answers' timing."""
    problem = planned(opened(keys), without=STAGES[2:]).dispatch_problem
    return cost_of(problem, plan_dispatch(problem).flows)


def main(count: int) -> None:
    sites = [random_site(seed, 24 * (seed % 10 == 9)) for seed in range(count)]
    first = np.array([first_cost(keys) for keys in sites])
    for method in ("auto", "solver"):
        timed(random_site(count), method)
    (auto, auto_ms), (best, best_ms) = (
        np.array([timed(keys, method) for keys in sites]).T for method in ("auto", "solver")
    )
    print("| Timing | Above the programme, in all | At the worst site | Mean, ms | Median, ms |")
    print("|---|--:|--:|--:|--:|")
    for name, cost, ms in (
        ("By a price per kWh", first, None),
        ("`auto`", auto, auto_ms),
        ("`solver`", best, best_ms),
    ):
        worst = ((cost - best) / np.maximum(abs(best), SMALL_COST)).max()
        times = " | " if ms is None else f"{ms.mean():,.1f} | {np.median(ms):,.1f}"
        print(f"| {name} | {(cost - best).sum() / abs(best).sum():.2%} | {worst:.1%} | {times} |")
    print(
        f"\n`auto` is {best_ms.sum() / auto_ms.sum():.0f} times as fast as `solver`, and dearer "
        f"than the timing by price at {(auto > first + 1e-9).sum()} of {count} sites."
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
