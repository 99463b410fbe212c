"""Scoring machine schedules under merit order, many at a time and an hour at a time.

A label describes one schedule, whole or in part. `labels` is shaped (label, column), with the
columns named here.
"""

from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.compiling import compiled, equation
from hres_lib.model.balance import (
    SHORTFALL_TOLERANCE,
    Setpoints,
    balance,
    balance_flat_out,
    bus_at,
    net_load_kw,
)
from hres_lib.model.generators import Generators, cost_per_h, fuel_l_per_h
from hres_lib.model.plant import Plant
from hres_lib.model.storage import IDLE_TOLERANCE, discharge_for, drawn_kwh, life_used

# The measures. SHARE is the mean share of the targets, and WEAR is 1 / battery_life_days.
RUN_COST, OUTPUT, SHARE, ENERGY_COST, UNMET, EXCESS, WEAR, BATTERY, CO2 = range(9)
# What the defaults judge by, over the day and the hours after it: the load unmet even with the
# backup flat out, kWh-hours below the storm reserve, and the cost of backup.
SHORT_FLAT_OUT, BELOW_RESERVE, BACKUP_COST = range(9, 12)
# What both stores could deliver, and a penalty on awkward timing, which only ever breaks a tie.
STORED, PENALTY = range(12, 14)
# The rest of the state: the tank, both stores with the backup flat out, the depth of the cycle
# under way, the wear of those before it, and what the machines draw in this hour.
HYDROGEN, BATTERY_FLAT_OUT, HYDROGEN_FLAT_OUT, DEPTH, PAST_WEAR, DRAWN = range(14, 20)
# Two that labelling.py works out.
WEAR_AT_WORST, LEVEL_AT_RISK = range(20, 22)
# Then each machine's: a bit for every hour, its output, whether it is on, the hours that its run
# must still last, and its starts.
FIRST_MACHINE = 22
PATTERN, MADE, ON, OWED, STARTS = range(5)
PER_MACHINE = 5

SHORTFALLS = (UNMET, SHORT_FLAT_OUT)
_STAY_OFF, _RUN, _EITHER = range(3)

START_PENALTY = 0.5
"""On a scale on which an hour's running counts from 0, in the best of the sun, to about 2."""


class ScoringInputs(NamedTuple):
    """What schedules are scored against, by hour from midnight through the day and after it."""

    plant: Plant
    load_kw: Floats
    """Without the machines."""
    generation_kw: Floats
    """The most that the generators can give in their hours."""
    backup_kw: Floats
    """The same, within their minimum runs and rests."""
    reserve_kwh: Floats
    stored_backup_per_kwh: float
    """The cost of a shortfall that dispatch forestalls by charging the battery from backup."""
    may_fall_short: bool
    """Whether the defaults have to watch SHORT_FLAT_OUT."""


class Machines(NamedTuple):
    """Machines as compiled code takes them: by machine, and from `output` on by hour of the day."""

    kw: Floats
    cost_per_hour: Floats
    share_per_unit: Floats
    min_run_hours: Ints
    max_starts: Ints
    excludes: Ints
    """A bit for each other machine that must not run at the same time."""
    output: Floats
    penalty: Floats
    allowed: Bools
    may_start: Bools
    """Where a minimum run fits."""
    forced: Bools
    """Where it must run, as when a re-plan finds a run under way."""


@equation
def column_of(machine: int, field: int) -> int:
    """The column of one of a machine's own fields."""
    return FIRST_MACHINE + PER_MACHINE * machine + field


def columns_of(field: int) -> slice:
    """The columns of that field, for every machine."""
    return slice(column_of(0, field), None, PER_MACHINE)


@equation
def _run_machines(machines: Machines, labels: Floats, hour: int) -> None:
    """Count an hour's running, as each row's patterns have it. They hold none after the day."""
    for row in range(len(labels)):
        labels[row, DRAWN] = 0.0
        for m in range(len(machines.kw)):
            own = column_of(m, 0)
            if not int(labels[row, own + PATTERN]) >> hour & 1:
                labels[row, own + ON] = labels[row, own + OWED] = 0.0
                continue
            if not labels[row, own + ON]:
                labels[row, own + ON] = 1.0
                labels[row, own + OWED] = machines.min_run_hours[m]
                labels[row, own + STARTS] += 1
                labels[row, PENALTY] += START_PENALTY
            labels[row, own + OWED] = max(labels[row, own + OWED] - 1, 0.0)
            labels[row, own + MADE] += machines.output[m, hour]
            labels[row, OUTPUT] += machines.output[m, hour]
            labels[row, SHARE] += machines.output[m, hour] * machines.share_per_unit[m]
            labels[row, RUN_COST] += machines.cost_per_hour[m]
            labels[row, PENALTY] += machines.penalty[m, hour]
            labels[row, DRAWN] += machines.kw[m]


