"""What portals and loggers write, and what their files say of themselves."""

import os
from datetime import date, timedelta

import numpy as np
import pytest
import yaml

from hres_lib import plan_day
from hres_lib.clock import day_horizon
from hres_lib.inputs.checking import check_series
from hres_lib.inputs.files import Files
from hres_lib.inputs.profiles import read_profiles
from hres_lib.inputs.series.quantities import GRID_LIMIT, SOURCE
from hres_lib.inputs.site_file.loading import load_site
from hres_lib.messages import InputError
from tests.inputs.support import DAY, KW, PLAIN, assert_right, read, rows, saved, times
from tests.support import CASES, site

EXPORTS = CASES / "exports"
ANSWERS = yaml.safe_load((CASES.parent / "exports.yaml").read_text())
ASKED = {"nem12": "where: {channel: .E1", "register-reset-daily": "Add cumulative: true"}
"""Those that may either be read or be asked about, and are asked about."""
HOUR = timedelta(hours=1)


def profile(path, day="2027-06-15"):
    made = load_site(path)
    return read_profiles(made, day_horizon(date.fromisoformat(day), made.timezone), Files())


@pytest.mark.parametrize("name", ANSWERS)
def test_case(name):
    answer, path = dict(ANSWERS[name]), EXPORTS / f"{name}.yaml"
    day, message = answer.pop("date"), answer.pop("message", None)
    answer.pop("or_message", None)
    if message := message or ASKED.get(name):
        with pytest.raises(InputError, match=message):
            profile(path, day)
    elif "cost" in answer:
        assert plan_day(path, day)["kpis"].cost[0] == pytest.approx(answer["cost"], rel=0.005)
    else:
        ((column, expected),) = answer.items()
        np.testing.assert_allclose(profile(path, day).columns()[column], expected, atol=0.011)


def test_the_advice_for_those_asked_about_gives_their_answer():
    day = date(2027, 6, 15)
    hourly = read(EXPORTS / "nem12.csv", day, "Australia/Brisbane", where={"channel": "E1"})
    assert_right(hourly, ANSWERS["nem12"]["load_kw"])
    keys = {"column": "Daily Consumption(kWh)", "cumulative": True}
    hourly = read(EXPORTS / "register-reset-daily.csv", day, "Africa/Harare", **keys)
    expected = ANSWERS["register-reset-daily"]["load_kw"]
    np.testing.assert_allclose(hourly.values[:23], expected[:23], atol=0.011)
    assert "last interval is not in the file" in hourly.notes[0].text


def test_following_the_advice_keeps_both_tariffs():
    path, day = EXPORTS / "four-registers.csv", date(2027, 6, 14)
    with pytest.raises(InputError) as refusal:
        read(path, day, column="Volume")
    advice = yaml.safe_load(str(refusal.value).split("as in ")[1].split(" or ")[0])
    hourly = read(path, day, column="Volume", **advice)
    assert (hourly.values[[0, 12, 19]].tolist(), hourly.notes) == ([2, 3.4, 8], ())


def test_a_filter_that_drops_a_tariff_is_pointed_out(tmp_path):
    text = rows("{t},Import peak,{kw}\n{t},Import off-peak,1\n{t},Export,2", "time,Register,kw")
    path = saved(tmp_path, text)
    with pytest.raises(InputError, match=r"peak, Import off-peak]} with sum_over: Register"):
        read(path)
    assert (
        "leaves out Import off-peak" in read(path, where={"Register": "Import peak"}).notes[0].text
    )
    both = {"Register": ["Import peak", "Import off-peak"]}
    assert_right(read(path, where=both, sum_over="Register"), np.add(KW, 1))


def test_nem12_keeps_market_time_and_has_gaps_where_it_has_no_data(tmp_path):
    values = ",".join(f"{1000 * kw / 2:.0f}" for kw in KW for _ in "12")
    lines = ["100,NEM12,202703170000,MDP,RET", "200,123,E1,E1,E1,,9,WH,30,"]
    lines += [f"300,2027031{n},{values},V,,,20270317000000," for n in (3, 4, 5)]
    lines.insert(4, "400,11,12,N,,")
    hourly = read(saved(tmp_path, "\n".join([*lines, "900"])), zone="Australia/Sydney")
    # Sydney is on summer time, an hour ahead of the market.
    np.testing.assert_allclose(hourly.values, np.roll([*KW[:5], (KW[4] + KW[6]) / 2, *KW[6:]], 1))
    with pytest.raises(InputError, match="line 3: the day does not have the intervals"):
        read(saved(tmp_path, "\n".join(lines).replace(",30,", ",15,")))


