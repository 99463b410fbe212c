"""What many tests share: the papers' cases, the real data files, and small sites."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import yaml

from hres_lib.clock import day_horizon
from hres_lib.inputs.site_file.loading import site_from
from hres_lib.model.audit import audit
from hres_lib.model.baselines import load_following
from hres_lib.model.plant import GridConnection
from hres_lib.model.simulator import simulate
from hres_lib.planners.dispatch.problem import DispatchProblem
from hres_lib.site.plant import default_state, plant_of, requirements_of

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
EXPECTED = yaml.safe_load((ROOT / "tests" / "expected.yaml").read_text())["sites"]
"""From plain enumeration, and from mixed-integer programmes solved to a zero gap."""

SHARED = ROOT.parent / "shared"
needs_real_data = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the real data files are not beside the project"
)

DAY = date(2027, 3, 1)


def site(**keys):
    return site_from({"timezone": "UTC", **keys})


def hours(count):
    """The first hours of an ordinary day in UTC, running on into the next days."""
    return day_horizon(DAY, "UTC", max(0, count - 24))[:count]


def supply_problem(
    load_kw,
    renewable_kw=0,
    *,
    dc_kw=0,
    horizon=None,
    grid=None,
    time_in_state=None,
    reserve_soc=0,
    settings=None,
    **keys,
):
    """A load to serve with the equipment in `keys`, which are those of a site file.

    `grid` holds numbers or lists by its keys, and `settings` those of `planning.dispatch`. The
    renewable power counts as PV, and stores may end empty unless `settings` says not.
    """
    horizon = horizon or hours(len(load_kw))
    hourly, terms = np.zeros(len(horizon)), GridConnection.absent(len(horizon))
    if grid is not None:
        given = {"max_import_kw": np.inf, **grid}
        terms = terms._replace(**{key: hourly + value for key, value in given.items()})
    described = site(planning={"dispatch": {"end_soc": "free", **(settings or {})}}, **keys)
    the_plant = plant_of(described, horizon, hourly + renewable_kw, terms, hourly + dc_kw)
    start, asked = default_state(described), described.planning.dispatch
    if time_in_state is not None:
        start = replace(start, time_in_state=time_in_state)
    requirements = requirements_of(
        asked, the_plant, start, hourly + reserve_soc, the_plant.renewable_kw
    )
    return DispatchProblem(horizon, the_plant, start, requirements, hourly + load_kw, asked)


def plant(count, grid=None, **keys):
    """A plant over `count` hours, with no renewable power."""
    return supply_problem([0] * count, grid=grid, **keys).plant


def followed(problem, controller=None):
    """The flows under a controller, or under load following, once they have passed the audit."""
    flows = simulate(controller or load_following(), problem.plant, problem.start, problem.load_kw)
    assert audit(problem.plant, problem.start, flows) == []
    return flows


def kw(*values):
    return np.array(values, dtype=float)
