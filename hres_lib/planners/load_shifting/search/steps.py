"""What an hour does to the battery and the bill, for each set of loads that might run in it."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hres_lib.arrays import Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.planners.load_shifting.supply import Supply

Records: TypeAlias = NDArray[Any]

OFFER = np.dtype([("kwh", "f8"), ("price", "f8"), ("cycling", "f8")])
"""Energy that backup could add to the cells, with its price and its discharge per kWh added."""

STEP = np.dtype(
    [
        *((name, "f8") for name in ("retention", "gain_kwh", "cost", "cycling_kwh")),
        *((name, "f8") for name in ("floor_kwh", "ceiling_kwh", "keep_kwh")),
        *((name, "f8") for name in ("served_kwh", "moved_hours")),
        *((name, "i8") for name in ("first_offer", "end_offer")),
    ]
)
"""An hour in which the battery does all it can. The cost is infinite if that is not enough."""

IN_BAND, NOT_GIVING, NOT_TAKING = range(3)
"""A battery may be under its floor if it gives nothing, and over its ceiling if it takes none."""


@compiled
def fill_steps(
    steps: Records, offers: Records, supply: Supply, by_price: Ints, action_kw: Floats
) -> None:
    """Work out the steps, by hour, action and regime. Hours beyond the supply's change nothing.

    Each step's offers go into `offers` together, the cheapest first.
    """
    cells, count = supply.cells, 0
    for t in range(len(steps)):
        for action in range(len(action_kw)):
            for regime in range(3):
                step = steps[t, action, regime]
                step["first_offer"] = step["end_offer"] = count
                if t >= len(supply.load_kw):
                    step["retention"], step["ceiling_kwh"] = 1.0, np.inf
                    continue
                step["retention"] = cells.retention
                step["floor_kwh"] = 0.0 if regime == NOT_GIVING else cells.floor_kwh
                step["ceiling_kwh"] = np.inf if regime == NOT_TAKING else cells.ceiling_kwh
                step["keep_kwh"] = supply.keep_kwh[t] + supply.keep_per_kw[t] * action_kw[action]
                _balance(supply, by_price, t, action_kw[action], regime, step, offers)
                count = step["end_offer"]


@compiled
def _balance(
    supply: Supply, by_price: Ints, t: int, kw: float, regime: int, step: Any, offers: Records
) -> None:
    """Buy what the battery cannot give. Backup left over is offered to spare it, then charge it."""
    cells = supply.cells
    into, out_of = cells.charge_efficiency, cells.discharge_efficiency
    most_in_kw = 0.0 if regime == NOT_TAKING else min(cells.max_charge_kw, cells.ceiling_kwh / into)
    most_out_kw = 0.0 if regime == NOT_GIVING else cells.max_discharge_kw
    load_kw = supply.load_kw[t] + kw
    deficit_kw = load_kw - supply.renewable_kw[t]
    out_kw, in_kw = min(max(deficit_kw, 0.0), most_out_kw), min(max(-deficit_kw, 0.0), most_in_kw)
    step["gain_kwh"], step["cycling_kwh"] = in_kw * into - out_kw / out_of, out_kw
    short_kw, room_kw = max(deficit_kw, 0.0) - out_kw, most_in_kw - in_kw
    generators_kw = np.inf if supply.generator_may_charge else load_kw
    for place in range(len(by_price)):
        source = by_price[place, t]
        price, left_kw = supply.price[source, t], supply.backup_kw[source, t]
        if source:
            left_kw = min(left_kw, generators_kw)
            generators_kw -= left_kw
        bought_kw = min(left_kw, short_kw)
        spared_kw = min(left_kw - bought_kw, out_kw)
        charged_kw = min(left_kw - bought_kw - spared_kw, room_kw)
        short_kw, out_kw, room_kw = short_kw - bought_kw, out_kw - spared_kw, room_kw - charged_kw
        step["cost"] += bought_kw * price
        _offer(step, offers, spared_kw / out_of, price * out_of, -out_of)
        _offer(step, offers, charged_kw * into, price / into, 0.0)
    if short_kw > 1e-11 * load_kw:
        step["cost"] = np.inf


@compiled
def _offer(step: Any, offers: Records, kwh: float, price: float, cycling: float) -> None:
    if kwh > 0:
        offer = offers[step["end_offer"]]
        offer["kwh"], offer["price"], offer["cycling"] = kwh, price, cycling
        step["end_offer"] += 1
