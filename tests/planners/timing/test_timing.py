"""Days whose best timing can be found on paper, or by trying every one."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import yaml

from hres_lib.day.chain import DISPATCH, STAGES, planned
from hres_lib.day.rows import plan_rows
from hres_lib.planners.dispatch.planner import plan_dispatch
from hres_lib.planners.timing import planner
from hres_lib.planners.timing.planner import cost_of
from tests.planners.load_shifting.reference import is_legal
from tests.planners.timing.sites import dispatched, opened, random_site
from tests.support import CASES, DAY

EVENING, SELLING = (
    yaml.safe_load((CASES / "plant" / f"{name}.yaml").read_text())
    for name in ("pump-with-generator", "sell-the-sun")
)
"""The generator runs from 18:00 to 22:00; the sun sells for more than night power costs."""
MILL = {"kw": 2, "output_per_hour": 1, "target": 4}


@pytest.fixture(params=["auto", "solver"])
def plan(request):
    def with_method(keys, **more):
        planning = keys.get("planning", {}) | more.pop("planning", {})
        settings = planning.get("dispatch", {}) | {"method": request.param}
        return dispatched(keys | more | {"planning": planning | {"dispatch": settings}})

    return with_method


def on(running):
    return [np.flatnonzero(row).tolist() for row in running]


def cost(day):
    return cost_of(day.dispatch_problem, day.dispatch.flows)


def test_a_pump_joins_the_generator_that_runs_anyway_and_says_so(plan):
    tables = plan_rows(plan(EVENING))
    assert tables["kpis"]["cost"] == pytest.approx(16.6)
    assert tables["load_shifts"]["reason"] == [
        "Runs 18:00-22:00: 4 hours moved to run with the generator, which runs anyway."
    ]
    assert tables["power_balance"]["load_kw"].tolist() == [0] * 18 + [8] * 4 + [0] * 2


def test_a_pump_joins_the_generator_although_other_load_must_go_unmet(plan):
    generators = {name: keys | {"hours": "0-23"} for name, keys in EVENING["generators"].items()}
    loads = EVENING["loads"] | {"late": {"kw": 1, "hours": "23-24"}}
    day = plan(EVENING, generators=generators, loads=loads)
    assert day.dispatch.flows.unmet_kw.sum() == pytest.approx(1)
    assert cost(day) == pytest.approx(16.6)


def test_the_sun_is_sold_and_the_pump_runs_at_night(plan):
    pump = SELLING["flexible_loads"]["pump"] | {"usual_hours": "10-14"}
    day = plan(SELLING, flexible_loads={"pump": pump})
    assert cost(day) == pytest.approx(1.55)
    assert max(on(day.flexible_running)[0]) < 5


def test_a_generator_that_starts_for_a_load_is_not_said_to_run_anyway(plan):
    day = plan(EVENING, flexible_loads={"pump": {"kw": 2, "hours_per_day": 2, "hours": "2-4"}})
    assert day.shifting.reasons == ("Runs 02:00-04:00, in its usual hours, with the generator.",)


def test_a_machine_moves_too_and_its_chosen_option_follows(plan):
    # Beside 5 kW of sun the mill would need a generator for its sixth kW.
    sun = {"sun": {"kw": 5, "hours": "10-14"}}
    day = plan(EVENING, flexible_loads={}, machines={"mill": MILL | {"kw": 6}}, sources=sun)
    options = day.production.options
    assert (options["pattern"][0], options["chosen"][0]) == ("0" * 18 + "111100", True)
    assert cost(day) == pytest.approx(1 + 4 * (1.5 + 0.3 * 12))


@pytest.mark.parametrize(
    "own", [{"objectives": ["energy_cost"]}, {"constraints": {"excess_kwh": {"max": 0}}}]
)
def test_a_sites_own_objectives_and_constraints_still_hold_its_machines(plan, own):
    keys = dict(flexible_loads={}, machines={"mill": MILL | {"kw": 7}})
    keys["planning"] = {"production": own}
    sold = planned(opened(SELLING | keys), without=STAGES[1:]).production.running
    assert on(plan(SELLING, **keys).machines_running) == on(sold)
    assert "objectives" in own or on(sold) == [[10, 11, 12, 13]]


def test_a_machine_is_timed_for_the_day_that_repeats_it_too(plan):
    # Today alone would take the sun at 10:00. Tomorrow has none, and a start of its own costs more.
    sun = {"sun": {"kw": {"by_date": {str(DAY): 2, "default": 0}}, "hours": "10-14"}}
    keys = dict(flexible_loads={}, machines={"mill": MILL}, sources=sun)
    day = plan(EVENING, planning={"lookahead_hours": 24}, **keys)
    assert on(day.machines_running) == [[18, 19, 20, 21, 42, 43, 44, 45]]


def test_a_sheddable_load_does_not_follow_the_generator_or_the_cheap_grid(plan):
    ice = {"ice": {"kw": 2, "hours_per_day": 2, "sheddable": True}}
    day = plan(EVENING, flexible_loads=EVENING["flexible_loads"] | ice)
    assert (cost(day), on(day.flexible_running)[1]) == (pytest.approx(16.6), [])
    day = plan(SELLING, flexible_loads=SELLING["flexible_loads"] | ice)
    assert len(hours := on(day.flexible_running)[1]) == 2
    assert set(hours) <= {10, 11, 12, 13}


def test_a_sheddable_load_takes_the_surplus_that_sells_for_least(plan):
    grid = SELLING["grid"] | {"export_price_per_kwh": [0.15] * 13 + [0.01] * 11}
    ice = {"ice": {"kw": 2, "hours_per_day": 1, "sheddable": True, "usual_hours": "10-11"}}
    day = plan(SELLING, grid=grid, flexible_loads=ice)
    assert day.shifting.reasons == (
        "Runs 13:00-14:00: 1 hour moved to leave the surplus for sale when it pays most.",
    )


def test_a_sheddable_load_gives_up_the_sun_that_keeps_the_peak_down(plan):
    # By the kWh the pump is cheaper at night, at 5 kW. In the sun it imports 2.
    grid = SELLING["grid"] | {"max_export_kw": 0, "demand_charge_per_kw": 100}
    loads = SELLING["flexible_loads"] | {"ice": {"kw": 3, "hours_per_day": 4, "sheddable": True}}
    sun = {"sun": {"kw": 3, "hours": "10-14"}}
    day = plan(SELLING, grid=grid, sources=sun, loads={}, flexible_loads=loads)
    assert on(day.flexible_running) == [[10, 11, 12, 13], []]
    assert day.flows.import_kw.max() == pytest.approx(2)


def test_a_sheddable_load_leaves_the_storm_reserve_that_an_outage_frees():
    grid = {"max_import_kw": [5] * 20 + [0] * 4, "import_price_per_kwh": 0.2}
    day = dispatched(
        dict(
            grid=grid,
            battery={"capacity_kwh": 10, "initial_soc": 0.6},
            flexible_loads={"ice": {"kw": 1, "hours_per_day": 2, "sheddable": True}},
            planning={"lookahead_hours": 0, "dispatch": {"reserve_soc": 0.6, "end_soc": "free"}},
        )
    )
    assert not day.flexible_running.any()


def test_a_group_and_a_rest_hold_beside_the_generator(plan):
    loads = {
        "pump": {"kw": 2, "hours_per_day": 2, "hours": "0-19, 20-24", "min_rest_hours": 2},
        "saw": {"kw": 2, "hours_per_day": 1},
    }
    keys = dict(machines={"mill": MILL | {"target": 1}}, never_together=[["pump", "saw", "mill"]])
    day = plan(EVENING, flexible_loads=loads, **keys)
    running = np.vstack([day.machines_running, day.flexible_running])
    assert running.sum(axis=0).tolist() == [0] * 18 + [1] * 4 + [0] * 2
    assert on(running)[1] in ([18, 21], [20, 21])


def test_a_machine_leaves_the_hours_that_a_load_of_its_group_needs():
    # Both would take the sun from 10:00 to 14:00, and only one split serves both.
    day = dispatched(
        EVENING
        | dict(
            sources={"sun": {"kw": 9, "hours": "10-14"}},
            machines={"mill": MILL | {"hours": "10-16"}},
            flexible_loads={"pump": {"kw": 2, "hours_per_day": 4, "hours": "8-14"}},
            never_together=[["mill", "pump"]],
        )
    )
    running = np.vstack([day.machines_running, day.flexible_running])
    assert (running.sum(axis=1).tolist(), running.sum(axis=0).max()) == ([4, 4], 1)


def test_nothing_is_searched_on_a_day_that_needs_no_backup(monkeypatch):
    monkeypatch.delattr(planner, "devices_of")
    day = dispatched(EVENING | {"sources": {"sun": {"kw": 9}}})
    assert (cost(day), on(day.flexible_running)) == (0, [[0, 1, 2, 3]])


@pytest.mark.parametrize("seed", range(3))
def test_no_timing_of_two_loads_dispatches_for_less(seed):
    loads = {
        "pump": {"kw": 3, "hours_per_day": 2, "hours": "15-20", "min_rest_hours": 2},
        "kiln": {"kw": 2, "hours_per_day": 2, "hours": "5-10", "uninterrupted": True},
    }
    day = dispatched(random_site(seed) | {"machines": {}, "flexible_loads": loads})
    rows = [np.isin(np.arange(24), hours) for hours in product(range(5, 20), repeat=2)]
    rows = np.unique([row for row in rows if row.sum() == 2], axis=0)
    legal = [
        [load.kw * row for row in rows if is_legal(load, row, day.horizon)]
        for load in day.site.flexible_loads.values()
    ]
    problems = [
        replace(day.dispatch_problem, load_kw=day.profiles.load_kw + pump_kw + kiln_kw)
        for pump_kw, kiln_kw in product(*legal)
    ]
    least = min(cost_of(problem, plan_dispatch(problem).flows) for problem in problems)
    assert cost(day) == pytest.approx(least, rel=2e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_same_demand_is_served_lawfully_and_for_no_more_than_at_first(seed):
    first = planned(opened(random_site(seed, (0, 12, 24)[seed % 3])), without=STAGES[2:])
    day, problem = DISPATCH.entered(first, DISPATCH.plan(first)), first.dispatch_problem
    assert cost(day) <= cost_of(problem, plan_dispatch(problem).flows)
    assert day.dispatch.flows.load_kw == pytest.approx(day.dispatch_problem.load_kw)
    rows = day.site.flexible_loads.values(), day.flexible_running, first.flexible_running
    for load, row, before in zip(*rows, strict=True):
        assert is_legal(load, row[:24], day.horizon[:24])
        assert row[:24].sum() == before[:24].sum()
    made = (day.machines_running * day.profiles.output_per_hour)[:, :24].sum(axis=1)
    assert (made >= [machine.target - 1e-9 for machine in day.site.machines.values()]).all()


def test_a_sheddable_load_gets_no_sun_that_refills_a_spent_storm_reserve():
    # The outage takes 4 of the 6 kWh held. The sun's 8 fill the battery, and the evening needs it.
    battery = {"capacity_kwh": 10, "min_soc": 0, "initial_soc": 0.6}
    battery |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    day = dispatched(
        dict(
            grid={"max_import_kw": [5] + [0] * 11 + [5] * 12, "import_price_per_kwh": 0.2},
            battery=battery,
            sources={"sun": {"kw": 4, "hours": "10-12"}},
            loads={"homes": {"kw": 1, "hours": "1-5, 18-24"}},
            flexible_loads={"ice": {"kw": 1, "hours_per_day": 2, "sheddable": True}},
            planning={"lookahead_hours": 0, "dispatch": {"reserve_soc": 0.6, "end_soc": "free"}},
        )
    )
    assert (day.flexible_running.any(), day.flows.import_kw.sum()) == (False, pytest.approx(2))
