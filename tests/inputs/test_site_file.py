"""Site files as people save them, and the faults in them."""

import codecs
import pickle

import pytest

from hres_lib.inputs.site_file import document
from hres_lib.inputs.site_file.loading import find_site_files, load_site
from hres_lib.messages import InputError
from hres_lib.site.model import MAX_DEVICES
from tests.support import CASES

SITE = "name: Клиника 診療所\ntimezone: UTC\nloads:\n  مضخة: {kw: 2, hours: 22-2}\n"


def load(folder, content):
    path = folder / "clinic.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_site(path)


def faults_of(folder, content):
    with pytest.raises(InputError) as caught:
        load(folder, content)
    return [fault.removeprefix(str(folder / "clinic.yaml")) for fault in caught.value.faults]


@pytest.mark.parametrize(
    "content",
    [
        SITE,
        codecs.BOM_UTF8 + SITE.encode(),
        SITE.encode("utf-16"),
        SITE.encode("utf-16-le"),
        SITE.encode("utf-32"),
        SITE.replace("\n", "\r\n"),
        SITE.replace("\n", "\r"),
        f"%YAML 1.1\n---\n{SITE}...\n",
        SITE.replace("  ", "\xa0\xa0").replace(": ", ":\xa0"),
        SITE + "pv:\nbattery:\n",
    ],
    ids=range(10),
)
def test_any_encoding_line_ending_and_script(tmp_path, content):
    site = load(tmp_path, content)
    assert (site.id, site.name) == ("clinic", "Клиника 診療所")
    assert (site.loads["مضخة"].kw, site.loads["مضخة"].hours) == (2, (22, 23, 0, 1))


def test_names_stay_as_they_are_written(tmp_path):
    site = load(tmp_path, "name: 010\ntimezone: UTC\nloads: {no: {kw: 010}, 1.10: {kw: 1e3}}")
    assert site.name == "010"
    assert {name: load.kw for name, load in site.loads.items()} == {"no": 10, "1.10": 1000}


def test_aliases_and_merges(tmp_path):
    site = load(tmp_path, "timezone: UTC\nloads:\n a: &a {kw: 1, hours: 1-2}\n b: {<<: *a, kw: 3}")
    assert (site.loads["b"].kw, site.loads["b"].hours) == (3, (1,))


def test_paths_are_relative_to_the_site_file_with_either_slash(tmp_path):
    site = load(tmp_path, "timezone: UTC\nloads:\n  a:\n    kw:\n      file: data\\meter.csv")
    assert site.data_files == {tmp_path / "data" / "meter.csv"}


def test_finding_site_files(tmp_path):
    for name in ("b.yml", "a.YAML", "a.yml", "村.yaml", ".#a.yaml", "notes.txt"):
        (tmp_path / name).touch()
    (tmp_path / "old.yaml").mkdir()
    found = {name: len(paths) for name, paths in find_site_files(tmp_path).items()}
    assert list(found.items()) == [("a", 2), ("b", 1), ("村", 1)]


