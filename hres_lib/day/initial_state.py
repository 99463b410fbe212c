"""The state that a plan starts from: given, measured, planned earlier, or from the site file."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any, Literal, TypeAlias

import numpy as np

from hres_lib.clock import Horizon
from hres_lib.day.previous_plans import (
    Past,
    PreviousPlan,
    PreviousPlans,
    hours_gone_by,
    what_changed,
)
from hres_lib.day.telemetry import last_full_date, measured_soc
from hres_lib.inputs.files import Files
from hres_lib.inputs.telemetry import soc_readings
from hres_lib.messages import InputError, Note
from hres_lib.model.commitment import RESTED
from hres_lib.model.plant import GridConnection, State
from hres_lib.model.requirements import days_since_full
from hres_lib.model.storage import HYDROGEN_KWH_PER_KG
from hres_lib.site.model import Site
from hres_lib.site.plant import battery_store, default_state, plant_of

SocSource: TypeAlias = Literal["flag", "measured", "previous_plan", "initial"]


@dataclass(frozen=True)
class Overrides:
    """What the operator says of a run, and the words in which messages ask for it."""

    soc: float | None = None
    from_hour: int | None = None
    """The local hour from which to plan the day again."""
    soc_name: str = "soc"
    """What the caller calls `soc`."""
    whole_day: str = "Plan {day}"
    """How the caller plans a whole day, as the start of a sentence."""
    made_at_s: float = field(default_factory=time.time)
    """When the plan is made, in seconds since 1970 UTC. Readings are fresh or stale by it."""


@dataclass(frozen=True, eq=False)
class InitialState:
    """Where planning begins: at midnight or, in a re-plan, after the hours in `past`."""

    state: State
    source: SocSource = "initial"
    midnight_source: SocSource = "initial"
    """The same as `source`, except in a re-plan."""
    renewable_share: float | None = None
    """Of the charge held at midnight. None without a plan for yesterday."""
    load_rests: Mapping[str, int] | None = None
    """The hours that each flexible load had been off at midnight. None with no plan before."""
    past: Past | None = None
    soc_given_hour: int | None = None
    """The position of the last hour whose starting state was given by hand."""
    notes: tuple[Note, ...] = ()
    rule_peaks_kw: Sequence[float] = (0.0, 0.0)
    """The month's highest import before midnight under load following, and under the baseline."""

    @property
    def full_hours_ago(self) -> float:
        """How long before midnight the battery was last full. Below zero, it has been since."""
        return self.state.hours_since_full - (len(self.past.flows) if self.past else 0)


def find_initial_state(
    site: Site, horizon: Horizon, previous: PreviousPlans, files: Files, overrides: Overrides
) -> InitialState:
    """The state at the start of the horizon's day, or at the hour from which it is re-planned."""
    soc, soc_name = overrides.soc, overrides.soc_name
    if overrides.from_hour is None:
        initial = _at_midnight(site, horizon, previous.earlier, soc_name)
    else:
        whole_day = overrides.whole_day.format(day=horizon.day)
        initial = _during_the_day(site, horizon, previous.same_day, overrides.from_hour, whole_day)
    plan, when = (previous.same_day, "start") if initial.past else (previous.earlier, "end")
    if plan and plan.day >= horizon.day.replace(day=1) and plan.states[f"rule_peaks_{when}_kw"]:
        initial = replace(initial, rule_peaks_kw=plan.states[f"rule_peaks_{when}_kw"])
    hour = len(initial.past.flows) if initial.past else 0
    if site.battery is None:
        unused = Note(f"The site has no battery, so {soc_name} is not used.")
        return initial if soc is None else replace(initial, notes=(*initial.notes, unused))
    if site.telemetry.soc is not None and site.battery.full_charge_every_days:
        planned = _planned_full(initial, previous, horizon.day)
        with suppress(InputError):  # Reported below, with the state of charge.
            readings = soc_readings(site, files)
            last_full = last_full_date(site, readings, int(horizon.starts[hour]), planned)
            initial = _last_full_on(initial, last_full, horizon.day)
    if soc is not None:
        return replace(_charged_to(initial, site, soc, "flag"), soc_given_hour=hour)
    if site.telemetry.soc is not None:
        try:
            instant = int(horizon.starts[hour])
            soc, notes = measured_soc(site, instant, overrides.made_at_s, previous, files, soc_name)
        except InputError as error:
            notes = [Note(f"{error} The plan starts without a measured state.", degrades=True)]
        if soc is not None:
            initial = _charged_to(initial, site, soc, "measured")
        initial = replace(initial, notes=(*notes, *initial.notes))
    return initial


def _at_midnight(
    site: Site, horizon: Horizon, earlier: PreviousPlan | None, soc_name: str
) -> InitialState:
    if earlier is None:
        return InitialState(default_state(site))
    states, age_days = earlier.states, (horizon.day - earlier.day).days
    state = _state(site, earlier, "end", horizon.day)
    new_battery = site.battery is not None and states["soc_end"] is None
    source: SocSource = "initial" if new_battery else "previous_plan"
    if age_days == 1:
        rests = _load_rests(site, states, "end")
        return InitialState(state, source, source, states["renewable_share_end"], rests)
    old = Note(
        f"The starting state is {age_days} days old: it is where the plan for {earlier.day} ended. "
        f"Give {soc_name}, or add telemetry, to start from the real state of charge."
    )
    rested = replace(state, time_in_state=default_state(site).time_in_state)
    return InitialState(
        rested, source, source, notes=(old,) if site.battery or site.hydrogen else ()
    )


