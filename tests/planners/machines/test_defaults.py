"""What an operator gets who sets only `kw`, `output_per_hour` and `target`."""

import numpy as np
import pytest
from pytest import approx

from hres_lib import plan_day
from hres_lib.planners.machines.planner import plan_production
from tests.planners.machines.problems import DIESEL, LOSSLESS, SUN, chosen, problem, pump
from tests.support import CASES, DAY

TWO_DAYS = np.tile(SUN, 2)
BATTERY = dict(capacity_kwh=60, initial_soc=0.8)
TANK = dict(tank_kg=10, initial_kg=5, electrolyser_kw=1, fuel_cell_kw=5)


def hours_run(production):
    assert production.options["feasible"]
    assert production.notes == ()
    return np.flatnonzero(production.running[0]).tolist()


@pytest.mark.parametrize(
    "equipment",
    [
        dict(battery=BATTERY),
        dict(battery=BATTERY | LOSSLESS),
        dict(battery=BATTERY, generators={"diesel": DIESEL}),
        dict(battery=BATTERY | {"initial_soc": 0.2}, grid={}),
        dict(generators={"diesel": DIESEL}),
        dict(hydrogen=TANK),
    ],
)
def test_a_pump_runs_in_one_block_in_the_best_of_the_sun(equipment):
    site = problem(30 * TWO_DAYS, 2, {"pump": pump(4, kw=3)}, **equipment)
    assert hours_run(plan_production(site)) == [10, 11, 12, 13]


def test_sun_is_used_directly_even_when_the_generator_runs_at_night_anyway():
    # Merit order would save the idle fuel by pumping at night. Dispatch runs the generator at full
    # load whichever it is, so what counts is the loss through the battery.
    equipment = dict(battery=BATTERY | {"initial_soc": 0.2}, generators={"diesel": DIESEL})
    site = problem(10 * TWO_DAYS, 4, {"pump": pump(4, kw=3)}, **equipment)
    assert hours_run(plan_production(site)) == [10, 11, 12, 13]


def test_without_a_battery_a_machine_shares_the_hours_that_the_generator_runs():
    site = problem([0] * 6, [0, 0, 0, 5, 5, 0], {"pump": pump(2)}, generators={"diesel": DIESEL})
    assert hours_run(plan_production(site)) == [3, 4]


def test_the_cheap_hours_of_a_tariff_are_taken_and_a_negative_price_makes_no_more():
    grid = {"import_price_per_kwh": [3, -1, -1, -1, 2, 3]}
    assert hours_run(plan_production(problem([0] * 6, 1, {"pump": pump(2)}, grid=grid))) == [1, 2]


def test_the_battery_is_not_drained_tonight_to_sell_more_at_noon():
    # Pumping from the battery is free until midnight, but the night is then bought at 0.3.
    grid = {"import_price_per_kwh": 0.3, "max_export_kw": 50, "export_price_per_kwh": 0.05}
    battery = LOSSLESS | dict(capacity_kwh=24, initial_soc=0)
    site = problem(30 * TWO_DAYS, 2, {"pump": pump(3, kw=3)}, battery=battery, grid=grid)
    assert set(hours_run(plan_production(site))) <= set(range(8, 16))


@pytest.mark.parametrize("lookahead_hours", [0, 3, 24])
def test_output_gives_way_to_the_night_that_follows(lookahead_hours):
    # From 08:00 to 16:00 the sun is ample. The 16 hours after it take 16 of the battery's 20 kWh,
    # which leaves two hours for the pump. It may not run before 16:00.
    sun_kw = np.tile([0] * 8 + [30] * 8 + [0] * 8, 2)[: 24 + lookahead_hours]
    battery = LOSSLESS | dict(capacity_kwh=20)
    production = plan_production(
        problem(sun_kw, 1, {"pump": pump(5, 2, hours="16-24")}, battery=battery)
    )
    assert (chosen(production, "run_hours"), chosen(production, "soc_end")) == approx((2, 0.4))
    assert [note.text for note in production.notes] == [
        "pump can make at most 2 of the 5 asked for (3 short). Another hour would leave load "
        "unserved, today or after midnight: lower its target or add supply."
    ]


def test_a_shortfall_that_the_machine_cannot_help_is_not_its_fault():
    production = plan_production(problem(30 * TWO_DAYS, 2, {"pump": pump(4, kw=3)}))
    assert hours_run(production) == [10, 11, 12, 13]
    assert chosen(production, "unmet_kwh") == approx(12 * 2 + 2 * 0.5)


