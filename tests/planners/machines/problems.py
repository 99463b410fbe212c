"""Production problems, written as briefly as a site file."""

from dataclasses import replace

import numpy as np
import yaml

from hres_lib.inputs.renewables.water_maker import water_l_per_h
from hres_lib.model.plant import State
from hres_lib.planners.machines.problem import ProductionProblem
from tests.support import CASES, hours, site, supply_problem

LOSSLESS = dict(min_soc=0, charge_efficiency=1, discharge_efficiency=1)
DIESEL = dict(rated_kw=20, fuel_idle_l_per_h=1.6, fuel_linear_l_per_kwh=0.25, fuel_price_per_l=1)
SUN = np.array([0] * 6 + [0.05, 0.2, 0.45, 0.7, 0.9, 1, 1, 0.9, 0.7, 0.45, 0.2, 0.05] + [0] * 6)


def problem(renewable_kw, load_kw, machines, dispatch=None, horizon=None, **keys):
    """Hours past the 24th are the look-ahead. `keys` are equipment and production settings."""
    settings = {
        key: keys.pop(key) for key in ("objectives", "constraints", "method") if key in keys
    }
    horizon = horizon or hours(len(renewable_kw))
    outputs = [np.zeros(horizon.day_hours) + m["output_per_hour"] for m in machines.values()]
    described = site(
        machines={name: machine | {"output_per_hour": 1} for name, machine in machines.items()},
        planning={"production": settings},
    )
    dispatch = {"end_soc": "valued"} | (dispatch or {})
    keys |= dict(horizon=horizon, settings=dispatch, reserve_soc=dispatch.get("reserve_soc", 0))
    supply = supply_problem(load_kw, renewable_kw, **keys)
    return ProductionProblem(
        horizon,
        supply.plant,
        supply.start,
        supply.requirements,
        supply.load_kw,
        described.machines,
        np.array(outputs),
        np.zeros((len(machines), 0), dtype=bool),
        described.planning.production,
    )


def pump(target, kw=1, output_per_hour=1, **keys):
    return dict(kw=kw, output_per_hour=output_per_hour, target=target, **keys)


def water_maker(case, target=350, **settings):
    """One of the paper's cases, with any changes."""
    given = yaml.safe_load((CASES / f"{case}.yaml").read_text())
    weather = {key: np.array(values, dtype=float) for key, values in given["weather"].items()}
    litres = water_l_per_h(weather["temp_air_c"], weather["relative_humidity_pct"])
    field, machine = given["pv"]["field"], given["machines"]["water_maker"]
    return problem(
        weather["ghi_w_m2"] / 1000 * field["area_m2"] * field["efficiency"],
        0,
        {"water_maker": machine | {"output_per_hour": litres, "target": target}},
        **{"battery": given["battery"]} | given["planning"]["production"] | settings,
    )


def replan(whole, *past, start=None):
    """The same day from the hour after these patterns, one for each machine."""
    ahead = slice(len(past[0]), None)
    return replace(
        whole,
        horizon=whole.horizon[ahead],
        plant=whole.plant.during(ahead),
        start=start or State(time_in_state=whole.start.time_in_state),
        requirements=whole.requirements.during(ahead),
        load_kw=whole.load_kw[ahead],
        past=np.array([[mark == "1" for mark in pattern] for pattern in past]),
        from_midnight=whole,
    )


def chosen(production, column="pattern"):
    """A column of the chosen option: a value for one machine, and a list for several."""
    options = production.options
    values = np.broadcast_to(options[column], options["chosen"].shape)[options["chosen"]].tolist()
    return values[0] if len(values) == 1 else values
