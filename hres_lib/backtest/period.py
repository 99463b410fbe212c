"""The period that is replayed, and one strategy's way through it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.day.demand import drawn_kw, usual_schedules
from hres_lib.inputs.profiles import Profiles
from hres_lib.model.accounts import account
from hres_lib.model.flows import Flows
from hres_lib.model.plant import Plant, State
from hres_lib.model.valuation import value_of_lost_load
from hres_lib.site.model import Site
from hres_lib.site.plant import default_state, in_steps


@dataclass(frozen=True, eq=False)
class Demand:
    """When the machines and the flexible loads run, by device and hour of the period."""

    machines: Bools
    flexible_loads: Bools
    shed_kwh: Floats
    """By day."""


@dataclass(frozen=True, eq=False)
class Period:
    """A site, and what really happened there."""

    site: Site
    truth: Profiles
    """By hour, as plans are."""
    detail: Profiles
    """The same in the steps in which the plant is run."""
    power_setpoints: bool = True

    @property
    def steps_per_hour(self) -> int:
        return len(self.detail.horizon) // len(self.truth.horizon)

    @property
    def hourly(self) -> "Period":
        """The same period in steps of an hour."""
        return replace(self, detail=self.truth)

    @cached_property
    def plant(self) -> Plant:
        detail = self.detail.plant(self.site)
        plant = in_steps(self.site, self.truth.plant(self.site), self.steps_per_hour)
        return self.as_run(plant)._replace(
            renewable_kw=detail.renewable_kw, dc_kw=detail.dc_kw, grid=detail.grid
        )

    def as_run(self, plant: Plant, first_hour: int = 0) -> Plant:
        """A plant from some hour of the period on, whose last bill comes as the period ends."""
        left_h = len(self.truth.horizon) - first_hour - plant.step_h * np.arange(plant.steps)
        return plant._replace(
            month_left_h=np.minimum(plant.month_left_h, left_h),
            power_setpoints=self.power_setpoints,
        )

    @cached_property
    def start(self) -> State:
        return default_state(self.site)

    @cached_property
    def fixed_load_kw(self) -> Floats:
        return self.detail.load_kw

    @cached_property
    def days(self) -> list[slice]:
        """The hours of each day."""
        return self.truth.horizon.days

    @cached_property
    def unmet_cost_per_kwh(self) -> float:
        """The price at which unmet load counts in the score."""
        return value_of_lost_load(self.plant, self.site.planning.dispatch.unmet_cost_per_kwh)

    def usual_demand(self) -> Demand:
        """Every machine and flexible load in its usual hours."""
        return Demand(*usual_schedules(self.site, self.truth), np.zeros(len(self.days)))

    def steps(self, hours: slice) -> slice:
        """The steps of some hours."""
        first, end, _ = hours.indices(len(self.truth.horizon))
        return slice(first * self.steps_per_hour, end * self.steps_per_hour)

    def load_kw(self, demand: Demand, hours: slice = slice(None)) -> Floats:
        """By step: the fixed loads as they really were, and the devices as they were switched."""
        machines, loads = self.site.machines.values(), self.site.flexible_loads.values()
        running = np.vstack([demand.machines[:, hours], demand.flexible_loads[:, hours]])
        devices_kw = drawn_kw([*machines, *loads], running).sum(axis=0).repeat(self.steps_per_hour)
        return np.asarray(self.fixed_load_kw[self.steps(hours)] + devices_kw)

    def score(self, flows: Flows) -> float:
        """The whole period's cost, with unmet load priced in."""
        cost = account(self.plant, self.start, flows).cost.sum()
        return float(cost + self.unmet_cost_per_kwh * flows.unmet_kw.sum() * self.plant.step_h)


@dataclass(frozen=True, eq=False)
class Run:
    """What a strategy did, in the steps of its period."""

    period: Period
    demand: Demand
    flows: Flows
    soc: float = 0.0
    """The level that a rule was set to."""

    @cached_property
    def score(self) -> float:
        return self.period.score(self.flows)
