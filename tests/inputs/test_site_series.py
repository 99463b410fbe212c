"""A whole site's series, its telemetry, and what `hres check` says of them."""

from datetime import date

import numpy as np
import pytest

from hres_lib.clock import day_horizon, period_horizon
from hres_lib.inputs.checking import check_series
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.record import Origin
from hres_lib.inputs.site_series import read_series
from hres_lib.inputs.telemetry import logged_kw, soc_readings
from hres_lib.messages import InputError
from tests.inputs.support import DAY, KW, PLAIN, rows, saved
from tests.support import site

TODAY = day_horizon(DAY, "UTC")
BATTERY = {"capacity_kwh": 20}


def series_of(horizon=TODAY, **keys):
    return read_series(site(timezone=horizon.timezone, **keys), horizon, Files())


def test_patterns_and_hours_follow_the_clock_on_a_short_day():
    day = day_horizon(date(2027, 3, 28), "Europe/Berlin")
    found = series_of(day, loads={"a": {"kw": KW}}, sources={"b": {"kw": 5, "hours": "23-4"}})
    assert found.loads_kw["a"].tolist() == KW[:2] + KW[3:]
    assert found.sources_kw["b"].tolist() == [5] * 3 + [0] * 19 + [5]


def test_groups_nest_and_wrap_round():
    kw = {"by_month": {"11-2": {"by_day": {"mon-fri": 1, "sat-sun": 2}}, "mar-oct": 3}}
    friday_to_monday = period_horizon(date(2027, 2, 26), date(2027, 3, 1), "UTC")
    found = series_of(friday_to_monday, loads={"a": {"kw": kw}})
    assert found.loads_kw["a"][::24].tolist() == [1, 2, 2, 3]


def test_a_file_need_not_cover_hours_in_which_it_is_not_used(tmp_path):
    path = saved(tmp_path, rows(lambda t, kw: f"{t},{kw if 8 <= t.hour < 18 else ''}"))
    weekdays = {"by_day": {"mon-sat": {"file": tmp_path / "absent.csv"}, "sun": {"file": path}}}
    found = series_of(loads={"a": {"kw": weekdays, "hours": "8-18"}})
    assert found.loads_kw["a"].tolist() == [0] * 8 + KW[8:18] + [0] * 6
    assert found.notes == ()


def test_the_grid_the_reserve_and_machines():
    found = series_of(
        grid={"import_price_per_kwh": KW},
        battery=BATTERY,
        planning={"dispatch": {"reserve_soc": 0.4}},
        machines={"pump": {"kw": 1, "output_per_hour": 11, "target": 40}},
    )
    assert [terms[1] for terms in found.grid] == [np.inf, 0, KW[1], 0, 0]
    assert (found.reserve_soc[0], found.output_per_hour["pump"][0], found.notes) == (0.4, 11, ())
    assert not np.any(series_of().grid)


def test_a_sum_of_loads_has_the_least_sure_origin(tmp_path):
    loads = {"a": {"kw": 1}, "b": {"kw": {"file": saved(tmp_path, PLAIN)}}}
    found = series_of(day_horizon(date(2027, 3, 15), "UTC", 1), loads=loads)
    assert found.load_origin.tolist() == [Origin.MEASURED] * 24 + [Origin.FORECAST]


def test_free_imports_are_pointed_out():
    (note,) = series_of(grid={"max_import_kw": 5}).notes
    assert "no import_price_per_kwh" in note.text
    assert not note.degrades


@pytest.mark.parametrize(
    ("scale", "warning"),
    [(1000, "peaks at 11,390 kW, which is implausible for a plant of 20 kW"), (0.001, "0.0114 kW")],
)
def test_a_load_a_thousand_times_out_is_pointed_out(tmp_path, scale, warning):
    keys = {"loads": {"a": {"kw": {"file": saved(tmp_path, PLAIN), "scale": scale}}}}
    assert warning in series_of(battery=BATTERY, **keys).notes[0].text
    assert warning in "".join(check_series(site(battery=BATTERY, **keys), Files())[0])


