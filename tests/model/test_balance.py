"""One step of a plant as it is installed, worked on paper."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from hres_lib.model.audit import audit
from hres_lib.model.balance import Setpoints, balance, balance_flat_out, bus_at
from hres_lib.model.flows import Flows
from tests.support import followed, kw, supply_problem

BATTERY = dict(capacity_kwh=100, min_soc=0, charge_efficiency=1, discharge_efficiency=1)
INVERTER = dict(rated_kw=8, charger_kw=5, efficiency=0.8)
DIESEL = dict(rated_kw=20, fuel_linear_l_per_kwh=0.25, fuel_price_per_l=1)
TAPER = dict(max_charge_kw=20, charge_taper={"from_soc": 0.8, "kw_at_full": 2})


def behind_inverter(load_kw, dc_kw, ac_kw=0, soc=0.5):
    keys = dict(battery=BATTERY | {"initial_soc": soc}, inverter=INVERTER)
    return supply_problem([load_kw], dc_kw + ac_kw, dc_kw=dc_kw, **keys)


def step(task, generator_kw=0.0, grid_kw=0.0, how=None):
    before = bus_at(task.plant, 0), task.start.battery_kwh, task.start.hydrogen_kwh, task.load_kw[0]
    if how:
        return how(*before, float(generator_kw))
    return balance(*before, float(generator_kw), Setpoints(float(grid_kw), 0.0, False))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        # 8 kW of AC take 10 of DC, of which the sun has 4.
        (dict(load_kw=12, dc_kw=4), dict(discharge_kw=6, unmet_kw=4, inverter_loss_kw=2)),
        # The sun beyond the inverter's rating charges the battery, even while load goes unmet.
        (dict(load_kw=12, dc_kw=15), dict(charge_kw=5, unmet_kw=4, inverter_loss_kw=2)),
        (dict(load_kw=4, dc_kw=15), dict(charge_kw=10, inverter_loss_kw=1)),
        # The charger draws 5 of the 9 kW on the AC side and delivers 4, beside the DC side's 3.
        (dict(load_kw=0, dc_kw=3, ac_kw=9), dict(charge_kw=7, excess_kw=4, inverter_loss_kw=1)),
        # With a full battery the AC side serves the load, and nothing is converted.
        (dict(load_kw=4, dc_kw=15, ac_kw=4, soc=1), dict(excess_kw=15)),
    ],
)
def test_inverter(given, expected):
    flows = followed(behind_inverter(**given))
    names = "charge_kw", "discharge_kw", "unmet_kw", "excess_kw", "inverter_loss_kw"
    found = {name: getattr(flows, name)[0] for name in names}
    assert found == approx(dict.fromkeys(names, 0) | expected)


@pytest.mark.parametrize(("soc", "charge_kw"), [(0.1, 20), (0.7, 29 / 1.9), (0.99, 1)])
def test_taper_holds_at_the_state_in_which_the_step_ends(soc, charge_kw):
    # From 70 kWh, a charge c ends on 70 + c, so c = 2 + 0.9 x (30 - c).
    task = supply_problem([0], 50, battery=BATTERY | TAPER | {"initial_soc": soc})
    assert followed(task).charge_kw == approx([charge_kw])


def test_changeover_cuts_the_grid_off_while_a_generator_runs():
    keys = dict(generators={"diesel": DIESEL}, switchgear={"generator_with_grid": False})
    task = supply_problem([12], grid={"max_import_kw": 8}, **keys)
    assert (step(task).import_kw, step(task).unmet_kw) == (8, 4)
    assert (step(task, 5).import_kw, step(task, 5).unmet_kw) == (0, 7)
    assert [step(task, kw, how=balance_flat_out).unmet_kw for kw in (5, 10)] == [4, 2]


@pytest.mark.parametrize(
    ("grid_may", "generator_may", "charge_kw"),
    [(True, True, 7), (False, True, 3), (True, False, 5), (False, False, 1)],
)
def test_only_the_permitted_supplies_charge(grid_may, generator_may, charge_kw):
    settings = {"grid_may_charge": grid_may, "generator_may_charge": generator_may}
    task = supply_problem([0], 1, battery=BATTERY, grid={}, settings=settings)
    assert step(task, generator_kw=2, grid_kw=4).charge_kw == charge_kw


def test_no_more_is_sold_than_renewables_give():
    settings = {"export_renewables_only": True}
    task = supply_problem([0], 3, battery=BATTERY, grid={"max_export_kw": 9}, settings=settings)
    assert step(task, grid_kw=-9).export_kw == 3


def test_any_orders_on_any_plant_pass_the_audit():
    random = np.random.default_rng(0)
    for _ in range(400):
        load_kw, dc_kw, ac_kw, made_kw = random.uniform(0, 20, 4) * (random.random(4) < 0.7)
        grid_may, generator_may, renewables_only, with_grid = (random.random(4) < 0.5).tolist()
        task = supply_problem(
            [load_kw],
            dc_kw + ac_kw,
            dc_kw=dc_kw,
            inverter=INVERTER,
            battery=TAPER | dict(capacity_kwh=30, initial_soc=random.random()),
            hydrogen=dict(tank_kg=1, initial_kg=0.5, electrolyser_kw=2, fuel_cell_kw=3),
            generators={"diesel": DIESEL},
            grid={"max_import_kw": 9, "max_export_kw": 4},
            switchgear={"generator_with_grid": with_grid},
            settings=dict(
                grid_may_charge=grid_may,
                generator_may_charge=generator_may,
                export_renewables_only=renewables_only,
            ),
        )
        found = step(task, made_kw, random.uniform(-9, 12))
        output = kw([made_kw]), kw([made_kw]) > 0
        flows = Flows(task.plant.renewable_kw, task.load_kw, *output, *kw(*found)[:, None])
        assert audit(task.plant, task.start, flows) == []
        assert step(task, made_kw, how=balance_flat_out).unmet_kw <= found.unmet_kw + 1e-9


@pytest.mark.parametrize(
    ("keys", "changes", "what"),
    [
        ({"inverter": INVERTER}, {"discharge_kw": 11}, "the inverter gives more than its rating"),
        ({"inverter": INVERTER}, {"charge_kw": 4.1}, "the charger draws more than its rating"),
        ({"inverter": INVERTER}, {"discharge_kw": 5}, "the inverter's loss does not fit its flow"),
        ({}, {"inverter_loss_kw": 1}, "the inverter's loss does not fit its flow"),
        (
            {"battery": BATTERY | TAPER},
            {"charge_kw": 12, "battery_kwh": 90},
            "the battery charges faster than its taper allows",
        ),
        (
            {"settings": {"export_renewables_only": True}},
            {"export_kw": 1},
            "more is sold than renewables give",
        ),
        (
            {"settings": {"grid_may_charge": False}},
            {"charge_kw": 1, "import_kw": 1},
            "the battery is charged from a supply that may not",
        ),
        (
            {"switchgear": {"parallel_generators": False}},
            {"running": [True, True]},
            "generators run in parallel without a synchroniser",
        ),
        (
            {"switchgear": {"generator_with_grid": False}},
            {"running": [True, False], "import_kw": 1},
            "a generator runs beside the grid",
        ),
    ],
)
def test_audit_knows_each_limit(keys, changes, what):
    equipment = dict(battery=BATTERY, grid={}, generators={"a": DIESEL, "b": DIESEL})
    task = supply_problem([0], **equipment | keys)
    flows = replace(followed(task), **{name: np.array(v)[..., None] for name, v in changes.items()})
    assert what in [breach.what for breach in audit(task.plant, task.start, flows)]
