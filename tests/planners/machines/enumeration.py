"""The front by brute force, from the site's own simulator and none of the planner's code."""

from itertools import groupby, product
from math import inf, isclose

import numpy as np

from hres_lib.model.accounts import account
from hres_lib.model.baselines import load_following
from hres_lib.model.simulator import simulate
from hres_lib.model.storage import life_days

MORE_IS_BETTER = {"production", "excess_kwh", "battery_life_days", "soc_end"}
MEASURES = sorted({*MORE_IS_BETTER, "production_cost", "energy_cost", "unmet_kwh", "co2_kg"})


def keeps_its_rules(machine, pattern, clock_hour):
    runs = [len(list(run)) for on, run in groupby(pattern) if on]
    return (
        all(hour in machine.hours for on, hour in zip(pattern, clock_hour, strict=True) if on)
        and all(run >= machine.min_run_hours for run in runs)
        and len(runs) <= (machine.max_starts or inf)
    )


def every_schedule(problem):
    """Each schedule that the machines' rules allow, with its measures."""
    clock = problem.horizon.clock_hour
    patterns = [
        [p for p in product([0, 1], repeat=len(clock)) if keeps_its_rules(machine, p, clock)]
        for machine in problem.machines.values()
    ]
    ones = np.ones_like(problem.plant.generators.min_up_steps)
    unbound = dict(min_kw=0.0 * ones, min_up_steps=ones, min_down_steps=ones)
    plant = problem.plant._replace(generators=problem.plant.generators._replace(**unbound))
    schedules = [np.array(running) for running in product(*patterns)]
    return [_measures(problem, plant, s) for s in schedules if (problem.groups @ s <= 1).all()]


def _measures(problem, plant, running):
    machines, battery, grid = problem.machines.values(), plant.battery, plant.grid
    load_kw = problem.load_kw + np.array([m.kw for m in machines]) @ running
    flows = simulate(load_following(), plant, problem.start, load_kw)
    accounts = account(plant, problem.start, flows)
    trade = (
        grid.import_price_per_kwh @ flows.import_kw - grid.export_price_per_kwh @ flows.export_kw
    )
    made = (problem.output_per_hour * running).sum(axis=1)
    return {
        "patterns": tuple("".join(map(str, row)) for row in running),
        "made": made,
        "production": made.sum(),
        "production_cost": np.array([m.cost_per_hour for m in machines]) @ running.sum(axis=1),
        "energy_cost": accounts.fuel_cost.sum() + trade,
        "unmet_kwh": flows.unmet_kw.sum(),
        "excess_kwh": flows.excess_kw.sum() + flows.export_kw.sum(),
        "battery_life_days": life_days(battery, flows.charge_kw, flows.discharge_kw) or inf,
        "soc_end": flows.battery_kwh[-1] / battery.capacity_kwh,
        "co2_kg": accounts.co2_kg.sum(),
    }


def at_most(value, limit):
    return value <= limit or isclose(value, limit, rel_tol=1e-9, abs_tol=1e-9)


def is_feasible(problem, schedule):
    targets = [machine.target for machine in problem.machines.values()]
    return all(map(at_most, targets, schedule["made"])) and all(
        (bounds.min is None or at_most(bounds.min, schedule[measure]))
        and (bounds.max is None or at_most(schedule[measure], bounds.max))
        for measure, bounds in problem.settings.constraints.items()
    )


def objectives(problem, schedule):
    """Signed so that less is better."""
    values = dict(schedule)
    if len(problem.machines) > 1:
        values["production"] = np.mean(
            schedule["made"] / [m.target for m in problem.machines.values()]
        )
    return [-values[m] if m in MORE_IS_BETTER else values[m] for m in problem.settings.objectives]


def pareto_front(points):
    front = []
    for point in points:
        if not any(all(map(at_most, kept, point)) for kept in front):
            front = [kept for kept in front if not all(map(at_most, point, kept))] + [point]
    return front
