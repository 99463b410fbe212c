"""The installers' rules over a period, each at its best level in hindsight."""

from collections.abc import Mapping
from math import inf
from typing import get_args

from hres_lib.backtest.period import Demand, Period, Run
from hres_lib.model.baselines import BatteryCare, Rule, baseline
from hres_lib.model.simulator import simulate

LEVELS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
"""The states of charge from which a rule's best is picked."""


def run_baselines(period: Period) -> dict[str, Run]:
    """The rules that apply to the site, by name. They serve the demand in its usual hours."""
    demand = period.usual_demand()
    levels: dict[Rule, tuple[float, ...]] = {"load_following": (0.0,), "cycle_charging": LEVELS}
    if period.site.grid:
        levels["keep_charged"] = LEVELS
    return {
        rule: min((run_rule(period, demand, rule, soc) for soc in socs), key=lambda run: run.score)
        for rule, socs in levels.items()
    }


def best_rule(runs: Mapping[str, Run]) -> str:
    """The name of the cheapest rule among these, with unmet load priced in."""
    return min((name for name in runs if name in get_args(Rule)), key=lambda name: runs[name].score)


def run_rule(period: Period, demand: Demand, rule: Rule, soc: float) -> Run:
    """One rule at one level, with the care of the battery that the site asks for."""
    site, plant = period.site, period.plant
    care = BatteryCare(
        period.detail.series.reserve_soc * plant.battery.capacity_kwh,
        24.0 * ((site.battery and site.battery.full_charge_every_days) or inf),
        from_grid=bool(plant.grid.max_import_kw.any()),
    )
    flows = simulate(baseline(rule, soc, care), plant, period.start, period.load_kw(demand))
    return Run(period, demand, flows, soc)
