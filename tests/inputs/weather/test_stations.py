"""The formats that pvlib reads, each written here from its publisher's description."""

from datetime import timedelta

import numpy as np
import pytest

from hres_lib.messages import InputError
from tests.inputs.weather.support import LATITUDE, LONGITUDE, SUN, rows, weather_of


def cams(reference="Universal time (UT)"):
    head = [
        "# Coding: utf-8\n# Title: CAMS Radiation Service v4.6 all-sky irradiation.",
        f"# Latitude (positive North, ISO 19115): {LATITUDE}",
        f"# Longitude (positive East, ISO 19115): {LONGITUDE}\n# Altitude (m): 1600.00",
        f"# Time reference: {reference}",
        "# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s",
        "# Observation period;TOA;Clear sky GHI;GHI;BHI;DHI;BNI;Reliability",
    ]
    quarter = timedelta(minutes=15)
    return head + [
        f"{at + n * quarter:%FT%T.0}/{at + (n + 1) * quarter:%FT%T.0};300;250;{sun / 4};0;"
        f"{sun / 4};0;1"
        for at, sun in rows(0)
        for n in range(4)
    ]


def uscrn():
    return [
        f"53131 {at:%Y%m%d %H%M} {at:%Y%m%d %H%M}      3 {LONGITUDE:7.2f} {LATITUDE:7.2f}    21.5"
        f"     0.0 {sun:6d} 0     4.4 C 0    64 0 -99.000 -9999.0    24 0   0.78 0"
        for at, sun in rows(0, 1)
    ]


def bsrn():
    head = ["*U0001", " 21  6 2024  1", "*U0004", " -1 -1 -1", " 13  2", "Farm", "X" * 40, "X" * 40]
    head += [f" {LATITUDE + 90:7.3f} {LONGITUDE + 180:7.3f} 1600 XXXXX", " -1 -1 -1", "*U0100"]
    return head + [
        f" {at.day:2d} {60 * at.hour:4d}   {sun:4d}   0.0    0    0      0   0.0    0    0\n"
        f"           {sun:4d}   0.0    0    0    300   0.0    0    0     21.5  64.0  840"
        for at, sun in rows(0)
    ]


@pytest.mark.parametrize("write", [cams, uscrn, bsrn])
def test_each_gives_the_same_day(saved, write):
    weather = weather_of(saved("\n".join(write()) + "\n"))
    np.testing.assert_allclose(weather.ghi_w_m2, SUN)


def test_cams_in_solar_time_is_refused(saved):
    with pytest.raises(InputError, match="in universal time"):
        weather_of(saved("\n".join(cams("True solar time (TST)"))))


def test_a_file_that_was_edited_is_refused(saved):
    with pytest.raises(InputError, match="from CAMS, but is not as it was published"):
        weather_of(saved("\n".join(cams()).replace("# Summarization", "# Sum")))