def test_a_dead_meter_is_pointed_out(tmp_path):
    found = series_of(loads={"a": {"kw": {"file": saved(tmp_path, rows("{t},0"))}}})
    assert "0 in every hour" in found.notes[0].text


def test_all_faults_at_once_with_their_keys(tmp_path):
    keys = {
        "loads": {"a": {"kw": {"file": tmp_path / "absent.csv"}}},
        "sources": {"b": {"kw": {"file": saved(tmp_path, PLAIN), "column": "x"}}},
    }
    with pytest.raises(InputError) as caught:
        series_of(**keys)
    places = [fault.split(": ")[:2] for fault in caught.value.faults]
    assert places == [["site.yaml", "loads.a.kw"], ["site.yaml", "sources.b.kw"]]
    assert check_series(site(**keys), Files()) == ([], list(caught.value.faults))


LOG = "time,SOC\n2027-03-14 09:07,55\n2027-03-14 06:00,140\n2027-03-14 07:00,\n"


def test_states_of_charge_are_shares_in_order_and_keep_the_impossible(tmp_path):
    logged = site(battery=BATTERY, telemetry={"soc": {"file": saved(tmp_path, LOG)}})
    instants, shares = soc_readings(logged, Files())
    assert (instants - TODAY.starts[0]).tolist() == [6 * 3600, 9 * 3600 + 420]
    assert shares == pytest.approx([1.4, 0.55])


def test_one_reading_of_the_state_of_charge_is_enough(tmp_path):
    path = saved(tmp_path, "time,soc\n2027-03-14 00:00,0.8")
    instants, shares = soc_readings(
        site(battery=BATTERY, telemetry={"soc": {"file": path}}), Files()
    )
    assert (instants.tolist(), shares.tolist()) == ([TODAY.starts[0]], [0.8])


def test_only_what_was_measured_counts_as_measured(tmp_path):
    path = saved(tmp_path, PLAIN.replace(f"15 05:00:00,{KW[5]}", "15 05:00:00,"))
    logged = site(telemetry={"load_kw": {"file": path}})
    last_day = day_horizon(date(2027, 3, 15), "UTC", 2)
    expected = [*KW[:5], np.nan, *KW[6:], np.nan, np.nan]
    np.testing.assert_allclose(logged_kw(logged, "load_kw", last_day, Files()), expected)
    assert np.isnan(logged_kw(logged, "generator_kw", last_day, Files())).all()


def test_check_says_what_was_understood(tmp_path):
    line = lambda t, _: f"{t:%d/%m/%Y;%H:%M};{'' if (t.day, t.hour) == (14, 5) else 500}"  # noqa: E731
    meter = saved(tmp_path, rows(line, "Date;Time;Load (Wh)", minutes=15))
    log = saved(tmp_path, LOG, "log.csv")
    checked = site(
        timezone="Africa/Harare",
        battery=BATTERY,
        loads={"a": {"kw": {"file": meter}}},
        telemetry={"soc": {"file": log}},
    )
    assert check_series(checked, Files()) == (
        [
            f"loads.a.kw: {meter} (Load (Wh)): Wh per row, time in 'Date', 'Time', day first, "
            "zone Africa/Harare (assumed), stamps at the start (assumed); step 15 minutes; "
            "2027-03-13 00:00 to 2027-03-16 00:00 Africa/Harare; 1 gap, 1 hour in all, "
            "the longest from 2027-03-14 05:00; hourly means 2 to 2 kW",
            f"telemetry.soc: {log} (SOC): % (assumed), time in 'time', zone Africa/Harare "
            "(assumed); 2 readings, 2027-03-14 06:00 to 2027-03-14 09:07 Africa/Harare; "
            "the last is 55%; 1 outside 0 to 100%",
        ],
        [],
    )
