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
    errors_kw, origin = np.zeros(scores.shape), profiles.series.sources_origin
    for name, kw in profiles.series.sources_kw.items():
        again = _again(measured.get(name), len(kw), SUNPHI)
        errors_kw += _outcomes(kw, SUN_DEVIATION * kw, scores, origin, again, SUNPHI) - kw
    return errors_kw


def _pv_errors_kw(profiles: Profiles, measured: Measured | None, scores: Floats) -> Floats:
    """PV power is taken to change in step with the light on level ground."""
    light, origin = profiles.weather.ghi_w_m2, profiles.weather.origin
    again = _again(measured, len(light), SUNPHI)
    change = _outcomes(light, SUN_DEVIATION * light, scores, origin, again, SUNPHI) - light
    share = np.divide(change, light, out=np.zeros(change.shape), where=light > 0)
    return np.asarray(share * profiles.total(profiles.pv_kw))


def _wind_errors_kw(profiles: Profiles, history: History, scores: Floats) -> Floats:
    weather, hours = profiles.weather, len(profiles.horizon)
    again = _again(history.weather.get("wind_speed_m_s"), hours, _WIND_AUTOCORRELATION, 12)
    speed_m_s = _outcomes(
        weather.wind_speed_m_s,
        np.full(hours, WIND_DEVIATION_M_S),
        scores,
        weather.origin,
        again,
        _WIND_AUTOCORRELATION,
    )
    kw = sum(turbine_kw(turbine, speed_m_s, weather.wind_height_m) for turbine in history.turbines)
    return np.asarray(kw - profiles.total(profiles.wind_kw))


KAL = 1
INFL = 1.0


def _outcomes(forecast, deviation, scores, origin, again, phi) -> Floats:
    told = forecast + deviation * scores
    if again is None:
        return np.maximum(told, 0)
    from_history = np.isin(origin if origin is not None else (), (Origin.FORECAST, Origin.FILLED))
    if from_history.all():
        return again
    spread = INFL * again.std(axis=0) + 1e-6 * (1 + again.max())
    if KAL == 1 or phi < 0.95:
        told = again + spread**2 / (spread**2 + deviation**2) * (told - again)
    else:
        lag = abs(np.subtract.outer(np.arange(len(forecast)), np.arange(len(forecast))))
        prior = np.outer(spread, spread) * phi**lag
        gain = np.linalg.solve(prior + np.outer(deviation, deviation) * AUTOCORRELATION**lag, prior)
        told = again + (told - again) @ gain
    return np.where(from_history, again, np.maximum(told, 0))


def _again(measured, hours, autocorrelation, shift_hours=0):
    if measured is None:
        return None
    days = measured.values
    latest = days[-1, -1] if measured.fresh else None
    again = _replayed(days, hours, autocorrelation, latest, shift_hours)
    # What never gave anything at some hour, as the sun at night, gives nothing then.
    return np.clip(again, 0, np.resize(days.max() * days.any(axis=0), hours))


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
