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
    assert on(planned) == [[2, 3]]
    assert planned.reasons == (
        "Runs 02:00-04:00: 2 hours moved to run on surplus renewable power.",
    )


def test_a_load_stays_put_when_nothing_is_gained(plan):
    planned = plan({"pump": load(1, 2, usual_hours="3-5")}, [5] * 6)
    assert planned.reasons == ("Runs 03:00-05:00, in its usual hours.",)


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
    asked = planned.services[0].requested_hours
    assert (asked, planned.running.sum(), planned.notes) == (hours, hours, ())


@pytest.mark.parametrize("method", ["auto", "solver"])
def test_a_block_under_way_is_finished_even_on_fuel(method):
    kiln = {"kiln": load(1, 3, uninterrupted=True, sheddable=True)}
    whole = problem(kiln, count=22, generators={"diesel": DIESEL}, method=method)
    rest = replace(whole, horizon=day_horizon(DAY, "UTC")[2:], past=np.array([[False, True]]))
    assert on(plan_shifting(rest)) == [[1, 2, 3]]


def test_a_load_is_not_sent_through_an_inverter_that_cannot_carry_it(plan):
    # The fixed 2 kW and the welder's 4 pass a 5 kW inverter only in the hour without fixed load.
    keys = dict(battery=LOSSLESS | {"capacity_kwh": 100}, inverter={"rated_kw": 5})
    planned = plan({"welder": load(4, 2)}, 0, [2, 2, 0, 2], **keys)
    assert on(planned) == [[2]]
    assert "moved to stay within the inverter's rating" in planned.reasons[0]
    assert "would overload the 5 kW inverter" in planned.notes[0].text


def test_a_small_charger_and_the_taper_limit_what_is_stored_for_later(plan):
    lamp, sun = {"lamp": load(1, 6, hours="1-7", sheddable=True)}, [8] + [0] * 6
    empty = LOSSLESS | {"initial_soc": 0, "max_charge_kw": 8}
    inverter = {"rated_kw": 9, "charger_kw": 2, "efficiency": 1}
    assert plan(lamp, sun, battery=empty, inverter=inverter).running.sum() == 2
    assert plan(lamp, sun, battery=empty, inverter=inverter, dc_kw=sun).running.sum() == 6
    # A charge of c ends at c / 10, where the taper allows 8 x (1 - c / 10): c is 4.4.
    tapered = empty | {"charge_taper": {"from_soc": 0, "kw_at_full": 0}}
    assert plan(lamp, sun, battery=tapered).running.sum() == 4


@pytest.mark.parametrize(("key", "hours"), [("generator_with_grid", 0), ("parallel_generators", 1)])
def test_supplies_that_the_switchgear_keeps_apart_do_not_add_up(plan, key, hours):
    # Two generators of 3 kW and a grid of 2: 8 kW together, 6 with a changeover, 5 without a
    # synchroniser.
    generators = dict.fromkeys("ab", DIESEL | {"rated_kw": 3})
    keys = dict(count=1, generators=generators, grid={"max_import_kw": 2}, switchgear={key: False})
    assert not plan({"saw": load(7)}, **keys).running.any()
    assert plan({"saw": load(5.5)}, **keys).running.sum() == 1 - hours


def test_a_grid_that_may_not_charge_stores_nothing_for_an_outage(plan):
    keys = dict(count=2, battery=LOSSLESS | {"initial_soc": 0}, grid={"max_import_kw": [5, 0]})
    pump = {"pump": load(hours="1-2")}
    assert on(plan(pump, **keys)) == [[1]]
    assert on(plan(pump, dispatch={"grid_may_charge": False}, **keys)) == [[]]


def test_a_load_rests_between_runs(plan):
    sun = [1, 0, 1, 0, 1]
    assert on(plan({"compressor": load(1, 3, min_rest_hours=2)}, sun)) == [[0, 4]]


def test_loads_of_a_group_take_turns_and_say_so(plan):
    loads = {"pump": load(1, 2, hours="0-2"), "saw": load(1, 2)}
    planned = plan(loads, [5] * 4, never_together=[["pump", "saw"]])
    assert on(planned) == [[0, 1], [2, 3]]
    assert planned.reasons[1] == "Runs 02:00-04:00: 2 hours moved to keep clear of pump."


def test_a_sheddable_load_leaves_the_surplus_that_must_become_hydrogen(plan):
    # The last hour's 1 kW takes 4 kWh of surplus through the tank, which leaves two hours of 2 kW.
    hydrogen = dict(tank_kg=2, initial_kg=0, electrolyser_kw=2, fuel_cell_kw=2)
    hydrogen |= dict(electrolyser_efficiency=0.5, fuel_cell_efficiency=0.5)
    ice, keys = {"ice": load(2, 4, sheddable=True)}, {"generators": {"diesel": DIESEL}}
    assert plan(ice, [2, 2, 2, 2, 0], [0, 0, 0, 0, 1], hydrogen=hydrogen, **keys).running.sum() == 2


def test_among_many_loads_a_firm_one_makes_room_for_a_sheddable_one():
    # Ten hours of 1 kW of sun serve ten loads only if the one that can run last does so.
    loads = {f"load {n}": load(hours="0-9", priority=1 + n % 5, sheddable=True) for n in range(9)}
    planned = plan_shifting(problem(loads | {"pump": load()}, [1] * 10))
    assert (planned.method, on(planned)[-1]) == ("heuristic", [9])
    assert planned.running.sum(axis=0).tolist() == [1] * 10
