"""The rules as they are published."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Columns, Floats, Ints


class BandRules(NamedTuple):
    """What holds for the whole site, by hour and band. NaN marks equipment that is not there."""

    net_load_from_kw: Floats
    """NaN in the first band, as `net_load_to_kw` is in the last."""
    net_load_to_kw: Floats
    expected: Bools
    target_soc: Floats
    grid_kw: Floats
    buy_below_soc: Floats
    keep_soc: Floats
    store_to_soc: Floats
    sell_above_soc: Floats
    fuel_cell_below_soc: Floats


class GeneratorRules(NamedTuple):
    """What holds for one generator, by hour, band and generator."""

    start_below_soc: Floats
    stop_above_soc: Floats
    setpoint_kw: Floats
    call_order: Ints


@dataclass(frozen=True, eq=False)
class Rules:
    """All that a controller is told. The fields are the columns of `generator_rules`."""

    bands: BandRules
    generators: GeneratorRules

    def columns(self, names: Sequence[str]) -> Columns:
        """The rows of the `generator_rules` table, given the generators' names."""
        hour, band, generator = np.indices(self.generators.setpoint_kw.shape).reshape(3, -1)
        return {
            "hour": hour,
            "generator": [names[g] for g in generator.tolist()],
            "band": band,
            **{name: values[hour, band] for name, values in self.bands._asdict().items()},
            **{name: values.ravel() for name, values in self.generators._asdict().items()},
        }