STATEMENTS = {
    "zone as a key and a value": ("Time zone,UTC+02:00\ntime", 2, ""),
    "zone as a number": ("# tz: -3.5\ntime", -3.5, ""),
    "zone in a table above": ("Station,Latitude,Time Zone\nFarm,-17.9,2\ntime", 2, ""),
    "zone as Windows names it": ("Time zone: (UTC+02:00) Harare, Pretoria\ntime", 2, ""),
    "zone in a sentence": ("All times are in Asia/Tokyo\ntime", 9, ""),
    "zone in German": ("Zeitzone: MEZ/MESZ\nZeit", 1, ""),
    "zone of the column": ("time in UTC+3, kw in kW\ntime", 3, ""),
    "zone in a column": ("time,Meter,Time Zone", 2, ",a,UTC+02:00"),
    "named zone in a column": ("time,tz", -5, ",America/Lima"),
    "offset in a column": ("time,UTC offset", 5.5, ",5.5"),
    "zone in any sentence": ("Alle Zeiten in UTC+2\ntime", 2, ""),
    "zone in a title": ("Energy report (GMT-3)\ntime", -3, ""),
    "zone in seconds": ("utc_offset_seconds: 7200\ntime", 2, ""),
    "zone spelt out": ("Time zone: East Africa Time\ntime", 3, ""),
    "zone in a name": ("time_utc_plus_2", 2, ""),
    "offset in a name": ("Time +0200", 2, ""),
    "offsets under any name": ("time,shift", 2, ",+02:00"),
    "ends as a key": ("Timestamp convention: end\ntime", 1, ""),
    "ends by what is averaged": ("Means of the preceding 60 minutes\ntime", 1, ""),
    "ends in German": ("Zeitstempel: Intervallende\ntime", 1, ""),
    "ends in a column": ("time,kind", 1, ",end of interval"),
    "the end of the report": ("End of report follows the rows\ntime", 0, ""),
    "ends": ("Values are for the hour ending at the stamp\ntime", 1, ""),
    "ends in other words": ("Averaging Method: End of Period\ntime", 1, ""),
    "middles": ("Stamps mark the middle of each interval\ntime", 0.5, ""),
    "ends, by an example": ("Each stamp is the end of the hour (01:00 is the first)\ntime", 1, ""),
    "the end of a tariff": ("Peak hours end at ten\nBilling period end: March\ntime", 0, ""),
    "a summary": ("Summary of the last 72 hours\ntime", 0, ""),
    "the end of the export": ("End of period: 2027-03-16\ntime", 0, ""),
    "the time of the export": ("Exported 2027-03-16 09:00 UTC+9\ntime", 0, ""),
}


@pytest.mark.parametrize("statement", STATEMENTS)
def test_what_a_file_says_of_its_clock(tmp_path, statement):
    header, ahead_h, cells = STATEMENTS[statement]
    text = rows(lambda t, kw: f"{t + ahead_h * HOUR}{cells},{kw}", f"{header},kw")
    assert_right(read(saved(tmp_path, text)))


@pytest.mark.parametrize(
    ("above", "message"),
    [
        ("Time zone: Romance Standard Time", "Romance Standard Time.* Add the stamps' timezone"),
        ("Time zone: UTC\nTimezone: UTC+2", "'UTC' and 'UTC.2'"),
        ("Start of interval\nEnd of interval", "both the start and the end"),
        ("Period: 2027-03-13 00:00 CET to 2027-03-16", "does not settle their zone"),
        ("UTC offset: -300", "does not settle their zone"),
        ("Timestamps are at either end", "Say which side"),
        ("Multiplier: 40", "Add the scale that its values still need"),
        ("Unit: m3", "is in 'm3'"),
        ("Unit: kWh\nUnit: W", "is in W or kWh"),
    ],
)
def test_what_cannot_be_settled_is_asked_about(tmp_path, above, message):
    path = saved(tmp_path, f"{above}\n{rows('{t},{kw}', 'time,load')}")
    with pytest.raises(InputError, match=message):
        read(path)
    assert_right(read(path, timezone="UTC", stamp="start", unit="kW"))


def test_a_state_in_an_address_is_no_zone(tmp_path):
    assert_right(read(saved(tmp_path, f"Address: Moab UT\n{PLAIN}"), zone="America/Phoenix"))


