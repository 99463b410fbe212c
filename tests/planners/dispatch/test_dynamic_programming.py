"""The fast path against the programme at a zero gap, and the curves that it is made of."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.dispatch_accuracy import any_mix, compare, random_problem
from hres_lib.model.storage import charge_limit_kw
from hres_lib.planners.dispatch.piecewise import convolved, lower_envelope, simplified, undominated
from tests.planners.dispatch.problems import DIESEL, planned
from tests.support import ROOT, supply_problem


def at_negative_prices(seed):
    while not (case := random_problem(seed, 12)).plant.grid.max_import_kw.any():
        seed += 1000
    price = case.plant.grid.import_price_per_kwh
    grid = case.plant.grid._replace(import_price_per_kwh=price - np.median(price) * 1.05)
    return replace(case, plant=case.plant._replace(grid=grid))


@pytest.mark.parametrize(
    ("case", "seed"),
    [
        *((lambda seed: random_problem(seed, 14), seed) for seed in range(5)),
        *((lambda seed: random_problem(seed, 9, features=any_mix(seed)), s) for s in range(7)),
        *((lambda seed: random_problem(seed, 24, features=["hydrogen"]), s) for s in (15, 139)),
        *((at_negative_prices, seed) for seed in range(3)),
    ],
)
def test_recursion_matches_the_programme(case, seed):
    found = compare(case(seed))
    assert (found.method, found.proven, found.breaches) == ("recursion", True, 0)
    assert found.extra_cost == approx(0, abs=1e-3)
    assert found.extra_missed == approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("seed", "hours"), [(157, 16), (389, 16), (426, 16), (469, 16), (681, 16), (3279, 10)]
)
def test_the_best_peak_is_found_among_several_minima_and_steep_penalties(seed, hours):
    assert "demand charge" in any_mix(seed)
    found = compare(random_problem(seed, hours, features=any_mix(seed)))
    assert (found.method, found.proven) == ("recursion", True)
    assert found.extra_cost == approx(0, abs=1e-3)


@pytest.mark.parametrize(("seed", "hours"), [(2620, 10), (3120, 10), (9500, 24)])
def test_a_fuel_cell_may_give_more_than_the_load_to_fill_the_battery(seed, hours):
    found = compare(random_problem(seed, hours, features=[*any_mix(seed), "hydrogen"]))
    assert (found.method, found.proven) == ("recursion", True)
    assert (found.extra_cost, found.extra_missed) == approx((0, 0), abs=1e-6)


def test_random_sites_obey_the_physics_and_waste_nothing():
    for seed in range(100, 200):
        case = random_problem(seed, 30)
        flows, slack = planned(case).flows, 1e-7 * case.load_kw.max()
        before_kwh = np.append(case.start.battery_kwh, flows.battery_kwh)
        for hour in np.flatnonzero(flows.excess_kw > slack):
            room_kw = charge_limit_kw(case.plant.battery, before_kwh[hour])
            if not case.plant.generator_may_charge:
                room_kw = min(room_kw, flows.renewable_kw[hour] + flows.import_kw[hour])
            assert flows.charge_kw[hour] == approx(room_kw, abs=slack), seed
            assert flows.discharge_kw[hour] == flows.unmet_kw[hour] == 0, seed


def test_random_real_plants_keep_the_compiled_path():
    for seed in range(200, 240):
        case = random_problem(seed, 30, features=any_mix(seed))
        if not case.requirements.load_reserve:
            planned(case, ran="recursion")


@pytest.mark.parametrize(
    "setting",
    [
        {"grid": {"import_price_per_kwh": -1}},
        {"settings": {"reserve": {"load": 0.1}}},
        {"hydrogen": dict(tank_kg=1, min_kg=0.5, initial_kg=0, fuel_cell_kw=1)},
    ],
)
def test_hydrogen_in_a_setting_without_a_compiled_path_goes_to_the_programme(setting):
    case = supply_problem([1], **{"hydrogen": dict(tank_kg=1, fuel_cell_kw=1)} | setting)
    assert planned(case).method in ("lp", "milp")


def test_too_many_states_go_to_the_programme():
    slow = DIESEL | {"min_run_hours": 24, "min_rest_hours": 24}
    assert planned(supply_problem([1, 1], generators={"a": slow, "b": slow})).method == "milp"


def test_fast_path_does_not_import_cvxpy():
    script = (
        "import sys; from tests.planners.dispatch.problems import planned, village;"
        "planned(village('village-two-generators')); sys.exit('cvxpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


def curve(*pieces):
    """Each piece is its left and right ends, its cost at the left, and its slope."""
    return np.array(pieces, dtype=float)


def test_envelope_crosses_over_and_keeps_gaps():
    lower = lower_envelope(curve((0, 4, 0, 1)), curve((1, 5, 1, 0), (6, 7, 0, 0)), 1.0)
    assert lower == approx(curve((0, 2, 0, 1), (2, 5, 2, 0), (6, 7, 1, 0)))


def test_convolution_takes_the_cheapest_slopes_first():
    reached = convolved(
        curve((0, 1, 5, 1), (1, 2, 6, 3)), curve((-1, 1, 0, 2)), -0.5, 2.5, (np.inf, 0)
    )
    assert reached == approx(curve((-0.5, 0, 5.5, 1), (0, 2, 6, 2), (2, 2.5, 10, 3)))


def test_less_energy_for_more_money_is_dropped():
    kept = undominated(curve((0, 4, 0, 1), (4, 5, 9, 1), (5, 6, 3, 1)))
    assert kept == approx(curve((0, 3, 0, 1), (5, 6, 3, 1)))


@pytest.mark.parametrize(("tolerance", "pieces"), [(0.04, 3), (0.06, 2)])
def test_only_a_slight_bend_is_straightened(tolerance, pieces):
    # The bend lies 0.05 below its chord. The jump after it always stays.
    assert (
        len(simplified(curve((0, 1, 0, 1), (1, 2, 1, 1.1), (2, 3, 2.11, 1.1)), tolerance)) == pieces
    )
