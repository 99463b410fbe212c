"""The same dispatch problem in PyPSA, as one of its users would state it, solved by HiGHS.

It has the generators with their commitment, both stores, the grid, the storm reserve and the end
conditions. It leaves out the operating reserve, `generator_may_charge`, the rules that matter only
at negative prices, and aims that are out of reach. Tangents stand in for a curved fuel line, so
its cost is then a little low.
"""

import logging
import warnings

import numpy as np
import pandas as pd
import pypsa

from hres_lib.model.storage import Store
from hres_lib.planners.dispatch.problem import DispatchProblem

_TANGENTS = 17
_UNMET_OVER_DEAREST = 1000
"""Where unmet load has no price, it gets this many times the dearest kWh."""


def solve_with_pypsa(problem: DispatchProblem, gap: float = 1e-3) -> float:
    """The least cost over the horizon, with priced unmet load, less the worth of energy stored."""
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network = _network(problem)
        _, condition = network.optimize(
            solver_name="highs",
            progress=False,
            extra_functionality=lambda network, _: _add_terms(network, problem),
            solver_options={"mip_rel_gap": gap, "output_flag": False},
        )
    if condition != "optimal":
        raise RuntimeError(f"PyPSA found the problem {condition}.")
    cost = network.objective
    if problem.requirements.unmet_cost_per_kwh is None:
        cost -= network.generators_t.p["unmet"].sum() * network.generators.marginal_cost["unmet"]
    value, start = problem.requirements.end_value, problem.start
    return float(cost + np.dot(value, [start.battery_kwh, start.hydrogen_kwh]))


def _network(problem: DispatchProblem) -> pypsa.Network:
    plant, requirements, grid = problem.plant, problem.requirements, problem.plant.grid
    network = pypsa.Network()
    network.set_snapshots(range(len(problem.load_kw)))
    network.add("Bus", "site")
    network.add("Load", "load", bus="site", p_set=problem.load_kw)
    most_kw = problem.load_kw.max() + plant.battery.capacity_kwh + plant.tank.max_charge_kw

    def supply(name: str, least_kw: object, most_kw: object, price: object) -> None:
        limits = {"p_nom": 1, "p_min_pu": least_kw, "p_max_pu": most_kw}
        network.add("Generator", name, bus="site", marginal_cost=price, **limits)

    supply("renewable", -plant.generators.min_kw.sum(), problem.plant.renewable_kw, 0)
    supply("unmet", 0, problem.load_kw, _unmet_price(problem))
    if grid.max_import_kw.any() or grid.max_export_kw.any():
        supply("import", 0, np.minimum(grid.max_import_kw, most_kw), grid.import_price_per_kwh)
        supply("export", -grid.max_export_kw, 0, grid.export_price_per_kwh)
    for g in range(len(plant.generators.rated_kw)):
        _add_generator(network, problem, g)
    last = np.arange(len(problem.load_kw)) == len(problem.load_kw) - 1
    if plant.battery:
        least_kwh = np.maximum(requirements.reserve_kwh, last * requirements.end_battery_kwh)
        _add_store(network, "battery", plant.battery, problem.start.battery_kwh, least_kwh)
    if plant.tank:
        least_kwh = last * requirements.end_hydrogen_kwh
        _add_store(network, "tank", plant.tank, problem.start.hydrogen_kwh, least_kwh)
    return network


def _unmet_price(problem: DispatchProblem) -> float:
    if problem.requirements.unmet_cost_per_kwh is not None:
        return problem.requirements.unmet_cost_per_kwh
    prices = [*problem.plant.generators.fuel_price_per_l, *problem.plant.grid.import_price_per_kwh]
    return _UNMET_OVER_DEAREST * (max(prices) or 1)


def _add_generator(network: pypsa.Network, problem: DispatchProblem, g: int) -> None:
    generators, time_in_state = problem.plant.generators, problem.start.time_in_state[g]
    network.add(
        "Generator",
        f"set {g}",
        bus="site",
        committable=True,
        p_nom=generators.rated_kw[g],
        p_min_pu=generators.min_kw[g] / generators.rated_kw[g],
        p_max_pu=problem.plant.allowed[g] * 1.0,
        marginal_cost=generators.linear_cost_per_kwh[g],
        stand_by_cost=generators.no_load_cost_per_h[g],
        start_up_cost=generators.start_cost[g],
        min_up_time=int(generators.min_up_steps[g]),
        min_down_time=int(generators.min_down_steps[g]),
        up_time_before=max(time_in_state, 0),
        down_time_before=max(-time_in_state, 0),
    )


def _add_store(
    network: pypsa.Network, name: str, store: Store, start_kwh: float, least_kwh: np.ndarray
) -> None:
    """A store on its own bus, with a link each way. It may leak, or start, outside its band."""
    kept = store.retention ** np.arange(1, len(least_kwh) + 1)
    network.add("Bus", name)
    network.add(
        "Store",
        name,
        bus=name,
        e_nom=1,
        e_initial=start_kwh,
        e_min_pu=np.maximum(least_kwh, np.minimum(store.floor_kwh, start_kwh * kept)),
        e_max_pu=np.maximum(store.ceiling_kwh, start_kwh * kept),
        standing_loss=1 - store.retention,
    )
    into, out_of = store.charge_efficiency, store.discharge_efficiency
    network.add(
        "Link",
        [f"{name} in", f"{name} out"],
        bus0=["site", name],
        bus1=[name, "site"],
        efficiency=[into, out_of],
        p_nom=np.minimum(
            [store.max_charge_kw, store.max_discharge_kw / out_of], store.capacity_kwh / into
        ),
        marginal_cost=[0, store.wear_cost_per_kwh * out_of],
    )


def _add_terms(network: pypsa.Network, problem: DispatchProblem) -> None:
    """The worth of the energy left, and tangents for fuel curves, as HiGHS needs with binaries."""
    model, generators, objective = (
        network.model,
        problem.plant.generators,
        network.model.objective.expression,
    )
    for name, value in zip(("battery", "tank"), problem.requirements.end_value, strict=True):
        if value and name in network.stores.index:
            objective -= value * model["Store-e"].sel(name=name).isel(snapshot=-1)
    for g in np.flatnonzero(generators.quadratic_l_per_kw2h):
        kw, on = (model[f"Generator-{part}"].sel(name=f"set {g}") for part in ("p", "status"))
        squared = model.add_variables(0, coords=[pd.Index(network.snapshots)], name=f"squared {g}")
        for point in np.linspace(generators.min_kw[g], generators.rated_kw[g], _TANGENTS):
            model.add_constraints(squared - 2 * point * kw + point**2 * on >= 0)
        objective += (
            generators.fuel_price_per_l[g] * generators.quadratic_l_per_kw2h[g] * squared.sum()
        )
    model.add_objective(objective, overwrite=True)
