"""Placing a site's flexible loads, for the day or for what is left of it."""

from contextlib import suppress

import numpy as np

from hres_lib.arrays import Bools, Ints
from hres_lib.messages import Note
from hres_lib.planners.load_shifting.problem import Shifting, ShiftingProblem
from hres_lib.planners.load_shifting.reasons import Service, missed_note, reason
from hres_lib.planners.load_shifting.requests import Request, request_of, whole_days
from hres_lib.planners.load_shifting.search import OutOfReachError, search
from hres_lib.planners.load_shifting.supply import Supply, least_unmet_kw, supply_of, with_peak_kept
from hres_lib.planners.load_shifting.usual import overnight_hours
from hres_lib.site.planning import ShiftingSettings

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
    supply = supply_of(problem)
    owed = _owed_hours(problem, requests)
    granted, busy = _finish_runs(supply, requests, owed)
    finishing = np.arange(len(days) - now) < granted[:, None]
    left = [
        request.after(np.append(past, row[row]), now)
        for request, past, row in zip(requests, problem.past, finishing, strict=True)
    ]
    placed, method = _place(busy, left, problem.settings)
    if guarded := with_peak_kept(problem, busy, placed):
        placed, method = _place(guarded, left, problem.settings)
        supply = supply._replace(keep_kwh=guarded.keep_kwh)
    running = np.hstack([problem.past, finishing | placed])

    outcomes = [
        Service(name, requests[number], days, running[number], granted[number] < owed[number])
        for number, name in enumerate(problem.loads)
    ]
    missed = [o for o in outcomes if o.shed_hours and not o.request.load.sheddable]
    notes = [missed_note(outcome, outcomes, supply, now) for outcome in missed]
    return Shifting(
        running[:, : now + len(problem.horizon)],
        np.array([outcome.shed_kw for outcome in outcomes]),
        tuple(outcome.requested_hours for outcome in outcomes),
        tuple(int(outcome.moved.sum()) for outcome in outcomes),
        tuple(reason(outcome, outcomes, supply, now) for outcome in outcomes),
        method,
        (*notes, UNPROVEN) if method == "approximate" else tuple(notes),
    )


def _owed_hours(problem: ShiftingProblem, requests: list[Request]) -> Ints:
    """What each load's block or minimum run under way still needs."""
    owed = []
    for name, request, past in zip(problem.loads, requests, problem.past, strict=True):
        ran = problem.ran_until_midnight.get(name, False)
        overnight = overnight_hours(request.load.on(problem.horizon.day))
        owed.append(request.owed(past, ran and overnight is not None))
    return np.array(owed, dtype=np.int64)


def _finish_runs(supply: Supply, requests: list[Request], owed: Ints) -> tuple[Ints, Supply]:
    """The hours that each run under way is given, and the supply with those as fixed load.

    A run is finished even on fuel. It stops early only if fixed load would go unmet for it.
    """
    granted, hour = np.zeros_like(owed), np.arange(len(supply.load_kw))
    standings = [(request.load.sheddable, request.load.priority) for request in requests]
    for number in sorted(np.flatnonzero(owed).tolist(), key=standings.__getitem__):
        kw = requests[number].load.kw
        bearable_kwh = least_unmet_kw(supply).sum() + 1e-9 * kw
        for hours in range(owed[number], 0, -1):
            busier = supply.serving(np.where(hour < hours, kw, 0.0))
            if least_unmet_kw(busier).sum() <= bearable_kwh:
                granted[number], supply = hours, busier
                break
    return granted, supply


def _place(
    supply: Supply, requests: list[Request], settings: ShiftingSettings
) -> tuple[Bools, str]:
    """When each load runs, and by what method. PuLP is imported only if the search gives up."""
    if settings.method == "auto":
        with suppress(OutOfReachError):
            return search(supply, requests), "exact"
    from hres_lib.planners.load_shifting.programme import solve_stages

    running, proven = solve_stages(supply, requests)
    return running, "solver" if proven else "approximate"
