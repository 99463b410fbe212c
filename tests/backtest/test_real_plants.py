"""Every strategy on plants as they are installed."""

import numpy as np
import pytest
from pytest import approx

from hres_lib.backtest.run import backtest
from hres_lib.model.audit import audit
from tests.backtest.random_sites import random_site, strategies
from tests.backtest.support import DIESEL, column, day, logged_site


@pytest.mark.parametrize("seed", [0, 1, *range(3, 11), 22, 56])
def test_every_strategy_passes_the_audit(tmp_path, seed):
    runs = strategies(tmp_path, seed, days=2)
    for name, run in runs.items():
        assert audit(run.period.plant, run.period.start, run.flows) == [], name


def test_hydrogen_stays_compiled_beside_a_battery_that_leaks_at_its_floor(tmp_path, caplog):
    backtest(random_site(tmp_path, 1044), day(0), day(6))
    assert "the programme takes over" not in caplog.text


def test_days_add_up_to_the_bill(tmp_path):
    grid = {"import_price_per_kwh": [0.1] * 6 + [0.2] * 18, "demand_charge_per_kw": 3}
    result = backtest(logged_site(tmp_path, grid=grid, generators={}), day(2), day(6))
    for strategy, totals in result.totals.items():
        import_kw = column(result, strategy, "import_kw")
        march_kw, april_kw = import_kw[:72].max(), import_kw[72:].max()
        bill = import_kw @ np.tile(grid["import_price_per_kwh"], 5) + 3 * (march_kw + april_kw)
        assert column(result, strategy, "cost", "days").sum() == approx(bill)
        assert totals.priced_cost >= result.totals["perfect_foresight"].priced_cost - 1e-6


def test_every_strategy_fills_the_battery_when_that_is_due(tmp_path):
    battery = {"capacity_kwh": 60, "full_charge_every_days": 3}
    site = logged_site(tmp_path, battery=battery, sources={}, grid={"import_price_per_kwh": 0.2})
    result = backtest(site, day(0), day(7))
    for strategy in result.totals:
        full = np.flatnonzero(column(result, strategy, "soc") > 0.99)
        assert np.diff([0, *full, 8 * 24]).max() <= 3 * 24 + 23, strategy


def test_day_without_its_generator_holds_for_every_strategy(tmp_path):
    hours = {"by_date": {str(day(1)): "none", "default": "0-24"}}
    site = logged_site(tmp_path, generators={"diesel": DIESEL | {"hours": hours}}, sources={})
    result = backtest(site, day(0), day(2))
    for strategy in result.totals:
        used = column(result, strategy, "generator_hours", "days") > 0
        assert used.tolist() == [True, False, True]
