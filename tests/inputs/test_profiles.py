import pickle
from datetime import date

import numpy as np
import pytest

from hres_lib.clock import day_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.site_file.loading import load_site
from tests.support import CASES, DAY, hours, site
from warehouse.tables.days import PROFILES


def test_the_papers_water_maker_makes_689_litres_in_a_whole_day():
    made = load_site(CASES / "water-maker.yaml")
    profiles = read_profiles(made, day_horizon(DAY, made.timezone), Files())
    assert profiles.output_per_hour.sum() == pytest.approx(689, abs=0.5)
    assert profiles.pv_kw["field"][12] == pytest.approx(0.950 * 350 * 0.16)
    assert profiles.notes == ()


def test_columns_are_the_tables_and_cover_only_the_day():
    made = site(
        timezone="Europe/Rome",
        weather={"wind_speed_m_s": 7},
        wind={name: {"power_curve": {0: 0, 14: 4}} for name in "ab"},
        sources={"canal": {"kw": 5, "hours": "8-18"}},
        loads={"lights": {"kw": 0.4}},
    )
    profiles = read_profiles(made, day_horizon(date(2027, 10, 31), made.timezone, 24), Files())
    columns = profiles.columns()
    keys = {"site_id", "date", "time", "local_time"}
    limits = {"dc_kw", "max_import_kw"}  # They come from the plant.
    assert set(columns) == {"hour", *(column.name for column in PROFILES.columns)} - keys - limits
    assert {len(values) for values in columns.values()} == {25}
    assert [columns[f"{name}_kw"].sum() for name in ("pv", "wind", "sources")] == [0, 100, 50]
    assert np.isnan(columns["ghi_w_m2"]).all()
    assert {*columns["weather_source"], *columns["load_source"]} == {"given"}
    assert len(profiles.renewable_kw) == 49


def test_a_site_without_weather_has_no_source_of_it():
    profiles = read_profiles(site(loads={"a": {"kw": 1}}), hours(24), Files())
    assert profiles.columns()["weather_source"] == [None] * 24
    assert profiles.output_per_hour.shape == (0, 24)


def test_machines_keep_their_order():
    machines = {
        "pump": {"kw": 1, "output_per_hour": 11, "target": 1},
        "air": {"kw": 1, "output_per_hour": "water_maker", "target": 1},
    }
    made = site(weather={"temp_air_c": 0, "relative_humidity_pct": 50}, machines=machines)
    assert read_profiles(made, hours(24), Files()).output_per_hour[:, 0] == pytest.approx([11, 4.3])


def test_arrays_peak_towards_the_side_that_they_face():
    sides = {"east": 90, "west": 270}
    pv = {name: {"rated_kw": 1, "tilt_deg": 45, "azimuth_deg": deg} for name, deg in sides.items()}
    made = site(
        timezone="Asia/Dhaka", weather={"sample": "miami"}, pv=pv | {"flat": {"rated_kw": 1}}
    )
    profiles = pickle.loads(
        pickle.dumps(read_profiles(made, day_horizon(DAY, "Asia/Dhaka"), Files()))
    )
    east_h, west_h, flat_h = (np.average(range(24), weights=kw) for kw in profiles.pv_kw.values())
    assert east_h + 0.5 < flat_h < west_h - 0.5
    assert set(profiles.columns()["weather_source"]) == {"sample"}
