"""The fast path: dispatch of a site with one store, by a recursion over its stored energy.

Given which generators run, an hour's cost is a convex function of the battery's flow. So the least
cost of reaching each stored energy is a piecewise-linear curve, which is carried from hour to hour
as it is, with no grid of levels.
"""

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.model.flows import Flows
from hres_lib.model.requirements import operating_reserve_kw
from hres_lib.planners.dispatch.commitment import (
    States,
    every_commitment,
    one_commitment,
    state_count,
)
from hres_lib.planners.dispatch.offers import (
    BOUGHT,
    GENERATED,
    NOT_SOLD,
    UNMET,
    Penalties,
    Stack,
    taken,
)
from hres_lib.planners.dispatch.per_unit import NOTICEABLE, Decisions, Model
from hres_lib.planners.dispatch.problem import DispatchProblem
from hres_lib.planners.dispatch.search import cheapest_path
from hres_lib.planners.dispatch.settling import settle
from hres_lib.planners.dispatch.stages import foreseen_shortfall, stages_of

_MOST_STATES = 1000
_MOST_GENERATORS = 6

_SHORTFALL_PRICE = 1e4
_SEARCH_TOLERANCE = 2e-5
"""How far an hour's curves may be straightened, per unit, while the commitment is chosen."""
_FINAL_TOLERANCE = 1e-10

_CHORD_ERROR = 2e-4
"""How far above a fuel curve its chords may lie, per unit, while the commitment is chosen."""
_MOST_CHORDS = 24
_SPLIT = np.linspace(-1.5, 1.5, 13)
"""The corners of the next, shorter chords: their distance from the output, in the last chords."""
_REFINEMENTS = 3


def suits_recursion(model: Model) -> bool:
    """Whether the site has no hydrogen, and few enough generator states."""
    few = len(model.streaks) <= _MOST_GENERATORS and state_count(model) <= _MOST_STATES
    return few and not model.tank.capacity_kwh


def by_recursion(problem: DispatchProblem, model: Model) -> Flows | None:
    """Choose the commitment, then solve again for the flows with that fixed."""
    corners, commitments = _even_corners(model), every_commitment(model)
    for penalties in _penalties(model):
        if found := _search(model, *commitments, corners, penalties, _SEARCH_TOLERANCE):
            return settle(problem, model, _refined(model, found, corners, penalties))
    return None


def judged_reserve_rightly(problem: DispatchProblem, model: Model, flows: Flows) -> bool:
    """Whether the recursion's form of the operating reserve was exact for its own plan."""
    asked = model.aims.spare_kw > 0
    if not asked.any():
        return True
    short = np.maximum(
        model.aims.spare_kw - operating_reserve_kw(problem.plant, flows) / model.unit_kw, 0
    )
    return bool(abs(short - foreseen_shortfall(model, flows))[asked].max() <= NOTICEABLE)


def _penalties(model: Model) -> tuple[Penalties, Penalties]:
    """Most days miss nothing, so the first try forbids it. The second ranks what is missed."""
    hours, shortfall = len(model.load), _SHORTFALL_PRICE * model.dearest
    if model.unmet_price is not None:
        priced = model.unmet_price * model.discount
        return Penalties(np.inf, priced), Penalties(shortfall, priced)
    # Serving load an hour sooner must outweigh what that takes from the reserves for the hour.
    ranked = 50 * hours * shortfall * model.urgency
    return Penalties(np.inf, np.full(hours, np.inf)), Penalties(shortfall, ranked)


def _even_corners(model: Model) -> Floats:
    sets = model.generators
    sag = (sets.quadratic * (sets.rated - sets.minimum) ** 2 / 4).max(initial=0)
    chords = int(np.clip(np.ceil(np.sqrt(sag / _CHORD_ERROR)), 1, _MOST_CHORDS))
    corners = np.linspace(sets.minimum, sets.rated, chords + 1).T
    return np.broadcast_to(corners, (len(model.load), *corners.shape))


def _refined(model: Model, found: Decisions, corners: Floats, penalties: Penalties) -> Decisions:
    """The best flows for the commitment found, with ever shorter chords around the outputs."""
    chosen = one_commitment(found.running)
    if not model.generators.quadratic[found.running.any(axis=1)].any():
        return _search(model, *chosen, corners, penalties, _FINAL_TOLERANCE) or found
    least, most, chord = corners[..., :1], corners[..., -1:], np.diff(corners[..., :2])
    for _ in range(_REFINEMENTS):
        near = np.clip(found.output.T[..., None] + chord * _SPLIT, least, most)
        corners, chord = np.concatenate([least, near, most], -1), chord * (_SPLIT[1] - _SPLIT[0])
        found = _search(model, *chosen, corners, penalties, _FINAL_TOLERANCE) or found
    return found


def _search(
    model: Model,
    states: States,
    running: Bools,
    corners: Floats,
    penalties: Penalties,
    tolerance: float,
) -> Decisions | None:
    """The cheapest decisions among the line-ups of `running`, if the penalties allow any."""
    cells, hours = model.cells, np.arange(len(model.load))
    stages = stages_of(model, running, corners, penalties)
    path = cheapest_path(stages, states, cells, model.battery_start, tolerance)
    if path.cost == np.inf:
        return None
    chosen = stages.regime[path.move], hours, path.line_up
    stack = Stack._make(part[chosen] for part in stages.stacks)
    gain, running = path.gain, running[hours, path.line_up].T
    charge = np.where(gain > 0, gain / cells.charge_efficiency, gain * cells.discharge_efficiency)
    sources = np.arange(GENERATED + len(running))[:, None, None] == stack.source
    used = (sources * taken(stack, charge)).sum(axis=-1)
    sold = (sources[NOT_SOLD] * stack.width).sum(axis=-1) - used[NOT_SOLD]
    return Decisions(
        running=running,
        output=model.generators.minimum[:, None] * running + used[GENERATED:],
        battery=-charge,
        hydrogen=np.zeros(len(hours)),
        grid=used[BOUGHT] - sold,
        unmet=used[UNMET],
    )
