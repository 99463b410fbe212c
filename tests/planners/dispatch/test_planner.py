"""Each family of constraints on a few hours that can be solved on paper, by both methods."""

import numpy as np
import pytest
from pytest import approx

from hres_lib.model.kpis import day_kpis
from tests.planners.dispatch.problems import BATTERY, cost, diesel, planned, village
from tests.support import EXPECTED, supply_problem

HYDROGEN = dict(tank_kg=1, electrolyser_kw=4, electrolyser_efficiency=0.5, fuel_cell_kw=3)


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.startswith("village")])
def test_villages_match_the_reference_programme(name, method):
    case = village(name)
    dispatch = planned(case, method)
    kpis = day_kpis(case.plant, case.start, dispatch.flows, None)
    assert {key: kpis[key] for key in EXPECTED[name]} == approx(EXPECTED[name], abs=1e-3)
    assert dispatch.notes == ()


@pytest.mark.parametrize(
    ("name", "auto", "solver"),
    [
        ("village-weekend", "recursion", "qp"),
        ("village-two-generators", "recursion", "milp"),
        ("village-grid-hydrogen", "recursion", "milp"),
    ],
)
def test_method_is_recorded(name, auto, solver):
    assert [planned(village(name), asked).method for asked in ("auto", "solver")] == [auto, solver]


def test_one_hour_at_high_load_beats_two_at_idle(method):
    case = supply_problem([2, 2], battery=BATTERY, generators=diesel())
    flows = planned(case, method).flows
    assert flows.generator_kw[0] == approx([4, 0])
    assert cost(case, flows) == approx(1 + 0.25 * 4)


def test_generator_waits_when_that_costs_no_more(method):
    case = supply_problem([2, 2, 2], battery=BATTERY | {"initial_soc": 0.4}, generators=diesel())
    assert planned(case, method).flows.running[0].tolist() == [0, 0, 1]


def test_output_below_the_minimum_load_is_dumped(method):
    flows = planned(supply_problem([0.5], generators=diesel()), method).flows
    assert (flows.generator_kw[0], flows.excess_kw) == approx((2, 1.5))


def test_convex_curves_share_the_load_at_equal_marginal_cost(method):
    smooth = dict(rated_kw=10, fuel_price_per_l=1)
    sets = {f"q {q}": smooth | {"fuel_quadratic_l_per_kw2h": q} for q in (0.1, 0.2)}
    flows = planned(supply_problem([6, 0], generators=sets), method).flows
    assert flows.generator_kw[:, 0] == approx([4, 2], abs=0.01)
    assert not flows.running[:, 1].any()


def test_datasheet_points_price_the_fuel(method):
    sheet = dict(rated_kw=20, fuel_l_per_h={5: 2.9, 10: 4.1, 20: 6.6}, fuel_price_per_l=2)
    case = supply_problem([10], generators={"diesel": sheet})
    assert cost(case, planned(case, method).flows) == approx(2 * 4.1)


@pytest.mark.parametrize(
    ("changes", "load_kw", "running"),
    [
        ({}, [4, 0, 4, 0], [1, 0, 1, 0]),
        ({"start_cost": 2}, [4, 0, 4, 0], [1, 1, 1, 0]),
        ({"start_cost": 2, "running_cost_per_h": 1}, [4, 0, 4, 0], [1, 0, 1, 0]),
        ({"min_run_hours": 3}, [4, 0, 0, 0], [1, 1, 1, 0]),
        ({"min_run_hours": 3}, [0, 0, 0, 4], [0, 0, 0, 1]),
        ({"min_rest_hours": 2}, [4, 0, 4, 0], [1, 1, 1, 0]),
        ({"hours": "1-3"}, [4, 4, 4, 4], [0, 1, 1, 0]),
        ({"hours": "0-3", "min_run_hours": 2}, [0, 0, 4, 0], [0, 1, 1, 0]),
    ],
)
def test_starts_run_rest_and_quiet_hours(method, changes, load_kw, running):
    flows = planned(supply_problem(load_kw, generators=diesel(**changes)), method).flows
    assert flows.running[0].tolist() == running


