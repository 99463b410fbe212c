"""Placing a site's flexible loads, for the day or for what is left of it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Ints
from hres_lib.clock import Horizon, period_horizon
from hres_lib.messages import Note
from hres_lib.model.storage import Store
from hres_lib.planners.load_shifting.problem import Service, Shifting, ShiftingProblem
from hres_lib.planners.load_shifting.reasons import Generation, Reasons
from hres_lib.planners.load_shifting.requests import Loads, Request, request_of
from hres_lib.planners.load_shifting.search import OutOfReachError, exact_search, local_search
from hres_lib.planners.load_shifting.supply import Supply, least_unmet_kw, supply_of, tightened
from hres_lib.planners.load_shifting.usual import overnight_hours
from hres_lib.planners.problem import ROUNDING_TOLERANCE

UNPROVEN = Note(
    "The timing of the flexible loads is the best found in the time allowed, and a better one may "
    "exist. Narrower hours or a shorter planning.lookahead_hours make it easier to find."
)


class _Placement(NamedTuple):
    running: Bools
    method: str
    supply: Supply
    """With the energy that was kept from the sheddable loads."""


def plan_shifting(problem: ShiftingProblem) -> Shifting:
    """When each flexible load runs, what is shed, and why."""
    services, supply = unplaced(problem), supply_of(problem)
    loads, settled = open_loads(problem, services), _ahead(problem, services, "settled")
    placed = _place(problem, supply.serving(loads.kw @ settled), loads)
    served = with_hours(problem, services, settled | placed.running)
    return described(problem, served, placed.method, placed.supply)


def unplaced(problem: ShiftingProblem) -> list[Service]:
    """Each load with no more than it has had, and the end of any run under way."""
    days, now = _whole_days(problem), problem.now
    requests, owed = [], np.zeros(len(problem.loads), dtype=np.int64)
    for number, (name, load) in enumerate(problem.loads.items()):
        rested_hours = problem.rested_hours.get(name)
        requests.append(request_of(load, days, rested_hours))
        unfinished = rested_hours == 0 and overnight_hours(load.on(days.day)) is not None
        owed[number] = requests[-1].owed(problem.past[number], unfinished)
    granted, services = _finish_runs(problem, requests, owed), []
    for number, (name, request) in enumerate(zip(problem.loads, requests, strict=True)):
        settled = np.append(problem.past[number], np.arange(len(days) - now) < granted[number])
        left = request.after(settled[: now + granted[number]], now)
        cut_short = bool(granted[number] < owed[number])
        services.append(Service(name, days, request, left, settled, settled, cut_short))
    return services


def open_loads(problem: ShiftingProblem, services: Sequence[Service]) -> Loads:
    """What is left to decide, from the first hour still to plan to the end of the last day."""
    barred = problem.groups.T @ problem.groups @ _ahead(problem, services, "settled")
    barred[:, : len(problem.horizon)] |= problem.barred
    return Loads.from_requests([service.left for service in services], problem.groups, barred)


def retimed(problem: ShiftingProblem, shifting: Shifting, running: Bools) -> tuple[Service, ...]:
    """The services with the firm loads `running`, by load and hour still to plan.

    The sheddable loads are placed again around them, and get no more than they had.
    """
    services, loads = shifting.services, open_loads(problem, shifting.services)
    settled, ahead = _ahead(problem, services, "settled"), _ahead(problem, services, "running")
    had_hours = loads.switching.hours_by_day(ahead & ~settled)
    sheddable = np.flatnonzero(loads.sheddable)
    ahead[:, : running.shape[1]] = running
    ahead[sheddable] = settled[sheddable]
    if had_hours[sheddable].any():
        capped = loads._replace(switching=loads.switching._replace(most=had_hours))
        supply = supply_of(problem).serving(loads.kw @ ahead)
        ahead[sheddable] |= _place(problem, supply, capped.beside(sheddable, ahead)).running
    return with_hours(problem, services, ahead)


def with_hours(
    problem: ShiftingProblem, services: Sequence[Service], ahead: Bools
) -> tuple[Service, ...]:
    """The services with these hours, from the first still to plan."""
    running, now = np.array([service.running for service in services]), problem.now
    running[:, now : now + ahead.shape[1]] = ahead
    return tuple(replace(each, running=row) for each, row in zip(services, running, strict=True))


def described(
    problem: ShiftingProblem,
    services: Sequence[Service],
    method: str,
    supply: Supply | None = None,
    generation: Generation | None = None,
) -> Shifting:
    """The result, with a reason for each load and a note for each firm one that goes short."""
    reasons = Reasons(problem, supply or supply_of(problem), services, generation)
    notes = [
        reasons.missed_note(service)
        for service in services
        if service.shed_hours and not service.request.load.sheddable
    ]
    hours = problem.now + len(problem.horizon)
    return Shifting(
        np.array([service.running[:hours] for service in services]),
        tuple(services),
        tuple(map(reasons.of, services)),
        method,
        (*notes, UNPROVEN) if method == "approximate" else tuple(notes),
    )


def _whole_days(problem: ShiftingProblem) -> Horizon:
    """The hours from midnight to the end of the last day that the look-ahead touches.

    Hours beyond the look-ahead are taken to have power to spare, so a day that it cuts short asks
    only for what cannot wait.
    """
    horizon = problem.horizon
    days = period_horizon(horizon.day, horizon.dates[-1], horizon.timezone)
    return days if horizon.day_index[-1] else days[: problem.now + len(horizon)]


def _ahead(problem: ShiftingProblem, services: Sequence[Service], field: str) -> Bools:
    return np.array([getattr(service, field)[problem.now :] for service in services])


def _finish_runs(problem: ShiftingProblem, requests: list[Request], owed: Ints) -> Ints:
    """The hours that each run under way is given.

    A run is finished even on fuel. It stops early only if fixed load would go unmet for it.
    """
    granted, load_kw, hour = np.zeros_like(owed), problem.load_kw, np.arange(len(problem.load_kw))
    standings = [(request.load.sheddable, request.load.priority) for request in requests]
    for number in sorted(np.flatnonzero(owed).tolist(), key=standings.__getitem__):
        kw = requests[number].load.kw
        bearable_kwh = least_unmet_kw(problem, load_kw).sum() + ROUNDING_TOLERANCE * kw
        for hours in range(owed[number], 0, -1):
            busier_kw = load_kw + kw * (hour < hours)
            if least_unmet_kw(problem, busier_kw).sum() <= bearable_kwh:
                granted[number], load_kw = hours, busier_kw
                break
    return granted


def _place(problem: ShiftingProblem, supply: Supply, loads: Loads) -> _Placement:
    """By the search if it can, and else by the programme: PuLP is imported only then.

    The search takes the fuel cell for backup that never runs out, so that is checked afterwards.
    """
    plant = problem.plant
    if problem.settings.method == "auto":
        with suppress(OutOfReachError):
            placed = _on_spare_energy(problem, supply, loads, lambda s: _search(problem, s, loads))
            load_kw = supply.serving(loads.kw @ placed.running).load_kw
            if not (plant.tank and least_unmet_kw(problem, load_kw).any()):
                return placed
    from hres_lib.planners.load_shifting.programme import solve_stages

    def solve(supply: Supply) -> _Placement:
        running, proven = solve_stages(problem, supply, loads)
        return _Placement(running, "solver" if proven else "approximate", supply)

    # The programme sees for itself what the electrolyser needs.
    without_tank = replace(problem, plant=plant._replace(tank=Store()))
    return _on_spare_energy(without_tank, supply, loads, solve)


def _on_spare_energy(
    problem: ShiftingProblem, supply: Supply, loads: Loads, place: Callable[[Supply], _Placement]
) -> _Placement:
    """Place the loads, and again with more set aside if the sheddable ones took too much."""
    placed = place(supply)
    firm_kw, sheddable_kw = (loads.kw * [~loads.sheddable, loads.sheddable]) @ placed.running
    if sheddable_kw.any() and (tighter := tightened(problem, supply, firm_kw, sheddable_kw)):
        return place(tighter)
    return placed


def _search(problem: ShiftingProblem, supply: Supply, loads: Loads) -> _Placement:
    """Which fixed load goes unmet is settled first, as no flexible load has a say in it."""
    servable = supply._replace(load_kw=supply.load_kw - least_unmet_kw(problem, supply.load_kw))
    try:
        running, cost = exact_search(servable, loads)
    except OutOfReachError:
        running, cost = local_search(servable, loads), inf
    needs_hydrogen = cost or problem.start.hydrogen_kwh < problem.requirements.end_hydrogen_kwh
    proven = not needs_hydrogen if problem.plant.tank else cost < inf
    return _Placement(running, "exact" if proven else "heuristic", supply)
