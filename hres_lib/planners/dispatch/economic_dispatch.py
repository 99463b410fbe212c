"""Economic dispatch of two stores: the linear programme that is left once the commitment is held.

It goes to HiGHS as a matrix, built on the same stages as dynamic programming. Every hour has the
same rows and columns, so each row is written once, with the model's equations applied to unit
vectors. Another commitment changes only bounds and prices, and starts from the last solution.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import highspy
import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.model.demand_charge import billing_months
from hres_lib.model.inverter import ac_output_kw
from hres_lib.model.storage import energy_after, taper_limit_kw
from hres_lib.model.supply_curve import EXPORT_FORGONE, GENERATOR, IMPORT, UNMET
from hres_lib.planners.dispatch.search import Path, Search, start_cost

BATTERY, TANK, CHARGE, DISCHARGE, ELECTROLYSER, FUEL_CELL, INVERTED, RECTIFIED, DC = range(9)
SHORT_HOURLY, SHORT_ONCE, SHORT_TANK, BLOCKS = range(9, 13)
"""An hour's columns. The supply curve's blocks come last, in the order of their sources."""
_BUS, _DC_SIDE, _BATTERY, _TANK, _TAPER, _PERMITTED, _HOURLY, _ONCE, _END_TANK, _PEAK = range(10)
"""An hour's rows. The first four are balances."""
_CHOICE_TOLERANCE = 1e-9


class Use(NamedTuple):
    """The use of one store, per unit and by hour."""

    flow: Floats
    """What it gives the bus or, below zero, takes from it."""
    price: Floats
    """What one more unit in it would save."""


@dataclass(frozen=True, eq=False)
class StoresUse:
    """The programme's solution. Its cost includes the penalties for what is missed."""

    cost: float
    battery: Use
    tank: Use


class _Choices(NamedTuple):
    """By hour: what a path settles beside the commitment, which is not convex either."""

    selling: Bools
    below: Bools
    """The battery lies under its floor, and so may not discharge. Likewise `above` its ceiling."""
    above: Bools
    full: Bools
    """The hour of a full charge that is due."""