@equation
def _serve(inputs: ScoringInputs, labels: Floats, hour: int) -> None:
    """Serve an hour's load, with generators that have no minimum load, run or rest."""
    plant, bus = inputs.plant, bus_at(inputs.plant, hour)
    battery, grid, generators = plant.battery, plant.grid, plant.generators
    import_price, export_price = grid.import_price_per_kwh[hour], grid.export_price_per_kwh[hour]
    idle_kw, most_kw = IDLE_TOLERANCE * battery.capacity_kwh, inputs.generation_kw[hour]
    cut_off_kw = 0.0 if plant.generator_with_grid else bus.max_import_kw
    allowed, in_parallel = plant.allowed[:, hour], plant.parallel_generators
    # Where dispatch can store what is over, it runs at full load for a share of the time.
    levelled = plant.generator_may_charge and battery.capacity_kwh > 0
    for row in range(len(labels)):
        load_kw = inputs.load_kw[hour] + labels[row, DRAWN]
        battery_kwh, hydrogen_kwh = labels[row, BATTERY], labels[row, HYDROGEN]
        flow = balance(bus, battery_kwh, hydrogen_kwh, load_kw, 0.0, Setpoints(0.0, 0.0, False))
        import_kw, short_kw = flow.import_kw, flow.unmet_kw
        if short_kw and most_kw > cut_off_kw:
            import_kw, short_kw = import_kw - cut_off_kw, short_kw + cut_off_kw
            tolerance_kw = SHORTFALL_TOLERANCE * net_load_kw(bus, load_kw)
            fuel_cost, co2_kg, cost = _generate(
                generators, allowed, min(short_kw, most_kw), tolerance_kw, in_parallel, levelled
            )
            short_kw = short_kw - most_kw if short_kw - most_kw > tolerance_kw else 0.0
            labels[row, ENERGY_COST] += fuel_cost
            labels[row, CO2] += co2_kg
            # A changeover counts as no saving, so that a larger deficit never costs less.
            labels[row, BACKUP_COST] += max(cost, import_price * cut_off_kw)

        sales = export_price * flow.export_kw
        labels[row, BATTERY], labels[row, HYDROGEN] = flow.battery_kwh, flow.hydrogen_kwh
        labels[row, EXCESS] += flow.export_kw + flow.excess_kw
        labels[row, UNMET] += short_kw
        labels[row, ENERGY_COST] += import_price * import_kw - sales
        labels[row, CO2] += grid.co2_kg_per_kwh[hour] * import_kw
        labels[row, BACKUP_COST] += max(import_price, 0.0) * import_kw - sales
        labels[row, BACKUP_COST] += inputs.stored_backup_per_kwh * short_kw
        labels[row, BELOW_RESERVE] += max(inputs.reserve_kwh[hour] - flow.battery_kwh, 0.0)
        labels[row, STORED] = discharge_for(battery, flow.battery_kwh)
        labels[row, STORED] += discharge_for(plant.tank, flow.hydrogen_kwh)

        if flow.charge_kw > idle_kw:
            labels[row, PAST_WEAR], labels[row, DEPTH] = labels[row, WEAR], 0.0
        elif flow.discharge_kw > idle_kw:
            labels[row, DEPTH] += drawn_kwh(battery, flow.discharge_kw) / battery.capacity_kwh
            labels[row, WEAR] = labels[row, PAST_WEAR] + life_used(battery, labels[row, DEPTH])


@equation
def _generate(
    generators: Generators,
    allowed: Bools,
    kw: float,
    tolerance_kw: float,
    in_parallel: bool,
    levelled: bool,
) -> tuple[float, float, float]:
    """The fuel bill and the CO2 of this output in file order, and what it would cost dispatch.

    Without a synchroniser, merit order takes the first that can give it, and dispatch the cheapest.
    """
    fuel_cost = co2_kg = total = 0.0
    left_kw, cheapest = kw, np.inf
    for g, rated_kw in enumerate(generators.rated_kw):
        if allowed[g] and (in_parallel or rated_kw >= kw - tolerance_kw):
            own_kw = min(left_kw, rated_kw) if in_parallel else kw
            cost = cost_per_h(generators, g, own_kw, own_kw / rated_kw if levelled else 1.0)
            cheapest = min(cheapest, cost)
            if left_kw > tolerance_kw:
                litres = fuel_l_per_h(generators, g, own_kw, 1.0)
                fuel_cost += generators.fuel_price_per_l[g] * litres
                co2_kg += generators.co2_kg_per_l[g] * litres
                left_kw, total = left_kw - own_kw, total + cost
    return fuel_cost, co2_kg, total if in_parallel else cheapest


