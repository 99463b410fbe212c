"""The installers' rules on a plant as it is installed, worked on paper."""

import numpy as np
import pytest
from pytest import approx

from hres_lib.model.baselines import BatteryCare, baseline
from tests.support import followed, supply_problem

IDEAL = dict(capacity_kwh=10, min_soc=0, initial_soc=0, charge_efficiency=1, discharge_efficiency=1)
RULES = ("load_following", "cycle_charging", "keep_charged")


def diesel(rated_kw=8, **keys):
    return dict(rated_kw=rated_kw, fuel_linear_l_per_kwh=0.25, fuel_price_per_l=1) | keys


def run(rule, soc, load_kw, renewable_kw=0, care=None, **keys):
    task = supply_problem(load_kw, np.array(renewable_kw), **keys)
    return followed(task, baseline(rule, soc, care or BatteryCare()))


def test_grid_holds_the_level_and_the_battery_serves_first_in_an_outage():
    keys = dict(battery=IDEAL, generators={"g": diesel()}, grid={"max_import_kw": [9, 9, 9, 0, 0]})
    flows = run("keep_charged", 0.6, [2, 2, 4, 4, 4], [0, 5, 0, 0, 0], **keys)
    # The sun may fill it beyond the level, and what is beyond it is used.
    assert flows.battery_kwh == approx([6, 9, 6, 2, 0])
    assert flows.import_kw == approx([8, 0, 1, 0, 0])
    assert flows.generator_kw[0] == approx([0, 0, 0, 0, 2])


def test_grid_charges_through_the_charger_and_only_if_it_may():
    keys = dict(battery=IDEAL, grid={}, inverter=dict(rated_kw=8, charger_kw=5, efficiency=0.8))
    assert run("keep_charged", 1, [1] * 3, **keys).import_kw == approx([6, 6, 3.5])
    flows = run(
        "keep_charged", 1, [3], 2, battery=IDEAL, grid={}, settings={"grid_may_charge": False}
    )
    assert (flows.import_kw, flows.charge_kw) == ([3], [2])


@pytest.mark.parametrize("rule", RULES)
def test_changeover_leaves_the_grid_only_for_a_generator_that_gives_more(rule):
    keys = dict(generators={"g": diesel()}, switchgear={"generator_with_grid": False})
    flows = run(rule, 0, [7, 12, 4], grid={"max_import_kw": [5, 10, 5]}, **keys)
    assert flows.generator_kw[0] == approx([7, 0, 0])
    assert flows.unmet_kw == approx([0, 2, 0])


@pytest.mark.parametrize("rule", RULES)
def test_without_a_synchroniser_the_generator_that_can_carry_the_load_runs(rule):
    generators = {"small": diesel(5), "large": diesel(10)}
    flows = run(
        rule, 0, [4, 8, 14, 3], generators=generators, switchgear={"parallel_generators": False}
    )
    assert flows.generator_kw.tolist() == [[4, 0, 0, 3], [0, 8, 10, 0]]


def test_a_grid_that_may_not_charge_the_battery_makes_no_hydrogen_instead():
    hydrogen = dict(tank_kg=1, initial_kg=0, electrolyser_kw=4, fuel_cell_kw=4)
    keys = dict(battery=IDEAL, hydrogen=hydrogen, grid={}, settings={"grid_may_charge": False})
    flows = run("keep_charged", 1, [3, 3], **keys)
    assert (flows.import_kw.tolist(), flows.electrolyser_kw.any()) == ([3, 3], False)


def test_generator_keeps_the_storm_reserve_off_the_grid():
    keys = dict(battery=IDEAL | {"initial_soc": 0.6}, generators={"g": diesel()})
    flows = run("load_following", 0, [3] * 3, care=BatteryCare(np.array([4.0, 4, 8])), **keys)
    assert flows.generator_kw[0] == approx([1, 3, 7])


def test_storm_reserve_is_spent_in_an_outage():
    keys = dict(battery=IDEAL | {"initial_soc": 0.6}, generators={"g": diesel()})
    care, grid = BatteryCare(np.full(3, 5.0), from_grid=True), {"max_import_kw": [9, 0, 9]}
    flows = run("load_following", 0, [3] * 3, care=care, grid=grid, **keys)
    assert (flows.battery_kwh.tolist(), flows.running.any()) == ([5, 2, 5], False)


@pytest.mark.parametrize("supply", [dict(generators={"g": diesel()}), dict(grid={})])
def test_battery_is_brought_back_to_its_floor_and_filled_when_the_timer_runs_out(supply):
    care = BatteryCare(np.zeros(8), full_every_h=3, from_grid="grid" in supply)
    battery = IDEAL | {"min_soc": 0.3, "max_charge_kw": 4}
    flows = run("load_following", 0, [1] * 8, care=care, battery=battery, **supply)
    assert flows.battery_kwh == approx([3, 3, 3, 7, 10, 9, 8, 7])
