"""The installers' rules over a period, each at its best level in hindsight."""

from collections.abc import Callable

from hres_lib.backtest.period import Period, Run
from hres_lib.model.baselines import cycle_charging, keep_charged, load_following
from hres_lib.model.simulator import Controller, simulate

LEVELS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
"""The states of charge from which a rule's best is picked."""


def run_baselines(period: Period) -> dict[str, Run]:
    """The rules that apply to the site, by name. They serve the demand in its usual hours."""
    demand = period.usual_demand()
    task = period.plant, period.start, period.load_kw(demand)

    def tuned(rule: Callable[[float], Controller]) -> Run:
        runs = (Run(period, demand, simulate(rule(soc), *task), soc) for soc in LEVELS)
        return min(runs, key=lambda run: run.score)

    runs = {
        "load_following": Run(period, demand, simulate(load_following(), *task)),
        "cycle_charging": tuned(cycle_charging),
    }
    return runs | ({"keep_charged": tuned(keep_charged)} if period.site.grid else {})
