"""Plans that were made earlier, as the next plan needs them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import HOUR_S, Horizon
from hres_lib.model.flows import Flows
from hres_lib.model.plant import State
from hres_lib.model.storage import (
    HYDROGEN_KWH_PER_KG,
    Store,
    charge_limit_kw,
    discharge_limit_kw,
    energy_after,
    energy_before,
)
from hres_lib.site.model import Site
from hres_lib.site.plant import battery_store


@dataclass(frozen=True, eq=False)
class PlannedHours:
    """A day's rows of `power_balance` and `schedules`."""

    starts: Ints
    balance: Mapping[str, Floats]
    """By column. NULL is NaN."""
    running: Mapping[tuple[str, str], Bools]
    """By kind and device, as is `kw`."""
    kw: Mapping[tuple[str, str], Floats]

    def soc_at(self, battery: Store, instant: int) -> float:
        """The planned state of charge at an instant of the day, or NaN without a battery."""
        hour = int(np.searchsorted(self.starts, instant, side="right")) - 1
        charge_kw, discharge_kw, end = (
            float(self.balance[name][hour]) for name in ("charge_kw", "discharge_kw", "soc")
        )
        # Undo the hour's flows, since a re-plan may have begun it elsewhere than the last ended.
        first_kwh = energy_before(battery, end * battery.capacity_kwh, charge_kw, discharge_kw)
        first: float = round(first_kwh / battery.capacity_kwh, 12)
        return first + (end - first) * (instant - int(self.starts[hour])) / HOUR_S

    def carry(self, battery: Store, kwh: float, since: int, until: int) -> float:
        """What a battery that held `kwh` holds later, if all else goes to plan meanwhile.

        One that is emptier than planned takes the surplus that the plan throws away.
        """
        balance = self.balance
        spare_kw = balance["charge_kw"] + balance["excess_kw"] - balance["discharge_kw"]
        for start, kw in zip(self.starts.tolist(), spare_kw.tolist(), strict=True):
            share = max(0, min(until, start + HOUR_S) - max(since, start)) / HOUR_S
            if share:
                part = battery.with_step(share)
                charge_kw = min(max(kw, 0.0), charge_limit_kw(part, kwh))
                discharge_kw = min(max(-kw, 0.0), discharge_limit_kw(part, kwh))
                kwh = energy_after(part, kwh, charge_kw, discharge_kw)
        return kwh


@dataclass(frozen=True, eq=False)
class PreviousPlan:
    """One site's plan for one day."""

    day: date
    states: Mapping[str, Any]
    """Its row of `day_states`."""
    hours: PlannedHours | None = None
    """Left out where only the states are needed."""


@dataclass(frozen=True, eq=False)
class PreviousPlans:
    """The plans that bear on a day."""

    earlier: PreviousPlan | None = None
    """That of the latest earlier day."""
    same_day: PreviousPlan | None = None
    """The one that a re-plan revises."""
    two_days_before: PreviousPlan | None = None
    """Far west of the schedule's zone, that day is still running when the plan is made."""

    @property
    def in_order(self) -> list[PreviousPlan]:
        return [plan for plan in (self.two_days_before, self.earlier, self.same_day) if plan]


@dataclass(frozen=True, eq=False)
class Past:
    """What the stored plan did from midnight on."""

    day_start: State
    flows: Flows
    machines: Bools
    """What ran, by device and hour, as is `flexible_loads`."""
    flexible_loads: Bools


def hours_gone_by(site: Site, day_start: State, hours: PlannedHours, count: int) -> Past:
    """The first hours of a stored plan. A device that it does not know has not run."""

    def by_device(
        values: Mapping[tuple[str, str], Any], kind: str, names: Iterable[str], dtype: DTypeLike
    ) -> NDArray[Any]:
        rows = [values.get((kind, name), np.zeros(count))[:count] for name in names]
        return np.array(rows, dtype=dtype).reshape(len(rows), count)

    balance = {name: np.nan_to_num(values[:count]) for name, values in hours.balance.items()}
    flows = {
        **{field.name: balance[field.name] for field in fields(Flows) if field.name in balance},
        "generator_kw": by_device(hours.kw, "generator", site.generators, np.float64),
        "running": by_device(hours.running, "generator", site.generators, np.bool_),
        "battery_kwh": balance["soc"] * battery_store(site.battery).capacity_kwh,
        "hydrogen_kwh": balance["hydrogen_kg"] * HYDROGEN_KWH_PER_KG,
    }
    return Past(
        day_start,
        Flows(**flows),
        by_device(hours.running, "machine", site.machines, np.bool_),
        by_device(hours.running, "flexible_load", site.flexible_loads, np.bool_),
    )


def what_changed(site: Site, horizon: Horizon, hours: PlannedHours, count: int) -> str | None:
    """Why the first hours of a stored plan cannot stand on today's site, if they cannot."""
    if not np.array_equal(hours.starts, horizon.starts[: horizon.day_hours]):
        return "the time zone has changed"
    for store, column, name in (
        (site.battery, "soc", "the battery"),
        (site.hydrogen, "hydrogen_kg", "hydrogen"),
    ):
        if (store is None) != np.isnan(hours.balance[column]).all():
            return f"{name} has been {'removed' if store is None else 'added'}"
    for (kind, device), running in hours.running.items():
        if kind == "generator" and device not in site.generators and running[:count].any():
            return f"the generator {device} has been removed"
    return None
