"""Seeded fleets of mixed sites: `python -m benchmarks.fleets FOLDER SITES [SEED]`.

Every site has PV on one of pvlib's real weather years, a battery, a generator with a minimum load
and a cost per start, and the default look-ahead. Half have flexible loads, and a quarter a machine.
"""

import sys
from pathlib import Path

import numpy as np
import yaml

PLACES = {
    "miami": (25.8, -80.3, "America/New_York"),
    "greensboro": (36.1, -79.95, "America/New_York"),
    "sand-point": (55.3, -160.5, "America/Anchorage"),
}
VILLAGE_DAY = np.array(
    [5, 5, 5, 5, 6, 7, 9, 10, 9, 10, 11, 11, 11, 10, 10, 10, 11, 13, 17, 19, 17, 13, 9, 6]
)


def write_fleet(folder: Path, sites: int, seed: int = 0, mixed: bool = False) -> None:
    """A larger fleet of the same seed begins with the sites of a smaller one."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(sites):
        random = np.random.default_rng([seed, number])
        site = random_site(number, random)
        if mixed:
            site |= heavier_equipment(
                number, float(np.mean(site["loads"]["village"]["kw"])), random
            )
        text = yaml.safe_dump(site, sort_keys=False, default_flow_style=None)
        (folder / f"site-{number:05d}.yaml").write_text(text)


def random_site(number: int, random: np.random.Generator) -> dict:
    mean_kw = float(np.exp(random.uniform(np.log(2), np.log(200))))

    def between(low: float, high: float, scale: float = 1.0) -> float:
        return round(float(random.uniform(low, high) * scale), 3)

    def whole(low: int, high: int) -> int:
        return int(random.integers(low, high + 1))

    sample = str(random.choice(list(PLACES)))
    latitude, longitude, timezone = PLACES[sample]
    load_kw = VILLAGE_DAY / VILLAGE_DAY.mean() * mean_kw * random.uniform(0.85, 1.15, 24)
    rated_kw = between(2.2, 3, mean_kw)
    site = {
        "timezone": timezone,
        "latitude": between(latitude - 0.3, latitude + 0.3),
        "longitude": between(longitude - 0.3, longitude + 0.3),
        "weather": {"sample": sample},
        "pv": {"array": {"rated_kw": between(3, 8, mean_kw), "tilt_deg": whole(10, 40)}},
        "battery": {
            "capacity_kwh": between(6, 20, mean_kw),
            "min_soc": between(0.1, 0.4),
            "initial_soc": between(0.4, 0.9),
            "max_charge_kw": between(2, 5, mean_kw),
            "max_discharge_kw": between(2, 5, mean_kw),
        },
        "generators": {
            "diesel": {
                "rated_kw": rated_kw,
                "min_kw": between(0.25, 0.4, rated_kw),
                "fuel_idle_l_per_h": between(0.06, 0.1, rated_kw),
                "fuel_linear_l_per_kwh": between(0.23, 0.28),
                "fuel_price_per_l": between(1, 1.8),
                "start_cost": between(0.02, 0.08, rated_kw),
                "min_run_hours": whole(1, 3),
            }
        },
        "loads": {"village": {"kw": load_kw.round(3).tolist()}},
    }
    if number % 2:
        loads = {
            "pump": {"hours_per_day": whole(2, 5), "priority": 2, "hours": "6-20"},
            "freezer": {"hours_per_day": whole(4, 10), "priority": 4, "sheddable": True},
            "washer": {"hours_per_day": whole(2, 3), "uninterrupted": True, "hours": "7-19"},
        }
        site["flexible_loads"] = {
            name: {"kw": between(0.15, 0.6, mean_kw), **load}
            for name, load in list(loads.items())[: whole(2, 3)]
        }
    if number % 8 in (0, 1):
        mill = {"kw": between(0.3, 0.8, mean_kw), "output_per_hour": 50, "target": whole(150, 400)}
        site["machines"] = {"mill": mill}
    return site


def heavier_equipment(number: int, mean_kw: float, random: np.random.Generator) -> dict:
    """Hydrogen for one site in ten, and ten flexible loads for another."""

    def between(low: float, high: float) -> float:
        return round(float(random.uniform(low, high) * mean_kw), 3)

    if number % 10 == 2:
        tank_kg = between(1, 3)
        hydrogen = {"electrolyser_kw": between(0.5, 1.5), "fuel_cell_kw": between(0.3, 0.8)}
        return {"hydrogen": {"tank_kg": tank_kg, "initial_kg": tank_kg / 2, **hydrogen}}
    loads = {
        f"load-{n}": {
            "kw": between(0.05, 0.3),
            "hours_per_day": int(random.integers(2, 7)),
            "priority": 1 + n % 5,
            "hours": ("0-24", "6-20", "7-19")[n % 3],
            "sheddable": n % 5 > 2,
            "uninterrupted": n % 4 == 1,
        }
        for n in range(10)
    }
    return {"flexible_loads": loads} if number % 10 == 3 else {}


if __name__ == "__main__":
    write_fleet(Path(sys.argv[1]), *map(int, sys.argv[2:]))
