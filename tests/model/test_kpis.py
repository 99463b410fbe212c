from dataclasses import replace

import pytest
from pytest import approx

from hres_lib.model.baselines import load_following
from hres_lib.model.kpis import day_kpis, rule_cost
from tests.support import followed, kw, supply_problem

BATTERY = dict(capacity_kwh=10, min_soc=0.2, initial_soc=0.2)
BATTERY |= dict(charge_efficiency=1, discharge_efficiency=1)
DIESEL = dict(rated_kw=5, min_kw=4, fuel_idle_l_per_h=1, fuel_linear_l_per_kwh=0.25)
DIESEL |= dict(fuel_price_per_l=2)


def kpis(renewable_kw, load_kw, share=None, **keys):
    task = supply_problem(load_kw, renewable_kw, **keys)
    return day_kpis(task.plant, task.start, followed(task), share)


def load_following_cost(plant, start, flows):
    return rule_cost(load_following(), plant, start, flows)[0]


def test_every_total_of_a_day_worked_by_hand():
    grid = dict(max_import_kw=1, max_export_kw=2, co2_kg_per_kwh=0.5)
    grid |= dict(import_price_per_kwh=0.3, export_price_per_kwh=0.1)
    battery = BATTERY | dict(wear_cost_per_kwh=0.01, cycles_at_full_depth=800, cycle_exponent=1)
    sets = {"diesel": DIESEL | {"start_cost": 3}}
    # Hour 0 stores 8, sells 2 and wastes 1. Hour 1 takes the 8, buys 1, makes 5 and lacks 2.
    assert kpis(kw(15, 0), kw(4, 16), grid=grid, battery=battery, generators=sets) == approx(
        {
            **dict(load_kwh=20, unmet_kwh=2, renewable_kwh=15, excess_kwh=1),
            **dict(import_kwh=1, export_kwh=2, generator_kwh=5, generator_hours=1),
            **dict(generator_starts=1, fuel_l=2.25, fuel_cost=4.5, co2_kg=2.25 * 2.68 + 0.5),
            **dict(soc_start=0.2, soc_min=0.2, soc_end=0.2, battery_life_days=1000),
            "cost": 4.5 + 3 + 0.08 + 0.3 - 0.2,
            "renewable_fraction": 12 / 18,
            "renewable_share_end": 1,
            "diesel_only_fuel_cost": 4 + 4.5 * 16 / 5,
        }
    )


def test_what_does_not_apply_is_none():
    absent = {key for key, value in kpis(kw(1), kw(0)).items() if value is None}
    assert absent == {
        *("soc_start", "soc_min", "soc_end", "battery_life_days", "diesel_only_fuel_cost"),
        *("renewable_fraction", "renewable_share_end"),
    }


def test_diesel_that_passes_through_the_battery_is_not_renewable():
    found = kpis(kw(0, 0, 1), kw(1, 3, 1), 1.0, battery=BATTERY, generators={"diesel": DIESEL})
    # The generator's 4 kWh serve the first two hours, whatever lies below the battery's floor.
    assert found["renewable_fraction"] == approx(1 / 5)


@pytest.mark.parametrize(("given", "share"), [(0.25, 0.25), (None, 4 / 6)])
def test_starting_charge_has_yesterdays_share_or_that_of_todays_supply(given, share):
    found = kpis(kw(0, 4), kw(6, 4), given, grid={}, battery=BATTERY | {"initial_soc": 0.6})
    assert found["renewable_fraction"] == approx((4 * share + 4) / 10)


def test_share_left_in_the_battery_mixes_old_and_new():
    found = kpis(kw(1), kw(0), 0.0, battery=BATTERY | {"initial_soc": 0.5})
    assert found["renewable_share_end"] == approx(1 / 4)


def test_hydrogen_made_from_the_sun_is_renewable():
    hydrogen = dict(tank_kg=1, electrolyser_kw=4, electrolyser_efficiency=0.5, fuel_cell_kw=5)
    found = kpis(kw(4, 0), kw(0, 4), 0.0, grid={}, hydrogen=hydrogen)
    assert found["renewable_fraction"] == approx(1 / 4)


def test_sun_that_a_minimum_load_pushes_out_serves_nothing():
    assert kpis(kw(2), kw(3), generators={"diesel": DIESEL})["renewable_fraction"] == 0


def test_diesel_only_takes_generators_in_turn_at_any_hour():
    sets = {"first": DIESEL | {"hours": "6-22"}, "second": DIESEL | {"fuel_price_per_l": 3}}
    found = kpis(kw(9, 9, 9), kw(0, 1, 6), generators=sets)
    assert found["diesel_only_fuel_cost"] == approx(2 * 2 + (2.25 * 2 + 2 * 3))


def test_an_emptier_battery_is_no_saving():
    task = supply_problem(
        [4, 0, 9], grid={"import_price_per_kwh": 0.3}, battery=BATTERY | {"initial_soc": 0.5}
    )
    rule = followed(task).during(slice(1))
    spared = replace(rule, discharge_kw=kw(0), import_kw=kw(4), battery_kwh=kw(5))
    assert load_following_cost(task.plant, task.start, rule) == approx(1 * 0.3)
    assert load_following_cost(task.plant, task.start, spared) == approx(4 * 0.3)


def test_the_rule_pays_for_the_charge_that_the_plan_has_made():
    # The plan makes 4 kWh in one run, for 1 to start and 2 in fuel, and the cells gain half.
    diesel = dict(rated_kw=4, fuel_linear_l_per_kwh=0.25, fuel_price_per_l=2, start_cost=1)
    battery = BATTERY | {"charge_efficiency": 0.5}
    task = supply_problem([0], battery=battery, generators={"diesel": diesel})
    idle = followed(task)
    for gained_kwh, cost in ((2, 3), (1, 1.5)):
        charged = replace(idle, battery_kwh=kw(2 + gained_kwh))
        assert load_following_cost(task.plant, task.start, charged) == approx(cost)


def test_a_power_cut_is_no_saving_for_the_rule_or_the_plan():
    task = supply_problem([1, 2], grid={"import_price_per_kwh": 0.3, "max_import_kw": [5, 0]})
    rule = followed(task)
    for unmet_kw, served_kwh in ((kw(0, 0), 3), (kw(0, 2), 1), (kw(1, 2), 0)):
        flows = replace(rule, unmet_kw=unmet_kw)
        assert load_following_cost(task.plant, task.start, flows) == approx(0.3 * served_kwh)
