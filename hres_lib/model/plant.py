"""The plant that supplies a site over a run of steps, and the state that it is in."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import equation
from hres_lib.model.generators import Generators
from hres_lib.model.inverter import Converter, ac_output_kw
from hres_lib.model.storage import Store


class GridConnection(NamedTuple):
    """The grid's terms, by step. `max_import_kw` is infinite where there is no limit."""

    max_import_kw: Floats
    max_export_kw: Floats
    import_price_per_kwh: Floats
    export_price_per_kwh: Floats
    co2_kg_per_kwh: Floats

    @classmethod
    def absent(cls, steps: int) -> "GridConnection":
        """No grid: it gives and takes nothing."""
        return cls(*np.zeros((len(cls._fields), steps)))

    @property
    def pays_to_import(self) -> bool:
        """Whether some price is negative. Only then can a fuller store be a worse one."""
        return bool((self.import_price_per_kwh[self.max_import_kw > 0] < 0).any())

    @property
    def sellable_kw(self) -> Floats:
        """What a rule may export, by step."""
        return np.asarray(sellable_kw(self.max_export_kw, self.export_price_per_kwh))


@equation
def sellable_kw(max_export_kw: Any, price_per_kwh: Any) -> Any:
    """What a rule may export: it does not pay to give a surplus away."""
    return max_export_kw * (price_per_kwh >= 0)


class Plant(NamedTuple):
    """All that supplies the load. Compiled code takes it as it is. A plan's steps are hours."""

    renewable_kw: Floats
    """The power available in each step, before curtailment."""
    dc_kw: Floats
    """The part of it that is on the inverter's DC side."""
    inverter: Converter
    battery: Store
    tank: Store
    """The hydrogen, which the electrolyser charges and the fuel cell discharges."""
    generators: Generators
    allowed: Bools
    """When each generator may run, shaped (generator, step)."""
    grid: GridConnection
    month_left_h: Floats
    """The hours from the start of each step to the end of its calendar month."""
    demand_charge_per_kw: float = 0.0
    """On the calendar month's highest hourly import."""
    generator_may_charge: bool = True
    grid_may_charge: bool = True
    export_renewables_only: bool = False
    """The grid's `max_export_kw` already keeps to it, for the plant's own renewable power."""
    generator_with_grid: bool = True
    """False behind a changeover switch, which cuts the grid off while a generator runs."""
    parallel_generators: bool = True
    """False without a synchroniser: at most one generator runs."""
    power_setpoints: bool = True
    """False if generators can only be started and stopped. The charger then loads them fully."""
    step_h: float = 1.0

    @property
    def steps(self) -> int:
        return len(self.renewable_kw)

    @property
    def bus_renewable_kw(self) -> Floats:
        """The renewable power that can reach the AC bus, by step."""
        return np.asarray(self.renewable_kw - self.dc_kw + ac_output_kw(self.inverter, self.dc_kw))

    def on_grid(self, running: Bools) -> Bools:
        """Where the grid is connected. The last axis of `running` is the generator."""
        return np.asarray(~running.any(axis=-1) | self.generator_with_grid)

    def with_renewable(self, renewable_kw: Floats) -> "Plant":
        """The same plant with other renewable power, of which the same share is DC-coupled."""
        given_kw = np.where(self.renewable_kw > 0, self.renewable_kw, 1.0)
        return self._replace(renewable_kw=renewable_kw, dc_kw=self.dc_kw / given_kw * renewable_kw)

    def during(self, steps: slice | Ints) -> "Plant":
        """The same plant over some of the steps: a slice, or a list of their positions."""
        return self._replace(
            renewable_kw=self.renewable_kw[steps],
            dc_kw=self.dc_kw[steps],
            allowed=self.allowed[:, steps].copy(),
            grid=GridConnection._make(values[steps] for values in self.grid),
            month_left_h=self.month_left_h[steps],
        )

    def subdivided(self, parts: int, generators: Generators) -> "Plant":
        """The same plant with each step cut into equal parts, which `generators` count in."""
        step_h = self.step_h / parts
        return self.during(np.arange(self.steps).repeat(parts))._replace(
            month_left_h=(self.month_left_h[:, None] - step_h * np.arange(parts)).ravel(),
            battery=self.battery.with_step(step_h),
            tank=self.tank.with_step(step_h),
            generators=generators,
            step_h=step_h,
        )


@dataclass(frozen=True)
class State:
    """Where the plant stands between two steps. Absent equipment holds nothing."""

    battery_kwh: float = 0.0
    hydrogen_kwh: float = 0.0
    time_in_state: tuple[int, ...] = ()
    """The steps for which each generator has been running or, below zero, resting."""
    peak_import_kw: float = 0.0
    """The highest hourly import so far in the month of the next step."""
    hours_since_full: float = 0.0
    """Since the end of the last step that left the battery full."""
