"""Encodings, separators, headers and litter: every file here holds the same load."""

import codecs
import random
from datetime import timedelta

import pytest

from hres_lib.inputs.files import Files
from hres_lib.inputs.tables.formats import read_table
from hres_lib.messages import InputError
from tests.inputs.support import KW, PLAIN, assert_right, read, rows, saved, times

HEADER, *LINES = PLAIN.splitlines()
BODY = "\n".join(LINES)
ACCENTED = PLAIN.replace("kw", "Énergie réelle")


def by_day(names):
    days = sorted({t.date() for t in times()})
    lines = [",".join(map(str, [day, *KW, sum(KW)])) for day in days]
    return "\n".join([",".join(["Date", *names, "Total"]), *lines])


LAYOUTS = {
    "plain": PLAIN,
    "utf-8 mark": codecs.BOM_UTF8 + PLAIN.encode(),
    "utf-16": ACCENTED.encode("utf-16"),
    "utf-16 without a mark": ACCENTED.encode("utf-16-be"),
    "utf-32": ACCENTED.encode("utf-32"),
    "windows line ends": PLAIN.replace("\n", "\r\n") + "\r\n\x1a",
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "doubled line ends": PLAIN.replace("\n", "\r\r\n"),
    "semicolons": PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": rows("  {t:%Y-%m-%d  %H:%M}   {kw}", "date  time  kw"),
    "excel's hint": "sep=;\n" + PLAIN.replace(",", ";"),
    "quoted": rows('"{t}","{kw}"', '"time","kw"'),
    "quoted after spaces": rows('"{t}", "{kw}"', '"time", "load, kW"'),
    "whole lines quoted": rows('"{t},{kw}"', '"time,kw"'),
    "guarded cells": rows('="{t}",="{kw}"'),
    "trailing separators": rows("{t},{kw},,"),
    "trailing separator in the header": rows("{t},{kw}", "time,kw,"),
    "leading blank column": rows(",{t},{kw}", ",time,kw"),
    "unnamed time": rows("{t},{kw}", ",kw"),
    "value first": rows("{kw},{t}", "kw,time"),
    "no header": BODY,
    "no header under a title": "Clinic meter\n" + BODY,
    "titles": "Clinic meter\nAccount,12345\nFrom,2027-03-13\nTo,2027-03-15\n\n" + PLAIN,
    "dates first in the titles": "2027-03-13,to,2027-03-15\n2027-03-16 09:00\n" + PLAIN,
    "long preamble": "".join(f"# setting {n}: {n}, on\n" for n in range(120)) + PLAIN,
    "commented header": "# " + PLAIN,
    "header of two lines in one cell": rows(
        lambda t, kw: f"{t},{1000 * kw:.0f}", 'time,"Load (W)\nof the clinic"'
    ),
    "first remark over two lines": rows("{t},{kw},x", "t,kw,note").replace("x", '"a\nb"', 1),
    "totals and notes": PLAIN + "\nTotal,999\n\nExported on 2027-03-16, by the portal, v2",
    "daily totals": PLAIN.replace("\n2027-03-15 00", "\nTotal 2027-03-14,150\n2027-03-15 00"),
    "blank rows": PLAIN.replace("\n", "\n\n,\n"),
    "header repeated": "\n".join([HEADER, *LINES[:30], HEADER, *LINES[30:]]),
    "newest first": "\n".join([HEADER, *reversed(LINES)]),
    "shuffled": "\n".join([HEADER, *random.Random(1).sample(LINES, len(LINES))]),
    "overlapping exports": "\n".join([HEADER, *LINES[:40], *LINES[20:]]),
    "ragged remarks": rows(lambda t, kw: f"{t},{kw}" + ",checked" * (t.hour % 5 == 0), "t,kw,note"),
    "unnamed remarks": rows(lambda t, kw: f"{t},{kw}" + ",checked" * (t.hour % 5 == 0)),
    "remark over two lines": rows('{t},{kw},"a\nb"', "time,kw,note"),
    "inch mark in a remark": rows('{t},{kw},2" pump', "time,kw,note"),
    "row counter": rows(lambda t, kw: f"{24 * t.day + t.hour},{t},{kw}", ",time,kw"),
    "meter number": rows("0012345678,{t},{kw},OK", "Meter,time,Reading,Status"),
    "units row": rows(lambda t, kw: f"{t},{kw * 1000:.0f}", "time,load\n,W"),
    "logger's header": rows(
        lambda t, kw: f'"{t + timedelta(hours=1)}",{t.hour},{kw * 1000:.0f}',
        '"TOA5","site","CR1000"\n"TIMESTAMP","RECORD","Load_Avg"\n"TS","RN","W"\n"","","Avg"',
    ),
    "a column for each hour": by_day(f"{hour:02d}:00" for hour in range(24)),
    "a column for each hour's end": by_day(f"{hour:02d}:00" for hour in range(1, 25)),
    "a column for each hour's number": by_day(f"H{hour}" for hour in range(1, 25)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(tmp_path, layout):
    assert_right(read(saved(tmp_path, LAYOUTS[layout])))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Énergie réelle", "cp1252"),
        ("Zużycie", "cp1250"),
        ("Нагрузка", "cp1251"),
        ("Φορτίο", "cp1253"),
        ("負荷", "cp932"),
        ("负荷", "gb18030"),
        ("الحمل", "utf-8"),
    ],
)
def test_column_named_in_any_code_page(tmp_path, name, encoding):
    text = rows("{t},7,{kw}", f"time,other,{name} (kW)")
    assert_right(read(saved(tmp_path, text.encode(encoding)), column=name))


