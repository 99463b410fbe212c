"""Real exports, against the answers that come with them."""

from datetime import date

import numpy as np
import pytest
import yaml

from benchmarks.forecast import METERS, errors
from hres_lib.clock import day_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.quantities import LOAD
from hres_lib.inputs.site_file.loading import load_site
from hres_lib.inputs.site_series import read_series
from hres_lib.messages import InputError
from tests.inputs.support import read
from tests.support import SHARED, needs_real_data

pytestmark = needs_real_data

TOTALS_KWH = {
    "clover": 10_763.996,
    "dsmr": 3_743.131,
    "enphase": 10_014.152,
    "eredes": 12_632.109,
    "fluvius": 18.192,
    "register": 622.6,
    "reopt": 5_000_000,
}


def case(name):
    return load_site(SHARED / "cases" / "files" / f"{name}.yaml")


@pytest.mark.parametrize("name", TOTALS_KWH)
def test_a_day_and_the_whole_file(name):
    expected = yaml.safe_load((SHARED / "cases" / "expected.yaml").read_text())["files"][name]
    site, files = case(name), Files()
    found = read_series(
        site, day_horizon(date.fromisoformat(expected["date"]), site.timezone), files
    )
    kw = found.loads_kw["meter"]
    assert (len(kw), found.notes) == (expected["hours"], ())
    assert kw.sum() == pytest.approx(expected["load_kwh"], abs=1e-3)
    centre_h = np.average(np.arange(len(kw)) + 0.5, weights=kw)
    assert centre_h == pytest.approx(expected["centre_h"], abs=0.01)
    record = read_record(site.loads["meter"].kw, LOAD, site.timezone, files)
    total_kwh = np.nansum(record.values * (record.ends - record.starts)) / 3600
    assert total_kwh == pytest.approx(TOTALS_KWH[name], abs=2e-3)


def test_a_loggers_outage_degrades_the_day():
    site = case("dsmr")
    found = read_series(site, day_horizon(date(2024, 3, 17), site.timezone), Files())
    (note,) = found.notes
    assert note.degrades
    assert "18 hours (2024-03-17 00:00 to 2024-03-17 18:00)" in note.text
    assert found.loads_kw["meter"][:7].min() > 0


def test_three_blocks_for_the_same_hours_are_refused():
    with pytest.raises(InputError, match="several blocks for the same hours"):
        read(SHARED / "data" / "load" / "green_button_hourly.csv", date(2025, 10, 19))


def test_the_forecast_beats_same_as_yesterday_on_ouessant():
    found = errors(METERS["Ouessant island"], SHARED / "data")
    assert found.forecast_kw < 0.8 * found.yesterday_kw
