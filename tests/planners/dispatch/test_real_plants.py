"""Equipment as it is installed, and the grid's terms, on cases that can be solved on paper."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import yaml
from pytest import approx

from hres_lib import plan_day
from hres_lib.clock import day_horizon
from hres_lib.model.plant import GridConnection, State
from hres_lib.planners.dispatch.problem import DispatchProblem
from hres_lib.site.planning import DispatchSettings
from hres_lib.site.plant import plant_of, requirements_of
from tests.planners.dispatch.problems import BATTERY, cost, diesel, planned
from tests.support import CASES, DAY, kw, site, supply_problem

LEAST_COSTS = {
    "changeover": 86.4,
    "dc-coupled": 0.9,
    "one-generator": 74.0,
    "sell-renewables-only": 4.7,
    "shared-inverter": 7.2,
    "small-charger": 52.8,
    "taper": 11.76,
}
"""The first line of each site file says why."""


@pytest.mark.parametrize(("name", "least"), LEAST_COSTS.items())
def test_cases_cost_what_they_do_on_paper(name, least, method):
    keys = yaml.safe_load((CASES / "plant" / f"{name}.yaml").read_text())
    keys["planning"]["dispatch"]["method"] = method
    kpis = plan_day(keys, DAY)["kpis"].iloc[0]
    assert kpis["cost"] == approx(least, rel=1e-4)
    assert kpis["dispatch_method"] in (["recursion"] if method == "auto" else ["lp", "milp"])


def test_charge_from_the_bus_loses_in_the_inverter_both_ways(method):
    inverter, grid = dict(rated_kw=9, efficiency=0.8), {"import_price_per_kwh": [0.1, 1]}
    case = supply_problem([0, 4], battery=BATTERY, inverter=inverter, grid=grid)
    flows = planned(case, method).flows
    assert flows.import_kw == approx([4 / 0.8 / 0.8, 0])
    assert flows.inverter_loss_kw == approx([1.25, 1])


def test_sun_that_nothing_can_take_is_curtailed_before_the_inverter(method):
    inverter, battery = dict(rated_kw=4, efficiency=0.8), BATTERY | {"max_charge_kw": 3}
    case = supply_problem([2, 6], 9, dc_kw=9, battery=battery, inverter=inverter)
    flows = planned(case, method).flows
    assert flows.charge_kw == approx([3, 3])
    assert (flows.excess_kw.tolist(), flows.unmet_kw.tolist()) == (approx([3.5, 1]), approx([0, 2]))


@pytest.mark.parametrize(("rated_kw", "running"), [(6, False), (5, True)])
def test_reserve_in_the_battery_must_pass_the_inverter(method, rated_kw, running):
    case = supply_problem(
        [4],
        battery=BATTERY | {"initial_soc": 1},
        inverter={"rated_kw": rated_kw},
        generators=diesel(),
        settings={"reserve": {"load": 0.5}},
    )
    dispatch = planned(case, method)
    assert (dispatch.flows.running[0, 0], dispatch.notes) == (running, ())


def test_grid_holds_no_reserve_behind_a_changeover(method):
    case = supply_problem(
        [4],
        grid={"max_import_kw": 3},
        generators=diesel(),
        switchgear={"generator_with_grid": False},
        settings={"reserve": {"load": 0.5}},
    )
    assert "reserve is up to 1 kW short" in planned(case, method).notes[0].text


def test_grid_that_may_not_charge_serves_the_load_while_the_sun_charges(method):
    grid, settings = {"import_price_per_kwh": [0.1, 1]}, {"grid_may_charge": False}
    case = supply_problem([3, 9], [2, 0], battery=BATTERY, grid=grid, settings=settings)
    assert planned(case, method).flows.import_kw == approx([3, 7])


def test_sun_gives_way_to_a_paid_import_that_may_not_charge(method):
    case = supply_problem(
        [3],
        [2],
        battery=BATTERY,
        generators=diesel(min_kw=0, fuel_idle_l_per_h=0),
        grid={"import_price_per_kwh": -1},
        settings={"grid_may_charge": False},
    )
    flows = planned(case, method).flows
    assert flows.charge_kw == approx(2)
    assert flows.import_kw == approx(5)


def test_taper_slows_the_charge_before_power_is_curtailed(method):
    # The limit is 1 + (10 - E) at the hour's end: from 4 kWh, 3.5 kW and then 1.75.
    taper = {"max_charge_kw": 6, "charge_taper": {"from_soc": 0.5, "kw_at_full": 1}}
    battery, grid = BATTERY | taper | {"initial_soc": 0.4}, {"import_price_per_kwh": [1, -1]}
    flows = planned(supply_problem([0, 0], [9, 0], battery=battery, grid=grid), method).flows
    assert flows.charge_kw == approx([3.5, 1.75])


@pytest.mark.parametrize(
    ("left_h", "paid_kw", "import_kw"),
    [(2, 0, [2, 2]), (2, 3, [3, 1]), (20, 0, [4, 0]), (1, 0, [0, 4])],
)
def test_peak_is_weighed_against_the_hours_left_in_its_month(method, left_h, paid_kw, import_kw):
    # A kW more of peak saves 0.2 in these two hours, and costs 1 for the rest of the month.
    case = supply_problem([0, 4], battery=BATTERY, grid={"import_price_per_kwh": [0.1, 0.3]})
    month_left_h = (left_h - 1.0 - np.arange(2)) % 720 + 1
    plant = case.plant._replace(demand_charge_per_kw=1.0, month_left_h=month_left_h)
    case = replace(case, plant=plant, start=replace(case.start, peak_import_kw=paid_kw))
    assert planned(case, method).flows.import_kw == approx(import_kw, abs=1e-6)


def test_generator_shaves_a_peak_that_costs_more_than_its_run(method):
    case = supply_problem([3, 7], generators=diesel(), grid={"import_price_per_kwh": 0.1})
    plant = case.plant._replace(demand_charge_per_kw=0.5, month_left_h=kw(2, 1))
    assert planned(replace(case, plant=plant), method).flows.import_kw == approx([3, 3], abs=1e-6)


@pytest.mark.parametrize(("max_charge_kw", "notes"), [(10, 0), (3, 1)])
def test_full_charge_is_made_in_the_cheapest_hour_or_reported(method, max_charge_kw, notes):
    battery = BATTERY | {"max_charge_kw": max_charge_kw}
    case = supply_problem([0, 0, 9], battery=battery, grid={"import_price_per_kwh": [2, 1, 3]})
    due = replace(case.requirements, full_charge_hours=np.ones(3, dtype=bool))
    dispatch = planned(replace(case, requirements=due), method)
    assert dispatch.flows.battery_kwh == approx([3, 6, 9] if notes else [0, 10, 1])
    assert ["reaches only 90%" in note.text for note in dispatch.notes] == [True] * notes


@pytest.mark.parametrize(("rate", "peak_kw", "least_bill"), [(8, 32, 832), (40, 8, 1328)])
def test_month_planned_day_by_day_comes_near_the_least_bill(rate, peak_kw, least_bill):
    # A kW more of peak moves 6 kWh a day from 0.20 to 0.10, which is worth 18 in 30 days.
    described = site(battery=BATTERY | {"capacity_kwh": 160}, grid={"demand_charge_per_kw": rate})
    state, bill = State(), 0.0
    for day in range(1, 31):
        horizon = day_horizon(date(2027, 4, day), "UTC", 24)
        prices = np.where(horizon.clock_hour < 6, 0.1, 0.2)
        grid = GridConnection.absent(48)._replace(
            max_import_kw=np.full(48, np.inf), import_price_per_kwh=prices
        )
        plant, settings = plant_of(described, horizon, np.zeros(48), grid), DispatchSettings()
        asked = requirements_of(settings, plant, state)
        case = DispatchProblem(horizon, plant, state, asked, np.full(48, 8.0), settings)
        flows = planned(case).flows.during(slice(24))
        bill, state = bill + cost(case, flows), flows.end_state(plant, state)
        assert flows.import_kw.max() == approx(peak_kw, abs=0.01)
    assert bill == approx(least_bill, rel=0.03)