@pytest.mark.parametrize("path", sorted(CASES.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_papers_cases_load_and_can_be_sent_to_a_worker(path):
    site = load_site(path)
    assert pickle.loads(pickle.dumps(site)) == site


def test_all_faults_at_once_each_with_its_line(tmp_path):
    content = (
        "timezone: Africa/Harrare\n"
        "battery:\n"
        "  capacity_kw: 10\n"
        "  min_soc: 30\n"
        "loads:\n"
        "  a: {kw: 1}\n"
        "  a: {kw: -1}\n"
        "  b: {kw: {file: absent.csv}}\n"
    )
    assert faults_of(tmp_path, content) == [
        ", line 7: loads.a is a duplicate of the key on line 6. Keep one.",
        ", line 1: timezone is 'Africa/Harrare', which is not the name of a time zone. "
        "Did you mean Africa/Harare?",
        ", line 2: battery.capacity_kwh is required, but missing.",
        ", line 4: battery.min_soc is 30, but it is a share, which runs from 0 to 1. "
        "Did you mean 0.3?",
        ", line 3: battery.capacity_kw is not a known key. Did you mean capacity_kwh?",
        ", line 7: loads.a.kw holds -1, but it cannot be below 0.",
        ", line 8: loads.b.kw.file is 'absent.csv', which does not exist.",
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("timezone: UTC", "timezone is a duplicate"),
        ("batery: {capacity_kwh: 1}", "Did you mean battery?"),
        ("loads: {a: {kw: {file: m.csv, colum: x}}}", "Did you mean column?"),
        ("loads: {a: {kw: {byday: {mon-sun: 1}}}}", "Did you mean by_day?"),
        ("loads: {a: {kw: {file: m.csv, stamp: ending}}}", "Did you mean end?"),
        ("loads: {a: {kw: meter.csv}}", "write {file: meter.csv}"),
        ('loads: {a: {kw: {file: "data\\0.csv"}}}', "forward slashes"),
        ("loads: {a: {kw: 5 kW}}", "Leave out any unit"),
        ("loads: {a: {kw: '1,5'}}", "Write decimals with a point"),
        ("loads: {a: {kw: 1,5}}", "write decimals with a point"),
        ("loads: {a: {kw:1}}", "Put a space after the colon"),
        ("loads: {a: {kw: .nan}}", "must be a number"),
        ("loads: {a: {kw: inf}}", "must be a finite number"),
        ("loads: {a: {kw: true}}", "must be a number"),
        ("loads: {a: {kw: }}", "loads.a.kw is empty"),
        ("loads: {a: {kw: [1, 2]}}", "has 2 numbers, but a day's pattern has 24"),
        ("loads: {a: {kw: 1, hours: 8-25}}", "whole hours from 0 to 24"),
        ("loads: {a: {kw: 1, hours: 8-8}}", "holds no hour"),
        ("loads: {a: {kw: {by_day: {mon-fri: 1}}}}", "leaves out Saturday, Sunday"),
        ("loads: {a: {kw: {by_month: {1-6: 1, 6-12: 2}}}}", "gives June in two groups"),
        ("loads: {a: {kw: {by_month: {summer: 1}}}}", "5-9 or oct-apr"),
        ("loads: [{kw: 1}]", "loads is a list, but it must be a mapping"),
        ("pv: {roof: {rated_kw: 5}}", "pv needs weather"),
        ("planning: {lookahead_hours: 169}", "must be at most 168"),
        ("loads:\n\ta: {kw: 1}", "Indent with spaces, not tabs"),
        ("loads: {a: {kw: 1}", "not valid YAML"),
        ("name: !!python/object/apply:print [1]", "has no meaning in a site file"),
        ("name: &a [*a]", "has no complete &a"),
        ("---\nname: b", "a second document begins"),
        ("name: \x07", "control characters"),
    ],
)
def test_fault(tmp_path, keys, message):
    assert message in "\n".join(faults_of(tmp_path, f"timezone: UTC\n{keys}\n"))


@pytest.mark.parametrize(
    ("zone", "hint"),
    [
        ("UTC+2", "Etc/GMT-2 for a clock"),
        ("-05:00", "Etc/GMT+5 for a clock"),
        ("UTC+5:30", "nearest city's, such as Africa/Harare."),
        ("new york", "America/New_York"),
        ("Europe/Nairobi", "Africa/Nairobi"),
    ],
)
def test_a_wrong_zone_gets_the_right_hint(tmp_path, zone, hint):
    assert hint in faults_of(tmp_path, f"timezone: {zone}")[0]


def bomb():
    levels = [f"l{n}: &l{n} [{', '.join([f'*l{n - 1}'] * 9)}]" for n in range(1, 12)]
    return "\n".join(["l0: &l0 1", *levels])


def many_loads():
    return "timezone: UTC\nloads:\n" + "".join(
        f" l{n}: {{kw: 1}}\n" for n in range(MAX_DEVICES + 1)
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds keys and values"),
        ("- timezone: UTC", "holds keys and values"),
        ("name: Café".encode("cp1252"), "line 1: this is not UTF-8"),
        ("#" * (document.MAX_BYTES + 1), "at most 1,000,000 bytes"),
        (bomb(), "over 200,000 values"),
        ("a: " + "[" * 40 + "]" * 40, "nested more than 32 deep"),
        (many_loads(), "has 201 entries; the limit is 200"),
    ],
    ids=["empty", "list", "code page", "size", "aliases", "depth", "devices"],
)
def test_a_file_that_is_no_site_or_beyond_the_limits(tmp_path, content, message):
    (fault,) = faults_of(tmp_path, content)
    assert message in fault


def test_a_missing_site_file(tmp_path):
    with pytest.raises(InputError, match="cannot be read: No such file"):
        load_site(tmp_path / "absent.yaml")
