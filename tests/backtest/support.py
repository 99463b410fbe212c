"""A small site with a made-up log of load, sun and wind."""

from datetime import date, timedelta

import numpy as np

from hres_lib.inputs.site_file.loading import site_from

FIRST = date(2026, 3, 27)
DAYS_BEFORE, DAYS_AFTER = 30, 8
DIESEL = dict(rated_kw=20, min_kw=6, fuel_idle_l_per_h=1.6, fuel_linear_l_per_kwh=0.25)
DIESEL |= dict(fuel_price_per_l=1, start_cost=0.5)


def day(number):
    """Day 0 is the first after the history."""
    return FIRST + timedelta(number)


def readings(seed=0, load_noise=0.1):
    """Columns by hour, from `DAYS_BEFORE` days before `FIRST`."""
    random, days = np.random.default_rng(seed), DAYS_BEFORE + DAYS_AFTER
    clock = np.arange(24 * days) % 24
    daylight = np.maximum(0, np.sin((clock - 5.5) * np.pi / 12))
    sun = daylight * random.uniform(0.2, 1, days).repeat(24)
    gusts = np.convolve(random.normal(size=len(clock) + 23), np.ones(24) / 2, "valid")
    load = (8 + 4 * (clock >= 17)) * (1 + load_noise * random.uniform(-1, 1, len(clock)))
    return {"load": load, "solar": 25 * sun, "ghi": 900 * sun, "wind": np.abs(5 + gusts)}


def logged_site(folder, columns=None, step_minutes=60, **keys):
    """A site whose load and solar source are in a log. Its stamps are in UTC; NaN is a blank."""
    columns = readings() if columns is None else columns
    minutes = step_minutes * np.arange(len(columns["load"]))
    times = np.datetime64(day(-DAYS_BEFORE), "m") + minutes.astype("m8[m]")
    lines = [",".join(["time", *columns])] + [
        ",".join([f"{time}Z", *("" if np.isnan(v) else f"{v:.3f}" for v in values)])
        for time, *values in zip(times, *columns.values(), strict=True)
    ]
    folder.mkdir(exist_ok=True)
    (folder / "log.csv").write_text("\n".join(lines))
    content = {
        "timezone": "UTC",
        "loads": {"village": {"kw": logged("load")}},
        "sources": {"solar": {"kw": logged("solar")}},
        "battery": {"capacity_kwh": 60},
        "generators": {"diesel": DIESEL},
    }
    return site_from(content | keys, folder / "site.yaml")


def logged(column):
    return {"file": "log.csv", "column": column}


WITH_WEATHER = {
    "weather": {"ghi_w_m2": logged("ghi"), "wind_speed_m_s": logged("wind")},
    "pv": {"roof": {"area_m2": 40, "efficiency": 0.2}},
    "wind": {"mast": {"power_curve": {3: 0, 10: 6, 25: 6}}},
}
WITH_DEVICES = {
    "machines": {"pump": {"kw": 4, "output_per_hour": 10, "target": 30, "usual_hours": "1-4"}},
    "flexible_loads": {"mill": {"kw": 3, "hours_per_day": 2, "usual_hours": "20-22"}},
}


def column(result, strategy, name, table="hours"):
    rows = getattr(result, table)
    return np.asarray(rows[name])[np.array(rows["strategy"]) == strategy]
