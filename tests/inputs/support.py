"""Small data files whose right reading is known."""

from datetime import date, datetime, timedelta

import numpy as np

from hres_lib.clock import day_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.forms import resolve
from hres_lib.inputs.series.quantities import LOAD
from hres_lib.site.series import FileSeries

DAY = date(2027, 3, 14)
"""The middle one of the three days that the files cover. It is a Sunday."""
KW = [round(1.25 + (7 * hour) % 11 + hour / 100, 2) for hour in range(24)]
"""The load by hour of the clock. No two hours are alike, so any shift shows."""


def times(minutes=60, days=3, first=DAY - timedelta(1)):
    start = datetime(first.year, first.month, first.day)
    return [start + timedelta(minutes=n) for n in range(0, days * 1440, minutes)]


def rows(line, header="time,kw", **span):
    """A file's text. `line` is a function of the time and the load, or a format of `t` and `kw`."""
    write = line if callable(line) else lambda t, kw: line.format(t=t, kw=kw)
    return "\n".join(
        [*([header] if header else []), *(write(t, KW[t.hour]) for t in times(**span))]
    )


def saved(folder, content, name="meter.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(path, day=DAY, zone="UTC", quantity=LOAD, ahead=0, fill_policy="plan", **keys):
    spec = FileSeries(file=path, **keys)
    return resolve(spec, quantity, day_horizon(day, zone, ahead), Files(), fill_policy)


def assert_right(hourly, expected=KW):
    """The values are right, and nothing had to be made up."""
    np.testing.assert_allclose(hourly.values, expected, atol=1e-9)
    assert hourly.notes == ()


PLAIN = rows("{t},{kw}")
