"""The hours as stages of dynamic programming: the moves open to the battery, and what they cost.

All is per unit. Compiled code takes the stages as NumPy records, which are cheap to pass.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Records
from hres_lib.compiling import equation
from hres_lib.model.flows import Flows
from hres_lib.model.inverter import Converter, ac_output_kw
from hres_lib.model.per_unit import PerUnit
from hres_lib.model.storage import (
    Store,
    charge_for,
    deliverable_kw,
    discharge_for,
    drawn_kwh,
    gain_kwh,
    level_to_deliver,
    stored_kwh,
)
from hres_lib.model.supply_curve import (
    CURTAILMENT_AVOIDED,
    EXPORT_FORGONE,
    FUEL_CELL,
    GENERATOR,
    IMPORT,
    UNMET,
    Block,
    supply_curve,
)
from hres_lib.planners.dispatch.piecewise import COST, LEFT, RIGHT, SLOPE, WIDTH_TOLERANCE, put

_RESERVE_TOLERANCE = 1e-12

STAGE = np.dtype(
    [
        ("discount", float),
        ("load", float),
        ("renewable", float),
        ("dc", float),  # The part of it on the inverter's DC side.
        ("min_output", float),  # Of the running generators together.
        ("min_supply", float),  # Where the supply curve begins.
        ("min_cost", float),
        ("max_import", float),
        ("max_unmet", float),
        ("min_energy", float),  # The soft constraint on the battery at the hour's end.
        ("reserve_before", float),  # The energy that the operating reserve needs at its start,
        ("reserve_after", float),  # and at its end.
        ("max_backup", float),  # Generation, imports and unmet load beyond this eat into it.
        ("reserve_missed", float),  # Even with a full battery.
    ]
)
"""An hour under one commitment."""
BLOCK = np.dtype([("price", float), ("width", float), ("source", np.int64)])
MOVE = np.dtype(
    [
        *((flag, np.bool_) for flag in ("buys", "sells", "curtails", "flat_out", "restricted")),
        ("min_charge", float),  # Below zero in a discharge.
        ("max_charge", float),
        ("lowest", float),  # The energy at the hour's end.
        ("highest", float),
    ],
    align=True,
)
"""A way of spending an hour. Choices that are not convex are each a move of their own.

One that is `flat_out` charges as fast as the plant can, and one that is `restricted` as fast as the
permissions allow.
"""


class Terms(NamedTuple):
    """The parts of the problem that are the same in every hour. Energies are the battery's."""

    battery: Store
    inverter: Converter
    generator_may_charge: bool
    grid_may_charge: bool
    fuller_is_better: bool
    start: float
    end_energy: float
    end_value: float
    shortfall_price: float
    """Of a unit short of a soft constraint. Infinite makes them all hard."""


def stages_of(
    problem: PerUnit,
    running: Bools,
    breakpoints: Floats,
    unmet_price: Floats,
    hydrogen_price: Floats | None = None,
) -> tuple[Records, Records]:
    """The stages, shaped (hour, commitment), and their supply curves' blocks on a third axis.

    `running` and `breakpoints` are those of `supply_curve`. Here its curves begin with all
    renewable power curtailed and the generators' minimum loads dumped. With a price on the tank's
    energy, they begin with the electrolyser at full power too.
    """
    plant = problem.plant
    min_output = running @ plant.generators.min_kw
    curtailed, tank = (plant.renewable_kw - plant.dc_kw)[:, None] + min_output, plant.tank
    others = [Block(CURTAILMENT_AVOIDED, curtailed, 0.0), Block(UNMET, 0.0, unmet_price[:, None])]
    if hydrogen_price is not None:
        worth = (hydrogen_price / problem.discount)[:, None]
        made, burnt = stored_kwh(tank, worth), drawn_kwh(tank, worth) + tank.wear_cost_per_kwh
        others.append(Block(FUEL_CELL, tank.max_charge_kw, made))
        others.append(Block(FUEL_CELL, tank.max_discharge_kw, burnt))
    curve = supply_curve(plant, running, breakpoints, others)
    if problem.must_choose_trade:
        curve = curve.in_merit_order()
    blocks = np.empty(curve.source.shape, BLOCK)
    blocks["price"] = curve.price_per_kwh * problem.discount[:, None, None]
    blocks["width"], blocks["source"] = curve.width_kw, curve.source

    stages = np.zeros(blocks.shape[:2], STAGE)
    stages["discount"], stages["min_output"] = problem.discount[:, None], min_output
    stages["renewable"], stages["dc"] = plant.renewable_kw[:, None], plant.dc_kw[:, None]
    stages["min_supply"] = curve.min_kw - min_output
    stages["min_cost"] = curve.min_cost_per_h * problem.discount[:, None]
    if hydrogen_price is not None:
        stages["min_supply"] -= tank.max_charge_kw
        stages["min_cost"] -= stored_kwh(tank, tank.max_charge_kw) * hydrogen_price[:, None]
    stages["min_energy"] = problem.soft.battery_kwh[:, None]
    stages["max_import"] = stages["max_backup"] = np.inf
    set_load(stages, problem, running)
    return stages, blocks


