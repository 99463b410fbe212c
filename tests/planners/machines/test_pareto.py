import numpy as np
import pytest

from hres_lib.planners.machines.pareto import ranks, unbeaten_by, undominated


@pytest.mark.parametrize("width", [1, 2, 5])
def test_rows_kept_are_those_that_comparing_every_pair_keeps(width):
    rng = np.random.default_rng(width)
    keys, tie_break = rng.integers(6, size=(400, width)).astype(float), rng.random(400)
    keys[:, -1] -= keys[:, :-1].sum(axis=1)
    no_worse = (keys[:, None] <= keys).all(axis=2)
    beats = no_worse & (~no_worse.T | (tie_break[:, None] < tie_break))
    kept, _ = undominated(keys, tie_break)
    assert sorted(kept) == np.flatnonzero(~beats.any(axis=0)).tolist()
    assert keys[kept].tolist() == sorted(keys[kept].tolist())
    assert (unbeaten_by(keys[:9], keys) == ~no_worse[:9].any(axis=0)).all()


def test_values_within_rounding_error_share_a_place():
    values = np.array([[1e6, 0], [1e6 + 1e-4, 1e-10], [1e6 + 1e-2, 1e-8]])
    assert ranks(values, np.ones(2)).tolist() == [[0, 0], [0, 0], [1, 1]]
