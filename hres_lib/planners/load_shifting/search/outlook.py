"""What can be said of the hours ahead before any load is placed."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.planners.load_shifting.search.steps import Records
from hres_lib.planners.load_shifting.supply import Supply

TERMS = np.dtype([(name, "f8") for name in ("safe_kwh", "worth", "relief", "slope", "rounding")])
"""The terms on which partial schedules are compared at the end of an hour.

From `safe_kwh` up, sparing the battery is enough to get any schedule through. A kWh that the cells
lack there can be made up later for `worth` at most, with `relief` less discharge. No backup adds a
kWh to them for less than `slope`. Differences below `rounding` are ties.
"""


class Outlook(NamedTuple):
    """By hour, through the hours beyond the look-ahead."""

    terms: Records
    lowest_kwh: Floats
    """The battery cannot end the hour with less."""
    by_price: Ints
    """The sources of backup, the cheapest first."""


def outlook_of(supply: Supply, most_flexible_kw: Floats) -> Outlook:
    """`most_flexible_kw` is all the flexible loads that could run in each hour."""
    cells, planned = supply.cells, len(supply.load_kw)
    hour = np.arange(len(most_flexible_kw))
    busiest = supply.serving(most_flexible_kw[:planned])
    deficit_kw = busiest.load_kw - supply.renewable_kw
    by_price = np.argsort(supply.price, axis=0, kind="stable")
    cheapest = supply.price[supply.backup_kw > 0].min(initial=supply.price.max())
    dearest = _dearest_price(supply, by_price, deficit_kw)
    largest = max(
        cells.ceiling_kwh, supply.battery_kwh, supply.load_kw.max(), most_flexible_kw.max()
    )

    terms = np.zeros(len(hour), dtype=TERMS)
    terms["safe_kwh"][:planned] = _safe_kwh(busiest, deficit_kw)
    terms["worth"][: planned - 1] = np.maximum.accumulate(dearest[:0:-1])[::-1]
    terms["worth"] = np.maximum(terms["worth"], cheapest) * cells.discharge_efficiency
    terms["relief"] = cells.discharge_efficiency
    left = cells.retention ** np.maximum(planned - 1 - hour, 0)
    terms["slope"] = cheapest * cells.discharge_efficiency * left
    terms["rounding"] = 1e-10 * (largest or 1.0)
    kept = cells.retention ** np.minimum(hour + 1, planned)
    return Outlook(terms, min(cells.floor_kwh, supply.battery_kwh) * kept, by_price)


def _dearest_price(supply: Supply, by_price: Ints, deficit_kw: Floats) -> Floats:
    """The price of the last source that it takes to cover each hour's deficit."""
    hour = np.arange(len(deficit_kw))
    backup_kw, price = supply.backup_kw[by_price, hour], supply.price[by_price, hour]
    cheaper_kw = np.vstack([np.zeros(len(hour)), backup_kw[:-1].cumsum(axis=0)])
    dearest: Floats = (price * ((backup_kw > 0) & (cheaper_kw < deficit_kw))).max(axis=0)
    return dearest


def _safe_kwh(supply: Supply, deficit_kw: Floats) -> list[float]:
    """The charge that lasts with every load on, if backup serves load but never charges."""
    cells = supply.cells
    drawn_kwh = (
        np.maximum(deficit_kw - supply.backup_kw.sum(axis=0), 0) / cells.discharge_efficiency
    )
    stored_kwh = np.clip(-deficit_kw, 0, cells.max_charge_kw) * cells.charge_efficiency
    least_kwh = np.maximum(supply.keep_kwh, cells.floor_kwh * (drawn_kwh > 0))
    safe_kwh = [0.0]
    for t in range(len(deficit_kw) - 1, 0, -1):
        after_kwh = max(safe_kwh[-1], least_kwh[t])
        before_kwh = max(0.0, after_kwh + drawn_kwh[t] - stored_kwh[t]) / cells.retention
        safe_kwh.append(before_kwh if after_kwh <= cells.ceiling_kwh else np.inf)
    return safe_kwh[::-1]
