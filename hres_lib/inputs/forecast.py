"""Forecasting from a history that ends at midnight or at any other hour."""

import numpy as np

from hres_lib.arrays import Floats, Ints


def forecast_load(history: Floats, first_hour: int, leads: Ints) -> Floats:
    """Placeholder."""
    return forecast_daily(history, leads, 0.9)


def forecast_daily(history: Floats, leads: Ints, persistence: float) -> Floats:
    """The recent mean at each hour, and the last departure from it dying away."""
    days = history.reshape(-1, 24)[-14:]
    known = np.isfinite(days)
    usual = np.where(known, days, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return usual[leads % 24] + np.nan_to_num(history[-1] - usual[-1]) * persistence ** (leads + 1.0)
