from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from hres_lib.planners.control.controller import following
from hres_lib.site.plant import in_steps
from tests.planners.control.support import (
    IDEAL,
    diesel,
    problem,
    read_rows,
    rules_for,
    wandering_errors_kw,
)
from tests.support import followed, kw, site


def test_load_that_nobody_expected_starts_the_generator():
    task = problem([0, 0], battery=IDEAL)
    flows = followed(replace(task, load_kw=kw(0, 5)), following(rules_for(task)))
    assert flows.running[0].tolist() == [False, True]
    assert flows.unmet_kw.sum() == 0


def test_rows_alone_reproduce_the_controller():
    random = np.random.default_rng(1)
    sets = {
        "large": diesel(min_kw=2, start_cost=1),
        "small": diesel(rated_kw=3, min_kw=1, fuel_idle_l_per_h=0.9),
    }
    task = problem(random.uniform(1, 9, 24), battery={"capacity_kwh": 20}, generators=sets)
    rules, load_kw = (
        rules_for(task, wandering_errors_kw(task)),
        task.load_kw * random.uniform(0.5, 1.5, 24),
    )
    flows = followed(replace(task, load_kw=load_kw), following(rules))
    own = site(battery={"capacity_kwh": 20}, generators=sets)
    read = list(
        read_rows(
            rules.tables(list(sets))["generator_rules"], own.battery, own.generators, 0.5, load_kw
        )
    )
    assert flows.running.any(axis=1).all()
    assert flows.generator_kw == approx(np.array([[o.get(g, 0) for o, _ in read] for g in sets]))
    assert flows.battery_kwh / 20 == approx([soc for _, soc in read])


def maybe(**choices):
    """A section of the site file with one of these values for each key, or no such section."""
    return st.none() | one_of(**choices)


def one_of(**choices):
    return st.fixed_dictionaries({key: st.sampled_from(values) for key, values in choices.items()})


GENERATORS = one_of(
    rated_kw=[3, 8],
    min_kw=[0, 1, 3],
    min_run_hours=[0, 3],
    min_rest_hours=[0, 2],
    hours=["0-24", "3-9"],
    fuel_quadratic_l_per_kw2h=[0, 0.02],
    fuel_price_per_l=[0, 1],
)


@settings(max_examples=120)
@given(
    battery=maybe(
        capacity_kwh=[0.5, 20, 5000],
        initial_soc=[0, 0.5, 1],
        max_soc=[0.9, 1],
        max_charge_kw=[None, 0, 2],
        max_discharge_kw=[None, 0, 2],
        self_discharge_per_hour=[0, 0.05],
    ),
    hydrogen=maybe(tank_kg=[1], initial_kg=[0, 0.1, 1], electrolyser_kw=[0, 2], fuel_cell_kw=[1]),
    grid=maybe(
        max_import_kw=[np.inf, 2, [0, 3] * 6],
        max_export_kw=[0, 3],
        import_price_per_kwh=[0.1, [-0.1, 0.2, 0.9] * 4],
        export_price_per_kwh=[-0.1, 0.05, 0.6],
    ),
    sets=st.lists(GENERATORS, min_size=1, max_size=5),
    may_charge=st.booleans(),
    seed=st.integers(0, 99),
)
def test_any_plant_keeps_the_physics(battery, hydrogen, grid, sets, may_charge, seed):
    random = np.random.default_rng(seed)
    task = problem(
        random.uniform(0, 9, 12),
        random.uniform(-9, 12, 12).clip(0),
        settings={"generator_may_charge": may_charge, "end_soc": "valued"},
        battery=battery,
        hydrogen=hydrogen,
        grid=grid,
        generators={str(n): diesel(**keys) for n, keys in enumerate(sets)},
    )
    renewable_kw, load_kw = random.uniform(0, 2, (2, 12)) * [task.plant.renewable_kw, task.load_kw]
    rules = rules_for(task, wandering_errors_kw(task))
    actual = replace(task, plant=task.plant._replace(renewable_kw=renewable_kw), load_kw=load_kw)
    flows = followed(actual, following(rules))
    assert may_charge or (flows.charge_kw <= renewable_kw + flows.import_kw + 1e-9).all()
    flat_out = (
        task.plant.generators.rated_kw @ flows.running <= flows.generator_kw.sum(axis=0) + 1e-9
    )
    assert flat_out[flows.unmet_kw > 1e-7].all()


def in_minutes(load_kw, power_setpoints=True):
    """A day of a 3 kW load's rules, followed every five minutes under another load."""
    keys = dict(battery={"capacity_kwh": 30}, generators={"diesel": diesel(min_kw=2, start_cost=1)})
    task = problem([3] * 48, settings={"end_soc": "valued"}, **keys)
    rules = rules_for(task, wandering_errors_kw(task) / 3)
    plant = in_steps(site(**keys), task.plant, 12)._replace(power_setpoints=power_setpoints)
    return followed(replace(task, plant=plant, load_kw=load_kw), following(rules))


@pytest.mark.parametrize("power_setpoints", [True, False])
def test_noisy_readings_make_no_chatter(power_setpoints):
    flows = in_minutes(np.random.default_rng(0).uniform(0, 6, 288), power_setpoints)
    switches = np.flatnonzero(np.diff(flows.running[0]))
    assert 2 <= len(switches) <= 12
    assert np.diff(switches).min() >= 6
    assert flows.unmet_kw.sum() == 0