def test_a_year_without_dates_keeps_the_zone_that_it_states(tmp_path):
    path = saved(tmp_path, "Time zone: UTC+2\nload\n" + "\n".join(map(str, KW * 365)))
    assert_right(read(path), np.roll(KW, -2))


def test_notes_below_the_rows_count_too(tmp_path):
    text = rows(lambda t, kw: f"{t + 3 * HOUR},{1000 * kw:.0f}", "time,load")
    notes = "All values in W\nTimes are in UTC+2, and mark the end of the interval"
    assert_right(read(saved(tmp_path, f"{text}\n\n{notes}\n")))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time,type,value", "Active import (W),"),
        ("time,_measurement,value", "W,"),
        ("time,entity_id,value", "sensor.house_w,"),
        ("Energy in Wh per interval\ntime,value", ""),
        ("Date,W\ntime,value", ""),
        ("time,ch1\nDescription,value\nUnit,W", ""),
    ],
)
def test_a_unit_wherever_it_is_stated(tmp_path, header, cells):
    text = rows(lambda t, kw: f"{t},{cells}{1000 * kw:.0f}", header)
    assert_right(read(saved(tmp_path, text), column="value"))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("Time (SGT),kW", "settle their zone"),
        ("t,E (0.1 kWh)", "scale"),
        ("t,P (mW)", "scale"),
        ("t,Pump (hp)", "is in 'hp'"),
        ("t,E [J]", "is in 'J'"),
        ("t,E (Ws)", "is in 'Ws'"),
    ],
)
def test_a_name_that_cannot_be_settled_is_asked_about(tmp_path, header, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, rows("{t},{kw}", header)))


def test_rows_that_end_at_midnight_are_pointed_out(tmp_path):
    path = saved(tmp_path, rows(lambda t, kw: f"{t + HOUR},{kw}"))
    assert "Add stamp: end" in read(path).notes[0].text
    assert_right(read(path, stamp="end"))


def test_a_zero_that_is_flagged_as_missing_is_a_gap(tmp_path):
    line = lambda t, kw: f"{t},0,Missing" if t.hour == 5 else f"{t},{kw},OK"  # noqa: E731
    hourly = read(saved(tmp_path, rows(line, "time,kW,Quality")))
    assert hourly.values[5] == pytest.approx((KW[4] + KW[6]) / 2)


def test_a_days_export_takes_its_date_from_its_title_or_its_name(tmp_path):
    text = rows("{t:%H:%M},{kw}", days=1)
    assert_right(read(saved(tmp_path, f"Day report 14.03.2027\n{text}")))
    assert_right(read(saved(tmp_path, text, "plant_20270314.csv")))


def test_a_winter_name_for_a_clock_is_settled_by_the_rows_at_a_change(tmp_path):
    zone, monday = "America/New_York", date(2027, 3, 15)
    fixed = rows("{t},{kw}", "Time (EST),kw", days=4)
    assert_right(read(saved(tmp_path, fixed), monday, zone), np.roll(KW, 1))
    changing = "\n".join(line for line in fixed.splitlines() if "03-14 02" not in line)
    assert_right(read(saved(tmp_path, changing), monday, zone))
    with pytest.raises(InputError, match="Add the stamps' timezone"):
        read(saved(tmp_path, rows("{t},{kw}", "Time (EST),kw", first=monday)), monday, zone)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date,Time", "%d%m%Y,%H:%M"),
        ("Date,Time", "%m%d%Y,%H%M"),
        ("Date,Time", "%y%m%d,%H%M%S"),
        ("Datum", "%d%m%Y %H:%M"),
        ("timestamp", "%d%m%Y%H%M"),
        ("timestamp", "%y%m%d%H%M"),
        ("time", "%y%m%d%H%M%SW"),
        ("time", "%Y %j %H%M"),
        ("Date,Hour", "%Y%j,%H"),
        ("time", "%Y-%jT%H:%M"),
        ("Year,Day of year,Hour", "%Y,%j,%H"),
        ("Year,Day,HHMM", "%Y,%j,%H%M"),
    ],
)
def test_dates_without_separators_or_by_day_of_the_year(tmp_path, header, form):
    assert_right(read(saved(tmp_path, rows(lambda t, kw: f"{t:{form}},{kw}", f"{header},kw"))))


