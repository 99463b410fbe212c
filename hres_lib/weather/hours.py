"""A site's weather over a horizon."""

from dataclasses import dataclass

from hres_lib.arrays import Floats, Ints
from hres_lib.messages import Note


@dataclass(frozen=True, eq=False)
class Weather:
    """Hourly means. A quantity that the source lacks, and the site does not need, is NaN."""

    ghi_w_m2: Floats
    dni_w_m2: Floats
    dhi_w_m2: Floats
    temp_air_c: Floats
    relative_humidity_pct: Floats
    wind_speed_m_s: Floats
    wind_height_m: float
    origin: Ints | None
    """An `Origin` for each hour, or None at a site without weather."""
    notes: tuple[Note, ...]
