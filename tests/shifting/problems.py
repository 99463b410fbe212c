"""Small shifting problems, written as site files are."""

import numpy as np

from hres_lib.clock import day_horizon
from hres_lib.shifting.problem import ShiftingProblem
from hres_lib.simulation.plant import GridHours, Plant
from hres_lib.simulation.policy import Policy
from tests.support import hours, site


def problem(
    loads,
    renewable_kw=0.0,
    load_kw=0.0,
    *,
    count=None,
    grid=None,
    reserve_soc=0.0,
    dispatch=None,
    method="auto",
    day=None,
    timezone="UTC",
    **keys,
):
    """A day as long as the longest list given, or `count` hours, or the whole of `day`."""
    count = count or max(np.size(renewable_kw), np.size(load_kw))
    horizon = day_horizon(day, timezone) if day else hours(count)
    hourly = np.zeros(len(horizon))
    planning = {"dispatch": dispatch or {}, "shifting": {"method": method}}
    described = site(flexible_loads=loads, planning=planning, **keys)
    terms = GridHours.absent(len(horizon))
    if grid is not None:
        given = {"max_import_kw": np.inf, **grid}
        terms = terms._replace(**{key: hourly + value for key, value in given.items()})
    plant = Plant.of(described, horizon, terms)
    start = plant.initial_state
    return ShiftingProblem(
        horizon,
        plant,
        start,
        Policy.of(described.planning.dispatch, plant, start, hourly + reserve_soc),
        hourly + renewable_kw,
        hourly + load_kw,
        described.flexible_loads,
        np.zeros((len(loads), 0), dtype=bool),
        described.planning.shifting,
    )
