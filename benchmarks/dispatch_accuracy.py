"""How close `method: auto` comes to the programme solved to a zero gap, on random sites.

Run as `python -m benchmarks.dispatch_accuracy [--sites N] [--hours N] [--first SEED]`.
"""

import argparse
from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from hres_lib.clock import day_horizon
from hres_lib.inputs.site_file.loading import site_from
from hres_lib.model.accounts import account
from hres_lib.model.audit import audit
from hres_lib.model.demand_charge import billing_months
from hres_lib.model.flows import Flows
from hres_lib.model.plant import GridConnection
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.dispatch.problem import DispatchProblem
from hres_lib.site.plant import default_state, plant_of, requirements_of

Random = np.random.Generator


def random_problem(
    seed: int,
    hours: int = 24,
    size_kw: float | None = None,
    money: float | None = None,
    features: Collection[str] = (),
) -> DispatchProblem:
    """A site of 0.5 kW to 50 MW in any currency, with any mix of what dispatch covers.

    Some are too small for their load, start outside the battery's band, or ask the impossible.
    """
    rng = np.random.default_rng(seed)
    any_size_kw, any_money = 10 ** rng.uniform(-0.3, 4.7), 10 ** rng.uniform(-1, 4)
    size_kw, money = size_kw or any_size_kw, money or any_money
    count = rng.choice(4, p=[0.1, 0.5, 0.25, 0.15])
    keys = {
        "generators": {f"set {g}": _generator(rng, size_kw, money, count) for g in range(count)},
        "planning": {"dispatch": _settings(rng, money)},
    }
    if rng.random() < 0.92:
        keys["battery"] = _battery(rng, size_kw, money)
    first = rng.integers(24) if rng.random() < 0.2 else 0
    horizon = day_horizon(date(2027, 3, 1), "UTC", hours)[first : first + hours]
    grid = GridConnection.absent(hours)
    if rng.random() < (0.3 if count else 0.8):
        grid = _grid(rng, horizon.clock_hour, size_kw, money)
    extra = np.random.default_rng([seed, 1])
    for feature in features:
        FEATURES[feature](extra, keys, size_kw, money)
    if ON_GRID.intersection(features):
        grid = _grid(extra, horizon.clock_hour, size_kw, money)
    site = site_from({"timezone": "UTC", **keys})
    times = rng.choice([-99, -99, -99, -2, -1, 1, 2, 9], count).tolist()
    if "no synchroniser" in features:
        times[1:] = [-abs(time) for time in times[1:]]
    paid_kw = size_kw * extra.choice([0, extra.random()])
    start = replace(default_state(site), time_in_state=tuple(times), peak_import_kw=paid_kw)
    load_kw, pv_kw, wind_kw = random_profiles(rng, horizon.clock_hour, size_kw)
    plant = plant_of(site, horizon, pv_kw + wind_kw, grid, pv_kw * extra.choice([0, 0.6, 1]))
    storm = (
        (np.arange(hours) >= rng.integers(hours)) * rng.uniform(0.3, 0.8) * (rng.random() < 0.15)
    )
    requirements = requirements_of(site.planning.dispatch, plant, start, storm, pv_kw, wind_kw)
    if "demand charge" in features:  # Any day of the month, and now and then its last.
        left_h = extra.choice([extra.integers(hours, 720), extra.integers(1, hours)], p=[0.8, 0.2])
        plant = plant._replace(month_left_h=(left_h - 1.0 - np.arange(hours)) % 720 + 1)
    if site.battery and site.battery.full_charge_every_days:
        requirements = replace(requirements, full_charge_hours=np.arange(hours) < 24)
    if features:
        requirements = requirements.recovering(plant.battery, start)
    return DispatchProblem(horizon, plant, start, requirements, load_kw, site.planning.dispatch)


def _inverter(rng: Random, keys: dict, size_kw: float, money: float) -> None:
    sizes = {"rated_kw": size_kw * rng.uniform(0.4, 1.5), "efficiency": rng.uniform(0.88, 1)}
    keys["inverter"] = sizes | _sometimes(rng, 0.6, charger_kw=size_kw * rng.uniform(0.1, 0.6))


def _taper(rng: Random, keys: dict, size_kw: float, money: float) -> None:
    if battery := keys.get("battery"):
        most_kw = battery.setdefault("max_charge_kw", size_kw * rng.uniform(0.3, 1.5))
        taper = {"from_soc": rng.uniform(0.5, 0.9), "kw_at_full": most_kw * rng.uniform(0, 0.3)}
        battery["charge_taper"] = taper


def _full_charge(rng: Random, keys: dict, size_kw: float, money: float) -> None:
    keys.get("battery", {})["full_charge_every_days"] = 1


def _demand_charge(rng: Random, keys: dict, size_kw: float, money: float) -> None:
    keys["grid"] = {"demand_charge_per_kw": money * 10 ** rng.uniform(0, 1.7)}


