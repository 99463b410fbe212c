"""Chen, Lai and Lee's two transshipment models as linear programmes, with storage losses added."""

from typing import Any, TypeAlias

import numpy as np
import pulp
from numpy.typing import NDArray

from hres_lib.arrays import Floats
from hres_lib.messages import InputError
from hres_lib.model.storage import discharge_for, energy_after
from hres_lib.planners.targeting.matching import DIRECT, VIA_STORAGE, Sharing
from hres_lib.planners.targeting.problem import Scenario, Streams

_AGREEMENT_TOLERANCE = 1e-6
"""The two models may differ by this share of the busiest hour's energy."""

Expressions: TypeAlias = NDArray[np.object_]
"""An array of PuLP's variables or expressions."""

_SOLVER_TOLERANCE = 1e-10
"""The tightest that HiGHS accepts. The models measure energy in units of the busiest hour."""

UNSOLVED = (
    "planning.targeting.method is lp, but the solver cannot hold this site's storage targets to "
    "its precision, as happens when the battery loses most of its charge within hours. "
    "Check battery.self_discharge_per_hour and the efficiencies, or set the method to auto."
)


class _LexicographicLp:
    """A linear programme in variables that are not negative, with objectives taken in turn."""

    def __init__(self) -> None:
        self._problem = pulp.LpProblem("targeting")

    def variables(self, name: str, *shape: int) -> Expressions:
        """A new array of variables."""
        terms = np.empty(shape, dtype=object)
        for number in range(terms.size):
            terms.flat[number] = self._problem.add_variable(f"{name}_{number}", lowBound=0)
        return terms

    def require_zero(self, terms: Expressions) -> None:
        """Constrain each of these to be 0."""
        for term in terms.flat:
            self._problem += term == 0

    def require_at_most(self, terms: Expressions, limit: Any) -> None:
        """Constrain each of these to be no more than the limit."""
        for term in terms.flat:
            self._problem += term <= limit

    def minimise(self, terms: Expressions) -> None:
        """Minimise the sum of these, and hold it there for the objectives that follow.

        Where the constraints so far are equations, the optima are exactly the solutions that leave
        out every variable with a reduced cost. Holding those at 0 does what the paper's added
        constraint does, without a tolerance for the next phase to spend.
        """
        self._problem.setObjective(pulp.lpSum(terms.flat))
        solver = pulp.HiGHS(
            msg=False,
            primal_feasibility_tolerance=_SOLVER_TOLERANCE,
            dual_feasibility_tolerance=_SOLVER_TOLERANCE,
        )
        if self._problem.solve(solver) != pulp.LpStatusOptimal:
            raise InputError(UNSOLVED)
        for variable in self._problem.variables():
            if variable.dj > 10 * _SOLVER_TOLERANCE:
                variable.upBound = 0


def condensed_levels(scenario: Scenario, streams: Streams) -> Floats:
    """The energy stored at the end of each hour, by the condensed model (Eqs. 1 to 8)."""
    unit_kwh, hours = streams.peak_kw or 1.0, len(streams.net_kw)
    programme = _LexicographicLp()
    outsourced = _outsourced(programme, scenario, hours)
    exported = programme.variables("exported", hours)
    charge = programme.variables("charge", hours)
    discharge = programme.variables("discharge", hours)
    stored = _stored(programme, scenario, charge, discharge)
    programme.require_zero(outsourced + discharge - charge - exported + streams.net_kw / unit_kwh)
    programme.minimise(outsourced)
    programme.minimise(stored)
    return _values(stored) * unit_kwh


def expanded_matches(scenario: Scenario, streams: Streams, sharing: Sharing) -> Floats:
    """The matches as delivered, by the expanded model (Eqs. 11 to 20).

    Outsourced energy is one more source, so that it can be stored. After the paper's two phases,
    a third picks the optimum nearest to proportional sharing of the condensed model's cascade.
    It can reach that only if the two models agree.
    """
    unit_kwh, hours = streams.peak_kw or 1.0, len(streams.net_kw)
    sources, demands = len(sharing.given_kwh), len(sharing.direct)
    programme = _LexicographicLp()
    outsourced = _outsourced(programme, scenario, hours)
    given = np.concatenate((streams.sources_kw / unit_kwh, [outsourced]))
    matched = programme.variables("matched", 2, sources, demands, hours)
    charge = programme.variables("charge", sources, hours)
    stored = _stored(programme, scenario, charge, matched[VIA_STORAGE].sum(axis=1))
    programme.require_zero(matched[DIRECT].sum(axis=1) + charge - given)
    programme.require_zero(matched[:, :, :-1].sum(axis=(0, 1)) - streams.demands_kw / unit_kwh)
    programme.minimise(outsourced)
    programme.minimise(stored)

    store = scenario.store
    available = np.roll(stored, 1, axis=-1) * discharge_for(store, store.retention)
    departure = programme.variables("departure", 1)
    for beyond_share in (
        matched[DIRECT] - given[:, None] * sharing.direct,
        matched[VIA_STORAGE] - available[:, None] * (sharing.drawn * sharing.discharged),
        charge - given * sharing.charged,
    ):
        programme.require_at_most(beyond_share, departure[0])
    programme.minimise(departure)
    if _values(departure)[0] > _AGREEMENT_TOLERANCE:
        raise InputError(UNSOLVED)
    return _values(matched) * unit_kwh


def _outsourced(programme: _LexicographicLp, scenario: Scenario, hours: int) -> Expressions:
    """Outsourced energy by hour (Eqs. 4 and 5, 16 and 17)."""
    outsourced = programme.variables("outsourced", hours)
    if scenario.outsourcing == "at_start":
        programme.require_zero(outsourced[1:])
    return outsourced


def _stored(
    programme: _LexicographicLp, scenario: Scenario, charge: Expressions, discharge: Expressions
) -> Expressions:
    """The levels that these flows leave (Eqs. 2 and 6, 13 and 18). The hours form a ring."""
    stored = programme.variables("stored", *charge.shape)
    before = np.roll(stored, 1, axis=-1)
    programme.require_zero(energy_after(scenario.store, before, charge, discharge) - stored)
    if scenario.operation == "start_up":
        programme.require_zero(stored[..., -1:])
    return stored


def _values(terms: Expressions) -> Floats:
    """What these came to in the last solution."""
    return np.array([pulp.value(term) for term in terms.flat], dtype=float).reshape(terms.shape)
