"""The equations of the inverter-charger between the DC side and the AC bus.

The battery and the DC-coupled sources are on its DC side, where their powers are measured. Each
equation takes numbers or arrays, in kW. Power towards the AC bus is positive.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from hres_lib.compiling import equation


class Converter(NamedTuple):
    """An inverter-charger. With no arguments it is a site of one bus, which counts as false."""

    rated_kw: float = inf
    """The most AC power that it gives."""
    charger_kw: float = inf
    """The most AC power that it draws."""
    efficiency: float = 1.0
    """Each way."""

    def __bool__(self) -> bool:
        return bool(self.rated_kw < inf)


@equation
def ac_output_kw(inverter: Converter, dc_kw: Any) -> Any:
    """What the AC bus gets from this DC surplus, or gives for a deficit, within the ratings."""
    ac_kw = np.minimum(dc_kw * inverter.efficiency, dc_kw / inverter.efficiency)
    return np.minimum(np.maximum(ac_kw, -inverter.charger_kw), inverter.rated_kw)


@equation
def dc_input_kw(inverter: Converter, ac_kw: Any) -> Any:
    """The DC power that goes with this AC output: the inverse of `ac_output_kw`."""
    return np.maximum(ac_kw / inverter.efficiency, ac_kw * inverter.efficiency)


def dc_surplus_kw(inverter: Converter, dc_kw: Any, asked_kw: Any) -> Any:
    """What is left for the battery once the AC bus has what it asks for, within the ratings."""
    ac_kw = np.minimum(np.maximum(asked_kw, -inverter.charger_kw), inverter.rated_kw)
    return dc_kw - dc_input_kw(inverter, ac_kw)


@equation
def clipped_kw(inverter: Converter, dc_kw: Any) -> Any:
    """The DC-coupled power beyond the inverter's rating, which only the battery can use."""
    return np.maximum(dc_kw - inverter.rated_kw / inverter.efficiency, 0.0)
