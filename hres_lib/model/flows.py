"""A plan's hourly flows, whichever planner or rule made them."""

from dataclasses import dataclass, fields
from functools import reduce

import numpy as np

from hres_lib.arrays import Bools, Columns, Floats
from hres_lib.model.generators import next_streak
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import HYDROGEN_KWH_PER_KG


@dataclass(frozen=True, eq=False)
class Flows:
    """Power in each hour, and the stores' energy at its end. Supply equals use."""

    renewable_kw: Floats
    """What is available, before any is thrown away."""
    load_kw: Floats
    generator_kw: Floats
    """By generator and hour, as is `running`."""
    running: Bools
    charge_kw: Floats
    discharge_kw: Floats
    electrolyser_kw: Floats
    fuel_cell_kw: Floats
    import_kw: Floats
    export_kw: Floats
    unmet_kw: Floats
    excess_kw: Floats
    battery_kwh: Floats
    hydrogen_kwh: Floats

    def __len__(self) -> int:
        return len(self.load_kw)

    def during(self, hours: slice) -> "Flows":
        """Some of the hours."""
        return Flows(*(getattr(self, f.name)[..., hours] for f in fields(self)))

    @classmethod
    def joined(cls, *parts: "Flows") -> "Flows":
        """Runs of hours, one after another."""
        return cls(
            *(np.concatenate([getattr(p, f.name) for p in parts], axis=-1) for f in fields(cls))
        )

    def end_state(self, start: State) -> State:
        """The state after the last hour."""
        if not len(self):
            return start
        streaks = tuple(
            reduce(next_streak, running, streak)
            for running, streak in zip(self.running.tolist(), start.streaks, strict=True)
        )
        return State(float(self.battery_kwh[-1]), float(self.hydrogen_kwh[-1]), streaks)

    def columns(self, plant: Plant) -> Columns:
        """The rows of the `power_balance` table. An absent store's state is NaN."""
        absent = np.full(len(self), np.nan)
        return {
            "hour": np.arange(len(self)),
            **{f.name: getattr(self, f.name) for f in fields(self) if f.name.endswith("_kw")},
            "generator_kw": self.generator_kw.sum(axis=0),
            "soc": self.battery_kwh / plant.battery.capacity_kwh if plant.battery else absent,
            "hydrogen_kg": self.hydrogen_kwh / HYDROGEN_KWH_PER_KG if plant.hydrogen else absent,
        }
