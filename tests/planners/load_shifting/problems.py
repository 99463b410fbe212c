"""Small shifting problems, written as site files are."""

import numpy as np

from hres_lib.clock import day_horizon
from hres_lib.planners.load_shifting.problem import ShiftingProblem
from tests.support import hours, site, supply_problem

DIESEL = {"rated_kw": 10, "fuel_linear_l_per_kwh": 0.3, "fuel_price_per_l": 1}
LOSSLESS = {"capacity_kwh": 10, "min_soc": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
TAPER = {"max_charge_kw": 4, "charge_taper": {"from_soc": 0.3, "kw_at_full": 0.5}}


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
    never_together=(),
    **keys,
):
    """A day as long as the longest list given, or `count` hours, or the whole of `day`."""
    count = count or max(np.size(renewable_kw), np.size(load_kw))
    horizon = day_horizon(day, timezone) if day else hours(count)
    described = site(
        flexible_loads=loads,
        never_together=never_together,
        planning={"shifting": {"method": method}},
    )
    keys |= dict(horizon=horizon, grid=grid, reserve_soc=reserve_soc)
    settings = {"end_soc": "valued"} | (dispatch or {})
    supply = supply_problem(load_kw, renewable_kw, settings=settings, **keys)
    return ShiftingProblem(
        horizon,
        supply.plant,
        supply.start,
        supply.requirements,
        supply.load_kw,
        described.flexible_loads,
        np.zeros((len(loads), 0), dtype=bool),
        described.planning.shifting,
        described.exclusive(loads),
        np.zeros((len(loads), len(horizon)), dtype=bool),
    )


def random_problem(seed, count=5, method="auto"):
    """A few hours with two or three loads, and any mix of equipment, permissions and rules."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def hourly(*choices):
        return random.choice(choices, count).astype(float)

    def load():
        asked = pick(1, 1, 2, 2, 3)
        first = int(random.integers(count - asked + 1))
        return {
            "kw": pick(0.01, 1, 1.5, 2, 3),
            "hours_per_day": asked,
            "hours": pick(f"0-{count}", f"{first}-{count}", f"0-{first + asked}"),
            "usual_hours": f"{first}-{first + asked}",
            "priority": pick(1, 2, 2, 5),
            "sheddable": pick(False, True),
            **pick({}, {}, {"uninterrupted": True}, {"min_run_hours": min(2, asked)}),
            "min_rest_hours": pick(1, 1, 2, 3),
        }

    keys = {}
    if pick(True, True, True, False):
        keys["battery"] = {
            "capacity_kwh": pick(4, 10),
            "max_soc": pick(0.8, 1),
            "initial_soc": pick(0.1, 0.2, 0.5, 0.9),
            "charge_efficiency": pick(0.8, 1),
            "self_discharge_per_hour": pick(0, 0, 0.01),
            **pick({}, {"max_charge_kw": 1.5, "max_discharge_kw": 2}, TAPER),
        }
        if pick(True, False):
            keys["inverter"] = {"rated_kw": pick(1.5, 4), "charger_kw": pick(1, 4)}
        keys["reserve_soc"] = pick(0, 0, hourly(0, 0.5))
    if pick(True, False):
        keys["grid"] = {"max_import_kw": hourly(0, 1, 5), "import_price_per_kwh": hourly(0.1, 0.4)}
    if pick(True, False):
        keys["generators"] = {
            name: DIESEL | {"rated_kw": pick(1, 4), "hours": pick("0-24", "2-4")}
            for name in pick("a", "ab")
        }
        switches = "generator_with_grid", "parallel_generators"
        keys["switchgear"] = {key: pick(True, False) for key in switches}
    dispatch = {key: pick(True, True, False) for key in ("generator_may_charge", "grid_may_charge")}
    dispatch["end_soc"] = pick("free", "free", "start")
    loads = {f"load {number}": load() for number in range(pick(2, 2, 3))}
    supply = hourly(0, 0, 1, 3, 6), hourly(0, 0.5, 1)
    keys |= dict(dc_kw=supply[0] * pick(0, 0.5, 1), never_together=pick([], [], [list(loads)[:2]]))
    return problem(loads, *supply, dispatch=dispatch, method=method, **keys)
