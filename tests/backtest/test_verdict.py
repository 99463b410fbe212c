"""What a backtest and a day's KPIs claim to have saved."""

from datetime import timedelta

import pytest
from pytest import approx

from hres_lib import InputError, plan_day
from hres_lib.backtest.headline import headline
from hres_lib.backtest.run import backtest
from tests.backtest.support import DIESEL, day, logged_site
from tests.pipelines.desk import LOSSLESS, Desk
from tests.support import DAY, site

TARIFF = {"import_price_per_kwh": [0.1] * 6 + [0.2] * 18}
SHOP = {"timezone": "UTC", "loads": {"shop": {"kw": 1}}, "grid": TARIFF}


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ((1.5, 10), "cost 0.50 (25.0%) less, and serve as much load."),
        ((3, 2), "cost 1.00 (50.0%) more, and leave 8 kWh less unmet."),
        ((2, 10.5), "cost the same, and leave 0.5 kWh more unmet."),
    ],
)
def test_headline_keeps_money_and_unmet_energy_apart(plan, words):
    assert headline("a rule", (2, 10), plan) == f"Against a rule, the plans {words}"


@pytest.mark.parametrize("price", [None, 4])
def test_unmet_load_enters_a_saving_only_at_the_sites_own_price(tmp_path, price):
    keys = dict(generators={"diesel": DIESEL | {"hours": "9-17"}})
    keys["planning"] = {"dispatch": {"unmet_cost_per_kwh": price}}
    said = " ".join(backtest(logged_site(tmp_path, **keys), day(0), day(1)).verdict)
    assert ("the saving on" in said, "an assumed" in said) == (bool(price), not price)


def test_backtest_names_the_best_rule_and_the_sites_own():
    own = {"baseline": {"rule": "keep_charged", "soc": 0.55}}
    battery = LOSSLESS | {"capacity_kwh": 18, "initial_soc": 0}
    result = backtest(site(**SHOP, battery=battery, planning=own), DAY, DAY, "perfect")
    # The plan buys all 24 kWh at 0.1. The rules pay 4.2 for the load, and 0.1 for each kWh held.
    assert result.verdict[:2] == (
        "Against load_following, the best rule, the plans cost 1.80 (42.9%) less, "
        "and serve as much load.",
        "Against keep_charged at 55%, as run today, the plans cost 2.79 (53.8%) less, "
        "and serve as much load.",
    )


def test_daily_saving_is_against_the_sites_own_rule():
    keys = SHOP | {"battery": LOSSLESS | {"capacity_kwh": 20, "initial_soc": 0.5}}
    keys["planning"] = {"dispatch": {"end_soc": "start"}, "lookahead_hours": 0}
    usual = plan_day(keys, DAY)["kpis"].iloc[0]
    keys["planning"]["baseline"] = {"rule": "keep_charged", "soc": 0.5}
    kept = plan_day(keys, DAY)["kpis"].iloc[0]
    # Load following buys the last 14 hours at 0.2, and its 10 kWh are put back at 0.1.
    assert [usual.baseline_cost, kept.load_following_cost] == approx([3.8, 3.8])
    assert (kept.baseline, kept.baseline_cost) == ("keep_charged", approx(4.2))


def test_rules_peak_is_paid_for_once_a_month(tmp_path):
    desk, grid = Desk(tmp_path), {"import_price_per_kwh": 0.1, "demand_charge_per_kw": 5}
    desk.site(
        loads={"shop": {"kw": [1] * 23 + [9]}}, grid=grid, battery=LOSSLESS | {"initial_soc": 0}
    )
    for days in (-1, 0, 1):
        desk.plan(DAY + timedelta(days))
    costs = desk.column("SELECT baseline_cost FROM kpis ORDER BY date")
    assert [cost > 30 for cost in costs] == [True, True, False]


@pytest.mark.parametrize(
    ("baseline", "words"),
    [({"soc": 0.8}, "load_following does not use"), ({"rule": "keep_charged"}, "has no grid")],
)
def test_baseline_that_cannot_be_meant_is_refused(baseline, words):
    with pytest.raises(InputError, match=words):
        site(planning={"baseline": baseline})
