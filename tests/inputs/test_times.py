"""Dates, times, zones and clock changes."""

import time
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hres_lib.clock import day_horizon, period_horizon
from hres_lib.inputs.zones import to_instants, to_wall
from hres_lib.messages import InputError
from tests.inputs.support import DAY, KW, PLAIN, assert_right, read, rows, saved

HOUR = timedelta(hours=1)


def unix(t):
    return int(t.replace(tzinfo=UTC).timestamp())


def excel(t):
    return (t - datetime(1899, 12, 30)) / timedelta(1)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000000Z",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y-%m-%d %H:%M:%S +0000 UTC",
        "%Y-%m-%d %H:%M:%S+00",
        "%Y/%m/%d %H:%M",
        "%Y.%m.%d. %H.%M",
        "%Y-%m-%d %H",
        "%Y%m%d%H%M",
        "%Y%m%d%H",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d:%H%M",
        "%Y%m%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%d/%m/%Y, %H:%M:%S",
        "%d/%m/%Y %Hh%M",
        "%d.%m.%y %H:%M",
        "%d-%m-%Y  %H:%M",
        "%y-%m-%d %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %I %p",
        "%m/%d/%Y %I:%M\u202f%p",
        "%d-%b-%y %H:%M",
        "%d%b%Y:%H:%M:%S",
        "%d März %Y %H:%M",
        "%d de marzo de %Y %H:%M",
        "%B %d, %Y at %I:%M%p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)",
        "%H:%M %d/%m/%Y",
        "%Y年%m月%d日 %H時%M分",
    ],
)
def test_stamp(tmp_path, form):
    assert_right(read(saved(tmp_path, rows(lambda t, kw: f"{t:{form}};{kw}", "time;kw"))))


TIMINGS = {
    "unix": ("ts", lambda t: unix(t)),
    "unix thousandths": ("timestamp", lambda t: unix(t) * 1000),
    "unix without a name": ("x", lambda t: unix(t)),
    "excel": ("Date", lambda t: f"{excel(t):.5f}"),
    "excel day and share": ("Date,Time", lambda t: f"{excel(t) // 1:.0f},{excel(t) % 1:.6f}"),
    "date and time": ("Date,Time", lambda t: f"{t:%d/%m/%Y,%H:%M}"),
    "time and date": ("Time,Date", lambda t: f"{t:%I:%M %p,%Y-%m-%d}"),
    "date at midnight and time": ("Date,Time", lambda t: f"{t:%Y-%m-%d 00:00:00,%H:%M}"),
    "date once a day": ("Date,Time", lambda t: f"{t.date() if not t.hour else ''},{t:%H:%M}"),
    "bare date at midnight": ("time", lambda t: t if t.hour else t.date()),
    "half of the day apart": ("Date,Time,Half", lambda t: f"{t:%Y-%m-%d,%I:%M,%p}"),
    "offset apart": ("time,tz", lambda t: f"{t + 2 * HOUR},+02:00"),
    "hour from 0": ("Date,Hour", lambda t: f"{t.date()},{t.hour}"),
    "hour from 1": ("Fecha,Hora", lambda t: f"{t.date()},{t.hour + 1}"),
    "hour ending": ("Date,Hour Ending", lambda t: f"{t.date()},{t.hour + 1}:00"),
    "hour as 1300": ("Date,Time", lambda t: f"{t:%Y%m%d,%H%M}"),
    "parts": ("Year,Month,Day,Hour,Minute", lambda t: f"{t:%Y,%m,%d,%H,%M}"),
    "parts as in EPW": ("Year,Month,Day,Hour,Minute", lambda t: f"{t:%Y,%m,%d},{t.hour + 1},60"),
    "parts and a clock": ("YEAR,MO,DY,Time", lambda t: f"{t:%Y,%m,%d,%H:%M}"),
    "start and end": ("End,Start", lambda t: f"{t + HOUR},{t}"),
    "two unnamed ends": ("b,a", lambda t: f"{t + HOUR},{t}"),
    "start and end times": ("Date,From,To", lambda t: f"{t:%Y-%m-%d,%H:%M},{t + HOUR:%H:%M}"),
    "named as the end": ("Interval End", lambda t: t + HOUR),
    "last second": ("time", lambda t: t + HOUR - timedelta(seconds=1)),
    "midnight ends the date": ("Date,Time", lambda t: f"{t.date()},{t + HOUR:%H:%M}"),
    "range": ("period", lambda t: f"{t} to {t + HOUR}"),
    "range of times": ("Date,Time", lambda t: f"{t:%d.%m.%Y,%H:%M}-{t + HOUR:%H:%M}"),
    "range with one date": ("time", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%H:%M}"),
    "offset": ("time", lambda t: f"{t - 5 * HOUR:%Y-%m-%dT%H:%M}-05:00"),
    "mixed offsets": ("time", lambda t: f"{t + t.day % 2 * HOUR}+0{t.day % 2}:00"),
    "zone's letters": ("time", lambda t: f"{t + HOUR} CET"),
    "zone in the name": ("Time (GMT-05:00)", lambda t: t - 5 * HOUR),
    "zone above": ("Time zone: UTC+2\ntime", lambda t: t + 2 * HOUR),
    "place in the name": ("Africa/Harare (+02:00)", lambda t: t + 2 * HOUR),
    "local beside UTC": ("local,time_utc", lambda t: f"{t + 9 * HOUR},{t}"),
    "date of export beside": ("Exported,time", lambda t: f"2027-04-01 09:30,{t}"),
    "mixed forms": ("time", lambda t: t if t.day == 13 else f"{t:%d/%m/%Y %H:%M}"),
}


