"""The one simulator: a controller runs the plant, step by step."""

from collections.abc import Callable
from functools import cache
from math import inf
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled, equation
from hres_lib.model.balance import (
    Balance,
    Bus,
    Setpoints,
    balance,
    bus_at,
    shortfall_kw,
    usable_kw,
    while_generating,
)
from hres_lib.model.commitment import next_time_in_state
from hres_lib.model.flows import Flows
from hres_lib.model.generators import load_to
from hres_lib.model.plant import Plant, State
from hres_lib.model.storage import charge_limit_kw

_BALANCE_FIELDS = len(Balance._fields)


class Observation(NamedTuple):
    """What a controller knows as step `t` begins."""

    t: int
    bus: Bus
    load_kw: float
    battery_kwh: float
    hydrogen_kwh: float
    time_in_state: Ints


Decide: TypeAlias = Callable[[Any, Plant, Observation, Bools, Floats], Setpoints]
"""An `equation` of a controller's settings, the plant and an observation.

It fills in which generators run and their output, which come to it as zeros, and returns the
set-points of the grid and the fuel cell.
"""


class Controller(NamedTuple):
    """A way of running the plant."""

    decide: Decide
    settings: Any = ()
    """Whatever `decide` needs, in a form that compiled code can take."""


def simulate(controller: Controller, plant: Plant, start: State, load_kw: Floats) -> Flows:
    """Serve a load over the plant's first steps, whose length is the plant's `step_h`.

    In steps of an hour, the controller sees each hour's true load and renewable power. In shorter
    ones it sees those of the step before, as a real controller does, and the battery, the grid and
    the generators' governors take up the difference.
    """
    generator_kw, running, rest = _compiled_for(controller.decide)(
        controller.settings,
        plant,
        float(start.battery_kwh),
        float(start.hydrogen_kwh),
        np.array(start.time_in_state, dtype=np.int64),
        np.array(load_kw, dtype=np.float64),
    )
    renewable_kw = plant.renewable_kw[: len(load_kw)]
    return Flows(renewable_kw, load_kw, generator_kw.T.copy(), running.T.copy(), *rest)


@cache
def _compiled_for(decide: Decide) -> Callable[..., tuple[Floats, Bools, Floats]]:
    """The loop over the steps, with one controller compiled into it."""

    def run(
        settings: Any,
        plant: Plant,
        battery_kwh: float,
        hydrogen_kwh: float,
        time_in_state: Ints,
        load_kw: Floats,
    ) -> tuple[Floats, Bools, Floats]:
        shape = len(load_kw), len(time_in_state)
        generator_kw, running = np.zeros(shape), np.zeros(shape, dtype=np.bool_)
        rest = np.empty((_BALANCE_FIELDS, len(load_kw)))
        for t in range(len(load_kw)):
            seen = max(t - 1, 0) if plant.step_h < 1 else t
            observation = Observation(
                t, bus_at(plant, seen), load_kw[seen], battery_kwh, hydrogen_kwh, time_in_state
            )
            setpoints = decide(settings, plant, observation, running[t], generator_kw[t])
            bus, total_kw, generating = bus_at(plant, t), 0.0, False
            for g in range(len(time_in_state)):
                total_kw, generating = total_kw + generator_kw[t, g], generating or running[t, g]
                time_in_state[g] = next_time_in_state(time_in_state[g], running[t, g])
            if generating:
                bus = while_generating(bus)
                if plant.step_h < 1 or not plant.power_setpoints:
                    ordered_kw = total_kw if plant.power_setpoints else inf
                    total_kw = _governed_kw(bus, battery_kwh, hydrogen_kwh, load_kw[t], ordered_kw)
                    total_kw = load_to(plant.generators, running[t], generator_kw[t], total_kw)
            flows = balance(bus, battery_kwh, hydrogen_kwh, load_kw[t], total_kw, setpoints)
            for field in range(_BALANCE_FIELDS):
                rest[field, t] = flows[field]
            battery_kwh, hydrogen_kwh = flows.battery_kwh, flows.hydrogen_kwh
        return generator_kw, running, rest

    run.__qualname__ = f"simulate.{decide.__name__}"  # Machine code is linked by name.
    return compiled(run)


@equation
def _governed_kw(
    bus: Bus, battery_kwh: float, hydrogen_kwh: float, load_kw: float, ordered_kw: float
) -> float:
    """Running generators leave their set-points rather than drop load or have output dumped.

    With no set-point, which is an infinite one, they give what the load and the charger take.
    """
    most_kw = usable_kw(bus, battery_kwh, load_kw)
    if ordered_kw < inf:
        most_kw += charge_limit_kw(bus.tank, hydrogen_kwh) + bus.max_export_kw
    return max(min(ordered_kw, most_kw), shortfall_kw(bus, battery_kwh, hydrogen_kwh, load_kw))