def test_run_begun_at_23_ends_at_2_and_is_one_start(method):
    sets = diesel(min_run_hours=3, start_cost=5)
    evening = supply_problem([0] * 23 + [4], generators=sets)
    before = planned(evening, method).flows
    night = supply_problem(
        [0] * 4,
        generators=sets,
        time_in_state=before.end_state(evening.plant, evening.start).time_in_state,
    )
    after = planned(night, method).flows
    assert after.running[0].tolist() == [1, 1, 0, 0]
    assert cost(evening, before) + cost(night, after) == approx(5 + 2 + 1.5 + 1.5)


@pytest.mark.parametrize(
    ("changes", "streak", "load_kw", "running"),
    [
        ({"min_rest_hours": 3}, -1, [4, 4, 4], [0, 0, 1]),
        ({"min_run_hours": 4, "hours": "2-1"}, 1, [0, 0, 0], [1, 0, 0]),
    ],
)
def test_rest_and_quiet_hours_hold_across_midnight(method, changes, streak, load_kw, running):
    case = supply_problem(load_kw, generators=diesel(**changes), time_in_state=(streak,))
    assert planned(case, method).flows.running[0].tolist() == running


@pytest.mark.parametrize(("wear", "discharge_kw"), [(0.2, 3), (0.4, 0)])
def test_battery_is_used_only_if_its_wear_is_cheaper(method, wear, discharge_kw):
    battery = BATTERY | {"initial_soc": 1, "wear_cost_per_kwh": wear, "max_discharge_kw": 3}
    flows = planned(
        supply_problem([4], battery=battery, grid={"import_price_per_kwh": 0.3}), method
    ).flows
    assert (flows.discharge_kw, flows.import_kw) == approx((discharge_kw, 4 - discharge_kw))


def test_leaking_battery_is_charged_as_late_as_its_power_allows(method):
    battery = BATTERY | {"self_discharge_per_hour": 0.2, "max_charge_kw": 4}
    grid = {"import_price_per_kwh": 0.1, "max_import_kw": [9, 9, 9, 0]}
    flows = planned(supply_problem([0, 0, 0, 4], battery=battery, grid=grid), method).flows
    # The last hour needs 4 / 0.8 = 5 kWh before it: 4 from hour 2, and 1 / 0.8 from hour 1.
    assert flows.charge_kw == approx([0, 1.25, 4, 0])


def test_battery_buys_cheap_and_sells_dear_within_the_grids_limits(method):
    grid = dict(max_import_kw=5, max_export_kw=2)
    grid |= dict(import_price_per_kwh=[0.1, 0.6], export_price_per_kwh=[0, 0.5])
    flows = planned(supply_problem([1, 1], battery=BATTERY, grid=grid), method).flows
    assert (flows.import_kw.tolist(), flows.export_kw.tolist()) == (approx([4, 0]), approx([0, 2]))


def test_one_very_dear_hour_does_not_blur_the_others(method):
    grid = {"import_price_per_kwh": [0.1, 0.102, 0.102, 0.102, 1000]}
    flows = planned(supply_problem([1] * 5, battery=BATTERY, grid=grid), method).flows
    assert flows.import_kw == approx([5, 0, 0, 0, 0])


def test_room_is_kept_for_the_hour_that_pays_most(method):
    battery, grid = BATTERY | {"max_charge_kw": 8}, {"import_price_per_kwh": [-0.1, -0.5]}
    assert planned(
        supply_problem([0, 0], battery=battery, grid=grid), method
    ).flows.import_kw == approx([2, 8])


def test_one_meter_never_buys_and_sells_at_once(method):
    grid = dict(max_export_kw=5, import_price_per_kwh=0.1, export_price_per_kwh=0.3)
    flows = planned(supply_problem([1], grid=grid), method).flows
    assert (flows.import_kw, flows.export_kw) == approx((1, 0))


@pytest.mark.parametrize(("price", "export_kw"), [(0.1, 3), (0, 3), (-0.1, 0)])
def test_surplus_is_sold_unless_that_costs_money(method, price, export_kw):
    grid = dict(max_export_kw=3, import_price_per_kwh=0.2, export_price_per_kwh=price)
    flows = planned(supply_problem([1], [5], grid=grid), method).flows
    assert (flows.export_kw, flows.excess_kw) == approx((export_kw, 4 - export_kw))


