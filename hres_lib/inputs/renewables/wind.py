"""Wind turbine output: the power law for wind shear, then a power curve or the rotor equation."""

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.site.weather import STANDARD_AIR_KG_M3, Turbine

SHEAR_EXPONENT = 1 / 7
"""For open, level ground (Suwi and Justo, Eq. 5)."""


def turbine_kw(turbine: Turbine, wind_speed_m_s: Floats, height_m: float) -> Floats:
    """A turbine's output in a wind that was measured at `height_m`.

    It follows the power curve or, without one, the rotor's swept area (Suwi and Justo, Eq. 6). A
    curve is for standard air, and is read at the speed that has the same power there
    (IEC 61400-12-1). It has a cut-in and a cut-out of its own, which the site's can only narrow.
    """
    hub_m_s = wind_speed_m_s * ((turbine.hub_height_m or height_m) / height_m) ** SHEAR_EXPONENT
    cut_in_m_s, cut_out_m_s = turbine.working_speeds_m_s
    if turbine.power_curve is not None:
        speeds_m_s, curve_kw = zip(*sorted(turbine.power_curve.items()), strict=True)
        standard_m_s = hub_m_s * (turbine.air_density_kg_m3 / STANDARD_AIR_KG_M3) ** (1 / 3)
        kw = np.interp(standard_m_s, speeds_m_s, curve_kw, left=0)
    else:
        assert turbine.rotor_diameter_m is not None
        swept_m2 = np.pi * turbine.rotor_diameter_m**2 / 4
        in_wind_kw = 0.5 * turbine.air_density_kg_m3 * swept_m2 * hub_m_s**3 / 1000
        kw = (in_wind_kw * turbine.power_coefficient * turbine.efficiency).clip(0, turbine.rated_kw)
    return np.where((hub_m_s < cut_in_m_s) | (hub_m_s > cut_out_m_s), 0.0, kw)
