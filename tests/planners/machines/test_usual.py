from datetime import date

import numpy as np
import pytest

from hres_lib.clock import day_horizon
from hres_lib.planners.machines.usual import usual_running
from hres_lib.site.production import Machine
from tests.planners.machines.problems import pump
from tests.support import hours


@pytest.mark.parametrize(
    ("machine", "running"),
    [
        (pump(25), [0, 1, 2]),
        (pump(30, hours="6-18"), [6, 7, 8]),
        (pump(30, hours="22-6"), [0, 22, 23]),
        (pump(99, hours="6-8, 12-13"), [6, 7, 12]),
        (pump(10, hours="6-18", min_run_hours=3), [6, 7, 8]),
        (pump(10, usual_hours="7-11"), [7, 8, 9, 10]),
        (pump(0), []),
    ],
)
def test_left_alone_it_runs_from_its_first_allowed_hour_until_done(machine, running):
    usual = usual_running(Machine(**machine), hours(24), np.full(24, 10.0))
    assert np.flatnonzero(usual).tolist() == running


def test_an_hour_that_the_clocks_repeat_counts_twice():
    day = day_horizon(date(2027, 10, 31), "Europe/Madrid")
    usual = usual_running(Machine(**pump(3, hours="1-9")), day, np.ones(25))
    assert day.clock_hour[usual].tolist() == [1, 2, 2]