def test_hydrogen_carries_the_surplus_that_the_battery_cannot():
    case = supply_problem(
        [0, 12], [20, 0], battery=BATTERY, hydrogen=HYDROGEN, generators=diesel(min_kw=0)
    )
    flows = planned(case).flows
    # 4 kW make 2 kWh of hydrogen, which gives back 1.
    assert (flows.discharge_kw[1], flows.fuel_cell_kw[1], flows.generator_kw[0, 1]) == approx(
        (10, 1, 1)
    )


def test_generator_that_may_not_charge_serves_the_load_while_the_sun_charges(method):
    settings = {"generator_may_charge": False}
    case = supply_problem(
        [3, 4], [2, 0], battery=BATTERY, generators=diesel(hours="0-1"), settings=settings
    )
    flows = planned(case, method).flows
    assert (flows.generator_kw[0, 0], flows.charge_kw[0], flows.unmet_kw[1]) == approx((3, 2, 2))


@pytest.mark.parametrize(
    ("end_soc", "end_kwh"), [("free", 1), ("start", 5), (0.3, 3), (0.6, 6), ("valued", 6)]
)
def test_end_soc(method, end_soc, end_kwh):
    # The valued kWh is worth 0.45, and costs 0.25 from a generator that has to run in any case.
    battery = BATTERY | {"initial_soc": 0.5}
    sets, streaks = diesel(min_run_hours=2 * (end_soc == "valued")), (1,)
    case = supply_problem(
        [4], battery=battery, generators=sets, time_in_state=streaks, settings={"end_soc": end_soc}
    )
    assert planned(case, method).flows.battery_kwh[-1] == approx(end_kwh)


def test_storm_reserve_is_in_the_battery_by_its_hour(method):
    grid = {"import_price_per_kwh": [0.1, 0.2, 0.3]}
    case = supply_problem([1, 1, 1], battery=BATTERY, grid=grid, reserve_soc=[0, 0.6, 0])
    assert planned(case, method).flows.battery_kwh == approx([7, 6, 5])


@pytest.mark.parametrize(
    ("battery", "running"),
    [
        ({"initial_soc": 0.4}, False),
        ({"initial_soc": 0.1}, True),
        ({"initial_soc": 1, "max_discharge_kw": 2}, True),
    ],
)
def test_generator_runs_for_the_reserve_that_the_battery_cannot_hold(method, battery, running):
    # Half of the load and a quarter of the sun make 3 kW.
    settings = {"reserve": {"load": 0.5, "pv": 0.25}}
    case = supply_problem(
        [4], [4], battery=BATTERY | battery, generators=diesel(), settings=settings
    )
    dispatch = planned(case, method)
    assert (dispatch.flows.running[0, 0], dispatch.notes) == (running, ())


def test_continuous_generator_stays_on_only_for_the_reserve(method):
    sets = diesel(min_kw=0, fuel_idle_l_per_h=0)
    case = supply_problem([1, 0], [2, 0], generators=sets, settings={"reserve": {"pv": 0.5}})
    assert planned(case, method).flows.running[0].tolist() == [1, 0]


def test_reserve_that_limits_a_sale_goes_to_the_programme():
    grid = dict(max_import_kw=0, max_export_kw=9, export_price_per_kwh=1)
    battery = BATTERY | {"initial_soc": 1}
    dispatch = planned(
        supply_problem([4], battery=battery, grid=grid, settings={"reserve": {"load": 0.5}}),
        ran="lp",
    )
    assert dispatch.notes == ()
    assert dispatch.flows.export_kw == approx(10 - 4 - 2)


@pytest.mark.parametrize(("price", "unmet_kw"), [(None, 0), (1e12, 0), (500, 0), (5, 0.01)])
def test_load_is_dropped_to_save_money_only_at_a_price(method, price, unmet_kw):
    case = supply_problem([0.01], generators=diesel(), settings={"unmet_cost_per_kwh": price})
    assert planned(case, method).flows.unmet_kw == approx(unmet_kw)


def test_site_with_nothing_has_a_plan(method):
    dispatch = planned(supply_problem([0, 0]), method)
    assert dispatch.notes == ()
    assert not np.any([dispatch.flows.unmet_kw, dispatch.flows.excess_kw])
