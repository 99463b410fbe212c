"""The link's screen for jumps in charge, on paper and beside the one that plans use."""

import numpy as np
import pytest

from hres_lib.inputs.site_file.loading import site_from
from hres_lib.inputs.telemetry import SocReadings, soc_rates
from pipelines.link.screening import SocScreen


@pytest.mark.parametrize(
    ("socs_pct", "believed"),
    [
        ([50, 45, 37, 46], "yyyy"),
        ([50, 49, 90, 48], "yy-y"),
        ([30, 29, 0, 0, 0, 0, 0, 0, 0, 0, 0, 28], "yy---------y"),
        ([50, 51, 52, 53, 72, 71, 72, 73], "yyyy---y"),
        ([0, 0, 80, 79, 78], "yy-yy"),
    ],
    ids=["within reach", "a spike", "a dropout", "a monitor resets", "it begins in a dropout"],
)
def test_a_reading_is_believed_as_a_plan_would_believe_it_then(tmp_path, socs_pct, believed):
    # Every half hour, 5 points are tolerated and 1.5 x 8 kW moves 6 more.
    battery = {"capacity_kwh": 100, "max_charge_kw": 8, "max_discharge_kw": 8}
    content = {"timezone": "UTC", "battery": battery, "loads": {"lamp": {"kw": 1}}}
    site = site_from(content, tmp_path / "a.yaml")
    log = SocReadings(1800 * np.arange(len(socs_pct)), np.array(socs_pct) / 100)
    screen, live, planned = SocScreen(), "", ""
    for time_s, soc in zip(*log, strict=True):
        screen.add(soc, time_s, soc_rates(site))
        live += "-" if screen.doubted else "y"
        planned += "y" if time_s in log.sound(site, time_s, time_s).instants else "-"
    assert live == planned == believed
