"""Water condensed from the air."""

import numpy as np

from hres_lib.arrays import Floats


def water_l_per_h(temp_air_c: Floats, relative_humidity_pct: Floats) -> Floats:
    """What an atmospheric water maker yields while it runs: Bokah and Maheri's fit for theirs."""
    return 0.086 * np.exp(0.0531 * temp_air_c) * relative_humidity_pct
