"""Each hour as the recursion sees it: the moves open to the battery, and what they cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.model.flows import Flows
from hres_lib.planners.dispatch.offers import Penalties, Regime, Stack, stack_of
from hres_lib.planners.dispatch.per_unit import Model

LEAST_CHARGE, MOST_CHARGE, LOWEST, HIGHEST = range(4)
"""A move's limits: on the charge, which is negative in a discharge, and on the energy after it."""


class Stages(NamedTuple):
    """The hours as compiled code takes them."""

    stacks: Stack
    """By regime, then as any stack."""
    regime: Ints
    """By move."""
    limits: Floats
    """By move, hour and limit."""
    discount: Floats
    held_before: Floats
    """By hour and line-up: the energy that the operating reserve needs as the hour begins."""
    held_after: Floats
    """The same as it ends."""
    storm_reserve: Floats
    end_level: float
    end_value: float
    shortfall_price: float
    fuller_is_better: bool


class ReserveNeeds(NamedTuple):
    """The operating reserve as separate conditions, by hour and line-up.

    They are implied by the reserve, and are all of it unless backup power charges the battery or
    is sold while the battery holds little.
    """

    before: Floats
    """The power that the battery must hold energy for as the hour begins; likewise `after`."""
    after: Floats
    most_backup: Floats
    out_of_reach: Floats
    """The shortfall that even a full battery leaves."""


def reserve_needs(model: Model, running: Bools) -> ReserveNeeds:
    """What each line-up leaves to the battery."""
    sets, asked = model.generators, model.aims.spare_kw[:, None]
    usable = running @ sets.rated + np.where(asked > 0, model.max_import[:, None] - asked, np.inf)
    net_load, forced = (model.load - model.renewable)[:, None], running @ sets.minimum
    needed = np.maximum(np.maximum(net_load, forced) - usable, 0)
    from_battery = np.minimum(needed, model.cells.max_discharge_kw)
    out_of_reach = np.where(needed - from_battery > 1e-12, needed - from_battery, 0.0)
    return ReserveNeeds(
        before=from_battery * (net_load >= forced),
        after=from_battery * (net_load < forced),
        most_backup=usable + model.cells.max_discharge_kw + out_of_reach,
        out_of_reach=out_of_reach,
    )


def foreseen_shortfall(model: Model, flows: Flows) -> Floats:
    """The operating reserve that the flows miss in each hour, by the separate conditions."""
    cells, unit_kw = model.cells, model.unit_kw
    needs = ReserveNeeds._make(
        part[:, 0] for part in reserve_needs(model, flows.running.T[:, None])
    )
    after = flows.battery_kwh / unit_kw
    before = np.append(model.battery_start, after[:-1]) * cells.retention
    held = np.maximum([before, after], cells.floor_kwh) - cells.floor_kwh
    short = np.array([needs.before, needs.after]) - held * cells.discharge_efficiency
    backup = (flows.generator_kw.sum(axis=0) + flows.import_kw + flows.unmet_kw) / unit_kw
    beyond = np.maximum(backup - needs.most_backup, 0)
    return np.asarray(needs.out_of_reach + np.maximum(short, 0).sum(axis=0) + beyond)


def stages_of(model: Model, running: Bools, corners: Floats, penalties: Penalties) -> Stages:
    """The stages for these line-ups, with fuel curves that are straight between `corners`."""
    cells, needs, regimes = model.cells, reserve_needs(model, running), _regimes(model)
    most_backup = needs.most_backup if model.aims.spare_kw.any() else None
    stacks = [stack_of(model, each, running, corners, penalties, most_backup) for each in regimes]
    stacked = Stack._make(np.array(part) for part in zip(*stacks, strict=True))
    short = needs.out_of_reach > 0
    stacked.first_cost[:, short] += penalties.shortfall * needs.out_of_reach[short]

    moves = [(r, move) for r, regime in enumerate(regimes) for move in _moves(model, regime)]
    limits = np.empty((len(moves), len(model.load), 4))
    for row, (_, move) in zip(limits, moves, strict=True):
        row[:, LEAST_CHARGE], row[:, MOST_CHARGE], row[:, LOWEST], row[:, HIGHEST] = move
    return Stages(
        stacks=stacked,
        regime=np.array([r for r, _ in moves], dtype=np.int64),
        limits=limits,
        discount=model.discount,
        held_before=cells.floor_kwh + needs.before / cells.discharge_efficiency,
        held_after=cells.floor_kwh + needs.after / cells.discharge_efficiency,
        storm_reserve=model.aims.battery_kwh,
        end_level=float(model.aims.end_battery_kwh),
        end_value=float(model.end_value.battery_per_kwh),
        shortfall_price=penalties.shortfall,
        fuller_is_better=not model.paid_to_import,
    )


def _regimes(model: Model) -> list[Regime]:
    trades = [(True, False), (False, True)] if model.must_choose_trade else [(True, True)]
    dumping = [False, True] if model.paid_to_import else [True]
    return [Regime(*trade, dumps) for trade in trades for dumps in dumping]


def _moves(model: Model, regime: Regime) -> Iterator[tuple[Floats | float, ...]]:
    """The limits of each move. Within them, the cost must be convex in the energy stored."""
    cells, start = model.cells, model.battery_start
    floor, ceiling, down = cells.floor_kwh, cells.ceiling_kwh, -cells.max_discharge_kw
    up: Floats | float = cells.max_charge_kw
    if not (model.generator_may_charge or regime.buys):
        up = np.minimum(up, model.renewable)
    if not model.paid_to_import:
        yield down, up, floor, ceiling
        if start < floor or cells.retention < 1:
            yield 0, up, -np.inf, floor
        if start > ceiling:
            yield down, 0, ceiling, np.inf
    elif not regime.dumps:
        yield down, 0, floor, np.inf
        yield 0, up, -np.inf, ceiling
    else:
        # Power is thrown away only while the battery charges flat out, or ends the hour full.
        yield up, up, -np.inf, ceiling
        yield 0, up, ceiling, ceiling
        if start > ceiling:
            yield 0, 0, ceiling, np.inf
