"""The state that a plan starts from: a flag, a measurement, an earlier plan or the site file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from hres_lib.clock import Horizon
from hres_lib.day.measured import Readings, measured_soc
from hres_lib.day.past import Past, hours_gone_by
from hres_lib.day.stored import Stored, StoredDay
from hres_lib.inputs.files import Files
from hres_lib.inputs.telemetry import soc_readings
from hres_lib.messages import InputError, Note
from hres_lib.model.generators import RESTED
from hres_lib.model.plant import GridHours, Plant, State
from hres_lib.model.storage import HYDROGEN_KWH_PER_KG
from hres_lib.site.model import Site

SocSource: TypeAlias = Literal["flag", "measured", "previous_plan", "initial"]


@dataclass(frozen=True, eq=False)
class Opening:
    """Where planning begins: at midnight or, in a re-plan, after the hours in `past`."""

    state: State
    source: SocSource
    midnight_source: SocSource
    """The same as `source`, except in a re-plan."""
    renewable_share: float | None = None
    """Of the charge held at midnight. None without a plan for yesterday."""
    loads_on: Sequence[str] | None = None
    """The flexible loads that ran until midnight. None without a plan for yesterday."""
    past: Past | None = None
    soc_given_hour: int | None = None
    """The position of the last hour whose starting state came from the flag."""
    notes: tuple[Note, ...] = ()


def find_opening(
    site: Site,
    horizon: Horizon,
    stored: Stored,
    files: Files,
    soc: float | None = None,
    from_hour: int | None = None,
) -> Opening:
    """The opening of the horizon's day, or of its rest from a local hour."""
    plant = Plant.of(site, horizon, GridHours.absent(len(horizon)))
    if from_hour is None:
        opening = _at_midnight(plant, horizon, stored.earlier)
    else:
        opening = _during_the_day(site, plant, horizon, stored.same_day, from_hour)
    hour = len(opening.past.flows) if opening.past else 0
    if site.battery is None:
        unused = () if soc is None else (Note("The site has no battery, so --soc is not used."),)
        return replace(opening, notes=opening.notes + unused)
    if soc is not None:
        return replace(_charged_to(opening, plant, soc, "flag"), soc_given_hour=hour)
    if site.telemetry.soc is not None:
        try:
            readings = Readings(*soc_readings(site, files))
            soc, notes = measured_soc(site, readings, int(horizon.starts[hour]), stored)
        except InputError as error:
            notes = [Note(f"{error} The plan starts without a measured state.", degrades=True)]
        if soc is not None:
            opening = _charged_to(opening, plant, soc, "measured")
        opening = replace(opening, notes=(*notes, *opening.notes))
    return opening


def _at_midnight(plant: Plant, horizon: Horizon, earlier: StoredDay | None) -> Opening:
    if earlier is None:
        return Opening(plant.initial_state, "initial", "initial")
    states, age_days = earlier.states, (horizon.day - earlier.day).days
    state = _state(plant, states, "end")
    new_battery = plant.battery is not None and states["soc_end"] is None
    source: SocSource = "initial" if new_battery else "previous_plan"
    if age_days == 1:
        return Opening(state, source, source, states["renewable_share_end"], states["loads_on_end"])
    old = Note(
        f"The starting state is {age_days} days old: it is where the plan for {earlier.day} ended. "
        "Give --soc, or add telemetry, to start from the real state of charge."
    )
    rested = replace(state, streaks=plant.initial_state.streaks)
    return Opening(rested, source, source, notes=(old,) if plant.battery or plant.hydrogen else ())


def _during_the_day(
    site: Site, plant: Plant, horizon: Horizon, plan: StoredDay | None, from_hour: int
) -> Opening:
    if plan is None or plan.hours is None:
        raise InputError(
            f"{site.path}: there is no plan for {horizon.day} yet, so it cannot be planned again "
            f"from {from_hour:02d}:00. Run `hres plan --date {horizon.day}` first."
        )
    hour = int(np.count_nonzero(horizon.clock_hour[: horizon.day_hours] < from_hour))
    hour = min(hour, horizon.day_hours - 1)
    past = hours_gone_by(site, horizon, _state(plant, plan.states, "start"), plan, hour)
    state = past.flows.end_state(past.day_start)
    if plant.battery:
        soc = plan.hours.soc_at(plant.cells, int(horizon.starts[hour]))
        state = replace(state, battery_kwh=soc * plant.battery.capacity_kwh)
    given = plan.states["soc_given_hour"]
    return Opening(
        state,
        "previous_plan",
        plan.states["soc_source"],
        plan.states["renewable_share_start"],
        plan.states["loads_on_start"],
        past,
        given if given is not None and given <= hour else None,
    )


def _state(plant: Plant, states: Mapping[str, Any], when: Literal["start", "end"]) -> State:
    """A stored state on today's plant. Equipment that is new starts as the site file says."""
    state, soc, kg = plant.initial_state, states[f"soc_{when}"], states[f"hydrogen_{when}_kg"]
    if soc is not None:
        state = replace(state, battery_kwh=soc * plant.cells.capacity_kwh)
    if kg is not None:
        state = replace(state, hydrogen_kwh=min(kg * HYDROGEN_KWH_PER_KG, plant.tank.capacity_kwh))
    streaks = dict(zip(states["generators"], states[f"streaks_{when}"], strict=True))
    return replace(state, streaks=tuple(streaks.get(name, RESTED) for name in plant.generators))


def _charged_to(opening: Opening, plant: Plant, soc: float, source: SocSource) -> Opening:
    """The opening with a better state of charge. What was said of the old one no longer holds."""
    state = replace(opening.state, battery_kwh=soc * plant.cells.capacity_kwh)
    opening = replace(opening, state=state, source=source, notes=())
    if opening.past is None:
        return replace(opening, midnight_source=source)
    if len(opening.past.flows):
        return opening
    return replace(opening, midnight_source=source, past=replace(opening.past, day_start=state))
