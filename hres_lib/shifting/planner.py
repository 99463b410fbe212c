"""Placing a site's flexible loads, for the day or for what is left of it."""

from contextlib import suppress

import numpy as np

from hres_lib.arrays import Bools
from hres_lib.messages import Note
from hres_lib.shifting.problem import Shifting, ShiftingProblem
from hres_lib.shifting.reasons import Outcome, missed_note, reason
from hres_lib.shifting.requests import Request, request_of, whole_days
from hres_lib.shifting.search.searcher import OutOfReachError
from hres_lib.shifting.search.stages import search_stages
from hres_lib.shifting.supply import Supply, least_unmet_kw, supply_of
from hres_lib.shifting.usual import overnight_hours

UNPROVEN = Note(
    "The timing of the flexible loads is the best found in the time allowed, and a better one may "
    "exist. Narrower hours or a shorter planning.lookahead_hours make it easier to find."
)


def plan_shifting(problem: ShiftingProblem) -> Shifting:
    """When each flexible load runs, what is shed, and why."""
    days, now = whole_days(problem), problem.past.shape[1]
    requests = [
        request_of(load, days, problem.ran_until_midnight.get(name))
        for name, load in problem.loads.items()
    ]
    owed = [
        request.owed(past, _unfinished_at_midnight(problem, name))
        for name, request, past in zip(problem.loads, requests, problem.past, strict=True)
    ]
    supply = supply_of(problem)
    granted, busy = _finish_runs(supply, requests, owed)
    running = np.zeros((len(requests), len(days)), dtype=np.bool_)
    running[:, :now] = problem.past
    running[:, now:] = np.arange(len(days) - now) < np.array(granted)[:, None]
    left = [
        request.after(row[: now + hours], now)
        for request, row, hours in zip(requests, running, granted, strict=True)
    ]
    placed, method = _place(busy, left, problem.settings.method)
    running[:, now:] |= placed

    outcomes = [
        Outcome(name, requests[number], days, running[number], granted[number] < owed[number])
        for number, name in enumerate(problem.loads)
    ]
    missed = [o for o in outcomes if o.shed_hours and not o.request.load.sheddable]
    notes = [missed_note(outcome, outcomes, supply, now) for outcome in missed]
    return Shifting(
        running[:, : now + len(problem.horizon)],
        np.array([outcome.shed_kw for outcome in outcomes]).reshape(-1, days.day_hours),
        tuple(outcome.requested_hours for outcome in outcomes),
        tuple(int(outcome.moved.sum()) for outcome in outcomes),
        tuple(reason(outcome, outcomes, supply, now) for outcome in outcomes),
        method,
        (*notes, UNPROVEN) if method == "approximate" else tuple(notes),
    )


def _unfinished_at_midnight(problem: ShiftingProblem, name: str) -> bool:
    ran = problem.ran_until_midnight.get(name, False)
    return ran and overnight_hours(problem.loads[name]) is not None


def _finish_runs(
    supply: Supply, requests: list[Request], owed: list[int]
) -> tuple[list[int], Supply]:
    """The hours that each run under way is given, and the supply with those as fixed load.

    A run is finished even on fuel. It stops early only if fixed load would go unmet for it.
    """
    granted, hour = [0] * len(requests), np.arange(len(supply.load_kw))
    loads = [request.load for request in requests]
    for number in sorted(
        np.flatnonzero(owed), key=lambda n: (loads[n].sheddable, loads[n].priority)
    ):
        kw = loads[number].kw
        bearable_kwh = least_unmet_kw(supply).sum() + 1e-9 * kw
        for hours in range(owed[number], 0, -1):
            busier = supply._replace(load_kw=supply.load_kw + kw * (hour < hours))
            if least_unmet_kw(busier).sum() <= bearable_kwh:
                granted[number], supply = hours, busier
                break
    return granted, supply


def _place(supply: Supply, requests: list[Request], method: str) -> tuple[Bools, str]:
    if method == "auto":
        with suppress(OutOfReachError):
            return search_stages(supply, requests), "exact"
    from hres_lib.shifting.programme import solve_stages

    running, proven = solve_stages(supply, requests)
    return running, "solver" if proven else "approximate"
