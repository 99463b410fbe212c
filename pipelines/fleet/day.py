"""The stages of a fleet's day. Each is worked out once, when first asked for."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TypeAlias

from hres_lib.day.chain import DISPATCH, LOAD_SHIFTING, PRODUCTION, Day, Stage
from hres_lib.day.inputs import Inputs, planning_horizon
from hres_lib.inputs.weather.open_meteo.fetching import fetch_weather
from pipelines.fleet import tasks
from pipelines.fleet.previous_plans import previous_plans
from pipelines.fleet.runner import Fleet, SiteRunner
from pipelines.workers.process import Pickled

Days: TypeAlias = dict[str, Pickled[Day]]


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
    def runner(self) -> SiteRunner:
        return SiteRunner(self.fleet)

    @cached_property
    def inputs(self) -> dict[str, Pickled[Inputs]]:
        runner, warehouse = self.runner, self.fleet.warehouse
        horizons = [(site, planning_horizon(site, self.day)) for site in runner.sites.values()]
        fetch_weather(horizons, warehouse.forecasts)
        stored = previous_plans(
            warehouse, self.day, runner.sites, replan=self.from_hour is not None
        )
        arguments = {
            key: (site, self.day, stored[key], warehouse.forecasts, self.soc, self.from_hour)
            for key, site in runner.pickled.items()
        }
        return runner.read("inputs", tasks.read, arguments)

    @cached_property
    def profiles(self) -> Days:
        arguments = {key: (inputs,) for key, inputs in self.inputs.items()}
        return self.runner.compute("profiles", Inputs.opened, arguments)

    @cached_property
    def production(self) -> Days:
        return self._planned(PRODUCTION, self.profiles)

    @cached_property
    def shifting(self) -> Days:
        return self._planned(LOAD_SHIFTING, self.production)

    @cached_property
    def dispatch(self) -> Days:
        return self._planned(DISPATCH, self.shifting)

    @cached_property
    def rules(self) -> dict[str, Pickled[tasks.PackedRows]]:
        days = self.having("generators", self.shifting)
        arguments = {key: (day,) for key, day in days.items()}
        return self.runner.compute("rules", tasks.rules, arguments)

    @cached_property
    def targets(self) -> dict[str, Pickled[tasks.PackedRows]]:
        arguments = {key: (day,) for key, day in self.shifting.items()}
        return self.runner.compute("targeting", tasks.targets, arguments)

    @cached_property
    def plan_rows(self) -> dict[str, tasks.PlanRows]:
        """The whole plan of each site that came through every stage."""
        days, parts = self.dispatch, (self.rules, self.targets)
        arguments = {key: (day,) for key, day in days.items()}
        tabulated = self.runner.compute("tables", tasks.tabulate, arguments)
        plan_rows = {key: plan.load() for key, plan in tabulated.items()}
        for part in parts:
            for key in part.keys() & plan_rows.keys():
                plan_rows[key].rows.update(part.pop(key).load())
        return plan_rows

    def having(self, section: str, days: Days) -> Days:
        """The days of the sites that have this section in their file."""
        return {key: day for key, day in days.items() if getattr(self.runner.sites[key], section)}

    def _planned(self, stage: Stage, days: Days) -> Days:
        """The days after a planner. Those of the sites without what it needs pass unchanged."""
        sites = self.runner.sites
        wanting = {key: (stage, day) for key, day in days.items() if stage.applies_to(sites[key])}
        planned = self.runner.compute(stage.name, tasks.plan, wanting)
        return {
            key: day for key, day in (days | planned).items() if key not in self.runner.failures
        }
