"""Numbers and their units."""

import numpy as np
import pytest

from hres_lib.inputs import units
from hres_lib.inputs.series import quantities
from hres_lib.messages import InputError
from tests.inputs.support import KW, assert_right, read, rows, saved


def column_of(folder, cells, separator=";", header="kw", **keys):
    """Read a file whose hours hold these cells over and over."""
    text = rows(lambda t, _: f"{t}{separator}{cells[t.hour % len(cells)]}", f"t{separator}{header}")
    return read(saved(folder, text), **keys).values[: len(cells)].tolist()


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (";", ["1,5", "12"], [1.5, 12]),
        (";", ["1.234,5", "987"], [1234.5, 987]),
        (";", ["1.234", "987,5"], [1234, 987.5]),
        (";", ["1.234", "987"], [1234, 987]),
        (";", ["1,234", "2,345"], [1.234, 2.345]),
        (";", ["1.234", "2.345"], [1.234, 2.345]),
        (";", ["1,234", "987.5"], [1234, 987.5]),
        (";", ["1 234,5", "1\u202f234,5", "1\xa0234"], [1234.5, 1234.5, 1234]),
        (";", ["1'234.5", "1.234.567"], [1234.5, 1234567]),
        (",", ['"1,234.5"', "987"], [1234.5, 987]),
        (",", ['"1,234"', "987"], [1234, 987]),
        (",", ['"1,234"', '"0,987"'], [1.234, 0.987]),
        (",", ['"1,23,456.5"', "5"], [123456.5, 5]),
        (",", ["1.234", "987"], [1.234, 987]),
        (",", ["1.5E+03", "2e-1", "+.5", "3."], [1500, 0.2, 0.5, 3]),
        ("\t", ["1,5", "2,25"], [1.5, 2.25]),
        (",", ["850 W", "1.2 kW", "0"], [0.85, 1.2, 0]),
    ],
)
def test_number(tmp_path, separator, cells, expected):
    assert column_of(tmp_path, cells, separator) == pytest.approx(expected)


def test_another_column_shows_the_decimal_mark(tmp_path):
    assert column_of(tmp_path, ["1.234;49,9"], header="kw;Hz", column="kw") == [1234]


@pytest.mark.parametrize(
    ("cell", "separator", "header"), [('"1,234"', ",", "kw"), ("1.234", ";", "load (W)")]
)
def test_a_mark_that_may_be_either_is_asked_about(tmp_path, cell, separator, header):
    with pytest.raises(InputError, match=r"line 2: 1.234 .* Add decimal: comma"):
        column_of(tmp_path, [cell], separator, header)


def test_the_decimal_key_settles_it(tmp_path):
    assert column_of(tmp_path, ['"1,234"'], ",", decimal="comma") == [1.234]
    assert column_of(tmp_path, ['"1,234"'], ",", decimal="point") == [1234]


def test_cells_that_are_not_numbers_are_named(tmp_path):
    with pytest.raises(InputError, match=r"line 3: '1\.2\.3' in 'kw' is not a number"):
        column_of(tmp_path, ["1", "1.2.3"])


@pytest.mark.parametrize(
    "mark",
    ["", "NaN", "n/a", "-", "#N/A", "#DIV/0!", "unavailable", "inf", "-999", "-9999", "65535"],
)
def test_a_mark_for_no_reading_is_a_gap(tmp_path, mark):
    path = saved(tmp_path, rows(lambda t, kw: f"{t},{mark if t.hour == 5 else kw}"))
    hourly = read(path)
    assert hourly.values[5] == pytest.approx((KW[4] + KW[6]) / 2)
    assert hourly.notes[0].degrades


def test_blank_means_zero_only_if_the_site_says_so(tmp_path):
    assert column_of(tmp_path, ["2", ""], missing="zero") == [2, 0]


def test_999_is_a_reading_among_others_of_its_size(tmp_path):
    assert column_of(tmp_path, ["950", "999", "940"]) == [950, 999, 940]


