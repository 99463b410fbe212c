import pickle

import numpy as np
import pytest
from pytest import approx

from hres_lib.model.requirements import operating_reserve_kw
from hres_lib.planners.dispatch.planner import plan_dispatch
from tests.planners.control.support import IDEAL, cost, diesel, follow, problem, rules_for
from tests.support import followed
from warehouse.tables.rules import GENERATOR_RULES

CLOSE = dict(abs=0.05)


def test_one_hard_hour_replaces_four_light_ones():
    flows = follow(problem([1.5] * 4 + [0], battery=IDEAL))
    assert flows.running[0].tolist() == [True, False, False, False, False]
    assert flows.generator_kw[0, 0] == approx(6, **CLOSE)


def test_battery_is_left_empty_for_the_sun():
    flows = follow(problem([2, 0, 5], renewable_kw=[0, 10, 0], battery=IDEAL))
    assert flows.generator_kw[0] == approx([2, 0, 0], **CLOSE)


def test_battery_is_charged_before_the_quiet_hours():
    task = problem([0, 0, 3, 3], battery=IDEAL, generators={"diesel": diesel(hours="0-2")})
    rules = rules_for(task)
    assert follow(task, rules).unmet_kw.sum() == 0
    assert not rules.generators["stop_above_soc"][0, 2:].any()


def test_no_start_is_published_where_the_minimum_run_does_not_fit():
    generator = diesel(hours="0-4", min_run_hours=3)
    rules = rules_for(problem([6] * 6, battery=IDEAL, generators={"diesel": generator}))
    assert (rules.generators["start_below_soc"].ravel() > 0).tolist() == [True] * 2 + [False] * 4


def test_generator_idles_through_a_lull_shorter_than_its_rest():
    flows = follow(problem([4, 0, 4], generators={"diesel": diesel(min_rest_hours=2)}))
    assert flows.running[0].tolist() == [True, True, True]


def test_each_load_gets_the_generator_of_its_size():
    sets = {"large": diesel(), "small": diesel(rated_kw=3, fuel_idle_l_per_h=0.5)}
    flows = follow(problem([2, 7, 10], generators=sets))
    assert flows.running.tolist() == [[False, True, True], [True, False, True]]


def test_bent_fuel_curve_spreads_the_output():
    # 0.1 x P^2 an hour: 4 kW twice costs 3.2, and 8 kW once costs 6.4.
    bent = diesel(fuel_idle_l_per_h=0, fuel_linear_l_per_kwh=0, fuel_quadratic_l_per_kw2h=0.1)
    flows = follow(problem([0, 8], battery=IDEAL, generators={"diesel": bent}))
    assert flows.generator_kw[0] == approx([4, 4], **CLOSE)


def test_cheap_imports_are_stored_for_the_dear_hour():
    grid = {"import_price_per_kwh": [0.05, 0.1, 1.0]}
    flows = follow(problem([1, 1, 4], battery=IDEAL | {"max_charge_kw": 4}, grid=grid))
    assert flows.import_kw == approx([5, 1, 0], **CLOSE)
    assert not flows.running.any()


def test_battery_is_kept_for_an_outage():
    grid = {"import_price_per_kwh": [0.1, 0.1], "max_import_kw": [3, 0]}
    flows = follow(problem([3, 3], battery=IDEAL | {"initial_soc": 0.31}, grid=grid))
    assert flows.discharge_kw == approx([0, 3], abs=0.11)
    assert not flows.running.any()


def test_surplus_is_sold_in_the_better_hour():
    grid = {"max_import_kw": 0, "max_export_kw": 5, "export_price_per_kwh": [0.01, 0.1]}
    flows = follow(problem([0, 0], renewable_kw=[4, 0], battery=IDEAL, grid=grid))
    assert flows.export_kw == approx([0, 4], **CLOSE)


def test_fuel_cell_starts_early_enough_to_spare_the_generator():
    # Merit order empties the battery in two hours, and then 1 kW of fuel cell is too little.
    tank = dict(tank_kg=10, initial_kg=10, fuel_cell_kw=1)
    task = problem([2] * 4, battery=IDEAL | {"initial_soc": 0.45}, hydrogen=tank)
    assert followed(task).running.any()
    assert not follow(task).running.any()


