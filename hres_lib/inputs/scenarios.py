"""Equally likely ways in which a forecast may turn out wrong."""

from collections.abc import Mapping
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.inputs.history import History, Measured
from hres_lib.inputs.profiles import Profiles
from hres_lib.inputs.renewables.wind import turbine_kw
from hres_lib.inputs.series.record import Origin

SCENARIOS = 63
AUTOCORRELATION = 0.9
"""Of an error from one hour to the next."""
LOAD_DEVIATION = 0.1
"""Of a load without a history, as a share of it."""
SUN_DEVIATION = 0.25
"""Of a weather forecast, as a share of the sun and of other sources."""
WIND_DEVIATION_M_S = 1.5

_RECENT_DAYS = 3
_RECORD_MARGIN = 1.1
"""A quiet day's error, laid on a busy day, takes a load no further than this past its record."""
_INFLATION = 1.4
"""The weather can vary this much more than a few weeks of it show."""


class _Seasonality(NamedTuple):
    autocorrelation: float
    shift_hours: int
    """Once the past days run out they are used again, so many hours later."""


_DAILY = _Seasonality(AUTOCORRELATION, 0)
_WIND = _Seasonality(0.96, 8)


def forecast_errors_kw(profiles: Profiles, history: History) -> tuple[Floats, Floats]:
    """How far the load and the renewable power may be above their forecasts: (scenario, hour)."""
    load, sun, wind, other = _scores(len(profiles.horizon))
    renewable_kw = _source_errors_kw(profiles, history.sources_kw, other)
    if profiles.pv_kw:
        renewable_kw += _pv_errors_kw(profiles, history.weather.get("ghi_w_m2"), sun)
    if history.turbines:
        renewable_kw += _wind_errors_kw(profiles, history, wind)
    return _load_errors_kw(profiles.series.loads_kw, history.loads_kw, load), renewable_kw


def persistent_errors(seed: int, hours: int, *shape: int) -> Floats:
    """Standard normal errors that persist from hour to hour. The first axis is the hour."""
    errors = np.random.default_rng(seed % 2**64).standard_normal((hours, *shape))
    errors[1:] *= np.sqrt(1 - AUTOCORRELATION**2)
    for hour in range(1, hours):
        errors[hour] += AUTOCORRELATION * errors[hour - 1]
    return errors


@lru_cache(maxsize=64)
def _scores(hours: int) -> Floats:
    """Errors by kind, scenario and hour: the same every day, and evenly spread in every hour."""
    even = np.array([NormalDist().inv_cdf((k + 0.5) / SCENARIOS) for k in range(SCENARIOS)])
    ranks = persistent_errors(0, hours, 4, SCENARIOS).argsort().argsort()
    return even[ranks].transpose(1, 2, 0).copy()


def _load_errors_kw(
    loads_kw: Mapping[str, Floats], measured: Mapping[str, Measured], scores: Floats
) -> Floats:
    errors_kw = np.zeros(scores.shape)
    for name, kw in loads_kw.items():
        if name in measured and measured[name].forecasts is not None:
            errors_kw += _as_archived(kw, measured[name], _DAILY) - kw
        elif name in measured:
            missed_kw = _past_errors(measured[name].values)
            most_kw = _RECORD_MARGIN * np.maximum(measured[name].values.max(), kw)
            errors_kw += _replayed(missed_kw, len(kw), latest=0.0).clip(-kw, most_kw - kw)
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
        errors_kw += _outcomes(kw, SUN_DEVIATION * kw, scores, origin, measured.get(name)) - kw
    return errors_kw


def _pv_errors_kw(profiles: Profiles, measured: Measured | None, scores: Floats) -> Floats:
    """PV power is taken to change in step with the light on level ground."""
    light, origin = profiles.weather.ghi_w_m2, profiles.weather.origin
    change = _outcomes(light, SUN_DEVIATION * light, scores, origin, measured) - light
    share = np.divide(change, light, out=np.zeros(change.shape), where=light > 0)
    return np.asarray(share * profiles.total(profiles.pv_kw))


def _wind_errors_kw(profiles: Profiles, history: History, scores: Floats) -> Floats:
    weather, measured = profiles.weather, history.weather.get("wind_speed_m_s")
    speed_m_s = _outcomes(
        weather.wind_speed_m_s, WIND_DEVIATION_M_S, scores, weather.origin, measured, _WIND
    )
    kw = sum(turbine_kw(turbine, speed_m_s, weather.wind_height_m) for turbine in history.turbines)
    return np.asarray(kw - profiles.total(profiles.wind_kw))


def _outcomes(
    forecast: Floats,
    deviation: Floats | float,
    scores: Floats,
    origin: Ints | None,
    measured: Measured | None,
    seasonality: _Seasonality = _DAILY,
) -> Floats:
    """What may come of a forecast that errs by `deviation`, by scenario and hour.

    With a history, each scenario is a recent day moved towards the forecast by the Kalman gain: the
    more such days vary, the further. A forecast made from that same history moves it not at all.
    """
    if measured is not None and measured.forecasts is not None:
        return _as_archived(forecast, measured, seasonality)
    told = forecast + deviation * scores
    if measured is not None:
        days, hours = measured.values, len(forecast)
        again = _replayed(days, hours, days[-1, -1] if measured.fresh else None, seasonality)
        # What never gave anything at some hour, as the sun at night, gives nothing then.
        again = again.clip(0, np.resize(days.max() * days.any(axis=0), hours))
        variance = (_INFLATION * again.std(axis=0)) ** 2
        gain = np.divide(variance, variance + deviation**2, out=np.ones(hours), where=variance > 0)
        gain[(origin == Origin.FORECAST) | (origin == Origin.FILLED)] = 0
        told = again + gain * (told - again)
    return np.maximum(told, 0)


def _as_archived(forecast: Floats, measured: Measured, seasonality: _Seasonality) -> Floats:
    """What may come of a forecast that errs as its past ones did, by scenario and hour.

    The part of the errors that went with the forecast's own departure from the usual is taken out
    by regression, and the residuals of past days are replayed (model output statistics).
    """
    assert measured.forecasts is not None
    usual, errors = measured.forecasts.mean(axis=0), measured.values - measured.forecasts
    departures = measured.forecasts - usual
    slope = np.vdot(departures, errors) / (np.vdot(departures, departures) or 1.0)
    residuals, hours = errors - slope * departures, len(forecast)
    run = residuals.ravel()
    seasonality = seasonality._replace(
        autocorrelation=max(0.0, run[1:] @ run[:-1] / (run @ run or 1.0))
    )
    again = _replayed(residuals, hours, residuals[-1, -1] if measured.fresh else None, seasonality)
    outcomes = forecast + slope * (forecast - np.resize(usual, hours)) + again
    possible = np.resize(measured.values.any(axis=0), hours) | (forecast > 0)
    return np.asarray(np.maximum(outcomes, 0) * possible)


def _replayed(
    days: Floats, hours: int, latest: float | None, seasonality: _Seasonality = _DAILY
) -> Floats:
    """Scenarios that begin on each past day in turn, drawn at first towards the `latest` value."""
    scenario, past = np.arange(SCENARIOS)[:, None], days.ravel()
    firsts = seasonality.shift_hours * (scenario // len(days)) - 24 * (scenario + 1)
    scenarios = past.take(firsts + np.arange(hours), mode="wrap")
    if latest is None:
        return scenarios
    fading = seasonality.autocorrelation ** np.arange(1, hours + 1)
    return np.asarray(scenarios + (latest - past.take(firsts - 1, mode="wrap")) * fading)
