"""Small problems for the rules, and a second controller written from the manual alone."""

from dataclasses import replace

import numpy as np

from hres_lib.model.accounts import account
from hres_lib.planners.control.controller import following
from hres_lib.planners.control.planner import ControlProblem, plan_rules
from tests.support import followed, supply_problem

IDEAL = dict(capacity_kwh=10, min_soc=0, initial_soc=0, charge_efficiency=1, discharge_efficiency=1)


def diesel(**keys):
    """An hour costs 2, and a kWh 0.25."""
    burn = dict(fuel_idle_l_per_h=2, fuel_linear_l_per_kwh=0.25, fuel_price_per_l=1)
    return dict(rated_kw=8, **burn) | keys


def problem(load_kw, renewable_kw=0.0, **keys):
    return supply_problem(load_kw, renewable_kw, **{"generators": {"diesel": diesel()}} | keys)


def control_problem(task, errors_kw=None, outages=None, open_ended=False):
    """`errors_kw` are the load's, and `outages` the chances of failing and of returning."""
    hours = len(task.load_kw)
    errors_kw = np.zeros((1, hours)) if errors_kw is None else errors_kw
    chances = None if outages is None else np.zeros((hours, 2)) + outages
    supply = task.horizon, task.plant, task.start, task.requirements, task.load_kw
    return ControlProblem(*supply, errors_kw, 0 * errors_kw, chances, open_ended)


def rules_for(task, *arguments, **keys):
    return plan_rules(control_problem(task, *arguments, **keys))


def wandering_errors_kw(task, seed=0):
    return np.random.default_rng(seed).normal(size=(56, len(task.load_kw))).cumsum(axis=1) / 2


def follow(task, rules=None):
    """The audited flows under these rules, or under those for a certain forecast."""
    return followed(task, following(rules or rules_for(task)))


def with_grid(task, **terms):
    """The task as it turns out, with other terms for the grid."""
    grid = task.plant.grid._replace(**{key: np.array(terms[key], float) for key in terms})
    return replace(task, plant=task.plant._replace(grid=grid))


def cost(task, flows):
    return account(task.plant, task.start, flows).cost.sum()


def read_rows(columns, battery, generators, soc, net_load_kw):
    """Each hour's generator outputs by name, and the state of charge after it.

    For generators with no minimum run, rest or quiet hours, and a battery with no power limits.
    """
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    size, into, out_of = (
        battery.capacity_kwh,
        battery.charge_efficiency,
        battery.discharge_efficiency,
    )

    def power_to(wanted):
        gap = (min(max(wanted, battery.min_soc), battery.max_soc) - soc) * size
        return gap / into if gap > 0 else gap * out_of

    def below(threshold):
        return threshold == 1 or soc < threshold

    output = {}
    for hour, net in enumerate(net_load_kw):
        now = [r for r in rows if r["hour"] == hour]
        now = [r for r in now if not (net < r["net_load_from_kw"] or net >= r["net_load_to_kw"])]
        now.sort(key=lambda row: row["call_order"])
        assert len(now) == len(generators)
        on = [
            r["generator"]
            for r in now
            if below(r["stop_above_soc" if r["generator"] in output else "start_below_soc"])
        ]
        short = net + power_to(0)
        for row in now:
            if (
                row["generator"] not in on
                and sum(generators[g].rated_kw for g in on) < short - 1e-7
            ):
                on.append(row["generator"])
        output = {g: generators[g].min_kw for g in on}
        for goal, limit in ((net + power_to(now[0]["target_soc"]), "setpoint_kw"), (short, None)):
            for row in (r for r in now if r["generator"] in on):
                name = row["generator"]
                most = row[limit] if limit else generators[name].rated_kw
                output[name] += max(0, min(goal - sum(output.values()), most - output[name]))
        spare = min(max(sum(output.values()) - net, power_to(0)), power_to(1))
        soc += (spare * into if spare > 0 else spare / out_of) / size
        yield output, soc