class EconomicDispatch:
    """The programme for a search's problem. Its prices for what is missed must be finite."""

    def __init__(self, search: Search) -> None:
        self._search, plant = search, search.problem.plant
        self._source = np.sort(search.blocks["source"][0, 0])
        self._months = billing_months(plant, search.problem.start)
        self._solved = dict[bytes, StoresUse | None]()
        self._highs = cast(Any, highspy.Highs())  # Its stubs lack the methods that take arrays.
        for option, value in (("output_flag", False), ("presolve", "off")):
            self._highs.setOptionValue(option, value)

        rows, hours = self._rows(), plant.steps
        self._shape = hours, BLOCKS + len(self._source)
        row, column = rows.nonzero()
        hour, earlier = np.arange(hours)[:, None], column >= self._shape[1]
        position = (hour - earlier) * self._shape[1] + column % self._shape[1]
        inside = position >= 0
        starts = np.searchsorted((hour * len(rows) + row)[inside], np.arange(hours * len(rows)))
        values = np.broadcast_to(rows[row, column], inside.shape)[inside]
        self._highs.addVars(hours * self._shape[1], *np.zeros((2, hours * self._shape[1])))
        low, high = np.zeros((2, len(starts)))
        self._highs.addRows(len(starts), low, high, len(values), starts, position[inside], values)
        for steps, paid, price in self._months:
            peak_rows = hour[steps, 0] * len(rows) + _PEAK
            self._highs.addCol(
                price, paid, np.inf, len(peak_rows), peak_rows, -np.ones(len(peak_rows))
            )

    def solve(self, path: Path) -> StoresUse | None:
        """The best flows with the path's discrete choices held, if there are any."""
        if path.cost == np.inf:
            return None
        choices = _choices(self._search, path)
        key = path.commitment.tobytes() + np.array(choices).tobytes()
        if key not in self._solved:
            self._solved[key] = self._solve(self._search.holding(path.commitment), choices)
        return self._solved[key]

    def _solve(self, held: Search, choices: _Choices) -> StoresUse | None:
        highs, problem = self._highs, held.problem
        low, high, price = (each.ravel() for each in self._columns(held, choices))
        highs.changeColsBounds(len(low), np.arange(len(low)), low, high)
        highs.changeColsCost(len(low), np.arange(len(low)), price)
        low, high = (each.ravel() for each in self._row_bounds(held, choices))
        highs.changeRowsBounds(len(low), np.arange(len(low)), low, high)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found = highs.getSolution()
        x = np.reshape(found.col_value[: len(price)], self._shape).T
        worth = -np.reshape(found.row_dual, (self._shape[0], -1)).T
        fixed = (
            held.stages["min_cost"].sum()
            + start_cost(problem, held.running) @ problem.discount
            + np.dot(problem.end_value, [problem.start.battery_kwh, problem.start.hydrogen_kwh])
            - sum(month.paid_kw * month.price_per_kw for month in self._months)
        )
        idle = ac_output_kw(problem.plant.inverter, problem.plant.dc_kw)
        return StoresUse(
            highs.getObjectiveValue() + fixed,
            Use(x[INVERTED] - x[RECTIFIED] - idle, worth[_BATTERY]),
            Use(x[FUEL_CELL] - x[ELECTROLYSER], worth[_TANK]),
        )

    def _rows(self) -> Floats:
        """An hour's coefficients, on its own columns and then on those of the hour before."""
        plant, source = self._search.problem.plant, self._source
        x, before = np.split(np.eye(2 * (BLOCKS + len(source))), 2)
        bought, generated = (source == IMPORT) @ x[BLOCKS:], (source >= GENERATOR) @ x[BLOCKS:]
        efficiency, supplied = plant.inverter.efficiency, x[BLOCKS:].sum(axis=0)
        to_dc = x[RECTIFIED] * efficiency - x[INVERTED] / efficiency
        return np.array(
            [
                supplied + x[INVERTED] - x[RECTIFIED] + x[FUEL_CELL] - x[ELECTROLYSER],
                x[DC] + x[DISCHARGE] - x[CHARGE] + to_dc,
                x[BATTERY] - energy_after(plant.battery, before[BATTERY], x[CHARGE], x[DISCHARGE]),
                x[TANK] - energy_after(plant.tank, before[TANK], x[ELECTROLYSER], x[FUEL_CELL]),
                x[CHARGE] + plant.battery.taper_kw_per_kwh * x[BATTERY],
                x[CHARGE] - bought * plant.grid_may_charge - generated * plant.generator_may_charge,
                -x[BATTERY] - x[SHORT_HOURLY],
                -x[BATTERY] - x[SHORT_ONCE],
                -x[TANK] - x[SHORT_TANK],
                bought,
            ]
        )

    def _row_bounds(self, held: Search, choices: _Choices) -> tuple[Floats, Floats]:
        problem, stages = held.problem, held.stages[:, 0]
        plant, soft = problem.plant, problem.soft
        high = np.zeros((plant.steps, _PEAK + 1))
        high[:, _BUS] = problem.load - stages["min_supply"]
        high[0, _BATTERY] = energy_after(plant.battery, problem.start.battery_kwh, 0, 0)
        high[0, _TANK] = energy_after(plant.tank, problem.start.hydrogen_kwh, 0, 0)
        high[:, _TAPER] = taper_limit_kw(plant.battery, 0.0)
        high[:, _PERMITTED] = plant.renewable_kw + stages["min_output"] * plant.generator_may_charge
        if plant.generator_may_charge and plant.grid_may_charge:
            high[:, _PERMITTED] = np.inf
        high[:, _HOURLY] = -soft.battery_kwh
        high[:, _ONCE] = -soft.full_charge_kwh * choices.full
        high[-1, _ONCE] = min(high[-1, _ONCE], -soft.end_battery_kwh)
        high[-1, _END_TANK] = -soft.end_hydrogen_kwh
        low = high.copy()
        low[:, _TAPER:] = -np.inf
        return low, high

    def _columns(self, held: Search, choices: _Choices) -> tuple[Floats, Floats, Floats]:
        """The columns' lower bounds, upper bounds and prices, each shaped (hour, column)."""
        problem, source, blocks = held.problem, self._source, held.blocks[:, 0]
        blocks = np.take_along_axis(blocks, blocks["source"].argsort(kind="stable"), axis=1)
        selling, below, above, _ = choices
        plant, battery, tank = problem.plant, problem.plant.battery, problem.plant.tank
        low, high, price = np.zeros((3, *self._shape))
        high[:, BLOCKS:], price[:, BLOCKS:] = blocks["width"], blocks["price"]
        forgone, bought, unmet = BLOCKS + source.searchsorted([EXPORT_FORGONE, IMPORT, UNMET])
        high[:, unmet] = problem.load
        if problem.must_choose_trade:
            low[:, forgone] = high[:, forgone] * ~selling
            high[selling, bought] = 0
        low[:, BATTERY], low[:, TANK] = battery.floor_kwh * ~below, tank.floor_kwh
        high[:, BATTERY] = np.where(above, np.inf, battery.ceiling_kwh)
        high[:, CHARGE] = battery.max_charge_kw * ~above
        high[:, DISCHARGE] = battery.max_discharge_kw * ~below
        high[:, TANK] = tank.ceiling_kwh
        high[:, ELECTROLYSER], high[:, FUEL_CELL] = tank.max_charge_kw, tank.max_discharge_kw
        high[:, [INVERTED, RECTIFIED]], high[:, DC] = plant.inverter[:2], plant.dc_kw
        high[:, SHORT_HOURLY:BLOCKS] = np.inf
        price[:, SHORT_HOURLY:BLOCKS] = held.terms.shortfall_price
        price[:, DISCHARGE] = battery.wear_cost_per_kwh * problem.discount
        price[:, FUEL_CELL] = tank.wear_cost_per_kwh * problem.discount
        price[-1, [BATTERY, TANK]] = np.negative(problem.end_value)
        return low, high, price


def _choices(search: Search, path: Path) -> _Choices:
    problem, battery = search.problem, search.problem.plant.battery
    due, hours = problem.soft.full_charge_kwh > 0, np.arange(len(path.energy))
    return _Choices(
        selling=(search.decisions(path).grid < -_CHOICE_TOLERANCE) & problem.must_choose_trade,
        below=path.energy < battery.floor_kwh - _CHOICE_TOLERANCE,
        above=path.energy > battery.ceiling_kwh + _CHOICE_TOLERANCE,
        full=due & (hours == np.argmax(path.energy * due)),
    )
