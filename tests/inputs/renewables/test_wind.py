import pytest

from hres_lib.inputs.renewables.wind import turbine_kw
from hres_lib.site.weather import Turbine
from tests.support import kw


def test_a_curve_is_linear_between_its_points_and_zero_outside():
    turbine = Turbine(power_curve={12: 10, 2: 1, 30: 10})
    assert turbine_kw(turbine, kw(1.9, 2, 7, 28, 30.1), 10) == pytest.approx([0, 1, 5.5, 10, 0])


def test_the_wind_doubles_at_128_times_the_height():
    turbine = Turbine(power_curve={0: 0, 20: 20}, hub_height_m=256)
    assert turbine_kw(turbine, kw(3), 2) == pytest.approx([6])


def test_a_rotor_between_cut_in_and_cut_out():
    # 1/2 x 1.225 x 4 pi m2 x 0.4 x 0.9 = 2.7709 W for each (m/s)^3.
    turbine = Turbine(rated_kw=5, rotor_diameter_m=4)
    found_kw = turbine_kw(turbine, kw(2.9, 3, 10, 25, 25.1), 10)
    assert found_kw == pytest.approx([0, 0.074814, 2.7709, 5, 0], rel=1e-4)


def test_a_curve_keeps_to_a_cut_in_and_a_cut_out_that_are_given():
    turbine = Turbine(power_curve={2: 1, 12: 11, 30: 11}, cut_in_m_s=4, cut_out_m_s=20)
    assert turbine_kw(turbine, kw(3.9, 4, 20, 20.1), 10) == pytest.approx([0, 3, 11, 0])


def test_thin_air_moves_a_curve_but_not_its_cut_out():
    # At 0.9^3 of the density, 10 m/s carries the power of 9 m/s in standard air.
    turbine = Turbine(power_curve={0: 0, 12: 12, 25: 12}, air_density_kg_m3=1.225 * 0.729)
    assert turbine_kw(turbine, kw(10, 20, 26), 10) == pytest.approx([9, 12, 0])
