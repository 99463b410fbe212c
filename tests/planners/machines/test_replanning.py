"""Planning the rest of a day."""

from dataclasses import replace

import pytest
from pytest import approx

from hres_lib.model.plant import State
from hres_lib.planners.machines.planner import plan_production
from tests.planners.machines.problems import LOSSLESS, chosen, problem, pump, replan, water_maker
from tests.support import followed

RISING_PRICES = {"import_price_per_kwh": [1, 2, 3, 4, 5, 0.5]}


def rest_of_day(past, **machine):
    whole = problem([0] * 6, 0, {"pump": pump(**machine)}, grid=RISING_PRICES)
    return plan_production(replan(whole, past))


@pytest.mark.parametrize(
    ("past", "machine", "pattern"),
    [
        ("111", dict(target=4), "111001"),
        ("111", dict(target=2), "111000"),
        ("001", dict(target=1, min_run_hours=3), "001110"),
        ("001", dict(target=1, min_run_hours=3, hours="0-4"), "001100"),
        ("101", dict(target=3, max_starts=2), "101100"),
        ("100", dict(target=2, hours="3-5"), "100100"),
    ],
)
def test_what_was_done_stands_and_counts(past, machine, pattern):
    production = rest_of_day(past, **machine)
    assert (chosen(production), production.notes) == (pattern, ())
    assert chosen(production, "production") == pattern.count("1")


def test_starts_that_are_used_up_allow_no_more():
    production = rest_of_day("100", target=2, max_starts=1)
    assert (chosen(production), production.options["feasible"]) == ("100000", False)


def test_hours_that_were_missed_are_reported():
    (note,) = rest_of_day("0000", target=3).notes
    assert note.text == (
        "pump can make at most 2 of the 3 asked for (1 short). "
        "That is with every hour that is left: lower its target."
    )


def test_the_rest_is_planned_from_the_measured_state():
    whole = problem([0] * 4, 0, {"pump": pump(4)}, battery=LOSSLESS | dict(capacity_kwh=10))
    assert chosen(plan_production(whole)) == "1111"
    assert chosen(plan_production(replan(whole, "11", start=State(1.0))), "run_hours") == 3


def test_energy_measures_cover_the_whole_day():
    whole = replan(problem([0] * 6, 0, {"pump": pump(4)}, grid=RISING_PRICES), "111")
    assert chosen(plan_production(whole), "energy_cost") == 1 + 2 + 3 + 0.5


def test_replanning_every_hour_with_nothing_changed_ends_as_planned():
    constraints = {"soc_end": {"min": 1}, "excess_kwh": {"min": 235}}
    whole = water_maker("water-maker-table", constraints=constraints)
    production = planned = plan_production(whole)
    for hour in range(1, 24):
        flows = followed(replace(whole, load_kw=9.6 * production.running[0]))
        state = flows.during(slice(hour)).end_state(whole.plant, whole.start)
        production = plan_production(replan(whole, chosen(production)[:hour], start=state))
        assert production.options["feasible"]
    for measure in whole.settings.objectives:
        assert chosen(production, measure) == approx(chosen(planned, measure))
