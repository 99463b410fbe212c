"""Model output statistics for PV: its forecast is corrected by the lasting bias of its model.

The bias is the ratio of measured to modelled energy over three weeks, in the hours when the arrays
were free to give all that they could. Arrays here are shaped (day, hour), with 0 in other hours.
"""

from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.clock import HOUR_S, Horizon, period_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.history import DAYS, LEAST_DAYS
from hres_lib.inputs.profiles import UNCORRECTED, Profiles, PvCorrection, pv_model, read_profiles
from hres_lib.inputs.series.record import Origin
from hres_lib.inputs.telemetry import logged_kw, soc_readings
from hres_lib.messages import InputError, Note
from hres_lib.site.model import Site

_LEAST_BIAS = 0.05
"""The model is no closer than this to a sound array."""
_LEAST_SHADE = 0.15
_SIGMAS = 2.5
_MOST_DERATE = 1.35
"""More output than this is a wrong unit or rating, and nothing to plan on."""
_LOW_SUN = 0.1
"""Of the peak. Fainter light says more of the sensors than of the array."""
_NEAR_LIMIT = 0.07
_NEAR_FULL_SOC = 0.05


def pv_correction(
    site: Site, horizon: Horizon, files: Files, forecasts: Path | None
) -> PvCorrection:
    """What `telemetry.renewable_kw` shows of the arrays before the horizon."""
    if not (site.pv and site.telemetry.renewable_kw):
        return UNCORRECTED
    yesterday = horizon.day - timedelta(1)
    for days in range(DAYS, LEAST_DAYS - 1, -LEAST_DAYS):
        past = period_horizon(horizon.day - timedelta(days), yesterday, site.timezone)
        logged = logged_kw(site, "renewable_kw", past, files)
        if np.isnan(logged).all():
            break
        with suppress(InputError):  # The weather or the load may not reach back so far.
            profiles = read_profiles(site, past, files, "plan", forecasts)
            return _correction(site, horizon, profiles, logged, files)
    return UNCORRECTED


