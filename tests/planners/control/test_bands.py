import numpy as np
from pytest import approx

from hres_lib.inputs.scenarios import persistent_errors
from hres_lib.planners.control.bands import EDGES, Bands


def bands_of(net_load_kw):
    return Bands.of(net_load_kw, -net_load_kw)


def test_errors_have_unit_size_and_persist():
    errors = persistent_errors(0, 3, 20_000)
    assert errors.std(axis=1) == approx(1, abs=0.02)
    assert np.corrcoef(errors)[0] == approx([1, 0.9, 0.81], abs=0.01)


def test_bands_of_a_normal_error_match_the_normal_table():
    bands = bands_of(10 + 2 * persistent_errors(0, 2, 20_000).T)
    assert bands.edges_kw[0] == approx(10 + 2 * EDGES, abs=0.1)
    # Beyond 1.75 deviations lies 4.01%, with a mean of 2.154 deviations.
    assert bands.chances[-1] == approx(0.0401, abs=1e-4)
    assert bands.net_load_kw[0, -1] == approx(10 + 2 * 2.154, abs=0.1)
    assert bands.renewable_kw == approx(-bands.net_load_kw)


def test_transitions_match_a_count_of_simulated_moves():
    errors = persistent_errors(1, 2, 100_000)
    counts = np.zeros((9, 9))
    np.add.at(counts, tuple(np.searchsorted(EDGES, errors)), 1)
    assert bands_of(errors.T).transitions[0] == approx(counts / counts.sum(1)[:, None], abs=0.04)


def test_band_is_forgotten_sooner_where_errors_do_not_persist():
    unrelated = bands_of(np.random.default_rng(0).normal(size=(2000, 2))).transitions[0]
    assert (
        unrelated[-1, -1]
        < 0.1
        < 0.6
        < bands_of(persistent_errors(0, 2, 2000).T).transitions[0, -1, -1]
    )


def test_hour_without_doubt_still_has_distinct_bands():
    bands = bands_of(np.zeros((56, 2)))
    assert (np.diff(bands.edges_kw) > 0).all()
    assert bands.transitions.sum(axis=-1) == approx(1)
