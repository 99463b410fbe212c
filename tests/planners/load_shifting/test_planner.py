"""Days that can be solved on paper, by both methods."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from hres_lib.clock import day_horizon
from hres_lib.planners.load_shifting.planner import plan_shifting
from tests.planners.load_shifting.problems import DIESEL, LOSSLESS, problem
from tests.support import DAY


@pytest.fixture(params=["auto", "solver"])
def plan(request):
    return lambda *given, **keys: plan_shifting(problem(*given, method=request.param, **keys))


def load(kw=1, hours_per_day=1, **keys):
    return {"kw": kw, "hours_per_day": hours_per_day, **keys}


def on(plan):
    return [np.flatnonzero(row).tolist() for row in plan.running]


def test_a_load_moves_into_the_sunshine_and_says_so(plan):
    planned = plan({"pump": load(2, 2)}, [0, 0, 2, 2, 0], generators={"diesel": DIESEL})
    assert (on(planned), planned.moved_hours) == ([[2, 3]], (2,))
    assert planned.reasons == (
        "Runs 02:00-04:00: 2 hours moved to run on surplus renewable power.",
    )


def test_a_load_stays_put_when_nothing_is_gained(plan):
    planned = plan({"pump": load(1, 2, usual_hours="3-5")}, [5] * 6)
    assert (on(planned), planned.moved_hours) == ([[3, 4]], (0,))


@pytest.mark.parametrize("small_kw", [1, 0.001])
def test_a_large_load_cannot_outbid_a_higher_priority(plan, small_kw):
    loads = {"large": load(1000, priority=2), "small": load(small_kw, priority=1)}
    assert on(plan(loads, [1000])) == [[], [0]]


def test_a_firm_load_comes_before_a_sheddable_one_of_any_priority(plan):
    loads = {"ice": load(priority=1, sheddable=True), "pump": load(priority=5)}
    assert on(plan(loads, [1])) == [[], [0]]


def test_a_block_runs_whole_or_not_at_all(plan):
    kiln = {"kiln": load(1, 3, uninterrupted=True)}
    assert on(plan(kiln, [1, 1, 0, 1, 1, 1])) == [[3, 4, 5]]
    planned = plan(kiln, [1, 1, 0, 1, 1, 0])
    assert (on(planned), planned.shed_kw.tolist()) == ([[]], [[1, 1, 1, 0, 0, 0]])
    assert [note.degrades for note in planned.notes] == [True]


def test_a_minimum_run_is_not_chopped(plan):
    assert on(plan({"compressor": load(1, 4, min_run_hours=2)}, [1, 0, 1, 1, 1, 0, 1])) == [
        [2, 3, 4]
    ]


def test_a_sheddable_load_gets_no_fuel_and_does_not_degrade_the_site(plan):
    planned = plan({"ice": load(1, 3, sheddable=True)}, [0, 1, 0], generators={"diesel": DIESEL})
    assert (on(planned), planned.notes) == ([[1]], ())
    assert "Shed for 2 of its 3 hours (2 kWh): it runs on spare renewable" in planned.reasons[0]


def test_a_load_takes_the_cheap_hours_that_are_not_an_outage(plan):
    grid = {"max_import_kw": [5, 0, 5, 5], "import_price_per_kwh": [0.4, 0.1, 0.3, 0.2]}
    assert on(plan({"pump": load(1, 2)}, count=4, grid=grid)) == [[2, 3]]


def test_a_load_keeps_out_of_a_generators_quiet_hours(plan):
    generators = {"diesel": DIESEL | {"hours": "2-3"}}
    assert on(plan({"pump": load()}, count=4, generators=generators)) == [[2]]


def test_the_batterys_losses_and_limits_count(plan):
    # 4 kWh of sun leave 3.2 in the cells: three hours of 1 kW, or one with 2 kW of charge at most.
    battery = LOSSLESS | {"initial_soc": 0, "charge_efficiency": 0.8}
    lamp, sun = {"lamp": load(1, 4, hours="1-5", sheddable=True)}, [4, 0, 0, 0, 0]
    assert plan(lamp, sun, battery=battery).running.sum() == 3
    assert plan(lamp, sun, battery=battery | {"max_charge_kw": 2}).running.sum() == 1


def test_a_sheddable_load_leaves_the_storm_reserve(plan):
    ice = {"ice": load(1, 5, sheddable=True)}
    assert plan(ice, count=5, battery=LOSSLESS, reserve_soc=0.3).running.sum() == 2


def test_today_leaves_what_tomorrows_critical_load_needs(plan):
    # The battery holds 5 kWh, and tomorrow's first hour takes 3.
    ice = {"ice": load(1, 5, sheddable=True)}
    assert plan(ice, 0, [0] * 24 + [3], battery=LOSSLESS).running[0, :24].sum() == 2


def test_today_leaves_what_tomorrows_higher_priority_needs(plan):
    loads = {"pump": load(2, priority=1, sheddable=True), "ice": load(1, 5, sheddable=True)}
    running = plan(loads, count=48, battery=LOSSLESS).running
    assert running.reshape(2, 2, 24).sum(axis=2).tolist() == [[1, 1], [1, 0]]


def test_hydrogen_serves_a_firm_load_but_not_a_sheddable_one(plan):
    hydrogen = dict(tank_kg=2, initial_kg=1, electrolyser_kw=1, fuel_cell_kw=2)
    hydrogen |= dict(electrolyser_efficiency=0.6, fuel_cell_efficiency=0.5)
    loads = {"pump": load(1, 2), "ice": load(1, 2, sheddable=True)}
    assert on(plan(loads, count=3, hydrogen=hydrogen)) == [[0, 1], []]


def test_a_window_may_cross_midnight(plan):
    sun = np.zeros(24)
    sun[[1, 12, 23]] = 1
    assert on(plan({"heater": load(1, 3, hours="22-6")}, sun)) == [[1, 23]]


def test_a_block_that_fits_only_through_midnight_runs_through_it(plan):
    heater = {"heater": load(1, 4, hours="22-2", uninterrupted=True)}
    assert on(plan(heater, 1, count=48)) == [[0, 1, 22, 23, 24, 25, 46, 47]]


@pytest.mark.parametrize(("day", "hours"), [(date(2027, 3, 28), 23), (date(2027, 10, 31), 24)])
def test_an_all_day_load_asks_for_what_fits_when_the_clocks_change(plan, day, hours):
    planned = plan({"fridge": load(1, 24)}, 1, day=day, timezone="Europe/Paris")
    assert (planned.requested_hours, planned.running.sum(), planned.notes) == ((hours,), hours, ())


@pytest.mark.parametrize("method", ["auto", "solver"])
def test_a_block_under_way_is_finished_even_on_fuel(method):
    kiln = {"kiln": load(1, 3, uninterrupted=True, sheddable=True)}
    whole = problem(kiln, count=22, generators={"diesel": DIESEL}, method=method)
    rest = replace(whole, horizon=day_horizon(DAY, "UTC")[2:], past=np.array([[False, True]]))
    assert on(plan_shifting(rest)) == [[1, 2, 3]]
