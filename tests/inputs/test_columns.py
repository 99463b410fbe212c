"""Steps, registers and years without dates."""

import random
from datetime import date, timedelta

import numpy as np
import pytest

from hres_lib.inputs.series.quantities import PRICE
from hres_lib.inputs.series.record import Origin
from hres_lib.messages import InputError
from tests.inputs.support import DAY, KW, PLAIN, assert_right, read, rows, saved, times


@pytest.mark.parametrize("minutes", [1, 5, 10, 15, 20, 30, 60])
def test_energy_per_row(tmp_path, minutes):
    text = rows(lambda t, kw: f"{t},{kw * minutes / 60}", "t,kWh", minutes=minutes)
    assert_right(read(saved(tmp_path, text)))


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_a_meter_that_goes_from_hours_to_quarters(tmp_path, stamp):
    spans = [(t, 60) for t in times()[:36]] + [(t, 15) for t in times(15)[4 * 36 :]]
    lines = [
        f"{t + timedelta(minutes=m * (stamp == 'end'))},{KW[t.hour] * m / 60}" for t, m in spans
    ]
    assert_right(read(saved(tmp_path, "\n".join(["t,kWh", *lines])), stamp=stamp))


def test_energy_before_a_gap_is_not_spread_over_it(tmp_path):
    lines = [f"{t},{KW[t.hour] / 4}" for t in times(15) if (t.hour, t.minute) != (5, 30)]
    hourly = read(saved(tmp_path, "\n".join(["t,kWh", *lines])))
    np.testing.assert_allclose(hourly.values, KW)
    assert "too few readings of load for 1 hour (2027-03-14 05:00" in hourly.notes[0].text


def test_a_logger_whose_clock_wanders(tmp_path):
    rng = random.Random(0)
    text = rows(lambda t, kw: f"{t + timedelta(seconds=rng.randint(-4, 4))},{kw}", minutes=5)
    hourly = read(saved(tmp_path, text))
    np.testing.assert_allclose(hourly.values, KW, atol=0.02)
    assert hourly.notes == ()


def test_a_log_of_changes_is_weighted_by_time(tmp_path):
    # 12 kW for five minutes, logged three times, and then nothing for the other 55.
    changes = {0: 12, 1: 12, 3: 12, 5: 0}
    lines = [f"{t + timedelta(minutes=m)},{kw}" for t in times() for m, kw in changes.items()]
    assert_right(read(saved(tmp_path, "\n".join(["t,kw", *lines]))), np.ones(24))


def test_one_disagreeing_row_is_a_gap(tmp_path):
    hourly = read(saved(tmp_path, PLAIN + "\n2027-03-14 05:00:00,3"))
    assert hourly.values[5] == pytest.approx((KW[4] + KW[6]) / 2)
    assert "rows for the same time disagree" in hourly.notes[0].text


def test_a_price_may_hold_for_a_day(tmp_path):
    path = saved(tmp_path, "date,price\n2027-03-13,0.1\n2027-03-14,0.2\n2027-03-15,0.3")
    assert_right(read(path, quantity=PRICE), np.full(24, 0.2))


def register(folder, change=lambda totals: totals, header="t,kWh"):
    totals = change(5000 + np.cumsum([0, *KW * 3])[:-1])
    lines = [f"{t},{total:.2f}" for t, total in zip(times(), totals, strict=True)]
    return saved(folder, "\n".join([header, *lines]))


def at_hour_30(change):
    return lambda totals: np.concatenate([totals[:30], change(totals[30:])])


def test_register(tmp_path):
    assert_right(read(register(tmp_path, header="t,reading"), cumulative=True))
    assert_right(read(register(tmp_path, lambda kwh: 1000 * kwh, "t,Wh"), cumulative=True))


@pytest.mark.parametrize("new_start", [0, 3, 900_000])
def test_a_register_that_is_reset_or_replaced_loses_one_interval(tmp_path, new_start):
    path = register(tmp_path, at_hour_30(lambda rest: rest - rest[0] + new_start))
    hourly = read(path, cumulative=True)
    np.testing.assert_allclose(hourly.values, [*KW[:5], (KW[4] + KW[6]) / 2, *KW[6:]])
    assert "the register was reset" in hourly.notes[0].text


