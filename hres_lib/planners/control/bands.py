"""The net load as a Markov chain: its bands, and the chance of passing from one to another."""

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from hres_lib.arrays import Floats

EDGES = np.linspace(-1.75, 1.75, 8)
"""Between the bands, in standard deviations: nine bands, of which the outer two hold 4% each."""
PERSISTENCE = 0.9
"""The correlation between one hour's error and the next's, before any is measured."""
_MEASURED_WEIGHT = 0.92
"""The weight of the measured correlation against that."""
_PERSISTENCES = np.linspace(0, 0.98, 50)
_NARROWEST_KW = 0.001
_LEAST_CHANCE = 1e-4
"""Rarer transitions are left out, which keeps the matrices sparse."""

_normal_cdf = np.vectorize(NormalDist().cdf)
_SHARES = np.concatenate([[0], _normal_cdf(EDGES), [1]])
_CHANCES = np.diff(_SHARES)


@dataclass(frozen=True, eq=False)
class Bands:
    """What the net load may be. Powers are shaped (hour, band)."""

    net_load_kw: Floats
    """The mean within each band, as is `renewable_kw`."""
    renewable_kw: Floats
    edges_kw: Floats
    """Where each band but the first begins."""
    chances: Floats
    """Of each band, in any hour."""
    transitions: Floats
    """The chance of each band in the next hour, shaped (hour, band, next band)."""

    @classmethod
    def of(cls, net_load_kw: Floats, renewable_kw: Floats) -> "Bands":
        """Bands from equally likely scenarios, shaped (scenario, hour). One gives one band."""
        scenarios, hours = net_load_kw.shape
        if scenarios == 1:
            certain = np.empty((hours, 0)), np.ones(1), np.ones((hours, 1, 1))
            return cls(net_load_kw.T, renewable_kw.T, *certain)
        means, edges = _weights(scenarios)
        ranked = np.arange(hours)[:, None], net_load_kw.T.argsort()
        ranked_kw = net_load_kw.T[ranked]
        return cls(
            ranked_kw @ means,
            renewable_kw.T[ranked] @ means,
            np.round(ranked_kw @ edges, 3) + _NARROWEST_KW * np.arange(len(EDGES)),
            _CHANCES,
            _transitions()[np.searchsorted(_PERSISTENCES[:-1], _persistence(net_load_kw))],
        )


def _persistence(scenarios_kw: Floats) -> Floats:
    """The correlation of each hour with the next. It is 0 where either has no spread."""
    error = scenarios_kw - scenarios_kw.mean(axis=0)
    size = np.sqrt((error**2).sum(axis=0)) * (np.ptp(scenarios_kw, axis=0) > _NARROWEST_KW)
    joint, most = (error[:, 1:] * error[:, :-1]).sum(axis=0), size[1:] * size[:-1]
    measured = np.divide(joint, most, out=np.zeros(len(most)), where=most > 0)
    shrunk = _MEASURED_WEIGHT * measured + (1 - _MEASURED_WEIGHT) * PERSISTENCE
    return np.append(np.where(most > 0, shrunk, 0), PERSISTENCE)


@cache
def _weights(scenarios: int) -> tuple[Floats, Floats]:
    """What each of the ranked scenarios adds to each band's mean, and to each edge."""
    bounds = np.linspace(0, 1, scenarios + 1)[:, None]
    overlap = np.diff(np.clip(bounds, _SHARES[:-1], _SHARES[1:]), axis=0)
    rank = np.clip(_SHARES[1:-1] * scenarios - 0.5, 0, scenarios - 1)
    return overlap / _CHANCES, np.maximum(0, 1 - abs(np.arange(scenarios)[:, None] - rank))


@cache
def _transitions() -> Floats:
    """A Gaussian autoregression seen through the bands (Tauchen, 1986), for each persistence."""
    within = _SHARES[:-1, None] + _CHANCES[:, None] * (np.arange(4) + 0.5) / 4
    now = np.vectorize(NormalDist().inv_cdf)(within)[:, :, None]
    rho = _PERSISTENCES[:, None, None, None]
    below = _normal_cdf((EDGES - rho * now) / np.sqrt(1 - rho**2)).mean(axis=2)
    chances = np.diff(below, prepend=0, append=1)
    chances[chances < _LEAST_CHANCE] = 0
    return np.asarray(chances / chances.sum(axis=-1, keepdims=True))
