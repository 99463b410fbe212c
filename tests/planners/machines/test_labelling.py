"""The exact front against enumeration, on random sites with every kind of equipment."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from hres_lib.planners.machines import labelling
from hres_lib.planners.machines.criteria import criteria_of, measured
from hres_lib.planners.machines.planner import plan_production
from hres_lib.planners.machines.search_space import search_space
from hres_lib.site.production import ProductionSettings
from tests.planners.machines.enumeration import (
    MEASURES,
    at_most,
    every_schedule,
    is_feasible,
    objectives,
    pareto_front,
)
from tests.planners.machines.problems import DIESEL, LOSSLESS, chosen, problem, pump, water_maker

seeds = st.integers(0, 2**32)


def random_site(rng, hours, machines):
    """Half of the sites have round numbers, which make ties and land on the battery's limits."""
    decimals = rng.choice([0, 6])

    def number(low, high, size=None):
        return np.round(rng.uniform(low, high, size), decimals).tolist()

    def maybe(chance=0.5, **keys):
        return {key: value for key, value in keys.items() if rng.random() < chance}

    def window():
        return f"{rng.integers(2)}-{hours - rng.integers(2)}"

    battery = dict(capacity_kwh=number(3, 40), initial_soc=rng.choice([0.1, 0.5, 0.9, 1])) | maybe(
        max_soc=0.8,
        charge_efficiency=1,
        discharge_efficiency=1,
        cycle_exponent=rng.choice([0.3, 1, 2.5]),
    )
    battery |= maybe(0.25, self_discharge_per_hour=0.03, max_charge_kw=2, max_discharge_kw=3)
    engine = DIESEL | dict(rated_kw=number(1, 4), min_kw=1, fuel_quadratic_l_per_kw2h=0.1)
    grid = dict(
        max_import_kw=number(0, 3, hours),
        max_export_kw=number(0, 3, hours),
        import_price_per_kwh=number(rng.choice([-2, 0]), 3, hours),
        export_price_per_kwh=number(-1, 2, hours),
        co2_kg_per_kwh=number(0, 1, hours),
    )
    equipment = maybe(
        0.4,
        generators={"first": engine | maybe(hours=window())} | maybe(second=engine),
        hydrogen=dict(tank_kg=0.2, initial_kg=0.1, electrolyser_kw=2, fuel_cell_kw=number(1, 3)),
        grid=grid,
    )
    pumps = {
        f"pump {m}": pump(number(1, hours), number(1, 5), number(0, 5, hours))
        | maybe(0.25, hours=window(), min_run_hours=2, max_starts=int(rng.integers(1, 3)))
        | maybe(0.25, cost_per_hour=number(0, 3))
        for m in range(machines)
    }
    sun_kw = np.maximum(number(-8, 12, hours), 0)
    if rng.random() < 0.3:
        battery |= dict(max_charge_kw=6, charge_taper=dict(from_soc=0.3, kw_at_full=number(0, 1)))
    if rng.random() < 0.3:
        equipment |= dict(
            generators={"first": engine, "second": DIESEL | dict(rated_kw=5, fuel_price_per_l=0.2)},
            grid=grid,
            switchgear=maybe(0.7, generator_with_grid=False, parallel_generators=False),
        )
    inverter = dict(rated_kw=number(1, 6), charger_kw=number(0, 4), efficiency=0.9)
    equipment |= maybe(0.4, inverter=inverter) | dict(dc_kw=sun_kw * rng.choice([0, 0.5, 1]))
    permissions = maybe(
        0.2, generator_may_charge=False, grid_may_charge=False, export_renewables_only=True
    )
    load_kw = number(0, rng.choice([0, 3]), hours)
    site = problem(sun_kw, load_kw, pumps, permissions, battery=battery, **equipment)
    return replace(site, groups=rng.random((1, machines)) < 0.6)


def with_random_aims(rng, site, schedules):
    """Each bound is some schedule's own value, so that it binds, and is met exactly."""
    constraints = {"unmet_kwh": {"max": 0}} if rng.random() < 0.3 else {}
    for measure in rng.choice(MEASURES, rng.integers(4)):
        value = schedules[rng.integers(len(schedules))][measure]
        constraints.setdefault(str(measure), {})[str(rng.choice(["min", "max"]))] = min(value, 1e9)
    for bounds in constraints.values():
        if len(bounds) == 2:
            bounds["min"], bounds["max"] = sorted(bounds.values())
    criteria = rng.choice(MEASURES, rng.integers(1, 5), replace=False).tolist()
    return replace(site, settings=ProductionSettings(objectives=criteria, constraints=constraints))