@pytest.mark.parametrize(
    "asked", ["Site Load (kW)", " site  load (KW)", "site_load_kw", "Site load", "column 3"]
)
def test_name_in_any_case_and_spacing(tmp_path, asked):
    text = rows("{t},7,{kw}", "time,Site Load Max (kW), Site Load (kW) ")
    assert_right(read(saved(tmp_path, text), column=asked))


def test_import_and_export_registers_are_told_apart_by_their_sign(tmp_path):
    assert_right(read(saved(tmp_path, rows("{t},7,{kw}", "time,A-,A+")), column="a+"))


def test_columns_are_added_in_their_own_units(tmp_path):
    text = rows(lambda t, kw: f"{t},{kw - 1},1000", "time,a (kW),b (W)")
    assert_right(read(saved(tmp_path, text), column=["a", "b"]))


def test_where_keeps_some_rows(tmp_path):
    text = rows("{t},Import,{kw}\n{t},Export,0.5", "time,Flow,kw")
    assert_right(read(saved(tmp_path, text), where={"flow": "import"}))


def test_names(tmp_path):
    table = read_table(saved(tmp_path, "Title\n\n" + rows("{t},{kw},1", " time ,kw,")), Files())
    assert table.names == ("time", "kw", "column 3")


REFUSALS = {
    "empty": ("", {}, "is empty"),
    "header only": ("time,kw\n", {}, "no rows of data"),
    "web page": ("<html><p>Sign in 1,2</p>", {}, "is a web page"),
    "binary": (bytes(range(256)) * 9, {}, "is not text"),
    "one endless line": ("1," * 100_000, {}, "has a line of over"),
    "misspelt column": (PLAIN, {"column": "kwe"}, "no column 'kwe'. Did you mean kw?"),
    "several columns": (rows("{t},{kw},2", "time,a,b"), {}, "values in 'a', 'b'. Name one"),
    "twin columns": (rows("{t},{kw},2", "time,a,a"), {"column": "a"}, "2 columns called 'a'"),
    "column twice": (PLAIN, {"column": ["kw", "KW"]}, "the same column twice"),
    "column of text": (rows("{t},{kw},ok", "t,kw,s"), {"column": "s"}, "only text such as 'ok'"),
    "unquoted decimal commas": (PLAIN.replace(".", ","), {}, "line 2: there are more cells"),
    "open quote": (PLAIN.replace("03-14 05:00:00,", '03-14 05:00:00,"'), {}, "quotation mark"),
    "two flows": (
        rows("{t},Import,{kw}\n{t},Export,0.5", "time,Flow,kw"),
        {},
        "lines 2 and 3 give different values .* where: {Flow: \\[Import]}",
    ),
    "two sensors that never log at once": (
        rows("pv,0.5,{t}\nload,{kw},{t:%Y-%m-%d %H}:07:00", "entity_id,state,last_changed"),
        {},
        "mixes the rows of pv, load",
    ),
    "two blocks": (PLAIN + "\n\n" + rows("{t},0.5"), {}, "several blocks"),
    "misspelt filter": (
        rows("{t},Import,{kw}", "time,Flow,kw"),
        {"where": {"Flow": "Imprt"}},
        "Did you mean Import",
    ),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_refusal(tmp_path, fault):
    content, keys, message = REFUSALS[fault]
    with pytest.raises(InputError, match=f"meter.csv.*{message}"):
        read(saved(tmp_path, content), **keys)
