"""A plan that was made earlier, as the next plan needs it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import HOUR_S
from hres_lib.model.storage import Store, can_give_kw, can_take_kw, stored_after


@dataclass(frozen=True, eq=False)
class StoredHours:
    """A day's rows of `power_balance` and `schedules`."""

    starts: Ints
    balance: Mapping[str, Floats]
    """By column. NULL is NaN."""
    running: Mapping[tuple[str, str], Bools]
    """By kind and device, as is `kw`."""
    kw: Mapping[tuple[str, str], Floats]

    def soc_at(self, cells: Store, instant: int) -> float:
        """The planned state of charge at an instant of the day, or NaN without a battery."""
        hour = int(np.searchsorted(self.starts, instant, side="right")) - 1
        charge_kw, discharge_kw, end = (
            float(self.balance[name][hour]) for name in ("charge_kw", "discharge_kw", "soc")
        )
        # Undo the hour's flows, since a re-plan may have begun it elsewhere than the last ended.
        gain = stored_after(cells, 0.0, charge_kw, discharge_kw) / cells.capacity_kwh
        first = round((end - gain) / cells.retention, 12)
        return first + (end - first) * (instant - int(self.starts[hour])) / HOUR_S

    def carry(self, cells: Store, kwh: float, since: int, until: int) -> float:
        """What a battery that held `kwh` holds later, if all else goes to plan meanwhile.

        One that is emptier than planned takes the surplus that the plan throws away.
        """
        balance = self.balance
        spare_kw = balance["charge_kw"] + balance["excess_kw"] - balance["discharge_kw"]
        for start, kw in zip(self.starts.tolist(), spare_kw.tolist(), strict=True):
            share = max(0, min(until, start + HOUR_S) - max(since, start)) / HOUR_S
            if share:
                part = cells._replace(
                    retention=cells.retention**share,
                    max_charge_kw=cells.max_charge_kw * share,
                    max_discharge_kw=cells.max_discharge_kw * share,
                )
                charge_kwh = min(max(kw, 0.0) * share, can_take_kw(part, kwh))
                discharge_kwh = min(max(-kw, 0.0) * share, can_give_kw(part, kwh))
                kwh = stored_after(part, kwh, charge_kwh, discharge_kwh)
        return kwh


@dataclass(frozen=True, eq=False)
class StoredDay:
    """One site's plan for one day."""

    day: date
    states: Mapping[str, Any]
    """Its row of `day_states`."""
    hours: StoredHours | None = None
    """Left out where only the states are needed."""


@dataclass(frozen=True, eq=False)
class Stored:
    """The plans that bear on a day."""

    earlier: StoredDay | None = None
    """That of the latest earlier day."""
    same_day: StoredDay | None = None
    """The one that a re-plan revises."""
