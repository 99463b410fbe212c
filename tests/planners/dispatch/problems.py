"""Dispatch problems for the tests: small ones by hand, and the papers' cases."""

from dataclasses import replace

import numpy as np
import yaml

from hres_lib.model.accounts import account
from hres_lib.model.audit import audit
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.dispatch.search import has_compiled_path
from tests.support import CASES, supply_problem

BATTERY = dict(capacity_kwh=10, min_soc=0, initial_soc=0)
BATTERY |= dict(charge_efficiency=1, discharge_efficiency=1)
DIESEL = dict(rated_kw=5, min_kw=2, fuel_idle_l_per_h=1, fuel_linear_l_per_kwh=0.25)
DIESEL |= dict(fuel_price_per_l=1)


def diesel(**changes):
    return {"diesel": DIESEL | changes}


def village(name):
    keys = yaml.safe_load((CASES / f"{name}.yaml").read_text())
    return supply_problem(
        keys["loads"]["village"]["kw"],
        np.sum([source["kw"] for source in keys["sources"].values()], axis=0),
        settings=keys["planning"]["dispatch"],
        **{key: keys[key] for key in ("battery", "hydrogen", "grid", "generators") if key in keys},
    )


def with_settings(the_problem, **changes):
    return replace(the_problem, settings=the_problem.settings.model_copy(update=changes))


def planned(the_problem, method="auto", ran=None, **changes):
    """The dispatch, once it has passed the audit and is known to come from the method asked."""
    dispatch = plan_dispatch(with_settings(the_problem, method=method, **changes))
    assert audit(the_problem.plant, the_problem.start, dispatch.flows) == []
    fast = method == "auto" and has_compiled_path(the_problem)
    assert dispatch.method in ([ran] if ran else ["recursion"] if fast else ["lp", "qp", "milp"])
    return dispatch


def cost(the_problem, flows):
    return account(the_problem.plant, the_problem.start, flows).cost.sum()