def set_load(stages: Records, problem: PerUnit, running: Bools) -> None:
    """Enter all that depends on the problem's load."""
    stages["load"] = problem.load[:, None]
    if problem.soft.operating_reserve_kw.any():
        before, after, stages["max_backup"], stages["reserve_missed"] = _reserve(problem, running)
        stages["reserve_before"] = level_to_deliver(problem.plant.battery, before)
        stages["reserve_after"] = level_to_deliver(problem.plant.battery, after)


def _reserve(problem: PerUnit, running: Bools) -> tuple[Floats, Floats, Floats, Floats]:
    """The operating reserve as separate conditions, each shaped (hour, commitment).

    They are the power for which the battery must hold energy before the hour and after it, the
    most backup, and what is missed in any case. The reserve implies them, and they are all of it
    unless backup power charges the battery or is sold while the battery holds little.
    """
    plant, asked = problem.plant, problem.soft.operating_reserve_kw[:, None]
    from_grid = np.where(plant.on_grid(running), plant.grid.max_import_kw[:, None], 0)
    usable = np.where(asked > 0, running @ plant.generators.rated_kw + from_grid - asked, np.inf)
    net_load, inverter = (problem.load - plant.bus_renewable_kw)[:, None], plant.inverter
    min_output = running @ plant.generators.min_kw
    max_discharge = plant.battery.max_discharge_kw * inverter.efficiency
    passable = inverter.rated_kw - ac_output_kw(inverter, plant.dc_kw)[:, None]
    needed = np.maximum(np.maximum(net_load, min_output) - usable, 0)
    given = np.minimum(needed - np.maximum(net_load - usable - passable, 0), max_discharge)
    missed = np.where(needed - given > _RESERVE_TOLERANCE, needed - given, 0.0)
    held, before = given / inverter.efficiency, net_load >= min_output
    return held * before, held * ~before, usable + max_discharge + missed, missed


def foreseen_reserve_shortfall(problem: PerUnit, flows: Flows) -> Floats:
    """The operating reserve that flows in kW miss in each hour, by the separate conditions."""
    battery = problem.plant.battery
    *needed, max_backup, missed = np.array(_reserve(problem, flows.running.T[:, None]))[..., 0]
    after = flows.battery_kwh / problem.base_kw
    before = np.append(problem.start.battery_kwh, after[:-1]) * battery.retention
    short = needed - np.maximum(deliverable_kw(battery, np.array([before, after])), 0)
    backup = (flows.generator_kw.sum(axis=0) + flows.import_kw + flows.unmet_kw) / problem.base_kw
    short = short.clip(0).sum(axis=0) * problem.plant.inverter.efficiency
    return np.asarray(missed + short + (backup - max_backup).clip(0))


