"""The stages of a fleet's day. Each is worked out once, when first asked for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TypeAlias

from hres_lib.day.chain import Day, with_dispatch, with_production, with_shifting
from hres_lib.day.inputs import Inputs, planning_horizon
from hres_lib.inputs.weather.open_meteo.fetching import fetch_weather
from pipelines.fleet import tasks
from pipelines.fleet.recall import recall
from pipelines.fleet.roster import Fleet, Roster
from pipelines.workers.messages import Sealed

Days: TypeAlias = dict[str, Sealed[Day]]


@dataclass
class FleetDay:
    """One day's plans for the sites of a run, by site id."""

    fleet: Fleet
    day: date
    soc: float | None = None
    from_hour: int | None = None
    warnings: list[str] = field(default_factory=list)
    """What went wrong that concerns no one site."""

    @cached_property
    def roster(self) -> Roster:
        return Roster(self.fleet)

    @cached_property
    def inputs(self) -> dict[str, Sealed[Inputs]]:
        roster, warehouse = self.roster, self.fleet.warehouse
        horizons = [(site, planning_horizon(site, self.day)) for site in roster.sites.values()]
        fetch_weather(horizons, warehouse.forecasts)
        stored = recall(warehouse, self.day, roster.sites, replan=self.from_hour is not None)
        arguments = {
            key: (site, self.day, stored[key], warehouse.forecasts, self.soc, self.from_hour)
            for key, site in roster.sealed.items()
        }
        return roster.read("inputs", tasks.read, arguments)

    @cached_property
    def profiles(self) -> Days:
        arguments = {key: (inputs,) for key, inputs in self.inputs.items()}
        return self.roster.compute("profiles", Inputs.opened, arguments)

    @cached_property
    def production(self) -> Days:
        return self._planned("production", with_production, self.profiles, needs="machines")

    @cached_property
    def shifting(self) -> Days:
        return self._planned("shifting", with_shifting, self.production, needs="flexible_loads")

    @cached_property
    def dispatch(self) -> Days:
        return self._planned("dispatch", with_dispatch, self.shifting)

    @cached_property
    def rules(self) -> dict[str, Sealed[tasks.Rows]]:
        days = self.having("generators", self.shifting)
        arguments = {key: (day, self.inputs[key]) for key, day in days.items()}
        return self.roster.compute("rules", tasks.rules, arguments)

    @cached_property
    def targets(self) -> dict[str, Sealed[tasks.Rows]]:
        arguments = {key: (day,) for key, day in self.shifting.items()}
        return self.roster.compute("targeting", tasks.targets, arguments)

    @cached_property
    def outcomes(self) -> dict[str, tasks.Outcome]:
        """The whole plan of each site that came through every stage."""
        days, parts = self.dispatch, (self.rules, self.targets)
        arguments = {key: (day, self.inputs[key]) for key, day in days.items()}
        concluded = self.roster.compute("tables", tasks.conclude, arguments)
        outcomes = {key: outcome.open() for key, outcome in concluded.items()}
        for part in parts:
            for key in part.keys() & outcomes.keys():
                outcomes[key].rows.update(part.pop(key).open())
        return outcomes

    def having(self, section: str, days: Days) -> Days:
        """The days of the sites that have this section in their file."""
        return {key: day for key, day in days.items() if getattr(self.roster.sites[key], section)}

    def _planned(
        self, stage: str, planner: Callable[[Day], Day], days: Days, needs: str | None = None
    ) -> Days:
        """The days after a planner. Those of the sites without what it needs pass unchanged."""
        wanting = self.having(needs, days) if needs else days
        planned = self.roster.compute(stage, planner, {key: (day,) for key, day in wanting.items()})
        return {
            key: day for key, day in (days | planned).items() if key not in self.roster.failures
        }
