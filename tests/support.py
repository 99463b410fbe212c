"""What many tests share: the papers' cases, the real data files, and small sites."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest
import yaml

from hres_lib.clock import day_horizon
from hres_lib.inputs.site_file.loading import site_from
from hres_lib.model.plant import GridHours, Plant

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
EXPECTED = yaml.safe_load((ROOT / "tests" / "expected.yaml").read_text())["sites"]
"""From plain enumeration, and from mixed-integer programmes solved to a zero gap."""

SHARED = ROOT.parent / "shared"
needs_real_data = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the real data files are not beside the project"
)

DAY = date(2027, 3, 1)


def site(**keys):
    return site_from({"timezone": "UTC", **keys})


def hours(count):
    """The first hours of an ordinary day in UTC, running on into the next days."""
    return day_horizon(DAY, "UTC", max(0, count - 24))[:count]


def plant(count, grid=None, **keys):
    """A plant over `count` hours. `grid` holds numbers or lists by the site file's keys."""
    terms = GridHours.absent(count)
    if grid is not None:
        given = {"max_import_kw": np.inf, **grid}
        terms = terms._replace(**{key: np.zeros(count) + value for key, value in given.items()})
    return Plant.of(site(**keys), hours(count), terms)


def kw(*values):
    return np.array(values, dtype=float)
