"""Warnings about sunshine that cannot be right."""

import re

import pytest

from hres_lib.clock import day_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.weather.reading import read_weather
from tests.inputs.weather.support import DAY, FILES, ZONE, rows, site_at, weather_of

NOWHERE = {"latitude": None, "longitude": None}


def table(factor=1, **clock):
    lines = (f"{at:%F %R},{sun * factor},20\n" for at, sun in rows(**clock))
    return "time,ghi,temp\n" + "".join(lines)


def notes_of(weather, **keys):
    made = site_at(weather, **keys)
    return read_weather(made, day_horizon(DAY, made.timezone), Files()).notes


@pytest.mark.parametrize("place", [{}, NOWHERE])
def test_sun_at_night_degrades(saved, place):
    note = weather_of(saved(table(later_h=-11)), **place).notes[0]
    assert note.degrades
    assert re.search("weather.dat.* sun at night: 680 W/m² at 2024-06-21 00:00", note.text)


def test_the_midnight_sun_is_no_fault():
    weather = {"ghi_w_m2": 60, "temp_air_c": 5}
    assert notes_of(weather, latitude=78.2, longitude=15.6, timezone="Europe/Oslo") == ()
    (note,) = notes_of(weather)
    assert "sun at night" in note.text
    assert not note.degrades


@pytest.mark.parametrize(("later_h", "side"), [(1, "late"), (-1, "early")])
def test_a_clock_that_is_one_hour_out_is_noticed(saved, later_h, side):
    notes = weather_of(saved(table(later_h=later_h, days=7))).notes
    assert re.search(rf"about (0\.[89]|1\.[012]) hours too {side} in June", notes[-1].text)


def test_a_right_clock_is_not_queried(saved):
    assert weather_of(saved(table(days=7))).notes == ()


def test_kilowatts_taken_for_watts(saved):
    (note,) = weather_of(saved(table(factor=0.001))).notes
    assert note.degrades
    assert "never passes 0.68 W/m²" in note.text


@pytest.mark.parametrize("place", [{}, NOWHERE])
def test_a_day_of_zeros_is_not_passed_in_silence(saved, place):
    (note,) = weather_of(saved(table(factor=0)), **place).notes
    assert note.degrades
    assert "is 0 all through 2024-06-21" in note.text


def test_the_polar_night_is_no_fault(saved):
    assert weather_of(saved(table(factor=0)), latitude=-80).notes == ()


def test_a_lost_minus_sign(saved):
    # 35.8 degrees of latitude, at 111.2 km each.
    (note,) = weather_of(saved(FILES["epw"]), latitude=17.9).notes
    assert "is for 17.90 S 31.10 E, 3,981 km from the site at 17.90 N" in note.text


def test_a_sample_on_a_clock_far_from_the_sun():
    (note,) = notes_of({"sample": "miami"}, longitude=-31.1)
    assert f"{ZONE} is 4 hours from the sun's time" in note.text
