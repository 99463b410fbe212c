"""Requests that cannot be met."""

import pytest
from pytest import approx

from hres_lib.planners.machines.planner import plan_production
from tests.planners.machines.problems import DIESEL, LOSSLESS, chosen, problem, pump, water_maker


def closest(site):
    production = plan_production(site)
    assert not production.options["feasible"]
    assert set(production.options["option_id"]) == {1}
    assert all(note.degrades for note in production.notes)
    return production, [note.text for note in production.notes]


def test_an_impossible_target_gets_the_most_that_the_constraints_allow():
    production, notes = closest(water_maker("water-maker", target=5000))
    assert chosen(production, "production") == approx(464.41, abs=1e-3)
    assert notes == [
        "water_maker can make at most 464 l of the 5,000 l asked for (4,536 l short). Another hour "
        "would break soc_end in planning.production.constraints: lower its target, ease that or "
        "add supply."
    ]


def test_output_is_given_up_before_a_fixed_load_even_with_no_constraint_on_it():
    production, _ = closest(problem([2, 1, 2], 1, {"pump": pump(9)}, constraints={}))
    assert (chosen(production), chosen(production, "unmet_kwh")) == ("101", 0)


def test_an_end_state_out_of_reach_is_approached_and_the_target_still_met():
    battery = dict(capacity_kwh=288, min_soc=0.5, initial_soc=1, self_discharge_per_hour=0.001)
    production, notes = closest(water_maker("water-maker", battery=battery))
    # The battery is last full at 18:00. Six hours of leakage follow, less that hour's 0.28 kW.
    assert chosen(production, "soc_end") == approx(0.999**6 + 0.28 * 0.95 / 288 * 0.999**5)
    assert chosen(production, "production") >= 350
    assert notes == [
        "planning.production.constraints.soc_end has a min of 1, but the closest machine schedule "
        "gives 0.995 (0.00507 off). Ease the constraint."
    ]


def test_a_load_that_is_short_anyway_breaks_a_sites_own_constraint_but_costs_no_output():
    site = problem([0, 3], 1, {"pump": pump(1)}, constraints={"unmet_kwh": {"max": 0}})
    production, notes = closest(site)
    assert chosen(production) == "01"
    assert "unmet_kwh has a max of 0, but the closest machine schedule gives 1 " in notes[0]


def test_a_band_that_no_schedule_lands_in_is_missed_on_the_nearer_side():
    battery = LOSSLESS | dict(capacity_kwh=10, initial_soc=1)
    band = {"soc_end": {"min": 0.62, "max": 0.7}}
    production, _ = closest(
        problem([0] * 4, 0, {"pump": pump(1, 2)}, battery=battery, constraints=band)
    )
    assert chosen(production, "soc_end") == approx(0.6)


@pytest.mark.parametrize(
    ("rules", "ending"),
    [
        ({"hours": "0-2"}, "That is with every hour allowed: lower its target or widen its hours."),
        ({"hours": "0-2, 3-4", "max_starts": 1}, "allows no more: ease it, or lower the target."),
    ],
)
def test_the_note_names_the_machines_own_rule_that_is_in_the_way(rules, ending):
    _, (note,) = closest(problem([1] * 4, 0, {"pump": pump(3, unit="m3", **rules)}))
    assert note.startswith("pump can make at most 2 m3 of the 3 m3 asked for (1 m3 short).")
    assert note.endswith(ending)


def test_several_machines_miss_the_least_share_of_their_targets():
    machines = {"mill": pump(2), "saw": pump(4)}
    production, notes = closest(problem([1] * 3, 0, machines))
    assert chosen(production, "run_hours") == [2, 1]
    assert [note.split(" asked")[0] for note in notes] == ["saw makes 1 of the 4"]


def test_by_default_backup_stored_ahead_is_not_counted_on_for_a_target_that_is_missed_anyway():
    site = problem(
        [0] * 3,
        0,
        {"pump": pump(9, hours="1-3")},
        battery=LOSSLESS | dict(capacity_kwh=9, initial_soc=0),
        generators={"diesel": DIESEL | {"hours": "0-1"}},
    )
    production, (note,) = closest(site)
    assert (chosen(production), chosen(production, "unmet_kwh")) == ("000", 0)
    assert "unless backup were stored ahead" in note


def test_machines_share_the_backup_that_the_fixed_loads_need_stored_ahead_anyway():
    # The generator's one hour gives 3 kWh, and the fixed load takes 1 of them.
    site = problem(
        [0] * 4,
        [0, 0, 0, 1],
        {"pump": pump(9, hours="1-4")},
        battery=LOSSLESS | dict(capacity_kwh=9, initial_soc=0),
        generators={"diesel": DIESEL | {"rated_kw": 3, "hours": "0-1"}},
    )
    assert chosen(closest(site)[0], "run_hours") == 2
