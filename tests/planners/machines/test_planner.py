import pickle
import subprocess
import sys
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from hres_lib.clock import day_horizon
from hres_lib.planners.machines.planner import plan_production, retimed
from tests.planners.machines.problems import SUN, chosen, problem, pump, water_maker
from tests.support import EXPECTED, ROOT
from warehouse.rows import to_rows

FEWEST_HOURS = dict(objectives=["production_cost"], constraints={})


@pytest.mark.parametrize("case", ["water-maker", "water-maker-table", "water-maker-large"])
def test_the_papers_case_has_the_front_that_enumeration_gives(case):
    production, expected = plan_production(water_maker(case)), EXPECTED[case]
    options = production.options
    assert len(options["pattern"]) == expected["options"]
    assert (options["method"], options["feasible"], production.notes) == ("exact", True, ())
    for column, value in expected["chosen"].items():
        assert chosen(production, column) == approx(value, abs=1e-3)
    if "front" in expected:
        columns = list(expected["front"][0])
        found = sorted(zip(*(options[column] for column in columns), strict=True))
        wanted = [list(option.values()) for option in expected["front"]]
        assert np.array(found) == approx(np.array(wanted), abs=1e-3)


def test_the_first_objective_chooses_and_ties_go_to_the_next():
    criteria = ["battery_life_days", "production", "production_cost", "excess_kwh"]
    production = plan_production(water_maker("water-maker-table", objectives=criteria))
    # Two of the 24 options have the longest life, and the one with 14 hours makes more.
    assert chosen(production, "production") == approx(371.29, abs=1e-3)
    assert "".join(map(str, production.running[0].astype(int))) == chosen(production)


def test_options_fit_their_table_with_a_row_for_each_machine():
    machines = {"mill": pump(2, unit="kg", cost_per_hour=3), "saw": pump(5, output_per_hour=5)}
    production = pickle.loads(pickle.dumps(plan_production(problem([9, 9], 0, machines))))
    rows = to_rows("production_options", {"site_id": "yard", **production.options}).to_pylist()
    shown = "machine", "run_hours", "production", "target", "unit", "production_cost", "soc_end"
    assert [[row[column] for column in shown] for row in rows] == [
        ["mill", 2, 2, 2, "kg", 7, None],
        ["saw", 1, 5, 5, "", 7, None],
    ]
    assert {(row["option_id"], row["chosen"], row["battery_life_days"]) for row in rows} == {
        (1, True, None)
    }


def test_with_several_machines_output_is_the_mean_share_of_their_targets():
    # The spare hour doubles the small machine's output, or adds half to the large one's.
    machines = {"small": pump(1), "large": pump(200, output_per_hour=100)}
    criteria = dict(objectives=["production"], constraints={"unmet_kwh": {"max": 0}})
    assert chosen(plan_production(problem([1] * 4, 0, machines, **criteria)), "run_hours") == [2, 2]


@pytest.mark.parametrize(
    ("rules", "pattern"),
    [
        ({}, "100101"),
        ({"hours": "1-6"}, "010111"),
        ({"min_run_hours": 2}, "110111"),
        ({"max_starts": 1}, "111110"),
    ],
)
def test_machine_keeps_its_hours_minimum_run_and_limit_on_starts(rules, pattern):
    # With runs of two, the best four hours are 110110, which make 15; five in a row make 16.
    target = 13 if "hours" in rules else 16
    machine = pump(target, output_per_hour=[6, 2, 1, 5, 2, 5], **rules)
    criteria = dict(objectives=["production_cost", "production"], constraints={})
    assert chosen(plan_production(problem([1] * 6, 0, {"pump": machine}, **criteria))) == pattern


@pytest.mark.parametrize(("day", "hours"), [(date(2027, 3, 28), 23), (date(2027, 10, 31), 25)])
def test_a_day_on_which_the_clocks_change(day, hours):
    horizon = day_horizon(day, "Europe/Madrid", 24)
    machine = pump(hours - 20, hours="0-4", min_run_hours=4)
    production = plan_production(problem([1] * len(horizon), 0, {"pump": machine}, horizon=horizon))
    assert chosen(production) == "1" * (hours - 20) + "0" * 20
    assert production.options["feasible"]


def test_a_target_missed_by_rounding_error_is_met():
    site = problem([1] * 12, 0, {"pump": pump(1, output_per_hour=0.1)}, **FEWEST_HOURS)
    assert sum([0.1] * 10, start=np.float64(0)) < 1
    assert chosen(plan_production(site), "run_hours") == 10


def test_a_machine_with_no_target_rests():
    assert chosen(plan_production(problem(SUN, 0, {"pump": pump(0)}))) == "0" * 24


def test_a_constraint_on_a_battery_that_is_not_there_is_passed_over_with_a_note():
    production = plan_production(
        problem([1], 0, {"pump": pump(1)}, constraints={"soc_end": {"min": 0.9}})
    )
    assert production.options["feasible"]
    assert [(note.degrades, "has no battery" in note.text) for note in production.notes] == [
        (False, True)
    ]


def test_one_machine_never_imports_pymoo():
    script = (
        "import sys; from tests.planners.machines.problems import water_maker;"
        "from hres_lib.planners.machines.planner import plan_production;"
        "plan_production(water_maker('water-maker', 5000)); sys.exit('pymoo' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0


@pytest.mark.parametrize("method", ["exact", "nsga2"])
def test_machines_on_one_circuit_take_turns(method, monkeypatch):
    monkeypatch.setattr("hres_lib.planners.machines.nsga2.GENERATIONS", 5)
    machines = {"saw": pump(2, min_run_hours=2), "mill": pump(4, min_run_hours=2)}
    site = replace(problem([9] * 6, 0, machines, method=method), groups=np.array([[True, True]]))
    assert plan_production(site).running.sum(axis=0).tolist() == [1] * 6
    barred = np.array([[0] * 6, [1, 1, 1, 0, 0, 0]]) > 0
    production = plan_production(replace(site, barred=barred))
    assert chosen(production)[1] == "000111"
    assert "It must not run together with others" in production.notes[0].text


def test_a_retimed_schedule_is_chosen_only_if_it_keeps_to_every_rule():
    site = problem([5, 5, 5, 5, 0], 0, {"pump": pump(2, min_run_hours=2)})
    planned = plan_production(site)

    def moved(pattern):
        return retimed(site, planned, np.array([list(pattern)]) == "1")

    assert moved("00110").options["pattern"] == ["00110", "11000"]
    assert moved("11000").options["pattern"] == ["11000"]
    assert [moved(pattern) for pattern in ("10100", "00000", "00011")] == [None] * 3
