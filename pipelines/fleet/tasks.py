"""What a worker does for one site. Each task calls the library, and packs any rows that result."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from hres_lib.arrays import Columns
from hres_lib.clock import Horizon
from hres_lib.day.actuals import may_be_measured, plan_beside_actual
from hres_lib.day.chain import STAGES, Day, Stage, planned
from hres_lib.day.initial_state import InitialState, Overrides, find_initial_state
from hres_lib.day.inputs import Inputs, learn, planning_horizon, read_inputs
from hres_lib.day.previous_plans import PreviousPlan, PreviousPlans
from hres_lib.day.rows import day_rows, input_rows, plan_notes
from hres_lib.inputs.files import Files
from hres_lib.inputs.site_file.loading import load_site
from hres_lib.inputs.site_series import read_series
from hres_lib.inputs.weather.dataset import Weather
from hres_lib.inputs.weather.reading import read_weather
from hres_lib.messages import InputError, Note
from hres_lib.model.audit import Law, audit
from hres_lib.site.model import Site
from pipelines.workers.process import Failure, Pickled, result_of
from warehouse.rows import packed, to_rows

PackedRows: TypeAlias = dict[str, bytes]
"""By table."""
Parts: TypeAlias = Mapping[str, Pickled[Any]]
"""A site's results, by stage."""

_STAGES = {stage.name: stage for stage in STAGES}
DAY_PARTS = ("supply_and_demand", *_STAGES)


class Start(NamedTuple):
    """What a site's starting state is found from, beside its telemetry."""

    previous: PreviousPlans
    overrides: Overrides
    notes: tuple[Note, ...]
    """Notes for a start that is neither given nor measured."""


class Audited(NamedTuple):
    """What is to be said of a site's plan."""

    since: int | None
    """The instant at which a re-plan begins."""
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


def read_stages(
    site: Site, day: date, stages: Collection[str], forecasts: Path, start: Start | None
) -> dict[str, Pickled[Any] | Failure]:
    """Each of the inputs that is asked for, or its faults."""
    horizon = planning_horizon(site, day)
    found: dict[str, Pickled[Any] | Failure] = {}

    def series() -> tuple[Any, ...]:
        values = read_series(site, horizon, files(), "plan")
        no_weather = isinstance(found.get("weather"), Failure)
        return (values,) if no_weather else (values, *learn(site, horizon, files(), forecasts))

    def initial_state() -> InitialState:
        assert start is not None
        initial = find_initial_state(site, horizon, start.previous, files(), start.overrides)
        if start.notes and initial.source in ("initial", "previous_plan"):
            return replace(initial, notes=(*initial.notes, *start.notes))
        return initial

    readers: dict[str, Callable[[], Any]] = {
        "weather": lambda: read_weather(site, horizon, files(), "plan", forecasts),
        "load": series,
        "starting_state": initial_state,
    }
    for stage, read in readers.items():
        if stage in stages:
            found[stage] = result_of(read)
    return found


def open_day(
    site: Site, day: date, weather: Weather, load: tuple[Any, ...], initial: InitialState
) -> Day:
    series, *learnt = load
    return Inputs(site, planning_horizon(site, day), weather, series, initial, *learnt).opened()


def site_day(parts: Parts) -> Day:
    """The day as the stages among the parts left it."""
    day: Day = parts["supply_and_demand"].load()
    for name, stage in _STAGES.items():
        if name in parts:
            day = stage.entered(day, parts[name].load())
    return day


def plan(stage: str, parts: Parts) -> Any:
    return _STAGES[stage].plan(site_day(parts))


def tabulate_plans(sites: Mapping[str, Parts]) -> tuple[PackedRows, dict[str, Audited]]:
    """Audit each planned day, and make the rows of those that keep to the physics."""
    days = {key: site_day(parts) for key, parts in sites.items()}
    audited = {key: _audited(day) for key, day in days.items()}
    sound = ((key, day_rows(day)) for key, day in days.items() if not audited[key].breaches)
    return _pack(sound), audited


def _audited(day: Day) -> Audited:
    assert day.dispatch is not None
    problem = day.dispatch_problem
    breaches = [
        (law, f"At {problem.horizon.local_time(hour):%Y-%m-%d %H:%M}, {what}.")
        for law, hour, what in audit(problem.plant, problem.start, day.dispatch.flows)
    ]
    since = int(problem.horizon.starts[0]) if day.past else None
    return Audited(since, plan_notes(day), [*day.profiles.notes, *day.initial.notes], breaches)


def tabulate_inputs(sites: Mapping[str, tuple[Horizon, Parts]]) -> PackedRows:
    """The rows of whichever of `weather` and `load` each site has."""

    def rows(horizon: Horizon, parts: Parts) -> dict[str, Columns]:
        weather = parts["weather"].load() if "weather" in parts else None
        return input_rows(horizon, weather, parts["load"].load()[0] if "load" in parts else None)

    return _pack((key, rows(*site)) for key, site in sites.items())


def rehearse(sites: Iterable[Sequence[Path]], day: date, stages: Collection[Stage]) -> None:
    """Plan these sites with only these stages, to have their code compiled."""
    for paths in sites:
        with suppress(InputError):
            inputs = read_inputs(load(paths), day, files(), PreviousPlans(), Overrides())
            plan = planned(inputs.opened(), without=[s for s in STAGES if s not in stages])
            if plan.dispatch:
                day_rows(plan)


def has_actuals(site: Site, day: date) -> bool:
    return may_be_measured(site, day, files())


def actuals(site: Site, plans: Sequence[PreviousPlan]) -> dict[date, PackedRows]:
    return {
        plan.day: pack_rows(site, {"plan_vs_actual": plan_beside_actual(site, plan, files())})
        for plan in plans
    }


def pack_rows(site: Site, tables: Mapping[str, Columns]) -> PackedRows:
    """A site's rows in their declared shape."""
    return _pack([(site.id, tables)])


def _pack(sites: Iterable[tuple[str, Mapping[str, Columns]]]) -> PackedRows:
    found = defaultdict(list)
    for site_id, tables in sites:
        for name, columns in tables.items():
            found[name].append({"site_id": site_id, **columns})
    return {name: packed(to_rows(name, *parts)) for name, parts in found.items()}
