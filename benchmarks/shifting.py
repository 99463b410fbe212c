"""The search for load shifts beside the staged programme: `python -m benchmarks.shifting [SITES]`.

The sites are those of the mixed fleet with two or three flexible loads, and those with ten, over 48
hours, in four seasons.
"""

import sys
from dataclasses import replace
from datetime import date
from time import process_time

import numpy as np

from benchmarks.fleets import heavier_equipment, random_site
from hres_lib.clock import day_horizon
from hres_lib.day.chain import STAGES, open_day, planned
from hres_lib.day.initial_state import InitialState
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.site_file.loading import site_from
from hres_lib.planners.load_shifting.planner import plan_shifting
from hres_lib.planners.load_shifting.problem import Shifting, ShiftingProblem
from hres_lib.site.planning import ShiftingSettings
from hres_lib.site.plant import default_state
from tests.planners.load_shifting.reference import score, served_kwh

TIMED_SITES = 200


def fleet_problem(number: int, files: Files, ten_loads: bool = False) -> ShiftingProblem:
    keys = random_site(2 * number + 1, random := np.random.default_rng([0, 2 * number + 1]))
    if ten_loads:
        keys |= heavier_equipment(3, np.mean(keys["loads"]["village"]["kw"]), random)
    site = site_from(keys)
    horizon = day_horizon(date(2027, 1 + 3 * (number % 4), 15), site.timezone, 24)
    profiles = read_profiles(site, horizon, files)
    start = InitialState(default_state(site))
    return planned(open_day(site, profiles, start), without=STAGES[1:]).shifting_problem


def timed(problem: ShiftingProblem) -> tuple[Shifting, float]:
    began = process_time()
    return plan_shifting(problem), 1000 * (process_time() - began)


def main(compared: int) -> None:
    files = Files()
    problems = [fleet_problem(number, files) for number in range(max(compared, TIMED_SITES))]
    plan_shifting(problems[0])
    ours, our_ms = zip(*map(timed, problems), strict=True)
    plain = [replace(p, settings=ShiftingSettings(method="solver")) for p in problems[:compared]]
    theirs, their_ms = zip(*map(timed, plain), strict=True)
    print("| Method | Sites | Proven best | Median, ms | Mean, ms | Longest, ms |")
    print("|---|--:|--:|--:|--:|--:|")
    for method, plans, ms in (
        ("auto", ours, our_ms),
        ("auto", ours[:compared], our_ms[:compared]),
        ("solver", theirs, their_ms),
    ):
        proven = sum(plan.method != "approximate" for plan in plans)
        figures = " | ".join(f"{average(ms):,.1f}" for average in (np.median, np.mean, max))
        print(f"| `{method}` | {len(plans)} | {proven} | {figures} |")
    verdicts = [_verdict(*both) for both in zip(problems, ours, theirs, strict=False)]
    print(
        f"\nScored stage by stage by an independent programme, {verdicts.count(0)} of {compared} "
        f"tie, the search wins {verdicts.count(-1)} and the staged programme {verdicts.count(1)}."
    )
    _with_ten_loads(
        [fleet_problem(number, files, ten_loads=True) for number in range(compared // 2)]
    )


def _with_ten_loads(problems: list[ShiftingProblem]) -> None:
    ours, our_ms = zip(*map(timed, problems), strict=True)
    plain = [replace(p, settings=ShiftingSettings(method="solver")) for p in problems]
    theirs, their_ms = zip(*map(timed, plain), strict=True)
    alike = sum(
        all(np.allclose(*(served_kwh(p, s.running, kind) for s in both)) for kind in (False, True))
        for p, *both in zip(problems, ours, theirs, strict=True)
    )
    print(
        f"With ten loads `auto` takes {np.mean(our_ms):,.0f} ms and `solver` "
        f"{np.mean(their_ms):,.0f}. Every priority gets the same energy on both days at {alike} "
        f"of {len(problems)} sites."
    )


def _verdict(problem: ShiftingProblem, ours: Shifting, theirs: Shifting) -> int:
    """-1 if ours is the better in the first stage where they differ, 1 if theirs is, else 0."""
    close = 1e-5 * max(load.kw for load in problem.loads.values())
    for a, b in zip(score(problem, ours.running), score(problem, theirs.running), strict=True):
        if abs(a - b) > close:
            return -1 if a < b else 1
    return 0


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 8)
