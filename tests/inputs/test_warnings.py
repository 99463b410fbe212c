"""Valid site files that probably do not say what is meant."""

import pytest
import yaml

from hres_lib import plan_day
from hres_lib.inputs.checking import check_keys
from hres_lib.inputs.files import Files
from hres_lib.inputs.site_file.loading import load_site
from tests.support import DAY, ROOT, site

WEATHER = {"weather": {"sample": "miami"}}
CURVE = "power_curve: {3: 0, 12: 12}"


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ("pv: {a: {rated_kw: 1, tilt_deg: 30, azimuth_deg: 0}}", "pv.a faces the north pole"),
        ("pv: {a: {rated_kw: 1, tilt_deg: 30, azimuth_deg: 280}}", None),
        (
            "{latitude: -18, longitude: 0, pv: {a: {rated_kw: 1, tilt_deg: 20, azimuth_deg: 170}}}",
            "faces the south pole",
        ),
        # No rising convex curve beats the line 1.6 + 0.25 x kW, which misses the first point.
        (
            "generators: {a: {rated_kw: 20, fuel_price_per_l: 1, "
            "fuel_l_per_h: {4: 2.4, 12: 5, 20: 6.4}}}",
            "by 8% at 4 kW: 2.6 litres an hour against 2.4",
        ),
        ("pv: {a: {rated_kw: 1, azimuth_deg: 90}}", "pv.a.azimuth_deg has no effect"),
        ("pv: {a: {area_m2: 9, efficiency: 0.2, noct_c: 50}}", "pv.a.noct_c has no effect"),
        ("pv: {a: {rated_kw: 1, coupling: dc}}", "the site has no inverter"),
        (f"wind: {{a: {{{CURVE}, efficiency: 0.8}}}}", "wind.a.efficiency has no effect"),
        (f"wind: {{a: {{{CURVE}, rated_kw: 10}}}}", "rated_kw does not cap a power_curve"),
        (f"wind: {{a: {{{CURVE}, rated_kw: 12, cut_out_m_s: 11}}}}", None),
        ("inverter: {rated_kw: 5}", "inverter has no effect"),
        ("grid: {export_price_per_kwh: 0.1}", "Add max_export_kw"),
        ("switchgear: {parallel_generators: false}", "as the site has no second generator"),
        ("planning: {dispatch: {reserve: {wind: 0.5}}}", "reserve.wind has no effect"),
    ],
)
def test_check_warns(keys, warning):
    found = check_keys(site(**WEATHER, **yaml.safe_load(keys)), Files())
    assert [warning in line for line in found] == ([True] if warning else [])


def test_a_plan_repeats_a_warning_and_is_not_degraded():
    keys = {"timezone": "UTC", "pv": {"a": {"rated_kw": 1, "tilt_deg": 30, "azimuth_deg": 0}}}
    status = plan_day(WEATHER | keys, DAY)["site_status"]
    assert (status.status.item(), "faces the north pole" in status.message.item()) == ("ok", True)


@pytest.mark.parametrize("path", sorted((ROOT / "sites").glob("*.yaml")), ids=lambda p: p.stem)
def test_the_demo_gives_no_warning(path):
    assert check_keys(load_site(path), Files()) == []
