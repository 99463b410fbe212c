"""The stages of a fleet's day, declared once in `GRAPH`: what each is made from, and how.

The assets are built from it. A planner's output holds only what that planner adds, and a worker
puts a site's `Day` together from the outputs of the stages before.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

from hres_lib.day.chain import STAGES, Stage
from hres_lib.day.initial_state import Overrides
from hres_lib.day.inputs import planning_horizon
from hres_lib.inputs.weather.open_meteo.fetching import fetch_weather
from hres_lib.messages import Note
from hres_lib.site.model import Site
from pipelines.fleet import tasks
from pipelines.fleet.measurements import ingest
from pipelines.fleet.previous_plans import previous_plans
from pipelines.fleet.renames import Renames
from pipelines.fleet.runner import Fleet
from pipelines.fleet.store import SiteOutput, StageOutput, new_version
from pipelines.workers.process import Failure, Pickled, pickled

Outputs: TypeAlias = Mapping[str, StageOutput]
"""What a stage hands on: its own output and those that it rests on, by stage."""
Made: TypeAlias = Mapping[str, Mapping[str, Pickled[Any] | Failure]]
"""By stage and site."""


@dataclass
class FleetDay:
    """One run: a day to plan for some sites."""

    fleet: Fleet
    day: date
    soc: float | None = None
    from_hour: int | None = None
    run_id: str = "run"
    in_backfill: bool = False
    _loaded: dict[Pickled[Site], Site] = field(default_factory=dict)

    def sites(self, outputs: Outputs, site_ids: Collection[str] | None = None) -> dict[str, Site]:
        """Those of the sites whose files are valid."""
        found = {}
        for key in self.fleet.files if site_ids is None else site_ids:
            if site := site_of(outputs, key):
                if site not in self._loaded:
                    self._loaded[site] = site.load()
                found[key] = self._loaded[site]
        return found

    def run(self, stages: Sequence[str], outputs: Outputs) -> Outputs:
        """Run a stage, or several that are made together, on the outputs of those before."""
        outputs = self.completed(upstream_of(*stages), outputs)
        return {**outputs, **self._run(stages, outputs, self.fleet.files)}

    def completed(self, stages: Sequence[str], outputs: Outputs) -> Outputs:
        """Outputs of these stages, which come in the graph's order, that agree with one another.

        A site's is worked out where it is missing or was made from other versions of its inputs.
        So no plan mixes two runs' data, whichever stages were run in between.
        """
        found = {stage: outputs.get(stage, {}) for stage in stages}
        for stage in stages:
            if due := [key for key in self.fleet.files if not self._is_current(stage, key, found)]:
                found[stage] = found[stage] | self._run([stage], found, due)[stage]
        return found

    def _is_current(self, stage: str, site_id: str, outputs: Outputs) -> bool:
        stored = outputs[stage].get(site_id)
        wanted = self._made_from(stage, site_id, outputs)
        return stored is not None and wanted.items() <= stored.made_from.items()

    def _made_from(self, stage: str, site_id: str, outputs: Outputs) -> dict[str, object]:
        found: dict[str, object] = {s: outputs[s][site_id].version for s in GRAPH[stage].upstream}
        if stage == "starting_state" and (self.soc, self.from_hour) != (None, None):
            found["overrides"] = self.soc, self.from_hour
        return found

    def _run(self, stages: Sequence[str], outputs: Outputs, site_ids: Collection[str]) -> Outputs:
        failed = failures(outputs, upstream_of(*stages))
        wanted = [key for key in site_ids if key not in failed]
        made = GRAPH[stages[0]].make(self, stages, outputs, wanted)
        version = new_version(self.run_id)
        return {
            stage: {
                key: SiteOutput(made[stage].get(key), version, self._made_from(stage, key, outputs))
                for key in site_ids
            }
            for stage in stages
        }


class Node(NamedTuple):
    """A stage's place in the graph."""

    upstream: tuple[str, ...]
    make: Callable[[FleetDay, Sequence[str], Outputs, Sequence[str]], Made]
    """It takes the run, the stages wanted, the outputs so far and the sites that are left."""
    description: str


@cache
def upstream_of(*stages: str) -> tuple[str, ...]:
    """Every stage that these rest on, in the graph's order."""
    found = {name for stage in stages for name in GRAPH[stage].upstream}
    found |= set(upstream_of(*found)) if found else set()
    return tuple(name for name in GRAPH if name in found)


def failures(outputs: Outputs, stages: Collection[str]) -> dict[str, Failure]:
    """The sites that failed in these stages, each with all its faults."""
    found: dict[str, Failure] = {}
    for stage in stages:
        for key, output in outputs[stage].items():
            if isinstance(failure := output.value, Failure):
                before = found.get(key, Failure(()))
                faults = tuple(dict.fromkeys(before.faults + failure.faults))
                found[key] = Failure(faults, before.traceback or failure.traceback)
    return dict(sorted(found.items()))


def parts(outputs: Outputs, stages: Collection[str], site_id: str) -> tasks.Parts:
    """A site's results of those of the stages that gave it one."""
    values = ((stage, outputs[stage][site_id].value) for stage in stages)
    return {stage: value for stage, value in values if isinstance(value, Pickled)}