def _hydrogen(rng: Random, keys: dict, size_kw: float, money: float) -> None:
    tank_kg = size_kw * 10 ** rng.uniform(-1, 0.7)
    keys["hydrogen"] = {
        "tank_kg": tank_kg,
        "initial_kg": tank_kg * rng.choice([0, rng.random(), rng.random(), 1]),
        "electrolyser_kw": size_kw * rng.uniform(0.2, 1),
        "fuel_cell_kw": size_kw * rng.uniform(0.2, 1),
    }


def _switch(section: str, key: str, value: bool) -> Callable[..., None]:
    def add(rng: Random, keys: dict, *_: float) -> None:
        (keys["planning"] if section == "dispatch" else keys).setdefault(section, {})[key] = value

    return add


FEATURES = {
    "inverter": _inverter,
    "changeover": _switch("switchgear", "generator_with_grid", False),
    "no synchroniser": _switch("switchgear", "parallel_generators", False),
    "taper": _taper,
    "full charge": _full_charge,
    "no charge from the grid": _switch("dispatch", "grid_may_charge", False),
    "renewable exports only": _switch("dispatch", "export_renewables_only", True),
    "demand charge": _demand_charge,
    "hydrogen": _hydrogen,
}
"""Equipment and terms beyond one ideal bus. Each adds random keys to those of a site file."""
ON_GRID = {"changeover", "no charge from the grid", "renewable exports only", "demand charge"}


def any_mix(seed: int) -> list[str]:
    """Some of the features, but not hydrogen."""
    rng = np.random.default_rng([seed, 7])
    return [name for name in FEATURES if rng.random() < 0.45 and name != "hydrogen"]


def random_profiles(rng: Random, clock_hour: np.ndarray, size_kw: float) -> np.ndarray:
    """A load with an evening peak near `size_kw`, PV and wind."""
    hours = len(clock_hour)
    evening = np.exp(-(((clock_hour - 19) / 2.5) ** 2))
    load = (0.35 + 0.15 * (clock_hour > 6) + 0.45 * evening) * rng.uniform(0.75, 1.25, hours)
    sun = np.maximum(np.sin((clock_hour - 5.5) / 12 * np.pi), 0) * rng.uniform(0.5, 1, hours)
    gusts = np.convolve(rng.random(hours + 5) ** 3, np.ones(6) / 6, "valid")
    wind = gusts * rng.uniform(0, 1.5) * (rng.random() < 0.4)
    return size_kw * np.array([load, sun * rng.uniform(0, 2.2), wind])


def _sometimes(rng: Random, chance: float, **keys: object) -> dict:
    return {key: value for key, value in keys.items() if rng.random() < chance}


def _generator(rng: Random, size_kw: float, money: float, count: int) -> dict:
    rated_kw = size_kw * rng.uniform(0.6, 2) / count**0.7
    return {
        "rated_kw": rated_kw,
        "fuel_linear_l_per_kwh": rng.uniform(0.2, 0.32),
        "fuel_price_per_l": money * rng.uniform(1, 1.5),
        **_sometimes(
            rng,
            0.85,
            min_kw=rated_kw * rng.uniform(0.15, 0.5),
            fuel_idle_l_per_h=rated_kw * rng.uniform(0.02, 0.1),
            start_cost=money * rated_kw * rng.uniform(0, 0.2),
        ),
        **_sometimes(
            rng,
            0.45,
            fuel_quadratic_l_per_kw2h=rng.uniform(0, 0.1) / rated_kw,
            om_cost_per_kwh=money * rng.uniform(0, 0.05),
            running_cost_per_h=money * rated_kw * rng.uniform(0, 0.03),
            min_run_hours=int(rng.integers(2, 5)),
            min_rest_hours=int(rng.integers(2, 4)),
        ),
        **_sometimes(rng, 0.2, hours=f"{rng.integers(4, 9)}-{rng.integers(20, 24)}"),
    }


def _battery(rng: Random, size_kw: float, money: float) -> dict:
    low, high = rng.uniform(0.1, 0.4), rng.choice([0.8, 0.95, 1])
    return {
        "capacity_kwh": size_kw * rng.uniform(1, 12),
        "min_soc": low,
        "max_soc": high,
        "initial_soc": rng.uniform(low, high) if rng.random() < 0.85 else rng.choice([0.05, 1]),
        "charge_efficiency": rng.uniform(0.8, 1),
        "discharge_efficiency": min(1, rng.uniform(0.85, 1.05)),
        **_sometimes(
            rng,
            0.4,
            max_charge_kw=size_kw * rng.uniform(0.3, 1.5),
            max_discharge_kw=size_kw * rng.uniform(0.4, 1.5),
            self_discharge_per_hour=rng.uniform(0, 0.004),
            wear_cost_per_kwh=money * rng.uniform(0, 0.1),
        ),
    }


