"""The demand charge: a price on each calendar month's highest hourly import."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.model.plant import Plant, State


class BillingMonth(NamedTuple):
    """The part of a calendar month that a plant's steps cover."""

    steps: slice
    paid_kw: float
    """The peak that has been paid for before them."""
    price_per_kw: float
    """Their share of the charge on a higher peak, which serves the rest of the month too."""


def billing_months(plant: Plant, start: State) -> list[BillingMonth]:
    """The months that the plant's steps touch, in order."""
    left_h, step_h = plant.month_left_h, plant.step_h
    edges = [0, *(np.flatnonzero(np.diff(left_h) > 0) + 1).tolist(), plant.steps]
    return [
        BillingMonth(
            slice(first, end),
            0.0 if first else start.peak_import_kw,
            plant.demand_charge_per_kw * (end - first) * step_h / float(left_h[first]),
        )
        for first, end in pairwise(edges)
    ]


def peak_rises_kw(plant: Plant, start: State, import_kw: Floats) -> Floats:
    """How far each step raises its month's peak. The imports cover the plant's first steps."""
    hour = np.arange(len(import_kw)) // round(1 / plant.step_h)
    hourly_kw = (np.bincount(hour, import_kw) * plant.step_h)[hour]
    rises_kw = np.zeros(len(import_kw))
    for steps, paid_kw, _ in billing_months(plant, start):
        rises_kw[steps] = np.diff(np.maximum.accumulate(np.append(paid_kw, hourly_kw[steps])))
    return rises_kw


def peak_after_kw(plant: Plant, start: State, import_kw: Floats) -> float:
    """The peak so far in the month of the step that follows these imports."""
    covered = plant.during(slice(len(import_kw)))
    if covered.month_left_h[-1] < 1.5 * plant.step_h:
        return 0.0
    steps, paid_kw, _ = billing_months(covered, start)[-1]
    return paid_kw + float(peak_rises_kw(covered, start, import_kw)[steps].sum())
