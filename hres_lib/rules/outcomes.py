"""Equally likely ways in which a forecast may turn out wrong."""

from collections.abc import Mapping
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.equipment.wind import turbine_kw
from hres_lib.inputs.record import Origin
from hres_lib.profiles import Profiles
from hres_lib.rules.history import History, Measured

COURSES = 56
AUTOCORRELATION = 0.9
"""Of an error from one hour to the next."""
LOAD_DEVIATION = 0.1
"""Of a load without a history, as a share of it."""
SUN_DEVIATION = 0.25
"""Of a weather forecast, as a share of the sun and of other sources."""
WIND_DEVIATION_M_S = 1.5

_WIND_AUTOCORRELATION = 0.96
_RECENT_DAYS = 3
LOADF = 1.0
LOADPHI = 0.9
SUNPHI = 0.9


def net_load_errors_kw(profiles: Profiles, history: History) -> Floats:
    """How far the net load may be above its forecast, by course and hour."""
    load, sun, wind, other = _scores(len(profiles.horizon))
    errors_kw = _load_errors_kw(profiles.series.loads_kw, history.loads_kw, load)
    errors_kw -= _source_errors_kw(profiles, history.sources_kw, other)
    if profiles.pv_kw:
        errors_kw -= _pv_errors_kw(profiles, history.weather.get("ghi_w_m2"), sun)
    if history.turbines:
        errors_kw -= _wind_errors_kw(profiles, history, wind)
    return errors_kw


def persistent_errors(seed: int, hours: int, *shape: int) -> Floats:
    """Standard normal errors that persist from hour to hour. The first axis is the hour."""
    errors = np.random.default_rng(seed % 2**64).standard_normal((hours, *shape))
    errors[1:] *= np.sqrt(1 - AUTOCORRELATION**2)
    for hour in range(1, hours):
        errors[hour] += AUTOCORRELATION * errors[hour - 1]
    return errors


@lru_cache(maxsize=64)
def _scores(hours: int) -> Floats:
    """Errors by kind, course and hour: the same every day, and evenly spread in every hour."""
    even = np.array([NormalDist().inv_cdf((k + 0.5) / COURSES) for k in range(COURSES)])
    ranks = persistent_errors(0, hours, 4, COURSES).argsort().argsort()
    return even[ranks].transpose(1, 2, 0).copy()


def _load_errors_kw(
    loads_kw: Mapping[str, Floats], measured: Mapping[str, Measured], scores: Floats
) -> Floats:
    errors_kw = np.zeros(scores.shape)
    for name, kw in loads_kw.items():
        if name in measured:
            missed_kw = _past_errors(measured[name].values)
            errors_kw += np.maximum(LOADF * _replayed(missed_kw, len(kw), LOADPHI, 0.0), -kw)
        else:
            errors_kw += LOAD_DEVIATION * scores * kw
    return errors_kw


def _past_errors(days: Floats) -> Floats:
    """By how much each day differed from what the days before it suggested.

    That is a blend of the last few days and the same day a week before, whichever fits best. It
    stands in for the load forecast, which would take too long to repeat for every past day.
    """
    totals = np.cumsum(np.vstack([np.zeros(24), days]), axis=0)
    recent = (totals[_RECENT_DAYS:-1] - totals[: -_RECENT_DAYS - 1]) / _RECENT_DAYS
    errors = days[_RECENT_DAYS:] - recent
    if len(days) >= 14:
        errors, weekly = errors[7 - _RECENT_DAYS :], days[:-7] - recent[7 - _RECENT_DAYS :]
        if size := np.vdot(weekly, weekly):
            errors = errors - np.clip(np.vdot(errors, weekly) / size, 0, 1) * weekly
    return np.asarray(errors - errors.mean(axis=0))


def _source_errors_kw(
    profiles: Profiles, measured: Mapping[str, Measured], scores: Floats
) -> Floats:
    errors_kw = np.zeros(scores.shape)
    for name, kw in profiles.series.sources_kw.items():
        usual_kw = kw * np.maximum(0, 1 + SUN_DEVIATION * scores)
        origin = profiles.series.sources_origin
        errors_kw += _outcomes(usual_kw, origin, measured.get(name), SUNPHI) - kw
    return errors_kw


def _pv_errors_kw(profiles: Profiles, measured: Measured | None, scores: Floats) -> Floats:
    """PV power is taken to change in step with the light on level ground."""
    light, origin = profiles.weather.ghi_w_m2, profiles.weather.origin
    usual = light * np.maximum(0, 1 + SUN_DEVIATION * scores)
    change = _outcomes(usual, origin, measured, SUNPHI) - light
    share = np.divide(change, light, out=np.zeros(change.shape), where=light > 0)
    return np.asarray(share * profiles.total(profiles.pv_kw))


def _wind_errors_kw(profiles: Profiles, history: History, scores: Floats) -> Floats:
    weather, measured = profiles.weather, history.weather.get("wind_speed_m_s")
    usual_m_s = np.maximum(0, weather.wind_speed_m_s + WIND_DEVIATION_M_S * scores)
    speed_m_s = _outcomes(usual_m_s, weather.origin, measured, _WIND_AUTOCORRELATION, 12)
    kw = sum(turbine_kw(turbine, speed_m_s, weather.wind_height_m) for turbine in history.turbines)
    return np.asarray(kw - profiles.total(profiles.wind_kw))


def _outcomes(
    usual: Floats,
    origin: Ints | None,
    measured: Measured | None,
    autocorrelation: float,
    shift_hours: int = 0,
) -> Floats:
    """Where the forecast is made from history alone, any recent day may come again."""
    from_history = np.isin(origin if origin is not None else (), (Origin.FORECAST, Origin.FILLED))
    if measured is None or not from_history.any():
        return usual
    days, hours = measured.values, usual.shape[1]
    latest = days[-1, -1] if measured.fresh else None
    again = _replayed(days, hours, autocorrelation, latest, shift_hours)
    # What never gave anything at some hour, as the sun at night, gives nothing then.
    most = np.resize(days.max() * days.any(axis=0), hours)
    return np.where(from_history, np.clip(again, 0, most), usual)


def _replayed(
    days: Floats, hours: int, autocorrelation: float, latest: float | None, shift_hours: int = 0
) -> Floats:
    """Courses that begin on each past day in turn, drawn at first towards the `latest` value.

    Once the days run out they are used again, `shift_hours` later.
    """
    course, past = np.arange(COURSES)[:, None], days.ravel()
    firsts = shift_hours * (course // len(days)) - 24 * (course + 1)
    courses = past.take(firsts + np.arange(hours), mode="wrap")
    if latest is None:
        return courses
    fading = autocorrelation ** np.arange(1, hours + 1)
    return np.asarray(courses + (latest - past.take(firsts - 1, mode="wrap")) * fading)
