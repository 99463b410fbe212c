"""Equally likely ways in which a forecast may turn out wrong."""

from functools import cache
from statistics import NormalDist

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.equipment.wind import turbine_kw
from hres_lib.inputs.record import Origin
from hres_lib.profiles import Profiles
from hres_lib.rules.history import History

COURSES = 56
AUTOCORRELATION = 0.9
LOAD_DEVIATION = 0.1
SUN_DEVIATION = 0.25
WIND_DEVIATION_M_S = 1.5
PHI = dict(load=0.9, sun=0.9, wind=0.95)
LOADMODE = 7


def net_load_errors_kw(profiles: Profiles, history: History) -> Floats:
    """How far the net load may be above its forecast, by course and hour."""
    hours = len(profiles.horizon)
    load, sun, wind, other = _draws(hours)
    errors_kw = LOAD_DEVIATION * load * profiles.load_kw
    if history.load_kw is not None:
        days = history.load_kw.reshape(-1, 24)
        e = (
            days[LOADMODE:] - sum(days[k : k - LOADMODE] for k in range(LOADMODE)) / LOADMODE
        ).ravel()
        errors_kw = _courses(e - e.mean(), hours, 0, 0)
    forecast = profiles.series.sources_origin == Origin.FORECAST
    kw = profiles.total(profiles.series.sources_kw)
    if forecast.any() and history.sources_kw is not None:
        errors_kw = errors_kw - (
            np.clip(_courses(history.sources_kw, hours, PHI["sun"], 0), 0, None) - kw
        )
    else:
        errors_kw = errors_kw - kw * np.maximum(-1, SUN_DEVIATION * other)
    kw = profiles.total(profiles.pv_kw)
    errors_kw = errors_kw - kw * np.maximum(-1, SUN_DEVIATION * sun)
    if history.turbines:
        kw = profiles.total(profiles.wind_kw)
        weather = profiles.weather
        if forecast.any() and history.wind_kw is not None:
            errors_kw -= (
                np.clip(_courses(history.wind_kw, hours, PHI["wind"], 12), 0, history.wind_kw.max())
                - kw
            )
        else:
            speed = np.maximum(0, weather.wind_speed_m_s + WIND_DEVIATION_M_S * wind)
            errors_kw -= (
                sum(turbine_kw(t, speed, weather.wind_height_m) for t in history.turbines) - kw
            )
    return errors_kw


def _courses(past: Floats, hours: int, phi: float, shift: int) -> Floats:
    days = len(past) // 24
    k = np.arange(COURSES)
    firsts = (24 * k + shift * (k // days)) % len(past)
    courses = past[(firsts[:, None] + np.arange(hours)) % len(past)]
    return courses + (past[-1] - past[firsts - 1])[:, None] * phi ** np.arange(1, hours + 1)


@cache
def _draws(hours: int) -> Floats:
    """Standard normal errors that persist, by kind, course and hour. They are the same every day."""
    draws = np.random.default_rng(0).standard_normal((hours, 4, COURSES))
    for hour in range(1, hours):
        draws[hour] = (
            AUTOCORRELATION * draws[hour - 1] + (1 - AUTOCORRELATION**2) ** 0.5 * draws[hour]
        )
    scores = np.array([NormalDist().inv_cdf((k + 0.5) / COURSES) for k in range(COURSES)])
    return np.asarray(scores[draws.argsort().argsort()].transpose(1, 2, 0).copy())
