"""The state of charge that a site's telemetry gives, without its false readings."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.clock import DAY_S, HOUR_S, Horizon, midnight_s, period_horizon
from hres_lib.day.previous_plans import PlannedHours, PreviousPlan, PreviousPlans
from hres_lib.inputs.files import Files
from hres_lib.inputs.site_series import read_series
from hres_lib.inputs.telemetry import (
    SCREENED_S,
    SOC_TOLERANCE,
    SocReadings,
    logged_kw,
    soc_readings,
)
from hres_lib.inputs.zones import local_time, written
from hres_lib.messages import InputError, Note, amount, counted
from hres_lib.model.requirements import SOC_RESOLUTION
from hres_lib.site.model import Site
from hres_lib.site.plant import battery_store

FRESH_HOURS = 24
"""A reading is stale if it is older when the plan is made or, for a past day, when that began."""

_COVERING_READINGS = 4
"""A log with fewer in a day may well have missed a full charge."""
_FROZEN_HOURS = 2
_FROZEN_SOC = 0.1
"""A reading is frozen if it has stood so long while the flows would have moved it so far."""
_DARK_HOURS = (*range(5), *range(20, 24))


def measured_soc(
    site: Site,
    instant: int,
    made_at_s: float,
    previous: PreviousPlans,
    files: Files,
    soc_name: str,
) -> tuple[float | None, list[Note]]:
    """The last fresh and sound reading, carried forward to `instant` along the stored plans."""
    known = soc_readings(site, files).between(-np.inf, instant)
    if not len(known.instants):
        text = f"has no state of charge up to {_clock(site, instant)}, so it is not used."
        return None, [Note(f"{_log(site)} {text}")]
    fresh_s = FRESH_HOURS * HOUR_S
    # A log that runs far ahead of the clock is of a rehearsal, in which the clock means nothing.
    now_s = instant if known.instants[-1] > made_at_s + fresh_s else min(made_at_s, instant)
    if known.instants[-1] < now_s - fresh_s:
        return None, [_stale(site, int(known.instants[-1]), now_s, soc_name)]
    sound = known.sound(site, now_s - SCREENED_S, instant)
    notes = _set_aside(site, known.between(now_s - fresh_s, instant), sound)
    if not len(sound.instants) or sound.instants[-1] < now_s - fresh_s:
        return None, notes
    plans = previous.in_order
    flows = [plan.hours for plan in plans if plan.hours]
    since, soc = int(sound.instants[-1]), float(sound.socs[-1])
    if frozen := _frozen(site, sound, flows, files):
        since, logged = frozen
        flows = [logged, *flows] if logged else flows
        text = (
            f"The state of charge in {_log(site)} has been frozen at {amount(soc * 100)}% since "
            f"{_clock(site, since)}, while power flowed. Those readings are set aside. "
            f"Check the logger, or give {soc_name}."
        )
        notes.append(Note(text, degrades=True))
    if any(_overruled(plan, since, instant) for plan in plans):
        return None, notes

    battery = battery_store(site.battery)
    kwh, reached, unknown_s = soc * battery.capacity_kwh, since, instant - since
    for hours in flows:
        end = min(int(hours.starts[-1]) + HOUR_S, instant)
        kwh = hours.carry(battery, kwh, reached, instant)
        unknown_s -= max(0, end - max(reached, int(hours.starts[0])))
        reached = max(reached, end)
    if unknown_s > HOUR_S:
        # When several days are planned ahead, the last plan has taken the reading into account.
        if (frozen and not frozen[1]) or (previous.earlier and instant - since > 2 * DAY_S):
            return None, notes
        notes.append(
            Note(
                f"The state of charge was last measured at {_clock(site, sound.instants[-1])}, "
                "and no stored plan covers all the hours since. It is taken not to have changed "
                "in those."
            )
        )
    return kwh / battery.capacity_kwh, notes


def last_full_date(
    site: Site, readings: SocReadings, instant: int, planned: Sequence[date]
) -> date | None:
    """The day on which the battery was last full before `instant`, if anything says.

    A date in `planned` stands only if the log does not cover it. Where the log contradicts them
    all, and never shows a full battery, the earliest is kept.
    """
    assert site.battery is not None
    known, zone = readings.sound(site, -np.inf, instant), site.timezone

    def covered(day: date) -> bool:
        logged = known.between(midnight_s(day, zone), midnight_s(day + timedelta(1), zone) - 1)
        return len(logged.socs) >= _COVERING_READINGS

    # A reading at midnight shows the charge of the day that has just ended.
    full = known.instants[known.socs >= site.battery.max_soc - SOC_RESOLUTION][-1:] - 1
    measured = [local_time(at, zone).date() for at in full.tolist()]
    believed = [*measured, *(day for day in planned if not covered(day))]
    return max(believed, default=min(planned, default=None))


def _frozen(
    site: Site, readings: SocReadings, planned: list[PlannedHours], files: Files
) -> tuple[int, PlannedHours | None] | None:
    """Since when the last value has stood falsely, and the flows since if they were all logged.

    Without a log of them all, it must stand twice as long, and twice as long as the battery has
    rested at that level before, as it does at a controller's set point.
    """
    instants, socs = readings
    firsts = np.flatnonzero(np.diff(socs, prepend=np.nan))
    spans_h = (instants[np.append(firsts[1:], len(socs)) - 1] - instants[firsts]) / HOUR_S
    if spans_h[-1] < _FROZEN_HOURS or len(socs) - firsts[-1] < 3:
        return None
    since, until = int(instants[firsts[-1]]), int(instants[-1])
    first, last = (local_time(at, site.timezone).date() for at in (since, until))
    horizon = period_horizon(first, last, site.timezone)
    horizon = horizon[slice(*np.searchsorted(horizon.starts, [since - HOUR_S + 1, until]))]
    battery = battery_store(site.battery)
    is_full = socs[-1] + SOC_TOLERANCE >= battery.ceiling_kwh / battery.capacity_kwh
    net_kw, logged = _net_charge_kw(site, horizon, planned, files, is_full)
    none_kw = np.zeros(len(horizon))
    balance = {"charge_kw": net_kw, "discharge_kw": none_kw, "excess_kw": none_kw}
    flows = PlannedHours(horizon.starts, balance, {}, {})
    is_logged = bool(logged.mean() > 0.8)
    rested_h = spans_h[:-1][socs[firsts[:-1]] == socs[-1]].max(initial=_FROZEN_HOURS)
    if not is_logged and spans_h[-1] < 2 * rested_h:
        return None
    kwh = held_kwh = socs[-1] * battery.capacity_kwh
    for start in horizon.starts.tolist():
        kwh = flows.carry(battery, kwh, max(start, since), min(start + HOUR_S, until))
        if abs(kwh - held_kwh) > _FROZEN_SOC * battery.capacity_kwh:
            return since, flows if is_logged else None
    return None


def _net_charge_kw(
    site: Site, horizon: Horizon, planned: list[PlannedHours], files: Files, is_full: bool
) -> tuple[Floats, Bools]:
    """The power that was left for the battery in each hour, and whether all of it was logged.

    In other hours it is as planned or, without a plan, what the fixed loads took of the sources.
    It is 0 where a grid, the wind or the sun may have held the battery where it stands.
    """
    load_kw, renewable_kw, generator_kw = (
        logged_kw(site, name, horizon, files) if has else np.zeros(len(horizon))
        for name, has in (
            ("load_kw", True),
            ("renewable_kw", site.pv or site.wind or site.sources),
            ("generator_kw", site.generators),
        )
    )
    logged = renewable_kw + generator_kw - load_kw
    is_logged = np.isfinite(logged) & (not (site.grid or site.hydrogen))
    with suppress(InputError):
        series, none_kw = read_series(site, horizon, files), np.zeros(len(horizon))
        load_kw = np.where(np.isnan(load_kw), sum(series.loads_kw.values(), none_kw), load_kw)
        sources_kw = sum(series.sources_kw.values(), none_kw)
        renewable_kw = np.where(np.isnan(renewable_kw), sources_kw, renewable_kw)
    net_kw = np.nan_to_num(renewable_kw + np.nan_to_num(generator_kw) - load_kw)
    if site.grid or (is_full and site.wind):
        net_kw[:] = 0
    elif is_full and site.pv:
        net_kw *= horizon.within(_DARK_HOURS)
    for hours in planned if not (is_full and site.grid) else ():
        _, own, theirs = np.intersect1d(horizon.starts, hours.starts, return_indices=True)
        net_kw[own] = (hours.balance["charge_kw"] - hours.balance["discharge_kw"])[theirs]
    return np.where(is_logged, logged, net_kw), is_logged


def drift(
    site: Site, readings: SocReadings, plan: PreviousPlan, since: int, until: int
) -> float | None:
    """The last sound reading after `since` less the plan's value then, if there is one."""
    usable = readings.sound(site, since + 1, until)
    if plan.hours is None or not len(usable.instants):
        return None
    planned = plan.hours.soc_at(battery_store(site.battery), int(usable.instants[-1]))
    return None if np.isnan(planned) else float(usable.socs[-1] - planned)


