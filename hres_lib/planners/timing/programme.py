"""The joint mixed-integer programme: dispatch's own, with a binary for each device and hour."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from hres_lib.arrays import Bools
from hres_lib.model.constraints import Programme, Term, even_tangents
from hres_lib.planners.dispatch.problem import DispatchProblem
from hres_lib.planners.dispatch.programme import TANGENTS, solve_in_turn
from hres_lib.planners.switching import inequalities
from hres_lib.planners.timing.devices import MOVE_PRICE, Devices


def solve_timing(problem: DispatchProblem, devices: Devices, running: Bools, gap: float) -> Bools:
    """The cheapest schedule beside the problem's load. `running` is the one to keep in a tie.

    Raises `NoPlanError` if the solver finds none.
    """
    most_kw = devices.kw @ devices.running(devices.switching.allowed & devices.movable[:, None])
    scaled = problem.with_more(most_kw).per_unit()
    scaled = scaled._replace(discount=np.ones(len(most_kw)))
    chosen = {
        d: cp.Variable(len(most_kw), boolean=True) for d in np.flatnonzero(devices.movable).tolist()
    }
    on = [fixed * 1.0 for fixed in devices.fixed]
    for d, variable in chosen.items():
        on[d] = on[d] + variable[devices.source[d]]
    kw = devices.kw / scaled.base_kw
    load = problem.load_kw / scaled.base_kw + sum(
        each * row for each, row in zip(kw, on, strict=True)
    )
    programme = Programme(scaled, even_tangents(scaled, TANGENTS), load=load)
    programme.constraints += _rules(devices, chosen, on)
    programme.cost += sum(MOVE_PRICE * kw[d] * ~running[d] @ row for d, row in chosen.items())
    solve_in_turn(programme, problem.settings.time_limit_s, gap)
    found = np.zeros_like(running)
    for d, variable in chosen.items():
        found[d] = np.asarray(variable.value) > 0.5
    return devices.running(found)


def _rules(devices: Devices, chosen: dict[int, Term], on: list[Term]) -> Iterator[Term]:
    for d, variable in chosen.items():
        by_on, by_start, limit = inequalities(devices.switching, d)
        yield by_on @ variable + by_start @ cp.Variable(variable.size, nonneg=True) <= limit
    for members in devices.switching.groups.T:
        # A clash between fixed hours, such as an edited site file may leave, is not ours to mend.
        most = np.maximum(devices.fixed[members].sum(axis=0), 1)
        if devices.movable[members].any():
            yield sum(on[d] for d in np.flatnonzero(members)) <= most