def test_storm_reserve_is_built_and_kept():
    flows = follow(problem([1] * 4, reserve_soc=[0, 0, 0.6, 0.6], battery=IDEAL))
    assert flows.battery_kwh[2:].min() >= 5.98


def test_operating_reserve_keeps_a_generator_running():
    battery = IDEAL | {"initial_soc": 1, "max_discharge_kw": 4}
    assert not follow(problem([3], battery=battery)).running.any()
    task = problem([3], battery=battery, settings={"reserve": {"load": 0.5}})
    assert operating_reserve_kw(task.plant, follow(task))[0] >= 1.5


def test_end_state_is_reached():
    flows = follow(problem([1, 1], battery=IDEAL, settings={"end_soc": 0.5}))
    assert flows.battery_kwh[-1] == approx(5, **CLOSE)


def test_generator_that_may_not_charge_follows_the_load():
    flows = follow(problem([1.5] * 4, battery=IDEAL, settings={"generator_may_charge": False}))
    assert flows.generator_kw[0] == approx([1.5] * 4)


def test_doubt_about_the_sun_is_insured_against():
    # The sun covers the quiet hour on average, but in half of all cases 3 kWh are missing.
    task = problem([0, 3], [0, 3], battery=IDEAL, generators={"diesel": diesel(hours="0-1")})
    assert not follow(task).running.any()
    doubtful = np.array([[0.0, -3.0], [0.0, 3.0]] * 28)
    assert follow(task, rules_for(task, doubtful)).battery_kwh[0] >= 3


@pytest.mark.parametrize("seed", range(6))
def test_rules_for_a_certain_day_come_close_to_its_optimum(seed):
    random = np.random.default_rng(seed)
    sun_kw = 9 * np.maximum(0, np.sin(np.linspace(-1.6, 4.4, 24))) * random.uniform(0.3, 1)
    generator = diesel(min_kw=2, start_cost=1, min_run_hours=1 + seed % 3)
    battery = dict(capacity_kwh=20, self_discharge_per_hour=0.002 * (seed % 2))
    task = problem(random.uniform(2, 6, 24), sun_kw, battery=battery, generators={"d": generator})
    best = cost(task, plan_dispatch(task).flows)
    assert best * 0.999 <= cost(task, follow(task)) <= best * 1.02


@pytest.mark.parametrize("count", [1, 2, 3, 4, 12])
def test_rows_are_as_declared(count):
    sets = {f"set {n}": diesel(rated_kw=2 + n, min_kw=1, min_run_hours=9) for n in range(count)}
    task = problem([5.0] * 30, battery=IDEAL, generators=sets)
    errors_kw = np.random.default_rng(0).normal(size=(56, 30))
    rules = pickle.loads(pickle.dumps(rules_for(task, errors_kw)))
    rows = rules.tables(list(sets))["generator_rules"]
    assert set(rows) == {"hour", *(column.name for column in GENERATOR_RULES.own_columns)}
    assert {len(values) for values in rows.values()} == {24 * 9 * count}
    assert (rules.site["expected"].sum(axis=2) == 1).all()
    assert (np.diff(rules.site["net_load_to_kw"][..., :-1]) > 0).all()
    start, stop = rows["start_below_soc"], rows["stop_above_soc"]
    assert ((start >= 0) & (start <= stop) & (stop <= 1)).all()
    assert np.isnan([rows["keep_soc"], rows["fuel_cell_below_soc"]]).all()


def test_no_start_is_published_where_running_gains_nothing():
    # With no losses and no idle fuel, a kWh made now costs just what it would later.
    battery, generator = IDEAL | {"initial_soc": 0.9}, diesel(fuel_idle_l_per_h=0)
    task = problem(
        [0.3] * 12,
        settings={"end_soc": "valued"},
        battery=battery,
        generators={"diesel": generator},
    )
    assert not follow(task).running.any()
