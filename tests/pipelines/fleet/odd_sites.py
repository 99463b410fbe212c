"""Seeded sites with any mixture of equipment and settings, at any scale."""

from datetime import date

import numpy as np

ZONES = ["UTC", "Europe/Lisbon", "America/Santiago", "Asia/Kathmandu", "Australia/Lord_Howe"]
DAYS = [date(2027, 3, 28), date(2027, 4, 3), date(2027, 4, 4), date(2027, 9, 5), date(2027, 10, 31)]
"""Each is a change of the clocks in one of the zones."""


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.kw, self.money = self.pick(0.1, 5, 5, 9000), self.pick(1, 1, 4000)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def number(self, low, high, scale=1):
        return float(self.random.uniform(low, high) * scale)

    def day(self, low, high, scale=1):
        return (self.random.uniform(low, high, 24).clip(0 if low > -0.2 else None) * scale).tolist()

    def some(self, chance=0.4, **keys):
        return {key: value for key, value in keys.items() if self.random.random() < chance}

    def several(self, make, *counts):
        return {f"{make.__name__} {n}": make(self) for n in range(self.pick(*counts))}


def generator(dice):
    rated_kw = dice.number(0.5, 3, dice.kw)
    return {
        "rated_kw": rated_kw,
        "fuel_linear_l_per_kwh": dice.number(0.2, 0.3),
        "fuel_price_per_l": dice.number(1, 2, dice.money),
        **dice.some(0.7, min_kw=0.3 * rated_kw, fuel_idle_l_per_h=0.08 * rated_kw),
        **dice.some(
            fuel_quadratic_l_per_kw2h=0.1 / rated_kw,
            start_cost=0.1 * rated_kw * dice.money,
            min_run_hours=dice.pick(2, 4),
            min_rest_hours=dice.pick(1, 3),
            hours=dice.pick("6-22", "18-2"),
        ),
    }


def flexible(dice):
    return {
        "kw": dice.number(0.1, 1.5, dice.kw),
        "hours_per_day": dice.pick(2, 3, 6),
        **dice.some(
            hours=dice.pick("6-20", "20-6", "0-6, 12-18"),
            priority=dice.pick(1, 2, 5),
            sheddable=True,
            uninterrupted=True,
        ),
        **dice.some(0.2, min_run_hours=2),
    }


def machine(dice):
    return {
        "kw": dice.number(0.2, 1.5, dice.kw),
        "output_per_hour": dice.pick(10, dice.day(5, 15)),
        "target": dice.pick(0, 35, 80, 900),
        **dice.some(hours=dice.pick("6-18", "20-8"), min_run_hours=2, max_starts=2),
    }


def odd_site(seed):
    """A site's keys, a day, and an hour and a state of charge to plan it again from."""
    dice = Dice(seed)
    kw, money = dice.kw, dice.money
    battery = {
        "capacity_kwh": dice.number(1, 25, kw),
        "initial_soc": dice.pick(0, 0.5, 0.7, 1),
        **dice.some(max_soc=0.8, max_charge_kw=kw, max_discharge_kw=1.5 * kw),
        **dice.some(self_discharge_per_hour=0.002, wear_cost_per_kwh=0.03 * money),
    }
    hydrogen = {"tank_kg": kw, "initial_kg": kw / 4, "electrolyser_kw": kw, "fuel_cell_kw": kw / 2}
    grid = {
        "import_price_per_kwh": dice.pick(0.2 * money, dice.day(-0.25, 0.8, money)),
        **dice.some(max_import_kw=dice.day(-0.1, 1.5, kw), max_export_kw=kw),
        **dice.some(export_price_per_kwh=0.08 * money),
    }
    dispatch = dice.some(
        0.25,
        end_soc=dice.pick("free", "start"),
        generator_may_charge=False,
        unmet_cost_per_kwh=dice.pick(0.3, 5) * money,
        reserve={"load": 0.1},
    )
    equipment = {
        **dice.some(
            0.8, battery=battery, sources={"sun": {"kw": dice.day(0, 6, kw), "hours": "7-18"}}
        ),
        **dice.some(0.2, hydrogen=hydrogen),
        **dice.some(0.3, grid=grid),
    }
    if "battery" in equipment:
        dispatch |= dice.some(0.2, reserve_soc=0.5, end_soc=0.7)
    site = {
        "timezone": dice.pick(*ZONES),
        **equipment,
        "loads": {"homes": {"kw": dice.day(0.2, 1.5, kw)}},
        "generators": dice.several(generator, 0, 1, 1, 1, 2),
        "flexible_loads": dice.several(flexible, 0, 0, 1, 3),
        "machines": dice.several(machine, 0, 0, 1, 1, 2),
        "planning": {"lookahead_hours": dice.pick(0, 7, 24, 24), "dispatch": dispatch},
    }
    return site, dice.pick(*DAYS), dice.pick(*range(24)), dice.pick(None, 0.05, 0.6, 1.0)
