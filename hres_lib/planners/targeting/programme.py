"""A linear programme in PuLP whose objectives are minimised one after another."""

from typing import Any, TypeAlias

import numpy as np
import pulp
from numpy.typing import NDArray

from hres_lib.arrays import Floats
from hres_lib.messages import InputError

Terms: TypeAlias = NDArray[np.object_]
"""An array of PuLP's variables or expressions."""

TOLERANCE = 1e-10
"""The tightest that HiGHS accepts. The models measure energy in units of the busiest hour."""

UNSOLVED = (
    "planning.targeting.method is lp, but the solver cannot hold this site's storage targets to "
    "its precision, as happens when the battery loses most of its charge within hours. "
    "Check battery.self_discharge_per_hour and the efficiencies, or set the method to auto."
)


class Programme:
    """Variables that are not negative, and constraints on them."""

    def __init__(self) -> None:
        self._problem = pulp.LpProblem("targeting")

    def variables(self, name: str, *shape: int) -> Terms:
        """A new array of variables."""
        terms = np.empty(shape, dtype=object)
        for number in range(terms.size):
            terms.flat[number] = self._problem.add_variable(f"{name}_{number}", lowBound=0)
        return terms

    def require_zero(self, terms: Terms) -> None:
        """Constrain each of these to be 0."""
        for term in terms.flat:
            self._problem += term == 0

    def require_at_most(self, terms: Terms, limit: Any) -> None:
        """Constrain each of these to be no more than the limit."""
        for term in terms.flat:
            self._problem += term <= limit

    def minimise(self, terms: Terms) -> None:
        """Minimise the sum of these, and hold it there for the objectives that follow.

        Where the constraints so far are equations, the optima are exactly the solutions that leave
        out every variable with a reduced cost. Holding those at 0 does what the paper's added
        constraint does, without a tolerance for the next phase to spend.
        """
        self._problem.setObjective(pulp.lpSum(terms.flat))
        solver = pulp.HiGHS(
            msg=False,
            primal_feasibility_tolerance=TOLERANCE,
            dual_feasibility_tolerance=TOLERANCE,
        )
        if self._problem.solve(solver) != pulp.LpStatusOptimal:
            raise InputError(UNSOLVED)
        for variable in self._problem.variables():
            if variable.dj > 10 * TOLERANCE:
                variable.upBound = 0


def values(terms: Terms) -> Floats:
    """What these came to in the last solution."""
    return np.array([pulp.value(term) for term in terms.flat], dtype=float).reshape(terms.shape)
