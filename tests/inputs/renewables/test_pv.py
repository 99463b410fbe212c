from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest

from hres_lib.clock import period_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.renewables.pv import (
    array_kw,
    decompose,
    ghi_from_poa_w_m2,
    inverter_ac_kw,
    poa_global_w_m2,
    surface_azimuth_deg,
)
from hres_lib.inputs.renewables.sun import Place, solar_position
from hres_lib.site.weather import Pv
from tests.support import kw, site

GREENSBORO = Place(36.1, -79.95)
YEAR = period_horizon(date(2027, 1, 1), date(2027, 12, 31), "Etc/GMT+5")
UNKNOWN = np.full(len(YEAR), np.nan)


@pytest.fixture(scope="module")
def year():
    keys = {"weather": {"sample": "greensboro"}, "pv": {"a": {"rated_kw": 10, "tilt_deg": 30}}}
    return read_profiles(site(timezone=YEAR.timezone, **keys), YEAR, Files())


@pytest.fixture(scope="module")
def position():
    middles = pd.to_datetime(YEAR.starts + 1800, unit="s", utc=True)
    return pvlib.solarposition.get_solarposition(middles, *GREENSBORO)


def pvlib_kw(position, weather, dni_w_m2, dhi_w_m2):
    light_w_m2 = pvlib.irradiance.get_total_irradiance(
        *(30, 180, position.apparent_zenith, position.azimuth),
        *(dni_w_m2, weather.ghi_w_m2, dhi_w_m2),
        dni_extra=pvlib.irradiance.get_extra_radiation(position.index.day_of_year.to_numpy()),
        model="haydavies",
    ).poa_global
    cell_c = pvlib.temperature.ross(light_w_m2, weather.temp_air_c, noct=45)
    dc_kw = 0.86 * pvlib.pvsystem.pvwatts_dc(light_w_m2, cell_c, 10, -0.004).to_numpy()
    return pvlib.inverter.pvwatts(dc_kw, 10 / 0.96)


def test_a_tilted_array_gives_what_pvlib_does(year, position):
    weather, high = year.weather, position.apparent_zenith.to_numpy() < 75
    expected_kw = pvlib_kw(position, weather, weather.dni_w_m2, weather.dhi_w_m2)
    np.testing.assert_allclose(year.pv_kw["a"][high], expected_kw[high], atol=0.01)
    assert year.pv_kw["a"].sum() == pytest.approx(expected_kw.sum(), rel=0.005)


def test_light_on_level_ground_alone_is_split_as_pvlib_does(year, position):
    weather = year.weather
    split = pvlib.irradiance.erbs(
        weather.ghi_w_m2, position.apparent_zenith, position.index.day_of_year.to_numpy()
    )
    sky = decompose(solar_position(GREENSBORO, YEAR.starts), weather.ghi_w_m2, UNKNOWN, UNKNOWN)
    found_kw = array_kw(Pv(rated_kw=10), poa_global_w_m2(30, 180, sky), weather.temp_air_c)
    np.testing.assert_allclose(
        found_kw, pvlib_kw(position, weather, split["dni"], split["dhi"]), atol=0.01
    )


def test_a_borrowed_year_gives_no_more_light_than_it_has(year):
    weather, sun = year.weather, solar_position(Place(-50, -70), YEAR.starts)
    sky = decompose(sun, weather.ghi_w_m2, weather.dni_w_m2, weather.dhi_w_m2)
    assert np.all(poa_global_w_m2(0, 0, sky) <= 1.1 * weather.ghi_w_m2 + 1e-9)
    assert poa_global_w_m2(60, 0, sky).min() >= 0


def test_level_light_is_found_again_behind_a_plane(year):
    weather = year.weather
    sky = decompose(
        solar_position(GREENSBORO, YEAR.starts),
        weather.ghi_w_m2,
        weather.dni_w_m2,
        weather.dhi_w_m2,
    )
    light_w_m2 = poa_global_w_m2(35, 180, sky)
    found_w_m2 = ghi_from_poa_w_m2(35, 180, GREENSBORO, YEAR.starts, light_w_m2)
    assert found_w_m2.sum() == pytest.approx(weather.ghi_w_m2.sum(), rel=0.01)
    assert np.abs(found_w_m2 - weather.ghi_w_m2).sum() < 0.03 * weather.ghi_w_m2.sum()


@pytest.mark.parametrize(
    ("keys", "expected_kw"),
    [
        # The cell is at 30 + 25 C: 10 x 0.8 x (1 - 0.004 x 30) x 0.86.
        ({"rated_kw": 10, "coupling": "dc"}, 6.0544),
        ({"rated_kw": 10, "inverter_kw": 5}, 5),
        ({"area_m2": 350, "efficiency": 0.16}, 44.8),
        # Suwi and Justo, Eq. 2: 1 - 0.9 x 0.005 x 1 x 25 - 0.005 x 5 = 0.8625.
        ({"area_m2": 350, "efficiency": 0.16, "temperature_coefficient": 0.005}, 38.64),
    ],
)
def test_output_in_800_w_and_30_c(keys, expected_kw):
    assert array_kw(Pv(**keys), kw(800, 0), kw(30, 30)) == pytest.approx([expected_kw, 0])


@pytest.mark.parametrize("rated_ac_kw", [3, 10])
def test_the_inverter_is_that_of_pvwatts(rated_ac_kw):
    dc_kw = np.append(np.linspace(0, 12, 200), 0.01)
    expected_kw = pvlib.inverter.pvwatts(dc_kw, rated_ac_kw / 0.96)
    assert inverter_ac_kw(dc_kw, rated_ac_kw) == pytest.approx(expected_kw)


def test_an_array_faces_the_equator_unless_told_otherwise():
    assert [surface_azimuth_deg(Pv(rated_kw=1), Place(north, 0)) for north in (10, -10)] == [180, 0]
    assert surface_azimuth_deg(Pv(rated_kw=1, azimuth_deg=0), Place(10, 0)) == 0