def _grid(rng: Random, clock_hour: np.ndarray, size_kw: float, money: float) -> GridConnection:
    hours = len(clock_hour)
    price = np.where(clock_hour < 6, 0.1, 0.3) * rng.uniform(0.5, 2)
    if rng.random() < 0.5:
        price = price + rng.normal(0, 0.12, hours)
    working = abs(np.arange(hours) - rng.integers(hours)) >= rng.choice([0, 2, 4])
    import_kw = rng.choice([np.inf, size_kw * rng.uniform(0.3, 1.5)])
    export_kw = size_kw * rng.uniform(0, 1) * (rng.random() < 0.6)
    export_price = price * 0.6 if rng.random() < 0.5 else np.full(hours, rng.uniform(0, 0.15))
    limits = np.where(working, import_kw, 0.0), working * export_kw
    return GridConnection(*limits, money * price, money * export_price, np.zeros(hours))


def _settings(rng: Random, money: float) -> dict:
    return {
        "end_soc": ["valued", "valued", "free", "start", rng.uniform(0.3, 0.8)][rng.integers(5)],
        **_sometimes(
            rng,
            0.2,
            generator_may_charge=False,
            unmet_cost_per_kwh=money * rng.uniform(0.5, 6),
            reserve={"load": rng.uniform(0, 0.2), "pv": rng.uniform(0, 0.3), "wind": 0.5},
        ),
    }


class Score(NamedTuple):
    """What dispatch minimises, in its order."""

    unmet_kwh: float
    """Zero where unmet load has a price, which is then part of the cost."""
    shortfall_kwh: float
    cost: float
    """Over the horizon, less the worth of what the stores gained."""


def score(problem: DispatchProblem, flows: Flows) -> Score:
    """Judge flows by the site's own prices."""
    start, value = problem.start, problem.requirements.end_value
    price = problem.requirements.unmet_cost_per_kwh
    plant = problem.plant._replace(demand_charge_per_kw=0.0)
    peaks = sum(
        price_per_kw * max(flows.import_kw[hours].max() - paid_kw, 0)
        for hours, paid_kw, price_per_kw in billing_months(problem.plant, start)
    )
    return Score(
        flows.unmet_kw.sum() if price is None else 0.0,
        problem.soft_constraints.missed_by(problem.plant, flows).total,
        account(plant, start, flows).cost.sum()
        + peaks
        + (price or 0) * flows.unmet_kw.sum()
        - value.battery_per_kwh * (flows.battery_kwh[-1] - start.battery_kwh)
        - value.hydrogen_per_kwh * (flows.hydrogen_kwh[-1] - start.hydrogen_kwh),
    )


class Comparison(NamedTuple):
    """`auto` against the programme. Above zero, `auto` is the worse."""

    method: str
    extra_cost: float
    """As a share of the programme's cost."""
    extra_missed: float
    """Unmet load and shortfalls, as a share of the load."""
    breaches: int
    proven: bool
    """The programme finished within its time limit."""


def compare(problem: DispatchProblem) -> Comparison:
    """Plan both ways."""
    settings = problem.settings.model_copy(update={"method": "solver", "time_limit_s": 10})
    exactly = replace(problem, settings=settings)
    auto, exact = plan_dispatch(problem), plan_dispatch(exactly, solver_gap=0)
    ours, best = score(problem, auto.flows), score(problem, exact.flows)
    return Comparison(
        auto.method,
        (ours.cost - best.cost) / max(abs(best.cost), 1e-6),
        (sum(ours[:2]) - sum(best[:2])) / problem.load_kw.sum(),
        sum(len(audit(problem.plant, problem.start, plan.flows)) for plan in (auto, exact)),
        exact.gap is not None and exact.gap < 1e-3,
    )


def row(name: str, found: list[Comparison]) -> str:
    proven = [each for each in found if each.proven]
    extra = np.array([each.extra_cost for each in proven])
    fast = sum(each.method == "recursion" for each in found)
    return (
        f"| {name} | {len(found)} | {fast} | {len(proven)} | {(extra <= 0.005).sum()} "
        f"| {extra.max(initial=0):.3%} | {max([0, *(each.extra_missed for each in proven)]):.0e} "
        f"| {sum(each.breaches for each in found)} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=300, help="a third as many in the other rows")
    parser.add_argument("--hours", type=int, default=16)
    parser.add_argument("--first", type=int, default=0, help="the first site's seed")
    given = parser.parse_args()
    print(
        "| Plant | Sites | Compiled | Optimum proven | Within 0.5% of it "
        "| Most extra cost | Most extra missed, of the load | Breaches of the physics |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for name, sites, features in (
        ("One bus", given.sites // 3, lambda seed: []),
        ("Any mix of features", given.sites, any_mix),
        ("Hydrogen", given.sites // 3, lambda seed: ["hydrogen"]),
    ):
        seeds = range(given.first, given.first + sites)
        problems = (random_problem(seed, given.hours, features=features(seed)) for seed in seeds)
        print(row(name, [compare(problem) for problem in problems]), flush=True)


if __name__ == "__main__":
    main()
