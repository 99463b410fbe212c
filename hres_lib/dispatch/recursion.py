"""The fast path: dispatch of a site with one store, by a recursion over its stored energy.

Given which generators run, an hour's cost is a convex function of the battery's flow. So the least
cost of reaching each stored energy is a piecewise-linear curve, which is carried from hour to hour
as it is, with no grid of levels.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.dispatch.commitment import States, every_commitment, one_commitment, state_count
from hres_lib.dispatch.offers import BOUGHT, GENERATED, NOT_SOLD, UNMET, Penalties, Stack, taken
from hres_lib.dispatch.per_unit import Decisions, Model
from hres_lib.dispatch.search import cheapest_path
from hres_lib.dispatch.stages import stages_of

MOST_STATES = 1000
_MOST_GENERATORS = 6

_SHORTFALL_PRICE = 1e4
_SEARCH_TOLERANCE = 2e-5
_FINAL_TOLERANCE = 1e-10
_CHORD_ERROR = 2e-4
"""How far above a fuel curve its chords may lie while the commitment is chosen."""
_MOST_CHORDS = 16
_WINDOW = np.linspace(-1.5, 1.5, 13)
_REFINEMENTS = 3


class Found(NamedTuple):
    decisions: Decisions
    cost: float


def suits_recursion(model: Model) -> bool:
    """Whether the site has at most one store, and few enough generator states."""
    few = len(model.streaks) <= _MOST_GENERATORS and state_count(model) <= MOST_STATES
    return few and not model.tank.capacity_kwh


def solve_by_recursion(model: Model) -> Decisions | None:
    """Choose the commitment, then solve again for the flows with that fixed."""
    sets, corners = model.generators, _even_corners(model)
    commitments = every_commitment(model)
    for penalties in _penalties(model):
        if found := _search(model, *commitments, corners, penalties, _SEARCH_TOLERANCE):
            break
    else:
        return None
    chosen = one_commitment(found.running)
    spacing = (corners[0, :, 1] - corners[0, :, 0])[:, None]
    for _ in range(_REFINEMENTS if sets.quadratic.any() else 1):
        if sets.quadratic.any():
            near = found.output.T[..., None] + spacing * _WINDOW
            corners = np.concatenate([corners[..., :1], near, corners[..., -1:]], axis=-1)
            corners = corners.clip(corners[..., :1], corners[..., -1:])
            spacing = spacing * (_WINDOW[1] - _WINDOW[0])
        found = _search(model, *chosen, corners, penalties, _FINAL_TOLERANCE) or found
    return found


def _penalties(model: Model) -> tuple[Penalties, Penalties]:
    """Most days miss nothing, so that is tried first."""
    hours = len(model.load)
    if model.unmet_price is not None:
        priced = model.unmet_price * model.discount
        return Penalties(np.inf, priced), Penalties(
            _SHORTFALL_PRICE * (1 + model.unmet_price), priced
        )
    # Serving load an hour sooner outweighs what that takes from the reserves in the hour.
    ranked = 50 * hours * _SHORTFALL_PRICE * model.urgency
    return Penalties(np.inf, np.full(hours, np.inf)), Penalties(_SHORTFALL_PRICE, ranked)


def _even_corners(model: Model) -> Floats:
    sets = model.generators
    sag = (sets.quadratic * (sets.rated - sets.minimum) ** 2 / 4).max(initial=0)
    chords = int(np.clip(np.ceil(np.sqrt(sag / _CHORD_ERROR)), 1, _MOST_CHORDS))
    corners = np.linspace(sets.minimum, sets.rated, chords + 1).T
    return np.broadcast_to(corners, (len(model.load), *corners.shape))


def _search(
    model: Model,
    states: States,
    running: Bools,
    corners: Floats,
    penalties: Penalties,
    tolerance: float,
) -> Decisions | None:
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
    used, whole = (
        (sources * taken(stack, charge)).sum(axis=-1),
        (sources[NOT_SOLD] * stack.width).sum(axis=-1),
    )
    return Decisions(
        running=running,
        output=model.generators.minimum[:, None] * running + used[GENERATED:],
        battery=-charge,
        hydrogen=np.zeros(len(hours)),
        grid=used[BOUGHT] + used[NOT_SOLD] - whole,
        unmet=used[UNMET],
    )