def _during_the_day(
    site: Site, horizon: Horizon, plan: PreviousPlan | None, from_hour: int, whole_day: str
) -> InitialState:
    if plan is None or plan.hours is None:
        raise InputError(
            f"{site.path}: there is no plan for {horizon.day} yet, so it cannot be planned again "
            f"from {from_hour:02d}:00. {whole_day} first."
        )
    hour = int(np.count_nonzero(horizon.clock_hour[: horizon.day_hours] < from_hour))
    hour = min(hour, horizon.day_hours - 1)
    if change := what_changed(site, horizon, plan.hours, hour):
        raise InputError(
            f"{site.path}: {change} since {horizon.day} was planned, so the earlier hours cannot "
            f"stand. {whole_day} to plan the whole day again."
        )
    past = hours_gone_by(site, _state(site, plan, "start", horizon.day), plan.hours, hour)
    plant = plant_of(site, horizon, np.zeros(len(horizon)), GridConnection.absent(len(horizon)))
    state = past.flows.end_state(plant, past.day_start)
    if site.battery:
        soc = plan.hours.soc_at(battery_store(site.battery), int(horizon.starts[hour]))
        state = replace(state, battery_kwh=soc * battery_store(site.battery).capacity_kwh)
    given = plan.states["soc_given_hour"]
    return InitialState(
        state,
        "previous_plan",
        plan.states["soc_source"],
        plan.states["renewable_share_start"],
        _load_rests(site, plan.states, "start"),
        past,
        given if given is not None and given <= hour else None,
    )


def _state(site: Site, plan: PreviousPlan, when: Literal["start", "end"], day: date) -> State:
    """A stored state as `day` begins. Equipment that is new starts as the site file says."""
    states = plan.states
    state, soc, kg = default_state(site), states[f"soc_{when}"], states[f"hydrogen_{when}_kg"]
    if soc is not None:
        state = replace(state, battery_kwh=soc * battery_store(site.battery).capacity_kwh)
    if kg is not None and site.hydrogen:
        state = replace(state, hydrogen_kwh=min(kg, site.hydrogen.tank_kg) * HYDROGEN_KWH_PER_KG)
    if plan.day.replace(day=1) == day.replace(day=1):
        state = replace(state, peak_import_kw=states[f"peak_import_{when}_kw"] or 0.0)
    if last_full := states[f"last_full_{when}"]:
        state = replace(state, hours_since_full=_hours_between(last_full, day))
    times = dict(zip(states["generators"], states[f"streaks_{when}"], strict=True))
    return replace(state, time_in_state=tuple(times.get(name, RESTED) for name in site.generators))


def _hours_between(earlier: date, later: date) -> float:
    """From the end of one day to the start of another."""
    return 24.0 * ((later - earlier).days - 1)


def _planned_full(initial: InitialState, previous: PreviousPlans, day: date) -> list[date]:
    """When the battery was last full as the latest plan began, and by that plan since."""
    plan = previous.same_day if initial.past else previous.earlier
    if plan is None or plan.states["last_full_start"] is None:
        return []
    since = day - timedelta(days_since_full(initial.full_hours_ago))
    return [plan.states["last_full_start"], since]


def _last_full_on(initial: InitialState, last_full: date | None, day: date) -> InitialState:
    """The same with the date of the last full charge, which may be `day` itself in a re-plan."""
    if last_full is None:
        return initial
    hours, past = _hours_between(last_full, day), initial.past
    if past and hours >= 0:
        past = replace(past, day_start=replace(past.day_start, hours_since_full=hours))
    hours = max(hours + (len(past.flows) if past else 0), 0.0)
    return replace(initial, state=replace(initial.state, hours_since_full=hours), past=past)


def _load_rests(site: Site, states: Mapping[str, Any], when: str) -> dict[str, int] | None:
    """An older plan tells only which loads were running. Any that it does not know has rested."""
    if (running := states[f"loads_on_{when}"]) is None:
        return None
    known = dict(
        zip(states["flexible_loads"] or (), states[f"load_rests_{when}"] or (), strict=False)
    )
    return {name: known.get(name, 24 * (name not in running)) for name in site.flexible_loads}


def _charged_to(initial: InitialState, site: Site, soc: float, source: SocSource) -> InitialState:
    """The same with a better state of charge. What was said of the old one no longer holds."""
    state = replace(initial.state, battery_kwh=soc * battery_store(site.battery).capacity_kwh)
    initial = replace(initial, state=state, source=source, notes=())
    if initial.past is None:
        return replace(initial, midnight_source=source)
    if len(initial.past.flows):
        return initial
    return replace(initial, midnight_source=source, past=replace(initial.past, day_start=state))
