"""The rules on equipment as it is installed. Each case can be solved on paper."""

from dataclasses import replace

import pytest
from pytest import approx

from tests.planners.control.support import IDEAL, cost, diesel, follow, problem, rules_for

CLOSE = dict(abs=0.05)


def test_small_charger_starts_buying_sooner():
    # 6 kWh are needed in the dear hour, and the charger draws 4 kW.
    inverter, prices = dict(rated_kw=10, charger_kw=4, efficiency=1), [0.11, 0.1, 0.9]
    task = problem(
        [0, 0, 6], battery=IDEAL, inverter=inverter, grid={"import_price_per_kwh": prices}
    )
    assert follow(task).import_kw == approx([2, 4, 0], **CLOSE)


def test_inverter_losses_undo_a_small_spread():
    # A kWh bought at 0.10 comes back as 0.81 kWh, which is worth 0.097.
    inverter, grid = dict(rated_kw=10, efficiency=0.9), {"import_price_per_kwh": [0.1, 0.12]}
    assert follow(problem([0, 4], battery=IDEAL, grid=grid)).import_kw[0] == approx(4, **CLOSE)
    assert follow(problem([0, 4], battery=IDEAL, grid=grid, inverter=inverter)).import_kw[0] == 0


def test_generator_covers_what_the_inverter_cannot():
    battery, inverter = IDEAL | {"initial_soc": 1}, dict(rated_kw=4, efficiency=1)
    flows = follow(problem([3, 6], battery=battery, inverter=inverter))
    assert flows.generator_kw[0] == approx([0, 2], **CLOSE)


def test_clipped_sun_is_counted_on():
    # 9 kW of DC sun, of which the inverter sells 4. The other 5 serve the load, so none is bought.
    grid = {"import_price_per_kwh": [0.1, 0.3, 0.3], "max_export_kw": [0, 9, 0]}
    grid["export_price_per_kwh"] = 0.2
    inverter = dict(rated_kw=4, efficiency=1)
    task = problem(
        [0, 0, 4], [0, 9, 0], dc_kw=[0, 9, 0], battery=IDEAL, inverter=inverter, grid=grid
    )
    flows = follow(task)
    assert flows.import_kw == approx([0, 0, 0], **CLOSE)
    assert flows.export_kw[1] == approx(4)


def test_taper_starts_buying_sooner():
    # An hour that ends full takes 1 kW, so the first must end at 9 kWh.
    taper = {"max_charge_kw": 10, "charge_taper": {"from_soc": 0.9, "kw_at_full": 1}}
    grid = {"import_price_per_kwh": [0.101, 0.1, 0.9]}
    flows = follow(problem([0, 0, 10], battery=IDEAL | taper, grid=grid, generators={}))
    assert flows.import_kw == approx([9, 1, 0], abs=0.2)


def test_changeover_charges_first_rather_than_run_beside_the_grid():
    # The grid gives 3 kW and the generator 8, never together: 10 kW need 2 kWh in the battery.
    grid = {"max_import_kw": [2, 3], "import_price_per_kwh": [0.05, 0.2]}
    task = problem([0, 10], battery=IDEAL, grid=grid, switchgear={"generator_with_grid": False})
    flows = follow(task)
    assert flows.import_kw == approx([2, 0], **CLOSE)
    assert flows.unmet_kw.sum() == approx(0, **CLOSE)


def test_without_a_synchroniser_the_battery_is_charged_for_the_peak():
    sets = {"large": diesel(), "small": diesel(rated_kw=3, fuel_idle_l_per_h=0.5)}
    keys = dict(battery=IDEAL, generators=sets, switchgear={"parallel_generators": False})
    flows = follow(problem([0, 10], **keys))
    assert flows.running.sum(axis=0).tolist() == [1, 1]
    assert flows.unmet_kw.sum() == approx(0, **CLOSE)


def test_grid_that_may_not_charge_leaves_the_battery_for_the_dear_hour():
    grid, battery = {"import_price_per_kwh": [0.1, 0.2]}, IDEAL | {"initial_soc": 0.2}
    flows = follow(problem([3, 3], battery=battery, grid=grid, settings={"grid_may_charge": False}))
    assert flows.import_kw == approx([3, 1], **CLOSE)


def test_only_the_sun_is_sold_where_that_is_the_permission():
    grid = {"max_import_kw": 0, "max_export_kw": 9, "export_price_per_kwh": [0.1, 0.2]}
    settings = {"export_renewables_only": True}
    flows = follow(problem([0, 0], [4, 1], battery=IDEAL, grid=grid, settings=settings))
    assert flows.export_kw == approx([4, 1], **CLOSE)


