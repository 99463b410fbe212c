"""Faults that users of other planners have reported."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from benchmarks.dispatch_accuracy import random_problem
from hres_lib.planners.dispatch import planner, programme
from tests.planners.dispatch.problems import BATTERY, diesel, planned, village
from tests.support import followed, hours, supply_problem

BAND = BATTERY | {"min_soc": 0.3, "max_soc": 0.8}


def only_note(dispatch):
    (note,) = dispatch.notes
    return note


def test_battery_found_below_its_band_gives_nothing_until_it_is_back(method):
    case = supply_problem([1, 0, 1, 0, 3], [0, 1, 0, 3, 0], battery=BAND | {"initial_soc": 0.05})
    flows = planned(case, method).flows
    assert flows.battery_kwh == approx([0.5, 1.5, 1.5, 4.5, 3])
    assert flows.unmet_kw == approx([1, 0, 1, 0, 1.5])


def test_battery_found_above_its_band_takes_nothing_until_it_is_back(method):
    case = supply_problem([0, 1, 0, 3, 0], [1, 0, 1, 0, 5], battery=BAND | {"initial_soc": 1})
    dispatch = planned(case, method)
    assert dispatch.flows.battery_kwh == approx([10, 9, 9, 6, 8])
    assert dispatch.notes == ()


def test_battery_may_leak_below_its_floor_without_starting_a_generator(method):
    battery = BAND | {"initial_soc": 0.3, "self_discharge_per_hour": 0.1}
    flows = planned(supply_problem([0, 0], battery=battery, generators=diesel()), method).flows
    assert flows.battery_kwh == approx([2.7, 2.43])


def test_end_state_out_of_reach_gives_the_closest_plan(method):
    case = supply_problem([3, 3], battery=BATTERY, generators=diesel(), settings={"end_soc": 0.9})
    dispatch = planned(case, method)
    assert dispatch.flows.battery_kwh == approx([2, 4])
    assert only_note(dispatch).degrades
    assert "at 40%, 5 kWh short of the 90%" in only_note(dispatch).text


def test_end_state_above_the_band_names_the_cause(method):
    case = supply_problem([0], [9], battery=BAND | {"initial_soc": 0.5}, settings={"end_soc": 1})
    assert "never charged above battery.max_soc" in only_note(planned(case, method)).text


def test_hydrogen_that_the_load_needs_ends_short():
    hydrogen = dict(tank_kg=1, initial_kg=1, fuel_cell_kw=5)
    dispatch = planned(supply_problem([3.333], hydrogen=hydrogen, settings={"end_soc": "start"}))
    assert not dispatch.flows.unmet_kw.any()
    assert "0.2 kg short" in only_note(dispatch).text


@pytest.mark.parametrize("price", [None, 5])
@pytest.mark.parametrize(
    ("aim", "words"),
    [
        ({"end_soc": "start"}, "4 kWh short of the 50%"),
        ({"reserve_soc": 0.4}, "up to 3 kWh short of its storm reserve at 00:00-02:00"),
        ({"reserve": {"load": 1}}, "reserve is up to 1 kW short at 01:00-02:00"),
    ],
)
def test_no_aim_is_reached_at_the_price_of_unmet_load(method, price, aim, words):
    settings = {"unmet_cost_per_kwh": price, **aim}
    battery, storm = BATTERY | {"initial_soc": 0.5}, aim.get("reserve_soc", 0)
    dispatch = planned(
        supply_problem([2, 2], battery=battery, reserve_soc=storm, settings=settings), method
    )
    assert not dispatch.flows.unmet_kw.any()
    assert only_note(dispatch).degrades
    assert words in only_note(dispatch).text


@pytest.mark.parametrize(
    "extra", [{}, {"reserve_soc": 0.5}, {"settings": {"unmet_cost_per_kwh": 5}}]
)
def test_too_little_supply_gives_unmet_load_as_late_as_possible(method, extra):
    case = supply_problem(
        [7] * 4, battery=BATTERY | {"initial_soc": 0.5}, generators=diesel(), **extra
    )
    dispatch = planned(case, method)
    assert dispatch.flows.unmet_kw == approx([0, 0, 1, 2])
    assert dispatch.notes[0].degrades
    assert "3 kWh of load (10.7%) goes unmet at 02:00-04:00" in dispatch.notes[0].text


def test_load_unmet_only_in_the_look_ahead_is_a_warning():
    from_22 = replace(supply_problem([1] * 4, [1, 1, 1, 0]), horizon=hours(26)[22:])
    note = only_note(planned(from_22))
    assert not note.degrades
    assert "01:00-02:00 on 2027-03-02" in note.text


def test_solver_at_its_limit_gives_its_best_plan_and_its_gap(monkeypatch):
    # A clock would not repeat, so the search is stopped at its first plan, with the same status.
    solve = cp.Problem.solve

    def stop_early(self, **options):
        return solve(
            self, **options, **{"mip_max_improving_sols": 1} if "time_limit" in options else {}
        )

    monkeypatch.setattr(cp.Problem, "solve", stop_early)
    dispatch = planned(village("village-two-generators"), "solver")
    assert dispatch.method == "milp"
    assert dispatch.gap > 0.01
    assert f"may cost up to {100 * dispatch.gap:.3g}% more" in only_note(dispatch).text


def test_solver_that_runs_out_of_time_on_the_cost_still_serves_all_it_can(monkeypatch):
    clock = iter([0, 0, 0])
    monkeypatch.setattr(programme, "monotonic", lambda: next(clock, 1e6))
    case = supply_problem(
        [1, 1, 12], battery=BATTERY | {"max_discharge_kw": 6}, generators=diesel()
    )
    dispatch = planned(case, "solver")
    assert dispatch.flows.unmet_kw == approx([0, 0, 1])
    assert (dispatch.method, dispatch.gap) == ("milp", None)
    assert "time limit" in dispatch.notes[-1].text


def test_solver_with_no_plan_in_time_gives_the_merit_order():
    dispatch = planned(
        village("village-two-generators"), "solver", "merit_order", time_limit_s=1e-9
    )
    assert "found no plan within its time limit" in dispatch.notes[-1].text


def test_solver_that_fails_gives_the_merit_order(monkeypatch):
    def fail(*_, **__):
        raise cp.SolverError("Solver 'HIGHS' failed. Try another solver.")

    monkeypatch.setattr(cp.Problem, "solve", fail)
    case = village("village-grid-hydrogen")
    dispatch, rule = planned(case, "solver", "merit_order"), followed(case)
    assert dispatch.notes[-1].degrades
    assert dispatch.flows.battery_kwh == approx(rule.battery_kwh)


def test_fast_plan_that_fails_the_audit_is_logged_as_a_bug(monkeypatch, caplog):
    def overloaded(*arguments):
        monkeypatch.undo()
        flows = planner.repair(*arguments)
        return replace(flows, generator_kw=flows.generator_kw + 9)

    monkeypatch.setattr(planner, "repair", overloaded)
    planned(supply_problem([3], generators=diesel()), ran="milp")
    assert "supply differs from use in hour 0. This is a bug" in caplog.text
    caplog.clear()


def test_negative_price_burns_nothing_in_the_battery(method):
    battery = BATTERY | {"initial_soc": 0.9, "charge_efficiency": 0.5}
    flows = planned(
        supply_problem([1], battery=battery, grid={"import_price_per_kwh": -1}), method
    ).flows
    assert (flows.import_kw, flows.charge_kw, flows.discharge_kw, flows.excess_kw) == approx(
        (3, 2, 0, 0)
    )


def test_surplus_is_stored_even_if_room_would_be_paid_for_later(method):
    grid = {"import_price_per_kwh": [0.2, -1]}
    flows = planned(supply_problem([1, 1], [7, 3], battery=BATTERY, grid=grid), method).flows
    assert flows.charge_kw == approx([6, 4])
    # Once the battery is full, the sun gives way to imports that pay.
    assert (flows.import_kw.tolist(), flows.excess_kw.tolist()) == (approx([0, 5]), approx([0, 3]))


def test_surplus_that_no_hour_needs_still_fills_both_stores():
    hydrogen = dict(tank_kg=1, electrolyser_kw=2)
    flows = planned(supply_problem([1, 1], [9, 9], battery=BATTERY, hydrogen=hydrogen)).flows
    for hour in np.flatnonzero(flows.excess_kw):
        assert (flows.battery_kwh[hour], flows.electrolyser_kw[hour]) == approx((10, 2))
    assert flows.excess_kw.sum() >= 16 - 10 - 4


@pytest.mark.parametrize(("asked", "seeds", "count"), [("auto", 60, 48), ("solver", 3, 8)])
def test_plan_is_the_same_at_any_size_and_in_any_currency(asked, seeds, count):
    def shares(seed, size_kw, money):
        flows = planned(random_problem(seed, count, size_kw, money), asked).flows
        return np.vstack([flows.generator_kw, flows.battery_kwh, flows.import_kw]) / size_kw

    for seed in range(seeds):
        assert shares(seed, 50_000, 5200 / 1.2) == approx(shares(seed, 0.5, 1), abs=1e-6)
