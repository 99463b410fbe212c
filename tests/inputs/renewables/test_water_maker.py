import pytest

from hres_lib.inputs.renewables.water_maker import water_l_per_h
from tests.support import kw


def test_litres_from_warmth_and_humidity():
    # 0.086 x 50, and 0.086 x 80 x exp(1.593).
    assert water_l_per_h(kw(0, 30), kw(50, 80)) == pytest.approx([4.3, 33.839], rel=1e-4)
