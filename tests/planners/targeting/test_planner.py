from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hres_lib.clock import day_horizon
from tests.planners.targeting.problems import MATCH, SCENARIO, problem, solved, workshop
from tests.support import EXPECTED

METHODS = pytest.mark.parametrize("method", ["auto", "lp"])
NORMAL = ("normal", "on_demand", False)


@METHODS
def test_the_papers_workshop(method):
    targets, _, _ = solved(workshop(method))
    expected = pd.DataFrame(EXPECTED["workshop"]).set_index(SCENARIO)
    pd.testing.assert_frame_equal(targets[expected.columns], expected, atol=1e-3)


def test_the_workshops_pinch_and_powers():
    # The surplus is 7 kW from 02:00 to 08:00. The deficit is 7 kW from 10:00 to 18:00, and 2 kW
    # until 20:00, which is when the store runs out.
    targets, _, _ = solved(workshop("auto"))
    assert targets.loc[NORMAL, ["pinch_hour", "charge_kw", "discharge_kw"]].tolist() == [19, 7, 7]


@METHODS
def test_sources_share_a_demand_in_proportion(method):
    # Hour 0 serves 2 of its 4 kWh and stores 2, a quarter of each from the sun.
    _, _, matches = solved(problem({"sun": [1, 0], "wind": [3, 0]}, [2, 2], method))
    kwh = matches.set_index(MATCH).kwh.sort_index().loc[NORMAL].to_dict()
    assert kwh == pytest.approx(
        {
            (0, "sun", "homes", False): 0.5,
            (0, "wind", "homes", False): 1.5,
            (1, "sun", "homes", True): 0.5,
            (1, "wind", "homes", True): 1.5,
        }
    )


@METHODS
@pytest.mark.parametrize(
    ("supply", "demand", "outsourced", "exported", "storage_at_start"),
    [
        ({}, [1, 2, 3], 6, 0, 5),
        ([1, 2, 3], {}, 0, 6, 0),
        ([3, 3, 3], [1, 2, 1], 0, 5, 0),
        ([0, 0, 0], [0, 0, 0], 0, 0, 0),
    ],
    ids=["no supply", "no demand", "always a surplus", "nothing"],
)
def test_edge_cases(method, supply, demand, outsourced, exported, storage_at_start):
    targets, _, _ = solved(problem(supply, demand, method))
    assert targets.outsourced_kwh.tolist() == pytest.approx([outsourced] * 4)
    assert targets.exported_kwh.tolist() == pytest.approx([exported] * 4)
    assert targets.storage_kwh.tolist() == pytest.approx([storage_at_start, 0] * 2)
    assert targets.pinch_hour.isna().all() == (outsourced == 0)


@pytest.mark.parametrize(("day", "length"), [(date(2027, 3, 28), 23), (date(2027, 10, 31), 25)])
def test_days_on_which_the_clocks_change(day, length):
    horizon = day_horizon(day, "Europe/Lisbon")
    targets, cascade, _ = solved(problem({}, [1] * length, horizon=horizon))
    assert len(cascade) == 4 * length
    assert targets.loc[NORMAL, ["outsourced_kwh", "pinch_hour"]].tolist() == [length, 23]


@st.composite
def sites(draw):
    count, scale = draw(st.integers(1, 7)), draw(st.sampled_from([1e-3, 1, 1e4]))
    profile = st.lists(st.integers(0, 9).map(scale.__mul__), min_size=count, max_size=count)
    devices = st.dictionaries(st.sampled_from("ab"), profile, min_size=1)
    battery = {
        "charge_efficiency": draw(st.sampled_from([0.7, 1])),
        "discharge_efficiency": draw(st.sampled_from([0.9, 1])),
        "self_discharge_per_hour": draw(st.sampled_from([0, 0.05])),
    }
    return draw(devices), draw(devices), battery, scale


@settings(max_examples=25)
@given(sites())
def test_the_cascade_agrees_with_the_linear_programmes(site):
    supply, demand, battery, scale = site
    fast, plain = (solved(problem(supply, demand, method, **battery)) for method in ("auto", "lp"))
    close = {"atol": 1e-5 * scale, "check_dtype": False}
    pd.testing.assert_frame_equal(*(t.drop(columns="method") for t in (fast[0], plain[0])), **close)
    pd.testing.assert_frame_equal(fast[1], plain[1], **close)
    matches = fast[2].merge(plain[2], on=MATCH, how="outer").fillna(0)
    np.testing.assert_allclose(matches.kwh_x, matches.kwh_y, atol=1e-4 * scale)


@settings(max_examples=25)
@given(sites())
def test_the_matches_add_up_to_each_demand_and_each_source(site):
    supply, demand, battery, scale = site
    targets, _, matches = solved(problem(supply, demand, **battery))
    for scenario, rows in matches.groupby(SCENARIO):
        for name, kw in demand.items():
            served = rows[rows.demand == name].groupby("hour").kwh.sum()
            assert served.reindex(range(len(kw)), fill_value=0).tolist() == pytest.approx(kw)
        given_kwh = {name: sum(kw) for name, kw in supply.items()}
        given_kwh["outsourced"] = targets.outsourced_kwh[scenario]
        for name, kwh in given_kwh.items():
            assert rows[rows.source == name].sent_kwh.sum() == pytest.approx(kwh, abs=1e-7 * scale)
        exported_kwh = rows[rows.demand == "export"].kwh.sum()
        assert exported_kwh == pytest.approx(targets.exported_kwh[scenario], abs=1e-7 * scale)


def test_the_matches_of_very_many_devices_are_bounded_and_still_add_up():
    # Each side gives or takes 1 + 2 + ... + 200 = 20,100 kW.
    devices = {f"device-{kw}": [kw] * 24 for kw in range(1, 201)}
    _, _, matches = solved(problem(devices, devices))
    matches = matches.set_index(SCENARIO).sort_index().loc[NORMAL]
    assert len(matches) <= 512 * 24
    by_demand = matches.groupby("demand")["kwh"].sum()
    assert (by_demand.sum(), by_demand["device-200"]) == pytest.approx((20_100 * 24, 200 * 24))
