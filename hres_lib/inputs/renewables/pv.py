"""Power from the sun."""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.inputs.renewables.sun import Place, Sun, sun_at
from hres_lib.site.weather import Pv

NOCT_AIR_C = 20.0
NOCT_SUN_W_M2 = 800.0
"""The air and the sun in which a cell reaches its nominal operating temperature."""
_RATED_CELL_C = 25.0
_LOWEST_SUN_DEG = 87.0
"""Nearer the horizon, a beam cannot be inferred from level ground (pvlib's limit)."""
_BRIGHTEST_BEAM = 0.8
"""The most of the sun above the air that an inferred beam may carry: about 1,100 W/m2."""
_CLEAREST_W_M2 = 1250.0
_TWILIGHT = 0.05
"""Level ground gets at most the first times the cosine of the zenith, or times the second."""


class Sky(NamedTuple):
    """The sun, and its light split into the beam and the diffuse rest, by hour."""

    sun: Sun
    ghi_w_m2: Floats
    dni_w_m2: Floats
    dhi_w_m2: Floats
    above_air_w_m2: Floats


def sky_of(sun: Sun, ghi_w_m2: Floats, dni_w_m2: Floats, dhi_w_m2: Floats) -> Sky:
    """Split the light on level ground. The beam and the diffuse part may be NaN.

    They stand in the hours in which they add up to the whole, to a tenth. In the others the beam
    is what the diffuse part leaves or, without one, follows from the clearness (Erbs et al.). So
    gaps, and a year borrowed from another place, never give more light than there is.
    """
    from pvlib import irradiance

    above_air_w_m2 = irradiance.get_extra_radiation(sun.day_of_year)
    on_level = np.maximum(np.cos(np.radians(sun.zenith_deg)), 0)
    adds_up = np.abs(dni_w_m2 * on_level + dhi_w_m2 - ghi_w_m2) <= 0.1 * ghi_w_m2

    erbs_w_m2 = irradiance.erbs(ghi_w_m2, sun.zenith_deg, sun.day_of_year)["dhi"]
    left_w_m2 = ghi_w_m2 - np.where(dhi_w_m2 > 0, dhi_w_m2, erbs_w_m2)
    high = sun.zenith_deg < _LOWEST_SUN_DEG
    beam_w_m2 = np.divide(left_w_m2, on_level, out=np.zeros(len(high)), where=high)
    beam_w_m2 = beam_w_m2.clip(0, _BRIGHTEST_BEAM * above_air_w_m2)
    return Sky(
        sun,
        ghi_w_m2,
        np.where(adds_up, dni_w_m2 * (on_level > 0), beam_w_m2),
        np.where(adds_up, dhi_w_m2, ghi_w_m2 - beam_w_m2 * on_level),
        above_air_w_m2,
    )


def facing_deg(pv: Pv, place: Place) -> float:
    """An array's azimuth, which is towards the equator unless the site file gives it."""
    if pv.azimuth_deg is not None:
        return pv.azimuth_deg
    return 180 if place.latitude >= 0 else 0


def on_plane_w_m2(tilt_deg: float, azimuth_deg: float, sky: Sky) -> Floats:
    """The light on a tilted array (Hay and Davies), over ground that reflects a quarter."""
    from pvlib import irradiance

    light = irradiance.get_total_irradiance(
        surface_tilt=tilt_deg,
        surface_azimuth=azimuth_deg,
        solar_zenith=sky.sun.zenith_deg,
        solar_azimuth=sky.sun.azimuth_deg,
        dni=sky.dni_w_m2,
        ghi=sky.ghi_w_m2,
        dhi=sky.dhi_w_m2,
        dni_extra=sky.above_air_w_m2,
        model="haydavies",
    )
    return np.asarray(light["poa_global"])


def level_behind_plane_w_m2(
    tilt_deg: float, azimuth_deg: float, place: Place, starts: Ints, light_w_m2: Floats
) -> Floats:
    """The least light on level ground that puts so much on a plane: `on_plane_w_m2` reversed.

    Where none does, as when the sun grazes the plane, it is the one that comes closest.
    """
    unknown = np.full(len(starts), np.nan)
    sun = sun_at(place, starts)
    height = np.maximum(np.cos(np.radians(sun.zenith_deg)), _TWILIGHT)
    trials = np.linspace(0, _CLEAREST_W_M2, 31)[:, None] * height
    skies = (sky_of(sun, trial, unknown, unknown) for trial in trials)
    lit = np.array([on_plane_w_m2(tilt_deg, azimuth_deg, sky) for sky in skies])
    reached_w_m2 = np.minimum(light_w_m2, lit.max(axis=0))
    hours, upper = np.arange(len(starts)), (lit >= reached_w_m2).argmax(axis=0).clip(1)
    low, high = lit[upper - 1, hours], lit[upper, hours]
    return np.asarray(trials[1] * (upper - 1 + (reached_w_m2 - low) / (high - low)))


def array_kw(pv: Pv, light_w_m2: Floats, temp_air_c: Floats) -> Floats:
    """An array's output at the bus, from the light on its plane.

    By rating it is PVWatts (Dobos), with Ross's cell temperature. By area it is Bokah and Maheri's
    Eq. 10, with the efficiency of Suwi and Justo's Eq. 2. There a tenth of the light leaves the
    cell as power rather than heat.
    """
    warming_c = (pv.noct_c - NOCT_AIR_C) * light_w_m2 / NOCT_SUN_W_M2
    if pv.rated_kw is not None:
        full_sun_kw, cell_c = pv.rated_kw * (1 - pv.losses), temp_air_c + warming_c
    else:
        assert pv.area_m2 is not None
        assert pv.efficiency is not None
        full_sun_kw, cell_c = pv.area_m2 * pv.efficiency, temp_air_c + 0.9 * warming_c
    kw = full_sun_kw * light_w_m2 / 1000 * (1 - pv.loss_per_degree * (cell_c - _RATED_CELL_C))
    return kw.clip(0, pv.inverter_kw)
