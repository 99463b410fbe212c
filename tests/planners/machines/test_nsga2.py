"""NSGA-II, on request and beyond the exact search's budget."""

import numpy as np
import pytest
from pytest import approx

from hres_lib.planners.machines import nsga2, planner
from hres_lib.planners.machines.planner import plan_production
from tests.planners.machines.enumeration import keeps_its_rules
from tests.planners.machines.problems import DIESEL, SUN, chosen, problem, pump, replan, water_maker

YARD = {
    "mill": pump(6, kw=4, min_run_hours=3),
    "saw": pump(4, kw=3, max_starts=1),
    "pump": pump(5, kw=2, hours="6-18"),
}


@pytest.fixture(autouse=True)
def few_generations(monkeypatch):
    monkeypatch.setattr(nsga2, "GENERATIONS", 8)


def yard(**settings):
    equipment = dict(battery=dict(capacity_kwh=30), generators={"diesel": DIESEL})
    return problem(12 * SUN, 1, YARD, **equipment, **settings)


def test_on_request_it_gives_the_same_feasible_options_each_time_and_prints_nothing(capfd):
    case = water_maker("water-maker-table", method="nsga2")
    first, second = plan_production(case).options, plan_production(case).options
    assert (first["method"], first["feasible"]) == ("nsga2", True)
    assert first["pattern"] == second["pattern"]
    assert first["production"].min() >= 350
    assert first["soc_end"] == approx(1)
    assert capfd.readouterr().out == ""


def test_even_its_first_generation_is_as_good_as_taking_the_most_productive_hours(monkeypatch):
    monkeypatch.setattr(nsga2, "GENERATIONS", 1)
    case = water_maker(
        "water-maker", objectives=["production_cost"], constraints={}, method="nsga2"
    )
    best_first = np.sort(case.output_per_hour[0])[::-1].cumsum()
    assert chosen(plan_production(case), "run_hours") == np.searchsorted(best_first, 350) + 1


@pytest.mark.parametrize(("method", "notes"), [("auto", 0), ("exact", 1)])
def test_it_takes_over_from_an_exact_search_that_runs_out_of_steps(monkeypatch, method, notes):
    exact = plan_production(yard(method=method))
    monkeypatch.setitem(planner.EXACT_STEPS, method, 1000)
    production = plan_production(yard(method=method))
    assert (exact.options["method"], production.options["method"]) == ("exact", "nsga2")
    assert [note.degrades for note in production.notes] == [False] * notes
    assert chosen(production, "soc_end") == approx(chosen(exact, "soc_end"), abs=0.02)


def test_one_machine_has_no_budget(monkeypatch):
    monkeypatch.setitem(planner.EXACT_STEPS, "auto", 0)
    assert plan_production(water_maker("water-maker")).options["method"] == "exact"


def test_every_option_of_a_replan_keeps_the_past_and_the_machines_rules():
    whole = yard(method="nsga2", objectives=["energy_cost", "production"])
    past = "00000001", "00000011", "00000000"
    options = plan_production(replan(whole, *past, start=whole.start)).options
    assert len(options["pattern"]) > 3
    for row, (name, pattern) in enumerate(zip(options["machine"], options["pattern"], strict=True)):
        assert pattern.startswith(past[row % 3])
        assert keeps_its_rules(whole.machines[name], list(map(int, pattern)), range(24))


def test_more_machines_than_a_batch_can_hold_get_the_closest_plan_and_spare_the_fixed_load():
    machines = {f"loom {n}": pump(2) for n in range(30)}
    production = plan_production(problem([11, 11, 11], 1, machines))
    assert (production.options["method"], production.options["feasible"]) == ("nsga2", False)
    assert production.running.sum(axis=0).tolist() == [10, 10, 10]
    assert not any("at most" in note.text for note in production.notes)
