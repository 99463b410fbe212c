"""What a site measured, with nothing filled in or forecast."""

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.clock import DAY_S, HOUR_S, Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.alignment import locate
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.quantities import STATE_OF_CHARGE, Quantity
from hres_lib.inputs.series.readings import read_readings, spec_key
from hres_lib.inputs.series.record import Readings
from hres_lib.inputs.series.screening import screened
from hres_lib.inputs.site_series import TELEMETRY_QUANTITIES, most_supply_kw
from hres_lib.messages import InputError
from hres_lib.site.model import Site
from hres_lib.site.plant import battery_store
from hres_lib.site.series import DataSeries

SOC_TOLERANCE = 0.05
"""A monitor may correct itself by this much at once."""
_POWER_MARGIN = 1.5
"""An aged battery holds less than its rating, so the same power moves it further."""
_UNLIMITED_C_RATE = 1.0
_DROPOUT_C_RATE = 0.15
"""Loggers write 0 when they lose the battery, so a fall to just that is believed only if slow."""
SCREENED_S = 8 * DAY_S
"""How far back the readings go by which later ones are judged."""


class SocReadings(NamedTuple):
    """States of charge as they were logged, in order of time."""

    instants: Ints
    socs: Floats

    def where(self, chosen: Bools) -> "SocReadings":
        return SocReadings(self.instants[chosen], self.socs[chosen])

    def between(self, first: float, last: float) -> "SocReadings":
        """Those in a period, both ends included."""
        return self.where((self.instants >= first) & (self.instants <= last) & ~np.isnan(self.socs))

    def sound(self, site: Site, first: float, last: float) -> "SocReadings":
        """Those in a period that are possible and, judged by the days before, within reach."""
        known = self.between(first - SCREENED_S, last)
        possible = known.where((known.socs >= 0) & (known.socs <= 1))
        return possible.where(_within_reach(site, *possible)).between(first, last)


class SocRates(NamedTuple):
    """The most that a battery's state of charge can move in an hour."""

    rise: float
    fall: float

    def allow(self, before: Floats | float, after: Floats | float, hours: Floats | float) -> Bools:
        """Whether it can go from one reading to another in these hours."""
        fall = np.where(after, self.fall, min(self.fall, _DROPOUT_C_RATE))
        rate = np.where(after > before, self.rise, fall)
        return np.asarray(np.abs(after - before) <= SOC_TOLERANCE + rate * hours)


def soc_rates(site: Site) -> SocRates | None:
    """The rates that the site's power limits allow, if it has a battery."""
    if not (battery := battery_store(site.battery)):
        return None
    limits_kw = min(battery.max_charge_kw, most_supply_kw(site) or np.inf), battery.max_discharge_kw
    c_rates = (_UNLIMITED_C_RATE if kw == np.inf else kw / battery.capacity_kwh for kw in limits_kw)
    return SocRates(*(_POWER_MARGIN * rate for rate in c_rates))


def _within_reach(site: Site, instants: Ints, socs: Floats) -> Bools:
    """Which readings the battery could have reached from the last that was believed.

    The log is cut into runs at each jump. A run is believed from its first reading that is within
    reach, unless that merely repeats the jump's value, or whole if it has moved more often than
    all the readings believed before it.
    """
    believed = np.ones(len(socs), dtype=np.bool_)
    if len(socs) < 2 or not (rates := soc_rates(site)):
        return believed

    def reaches(before: int | slice, after: slice) -> Bools:
        return rates.allow(socs[before], socs[after], (instants[after] - instants[before]) / HOUR_S)

    firsts = [0, *(np.flatnonzero(~reaches(slice(-1), slice(1, None))) + 1), len(socs)]
    last, evidence = 0, 0.0
    for first, end in pairwise(firsts):
        run = slice(first, end)
        weight = np.count_nonzero(np.diff(socs[run])) + (end - first) / len(socs)
        if weight <= evidence:
            is_near = reaches(last, run)
            is_near[1:] &= socs[run][1:] != socs[first]
            believed[run] = np.maximum.accumulate(is_near)
        if believed[end - 1]:
            last, evidence = end - 1, evidence + weight
    return believed


def soc_readings(site: Site, files: Files) -> SocReadings:
    """The instants, in order and in seconds since 1970 UTC, and the shares read at them.

    Impossible shares are kept, for the caller to speak of. Without telemetry there are none.
    """
    spec = site.telemetry.soc
    if spec is None:
        return SocReadings(np.zeros(0, dtype=np.int64), np.zeros(0))
    readings = dated_soc(spec, site.timezone, files)
    known = np.isfinite(readings.values)
    return SocReadings(readings.instants[known], readings.values[known])


def dated_soc(spec: DataSeries, timezone: str, files: Files) -> Readings:
    """A log of the state of charge, with at least one dated reading."""
    key = ("soc", *spec_key(spec, files), timezone)
    meters = files.once(key, lambda: read_readings(spec, STATE_OF_CHARGE, timezone, files))
    readings = next(iter(meters.values()))
    if spec.sum_over or spec.minus:
        raise InputError(f"{readings.label}: states of charge do not add up. Keep one with where.")
    if readings.is_typical or np.isnan(readings.values).all():
        raise InputError(
            f"{readings.label} has no dated readings, which telemetry needs. "
            "Add a column of dates and times, or name it with time_column."
        )
    return readings


def measured(spec: DataSeries, quantity: Quantity, horizon: Horizon, files: Files) -> Floats:
    """The mean in each hour that a dated series covers, without spikes, and NaN in every other."""
    record = read_record(spec, quantity, horizon.timezone, files)
    if record.is_typical:
        return np.full(len(horizon), np.nan)
    sound = screened(record, quantity, horizon.timezone, "replay")
    means, positions = locate(sound, quantity, horizon)
    return means.at(positions)


def logged_kw(site: Site, name: str, horizon: Horizon, files: Files) -> Floats:
    """The same for a key of `telemetry`, or all NaN if it has no log that can be read."""
    if spec := getattr(site.telemetry, name):
        with suppress(InputError):
            return measured(spec, TELEMETRY_QUANTITIES[name], horizon, files)
    return np.full(len(horizon), np.nan)
