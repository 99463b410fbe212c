"""Scoring machine schedules under merit order, many at a time and an hour at a time.

A schedule, whole or in part, is one row of a `scores` array, with the columns named here.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled
from hres_lib.model.balance import SHORTFALL_TOLERANCE, Bus, Setpoints, balance, balance_flat_out
from hres_lib.model.generators import Generators, cost_per_h, fuel_l_per_h
from hres_lib.model.inverter import Converter
from hres_lib.model.plant import GridConnection
from hres_lib.model.storage import IDLE_TOLERANCE, Store, life_used

# The measures. SHARE is the mean share of the targets, and WEAR is 1 / battery_life_days.
RUN_COST, OUTPUT, SHARE, ENERGY_COST, UNMET, EXCESS, WEAR, BATTERY, CO2 = range(9)
# What the defaults judge by, over the day and the hours after it: the load unmet even with the
# backup flat out, kWh-hours below the storm reserve, and the cost of backup.
SHORT_AT_BEST, BELOW_RESERVE, BACKUP_COST = range(9, 12)
# What both stores could deliver, and how awkward the timing is, which only ever breaks a tie.
STORED, AWKWARDNESS = range(12, 14)
# The rest of the state: the tank, both stores with the backup flat out, the depth of the cycle
# under way, the wear of those before it, and what the machines draw in this hour.
HYDROGEN, BATTERY_AT_BEST, HYDROGEN_AT_BEST, DEPTH, PAST_WEAR, DRAWN = range(14, 20)
# Two that pruning.py works out.
WEAR_AT_WORST, LEVEL_AT_RISK = range(20, 22)
# Then each machine's: a bit for every hour, its output, whether it is on, the hours that its run
# must still last, and its starts.
FIRST_MACHINE = 22
PATTERN, MADE, ON, OWED, STARTS = range(5)
PER_MACHINE = 5

SHORTFALLS = (UNMET, SHORT_AT_BEST)

START_AWKWARDNESS = 0.5
"""On a scale on which an hour's running counts from 0, in the best of the sun, to about 2."""


class Supply(NamedTuple):
    """What serves the machines, from midnight through the day and the hours after it."""

    cells: Store
    tank: Store
    engines: Generators
    allowed: Bools
    levelled: bool
    """Whether dispatch can run the generators at full load and store what is over."""
    stored_backup_per_kwh: float
    """The cost of a shortfall that dispatch forestalls by charging the battery from backup."""
    grid: GridConnection
    net_load_kw: Floats
    """Without the machines."""
    may_fall_short: bool
    """Whether the defaults have to watch SHORT_AT_BEST."""
    backup_kw: Floats
    """The most that the generators can give."""
    renewable_kw: Floats
    generator_may_charge: bool
    reserve_kwh: Floats


class Machines(NamedTuple):
    """Machines as compiled code takes them: by machine, and from `output` on by hour of the day."""

    kw: Floats
    cost_per_hour: Floats
    share_per_unit: Floats
    min_run_hours: Ints
    max_starts: Ints
    output: Floats
    awkwardness: Floats
    allowed: Bools
    may_start: Bools
    """Where a minimum run fits."""
    forced: Bools
    """Where it must run, as when a re-plan finds a run under way."""


def column_of(machine: int, field: int) -> int:
    """Where one of a machine's own fields is."""
    return FIRST_MACHINE + PER_MACHINE * machine + field


@compiled
def run_machines(machines: Machines, scores: Floats, hour: int) -> None:
    """Count an hour's running, as each row's patterns have it."""
    for row in range(len(scores)):
        scores[row, DRAWN] = 0.0
        for m in range(len(machines.kw)):
            own = FIRST_MACHINE + PER_MACHINE * m
            if not int(scores[row, own + PATTERN]) >> hour & 1:
                scores[row, own + ON] = scores[row, own + OWED] = 0.0
                continue
            if not scores[row, own + ON]:
                scores[row, own + ON] = 1.0
                scores[row, own + OWED] = machines.min_run_hours[m]
                scores[row, own + STARTS] += 1
                scores[row, AWKWARDNESS] += START_AWKWARDNESS
            scores[row, own + OWED] = max(scores[row, own + OWED] - 1, 0.0)
            scores[row, own + MADE] += machines.output[m, hour]
            scores[row, OUTPUT] += machines.output[m, hour]
            scores[row, SHARE] += machines.output[m, hour] * machines.share_per_unit[m]
            scores[row, RUN_COST] += machines.cost_per_hour[m]
            scores[row, AWKWARDNESS] += machines.awkwardness[m, hour]
            scores[row, DRAWN] += machines.kw[m]


