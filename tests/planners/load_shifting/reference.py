"""An independent judge of schedules: every legal one is listed, and each is scored by scipy."""

import re
from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from hres_lib.planners.load_shifting.supply import supply_of

CLOSE = 1e-5
"""Scores that differ by less are equal."""


def is_legal(load, row, horizon):
    """Inside its hours, no more than it asks for, and no run or rest too short."""
    shortest = load.hours_per_day if load.uninterrupted else load.min_run_hours
    for day in set(horizon.day_index):
        pattern = "".join("01"[int(on)] for on in row[horizon.day_index == day])
        if pattern.count("1") > load.hours_per_day:
            return False
        if any(len(run) < shortest for run in re.findall("1+", pattern)):
            return False
    rests = re.findall("(?<=1)0+(?=1)", "".join("01"[int(on)] for on in row))
    if any(len(rest) < load.min_rest_hours for rest in rests):
        return False
    return not (row & ~horizon.within(load.hours)).any()


def every_schedule(problem):
    rows = [np.array(row) for row in product([False, True], repeat=len(problem.horizon))]
    legal = [
        [row for row in rows if is_legal(load, row, problem.horizon)]
        for load in problem.loads.values()
    ]
    schedules = map(np.array, product(*legal))
    return [running for running in schedules if (1 * problem.groups @ running <= 1).all()]


def served_kwh(problem, running, sheddable):
    """By priority, and within each by day."""
    return [
        sum(
            load.kw * row[problem.horizon.day_index == day].sum()
            for load, row in zip(problem.loads.values(), running, strict=True)
            if (load.sheddable, load.priority) == (sheddable, priority)
        )
        for priority in range(1, 6)
        for day in range(len(problem.horizon.dates))
    ]


def moved_hours(problem, running):
    usual = [
        problem.horizon.within(load.usual_hours or load.hours[: load.hours_per_day])
        for load in problem.loads.values()
    ]
    return (running & ~np.array(usual)).sum()


def score(problem, running):
    """The measures in their order, each the lower the better. Lazy, since most lose early."""
    flexible_kw = np.array([load.kw for load in problem.loads.values()]) @ running
    flows = _Flows(problem, flexible_kw)
    yield (unmet_kwh := flows.least(flows.unmet))
    if unmet_kwh > CLOSE:
        yield flows.least(np.arange(len(flexible_kw), 0, -1)[:, None] * flows.unmet)
    else:
        yield 0.0
    yield from (-kwh for kwh in served_kwh(problem, running, sheddable=False))
    yield flows.least(flows.shortfall)
    yield flows.least(flows.cost)
    yield from (-kwh for kwh in served_kwh(problem, running, sheddable=True))
    yield flows.least(-flows.level[-1:])
    yield flows.least(flows.discharge)
    yield moved_hours(problem, running)


def best_score(problem):
    """By plain enumeration."""
    contenders, best = [score(problem, running) for running in every_schedule(problem)], []
    while (values := [next(scores, None) for scores in contenders])[0] is not None:
        best.append(min(values))
        contenders = [s for s, v in zip(contenders, values, strict=True) if v <= best[-1] + CLOSE]
    return best


class _Flows:
    """The flows that serve a given demand. Each quantity is a matrix with a row for each hour."""

    def __init__(self, problem, flexible_kw):
        plant, supply, hours = problem.plant, supply_of(problem), len(flexible_kw)
        battery, inverter, start_kwh = plant.battery, plant.inverter, problem.start.battery_kwh
        source_kw, price = supply.backup_kw.max(axis=0)[1:], supply.price[1:]
        blocks = np.split(np.eye((8 + 2 * len(price)) * hours), 8 + 2 * len(price))
        gives, takes, charge, self.discharge, self.level, self.unmet, self.shortfall = blocks[:7]
        output, backup, on = blocks[7], blocks[8::2], blocks[9::2]
        top, load_kw = max(battery.ceiling_kwh, start_kwh), problem.load_kw + flexible_kw
        self.cost = sum(per_kwh[:, None] * kw for per_kwh, kw in zip(price, backup, strict=True))
        most = [1, 1, battery.max_charge_kw, battery.max_discharge_kw, top, problem.load_kw, np.inf]
        most += [inverter.rated_kw, *(limit for kw in source_kw for limit in (kw, 1))]
        self.most = np.concatenate([np.zeros(hours) + kw for kw in most])
        strays = battery.retention < 1 or not battery.floor_kwh <= start_kwh <= battery.ceiling_kwh
        switched = not (plant.generator_with_grid and plant.parallel_generators)
        self.whole = ((gives + takes) * strays + sum(on) * switched).sum(axis=0)
        self.lowest = (gives + takes).sum(axis=0) * (not strays)
        self.lowest[output.any(axis=0)] = -inverter.charger_kw

        kept = battery.retention * np.eye(hours, k=-1) @ self.level
        gain = battery.charge_efficiency * charge - self.discharge / battery.discharge_efficiency
        start = battery.retention * start_kwh * np.eye(hours)[0]
        given, slope = sum(backup) + output + self.unmet, battery.taper_kw_per_kwh
        self.rules = [
            LinearConstraint(self.level - kept - gain, start, start),
            LinearConstraint(given, lb=load_kw - plant.renewable_kw + plant.dc_kw),
            LinearConstraint(self.level + self.shortfall, lb=supply.serving(flexible_kw).keep_kwh),
            LinearConstraint(self.discharge - top * gives, ub=0),
            LinearConstraint(self.level - battery.floor_kwh * gives, lb=0),
            LinearConstraint(battery.charge_efficiency * charge - top * takes, ub=0),
            LinearConstraint(self.level + (top - battery.ceiling_kwh) * takes, ub=top),
            LinearConstraint(
                charge + slope * self.level,
                ub=battery.full_charge_kw + slope * battery.capacity_kwh,
            ),
            *(
                LinearConstraint(
                    output - factor * (self.discharge - charge), ub=factor * plant.dc_kw
                )
                for factor in (inverter.efficiency, 1 / inverter.efficiency)
            ),
        ]
        if switched:
            pairs = zip(backup, on, strict=True)
            self.rules += [LinearConstraint(kw - 100 * used, ub=0) for kw, used in pairs]
        if not plant.generator_with_grid:
            self.rules += [LinearConstraint(on[0] + used, ub=1) for used in on[1:]]
        if not plant.parallel_generators:
            self.rules.append(LinearConstraint(sum(on[1:]), ub=1))
        barred = backup[: not plant.grid_may_charge] + backup[1:] * (not plant.generator_may_charge)
        self.rules.append(LinearConstraint(sum(barred, self.unmet), ub=load_kw))

    def least(self, quantity):
        """The least sum of a quantity, at which it is then held."""
        objective = quantity.sum(axis=0)
        found = milp(
            objective,
            constraints=self.rules,
            bounds=Bounds(self.lowest, self.most),
            integrality=self.whole,
            options={"mip_rel_gap": 0},
        )
        if not found.success:
            return np.inf
        self.rules.append(LinearConstraint(objective, ub=found.fun + 1e-8))
        return found.fun
