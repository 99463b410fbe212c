import numpy as np
import pytest
from pytest import approx

from hres_lib import InputError, plan_day
from hres_lib.planners.control.planner import outage_margin_kwh
from hres_lib.planners.control.rules import OUTAGE
from tests.planners.control.support import (
    IDEAL,
    control_problem,
    diesel,
    follow,
    problem,
    rules_for,
    with_grid,
)
from tests.support import DAY, site

CLOSE = dict(abs=0.05)
FOR_AN_HOUR = 1.0
"""The chance of returning."""


def on_grid(load_kw, price=0.1, **keys):
    settings = {"unmet_cost_per_kwh": 2}
    grid = {"import_price_per_kwh": price}
    return problem(load_kw, **{"grid": grid, "settings": settings, "generators": {}} | keys)


@pytest.mark.parametrize(("chance", "stored_kwh"), [(0.04, 0), (0.06, 3)])
def test_energy_is_bought_for_an_outage_only_if_its_odds_pay(chance, stored_kwh):
    # A kWh costs 0.1 now, and nothing in the next hour. It saves 2 if the grid fails: 5% is even.
    task = on_grid([0, 3], price=[0.1, 0], battery=IDEAL)
    flows = follow(task, rules_for(task, outages=(chance, FOR_AN_HOUR)))
    assert flows.battery_kwh[0] == approx(stored_kwh, **CLOSE)


def test_battery_is_held_while_the_grid_is_up_and_spent_when_it_fails():
    task = on_grid([2] * 4, battery=IDEAL | {"initial_soc": 0.6, "max_charge_kw": 0})
    rules = rules_for(task, outages=(0.2, 0.1))
    flows = follow(with_grid(task, max_import_kw=[np.inf, 0, 0, 0]), rules)
    assert flows.discharge_kw == approx([0, 2, 2, 2], **CLOSE)


@pytest.mark.parametrize(("returns", "first_kw"), [(0.01, 6), (0.99, 1.5)])
def test_generator_charges_in_an_outage_only_if_it_is_likely_to_last(returns, first_kw):
    task = on_grid([1.5] * 4, price=0.01, battery=IDEAL, generators={"diesel": diesel()})
    rules = rules_for(task, outages=(0.001, returns))
    flows = follow(with_grid(task, max_import_kw=[0] * 4), rules)
    assert flows.generator_kw[0, 0] == approx(first_kw, **CLOSE)


def test_storm_reserve_is_spent_before_the_generator_in_an_outage():
    keys = dict(battery=IDEAL | {"initial_soc": 0.8}, generators={"diesel": diesel()})
    task = on_grid([2] * 4, reserve_soc=0.8, **keys)
    task = with_grid(task, max_import_kw=[3] * 4)
    rules = rules_for(task, outages=(0.05, 0.5))
    flows = follow(with_grid(task, max_import_kw=[3, 0, 0, 3]), rules)
    assert flows.discharge_kw[1:3] == approx([2, 2])
    assert flows.battery_kwh[2] < 8 <= min(flows.battery_kwh[[0, 3]])


def test_no_second_reserve_is_bought_to_spare_the_storm_reserve():
    # The 5 kWh of reserve carry 2 kW through an hour's outage, so more would only add losses.
    battery = IDEAL | {"initial_soc": 0.5, "charge_efficiency": 0.9}
    task = on_grid([2] * 6, reserve_soc=0.5, battery=battery)
    flows = follow(task, rules_for(task, outages=(0.1, FOR_AN_HOUR)))
    assert flows.battery_kwh == approx([5] * 6, abs=0.05)


def test_margin_is_what_the_rules_hold_as_far_as_it_can_be_reached():
    # Outages last an hour, so 3 kWh cover one. The charger adds 2 an hour.
    task = on_grid([3] * 4, battery=IDEAL | {"max_charge_kw": 2, "discharge_efficiency": 0.999})
    margin_kwh = outage_margin_kwh(control_problem(task, outages=(0.1, FOR_AN_HOUR)))
    assert margin_kwh[0] == approx(2)
    assert 3 <= margin_kwh[1] <= 4
    assert margin_kwh[-1] == 0


def test_only_a_site_at_risk_has_rules_for_an_outage():
    task = on_grid([1] * 3, battery=IDEAL)
    assert list(rules_for(task).tables([])) == ["storage_rules"]
    rules = rules_for(task, outages=(0.1, 0.5))
    assert list(rules.tables([])) == ["storage_rules", "outage_rules"]
    assert not rules.site["max_import_kw"][OUTAGE].any()


def test_timetable_keeps_the_margin_of_a_site_that_states_its_outages():
    keys = dict(timezone="UTC", loads={"shop": {"kw": 2}}, battery={"capacity_kwh": 20})
    grid = {"import_price_per_kwh": 0.1}
    firm = plan_day(keys | {"grid": grid}, DAY)
    weak = plan_day(keys | {"grid": grid | {"outages": {"per_day": 2, "mean_hours": 3}}}, DAY)
    assert "outage_rules" not in firm or firm["outage_rules"].empty
    assert firm["power_balance"]["soc"].max() <= 0.5
    kept = weak["storage_rules"].query("expected")["keep_soc"].to_numpy()
    assert kept.min() > 0.9
    assert (weak["power_balance"]["soc"].to_numpy() >= kept - 1e-3).all()


def test_outages_that_fill_the_day_are_refused():
    with pytest.raises(InputError, match="would never be up"):
        site(grid={"outages": {"per_day": 2, "mean_hours": 180}})
