"""The supply curve: a step's supplies in merit order, as blocks of power at a price.

It begins with the running generators at their minimum loads and every export made. Each block then
adds power to the bus: by exporting less, importing, or raising a generator.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.model.generators import (
    EACH_COLUMN,
    EACH_ROW,
    Generators,
    cost_per_h,
    marginal_cost_per_kwh,
)
from hres_lib.model.plant import Plant

CURTAILMENT_AVOIDED, EXPORT_FORGONE, IMPORT, FUEL_CELL, UNMET, GENERATOR = range(6)
"""Where a block's power comes from. Generator g is `GENERATOR + g`. Ties go in this order."""


class Block(NamedTuple):
    """Power at one price. The width and the price broadcast to (step, commitment)."""

    source: int
    width_kw: Floats | float
    price_per_kwh: Floats | float


class SupplyCurve(NamedTuple):
    """A curve for each step and commitment. The blocks are the last axis, where there is one."""

    min_kw: Floats
    """The supply before any block, which is below zero where exports outweigh minimum loads."""
    min_cost_per_h: Floats
    price_per_kwh: Floats
    width_kw: Floats
    source: Ints

    def corners(self) -> tuple[Floats, Floats]:
        """The supply and its cost per hour where each block begins, and where the last ends."""
        kw = np.concatenate([self.min_kw[..., None], self.width_kw], axis=-1)
        costs = self.min_cost_per_h[..., None], self.width_kw * self.price_per_kwh
        return kw.cumsum(axis=-1), np.concatenate(costs, axis=-1).cumsum(axis=-1)

    def taken_kw(self, supply_kw: Floats) -> Floats:
        """How much of each block it takes to give this supply."""
        before_kw = self.min_kw[..., None] + self.width_kw.cumsum(axis=-1) - self.width_kw
        return np.asarray(np.clip(supply_kw[..., None] - before_kw, 0, self.width_kw))

    def limited(self, chosen: Bools, limit_kw: Floats) -> "SupplyCurve":
        """The curve with the chosen blocks cut off where together they reach a limit."""
        before_kw = (self.width_kw * chosen).cumsum(axis=-1) - self.width_kw
        within_kw = np.clip(limit_kw[..., None] - before_kw, 0, self.width_kw)
        return self._replace(width_kw=np.where(chosen, within_kw, self.width_kw))

    def in_merit_order(self, rank: Floats | None = None) -> "SupplyCurve":
        """The blocks sorted by price, or by another rank of the same shape."""
        order = (self.price_per_kwh if rank is None else rank).argsort(axis=-1, kind="stable")
        order += np.arange(0, order.size, order.shape[-1]).reshape(*order.shape[:-1], 1)
        blocks = (part.take(order) for part in (self.price_per_kwh, self.width_kw, self.source))
        return SupplyCurve._make([self.min_kw, self.min_cost_per_h, *blocks])


def breakpoints_kw(generators: Generators, chords: int) -> Floats:
    """Evenly spaced outputs from minimum load to the rating, shaped (generator, breakpoint)."""
    share = np.arange(chords + 1) / chords
    return generators.min_kw[:, None] * (1 - share) + generators.rated_kw[:, None] * share


def supply_curve(
    plant: Plant, running: Bools, breakpoints_kw: Floats, others: Sequence[Block] = ()
) -> SupplyCurve:
    """The curves of the grid, the running generators and any other blocks.

    `running` broadcasts to (step, commitment, generator). Cost curves are straight between
    `breakpoints_kw`, which broadcasts to (step, generator, breakpoint). The grid's limits must be
    finite. One meter cannot buy and sell at once, so exports are forgone before anything is
    imported, even where that makes the curve not convex. Behind a changeover, a commitment in which
    anything runs has no grid.
    """
    generators, grid = plant.generators, plant.grid
    import_kw, export_kw, buy, sell = (values[:, None] for values in grid[:4])
    if not plant.generator_with_grid:
        connected = plant.on_grid(running)
        import_kw, export_kw = np.where(connected, import_kw, 0.0), export_kw * connected
    blocks = [Block(EXPORT_FORGONE, export_kw, sell), Block(IMPORT, import_kw, buy), *others]
    blocks.sort(key=lambda block: block.source)
    chord_kw = np.diff(breakpoints_kw)
    count, chords = chord_kw.shape[-2:]
    source = [block.source for block in blocks] + [*GENERATOR + np.arange(count).repeat(chords)]

    shape = plant.steps, running.shape[-2], len(source)
    price, width_kw = np.empty((2, *shape))
    for position, block in enumerate(blocks):
        price[..., position], width_kw[..., position] = block.price_per_kwh, block.width_kw
    slope = marginal_cost_per_kwh(generators, EACH_ROW, breakpoints_kw[..., :-1] + chord_kw / 2)
    spans_kw = running[..., None] * chord_kw[..., None, :, :]
    price[..., len(blocks) :] = slope.reshape(*slope.shape[:-2], 1, count * chords)
    width_kw[..., len(blocks) :] = spans_kw.reshape(*spans_kw.shape[:-2], count * chords)

    rank = price.copy()
    rank[..., source.index(EXPORT_FORGONE)] = np.where(import_kw > 0, np.minimum(sell, buy), sell)
    return SupplyCurve(
        running @ generators.min_kw - export_kw,
        running @ cost_per_h(generators, EACH_COLUMN, generators.min_kw) - export_kw * sell,
        price,
        width_kw,
        np.broadcast_to(np.array(source), shape),
    ).in_merit_order(rank)
