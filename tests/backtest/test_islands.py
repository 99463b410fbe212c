"""A measured year on Ouessant, against separate implementations of the rules and the optimum."""

from datetime import date

import pytest
import yaml
from pytest import approx

from hres_lib.backtest.run import backtest
from hres_lib.inputs.site_file.loading import load_site
from tests.support import SHARED, needs_real_data


@needs_real_data
@pytest.mark.parametrize(
    ("island", "forecast", "least_share"),
    [
        ("island-solar", "history", 0.35),
        ("island-more-solar", "noisy", 0.7),
        ("island-wind", "history", 0.2),
        ("island-wind", "perfect", 0.9),
    ],
)
def test_plan_closes_the_gap(island, forecast, least_share):
    site = load_site(SHARED / "cases" / "island" / f"{island}.yaml")
    result = backtest(site, date(2016, 1, 15), date(2016, 12, 28), forecast)
    expected = yaml.safe_load((SHARED / "cases" / "expected.yaml").read_text())["island"][island]
    assert {name: result.totals[name].priced_cost for name in expected} == approx(
        expected, rel=0.003
    )
    assert result.gap_closed >= least_share