def moves_of(problem: PerUnit) -> Records:
    """Every move that the problem needs."""
    trades = [(True, False), (False, True)] if problem.must_choose_trade else [(True, True)]
    return np.array([(*trade, *move) for trade in trades for move in _moves(problem)], MOVE)


def _moves(problem: PerUnit) -> Iterator[tuple[bool, bool, bool, float, float, float, float]]:
    """The fields of `MOVE` from `curtails` on."""
    battery, start = problem.plant.battery, problem.start.battery_kwh
    floor, ceiling = battery.floor_kwh, battery.ceiling_kwh
    down, up = -battery.max_discharge_kw, battery.max_charge_kw
    paid = problem.plant.grid.pays_to_import
    yield not paid, False, False, down, up, floor, ceiling
    if start < floor or battery.retention < 1:
        yield not paid, False, False, 0, up, -np.inf, floor
    if start > ceiling:
        yield not paid, False, False, down, 0, ceiling, np.inf
    if paid:  # Power is curtailed only while the battery takes all it can or may, or ends full.
        yield True, True, False, 0, up, -np.inf, ceiling
        yield True, False, False, 0, up, ceiling, ceiling
        if not problem.plant.grid_may_charge:
            yield True, False, True, 0, up, -np.inf, ceiling
        if start > ceiling:
            yield True, False, False, 0, 0, ceiling, np.inf


@equation
def stage_cost(
    stage: Any, blocks: Records, move: Any, terms: Terms, most: float, curve: Floats, taken: Floats
) -> int:
    """Write an hour's cost against the energy that the battery gains, and count its pieces.

    It walks up the supply curve until the charge reaches `most`, and adds up in `taken` what each
    source gave. Each piece ends where a block or a limit runs out. The first has no width, and
    there is none if the move is impossible. DC-coupled power is a free block that needs no
    inverter. A charge that only some supplies may give takes the cheapest of those, and the
    charger's loss from the cheapest of all.
    """
    battery, (rated, charger, efficiency) = terms.battery, terms.inverter
    left, drawn, cost = _open_blocks(stage, blocks, move, terms, taken)  # Drawn by the inverter.
    dc_left, tolerance = stage["dc"] * move["curtails"], WIDTH_TOLERANCE
    charge = stage["dc"] - dc_left + min(drawn * efficiency, drawn / efficiency)
    backup_left = stage["max_backup"] - stage["min_output"]
    permitted_left = stage["renewable"] + stage["min_output"] * terms.generator_may_charge - charge
    if terms.generator_may_charge and terms.grid_may_charge:
        permitted_left = np.inf
    if stage["reserve_missed"]:
        cost += terms.shortfall_price * stage["reserve_missed"]
    if min(most - charge, permitted_left, charger - drawn) < -tolerance or cost == np.inf:
        return 0
    wear, count = battery.wear_cost_per_kwh * stage["discount"], 0
    while True:
        energy = gain_kwh(battery, charge)
        with_wear, within_rating = cost - wear * min(charge, 0.0), drawn + rated >= -tolerance
        short, restricted = backup_left <= tolerance, permitted_left <= tolerance
        enough = charge >= move["min_charge"] - tolerance and restricted >= move["restricted"]
        if not count and within_rating and enough:
            curve[0, LEFT], curve[0, RIGHT], curve[0, COST] = energy, energy, with_wear
            curve[0, SLOPE], count = 0.0, 1
        if charge >= most - tolerance:
            return count
        span = _nearer(_nearer(most - charge, move["min_charge"] - charge), -charge)
        cheapest = _cheapest(blocks, left, terms, False, short)
        main = _cheapest(blocks, left, terms, True, short) if restricted else cheapest
        ratio = efficiency if drawn < -tolerance else 1 / efficiency  # AC power for a unit of DC.
        shares = (main, min(ratio, 1.0)), (cheapest, max(ratio - 1, 0.0))
        price, backup = np.inf, 0.0
        if main >= 0 and charger - drawn > tolerance:
            price = 0.0
            for b, share in shares:
                price += blocks[b]["price"] * share
                backup += _is_backup(blocks[b]["source"]) * share
            price += terms.shortfall_price * backup if short and backup else 0.0

        if price >= 0 and dc_left > tolerance and within_rating and not restricted:
            price, span = 0.0, min(span, dc_left, permitted_left)
            dc_left, permitted_left = dc_left - span, permitted_left - span
        elif price < np.inf:
            for limit in (-rated, 0.0, charger):
                span = _nearer(span, (limit - drawn) / ratio)
            span = min(span, left[cheapest] / (ratio if main == cheapest else ratio - 1))
            span = _nearer(min(span, left[main] / shares[0][1]), backup_left / backup)
            if not _may_charge(blocks[main]["source"], terms):
                span = min(span, permitted_left)
            for b, share in shares:
                left[b] -= span * share
                taken[blocks[b]["source"]] += span * share
                permitted_left += span * share * _may_charge(blocks[b]["source"], terms)
            drawn, backup_left = drawn + span * ratio, backup_left - span * backup
            permitted_left -= span
        else:
            return count

        if count:
            if charge < -tolerance:
                gain, slope = drawn_kwh(battery, span), discharge_for(battery, price - wear)
            else:
                gain, slope = stored_kwh(battery, span), charge_for(battery, price)
            count = put(curve, count, energy, energy + gain, with_wear, slope)
            curve[0, SLOPE] = curve[min(1, count - 1), SLOPE]
        charge, cost = charge + span, cost + price * span


