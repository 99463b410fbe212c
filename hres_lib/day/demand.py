"""The demand of machines and flexible loads. Arrays are shaped (device, hour)."""

from collections.abc import Iterable

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.inputs.profiles import Profiles
from hres_lib.planners.load_shifting import usual as loads
from hres_lib.planners.machines import usual as machines
from hres_lib.site.loads import FlexibleLoad
from hres_lib.site.model import Site
from hres_lib.site.production import Machine


def usual_schedules(site: Site, profiles: Profiles) -> tuple[Bools, Bools]:
    """When the machines and when the flexible loads run, if they are left alone."""
    horizon = profiles.horizon
    outputs = zip(site.machines.values(), profiles.output_per_hour, strict=True)
    rows = [machines.usual_running(machine, horizon, output) for machine, output in outputs]
    rows += [loads.usual_running(load, horizon) for load in site.flexible_loads.values()]
    running = np.array(rows, dtype=np.bool_).reshape(len(rows), len(horizon))
    return running[: len(site.machines)], running[len(site.machines) :]


def load_rests(site: Site, running: Bools) -> dict[str, int]:
    """The hours that each flexible load has been off at the end of this schedule, up to 24."""
    last_day = running[:, ::-1][:, :24]
    hours = np.where(last_day.any(axis=1), last_day.argmax(axis=1), 24)
    return dict(zip(site.flexible_loads, hours.tolist(), strict=True))


def drawn_kw(devices: Iterable[Machine | FlexibleLoad], running: Bools) -> Floats:
    """What each device draws."""
    return np.array([device.kw for device in devices], dtype=np.float64)[:, None] * running
