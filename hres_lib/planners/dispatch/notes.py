"""What an operator should know about a dispatch."""

from collections.abc import Iterator

import numpy as np

from hres_lib.arrays import Bools
from hres_lib.clock import Horizon
from hres_lib.messages import Note, amount
from hres_lib.model.flows import Flows
from hres_lib.model.per_unit import SHORTFALL_TOLERANCE, base_kw_of
from hres_lib.model.requirements import SoftConstraints, is_below_floor
from hres_lib.model.storage import HYDROGEN_KWH_PER_KG, is_full
from hres_lib.planners.dispatch.problem import DispatchProblem


def shortfall_notes(problem: DispatchProblem, flows: Flows) -> Iterator[Note]:
    """A note for the unmet load, and for each reserve and end state that the flows miss."""
    least = SHORTFALL_TOLERANCE * base_kw_of(problem.plant, problem.load_kw)
    yield from _unmet_load(problem, flows, flows.unmet_kw > least)
    asked = problem.soft_constraints._replace(battery_kwh=problem.requirements.reserve_kwh)
    battery = problem.plant.battery
    if is_below_floor(battery, problem.start.battery_kwh):
        yield _recovery(problem, flows.battery_kwh >= battery.floor_kwh - least)
        storm_kwh = np.where(asked.battery_kwh > battery.floor_kwh, asked.battery_kwh, 0.0)
        asked = asked._replace(battery_kwh=storm_kwh)
    if asked.total:
        missed = asked.missed_by(problem.plant, flows)
        yield from _reserves(problem, asked, missed, least)
        yield from _full_charge(problem, asked, missed, least)
        yield from _end_states(problem, asked, missed, least)


def time_limit_note(time_limit_s: float, gap: float | None) -> Note:
    """For a search that was cut short with a plan in hand."""
    quality = "is the best found so far"
    if gap is not None:
        quality = f"may cost up to {amount(100 * gap)}% more than the best"
    return Note(
        f"The dispatch solver stopped at its time limit of {time_limit_s:g} s, and its plan "
        f"{quality}. Raise planning.dispatch.time_limit_s or shorten planning.lookahead_hours."
    )


def fallback_note(what_the_solver_did: str) -> Note:
    """For a plan that comes from the merit order."""
    return Note(
        f"The dispatch solver {what_the_solver_did}, so this plan follows the merit order: it may "
        "cost more, and does not aim for the reserves or the end state. Try a shorter "
        "planning.lookahead_hours, or another method or time_limit_s under planning.dispatch.",
        degrades=True,
    )


def _unmet_load(problem: DispatchProblem, flows: Flows, unmet: Bools) -> Iterator[Note]:
    horizon, today = problem.horizon, problem.horizon.day_index == 0
    remedy = "Add supply or storage, widen the generators' hours, or cut the load."
    if problem.requirements.unmet_cost_per_kwh is not None:
        remedy = "Supply is short, or costs more than planning.dispatch.unmet_cost_per_kwh."
    if (unmet & today).any():
        kwh, asked_kwh = flows.unmet_kw[today].sum(), flows.load_kw[today].sum()
        yield Note(
            f"{amount(kwh)} kWh of load ({amount(100 * kwh / asked_kwh)}%) goes unmet at "
            f"{_when(horizon, unmet & today)}. {remedy}",
            degrades=True,
        )
    elif unmet.any():
        yield Note(
            f"The day is served, but {amount(flows.unmet_kw.sum())} kWh of load would go unmet "
            f"in the look-ahead, at {_when(horizon, unmet)}. {remedy}"
        )


def _reserves(
    problem: DispatchProblem, asked: SoftConstraints, missed: SoftConstraints, least: float
) -> Iterator[Note]:
    if (short := missed.operating_reserve_kw > least).any():
        worst_kw = np.minimum(missed.operating_reserve_kw, asked.operating_reserve_kw).max()
        yield Note(
            f"The operating reserve is up to {amount(worst_kw)} kW short at "
            f"{_when(problem.horizon, short)}. Add capacity or lower planning.dispatch.reserve.",
            degrades=True,
        )
    if (short := missed.battery_kwh > least).any():
        yield Note(
            f"The battery is up to {amount(missed.battery_kwh.max())} kWh short of its storm "
            f"reserve at {_when(problem.horizon, short)}. "
            + _battery_remedy(problem, asked.battery_kwh[short].max(), "reserve_soc"),
            degrades=True,
        )


def _recovery(problem: DispatchProblem, back: Bools) -> Note:
    battery, horizon = problem.plant.battery, problem.horizon
    pct_per_kwh = 100 / battery.capacity_kwh
    found = (
        f"The battery starts at {amount(problem.start.battery_kwh * pct_per_kwh)}%, below its "
        f"min_soc of {amount(battery.floor_kwh * pct_per_kwh)}%."
    )
    if back[: horizon.day_hours].any():
        return Note(f"{found} The plan brings it back by {horizon.clock_hour[back][0] + 1:02d}:00.")
    remedy = "Charge it from another supply or cut the load: it is harmed by staying there."
    return Note(f"{found} No supply brings it back today. {remedy}", degrades=True)


def _full_charge(
    problem: DispatchProblem, asked: SoftConstraints, missed: SoftConstraints, least: float
) -> Iterator[Note]:
    battery, short_kwh = problem.plant.battery, missed.full_charge_kwh.max()
    reached_kwh = asked.full_charge_kwh.max() - short_kwh
    if short_kwh > least and not is_full(battery, reached_kwh):
        day = problem.horizon.day_index[asked.full_charge_kwh > 0][-1]
        yield Note(
            f"The battery is due a full charge by the end of {problem.horizon.dates[day]}, but "
            f"reaches only {amount(100 * reached_kwh / battery.capacity_kwh)}%. Add supply, or "
            "change battery.full_charge_every_days.",
            degrades=bool(day == 0),
        )


def _end_states(
    problem: DispatchProblem, asked: SoftConstraints, missed: SoftConstraints, least: float
) -> Iterator[Note]:
    if missed.end_battery_kwh > least:
        asked_kwh, short_kwh = asked.end_battery_kwh, missed.end_battery_kwh
        pct_per_kwh = 100 / problem.plant.battery.capacity_kwh
        yield Note(
            f"The battery ends the horizon at {amount((asked_kwh - short_kwh) * pct_per_kwh)}%, "
            f"{amount(short_kwh)} kWh short of the {amount(asked_kwh * pct_per_kwh)}% that end_soc "
            f"asks for. {_battery_remedy(problem, asked_kwh, 'end_soc')}",
            degrades=True,
        )
    if missed.end_hydrogen_kwh > least:
        yield Note(
            "The hydrogen ends the horizon "
            f"{amount(missed.end_hydrogen_kwh / HYDROGEN_KWH_PER_KG)} kg short of where it began. "
            "Add supply or change planning.dispatch.end_soc.",
            degrades=True,
        )


def _battery_remedy(problem: DispatchProblem, asked_kwh: float, key: str) -> str:
    if asked_kwh > problem.plant.battery.ceiling_kwh:
        return f"It is never charged above battery.max_soc: change that or planning.dispatch.{key}."
    return f"Add supply or change planning.dispatch.{key}."


def _when(horizon: Horizon, chosen: Bools) -> str:
    """Clock ranges, with the date after those that lie in the look-ahead."""
    days = []
    for index in np.unique(horizon.day_index[chosen]):
        ranges = horizon.describe(chosen & (horizon.day_index == index))
        days.append(f"{ranges} on {horizon.dates[index]}" if index else ranges)
    return " and ".join(days)