@equation
def _serve_flat_out(inputs: ScoringInputs, labels: Floats, hour: int) -> None:
    """Serve the same load with the backup flat out, as dispatch would to avoid a shortfall."""
    if not inputs.may_fall_short:
        return
    bus = bus_at(inputs.plant, hour)
    for row in range(len(labels)):
        load_kw = inputs.load_kw[hour] + labels[row, DRAWN]
        battery_kwh, hydrogen_kwh = labels[row, BATTERY_FLAT_OUT], labels[row, HYDROGEN_FLAT_OUT]
        flow = balance_flat_out(bus, battery_kwh, hydrogen_kwh, load_kw, inputs.backup_kw[hour])
        labels[row, BATTERY_FLAT_OUT] = flow.battery_kwh
        labels[row, HYDROGEN_FLAT_OUT] = flow.hydrogen_kwh
        labels[row, SHORT_FLAT_OUT] += flow.unmet_kw


@compiled
def play(inputs: ScoringInputs, machines: Machines, labels: Floats, first: int, end: int) -> None:
    """Carry the rows through some hours of the day and, if they end it, the hours after it."""
    day_hours, served = machines.output.shape[1], labels
    for hour in range(first, len(inputs.load_kw) if first < end == day_hours else end):
        if hour == day_hours:
            served = labels.copy()
        _run_machines(machines, served, hour)
        _serve(inputs, served, hour)
        _serve_flat_out(inputs, served, hour)
    for row in range(len(labels)):
        for column in range(SHORT_FLAT_OUT, BACKUP_COST + 1):
            labels[row, column] = served[row, column]


@equation
def choices_at(machines: Machines, labels: Floats, hour: int) -> tuple[Ints, float]:
    """What may be done in this hour, by row and machine, and the most ways in all."""
    choices, total = np.empty((len(labels), len(machines.kw)), dtype=np.int64), 0.0
    for row in range(len(labels)):
        ways, bound = 1.0, 0
        for m in range(len(machines.kw)):
            owes = labels[row, column_of(m, OWED)] > 0
            bound |= (machines.allowed[m, hour] and (machines.forced[m, hour] or owes)) << m
        for m in range(len(machines.kw)):
            own = column_of(m, 0)
            has_starts = labels[row, own + STARTS] < machines.max_starts[m]
            if bound >> m & 1:
                choices[row, m] = _RUN
            elif not machines.allowed[m, hour] or bound & machines.excludes[m]:
                choices[row, m] = _STAY_OFF
            elif labels[row, own + ON] or (has_starts and machines.may_start[m, hour]):
                choices[row, m] = _EITHER
                ways *= 2
            else:
                choices[row, m] = _STAY_OFF
        total += ways
    return choices, total


@equation
def branch(machines: Machines, labels: Floats, choices: Ints, ways: int, hour: int) -> Floats:
    """Each row with every way of running the machines in this hour."""
    longer, end = np.empty((ways, labels.shape[1])), 0
    running = np.empty(ways, dtype=np.int64)  # A bit for each machine.
    for row in range(len(labels)):
        first, end = end, end + 1
        running[first] = 0
        for m in range(choices.shape[1]):
            for way in range(first, end):
                if choices[row, m] == _RUN:
                    running[way] |= 1 << m
                elif choices[row, m] == _EITHER and not running[way] & machines.excludes[m]:
                    running[end] = running[way] | 1 << m
                    end += 1
        for way in range(first, end):
            for column in range(labels.shape[1]):
                longer[way, column] = labels[row, column]
            for m in range(choices.shape[1]):
                longer[way, column_of(m, PATTERN)] += (running[way] >> m & 1) << hour
    return longer[:end]


@compiled
def follow(machines: Machines, labels: Floats, wanted: Bools, first: int) -> None:
    """Give each row the hours wanted of it from `first` on, overruled where the rules require."""
    for hour in range(first, machines.output.shape[1]):
        choices, _ = choices_at(machines, labels, hour)
        for row in range(len(labels)):
            running = 0
            for m in range(len(machines.kw)):
                free = choices[row, m] == _EITHER and not running & machines.excludes[m]
                if choices[row, m] == _RUN or (free and wanted[row, m, hour]):
                    labels[row, column_of(m, PATTERN)] += 1 << hour
                    running |= 1 << m
        _run_machines(machines, labels, hour)
