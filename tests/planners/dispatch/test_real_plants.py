"""Equipment as it is installed, and the grid's terms, on cases that can be solved on paper."""

import pytest
import yaml
from pytest import approx

from hres_lib import plan_day
from tests.planners.dispatch.problems import BATTERY, diesel, planned
from tests.support import CASES, DAY, supply_problem

LEAST_COSTS = {
    "dc-coupled": 0.9,
    "shared-inverter": 7.2,
    "small-charger": 52.8,
}
"""The first line of each site file says why."""


@pytest.mark.parametrize(("name", "cost"), LEAST_COSTS.items())
def test_cases_cost_what_they_do_on_paper(name, cost, method):
    keys = yaml.safe_load((CASES / "plant" / f"{name}.yaml").read_text())
    keys["planning"]["dispatch"]["method"] = method
    kpis = plan_day(keys, DAY)["kpis"].iloc[0]
    assert kpis["cost"] == approx(cost, rel=1e-4)
    assert kpis["dispatch_method"] in (["recursion"] if method == "auto" else ["lp", "milp"])


def test_charge_from_the_bus_loses_in_the_inverter_both_ways(method):
    inverter, grid = dict(rated_kw=9, efficiency=0.8), {"import_price_per_kwh": [0.1, 1]}
    case = supply_problem([0, 4], battery=BATTERY, inverter=inverter, grid=grid)
    flows = planned(case, method).flows
    assert flows.import_kw == approx([4 / 0.8 / 0.8, 0])
    assert flows.inverter_loss_kw == approx([1.25, 1])


def test_sun_that_nothing_can_take_is_curtailed_before_the_inverter(method):
    inverter, battery = dict(rated_kw=4, efficiency=0.8), BATTERY | {"max_charge_kw": 3}
    case = supply_problem([2, 6], 9, dc_kw=9, battery=battery, inverter=inverter)
    flows = planned(case, method).flows
    assert flows.charge_kw == approx([3, 3])
    assert (flows.excess_kw.tolist(), flows.unmet_kw.tolist()) == (approx([3.5, 1]), approx([0, 2]))


@pytest.mark.parametrize(("rated_kw", "running"), [(6, False), (5, True)])
def test_reserve_in_the_battery_must_pass_the_inverter(method, rated_kw, running):
    case = supply_problem(
        [4],
        battery=BATTERY | {"initial_soc": 1},
        inverter={"rated_kw": rated_kw},
        generators=diesel(),
        settings={"reserve": {"load": 0.5}},
    )
    dispatch = planned(case, method)
    assert (dispatch.flows.running[0, 0], dispatch.notes) == (running, ())
