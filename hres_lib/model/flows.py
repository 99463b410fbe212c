"""A plan's flows, whichever planner or rule made them."""

from dataclasses import dataclass, fields
from functools import reduce
from typing import Any

import numpy as np

from hres_lib.arrays import Bools, Columns, Floats
from hres_lib.model.commitment import next_time_in_state
from hres_lib.model.demand_charge import peak_after_kw
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import HYDROGEN_KWH_PER_KG, is_full


@dataclass(frozen=True, eq=False)
class Flows:
    """Power in each step, and the stores' energy at its end. Supply equals use."""

    renewable_kw: Floats
    """What is available, before any is curtailed."""
    load_kw: Floats
    generator_kw: Floats
    """Shaped (generator, step), as is `running`."""
    running: Bools
    charge_kw: Floats
    discharge_kw: Floats
    electrolyser_kw: Floats
    fuel_cell_kw: Floats
    import_kw: Floats
    export_kw: Floats
    unmet_kw: Floats
    excess_kw: Floats
    """Curtailed renewable power, and generators' output that is dumped."""
    inverter_loss_kw: Floats
    battery_kwh: Floats
    hydrogen_kwh: Floats

    def __len__(self) -> int:
        return len(self.load_kw)

    def during(self, steps: slice) -> "Flows":
        """Some of the steps."""
        return Flows(*(getattr(self, f.name)[..., steps] for f in fields(self)))

    @classmethod
    def joined(cls, *parts: "Flows") -> "Flows":
        """Runs of steps, one after another."""
        return cls(
            *(np.concatenate([getattr(p, f.name) for p in parts], axis=-1) for f in fields(cls))
        )

    def coarsened(self, parts: int) -> "Flows":
        """With every `parts` steps made one: mean powers, and any generator that ran at all."""

        def resampled(name: str) -> Any:
            values = getattr(self, name)
            values = values.reshape(*values.shape[:-1], len(self) // parts, parts)
            if name.endswith("_kwh"):
                return values[..., -1]
            return values.any(axis=-1) if name == "running" else values.mean(axis=-1)

        return Flows(*(resampled(f.name) for f in fields(self)))

    def end_state(self, plant: Plant, start: State) -> State:
        """The state after the last step. The flows cover the plant's first steps."""
        if not len(self):
            return start
        time_in_state = tuple(
            reduce(next_time_in_state, running, time)
            for running, time in zip(self.running.tolist(), start.time_in_state, strict=True)
        )
        steps_ago = np.flatnonzero(is_full(plant.battery, self.battery_kwh[::-1]))
        since_full_h = steps_ago * plant.step_h
        return State(
            float(self.battery_kwh[-1]),
            float(self.hydrogen_kwh[-1]),
            time_in_state,
            peak_after_kw(plant, start, self.import_kw),
            float(since_full_h.min(initial=start.hours_since_full + len(self) * plant.step_h)),
        )

    def columns(self, plant: Plant) -> Columns:
        """The rows of the `power_balance` table. An absent store's state is NaN."""
        absent = np.full(len(self), np.nan)
        return {
            "hour": np.arange(len(self)),
            **{f.name: getattr(self, f.name) for f in fields(self) if f.name.endswith("_kw")},
            "generator_kw": self.generator_kw.sum(axis=0),
            "soc": self.battery_kwh / plant.battery.capacity_kwh if plant.battery else absent,
            "hydrogen_kg": self.hydrogen_kwh / HYDROGEN_KWH_PER_KG if plant.tank else absent,
        }
