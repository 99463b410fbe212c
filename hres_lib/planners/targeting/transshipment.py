"""Chen, Lai and Lee's two transshipment models as linear programmes, with storage losses added."""

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.messages import InputError
from hres_lib.planners.targeting.devices import Devices
from hres_lib.planners.targeting.matching import DIRECT, VIA_STORAGE, Sharing
from hres_lib.planners.targeting.programme import UNSOLVED, Programme, Terms, values
from hres_lib.planners.targeting.scenarios import Scenario

AGREEMENT = 1e-6
"""The two models may differ by this share of the busiest hour's energy."""


def condensed_levels(scenario: Scenario, devices: Devices) -> Floats:
    """The energy stored at the end of each hour, by the condensed model (Eqs. 1 to 8)."""
    unit_kwh, hours = devices.peak_kw or 1.0, len(devices.net_kw)
    programme = Programme()
    outsourced = _outsourced(programme, scenario, hours)
    exported = programme.variables("exported", hours)
    charge = programme.variables("charge", hours)
    discharge = programme.variables("discharge", hours)
    stored = _stored(programme, scenario, charge, discharge)
    programme.require_zero(outsourced + discharge - charge - exported + devices.net_kw / unit_kwh)
    programme.minimise(outsourced)
    programme.minimise(stored)
    return values(stored) * unit_kwh


def expanded_matches(scenario: Scenario, devices: Devices, sharing: Sharing) -> Floats:
    """The matches as delivered, by the expanded model (Eqs. 11 to 20).

    Outsourced energy is one more source, so that it can be stored. After the paper's two phases,
    a third picks the optimum nearest to proportional sharing of the condensed model's cascade.
    It can reach that only if the two models agree.
    """
    unit_kwh, hours = devices.peak_kw or 1.0, len(devices.net_kw)
    sources, demands = len(sharing.given_kwh), len(sharing.direct)
    programme = Programme()
    outsourced = _outsourced(programme, scenario, hours)
    given = np.concatenate((devices.sources_kw / unit_kwh, [outsourced]))
    matched = programme.variables("matched", 2, sources, demands, hours)
    charge = programme.variables("charge", sources, hours)
    stored = _stored(programme, scenario, charge, matched[VIA_STORAGE].sum(axis=1))
    programme.require_zero(matched[DIRECT].sum(axis=1) + charge - given)
    programme.require_zero(matched[:, :, :-1].sum(axis=(0, 1)) - devices.demands_kw / unit_kwh)
    programme.minimise(outsourced)
    programme.minimise(stored)

    store = scenario.store
    available = np.roll(stored, 1, axis=-1) * store.retention * store.discharge_efficiency
    departure = programme.variables("departure", 1)
    for beyond_share in (
        matched[DIRECT] - given[:, None] * sharing.direct,
        matched[VIA_STORAGE] - available[:, None] * (sharing.drawn * sharing.discharged),
        charge - given * sharing.charged,
    ):
        programme.require_at_most(beyond_share, departure[0])
    programme.minimise(departure)
    if values(departure)[0] > AGREEMENT:
        raise InputError(UNSOLVED)
    return values(matched) * unit_kwh


def _outsourced(programme: Programme, scenario: Scenario, hours: int) -> Terms:
    """Outsourced energy by hour (Eqs. 4 and 5, 16 and 17)."""
    outsourced = programme.variables("outsourced", hours)
    if scenario.outsourcing == "at_start":
        programme.require_zero(outsourced[1:])
    return outsourced


def _stored(programme: Programme, scenario: Scenario, charge: Terms, discharge: Terms) -> Terms:
    """The levels that these flows leave (Eqs. 2 and 6, 13 and 18). The hours form a ring."""
    store = scenario.store
    stored = programme.variables("stored", *charge.shape)
    programme.require_zero(
        np.roll(stored, 1, axis=-1) * store.retention
        + charge * store.charge_efficiency
        - discharge * (1 / store.discharge_efficiency)
        - stored
    )
    if scenario.operation == "start_up":
        programme.require_zero(stored[..., -1:])
    return stored