@pytest.mark.parametrize(("rated_kw", "hours"), [(3, 2), (2, 0)])
def test_a_generator_is_counted_on_to_charge_ahead_of_its_quiet_hours(rated_kw, hours):
    # Its two hours must store the 4 kWh of the quiet ones. The pump may have what is over.
    site = problem(
        [0] * 4,
        [0, 0, 2, 2],
        {"pump": pump(2)},
        battery=LOSSLESS | dict(capacity_kwh=9, initial_soc=0),
        generators={"diesel": DIESEL | {"rated_kw": rated_kw, "hours": "0-2"}},
    )
    assert chosen(plan_production(site), "run_hours") == hours


@pytest.mark.parametrize(("may_charge", "hours"), [(True, 2), (False, 0)])
def test_a_generator_that_may_not_charge_is_not_counted_on(may_charge, hours):
    # The pump can only run on what the generator has stored.
    site = problem(
        [0] * 3,
        0,
        {"pump": pump(2, hours="1-3")},
        dispatch={"generator_may_charge": may_charge},
        battery=LOSSLESS | dict(capacity_kwh=9, initial_soc=0),
        generators={"diesel": DIESEL | {"hours": "0-1"}},
    )
    assert chosen(plan_production(site), "run_hours") == hours


def test_the_storm_reserve_is_kept_where_another_timing_allows():
    # The first hour would do in one, from a battery that the sun then refills.
    battery = LOSSLESS | dict(capacity_kwh=10, initial_soc=0.5)
    machines = {"pump": pump(2, output_per_hour=[2, 1, 1])}
    for reserve_soc, pattern in [(0, "100"), (0.5, "011")]:
        site = problem([0, 9, 9], 0, machines, {"reserve_soc": reserve_soc}, battery=battery)
        assert chosen(plan_production(site)) == pattern


def test_a_machine_keeps_its_usual_hours_when_nothing_is_gained_by_moving():
    site = problem([5] * 24, 1, {"pump": pump(4, usual_hours="7-11")})
    assert hours_run(plan_production(site)) == [7, 8, 9, 10]


def test_own_constraints_replace_the_default_ones_whole():
    site = problem([0, 0], 0, {"pump": pump(2)}, constraints={})
    assert hours_run(plan_production(site)) == [0, 1]


def test_default_objectives_take_no_unserved_load_for_a_saving():
    grid = {"max_import_kw": [0, 5], "import_price_per_kwh": 1}
    site = problem([0, 0], 0, {"pump": pump(1)}, grid=grid, constraints={})
    assert hours_run(plan_production(site)) == [1]


@pytest.mark.parametrize("upkeep", [{"running_cost_per_h": 2}, {"om_cost_per_kwh": 0.1}])
@pytest.mark.parametrize("battery", [{}, {"battery": dict(capacity_kwh=5, initial_soc=0.2)}])
def test_a_generators_upkeep_counts_against_it(upkeep, battery):
    # Its fuel is 0.25 a kWh. With upkeep it is dearer than the grid, which comes an hour later.
    diesel = dict(rated_kw=5, fuel_linear_l_per_kwh=0.25, fuel_price_per_l=1) | upkeep
    grid = {"max_import_kw": [0, 10], "import_price_per_kwh": 0.3}
    site = problem([0, 0], 0, {"mill": pump(1, 5)}, generators={"d": diesel}, grid=grid, **battery)
    assert hours_run(plan_production(site)) == [1]


def test_the_mill_waits_for_the_grid():
    plan = plan_day(CASES / "plant" / "running-cost.yaml", DAY)
    assert plan["kpis"].cost.item() == approx(5 * 0.3)


@pytest.mark.parametrize(
    ("plant", "limit"),
    [
        (
            {"dc_kw": [0, 20], "battery": dict(capacity_kwh=99, initial_soc=1)},
            {"inverter": {"rated_kw": 10}},
        ),
        (
            {"generators": {"a": DIESEL | {"rated_kw": 8}}, "grid": {"max_import_kw": 8}},
            {"switchgear": {"generator_with_grid": False}},
        ),
        (
            {"generators": dict.fromkeys("ab", DIESEL | {"rated_kw": 8})},
            {"switchgear": {"parallel_generators": False}},
        ),
    ],
)
def test_no_machine_is_placed_where_the_plant_cannot_serve_it(plant, limit):
    # The second hour is the more productive, but 7 + 6 kW is more than can reach the bus at once.
    mill = {"mill": pump(2, 6, output_per_hour=[1, 2])}
    keys = dict(renewable_kw=plant.get("dc_kw", [0, 0]), load_kw=[1, 7], machines=mill, **plant)
    assert hours_run(plan_production(problem(**keys))) == [1]
    limited = plan_production(problem(**keys, **limit))
    assert (chosen(limited), limited.options["feasible"]) == ("10", False)
