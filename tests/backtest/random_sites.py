"""Random sites on the made-up log, with the features of real plants mixed."""

from dataclasses import replace

import numpy as np

from hres_lib.backtest.forecasts import Forecaster
from hres_lib.backtest.run import read_period, run_strategies
from hres_lib.inputs.files import Files
from tests.backtest.support import DIESEL, day, logged, logged_site, readings


def random_site(folder, seed):
    random = np.random.default_rng(seed)

    def maybe(chance=0.5, **keys):
        return keys if random.random() < chance else {}

    def generator():
        rated_kw = float(random.choice([7, 12, 20]))
        sized = DIESEL | {"rated_kw": rated_kw, "min_kw": rated_kw * float(random.choice([0, 0.3]))}
        return sized | maybe(0.3, min_run_hours=2, min_rest_hours=2) | maybe(0.2, hours="6-22")

    log = readings(seed)
    log["grid"] = random.choice([0, 9, 30], len(log["load"]) // 3, p=[0.2, 0.2, 0.6]).repeat(3)
    battery = {"capacity_kwh": 60, "max_charge_kw": 15, "initial_soc": random.uniform(0.05, 1)}
    battery |= maybe(charge_taper={"from_soc": 0.8, "kw_at_full": int(random.integers(3))})
    battery |= maybe(0.3, full_charge_every_days=2) | maybe(0.3, self_discharge_per_hour=0.001)
    grid = {"max_import_kw": logged("grid"), "import_price_per_kwh": [0.1] * 6 + [0.3] * 18}
    grid |= maybe(max_export_kw=5, export_price_per_kwh=0.08) | maybe(0.3, demand_charge_per_kw=2)
    settings = maybe(0.3, grid_may_charge=False) | maybe(0.2, generator_may_charge=False)
    settings |= maybe(0.3, export_renewables_only=True) | maybe(0.3, reserve_soc=0.4)
    keys = maybe(
        inverter={"rated_kw": 11, "charger_kw": 6},
        sources={"solar": {"kw": logged("solar"), "coupling": str(random.choice(["ac", "dc"]))}},
    )
    keys |= maybe(0.6, grid=grid)
    keys |= maybe(0.15, hydrogen=dict(tank_kg=3, initial_kg=1, electrolyser_kw=4, fuel_cell_kw=3))
    return logged_site(
        folder,
        log,
        battery=battery,
        generators={f"set {n}": generator() for n in range(random.integers(3))},
        switchgear=maybe(generator_with_grid=False) | maybe(parallel_generators=False),
        planning={"dispatch": settings | {"unmet_cost_per_kwh": 5}},
        **keys,
    )


def strategies(folder, seed, days):
    """A random site's runs: by the hour, in quarters, or in quarters without set-points."""
    site, files = random_site(folder, seed), Files()
    period = read_period(
        site, day(3), day(2 + days), files, step_minutes=(60, 60, 15, 15)[seed % 4]
    )
    period = replace(period, power_setpoints=seed % 4 < 3)
    return run_strategies(period, Forecaster(site, period.truth, "history", 0, files, None))
