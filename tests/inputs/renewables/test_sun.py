from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest

from hres_lib.clock import period_horizon
from hres_lib.inputs.renewables.sun import Place, approximate_sun, solar_position

PLACES = [Place(-17.9, 31.1), Place(69.6, 19.0), Place(21.3, -157.9), Place(-41.3, 174.8)]
STARTS = period_horizon(date(2028, 1, 1), date(2028, 12, 31), "UTC").starts[::29].copy()


def by_pvlib(place):
    middles = pd.to_datetime(STARTS + 1800, unit="s", utc=True)
    return pvlib.solarposition.get_solarposition(middles, *place)


@pytest.mark.parametrize("place", PLACES)
def test_the_sun_is_where_pvlib_puts_it(place):
    sun, expected = solar_position(place, STARTS), by_pvlib(place)
    np.testing.assert_allclose(sun.zenith_deg, expected.apparent_zenith, atol=0.005)
    np.testing.assert_allclose(sun.azimuth_deg, expected.azimuth, atol=0.005)
    assert sun.day_of_year.tolist() == expected.index.day_of_year.tolist()


@pytest.mark.parametrize("place", PLACES)
def test_the_rough_sun_is_good_to_about_a_degree(place):
    height_deg, _ = approximate_sun(place, STARTS + 1800)
    np.testing.assert_allclose(height_deg, by_pvlib(place).elevation, atol=1.5)


def test_a_quarter_of_the_equator():
    assert Place(0, 135).distance_km(Place(0, -135)) == pytest.approx(10_007.5, abs=0.1)
