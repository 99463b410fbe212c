"""PV output: irradiance decomposition, transposition, cell temperature and PVWatts.

The models are pvlib's, and are tested against it. They are written out because importing it takes
longer than planning thirty sites.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.inputs.renewables.sun import Place, SolarPosition, solar_position
from hres_lib.site.weather import Pv

NOCT_AIR_C = 20.0
NOCT_SUN_W_M2 = 800.0
"""The air and the sun in which a cell reaches its nominal operating temperature."""
_SOLAR_CONSTANT_W_M2 = 1366.1
_ALBEDO = 0.25
_COS_89_DEG = 0.01745
_RATED_CELL_C = 25.0
_INVERTER_EFFICIENCY, _REFERENCE_EFFICIENCY = 0.96, 0.9637
_MAX_ZENITH_DEG = 87.0
"""Nearer the horizon, a beam cannot be inferred from level ground (pvlib's limit)."""
_MAX_BEAM_SHARE = 0.8
"""The largest inferred DNI, as a share of the extraterrestrial: about 1,100 W/m2."""
_MAX_GHI_W_M2 = 1250.0
_MIN_COS_ZENITH = 0.05
"""GHI is at most the first times the cosine of the zenith, which is at least the second."""


class Irradiance(NamedTuple):
    """The solar position and the components of irradiance, by hour, named as in pvlib."""

    sun: SolarPosition
    ghi_w_m2: Floats
    dni_w_m2: Floats
    dhi_w_m2: Floats
    dni_extra_w_m2: Floats


def decompose(
    sun: SolarPosition, ghi_w_m2: Floats, dni_w_m2: Floats, dhi_w_m2: Floats
) -> Irradiance:
    """Split GHI into DNI and DHI, either of which may be given or NaN.

    Given values are kept in the hours in which they add up to GHI within 10%. In the others DNI
    is what DHI leaves or, without that, follows from the clearness index (Erbs et al.). So
    gaps, and a year borrowed from another place, never give more light than there is.
    """
    dni_extra_w_m2 = _dni_extra_w_m2(sun.day_of_year)
    cos_zenith = np.maximum(np.cos(np.radians(sun.zenith_deg)), 0)
    adds_up = np.abs(dni_w_m2 * cos_zenith + dhi_w_m2 - ghi_w_m2) <= 0.1 * ghi_w_m2

    erbs_w_m2 = ghi_w_m2 * _diffuse_fraction(ghi_w_m2, dni_extra_w_m2, cos_zenith)
    left_w_m2 = ghi_w_m2 - np.where(dhi_w_m2 > 0, dhi_w_m2, erbs_w_m2)
    high = sun.zenith_deg < _MAX_ZENITH_DEG
    beam_w_m2 = np.divide(left_w_m2, cos_zenith, out=np.zeros(len(high)), where=high)
    beam_w_m2 = beam_w_m2.clip(0, _MAX_BEAM_SHARE * dni_extra_w_m2)
    return Irradiance(
        sun,
        ghi_w_m2,
        np.where(adds_up, dni_w_m2 * (cos_zenith > 0), beam_w_m2),
        np.where(adds_up, dhi_w_m2, ghi_w_m2 - beam_w_m2 * cos_zenith),
        dni_extra_w_m2,
    )


def _dni_extra_w_m2(day_of_year: Ints) -> Floats:
    """Extraterrestrial irradiance by Spencer's series, as in pvlib's `get_extra_radiation`."""
    angle = 2 * np.pi * (day_of_year - 1) / 365
    yearly = 0.034221 * np.cos(angle) + 0.00128 * np.sin(angle)
    half_yearly = 0.000719 * np.cos(2 * angle) + 7.7e-5 * np.sin(2 * angle)
    return np.asarray(_SOLAR_CONSTANT_W_M2 * (1.00011 + yearly + half_yearly))


def _diffuse_fraction(ghi_w_m2: Floats, dni_extra_w_m2: Floats, cos_zenith: Floats) -> Floats:
    """DHI over GHI from the clearness index, as in pvlib's `erbs`."""
    kt = np.maximum(ghi_w_m2 / (dni_extra_w_m2 * np.maximum(cos_zenith, 0.065)), 0)
    partly_cloudy = 0.9511 + kt * (-0.1604 + kt * (4.388 + kt * (-16.638 + kt * 12.336)))
    return np.where(kt <= 0.22, 1 - 0.09 * kt, np.where(kt > 0.8, 0.165, partly_cloudy))


def surface_azimuth_deg(pv: Pv, place: Place) -> float:
    """An array's azimuth, which is towards the equator unless the site file gives it."""
    if pv.azimuth_deg is not None:
        return pv.azimuth_deg
    return 180 if place.latitude >= 0 else 0


def poa_global_w_m2(tilt_deg: float, azimuth_deg: float, sky: Irradiance) -> Floats:
    """Plane-of-array irradiance by Hay and Davies's transposition, as in pvlib's `haydavies`."""
    tilt, zenith = np.radians(tilt_deg), np.radians(sky.sun.zenith_deg)
    facing = np.cos(np.radians(sky.sun.azimuth_deg - azimuth_deg))
    cos_aoi = np.maximum(np.cos(tilt) * np.cos(zenith) + np.sin(tilt) * np.sin(zenith) * facing, 0)
    anisotropy, sky_view = sky.dni_w_m2 / sky.dni_extra_w_m2, (1 + np.cos(tilt)) / 2
    circumsolar = anisotropy * cos_aoi / np.maximum(np.cos(zenith), _COS_89_DEG)
    diffuse_w_m2 = sky.dhi_w_m2 * (circumsolar + np.maximum(1 - anisotropy, 0) * sky_view)
    reflected_w_m2 = sky.ghi_w_m2 * _ALBEDO * (1 - sky_view)
    return np.asarray(sky.dni_w_m2 * cos_aoi + diffuse_w_m2 + reflected_w_m2)


def ghi_from_poa_w_m2(
    tilt_deg: float, azimuth_deg: float, place: Place, starts: Ints, poa_w_m2: Floats
) -> Floats:
    """Reverse transposition: the least GHI that gives this plane-of-array irradiance.

    Where none does, as when the sun grazes the plane, it is the one that comes closest.
    """
    unknown = np.full(len(starts), np.nan)
    sun = solar_position(place, starts)
    height = np.maximum(np.cos(np.radians(sun.zenith_deg)), _MIN_COS_ZENITH)
    trials = np.linspace(0, _MAX_GHI_W_M2, 31)[:, None] * height
    skies = (decompose(sun, trial, unknown, unknown) for trial in trials)
    lit = np.array([poa_global_w_m2(tilt_deg, azimuth_deg, sky) for sky in skies])
    reached_w_m2 = np.minimum(poa_w_m2, lit.max(axis=0))
    hours, upper = np.arange(len(starts)), (lit >= reached_w_m2).argmax(axis=0).clip(1)
    low, high = lit[upper - 1, hours], lit[upper, hours]
    return np.asarray(trials[1] * (upper - 1 + (reached_w_m2 - low) / (high - low)))


def array_kw(pv: Pv, poa_w_m2: Floats, temp_air_c: Floats, derate: Floats | float = 1.0) -> Floats:
    """An array's output at the bus, from its plane-of-array irradiance.

    By rating it is PVWatts (Dobos), with Ross's cell temperature and, on the AC side, its inverter.
    By area it is Bokah and Maheri's Eq. 10, with the efficiency of Suwi and Justo's Eq. 2. There a
    tenth of the light leaves the cell as power rather than heat. `derate` is the share that dust
    and shade leave.
    """
    warming_c = (pv.noct_c - NOCT_AIR_C) * poa_w_m2 / NOCT_SUN_W_M2
    if pv.rated_kw is not None:
        full_sun_kw, cell_c = pv.rated_kw * (1 - pv.losses), temp_air_c + warming_c
    else:
        assert pv.area_m2 is not None
        assert pv.efficiency is not None
        full_sun_kw, cell_c = pv.area_m2 * pv.efficiency, temp_air_c + 0.9 * warming_c
    kw = full_sun_kw * poa_w_m2 / 1000 * (1 - pv.loss_per_degree * (cell_c - _RATED_CELL_C))
    if pv.rated_kw is not None and pv.coupling == "ac":
        return inverter_ac_kw(derate * kw, pv.inverter_kw or pv.rated_kw)
    return (derate * kw).clip(0, pv.inverter_kw)


def inverter_ac_kw(dc_kw: Floats, rated_ac_kw: float) -> Floats:
    """PVWatts' inverter (Dobos), which is 96% efficient at its rating and less so in low sun.

    It is pvlib's `inverter.pvwatts`.
    """
    loading = dc_kw * _INVERTER_EFFICIENCY / rated_ac_kw
    output = (-0.0162 * loading**2 + 0.9858 * loading - 0.0059) / _REFERENCE_EFFICIENCY
    return np.asarray(rated_ac_kw * np.where(loading < 1, output.clip(0), 1.0))
