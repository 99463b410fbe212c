"""Targeting problems for tests, and their results as data frames."""

import numpy as np
import pandas as pd

from hres_lib.planners.targeting.planner import plan_targets
from hres_lib.planners.targeting.problem import TargetingProblem
from hres_lib.site.planning import TargetingSettings
from hres_lib.site.plant import battery_store
from hres_lib.site.storage import Battery
from tests.support import hours

SCENARIO = ["operation", "outsourcing", "losses"]
MATCH = [*SCENARIO, "hour", "source", "demand", "via_storage"]


def problem(supply, demand, method="auto", horizon=None, **battery):
    """Supply and demand are each a list of kW, or a mapping of such lists by device."""
    supply_kw, demand_kw = (
        {name: np.array(kw, dtype=float) for name, kw in devices.items()}
        for devices in (
            supply if isinstance(supply, dict) else {"sun": supply},
            demand if isinstance(demand, dict) else {"homes": demand},
        )
    )
    horizon = horizon or hours(len([*supply_kw.values(), *demand_kw.values()][0]))
    store = battery_store(Battery(**{"capacity_kwh": 10, **battery}) if battery else None)
    return TargetingProblem(horizon, supply_kw, demand_kw, store, TargetingSettings(method=method))


def solved(problem):
    """The targets by scenario, the cascade and the matches."""
    found = plan_targets(problem)
    targets = pd.DataFrame(found.targets).set_index(SCENARIO)
    return targets, pd.DataFrame(found.cascade), pd.DataFrame(found.matches)


def workshop(method):
    """Chen, Lai and Lee's Tables 1 and 2, with the battery of tests/cases/workshop.yaml."""

    def block(kw, first=0, end=24):
        return [kw * (first <= hour < end) for hour in range(24)]

    return problem(
        {"solar": block(5, 8, 18), "wind": block(5, 2, 10), "biomass": block(7)},
        dict(
            zip(
                "12345",
                [block(3), block(5, 8, 18), block(2), block(5, 8, 18), block(4, 8, 20)],
                strict=True,
            )
        ),
        method,
        charge_efficiency=0.9,
        discharge_efficiency=0.9,
        self_discharge_per_hour=0.001,
    )
