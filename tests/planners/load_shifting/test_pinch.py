import pytest

from hres_lib.planners.load_shifting.pinch import pinch_curve, violations
from tests.support import kw, plant

BATTERY = dict(capacity_kwh=10, max_soc=0.9, charge_efficiency=0.5, discharge_efficiency=0.8)


def test_the_curve_has_losses_but_no_limits():
    battery = plant(4, battery=BATTERY | {"max_charge_kw": 1}).battery
    curve = pinch_curve(battery, 5, kw(8, 4, -7.2, -4))
    assert curve == pytest.approx([0.9, 1.1, 0.2, -0.3])
    assert violations(battery, curve) == (1, 1)