def test_dst_suffixes_through_the_repeated_hour(tmp_path):
    clock = [f"{h:02d}:00 DST" for h in range(3)] + [f"{h:02d}:00" for h in range(2, 24)]
    lines = [f"2027-10-31 {time},{n % 7}" for n, time in enumerate(clock)]
    path = saved(tmp_path, "\n".join(["time,kw", *lines]))
    assert_right(read(path, date(2027, 10, 31), "Europe/Madrid"), np.arange(25) % 7)
    with pytest.raises(InputError, match="the zone DST"):
        read(path, date(2027, 10, 31), "Africa/Harare")


VICTRON = (
    "timestamp,Battery Monitor [512],VE.Bus System [276],System overview [0],System overview [0]\n"
    "Africa/Harare (+02:00),Voltage,Voltage,AC Consumption L1,Battery Power\n,V,V,W,W"
)


@pytest.mark.parametrize(
    "name", ["AC Consumption L1", "AC Consumption L1 (W)", "System overview [0] AC Consumption L1"]
)
def test_victrons_header(tmp_path, name):
    path = saved(tmp_path, rows(lambda t, kw: f"{t + 2 * HOUR},52,51,{1000 * kw:.0f},7", VICTRON))
    assert_right(read(path, column=name))
    with pytest.raises(InputError, match=r"2 columns .*Battery Monitor \[512] Voltage"):
        read(path, column="Voltage")


def test_names_in_the_headers_of_sma_and_studer(tmp_path):
    day = date(2027, 6, 15)
    sma = read(EXPORTS / "nan-means-zero.csv", day, column="GridMs.TotW (Avg)", missing="zero")
    assert sma.values[11] == 8.8
    settings = "".join(f"P{1100 + n};1.0;1.0;1.0;1.0;1.0;1.0\n" for n in range(200))
    studer = saved(tmp_path, (EXPORTS / "header-of-three-rows.csv").read_text() + settings)
    assert read(studer, day, column="XT-Pout a [kW] L2-2").values[0] == 0.5


def test_a_heading_over_anything_but_phases_is_not_added_up(tmp_path):
    path = saved(tmp_path, rows("{t},{kw},20", ",Load (kW),\ntime,Mean,Peak"))
    assert_right(read(path, column="Load (kW) Mean"))
    with pytest.raises(InputError, match="2 columns called"):
        read(path, column="Load (kW)")


def test_a_log_of_changes_is_known_without_a_telling_name(tmp_path):
    text = (EXPORTS / "rows-on-change.csv").read_text().replace("last_changed", "time")
    path, day = saved(tmp_path, text), date(2027, 6, 15)
    hourly = read(path, day, unit="W")
    assert (hourly.values[9:18].tolist(), hourly.notes) == ([3, *[0] * 8], ())
    with pytest.raises(InputError, match="has no load"):
        read(path, day, unit="W", on_change=False, fill_policy="actual")


def test_a_logger_that_drops_out_is_no_log_of_changes(tmp_path):
    lines = [f"{t},{KW[t.hour] + t.minute / 100}" for t in times(15) if not 3 <= t.hour < 9]
    with pytest.raises(InputError, match="has no load for 6 hours"):
        read(saved(tmp_path, "\n".join(["t,kw", *lines])), fill_policy="actual")


def test_an_outage_written_as_two_changes(tmp_path):
    path = saved(tmp_path, "t,kw\n2027-03-01 00:00,50\n2027-03-14 18:30,0\n2027-03-14 19:10,50")
    assert_right(read(path, quantity=GRID_LIMIT, on_change=True), [50] * 18 + [0, 0] + [50] * 4)


def test_an_inverter_that_sleeps_at_night(tmp_path):
    sun = np.array(KW) * np.isin(range(24), range(6, 18))
    path = saved(tmp_path, rows(lambda t, kw: f"{t},{kw}" * bool(sun[t.hour])))
    with pytest.raises(InputError, match="add missing: zero"):
        read(path, quantity=SOURCE)
    assert_right(read(path, quantity=SOURCE, missing="zero"), sun)
    totals = iter(900 + np.cumsum([0, *np.tile(sun, 3)]))
    text = rows(lambda t, _: f"{t},{next(totals) * (6 <= t.hour <= 18):.2f}", "time,kWh")
    hourly = read(saved(tmp_path, text), quantity=SOURCE, cumulative=True)
    np.testing.assert_allclose(hourly.values, sun, atol=1e-9)


