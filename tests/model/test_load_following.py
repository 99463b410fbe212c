from dataclasses import replace

import pytest
from pytest import approx

from hres_lib.model.accounts import account
from hres_lib.model.audit import audit
from hres_lib.model.storage import life_days
from tests.support import followed, kw, plant, supply_problem

BATTERY = dict(capacity_kwh=10, min_soc=0.2, charge_efficiency=0.8, discharge_efficiency=0.5)
DIESEL = dict(rated_kw=5, min_kw=2, fuel_idle_l_per_h=1, fuel_linear_l_per_kwh=0.25)
DIESEL |= dict(fuel_price_per_l=2, start_cost=3)


def test_surplus_goes_to_the_battery_the_electrolyser_and_the_grid_in_turn():
    hydrogen = dict(tank_kg=1, electrolyser_kw=2, electrolyser_efficiency=0.5)
    flows = followed(
        supply_problem([1], 12, grid={"max_export_kw": 1}, battery=BATTERY, hydrogen=hydrogen)
    )
    # 5 kWh of room takes 5 / 0.8 = 6.25; of the other 4.75, 2 make hydrogen and 1 is sold.
    assert (flows.charge_kw, flows.electrolyser_kw, flows.export_kw) == approx((6.25, 2, 1))
    assert (flows.excess_kw, flows.hydrogen_kwh) == approx((1.75, 1))


def test_deficit_comes_from_the_battery_the_fuel_cell_the_grid_and_the_generator_in_turn():
    hydrogen = dict(tank_kg=1, initial_kg=1, fuel_cell_kw=1)
    equipment = dict(battery=BATTERY, hydrogen=hydrogen, generators={"diesel": DIESEL})
    flows = followed(supply_problem([10], grid={"max_import_kw": 2}, **equipment))
    assert (flows.discharge_kw, flows.fuel_cell_kw, flows.import_kw) == approx((1.5, 1, 2))
    assert (flows.generator_kw[0], flows.unmet_kw) == approx((5, 0.5))


def test_minimum_load_spares_the_battery_and_then_charges_it():
    task = supply_problem(
        [2.5, 1], battery=BATTERY, generators={"diesel": DIESEL | {"min_run_hours": 2}}
    )
    flows = followed(task)
    assert flows.generator_kw[0] == approx([2, 2])
    assert flows.discharge_kw == approx([0.5, 0])
    assert flows.charge_kw == approx([0, 1])
    # Each hour burns 1 + 0.25 x 2 litres at 2 a litre, and the first pays for the start.
    assert account(task.plant, task.start, flows).cost == approx([6, 3])


@pytest.mark.parametrize(
    ("limits", "running"),
    [
        ({"min_rest_hours": 2}, [1, 0, 0, 1]),
        ({"hours": "2-24"}, [0, 0, 1, 1]),
        ({"hours": "0-1, 2-24", "min_run_hours": 2}, [0, 0, 1, 1]),
    ],
)
def test_generator_keeps_its_hours_run_and_rest(limits, running):
    flows = followed(supply_problem([3, 0, 3, 3], generators={"diesel": DIESEL | limits}))
    assert flows.running[0].tolist() == running


def test_battery_below_its_floor_gives_nothing_and_still_leaks():
    battery = BATTERY | {"initial_soc": 0.1, "self_discharge_per_hour": 0.5}
    flows = followed(supply_problem([1], battery=battery))
    assert (flows.unmet_kw, flows.battery_kwh) == approx((1, 0.5))


@pytest.mark.parametrize(
    ("change", "breach"),
    [
        ({"excess_kw": kw(1, 0)}, "supply differs from use"),
        ({"import_kw": kw(1, 0), "excess_kw": kw(1, 0)}, "imports pass the grid's limit"),
        ({"battery_kwh": kw(1, 1.8)}, "the battery is drawn below its floor"),
        ({"charge_kw": kw(1, 1)}, "the battery charges and discharges at once"),
        ({"generator_kw": kw([1, 2])}, "generator 1 runs below its minimum load"),
        ({"running": kw([1, 0]) > 0}, "generator 1 breaks its hours, minimum run or rest"),
    ],
)
def test_audit_names_what_is_wrong(change, breach):
    task = supply_problem(
        [2.5, 1], battery=BATTERY, generators={"diesel": DIESEL | {"min_run_hours": 2}}
    )
    flows = replace(followed(task), **change)
    assert breach in [found.what for found in audit(task.plant, task.start, flows)]


def test_a_cycle_ends_at_charging_and_not_at_an_idle_hour():
    constants = {"cycles_at_full_depth": 100, "cycle_exponent": 2}
    battery = plant(1, battery=BATTERY | constants).battery
    # Depths of 0.4 and 0.2 use (0.16 + 0.04) / 100 of its life.
    assert life_days(battery, kw(0, 0, 0, 1, 0), kw(1, 0, 1, 0, 1)) == approx(500)
    assert life_days(battery, kw(1, 0), kw(0, 0)) is None
