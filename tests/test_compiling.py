"""The compiled code's cache, tried on a package of two modules in fresh interpreters."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import ROOT

PARTS = """
from typing import NamedTuple
from hres_lib.compiling import equation

OFFSET = 1

class Pair(NamedTuple):
    first: int
    second: int

@equation
def scaled(value):
    return 10 * value
"""
WHOLE = """
from hres_lib.compiling import compiled
from parts import OFFSET, Pair, scaled

@compiled
def total(pair):
    return scaled(pair.first) + OFFSET

print(total(Pair(2, 3)), "loaded" if total.stats.cache_hits else "compiled")
"""


def run(folder, cache="cache"):
    environment = {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(folder / cache)}
    command = [sys.executable, "-B", "whole.py"]
    return subprocess.check_output(command, cwd=folder, env=os.environ | environment, text=True)


@pytest.fixture
def package(tmp_path):
    (tmp_path / "parts.py").write_text(PARTS)
    (tmp_path / "whole.py").write_text(WHOLE)
    return tmp_path


def test_code_is_kept_until_a_constant_an_equation_or_a_layout_changes(package):
    assert run(package) == "21 compiled\n"
    for old, new, printed in (
        ("OFFSET = 1", "UNUSED = 7\nOFFSET = 1", "21 loaded\n"),
        ("OFFSET = 1", "OFFSET = 2", "22 compiled\n"),
        ("10 * value", "100 * value", "201 compiled\n"),
        ("first: int\n    second: int", "second: int\n    first: int", "31 compiled\n"),
    ):
        (package / "parts.py").write_text(PARTS.replace(old, new))
        assert run(package) == printed


def test_code_runs_where_nothing_can_be_kept(package):
    assert run(package, cache="parts.py/cache") == "21 compiled\n"


def test_of_two_processes_that_need_the_same_code_only_one_compiles_it(package):
    with ThreadPoolExecutor() as threads:
        assert sorted(threads.map(run, [package] * 2)) == ["21 compiled\n", "21 loaded\n"]
