"""How long a battery would last if every day were like this one (Bokah and Maheri, Eq. 17, 18)."""

from hres_lib.arrays import Floats
from hres_lib.compiling import compiled
from hres_lib.site.storage import Battery

IDLE_SHARE = 1e-9
"""A flow below this share of the capacity is rounding error: it starts and ends no cycle."""


@compiled
def life_used(depth: float, cycles_at_full_depth: float, exponent: float) -> float:
    """The share of its life that one cycle of this depth (0 to 1) costs a battery."""
    return float(depth**exponent / cycles_at_full_depth)


def life_days(battery: Battery, charge_kw: Floats, discharge_kw: Floats) -> float | None:
    """The life that a day's flows imply, or None for a day without a cycle.

    A cycle is a run of discharge that ends at the next hour of charging, or with the day.
    """
    idle_kw = IDLE_SHARE * battery.capacity_kwh
    depths = [0.0]
    for charge, discharge in zip(charge_kw.tolist(), discharge_kw.tolist(), strict=True):
        if charge > idle_kw:
            depths.append(0.0)
        elif discharge > idle_kw:
            depths[-1] += discharge / battery.discharge_efficiency / battery.capacity_kwh
    constants = float(battery.cycles_at_full_depth), float(battery.cycle_exponent)
    used = sum(life_used(depth, *constants) for depth in depths if depth)
    return 1 / used if used else None