def check_against_enumeration(site, schedules):
    options = plan_production(site).options
    by_patterns = {schedule["patterns"]: schedule for schedule in schedules}
    patterns = np.reshape(options["pattern"], (-1, len(site.machines)))
    found = [by_patterns[tuple(option)] for option in patterns]
    expected = pareto_front(objectives(site, s) for s in schedules if is_feasible(site, s))

    assert (options["method"], options["feasible"]) == ("exact", bool(expected))
    for measure in set(MEASURES) - {"production"}:
        reported = np.nan_to_num(options[measure][:: len(site.machines)], nan=inf)
        assert reported == approx([schedule[measure] for schedule in found], abs=1e-9)
    if not expected:
        allowed = getattr(site.settings.constraints.get("unmet_kwh"), "max", None) or 0
        assert len(found) == 1
        assert at_most(found[0]["unmet_kwh"], max(allowed, schedules[0]["unmet_kwh"]))
        return
    assert all(is_feasible(site, schedule) for schedule in found)
    in_order = sorted(expected, key=lambda point: np.round(point, 7).tolist())
    assert np.array([objectives(site, s) for s in found]) == approx(np.array(in_order), abs=1e-9)


@pytest.mark.parametrize(("hours", "machines"), [(7, 1), (4, 2)])
@settings(max_examples=30)
@given(seed=seeds)
def test_front_is_that_of_plain_enumeration(hours, machines, seed):
    rng = np.random.default_rng(seed)
    site = random_site(rng, hours, machines)
    schedules = every_schedule(site)
    for _ in range(6):
        check_against_enumeration(with_random_aims(rng, site, schedules), schedules)


@pytest.mark.parametrize(("hours", "machines"), [(12, 1), (6, 2), (4, 3)])
@settings(max_examples=60)
@given(seed=seeds)
def test_dropping_partial_schedules_loses_nothing_on_longer_days(hours, machines, seed):
    """Here the planner's own scoring enumerates, so the defaults are covered too."""
    rng = np.random.default_rng(seed)
    site = random_site(rng, hours, machines)
    space = search_space(site)
    wanted = np.arange(2**12)[:, None] >> np.arange(12) & 1 > 0
    everything = space.repaired(wanted.reshape(-1, machines, hours))
    some = space.score(everything[rng.integers(2**12, size=5)])
    capacity_kwh = site.plant.battery.capacity_kwh
    values = np.nan_to_num([measured(m, some, capacity_kwh) for m in MEASURES], nan=inf)
    own = with_random_aims(rng, site, [dict(zip(MEASURES, row, strict=True)) for row in values.T])
    mixed = replace(own, settings=own.settings.model_copy(update={"constraints": None}))
    for asked in (site, own, mixed):
        space = search_space(asked)
        criteria = criteria_of(asked, space)
        criteria = replace(criteria, constraints=criteria.constraints + criteria.soft * (seed % 2))
        found = labelling.exact_front(space, labelling.Budget(inf), criteria)
        assert criteria.values(found) == approx(
            criteria.values(criteria.front(space.score(everything)))
        )


def test_a_fuller_battery_is_not_better_once_its_floor_can_be_reached():
    # The first hour's sun fills the battery or runs the pump. A battery left empty never cycles,
    # which is the longest life, so the schedule with less in store is the one to keep.
    site = problem(
        [1, 0, 0],
        [0, 0, 1],
        {"pump": pump(0)},
        battery=LOSSLESS | dict(capacity_kwh=1, initial_soc=0),
        generators={"diesel": DIESEL},
        objectives=["battery_life_days", "production_cost"],
        constraints={},
    )
    options = plan_production(site).options
    assert options["pattern"] == ["100", "000"]
    assert options["battery_life_days"] == approx([np.nan, 540.1], nan_ok=True)


def test_front_is_the_same_when_memory_holds_few_schedules_at_once(monkeypatch):
    case = water_maker("water-maker-large")
    whole = plan_production(case).options
    monkeypatch.setattr(labelling, "BATCH_NUMBERS", 5000)
    in_batches = plan_production(case).options
    for measure in case.settings.objectives:
        assert in_batches[measure] == approx(whole[measure])


def test_one_machine_is_exact_where_hardly_any_schedule_can_be_dropped(monkeypatch):
    # Outputs of 1, 2, 4 ... give every total once, so the best within a cap is the cap in binary.
    monkeypatch.setattr(labelling, "BATCH_NUMBERS", 50_000)
    machine = pump(1, output_per_hour=2.0 ** np.arange(16))
    criteria = dict(objectives=["production"], constraints={"production": {"max": 43_210.5}})
    production = plan_production(problem([0] * 16, 0, {"pump": machine}, **criteria))
    assert (chosen(production)[::-1], production.options["method"]) == (f"{43_210:b}", "exact")
