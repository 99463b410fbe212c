"""Sites on which the timing matters, and their days."""

import numpy as np

from hres_lib.clock import day_horizon
from hres_lib.day.chain import CONTROL_RULES, TARGETING, open_day, planned
from hres_lib.day.initial_state import InitialState
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.site.plant import default_state
from tests.support import DAY, site

HOUR = np.arange(24)
VILLAGE = 0.5 + 0.4 * np.exp(-(((HOUR - 8) / 2) ** 2)) + 1.6 * np.exp(-(((HOUR - 19.5) / 2.5) ** 2))
SUN = np.sin(np.pi * (HOUR - 5.5) / 12).clip(0) * (HOUR < 18)


def opened(keys):
    described = site(**keys)
    horizon = day_horizon(DAY, described.timezone, described.planning.lookahead_hours)
    profiles = read_profiles(described, horizon, Files())
    return open_day(described, profiles, InitialState(default_state(described)))


def dispatched(keys):
    return planned(opened(keys), without=(CONTROL_RULES, TARGETING))


def random_site(seed, lookahead_hours=0):
    """A load of about 3 kW, a generator of 12 to 18, and one to four loads and machines.

    Most have a battery and some sun. Two in five have a grid, with a tariff, outages or sales.
    """
    random = np.random.default_rng([16, seed])

    def between(low, high):
        return round(float(random.uniform(low, high)), 2)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def hourly(values):
        return np.round(values, 2).tolist()

    rated_kw = pick(12, 15, 18)
    diesel = {
        "rated_kw": rated_kw,
        "min_kw": between(0.25, 0.4) * rated_kw,
        "fuel_idle_l_per_h": between(0.06, 0.1) * rated_kw,
        "fuel_linear_l_per_kwh": between(0.23, 0.3),
        "fuel_price_per_l": between(1, 1.6),
        "start_cost": between(0.3, 2),
        "min_run_hours": pick(1, 1, 2, 3),
    }
    keys = {
        "loads": {"homes": {"kw": hourly(3.5 * VILLAGE * random.uniform(0.8, 1.2, 24))}},
        "sources": {"sun": {"kw": hourly(between(0, 14) * SUN * random.uniform(0.6, 1, 24))}},
        "generators": {"diesel": diesel},
        "planning": {
            "lookahead_hours": lookahead_hours,
            "dispatch": {"end_soc": pick("valued", "valued", "free", "start")},
        },
    }
    if pick(True, True, True, False):
        keys["battery"] = {
            "capacity_kwh": between(8, 40),
            "initial_soc": between(0.3, 0.8),
            "max_charge_kw": between(3, 12),
            "max_discharge_kw": between(4, 12),
        }
    if random.random() < 0.4:
        first_out = random.integers(24)
        keys["grid"] = {
            "max_import_kw": hourly(between(3, 12) * ((HOUR - first_out) % 24 >= pick(0, 4, 8))),
            "import_price_per_kwh": hourly(
                np.where(HOUR < 6, between(0.05, 0.2), between(0.2, 0.5))
            ),
            **pick({}, {"max_export_kw": 10, "export_price_per_kwh": between(0.03, 0.15)}),
        }
    for number in range(random.integers(1, 5)):
        hours, window = int(random.integers(2, 6)), pick("0-24", "0-24", "6-22", "8-18", "12-24")
        device = {"kw": between(1, 4), "hours": window, "min_run_hours": pick(1, 1, 2)}
        if random.random() < 0.3:
            output = pick(10, 10, hourly(8 + 4 * SUN))
            device |= {"output_per_hour": output, "target": 10 * hours - pick(0, 4)}
            keys.setdefault("machines", {})[f"machine {number}"] = device
        else:
            device |= {"hours_per_day": hours, "uninterrupted": pick(False, False, True)}
            keys.setdefault("flexible_loads", {})[f"load {number}"] = device
    return keys
