"""The state of charge that a site's telemetry gives, and how far it is from the plan."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.clock import HOUR_S, midnight_s
from hres_lib.day.previous_plans import PreviousPlan, PreviousPlans
from hres_lib.messages import Note, amount
from hres_lib.model.requirements import SOC_RESOLUTION
from hres_lib.site.model import Site
from hres_lib.site.plant import battery_store

FRESH_HOURS = 24
"""An older reading is stale."""
_COVERING_READINGS = 4
"""A log with fewer in a day may well have missed a full charge."""


class SocReadings(NamedTuple):
    """States of charge as they were logged, in order of time."""

    instants: Ints
    socs: Floats

    def between(self, first: float, last: float) -> "SocReadings":
        """Those in a period, both ends included."""
        chosen = (self.instants >= first) & (self.instants <= last) & ~np.isnan(self.socs)
        return SocReadings(self.instants[chosen], self.socs[chosen])

    @property
    def possible(self) -> "SocReadings":
        chosen = (self.socs >= 0) & (self.socs <= 1)
        return SocReadings(self.instants[chosen], self.socs[chosen])


def measured_soc(
    site: Site, readings: SocReadings, instant: int, previous: PreviousPlans, soc_name: str
) -> tuple[float | None, list[Note]]:
    """The last fresh and possible reading, carried forward to `instant` along the stored plans."""
    known = readings.between(-np.inf, instant)
    fresh = known.between(instant - FRESH_HOURS * HOUR_S, instant)
    usable, notes = fresh.possible, []
    if not len(fresh.instants):
        return None, [Note(_stale(site, known, instant, soc_name))]
    if not 0 <= fresh.socs[-1] <= 1:
        notes.append(Note(_impossible(site, int(fresh.instants[-1]), float(fresh.socs[-1]))))
    plans = [plan for plan in (previous.earlier, previous.same_day) if plan]
    if not len(usable.instants) or any(_overruled(p, usable.instants[-1], instant) for p in plans):
        return None, notes

    since, battery = int(usable.instants[-1]), battery_store(site.battery)
    kwh, planned_s = float(usable.socs[-1]) * battery.capacity_kwh, 0
    for hours in (plan.hours for plan in plans if plan.hours):
        kwh = hours.carry(battery, kwh, since, instant)
        planned_s += max(0, min(instant, hours.starts[-1] + HOUR_S) - max(since, hours.starts[0]))
    if instant - since - planned_s > HOUR_S:
        notes.append(
            Note(
                f"The state of charge was last measured at {_clock(site, since)}, and no stored "
                "plan covers all the hours since. It is taken not to have changed in those."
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
    known, zone = readings.between(-np.inf, instant).possible, site.timezone

    def covered(day: date) -> bool:
        logged = known.between(midnight_s(day, zone), midnight_s(day + timedelta(1), zone) - 1)
        return len(logged.socs) >= _COVERING_READINGS

    # A reading at midnight shows the charge of the day that has just ended.
    full = known.instants[known.socs >= site.battery.max_soc - SOC_RESOLUTION][-1:] - 1
    measured = [datetime.fromtimestamp(at, ZoneInfo(zone)).date() for at in full.tolist()]
    believed = [*measured, *(day for day in planned if not covered(day))]
    return max(believed, default=min(planned, default=None))


def drift(
    site: Site, readings: SocReadings, plan: PreviousPlan, since: int, until: int
) -> float | None:
    """The last possible reading after `since` less the plan's value then, if there is one."""
    usable = readings.between(since + 1, until).possible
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


def _stale(site: Site, known: SocReadings, instant: int, soc_name: str) -> str:
    if not len(known.instants):
        return (
            f"{_log(site)} has no state of charge up to {_clock(site, instant)}, so it is not used."
        )
    last = int(known.instants[-1])
    return (
        f"The last state of charge in {_log(site)}, at {_clock(site, last)}, is stale: "
        f"{amount((instant - last) / HOUR_S)} hours old when the plan begins, against a limit of "
        f"{FRESH_HOURS}. It is passed over. Check the logger, or give {soc_name}."
    )


def _impossible(site: Site, instant: int, soc: float) -> str:
    return (
        f"The state of charge in {_log(site)} at {_clock(site, instant)} is {amount(soc * 100)}%, "
        "which is impossible. It is passed over. Check the logger and telemetry.soc.unit."
    )


def _log(site: Site) -> str:
    return str(site.telemetry.soc and site.telemetry.soc.label)


def _clock(site: Site, instant: int) -> str:
    return f"{datetime.fromtimestamp(instant, ZoneInfo(site.timezone)):%Y-%m-%d %H:%M}"
