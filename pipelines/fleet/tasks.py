"""What a worker does for one site. Each task calls the library, and packs any rows that result."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeAlias

from hres_lib.arrays import Columns
from hres_lib.day.actuals import may_be_measured, plan_beside_actual
from hres_lib.day.chain import CONTROL_RULES, TARGETING, Day, Stage
from hres_lib.day.initial_state import Overrides
from hres_lib.day.inputs import Inputs, read_inputs
from hres_lib.day.previous_plans import PreviousPlan, PreviousPlans
from hres_lib.day.rows import plan_notes, plan_rows, rule_rows, target_rows
from hres_lib.inputs.files import Files
from hres_lib.inputs.site_file.loading import load_site
from hres_lib.messages import InputError, Note
from hres_lib.model.audit import Law, audit
from hres_lib.site.model import Site
from warehouse.rows import packed, to_rows

PackedRows: TypeAlias = dict[str, bytes]
"""Packed rows, by table."""


class PlanRows(NamedTuple):
    """A dispatched day as it is published."""

    rows: PackedRows
    notes: list[Note]
    input_notes: list[Note]
    """Those of the notes that concern the data."""
    breaches: list[tuple[Law, str]]


@cache
def files() -> Files:
    """The data files that this worker has read. It lives for one run."""
    return Files()


def load(paths: Sequence[Path]) -> Site:
    first, *others = paths
    if others:
        raise InputError(f"{first} and {others[0].name} have the same id. Remove or rename one.")
    return load_site(first)


def read(
    site: Site,
    day: date,
    stored: PreviousPlans,
    forecasts: Path,
    soc: float | None,
    from_hour: int | None,
) -> Inputs:
    overrides = Overrides(soc, from_hour, "--soc", "Run `hres plan --date {day}`")
    return read_inputs(site, day, files(), stored, overrides, forecasts)


def plan(stage: Stage, day: Day) -> Day:
    return stage.entered(day, stage.plan(day))


def rules(day: Day) -> PackedRows:
    return pack_rows(day.site, rule_rows(plan(CONTROL_RULES, day)))


def targets(day: Day) -> PackedRows:
    return pack_rows(day.site, target_rows(plan(TARGETING, day)))


def tabulate(day: Day) -> PlanRows:
    """Tabulate a day, and hold its dispatch to the physics."""
    assert day.dispatch is not None
    problem = day.dispatch_problem
    breaches = [
        (law, f"At {problem.horizon.local_time(hour):%Y-%m-%d %H:%M}, {what}.")
        for law, hour, what in audit(problem.plant, problem.start, day.dispatch.flows)
    ]
    notes = plan_notes(day)
    if breaches:
        fault = f"{breaches[0][1]} That is an error in hres-fleet: please report it."
        notes.insert(0, Note(fault, degrades=True))
    rows = pack_rows(day.site, plan_rows(day))
    return PlanRows(rows, notes, [*day.profiles.notes, *day.initial.notes], breaches)


def has_actuals(site: Site, day: date) -> bool:
    return may_be_measured(site, day, files())


def actuals(site: Site, plans: Sequence[PreviousPlan]) -> dict[date, PackedRows]:
    return {
        plan.day: pack_rows(site, {"plan_vs_actual": plan_beside_actual(site, plan, files())})
        for plan in plans
    }


def pack_rows(site: Site, tables: Mapping[str, Columns]) -> PackedRows:
    """A site's rows in their declared shape."""
    return {
        name: packed(to_rows(name, {"site_id": site.id, **columns}))
        for name, columns in tables.items()
    }
