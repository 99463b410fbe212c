"""The storage cascade: each hour's flows, which follow from the levels of the store."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.compiling import compiled
from hres_lib.model.storage import Store
from hres_lib.planners.targeting.devices import SHORTFALL_TOLERANCE, Devices

_PRECISION = 1e-13
"""A flow is a difference of two levels, so it is known only to this share of them."""


class Cascade(NamedTuple):
    """Energy by hour. Flows are measured at the bus, and the level at the end of the hour."""

    outsourced_kwh: Floats
    exported_kwh: Floats
    charge_kwh: Floats
    discharge_kwh: Floats
    stored_kwh: Floats


def cascade_from(store: Store, devices: Devices, stored_kwh: Floats) -> Cascade:
    """The flows that give these levels (Chen, Lai and Lee, Eq. 1).

    The store never charges and discharges in one hour, so a surplus that it does not need is
    exported and cannot pass for a loss.
    """
    return Cascade(*_flows(store, devices.net_kw, stored_kwh, devices.dust_kwh))


def pinch(cascade: Cascade) -> int | None:
    """The position of the hour that sets the targets, at whose end the store is empty.

    It is the first such hour from the last outsourcing on or, if nothing is outsourced, from the
    store's highest level on. Where supply covers every hour by itself, there is none.
    """
    stored_kwh = cascade.stored_kwh
    (outsourcing,) = cascade.outsourced_kwh.nonzero()
    if len(outsourcing):
        since = outsourcing[-1]
    elif stored_kwh.any():
        since = np.argmax(stored_kwh >= (1 - SHORTFALL_TOLERANCE) * stored_kwh.max())
    else:
        return None
    wait = np.concatenate((stored_kwh[since:], stored_kwh[:since])).argmin()
    return int(since + wait) % len(stored_kwh)


@compiled
def _flows(
    store: Store, net_kw: Floats, stored_kwh: Floats, dust_kwh: float
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    rows = np.empty((5, len(net_kw)))
    for t in range(len(net_kw)):
        gain_kwh = stored_kwh[t] - store.retention * stored_kwh[t - 1]
        charge_kwh = max(gain_kwh, 0.0) / store.charge_efficiency
        discharge_kwh = max(-gain_kwh, 0.0) * store.discharge_efficiency
        over_kwh = net_kw[t] + discharge_kwh - charge_kwh
        rounding_kwh = dust_kwh + _PRECISION * stored_kwh[t]
        for row, kwh in enumerate((-over_kwh, over_kwh, charge_kwh, discharge_kwh, stored_kwh[t])):
            rows[row, t] = kwh if kwh > rounding_kwh else 0.0
    return rows[0], rows[1], rows[2], rows[3], rows[4]
