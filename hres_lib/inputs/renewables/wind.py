"""Wind turbine output: the power law for wind shear, then a power curve or the rotor equation."""

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.site.weather import Turbine

SHEAR_EXPONENT = 1 / 7
"""For open, level ground (Suwi and Justo, Eq. 5)."""


def turbine_kw(turbine: Turbine, wind_speed_m_s: Floats, height_m: float) -> Floats:
    """A turbine's output in a wind that was measured at `height_m`.

    It follows the power curve or, without one, the rotor's swept area (Suwi and Justo, Eq. 6).
    """
    hub_m_s = wind_speed_m_s * ((turbine.hub_height_m or height_m) / height_m) ** SHEAR_EXPONENT
    if turbine.power_curve is not None:
        speeds_m_s, kw = zip(*sorted(turbine.power_curve.items()), strict=True)
        return np.asarray(np.interp(hub_m_s, speeds_m_s, kw, left=0, right=0))
    assert turbine.rotor_diameter_m is not None
    assert turbine.rated_kw is not None
    swept_m2 = np.pi * turbine.rotor_diameter_m**2 / 4
    in_wind_kw = 0.5 * turbine.air_density_kg_m3 * swept_m2 * hub_m_s**3 / 1000
    caught_kw = in_wind_kw * turbine.power_coefficient * turbine.efficiency
    stopped = (hub_m_s < turbine.cut_in_m_s) | (hub_m_s > turbine.cut_out_m_s)
    return np.where(stopped, 0.0, np.minimum(caught_kw, turbine.rated_kw))