@pytest.mark.parametrize(
    ("above", "write"),
    [
        ("Time zone: UTC+2\n", lambda t: f"{t + 2 * HOUR:2059-%m-%d %H:30}"),
        ("", lambda t: f"{2005 + t.month % 7}-{t:%m-%d %H:%M}"),
    ],
    ids=["PVsyst's", "months of many years"],
)
def test_a_generic_year_serves_any(tmp_path, above, write):
    text = rows(lambda t, kw: f"{write(t)},{kw}", first=date(2027, 1, 1), days=365)
    assert_right(read(saved(tmp_path, above + text)))


def meters(without=lambda name, t: False, register=False):
    """Three customers, who use a half, three tenths and a fifth of the load."""
    totals = np.cumsum([0, *KW * 3])
    return "\n".join(
        ["meter,time,kWh"]
        + [
            f"{name},{t},{share * (totals[n] + 900 if register else KW[t.hour]):.5f}"
            for n, t in enumerate(times())
            for name, share in (("a", 0.5), ("b", 0.3), ("c", 0.2))
            if not without(name, t)
        ]
    )


def test_meters_are_added_up(tmp_path):
    with pytest.raises(InputError, match="add them up with sum_over: meter"):
        read(saved(tmp_path, meters()))
    assert_right(read(saved(tmp_path, meters()), sum_over="meter"))
    assert_right(read(saved(tmp_path, meters(register=True)), sum_over="meter", cumulative=True))


def test_a_row_of_totals_is_not_added_and_a_mill_needs_rows_only_while_it_runs(tmp_path):
    def line(t, kw):
        mill = f"\nmill,{t},1" * (t.hour == 9)
        return f"homes,{t},{kw - bool(mill)}{mill}\nTotal,{t},{kw}"

    assert_right(read(saved(tmp_path, rows(line, "meter,time,kWh")), sum_over="meter"))


def test_a_silent_meter_is_not_taken_for_zero(tmp_path):
    text = meters(lambda name, t: name == "b" and (t.day, t.hour) == (14, 5))
    hourly = read(saved(tmp_path, text), sum_over="meter")
    np.testing.assert_allclose(hourly.values, KW, rtol=0.01)
    assert "some of the meters have no reading" in hourly.notes[0].text


def test_tariffs_that_take_turns_are_simply_added(tmp_path):
    text = rows(lambda t, kw: f"{'day' if 7 <= t.hour < 22 else 'night'},{t},{kw}", "rate,time,kWh")
    assert_right(read(saved(tmp_path, text), sum_over="rate"))


def test_a_sub_meter_is_taken_off(tmp_path):
    main = saved(
        tmp_path,
        rows(lambda t, kw: f"{t},{kw + 3 * (t.hour == 9)},{3 * (t.hour == 9)}", "t,all,mill"),
    )
    assert_right(read(main, column="all", minus="mill"))
    mill = rows(lambda t, _: f"{t},{1500 * (t.hour == 9 and t.minute < 30)}", "t,Wh", minutes=15)
    assert_right(read(main, column="all", minus={"file": saved(tmp_path, mill, "mill.csv")}))
    with pytest.raises(InputError, match="mostly impossible"):
        read(main, column="mill", minus="all")


def test_daily_exports_are_one_series_whose_dates_settle_each_other(tmp_path):
    for n in (3, 4, 5):
        text = rows("{t:%m/%d/%Y %H:%M},{kw}", first=date(2027, 3, n), days=1)
        saved(tmp_path, text, f"day {n}.csv")
    saved(tmp_path, "time,kw\n", "day 6.csv")
    assert_right(read(tmp_path / "*.csv", date(2027, 3, 4), ahead=24), KW * 2)
    made = site(loads={"a": {"kw": {"file": tmp_path / "*.csv"}}})
    assert len(made.data_files) == 4
    assert "3 files" in check_series(made, Files())[0][0]
    with pytest.raises(InputError, match="matches no file"):
        read(tmp_path / "*.txt")


def test_the_newest_export_wins_but_its_blanks_erase_nothing(tmp_path):
    old = saved(tmp_path, rows("{t},{kw}", minutes=15), "b.csv")
    correction = rows(lambda t, _: f"{t},{'' if t.hour == 5 else 2000}", "t,W", first=DAY, days=1)
    saved(tmp_path, correction, "a.csv")
    os.utime(old, (1e9, 1e9))
    assert_right(read(tmp_path / "*.csv"), [2] * 5 + [KW[5]] + [2] * 18)
    saved(tmp_path, PLAIN.replace("kw", "kWh"), "c.csv")
    with pytest.raises(InputError, match="either all power or all energy"):
        read(tmp_path / "*.csv")
