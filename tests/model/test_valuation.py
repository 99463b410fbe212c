import pytest
from pytest import approx

from hres_lib.model.valuation import replacement_value
from tests.support import plant

BATTERY = dict(capacity_kwh=10, charge_efficiency=0.8, discharge_efficiency=0.9)
DIESEL = dict(rated_kw=10, fuel_idle_l_per_h=1, fuel_linear_l_per_kwh=0.2, fuel_price_per_l=2)


def test_stores_are_worth_what_the_cheapest_generator_would_charge():
    sets = {"dear": DIESEL | {"om_cost_per_kwh": 1}, "cheap": DIESEL | {"running_cost_per_h": 1}}
    battery, hydrogen = BATTERY | {"wear_cost_per_kwh": 0.2}, dict(tank_kg=1, fuel_cell_kw=1)
    value = replacement_value(plant(1, battery=battery, hydrogen=hydrogen, generators=sets))
    # At full load an hour costs 3 litres at 2, and 1 of upkeep: 0.7 a kWh.
    assert value == approx(((0.7 - 0.2) * 0.9, 0.7 * 0.5))


def test_generator_is_priced_where_it_is_most_efficient():
    curved = {"diesel": DIESEL | {"fuel_quadratic_l_per_kw2h": 0.04}}
    # At 5 kW it burns 1 + 1 + 1 litres; at 10 kW, 7.
    value = replacement_value(plant(1, battery=BATTERY, generators=curved))
    assert value.battery_per_kwh == approx(3 * 2 / 5 * 0.9)


@pytest.mark.parametrize(
    ("grid", "per_kwh"),
    [
        ({"import_price_per_kwh": 0.3}, 0.3 * 0.9),
        ({"import_price_per_kwh": [0.1, 0.5, 0.5, 0.5]}, 0.1 / 0.8),
        ({"import_price_per_kwh": [0.1, 0.5, 0.5, 0.5], "max_import_kw": [0, 1, 1, 1]}, 0.5 * 0.9),
        ({"import_price_per_kwh": -0.1}, 0),
        (None, 0),
    ],
)
def test_grid_supplies_the_load_or_refills_the_battery(grid, per_kwh):
    assert replacement_value(plant(4, grid, battery=BATTERY)).battery_per_kwh == approx(per_kwh)
