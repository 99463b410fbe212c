"""A run of hours as the compiled controllers take it."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.model.generators import Engines
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import Store, can_give_kw


class Course(NamedTuple):
    """The plant, the state that it starts in, and what each hour brings."""

    cells: Store
    tank: Store
    engines: Engines
    allowed: Bools
    battery_kwh: float
    hydrogen_kwh: float
    streaks: Ints
    net_load_kw: Floats
    max_import_kw: Floats
    max_export_kw: Floats
    max_charge_kw: Floats
    """The renewable power where generators may not charge, and otherwise infinite."""

    @classmethod
    def of(
        cls, plant: Plant, start: State, renewable_kw: Floats, load_kw: Floats, may_charge: bool
    ) -> "Course":
        """The plant's first hours, as many as there is load for."""
        return cls(
            plant.cells,
            plant.tank,
            plant.engines,
            plant.allowed,
            float(start.battery_kwh),
            float(start.hydrogen_kwh),
            np.array(start.streaks, dtype=np.int64),
            np.asarray(load_kw - renewable_kw, dtype=np.float64),
            np.array(plant.grid.max_import_kw, dtype=np.float64),
            plant.grid.sellable_kw,
            renewable_kw + (np.inf if may_charge else 0.0),
        )


@compiled
def blank_record(course: Course) -> tuple[Floats, Bools, Floats]:
    """Room for each generator's output and running, and for the fields of an `Hour`, by hour."""
    shape = len(course.streaks), len(course.net_load_kw)
    return np.zeros(shape), np.zeros(shape, dtype=np.bool_), np.empty((10, shape[1]))


@compiled
def shortfall_kw(course: Course, t: int, battery_kwh: float, hydrogen_kwh: float) -> float:
    """What the stores and the grid would leave unserved in this hour."""
    stores_kw = can_give_kw(course.cells, battery_kwh) + can_give_kw(course.tank, hydrogen_kwh)
    return float(course.net_load_kw[t] - stores_kw - course.max_import_kw[t])
