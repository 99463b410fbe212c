"""The hours of a day that have gone by, which a re-plan leaves as they are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hres_lib.arrays import Bools
from hres_lib.clock import Horizon
from hres_lib.day.stored import StoredDay, StoredHours
from hres_lib.messages import InputError
from hres_lib.model.flows import Flows
from hres_lib.model.plant import State
from hres_lib.model.storage import HYDROGEN_KWH_PER_KG, battery_store
from hres_lib.site.model import Site


@dataclass(frozen=True, eq=False)
class Past:
    """What the stored plan did from midnight on."""

    day_start: State
    flows: Flows
    machines: Bools
    """What ran, by device and hour, as is `flexible_loads`."""
    flexible_loads: Bools


def hours_gone_by(
    site: Site, horizon: Horizon, day_start: State, plan: StoredDay, count: int
) -> Past:
    """The first hours of a stored plan. A device that it does not know has not run."""
    hours = plan.hours
    assert hours is not None
    if change := _what_changed(site, horizon, hours, count):
        raise InputError(
            f"{site.path}: {change} since {horizon.day} was planned, so the earlier hours cannot "
            f"stand. Plan the whole day again with `hres plan --date {horizon.day}`."
        )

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


def _what_changed(site: Site, horizon: Horizon, hours: StoredHours, count: int) -> str | None:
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