def _correction(
    site: Site, horizon: Horizon, past: Profiles, logged: Floats, files: Files
) -> PvCorrection:
    wind_kw, sources_kw = past.total(past.wind_kw), past.total(past.series.sources_kw)
    modelled_kw, pv_kw = past.total(past.pv_kw), np.maximum(logged - wind_kw - sources_kw, 0)
    usable = np.isfinite(pv_kw) & (modelled_kw > _LOW_SUN * modelled_kw.max())
    usable &= (4 * wind_kw <= modelled_kw) & (sources_kw <= modelled_kw)
    usable &= past.weather.origin != Origin.FILLED
    curtailed, free = _curtailment(site, past, logged, pv_kw, files)
    is_sure = len(np.unique(past.horizon.day_index[usable & free & ~curtailed])) >= LEAST_DAYS
    usable &= ~curtailed & (free | (not is_sure))
    if len(np.unique(past.horizon.day_index[usable])) < LEAST_DAYS:
        return UNCORRECTED
    model = pv_model(site, past.horizon, past.weather)
    modelled_kw = _unclipped_kw(lambda derate: past.total(model(derate)), pv_kw, usable)
    # Hours are those of UTC, since shade follows the sun and not daylight saving time.
    grids = np.zeros((2, past.horizon.day_index[-1] + 1, 24))
    cells = past.horizon.day_index[usable], past.horizon.starts[usable] // HOUR_S % 24
    grids[:, *cells] = pv_kw[usable], modelled_kw[usable]
    level, by_hour = _derates(*_typical_days(*grids), is_sure)
    derate = by_hour[horizon.starts // HOUR_S % 24]
    log = "By telemetry.renewable_kw, the PV has lately given"
    if level > _MOST_DERATE:
        text = f"{log} {level:.0%} of its model, which is not believed. Check its unit and rating."
        return PvCorrection(notes=(Note(text),))
    if np.all(derate == 1):
        return UNCORRECTED
    text = f"{log} {level:.0%} of its model"
    if (shaded := derate[: horizon.day_hours] != level).any():
        text += f", and as little as {derate.min():.0%} in {horizon.describe(shaded)}"
    advice = " Look for dust, shade or a failed string." * bool(derate.min() < 1)
    return PvCorrection(derate, (Note(f"{text}. Its forecast is corrected to match.{advice}"),))


def _curtailment(
    site: Site, past: Profiles, logged: Floats, pv_kw: Floats, files: Files
) -> tuple[Bools, Bools]:
    """The hours in which a limit held the output down, and those known to have had room for it."""
    load_kw = logged_kw(site, "load_kw", past.horizon, files)
    export_kw = past.series.grid.max_export_kw
    outlet_kw = np.where(np.isnan(load_kw), past.load_kw, load_kw) + export_kw
    has_outlet = past.renewable_kw <= np.nan_to_num(load_kw) + export_kw
    is_full, has_room = _battery_state(site, past.horizon, files)
    limits_kw = [np.where(has_room, np.inf, outlet_kw)]
    charge_kw = (site.battery and site.battery.max_charge_kw) or np.inf
    if site.inverter:
        limits_kw += [np.full(len(logged), site.inverter.rated_kw + kw) for kw in (0, charge_kw)]
    limits_kw.append(outlet_kw + charge_kw)
    at_limit = np.any([np.abs(logged - kw) < _NEAR_LIMIT * logged for kw in limits_kw], axis=0)
    inverters_kw = sum(pv.inverter_kw or np.inf for pv in site.pv.values())
    is_clipped = pv_kw >= (1 - _NEAR_LIMIT) * inverters_kw
    return is_clipped | ((at_limit | is_full) & ~has_outlet), has_room | has_outlet


def _battery_state(site: Site, horizon: Horizon, files: Files) -> tuple[Bools, Bools]:
    """The hours in which the battery is known to have been full or tapering, and known not to."""
    highest = np.full(len(horizon), np.nan)
    if site.battery is None:
        return highest > 0, highest > 0
    with suppress(InputError):
        first, end = horizon.starts[0], horizon.starts[-1] + HOUR_S
        instants, socs = soc_readings(site, files).sound(site, first, end - 1)
        np.fmax.at(highest, (instants - first) // HOUR_S, socs)
        # It may have filled between the hour's last reading and the next.
        hours, nexts = np.unique((instants - first) // HOUR_S, return_index=True)
        np.fmax.at(highest, hours[hours > 0] - 1, socs[nexts[hours > 0]])
    taper = site.battery.charge_taper
    full_soc = min(site.battery.max_soc - _NEAR_FULL_SOC, taper.from_soc if taper else 1)
    return highest >= full_soc, highest < full_soc


def _unclipped_kw(model: Callable[[float], Floats], pv_kw: Floats, usable: Bools) -> Floats:
    """The model's output for each unit of derate, near the derate that the measurements show.

    An inverter clips the model in hours when a dusty array stays below its limit.
    """
    derate = 1.0
    for _ in range(8):
        ratio = pv_kw[usable].sum() / model(derate)[usable].sum()
        derate = float(np.clip(derate * ratio, 0.3, 1))
    return model(derate) / derate


def _ratio(measured: Floats, modelled: Floats) -> tuple[Floats, Floats]:
    """The ratio estimator over the first axis, and its standard error."""
    total, count = np.maximum(modelled.sum(axis=0), 1e-12), np.count_nonzero(modelled, axis=0)
    ratio = measured.sum(axis=0) / total
    spread = ((measured - ratio * modelled) ** 2).sum(axis=0) * count / np.maximum(count - 1, 1)
    return ratio, np.sqrt(spread) / total


def _typical_days(measured: Floats, modelled: Floats) -> tuple[Floats, Floats]:
    """Without the days on which the array was off, and those before a change such as a wash."""
    days = np.flatnonzero(modelled.any(axis=1))
    got, due = measured.sum(axis=1), modelled.sum(axis=1)
    days = days[got[days] / due[days] >= np.median(got[days] / due[days]) / 5]
    earlier, latest = days[:-LEAST_DAYS], days[-LEAST_DAYS:]
    (before, doubt), (now, error) = (_ratio(got[part], due[part]) for part in (earlier, latest))
    if abs(now - before) > _LEAST_BIAS + _SIGMAS * np.fmin(doubt * 3**0.5, np.hypot(doubt, error)):
        days = latest
    return measured[days], modelled[days]


def _derates(measured: Floats, modelled: Floats, is_sure: bool) -> tuple[float, Floats]:
    """The derate of the whole day, and that of each of its hours, which shade may lower.

    Unless it `is_sure` that no hour was curtailed, only a loss that even the best hours show is
    believed. Nor are hours told apart if some give far too much, as under a wrong clock.
    """
    ratios, _ = _ratio(measured, modelled)
    known = 2 * np.count_nonzero(modelled, axis=0) >= min(len(modelled), LEAST_DAYS)
    if not known.any():
        return 1.0, np.ones(24)
    best, usual = ratios[known].max(), np.quantile(ratios[known], 0.75)
    shaded, most = np.zeros(24, dtype=np.bool_), np.inf
    if not is_sure:
        if measured.sum() < modelled.sum():
            modelled, most = modelled * (known & (ratios >= best - 2 * _LEAST_BIAS)), 1.0
            measured = measured * (modelled > 0)
    elif best < 1.25 * usual or best < 1 + _LEAST_BIAS:
        # Each day's own level is taken out, so that cloud does not hide the shade.
        levels, _ = _ratio(measured.T, modelled.T)
        errors = _ratio(measured, modelled * levels[:, None])[1] * usual
        shaded = known & (ratios < (1 - _LEAST_SHADE) * usual - _SIGMAS * errors)
    ratio, error = _ratio(measured[:, ~shaded].sum(axis=1), modelled[:, ~shaded].sum(axis=1))
    level = (
        min(float(ratio), most)
        if abs(ratio - 1) > np.maximum(_LEAST_BIAS, _SIGMAS * error)
        else 1.0
    )
    return level, np.where(shaded, ratios, level)