@pytest.mark.parametrize("glitch", [[0], [0, 0, 0], [99_999_999]])
def test_a_registers_glitch_adds_no_energy(tmp_path, glitch):
    path = register(tmp_path, at_hour_30(lambda rest: [*glitch, *rest[len(glitch) :]]))
    assert read(path, cumulative=True).values.sum() == pytest.approx(sum(KW))


def test_a_register_that_starts_again_each_day(tmp_path):
    lines = [f"{t},{2 * (t.hour + t.minute / 60):.4f}" for t in times(5)]
    path = saved(tmp_path, "\n".join(["t,Energy today (kWh)", *lines]))
    np.testing.assert_allclose(read(path, cumulative=True).values, 2, atol=1e-3)


def test_a_register_must_be_declared_and_be_one(tmp_path):
    with pytest.raises(InputError, match="Add cumulative: true"):
        read(register(tmp_path))
    assert read(register(tmp_path), cumulative=False).values[0] > 5000
    with pytest.raises(InputError, match="so it is not a register"):
        read(saved(tmp_path, PLAIN), cumulative=True, unit="kWh")
    with pytest.raises(InputError, match="is in kW, but a register counts energy"):
        read(saved(tmp_path, PLAIN), cumulative=True)


YEAR = [day + hour / 100 + 0.5 * (hour % 2) for day in range(366) for hour in range(24)]
"""The whole part is the day of the year, from 0."""
HOURS = [f"{value:.2f}" for value in YEAR[:8760]]
CALENDAR = times(days=365, first=date(2027, 1, 1))
YEARS = {
    "bare": HOURS,
    "titled": ["Clinic, 2019", "", "Load (kW)", *HOURS, "", ""],
    "decimal commas": [cell.replace(".", ",") for cell in HOURS],
    "total below": [*HOURS, f"{sum(YEAR[:8760]):.2f}"],
    "counted": ["hour,kw", *(f"{n + 1},{cell}" for n, cell in enumerate(HOURS)), "Total,5"],
    "counted without a header": [f"{n},{cell}" for n, cell in enumerate(HOURS)],
    "month, day and hour": [
        "Month,Day,Hour,kw",
        *(f"{t.month},{t.day},{t.hour},{cell}" for t, cell in zip(CALENDAR, HOURS, strict=True)),
    ],
    "stamps without a year": [
        "Date/Time,kw",
        *(f" {t:%m/%d}  {t.hour + 1:02d}:00:00,{c}" for t, c in zip(CALENDAR, HOURS, strict=True)),
    ],
    "half hours of energy": ["kWh", *(f"{value / 2}" for value in YEAR[:8760] for _ in "12")],
    "leap year": [f"{value:.2f}" for value in YEAR[:1416] + [0] * 24 + YEAR[1416:8760]],
}


@pytest.mark.parametrize("form", YEARS)
def test_typical_year(tmp_path, form):
    hourly = read(saved(tmp_path, "\n".join(YEARS[form])), DAY)
    assert_right(hourly, YEAR[72 * 24 : 73 * 24])
    assert set(hourly.origin) == {Origin.TYPICAL_YEAR}


def test_a_typical_year_keeps_standard_time_and_serves_every_date(tmp_path):
    path = saved(tmp_path, "\n".join(HOURS))
    assert_right(read(path, date(2027, 7, 1), "Europe/Berlin"), YEAR[181 * 24 - 1 :][:24])
    assert_right(read(path, date(2027, 1, 2), "Australia/Sydney"), YEAR[23:47])
    assert_right(read(path, date(2028, 2, 29)), YEAR[58 * 24 : 59 * 24])
    assert_right(read(path, date(2028, 12, 31), ahead=24), YEAR[8736:8760] + YEAR[:24])


def test_a_blank_line_in_a_year_of_8760_is_a_gap(tmp_path):
    hourly = read(saved(tmp_path, "\n".join([*HOURS[:5], "", *HOURS[6:]])), date(2027, 1, 1))
    assert hourly.values[5:7] == pytest.approx([0.05, 0.06])
    assert hourly.notes[0].degrades


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (HOURS[:8000], "8,000 values and no dates"),
        (HOURS[:24], "as a list of 24 numbers"),
        (["month,kw", *(f"7,{cell}" for cell in HOURS)], "starts on 1 January"),
    ],
)
def test_other_files_without_dates_are_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, "\n".join(lines)))