@pytest.mark.parametrize(
    ("header", "per_kw", "keys"),
    [
        ("t,load", 1, {}),
        ("t,Load (W)", 1000, {}),
        ("t,load_w", 1000, {}),
        ("t,Load [MW]", 0.001, {}),
        ("t,powerWatts", 1000, {}),
        ("t,kWh", 0.25, {}),
        ("t,Energy in Wh", 250, {}),
        ("t,Usage (kilowatt-hours)", 0.25, {}),
        ("t,Energy (kW·h)", 0.25, {}),
        ("t,Load (kWh/h)", 1, {}),
        ("t,Энергия (кВт·ч)", 0.25, {}),
        ("t,5 kW pump energy Wh", 250, {}),
        ("t,Pump (750 W) kW", 1, {}),
        ("t,Pump (750 W)", 1, {"unit": "kW"}),
        ("t,Mill (5 kW)", 1, {}),
        ("Unit: Wh\nt,Mill (5 kW)", 250, {}),
        ("t,Load (10 W)", 100, {"scale": 10}),
        ("t,Battery (10 kWh) power W", 1000, {}),
        ("t,Load kW (of 5 MW)", 1, {}),
        ("t,load_kWh_per_h", 1, {}),
        ("t,Load w/o pump", 1, {}),
        ("t,Block W load (kW)", 1, {}),
        ("Unit: Wh\nt,load", 250, {}),
        ("PRM,Type,Unite,Pas\n1234,Courbe,W,15\nHorodate,Valeur", 1000, {}),
        ("Consumption (kWh)\nt,house", 0.25, {}),
        ("Array: 5 kW\nt,load (W)", 1000, {}),
        ("t,load (kW)", 250, {"unit": "wh"}),
        ("t,load (kVA)", 1.25, {"unit": "kW", "scale": 0.8}),
    ],
)
def test_unit_of_quarter_hours(tmp_path, header, per_kw, keys):
    text = rows(lambda t, kw: f"{t},{kw * per_kw:.6f}", header, minutes=15)
    assert_right(read(saved(tmp_path, text), **keys))


def test_unit_in_a_column_of_its_own(tmp_path):
    text = rows(lambda t, kw: f"{t},{kw * 250},Wh", "t,value,uom", minutes=15)
    assert_right(read(saved(tmp_path, text)))


@pytest.mark.parametrize(
    ("header", "keys"), [("Current (A)", {}), ("Reactive kvarh", {}), ("kw", {"unit": "hp"})]
)
def test_a_unit_of_something_else_is_refused(tmp_path, header, keys):
    with pytest.raises(InputError, match="but load is in one of kW, W"):
        column_of(tmp_path, ["1"], header=header, **keys)


@pytest.mark.parametrize("header", ["Pump (750 W)", "Battery [10 kWh]"])
def test_a_rating_is_not_taken_for_the_unit(tmp_path, header):
    with pytest.raises(InputError, match="may be a rating"):
        column_of(tmp_path, ["1"], header=header)


def test_energy_without_a_unit_is_read_as_power_with_a_warning(tmp_path):
    hourly = read(saved(tmp_path, rows("{t},{kw}", "t,Consumption", minutes=30)))
    np.testing.assert_allclose(hourly.values, KW)
    assert "add unit: kWh" in hourly.notes[0].text


@pytest.mark.parametrize(
    ("quantity", "header", "cell", "keys", "expected"),
    [
        (quantities.TEMPERATURE, "Air (°F)", "212", {"scale": 0.5}, 50),
        (quantities.TEMPERATURE, "temp_k", "293.15", {}, 20),
        (quantities.TEMPERATURE, "temp", "\u22125,5", {}, -5.5),
        (quantities.WIND_SPEED, "Wind (km/h)", "36", {}, 10),
        (quantities.IRRADIANCE, "GHI (MJ/m²)", "1,8", {}, 500),
        (quantities.HUMIDITY, "rh", "0,65", {}, 65),
        (quantities.STATE_OF_CHARGE, "soc", "65", {}, 0.65),
        (quantities.STATE_OF_CHARGE, "soc", "65 %", {}, 0.65),
        (quantities.STATE_OF_CHARGE, "soc (%)", "65", {"scale": 0.01}, 0.65),
        (quantities.PRICE, "Price (EUR/MWh)", "-85", {}, -0.085),
        (quantities.PRICE, "Price (EUR/MWh)", "85", {"scale": 0.001}, 0.085),
        (quantities.PRICE, "Price (ct/kWh)", "25", {}, 0.25),
        (quantities.PRICE, "Price", "$0.25", {}, 0.25),
        (quantities.EMISSIONS, "gCO2eq/kWh", "400", {}, 0.4),
        (quantities.MACHINE_OUTPUT, "Flow (m3)", "11", {"unit": "m3"}, 11),
    ],
)
def test_other_quantities(tmp_path, quantity, header, cell, keys, expected):
    found = column_of(tmp_path, [cell], header=header, quantity=quantity, **keys)
    assert found == pytest.approx([expected])


def test_every_unit_is_known_by_its_own_symbol():
    families = [family for name, family in vars(units).items() if name.isupper() and name[0] != "_"]
    for family in families:
        assert [units.unit_named(unit.symbol, family) for unit in family] == list(family)


def test_small_negative_readings_are_clipped(tmp_path):
    assert column_of(tmp_path, ["10", "-0,1", "10"]) == [10, 0, 10]


def test_large_negative_readings_are_gaps_with_their_cause(tmp_path):
    hourly = read(saved(tmp_path, rows(lambda t, _: f"{t},{-8 if t.hour == 12 else 10}")))
    assert hourly.values[12] == 10
    assert "readings such as -8 kW are impossible" in hourly.notes[0].text


def test_a_load_that_counts_the_other_way_needs_a_scale(tmp_path):
    path = saved(tmp_path, rows("{t},-{kw}"))
    with pytest.raises(InputError, match="add scale: -1"):
        read(path)
    assert_right(read(path, scale=-1))
