"""The equipment that a plan controls, and the state that it is in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.clock import Horizon
from hres_lib.model.generators import RESTED, Engines, engines_of
from hres_lib.model.storage import HYDROGEN_KWH_PER_KG, Store, battery_store, hydrogen_store
from hres_lib.site.model import Site
from hres_lib.site.storage import Battery, Hydrogen
from hres_lib.site.supply import Generator


class GridHours(NamedTuple):
    """The grid's terms, hour by hour. `max_import_kw` is infinite where there is no limit."""

    max_import_kw: Floats
    max_export_kw: Floats
    import_price_per_kwh: Floats
    export_price_per_kwh: Floats
    co2_kg_per_kwh: Floats

    @classmethod
    def absent(cls, hours: int) -> "GridHours":
        """No grid: it gives and takes nothing."""
        return cls(*np.zeros((len(cls._fields), hours)))

    @property
    def sellable_kw(self) -> Floats:
        """What a rule may export: it does not pay to give a surplus away."""
        return np.where(self.export_price_per_kwh < 0, 0.0, self.max_export_kw)

    def during(self, hours: slice) -> "GridHours":
        """The terms of some of the hours."""
        return GridHours(*(values[hours] for values in self))


@dataclass(frozen=True)
class State:
    """Where the plant stands between two hours. Absent equipment holds nothing."""

    battery_kwh: float = 0.0
    hydrogen_kwh: float = 0.0
    streaks: tuple[int, ...] = ()
    """The hours that each generator has been running or, below zero, resting."""


@dataclass(frozen=True, eq=False)
class Plant:
    """The stores, the generators and the grid, over a run of hours."""

    battery: Battery | None
    hydrogen: Hydrogen | None
    generators: Mapping[str, Generator]
    allowed: Bools
    """When each generator may run, by generator and hour."""
    grid: GridHours

    @classmethod
    def of(cls, site: Site, horizon: Horizon, grid: GridHours) -> "Plant":
        """A site's plant."""
        allowed = [horizon.within(generator.hours) for generator in site.generators.values()]
        by_hour = np.array(allowed, dtype=np.bool_).reshape(len(allowed), len(horizon))
        return cls(site.battery, site.hydrogen, site.generators, by_hour, grid)

    def during(self, hours: slice) -> "Plant":
        """The same plant over some of the hours."""
        return replace(self, allowed=self.allowed[:, hours].copy(), grid=self.grid.during(hours))

    @cached_property
    def cells(self) -> Store:
        """The battery, for compiled code."""
        return battery_store(self.battery)

    @cached_property
    def tank(self) -> Store:
        """The hydrogen store, for compiled code."""
        return hydrogen_store(self.hydrogen)

    @cached_property
    def engines(self) -> Engines:
        """The generators, for compiled code."""
        return engines_of(list(self.generators.values()))

    @property
    def initial_state(self) -> State:
        """The state that the site file gives, with every generator off and rested."""
        battery_kwh = hydrogen_kg = 0.0
        if self.battery:
            battery_kwh = self.battery.initial_soc * self.battery.capacity_kwh
        if self.hydrogen:
            given = self.hydrogen.initial_kg
            hydrogen_kg = self.hydrogen.min_kg if given is None else given
        streaks = (RESTED,) * len(self.generators)
        return State(float(battery_kwh), hydrogen_kg * HYDROGEN_KWH_PER_KG, streaks)
