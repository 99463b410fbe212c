"""Damaged files give finite values or an `InputError`, and never another exception.

Set HRES_FUZZ_ROUNDS for a longer run.
"""

import os
import random
import re
from contextlib import suppress
from datetime import date

import numpy as np
import pytest

from hres_lib.clock import day_horizon
from hres_lib.inputs.checking import check_series, check_weather
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.site_file.loading import load_site
from hres_lib.messages import InputError
from tests.inputs.weather.support import DAY, FILES, site_at
from tests.support import CASES

ROUNDS = int(os.getenv("HRES_FUZZ_ROUNDS", "5"))
SITES = [
    path
    for folder in ("exports", "readings")
    for path in sorted((CASES / folder).glob("*.yaml"))
    if path.stem != "generic-year"
]
LITTER = [
    *(b"", b"0", b"-1", b"1e308", b"9" * 20, b"NaN", b"24", b"1990", b"9999", b"\xff\xfe", b"\0"),
    *(b'"', b",", b";", b"\t", b"\n", b" ", b"UTC+99", b"DST", b"(", b"kWh", b"\xd9\xa3\xc2\xb2"),
]


def damaged(raw, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        lines, words = raw.split(b"\n"), list(re.finditer(rb"\w+|[,;:/]", raw[:3000]))
        at, way = rng.randrange(len(lines)), rng.randrange(7)
        if way < 2 and words:
            word = rng.choice(words)
            raw = raw[: word.start()] + rng.choice(LITTER) + raw[word.end() :]
        elif way == 2 and words:
            raw = raw.replace(rng.choice(words)[0], rng.choice(LITTER))
        elif way == 3:
            raw = raw[: rng.randrange(min(len(raw), 900) + 1)]
        elif way == 4:
            raw = b"\n".join(lines[:at] + lines[at + rng.choice([1, 30]) :])
        elif way == 5:
            raw = b"\n".join(lines[: at + 1] + lines[at // 2 :])
        else:
            lines.insert(rng.randrange(min(len(lines), 9)), lines.pop(at))
            raw = b"\n".join(lines)
    return raw


def assert_values_or_an_error(site, day):
    files = Files()
    check_series(site, files)
    check_weather(site, files)
    with suppress(InputError):
        profiles = read_profiles(site, day_horizon(day, site.timezone, 24), files)
        assert np.isfinite(profiles.load_kw + profiles.renewable_kw).all()


@pytest.mark.parametrize("path", SITES, ids=lambda path: path.stem)
def test_exports(tmp_path, path):
    (data,) = load_site(path).data_files
    (copy := tmp_path / path.name).write_bytes(path.read_bytes())
    rng, day = (
        random.Random(path.stem),
        date(2027, *((6, 15) if "exports" in path.parts else (3, 1))),
    )
    for _ in range(ROUNDS):
        (tmp_path / data.name).write_bytes(damaged(data.read_bytes(), rng))
        assert_values_or_an_error(load_site(copy), day)


@pytest.mark.parametrize("name", FILES)
def test_weather(tmp_path, name):
    rng, path = random.Random(name), tmp_path / "weather.dat"
    for _ in range(ROUNDS):
        path.write_bytes(damaged(FILES[name].encode(), rng))
        assert_values_or_an_error(site_at({"file": path}), DAY)
