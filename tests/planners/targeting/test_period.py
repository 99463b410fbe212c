import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

from hres_lib.planners.targeting.period import storage_curve
from tests.planners.targeting.problems import problem
from tests.support import SHARED, needs_real_data


def least_outsourced(net_kw, size_kwh, charging, discharging, retention):
    """The same question as one linear programme: outsourced, exported, in, out and stored."""
    n = len(net_kw)
    eye = sparse.eye(n)
    before = sparse.eye(n, k=-1) + sparse.eye(n, k=n - 1)
    equations = sparse.bmat(
        [
            [eye, -eye, -eye, eye, None],
            [None, None, charging * eye, -eye / discharging, retention * before - eye],
        ]
    )
    return linprog(
        np.repeat([1, 0], [n, 4 * n]),
        A_eq=equations,
        b_eq=np.append(-net_kw, np.zeros(n)),
        bounds=[(0, None)] * (4 * n) + [(0, size_kwh)] * n,
    ).fun


def test_each_kwh_of_storage_saves_one_a_day_until_the_night_is_covered():
    curve = pd.DataFrame(storage_curve(problem([10, 0] * 3, [0, 4] * 3)))
    assert curve.storage_kwh.iloc[[0, -1]].tolist() == [0, 4]
    assert curve.outsourced_kwh.tolist() == pytest.approx(3 * (4 - curve.storage_kwh))
    assert curve[curve.present].storage_kwh.tolist() == [0]


def test_the_present_battery_is_marked_by_its_usable_size():
    curve = pd.DataFrame(storage_curve(problem([10, 0], [0, 4], capacity_kwh=100, min_soc=0.3)))
    assert curve[curve.present][["storage_kwh", "capacity_kwh"]].values.tolist() == [[70, 100]]


def test_without_a_surplus_no_store_helps():
    curve = storage_curve(problem({}, [1, 2, 3]))
    assert (curve["storage_kwh"].tolist(), curve["outsourced_kwh"].tolist()) == ([0], [6])


def agrees_with_the_programme(supply_kw, demand_kw, points, retention):
    losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.9}
    site = problem(supply_kw, demand_kw, self_discharge_per_hour=1 - retention, **losses)
    curve = pd.DataFrame(storage_curve(site)).iloc[points]
    expected = [
        least_outsourced(supply_kw - demand_kw, size_kwh, 0.95, 0.9, retention)
        for size_kwh in curve.storage_kwh
    ]
    return curve.outsourced_kwh.tolist() == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_fortnight_agrees_with_a_linear_programme(seed):
    random = np.random.default_rng(seed)
    supply_kw = random.gamma(1, 5, 14).repeat(24) * np.tile(np.arange(24) // 8 == 1, 14) * 3
    assert agrees_with_the_programme(supply_kw, random.uniform(2, 8, 336), [1, 5, 12, -1], 0.998)


@needs_real_data
def test_ouessants_year_agrees_with_a_linear_programme():
    year = pd.read_csv(SHARED / "data/ouessant/Ouessant_data_2016.csv", skiprows=1)
    assert agrees_with_the_programme(year.Ppv1k.to_numpy() * 5, year.Load.to_numpy(), [2, 7, 14], 1)