def _overruled(plan: PreviousPlan, reading: int, instant: int) -> bool:
    """Whether the operator has given the state of charge by hand since this reading."""
    hour = plan.states["soc_given_hour"]
    if hour is None or plan.hours is None:
        return False
    return bool(reading <= plan.hours.starts[hour] <= instant)


def _stale(site: Site, last: int, now_s: float, soc_name: str) -> Note:
    return Note(
        f"The last state of charge in {_log(site)}, at {_clock(site, last)}, is stale: "
        f"{amount((now_s - last) / HOUR_S)} hours old at {_clock(site, int(now_s))}, against a "
        f"limit of {FRESH_HOURS}. It is passed over. Check the logger, or give {soc_name}."
    )


def _set_aside(site: Site, fresh: SocReadings, sound: SocReadings) -> list[Note]:
    """A note on the false readings that are newer than every sound one."""
    instants, socs = fresh.between(sound.instants.max(initial=0) + 1, np.inf)
    if not len(socs):
        return []
    why, check = "which is impossible", "the logger and telemetry.soc.unit"
    if 0 <= socs[-1] <= 1:
        why = (
            f"which the battery could not have reached from {amount(sound.socs[-1] * 100)}% at "
            f"{_clock(site, sound.instants[-1])}"
        )
        check = "the battery's monitor"
    others = f", with {counted(len(socs) - 1, 'reading')} before it" if len(socs) > 1 else ""
    text = (
        f"The state of charge in {_log(site)} at {_clock(site, instants[-1])} is "
        f"{amount(socs[-1] * 100)}%, {why}. It is passed over{others}. Check {check}."
    )
    return [Note(text)]


def _log(site: Site) -> str:
    return str(site.telemetry.soc and site.telemetry.soc.label)


def _clock(site: Site, instant: int) -> str:
    return written(instant, site.timezone)
