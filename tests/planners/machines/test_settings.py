"""Mistakes in a site file's machines and production settings."""

import pytest

from hres_lib.messages import InputError
from tests.planners.machines.enumeration import MEASURES
from tests.planners.machines.problems import pump
from tests.support import site


def fault(**keys):
    with pytest.raises(InputError) as error:
        site(**keys)
    (text,) = error.value.faults
    return text


@pytest.mark.parametrize(
    "settings", [{"objectives": ["exces_kwh"]}, {"constraints": {"exces_kwh": {"min": 1}}}]
)
def test_a_misspelt_measure_is_named_with_the_valid_ones(settings):
    text = fault(planning={"production": settings})
    assert all(word in text for word in ["exces_kwh", "Did you mean excess_kwh?", *MEASURES])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"objectives": []}, "objectives is empty"),
        ({"objectives": ["co2_kg", "soc_end", "soc_end"]}, "names soc_end more than once"),
        ({"constraints": {"co2_kg": {}}}, "co2_kg needs a min, a max or both"),
        ({"constraints": {"co2_kg": {"min": 2, "max": 1}}}, "has a min of 2, above its max of 1"),
        ({"constraints": {"soc_end": {"min": 90}}}, "from 0 to 1. Did you mean 0.9?"),
    ],
)
def test_settings_that_could_never_work_are_refused(settings, cause):
    assert cause in fault(planning={"production": settings})


def test_a_minimum_run_must_fit_the_hours_of_one_day():
    text = fault(machines={"kiln": pump(1, hours="21-2", min_run_hours=4)})
    assert "machines.kiln has min_run_hours 4, but its hours allow 3 in a row" in text