@equation
def _open_blocks(
    stage: Any, blocks: Records, move: Any, terms: Terms, taken: Floats
) -> tuple[Floats, float, float]:
    """What a move leaves open of each block, and the supply and the cost with none of that.

    What a held fuel cell gives beyond the load may go unused, as renewable power may.
    """
    surplus = max(-stage["load"], 0.0)
    left, supply, cost = np.empty(len(blocks)), stage["min_supply"] - surplus, stage["min_cost"]
    for source in range(len(taken)):
        taken[source] = 0.0
    for b in range(len(blocks)):
        source, width, fixed = blocks[b]["source"], blocks[b]["width"], 0.0
        if source == IMPORT:
            width = min(width, stage["max_import"]) if move["buys"] else 0.0
        elif source == UNMET:
            width = stage["max_unmet"]
        elif source == EXPORT_FORGONE and not move["sells"]:
            fixed = width
        elif source == CURTAILMENT_AVOIDED and move["curtails"]:
            width += surplus
        elif source == CURTAILMENT_AVOIDED:
            dumps = move["buys"] and not terms.generator_may_charge
            fixed = width - (max(stage["min_output"] - stage["load"], 0.0) if dumps else 0.0)
        left[b], taken[source] = width - fixed, taken[source] + fixed
        supply, cost = supply + fixed, cost + blocks[b]["price"] * fixed
    return left, supply - stage["load"], cost


@equation
def _cheapest(blocks: Records, left: Floats, terms: Terms, for_charge: bool, short: bool) -> int:
    """The next block in merit order, or -1. Backup comes last once the reserve is `short`."""
    backup = -1
    for b in range(len(blocks)):
        source = blocks[b]["source"]
        if left[b] > WIDTH_TOLERANCE and (not for_charge or _may_charge(source, terms)):
            if not (short and _is_backup(source)):
                return b
            backup = b if backup < 0 else backup
    return backup


@equation
def _is_backup(source: int) -> bool:
    return source == IMPORT or source >= UNMET


@equation
def _may_charge(source: int, terms: Terms) -> bool:
    """Whether a source may take the charge above the hour's renewable power."""
    if source == IMPORT:
        return terms.grid_may_charge
    return source >= GENERATOR and terms.generator_may_charge


@equation
def _nearer(span: float, limit: float) -> float:
    """The span, cut off at a limit that still lies ahead."""
    return min(span, limit) if limit > WIDTH_TOLERANCE else span
