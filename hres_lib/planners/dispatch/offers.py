"""What power for the battery costs in each hour: the site's supplies, stacked by price.

A stack begins with the battery serving the whole load and every export, and all else thrown away.
Each block spares the battery, and at length charges it, at that block's price.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.planners.dispatch.per_unit import Model

KEPT, NOT_SOLD, BOUGHT, UNMET, GENERATED = range(5)
"""Where a block's power comes from. Generator g is `GENERATED + g`."""


class Regime(NamedTuple):
    """What a stack may do. Choices that are not convex each have a stack of their own."""

    buys: bool
    sells: bool
    dumps: bool


class Penalties(NamedTuple):
    """The price of a unit of shortfall, and of unmet load by hour. Infinite forbids it."""

    shortfall: float
    unmet: Floats


class Stack(NamedTuple):
    """By hour and line-up, and by block where there is a third axis."""

    first_charge: Floats
    first_cost: Floats
    price: Floats
    width: Floats
    source: Ints


def stack_of(
    model: Model,
    regime: Regime,
    running: Bools,
    corners: Floats,
    penalties: Penalties,
    most_backup: Floats | None,
) -> Stack:
    """The stack for each hour and line-up of `running`.

    Fuel curves are straight between `corners`, which holds outputs by hour, generator and corner.
    Backup beyond `most_backup`, by hour and line-up, eats into the operating reserve.
    """
    sets, load = model.generators, model.load[:, None]
    price, width, source = _blocks(model, regime, running, corners, penalties)
    forced = running @ sets.minimum
    width[..., KEPT] = model.renewable[:, None] + forced
    for_load_only = not model.generator_may_charge and regime.buys
    if for_load_only:
        width[..., KEPT] -= np.maximum(forced - load, 0)
    first_charge = -load - width[..., NOT_SOLD]
    if not regime.dumps:
        first_charge, width[..., KEPT] = first_charge + width[..., KEPT], 0
    at_minimum = sets.per_hour + (sets.linear + sets.quadratic * sets.minimum) * sets.minimum
    first_cost = running @ at_minimum * model.discount[:, None]
    first_cost -= price[..., NOT_SOLD] * width[..., NOT_SOLD]

    stack = _by_price(Stack(first_charge, first_cost, price, width, source))
    if for_load_only:
        stack = stack._replace(width=_within(stack, stack.source >= UNMET, load - forced))
    if most_backup is None:
        return stack
    within = _within(stack, stack.source >= BOUGHT, most_backup - forced)
    if penalties.shortfall == np.inf:
        return stack._replace(width=within)
    return _by_price(
        stack._replace(
            price=np.concatenate([stack.price, stack.price + penalties.shortfall], axis=-1),
            width=np.concatenate([within, stack.width - within], axis=-1),
            source=np.tile(stack.source, 2),
        )
    )


def taken(stack: Stack, charge: Floats) -> Floats:
    """How much of each block a charge takes, from stacks that are by hour alone."""
    before = stack.first_charge[:, None] + stack.width.cumsum(axis=-1) - stack.width
    return np.asarray(np.clip(charge[:, None] - before, 0, stack.width))


def _blocks(
    model: Model, regime: Regime, running: Bools, corners: Floats, penalties: Penalties
) -> tuple[Floats, Floats, Ints]:
    """Prices, widths and sources, in the order of the sources."""
    sets, (hours, line_ups, count) = model.generators, running.shape
    chords = corners.shape[-1] - 1
    source = np.append(np.arange(GENERATED), np.arange(count).repeat(chords) + GENERATED)
    price, width = np.zeros((hours, 1, len(source))), np.zeros((hours, line_ups, len(source)))
    slope = sets.linear[:, None] + sets.quadratic[:, None] * (corners[..., 1:] + corners[..., :-1])
    price[:, 0, NOT_SOLD], price[:, 0, BOUGHT] = model.export_price, model.import_price
    price[:, 0, GENERATED:] = slope.reshape(hours, -1)
    price *= model.discount[:, None, None]
    width[..., NOT_SOLD] = model.max_export[:, None] * regime.sells
    width[..., BOUGHT] = model.max_import[:, None] * regime.buys
    if penalties.unmet[0] < np.inf:
        price[:, 0, UNMET], width[..., UNMET] = penalties.unmet, model.load[:, None]
    spans = running[..., None] * np.diff(corners)[:, None]
    width[..., GENERATED:] = spans.reshape(hours, line_ups, -1)
    return price.repeat(line_ups, axis=1), width, np.broadcast_to(source, width.shape)


def _by_price(stack: Stack) -> Stack:
    order = stack.price.argsort(axis=-1, kind="stable")
    order += np.arange(0, order.size, order.shape[-1]).reshape(*order.shape[:2], 1)
    price, width, source = (
        stack.price.take(order),
        stack.width.take(order),
        stack.source.take(order),
    )
    return stack._replace(price=price, width=width, source=source)


def _within(stack: Stack, chosen: Bools, limit: Floats) -> Floats:
    """The widths, with the chosen blocks cut off where together they reach the limit."""
    before = (stack.width * chosen).cumsum(axis=-1) - stack.width
    return np.where(chosen, np.clip(limit[..., None] - before, 0, stack.width), stack.width)