@pytest.mark.parametrize("timing", TIMINGS)
def test_timing(tmp_path, timing):
    header, write = TIMINGS[timing]
    assert_right(read(saved(tmp_path, rows(lambda t, kw: f"{write(t)},{kw}", f"{header},kw"))))


def test_settlement_periods(tmp_path):
    line = lambda t, kw: f"{t.date()},{2 * t.hour + t.minute // 30 + 1},{kw}"  # noqa: E731
    assert_right(read(saved(tmp_path, rows(line, "Date,Settlement Period,kw", minutes=30))))


@pytest.mark.parametrize("half", ["5", "30"])
@pytest.mark.parametrize("later_minutes", [0, 30])
def test_half_hours_as_decimals_or_as_minutes(tmp_path, half, later_minutes):
    # The halves of each hour differ, so its mean is right only if they are equally long.
    def line(t, kw):
        hour, minute = divmod(60 * t.hour + t.minute + later_minutes, 60)
        return f"{t.date()},{hour}.{half if minute else 0},{kw + (1 if t.minute else -1)}"

    assert_right(read(saved(tmp_path, rows(line, "Date,Hour,kw", minutes=30))))


def test_minutes_past_hour_24_are_refused(tmp_path):
    text = rows(
        lambda t, kw: f"{t.date()},{t.hour + 1},{t:%M},{kw}", "Date,Hour,Min,kw", minutes=30
    )
    with pytest.raises(InputError, match="line 49: 24:30 is not a time of day"):
        read(saved(tmp_path, text))


def test_stamp_and_timezone_keys(tmp_path):
    path = saved(tmp_path, rows(lambda t, kw: f"{t + 3 * HOUR},{kw}"))
    assert_right(read(path, stamp="end", timezone="Africa/Harare"))


def test_the_timezone_key_overrules_the_header_but_not_an_offset(tmp_path):
    named = rows(lambda t, kw: f"{t + 2 * HOUR},{kw}", "time (UTC),kw")
    assert_right(read(saved(tmp_path, named), timezone="Africa/Harare"))
    assert_right(read(saved(tmp_path, rows("{t}Z,{kw}")), timezone="Africa/Harare"))


def test_different_times_need_a_choice(tmp_path):
    path = saved(tmp_path, rows(lambda t, kw: f"{t + 7 * HOUR},{t},{kw}", "sent,read,kw"))
    with pytest.raises(InputError, match="different times in 'sent', 'read'"):
        read(path)
    assert_right(read(path, time_column="read"))


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_the_order_is_that_in_which_days_follow_one_another(tmp_path, form):
    text = rows(lambda t, kw: f"{t:{form}},{kw}", first=date(2027, 3, 4))
    assert_right(read(saved(tmp_path, text), date(2027, 3, 5)))


def test_a_single_doubtful_date_is_asked_about(tmp_path):
    path = saved(tmp_path, rows("{t:%d/%m/%Y %H:%M},{kw}", first=date(2027, 3, 4), days=1))
    with pytest.raises(InputError, match=r"line 2: 04/03/2027 00:00 .* Add day_first"):
        read(path, date(2027, 3, 4))
    assert_right(read(path, date(2027, 3, 4), day_first=True))
    assert_right(read(path, date(2027, 4, 3), day_first=False))


