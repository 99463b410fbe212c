"""Every strategy on plants as they are installed."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from hres_lib.backtest.forecasts import Forecaster
from hres_lib.backtest.run import backtest, read_period, run_strategies
from hres_lib.inputs.files import Files
from hres_lib.model.audit import audit
from tests.backtest.random_sites import random_site
from tests.backtest.support import DIESEL, column, day, logged_site


def strategies(folder, seed, days):
    """A random site's runs: by the hour, in quarters, or in quarters without set-points."""
    site, files = random_site(folder, seed), Files()
    period = read_period(
        site, day(3), day(2 + days), files, step_minutes=(60, 60, 15, 15)[seed % 4]
    )
    period = replace(period, power_setpoints=seed % 4 < 3)
    return run_strategies(period, Forecaster(site, period.truth, "history", 0, files, None))


@pytest.mark.parametrize("seed", range(12))
def test_every_strategy_passes_the_audit(tmp_path, seed):
    runs = strategies(tmp_path, seed, days=2)
    for name, run in runs.items():
        assert audit(run.period.plant, run.period.start, run.flows) == [], name


def test_days_add_up_to_the_bill(tmp_path):
    grid = {"import_price_per_kwh": [0.1] * 6 + [0.2] * 18, "demand_charge_per_kw": 3}
    result = backtest(logged_site(tmp_path, grid=grid, generators={}), day(2), day(6))
    for strategy, totals in result.totals.items():
        import_kw = column(result, strategy, "import_kw")
        march_kw, april_kw = import_kw[:72].max(), import_kw[72:].max()
        bill = import_kw @ np.tile(grid["import_price_per_kwh"], 5) + 3 * (march_kw + april_kw)
        assert column(result, strategy, "cost", "days").sum() == approx(bill)
        assert totals.priced_cost >= result.totals["perfect_foresight"].priced_cost - 1e-6


def test_day_without_its_generator_holds_for_every_strategy(tmp_path):
    hours = {"by_date": {str(day(1)): "none", "default": "0-24"}}
    site = logged_site(tmp_path, generators={"diesel": DIESEL | {"hours": hours}}, sources={})
    result = backtest(site, day(0), day(2))
    for strategy in result.totals:
        used = column(result, strategy, "generator_hours", "days") > 0
        assert used.tolist() == [True, False, True]
