"""The versions that an installation may get."""

import tomllib

from packaging.requirements import Requirement

from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
ALLOWED = {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}


def test_no_pulp_without_add_variable_is_allowed():
    assert "3.3.0" not in ALLOWED["pulp"]