def half_converted(t, kw):
    return f"{t:%Y-%d-%m %H:%M},{kw}" if t.day <= 12 else f"{t:%d/%m/%Y %H:%M},{kw}"


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (PLAIN.replace("03-14 05", "02-30 05"), {}, "line 31: 2027-02-30 05:00:00 is not a date"),
        (PLAIN.replace("03-14 05", "03-14 25"), {}, "line 31: .* is not a time of day"),
        (rows("{t:%d/%m/%Y %H:%M},{kw}"), {"day_first": False}, "with the month first"),
        (rows("{t:%Y-%m-%d %I:%M},{kw}"), {}, "different values for the same time"),
        (rows("{t},{kw}", "Time (EST),kw"), {}, "times in 'Time .EST.', which does not settle"),
        (rows("{t} XYZ,{kw}"), {}, "the zone XYZ"),
        (rows("{t:%j of %Y at %H},{kw}"), {}, "cannot be read as a time"),
        (rows("{t:%Y-%m-%d},{kw}", minutes=1440), {}, "a row every 1 day"),
        (rows(half_converted, first=date(2027, 3, 11), days=5), {}, "swapped by a spreadsheet"),
        ("time,kw\n2027-03-14 00:00,5", {}, "only one time"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_refusal(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text), **keys)


CHANGES = [
    ("Europe/Berlin", date(2027, 3, 28), 23),
    ("Europe/Berlin", date(2027, 10, 31), 25),
    ("America/Santiago", date(2024, 9, 8), 23),
    ("America/Santiago", date(2024, 4, 6), 25),
    ("America/Havana", date(2024, 11, 3), 25),
    ("Australia/Adelaide", date(2027, 4, 4), 25),
    ("Asia/Kathmandu", date(2028, 2, 29), 24),
]


@pytest.mark.parametrize(("zone", "day", "hours"), CHANGES)
@pytest.mark.parametrize("way", ["start", "end", "end by the old clock", "sorted", "newest first"])
def test_local_stamps_across_a_clock_change(tmp_path, zone, day, hours, way):
    # Each hour's load is its place among the three days' hours, modulo 7 so that it is no ramp.
    period = period_horizon(day - timedelta(1), day + timedelta(1), zone)
    lines = []
    for hour, start in enumerate(period.starts.tolist()):
        for second in range(start, start + 3600, 900):
            local = datetime.fromtimestamp(second + 900 * (way == "end"), ZoneInfo(zone))
            local = local.replace(tzinfo=None) + timedelta(minutes=15 * ("old" in way))
            lines.append(f"{local},{hour % 7}")
    if way == "sorted":
        lines.sort(key=lambda line: line[:19])
    path = saved(tmp_path, "\n".join(["time,kw", *lines[:: -1 if way == "newest first" else 1]]))
    hourly = read(path, day, zone, stamp="end" if "end" in way else "start")
    assert_right(hourly, np.arange(24, 24 + hours) % 7)


@pytest.mark.parametrize(("zone", "day", "hours"), CHANGES[:2])
def test_numbered_hours_run_on_through_a_clock_change(tmp_path, zone, day, hours):
    days = [day + timedelta(n) for n in (-1, 0, 1)]
    lines = [f"{d},{n + 1},{n % 7}" for d in days for n in range(len(day_horizon(d, zone)))]
    path = saved(tmp_path, "\n".join(["date,hour,kw", *lines]))
    assert_right(read(path, day, zone), np.arange(hours) % 7)


def test_a_clock_that_ignores_summer_time_is_pointed_out(tmp_path):
    path = saved(tmp_path, rows("{t},{kw}", first=date(2027, 3, 27)))
    (note,) = read(path, date(2027, 3, 29), "Europe/Berlin").notes
    assert "line 28: this time does not exist in Europe/Berlin" in note.text
    right = read(path, date(2027, 3, 29), "Europe/Berlin", timezone="Etc/GMT-1")
    assert_right(right, np.roll(KW, 1))


def test_hours_in_utc_are_shared_between_those_of_a_half_hour_zone(tmp_path):
    # Local midnight is 18:30 UTC.
    expected = [(KW[(18 + hour) % 24] + KW[(19 + hour) % 24]) / 2 for hour in range(24)]
    assert_right(read(saved(tmp_path, rows("{t}Z,{kw}")), zone="Asia/Kolkata"), expected)


def test_the_hosts_zone_changes_nothing(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Pacific/Auckland")
        time.tzset()
        hourly = read(saved(tmp_path, PLAIN), DAY)
    time.tzset()
    assert_right(hourly)


@pytest.mark.parametrize("zone", ["Europe/Dublin", "Africa/Casablanca", "Australia/Lord_Howe"])
def test_zones_agree_with_the_standard_library(zone):
    instants = np.arange(unix(datetime(2023, 1, 1)), unix(datetime(2024, 1, 1)), 1800)
    wall = [unix(datetime.fromtimestamp(s, ZoneInfo(zone))) for s in instants.tolist()]
    assert to_wall(instants, zone).tolist() == wall
    assert to_instants(np.array(wall), zone, mark_ends=False)[0].tolist() == instants.tolist()