def day_parts(outputs: Outputs, site_id: str) -> tasks.Parts:
    """The results from which a worker puts a site's `Day` together."""
    return parts(outputs, [stage for stage in tasks.DAY_PARTS if stage in outputs], site_id)


def site_of(outputs: Outputs, site_id: str) -> Pickled[Site] | None:
    """A site as the stages that read its data are to see it, if its file is valid."""
    found = parts(outputs, [stage for stage in _SOURCES if stage in outputs], site_id)
    return found.get("measurements") or found.get("sites")


def _load_sites(plans: FleetDay, _: Sequence[str], __: Outputs, site_ids: Sequence[str]) -> Made:
    return {"sites": plans.fleet.load_sites(site_ids)}


def _ingest(plans: FleetDay, _: Sequence[str], outputs: Outputs, site_ids: Sequence[str]) -> Made:
    sites = plans.sites({"sites": outputs["sites"]}, site_ids)
    bound = ingest(plans.fleet.warehouse, sites, plans.day)
    return {"measurements": {key: pickled(site) for key, site in bound.items()}}


def _read_inputs(
    plans: FleetDay, stages: Sequence[str], outputs: Outputs, site_ids: Sequence[str]
) -> Made:
    """Read the wanted `INPUTS` in one go, since one file often holds several of them."""
    fleet, day, sites = plans.fleet, plans.day, plans.sites(outputs, site_ids)
    forecasts = fleet.warehouse.forecasts
    if "weather" in stages:
        fetch_weather([(site, planning_horizon(site, day)) for site in sites.values()], forecasts)
    starts = _starts(plans, sites) if "starting_state" in stages else {}
    arguments = {
        key: (site_of(outputs, key), day, stages, forecasts, starts.get(key)) for key in sites
    }
    made: dict[str, dict[str, Pickled[Any] | Failure]] = {stage: {} for stage in stages}
    for key, found in fleet.read("inputs", tasks.read_stages, arguments, sites).items():
        results = dict.fromkeys(stages, found) if isinstance(found, Failure) else found.load()
        for stage, result in results.items():
            made[stage][key] = result
    return made


def _starts(plans: FleetDay, sites: Mapping[str, Site]) -> dict[str, tasks.Start]:
    overrides = Overrides(plans.soc, plans.from_hour, "--soc", "Run `hres plan --date {day}`")
    renames, replan = Renames(plans.fleet, sites), plans.from_hour is not None
    previous = previous_plans(plans.fleet.warehouse, plans.day, sites, renames.former, replan)
    notes = renames.notes(plans.day, previous, plans.in_backfill)
    yesterday = plans.day - timedelta(1)
    if plans.fleet.warehouse.damaged("day_states", yesterday).exists():
        lost = f"The state in which {yesterday} ended was in a damaged file. Plan that day again."
        for key, stored in previous.items():
            if not replan and (stored.earlier is None or stored.earlier.day < yesterday):
                notes[key] += (Note(lost, degrades=True),)
    return {key: tasks.Start(previous[key], overrides, notes[key]) for key in sites}


def _open_days(
    plans: FleetDay, _: Sequence[str], outputs: Outputs, site_ids: Sequence[str]
) -> Made:
    arguments = {
        key: (site_of(outputs, key), plans.day, *parts(outputs, INPUTS, key).values())
        for key in site_ids
    }
    return {"supply_and_demand": plans.fleet.workers.map("profiles", tasks.open_day, arguments)}


def _plan(
    stage: Stage, plans: FleetDay, _: Sequence[str], outputs: Outputs, site_ids: Sequence[str]
) -> Made:
    before = {name: outputs[name] for name in upstream_of(stage.name)}
    arguments = {
        key: (stage.name, day_parts(before, key))
        for key, site in plans.sites(outputs, site_ids).items()
        if stage.applies_to(site)
    }
    return {stage.name: plans.fleet.workers.map(stage.name, tasks.plan, arguments)}


def _planners(before: str) -> Iterator[tuple[str, Node]]:
    for stage in STAGES:
        yield stage.name, Node((before,), partial(_plan, stage), stage.description)
        before = before if stage.is_leaf else stage.name


INPUTS = ("weather", "load", "starting_state")
_SOURCES = ("sites", "measurements")

GRAPH = {
    "sites": Node((), _load_sites, "One validated site file per site."),
    "measurements": Node(("sites",), _ingest, "What is new at each live source, stored."),
    "weather": Node(_SOURCES, _read_inputs, "Sun, temperature, humidity and wind by hour."),
    "load": Node(_SOURCES, _read_inputs, "Fixed demand, other supply and tariffs by hour."),
    "starting_state": Node(
        _SOURCES,
        _read_inputs,
        "The stores and generators as measured, or as last planned.",
    ),
    "supply_and_demand": Node(
        INPUTS,
        _open_days,
        "What the planners are given: each device's renewable power and fixed demand over the day "
        "and the look-ahead, the plant, and the reserves to keep.",
    ),
    **dict(_planners("supply_and_demand")),
}
"""Every stage comes after those that it is made from."""

ADVISORY = [stage.name for stage in STAGES if stage.is_advisory]
"""A site that fails in one of these still has a plan."""