@compiled
def serve(supply: Supply, scores: Floats, hour: int) -> None:
    """Serve an hour's load, with generators that have no minimum load, run or rest."""
    cells, tank, grid, engines = supply.cells, supply.tank, supply.grid, supply.engines
    max_import_kw, max_export_kw = grid.max_import_kw[hour], grid.max_export_kw[hour]
    import_price, export_price = grid.import_price_per_kwh[hour], grid.export_price_per_kwh[hour]
    bus = Bus(
        cells,
        tank,
        Converter(np.inf, np.inf, 1.0),
        0.0,
        0.0,
        max_import_kw,
        max_export_kw,
        True,
        True,
        True,
    )
    idle_kw = IDLE_TOLERANCE * cells.capacity_kwh
    for row in range(len(scores)):
        net_kw = supply.net_load_kw[hour] + scores[row, DRAWN]
        battery_kwh, hydrogen_kwh = scores[row, BATTERY], scores[row, HYDROGEN]
        flow = balance(bus, battery_kwh, hydrogen_kwh, net_kw, 0.0, Setpoints(0.0, 0.0))
        sales = export_price * flow.export_kw
        scores[row, BATTERY], scores[row, HYDROGEN] = flow.battery_kwh, flow.hydrogen_kwh
        scores[row, EXCESS] += flow.export_kw + flow.excess_kw
        scores[row, ENERGY_COST] += import_price * flow.import_kw - sales
        scores[row, BACKUP_COST] += max(import_price, 0.0) * flow.import_kw - sales
        scores[row, CO2] += grid.co2_kg_per_kwh[hour] * flow.import_kw
        scores[row, BELOW_RESERVE] += max(supply.reserve_kwh[hour] - flow.battery_kwh, 0.0)
        scores[row, STORED] = (
            flow.battery_kwh * cells.discharge_efficiency
            + flow.hydrogen_kwh * tank.discharge_efficiency
        )

        short_kw = flow.unmet_kw
        for g in range(len(engines.rated_kw)):
            if short_kw and supply.allowed[g, hour]:
                kw = min(short_kw, engines.rated_kw[g])
                short_kw = short_kw - kw if short_kw - kw > SHORTFALL_TOLERANCE * net_kw else 0.0
                litres = fuel_l_per_h(engines, g, kw, 1.0)
                scores[row, ENERGY_COST] += engines.fuel_price_per_l[g] * litres
                scores[row, CO2] += engines.co2_kg_per_l[g] * litres
                running = kw / engines.rated_kw[g] if supply.levelled else 1.0
                scores[row, BACKUP_COST] += cost_per_h(engines, g, kw, running)
        scores[row, UNMET] += short_kw
        scores[row, BACKUP_COST] += supply.stored_backup_per_kwh * short_kw

        if flow.charge_kw > idle_kw:
            scores[row, PAST_WEAR], scores[row, DEPTH] = scores[row, WEAR], 0.0
        elif flow.discharge_kw > idle_kw:
            scores[row, DEPTH] += (
                flow.discharge_kw / cells.discharge_efficiency / cells.capacity_kwh
            )
            scores[row, WEAR] = scores[row, PAST_WEAR] + life_used(cells, scores[row, DEPTH])


@compiled
def serve_at_best(supply: Supply, scores: Floats, hour: int) -> None:
    """Serve the same load with the backup flat out, as dispatch would to avoid a shortfall."""
    if not supply.may_fall_short:
        return
    renewable_kw, import_kw = supply.renewable_kw[hour], supply.grid.max_import_kw[hour]
    bus = Bus(
        supply.cells,
        supply.tank,
        Converter(np.inf, np.inf, 1.0),
        renewable_kw,
        0.0,
        import_kw,
        0.0,
        supply.generator_may_charge,
        True,
        True,
    )
    for row in range(len(scores)):
        load_kw = supply.net_load_kw[hour] + renewable_kw + scores[row, DRAWN]
        battery_kwh, hydrogen_kwh = scores[row, BATTERY_AT_BEST], scores[row, HYDROGEN_AT_BEST]
        flow = balance_flat_out(bus, battery_kwh, hydrogen_kwh, load_kw, supply.backup_kw[hour])
        scores[row, BATTERY_AT_BEST] = flow.battery_kwh
        scores[row, HYDROGEN_AT_BEST] = flow.hydrogen_kwh
        scores[row, SHORT_AT_BEST] += flow.unmet_kw


@compiled
def play(supply: Supply, machines: Machines, scores: Floats, first: int, end: int) -> None:
    """Carry the rows through some hours of the day and, if they end it, the hours after it."""
    for hour in range(first, end):
        run_machines(machines, scores, hour)
        serve(supply, scores, hour)
        serve_at_best(supply, scores, hour)
    if not first < end == machines.output.shape[1] < len(supply.net_load_kw):
        return
    later = scores.copy()
    for row in range(len(later)):
        later[row, DRAWN] = 0.0
    for hour in range(end, len(supply.net_load_kw)):
        serve(supply, later, hour)
        serve_at_best(supply, later, hour)
    for row in range(len(later)):
        for column in range(SHORT_AT_BEST, BACKUP_COST + 1):
            scores[row, column] = later[row, column]
