"""The live controller: rebuilt from stored rows, it decides as in a backtest, and says why."""

import numpy as np
import pytest
from pytest import approx

from hres_lib.day.control import Reading, stored_controller
from hres_lib.day.rows import with_times
from hres_lib.model.commitment import RESTED, next_time_in_state
from hres_lib.model.simulator import simulate
from hres_lib.planners.control.controller import following
from hres_lib.site.plant import in_steps
from tests.planners.control.support import (
    IDEAL,
    diesel,
    problem,
    rules_for,
    wandering_errors_kw,
    with_grid,
)
from tests.support import site
from warehouse.rows import to_rows

SETS = {"large": diesel(min_kw=2, start_cost=1), "small": diesel(rated_kw=3, min_run_hours=2)}


def stored(task, rules, names):
    """The rules as they come back from the warehouse."""
    return {
        table: to_rows(table, {"site_id": "s", **with_times(columns, task.horizon)}).to_pydict()
        for table, columns in rules.tables(list(names)).items()
    }


@pytest.mark.parametrize("generators", [SETS, {}])
def test_stored_rows_give_the_backtests_decisions(generators):
    random, keys = (
        np.random.default_rng(0),
        dict(battery={"capacity_kwh": 20}, generators=generators),
    )
    grid = {"max_import_kw": 4, "import_price_per_kwh": random.uniform(0.1, 0.6, 24)}
    task = problem(random.uniform(1, 9, 24), grid=grid, **keys)
    rules = rules_for(task, wandering_errors_kw(task), outages=(0.1, 0.3))
    described = site(grid={"max_import_kw": 4}, **keys)
    controller = stored_controller(described, stored(task, rules, generators), step_minutes=15)

    limit_kw = 4 * (np.arange(24) % 12 < 7)
    plant = in_steps(described, with_grid(task, max_import_kw=limit_kw).plant, 4)
    load_kw = task.load_kw.repeat(4) * random.uniform(0.7, 1.3, 96)
    flows = simulate(following(rules), plant, task.start, load_kw)
    steps, kwh = [RESTED] * len(generators), task.start.battery_kwh
    for t in range(96):
        seen = max(t - 1, 0)
        up = bool(plant.grid.max_import_kw[seen])
        reading = Reading(kwh / 20, load_kw[seen], 0, tuple(15 * n for n in steps), up)
        decision = controller.decide(task.horizon.starts[0] + 900 * t, reading)
        assert list(decision.running.values()) == flows.running[:, t].tolist()
        assert decision.reason.startswith("The grid is out.") != up
        if not generators and up and plant.grid.max_import_kw[t] and 5 < flows.battery_kwh[t] < 19:
            assert decision.grid_kw == approx(flows.import_kw[t])
        steps, kwh = list(map(next_time_in_state, steps, flows.running[:, t])), flows.battery_kwh[t]
    assert flows.running.any() == bool(generators)


@pytest.fixture(scope="module")
def decide():
    """A generator that starts below 36% and stops at 60%, from 00:00 to 22:00."""
    keys = dict(battery=IDEAL | {"min_soc": 0.1}, generators={"diesel": diesel(hours="0-22")})
    task = problem([2] * 24, **keys)
    rules = rules_for(task)
    rules.generators[:], rules.site["target_soc"] = (0.36, 0.6, 8, 1), 0.6
    controller = stored_controller(site(**keys), stored(task, rules, ["diesel"]))
    midnight_s = task.horizon.starts[0]
    assert controller.covers(midnight_s + 86_399)
    assert not controller.covers(midnight_s + 86_400)
    return lambda hour, *reading: controller.decide(midnight_s + 3600 * hour, Reading(*reading))


@pytest.mark.parametrize(
    ("hour", "soc", "load_kw", "minutes", "runs", "reason"),
    [
        (1, 0.31, 2, -600, True, "The battery is at 31%, below 36%."),
        (1, 0.40, 2, -600, False, "The battery is at 40%, and nothing needs to run."),
        (1, 0.50, 2, 60, True, "The battery is at 50%, below 60%."),
        (1, 0.70, 2, 60, False, "The battery is at 70%, which is enough."),
        (1, 0.70, 2, 10, True, "The minimum run of diesel is not over."),
        (1, 0.31, 2, -10, False, "The minimum rest of diesel is not over."),
        (1, 0.11, 2, -10, True, "The load of 2 kW needs diesel."),
        (1.5, 0.31, 2, -600, True, "The battery is at 31%, below 36%."),
        (1.5, 0.65, 2, 60, True, "The battery is at 65%, and diesel is finishing its run."),
        (1.5, 0.71, 2, 60, False, "The battery is at 71%, which is enough."),
        (22, 0.31, 2, 60, False, "It is outside the hours of diesel."),
    ],
)
def test_decision_has_an_operators_reason(decide, hour, soc, load_kw, minutes, runs, reason):
    decision = decide(hour, soc, load_kw, 0, (minutes,))
    assert (decision.running["diesel"], decision.reason) == (runs, reason)


def test_rows_of_other_generators_make_no_controller():
    task = problem([2] * 24, battery=IDEAL)
    tables = stored(task, rules_for(task), ["diesel"])
    assert stored_controller(site(battery=IDEAL, generators={"new": diesel()}), tables) is None
    assert stored_controller(site(battery=IDEAL), {}) is None
