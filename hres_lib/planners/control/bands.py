"""Bands of net load, and the chance of passing from one to another."""

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from hres_lib.arrays import Floats

EDGES = np.linspace(-1.75, 1.75, 8)
"""Between the bands, in standard deviations: nine bands, of which the outer two hold 4% each."""
PERSISTENCE = 0.9
"""The correlation between one hour's surprise and the next's, before any is measured."""
_TRUST = 0.85
"""The weight of the measured correlation against that."""
_PERSISTENCES = np.linspace(0, 0.98, 50)
_NARROWEST_KW = 0.001

_below = np.vectorize(NormalDist().cdf)
_SHARES = np.concatenate([[0], _below(EDGES), [1]])


@dataclass(frozen=True, eq=False)
class Bands:
    """What the net load may be, by hour and band."""

    net_load_kw: Floats
    """The mean within each band."""
    edges_kw: Floats
    """Where each band but the first begins."""
    chances: Floats
    """Of each band, in any hour."""
    transitions: Floats
    """The chance of each band in the next hour, by hour, band and next band."""

    @classmethod
    def certain(cls, net_load_kw: Floats) -> "Bands":
        """One band, for a forecast that cannot be wrong."""
        hours = len(net_load_kw)
        return cls(
            net_load_kw[:, None].copy(), np.empty((hours, 0)), np.ones(1), np.ones((hours, 1, 1))
        )

    @classmethod
    def of(cls, outcomes_kw: Floats) -> "Bands":
        """Bands from equally likely courses of the net load, by course and hour."""
        means, edges = _weights(len(outcomes_kw))
        ranked_kw = np.sort(outcomes_kw.T)
        edges_kw = np.round(ranked_kw @ edges, 3) + _NARROWEST_KW * np.arange(len(EDGES))
        nearest = np.searchsorted(_PERSISTENCES[:-1], _persistence(outcomes_kw))
        return cls(ranked_kw @ means, edges_kw, np.diff(_SHARES), _transitions()[nearest])


def _persistence(outcomes_kw: Floats) -> Floats:
    """The correlation of each hour with the next. An hour without doubt says nothing of it."""
    surprise = outcomes_kw - outcomes_kw.mean(axis=0)
    size = np.sqrt((surprise**2).sum(axis=0)) * (np.ptp(outcomes_kw, axis=0) > _NARROWEST_KW)
    joint, most = (surprise[:, 1:] * surprise[:, :-1]).sum(axis=0), size[1:] * size[:-1]
    measured = np.divide(joint, most, out=np.zeros(len(most)), where=most > 0)
    drawn = _TRUST * measured + (1 - _TRUST) * PERSISTENCE
    return np.append(np.where(most > 0, drawn, 0), PERSISTENCE)


@cache
def _weights(courses: int) -> tuple[Floats, Floats]:
    """What each of the ranked courses adds to each band's mean, and to each edge."""
    bounds = np.linspace(0, 1, courses + 1)[:, None]
    overlap = np.diff(np.clip(bounds, _SHARES[:-1], _SHARES[1:]), axis=0)
    rank = np.clip(_SHARES[1:-1] * courses - 0.5, 0, courses - 1)
    return overlap / np.diff(_SHARES), np.maximum(0, 1 - abs(np.arange(courses)[:, None] - rank))


@cache
def _transitions() -> Floats:
    """A Gaussian autoregression seen through the bands (Tauchen, 1986), for each persistence."""
    within = _SHARES[:-1, None] + np.diff(_SHARES)[:, None] * (np.arange(4) + 0.5) / 4
    now = np.vectorize(NormalDist().inv_cdf)(within)[:, :, None]
    rho = _PERSISTENCES[:, None, None, None]
    below = _below((EDGES - rho * now) / np.sqrt(1 - rho**2)).mean(axis=2)
    chances = np.diff(below, prepend=0, append=1)
    chances[chances < 1e-4] = 0
    return np.asarray(chances / chances.sum(axis=-1, keepdims=True))
