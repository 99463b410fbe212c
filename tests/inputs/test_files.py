"""Opening files, once a run."""

import numpy as np
import pytest

from hres_lib.clock import day_horizon
from hres_lib.inputs import files
from hres_lib.inputs.files import Files, read_text
from hres_lib.inputs.site_series import read_series
from hres_lib.inputs.tables import formats
from hres_lib.messages import InputError
from tests.inputs.support import DAY, rows, saved
from tests.support import site


def test_a_file_that_sites_share_is_opened_once(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(
        formats, "read_bytes", lambda path: opened.append(path) or path.read_bytes()
    )
    path, run = saved(tmp_path, rows("{t},1,2", "time,a,b")), Files()
    (tmp_path / "sites").mkdir()
    for file, column, kw in ((path, "a", 1), (tmp_path / "sites/../meter.csv", "b", 2)):
        sharing = site(loads={"x": {"kw": {"file": file, "column": column}}})
        assert read_series(sharing, day_horizon(DAY, "UTC"), run).loads_kw["x"][0] == kw
    assert len(opened) == 1


def test_a_fault_is_remembered_too():
    run, calls = Files(), []

    def fail():
        calls.append(1)
        raise InputError("one", "two")

    for _ in range(2):
        with pytest.raises(InputError, match="one\ntwo"):
            run.once("key", fail)
    assert len(calls) == 1


def test_what_was_used_longest_ago_is_forgotten():
    # Room for two entries, and for the largest beyond that.
    run, made = Files(budget_bytes=2_100_000), []
    for key in "abcadab":
        run.once(key, lambda key=key: made.append(key) or np.zeros(1_000_000, np.uint8))
    assert "".join(made) == "abcdb"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text(tmp_path, encoding):
    assert read_text(saved(tmp_path, "20 °C\r\nété".encode(encoding))) == "20 °C\nété"


def test_files_that_cannot_be_read(tmp_path, monkeypatch):
    path = saved(tmp_path, "12345")
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 4)
    for wrong, message in (
        (tmp_path / "Meter.CSV.txt", r"does not exist\. Did you mean meter\.csv"),
        (tmp_path / "nowhere" / "x.csv", "relative to the site file"),
        (tmp_path, "is a folder"),
        (path / "inside", "cannot be read"),
        (path, "but the limit is"),
    ):
        with pytest.raises(InputError, match=message):
            read_text(wrong)
