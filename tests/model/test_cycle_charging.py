from pytest import approx

from hres_lib.model.baselines import baseline
from tests.planners.control.support import IDEAL, diesel, problem
from tests.support import followed


def cycle(setpoint_soc, load_kw, renewable_kw=0.0, may_charge=True, **equipment):
    settings = {"generator_may_charge": may_charge}
    task = problem(load_kw, renewable_kw, settings=settings, **{"battery": IDEAL} | equipment)
    return followed(task, baseline("cycle_charging", setpoint_soc)).generator_kw


def test_runs_hard_until_an_hour_ends_at_the_setpoint():
    # The battery ends the hours on 5, 10, 7, 4, 1 and 6 kWh.
    assert cycle(0.6, [3] * 6)[0] == approx([8, 8, 0, 0, 0, 8])
    assert cycle(0.5, [3] * 3)[0] == approx([8, 0, 8])


def test_keeps_its_minimum_load_in_a_surplus():
    generators = {"diesel": diesel(min_kw=2)}
    assert cycle(0.9, [3, 0, 0], [0, 9, 0], generators=generators)[0] == approx([8, 2, 0])


def test_setpoint_above_the_ceiling_counts_as_the_ceiling():
    assert cycle(1.0, [1, 1], battery=IDEAL | {"max_soc": 0.5})[0] == approx([6, 0])


def test_second_generator_starts_only_when_the_first_is_not_enough():
    output = cycle(1.0, [5, 16, 5], generators={"a": diesel(), "b": diesel()})
    assert output.tolist() == [[8, 8, 8], [0, 8, 4]]


def test_minimum_run_and_quiet_hours_are_kept():
    generators = {"diesel": diesel(min_kw=1, min_run_hours=2, hours="0-2")}
    assert cycle(0.3, [1, 9, 9, 9], generators=generators)[0] == approx([8, 8, 0, 0])


def test_generator_that_may_not_charge_gives_no_more_than_the_load():
    assert cycle(0.3, [3, 3], [0, 1], may_charge=False)[0] == approx([3, 3])