def test_battery_under_its_floor_is_brought_back():
    battery = IDEAL | {"min_soc": 0.3, "initial_soc": 0.05}
    assert follow(problem([0, 0], battery=battery)).battery_kwh[0] >= 3
    flows = follow(problem([0, 0], battery=battery, grid={"import_price_per_kwh": [0.9, 0.1]}))
    assert flows.battery_kwh[0] == approx(3)
    assert not flows.running.any()


@pytest.mark.parametrize(("rate", "peak_kw"), [(8, 32), (40, 8)])
def test_peak_is_weighed_against_the_whole_month(rate, peak_kw):
    # Each kW above 8 moves 6 kWh a day from 0.20 to 0.10, which is 18.60 in March.
    grid = {"import_price_per_kwh": ([0.1] * 6 + [0.2] * 18) * 2}
    task = problem([8] * 48, battery=IDEAL | {"capacity_kwh": 160}, grid=grid, generators={})
    task = replace(task, plant=task.plant._replace(demand_charge_per_kw=float(rate)))
    rules = rules_for(task, open_ended=True)
    today = replace(task, load_kw=task.load_kw[:24])
    assert follow(today, rules).import_kw.max() == approx(peak_kw, rel=0.02)


def test_generator_a_little_cheaper_than_the_grid_does_not_charge_from_it():
    # The generator carries the load at 0.60, and nothing is bought at 0.61 to be stored.
    generator = diesel(fuel_idle_l_per_h=0, fuel_linear_l_per_kwh=0.6, min_kw=0.5)
    battery = dict(capacity_kwh=20, initial_soc=0.2, min_soc=0.2)
    grid = {"import_price_per_kwh": 0.61}
    task = problem([5.5] * 4, battery=battery, grid=grid, generators={"diesel": generator})
    assert cost(task, follow(task)) == approx(4 * 5.5 * 0.6, rel=1e-3)


def tank(kwh, **keys):
    ideal = dict(electrolyser_efficiency=1, fuel_cell_efficiency=1, electrolyser_kw=4)
    return dict(tank_kg=1, initial_kg=kwh / 33.33, fuel_cell_kw=4, **ideal) | keys


def test_scarce_hydrogen_is_kept_for_the_dearest_hour():
    grid = {"import_price_per_kwh": [0.2, 0.3, 0.9]}
    task = problem([3] * 3, hydrogen=tank(3.5), grid=grid, generators={})
    rules = rules_for(task)
    assert follow(task, rules).fuel_cell_kw[[0, 2]] == approx([0, 3], abs=0.01)
    assert rules.site["hydrogen_value_per_kg"] / 33.33 == approx(0.3, rel=0.1)


def test_the_peak_is_not_shaved_with_hydrogen_that_the_tank_lacks():
    # Each evening would need 18 kWh to keep under 8 kW, and the tank holds 3.
    grid, settings = {"import_price_per_kwh": 0.2}, {"end_soc": "valued"}
    keys = dict(hydrogen=tank(3), grid=grid, generators={}, settings=settings)
    task = problem(([8] * 18 + [11] * 6) * 2, **keys)
    task = replace(task, plant=task.plant._replace(demand_charge_per_kw=10.0))
    assert rules_for(task, open_ended=True).site["peak_kw"] == approx(11, rel=0.02)


def test_hydrogen_that_the_sun_will_replace_is_used_in_any_hour():
    grid = {"import_price_per_kwh": [0.05, 0.9, 0.9]}
    keys = dict(hydrogen=tank(33.33), grid=grid, generators={}, settings={"end_soc": "valued"})
    assert follow(problem([3, 0, 0], [0, 4, 4], **keys)).fuel_cell_kw[0] == approx(3)


def test_surplus_is_sold_when_that_pays_more_than_hydrogen():
    grid = {"import_price_per_kwh": 0.3, "max_export_kw": 9, "export_price_per_kwh": [0.2, 0.01, 0]}
    keys = dict(hydrogen=tank(0, electrolyser_efficiency=0.5), grid=grid, generators={})
    flows = follow(problem([0, 0, 4], [4, 4, 0], **keys))
    assert flows.export_kw == approx([4, 0, 0])
    assert flows.fuel_cell_kw[2] == approx(2)


def test_energy_left_at_the_end_is_worth_the_runs_that_it_saves():
    # The hours allow one run a day, so the day's last hours must charge for the next morning.
    generator = diesel(hours="22-24", rated_kw=20)
    task = problem(
        [1] * 24,
        battery=IDEAL | {"capacity_kwh": 30, "initial_soc": 0.75},
        generators={"diesel": generator},
    )
    assert follow(task).battery_kwh[-1] < 1
    assert follow(task, rules_for(task, open_ended=True)).battery_kwh[-1] >= 22
