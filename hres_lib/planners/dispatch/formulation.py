"""The dispatch as a mathematical programme: a function for each family of constraints.

With continuous generators and one battery it is Suwi and Justo's quadratic programme.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import multiply

from hres_lib.arrays import Bools, Floats
from hres_lib.model.storage import Store
from hres_lib.planners.dispatch.per_unit import Decisions, Model

Term: TypeAlias = Any
"""A cvxpy expression or constraint."""


class _StoreFlows(NamedTuple):
    put: Term
    drawn: Term
    level: Term


class Programme:
    """The variables, the constraints and the three things to minimise.

    With `choices`, the binary variables are held at those values and the programme is convex.
    `tangents` gives, by generator, the outputs (by tangent and hour) at which straight lines stand
    in for its fuel curve. Without them the curve itself is used.
    """

    def __init__(
        self, model: Model, tangents: Floats | None, choices: Mapping[str, Floats] | None = None
    ) -> None:
        self.model, self._choices, self._switches = model, choices, dict[str, Term]()
        count = len(model.streaks)
        self.on = [
            cp.Constant(model.allowed[g] * 1.0) if continuous else self._switch(f"on {g}")
            for g, continuous in enumerate(model.generators.continuous)
        ]
        self.output = [self._flow() for _ in range(count)]
        self.started = [self._flow() for _ in range(count)]
        self.squared = [self._flow() for _ in range(count)]
        self.battery = _StoreFlows(self._flow(), self._flow(), self._flow())
        self.tank = _StoreFlows(self._flow(), self._flow(), self._flow())
        self.bought, self.sold, self.unmet, self.excess = (self._flow() for _ in range(4))
        self.short_spare, self.short_battery = self._flow(), self._flow()
        self.short_end = cp.Variable(2, nonneg=True)

        self.constraints = [
            *self._balance(),
            *self._grid(),
            *self._store("battery", model.cells, model.battery_start, self.battery),
            *self._store("tank", model.tank, model.hydrogen_start, self.tank),
            *self._stores_take_any_surplus(),
            *self._operating_reserve(),
            *self._stored_aims(),
        ]
        for g in range(count):
            self.constraints += [*self._generator(g, tangents), *self._run_and_rest(g)]
        self.lateness = model.urgency @ self.unmet
        self.shortfall = (self.short_spare + self.short_battery).sum() + self.short_end.sum()
        self.cost = self._cost(curved=tangents is None)

    @property
    def switched(self) -> bool:
        """Whether there is any binary choice to make."""
        return bool(self._switches)

    def choices(self) -> dict[str, Floats]:
        """The binary variables' values in the solution."""
        return {name: np.round(switch.value) for name, switch in self._switches.items()}

    def decisions(self) -> Decisions:
        """The solution."""
        shape = self.model.allowed.shape
        return Decisions(
            running=np.reshape([on.value for on in self.on], shape) > 0.5,
            output=np.reshape([output.value for output in self.output], shape),
            battery=self.battery.drawn.value - self.battery.put.value,
            hydrogen=self.tank.drawn.value - self.tank.put.value,
            grid=self.bought.value - self.sold.value,
            unmet=self.unmet.value,
        )

    def _flow(self) -> Term:
        return cp.Variable(len(self.model.load), nonneg=True)

    def _switch(self, name: str) -> Term:
        if self._choices is None:
            self._switches[name] = cp.Variable(len(self.model.load), boolean=True)
        else:
            self._switches[name] = cp.Constant(self._choices[name])
        return self._switches[name]

    def _of_running(self, by_generator: Floats) -> Term:
        return sum(each * on for each, on in zip(by_generator, self.on, strict=True))

    def _balance(self) -> Iterator[Term]:
        model, battery, tank = self.model, self.battery, self.tank
        made = model.renewable + sum(self.output)
        supply = made + battery.drawn + tank.drawn + self.bought + self.unmet
        yield supply == model.load + battery.put + tank.put + self.sold + self.excess
        yield self.unmet <= model.load
        yield self.excess <= model.renewable + self._of_running(model.generators.minimum)
        if not model.generator_may_charge:
            yield battery.put <= model.renewable + self.bought

    def _grid(self) -> Iterator[Term]:
        model = self.model
        yield self.bought <= model.max_import
        yield self.sold <= model.max_export
        if model.must_choose_trade:
            buying = self._switch("buying")
            yield self.bought <= multiply(model.max_import, buying)
            yield self.sold <= multiply(model.max_export, 1 - buying)

    def _store(self, name: str, store: Store, start: float, flows: _StoreFlows) -> Iterator[Term]:
        """It may lie outside its band, by its start or by leaking, but is never driven further."""
        put, drawn, level = flows
        before = np.eye(len(self.model.load), k=-1) @ level + start * _first(self.model)
        gained = put * store.charge_efficiency - drawn / store.discharge_efficiency
        yield level == before * store.retention + gained
        lowest, highest = _reach(self.model, store, start)
        may_stray = lowest[-1] < store.floor_kwh or highest[0] > store.ceiling_kwh
        if not (may_stray or (self.model.paid_to_import and store.capacity_kwh)):
            yield from (put <= store.max_charge_kw, drawn <= store.max_discharge_kw)
            yield from (level >= store.floor_kwh, level <= store.ceiling_kwh)
            return
        drawing = self._switch(f"{name} drawing")
        yield put <= store.max_charge_kw * (1 - drawing)
        yield drawn <= store.max_discharge_kw * drawing
        yield level >= lowest + multiply(store.floor_kwh - lowest, drawing)
        yield level <= store.ceiling_kwh + multiply(highest - store.ceiling_kwh, drawing)

    def _stores_take_any_surplus(self) -> Iterator[Term]:
        """Needed only where a negative price would pay for keeping a store empty."""
        model = self.model
        if not model.paid_to_import:
            return
        dumping = self._switch("dumping")
        yield self.excess <= multiply(model.renewable + model.generators.minimum.sum(), dumping)
        stores = {"battery": (model.cells, self.battery), "tank": (model.tank, self.tank)}
        for name, (store, flows) in stores.items():
            if not store.capacity_kwh:
                continue
            full, flat_out = self._switch(f"{name} full"), self._switch(f"{name} flat out")
            yield flows.drawn <= store.max_discharge_kw * (1 - dumping)
            yield flows.level >= store.ceiling_kwh * full
            yield flows.put >= store.max_charge_kw * flat_out
            excuses = full + flat_out
            if name == "battery" and not model.generator_may_charge:
                starved, most = self._switch("starved"), model.renewable + model.max_import
                yield flows.put >= model.renewable + self.bought - multiply(most, 1 - starved)
                excuses += starved
            yield dumping <= excuses

    def _operating_reserve(self) -> Iterator[Term]:
        model, cells, battery = self.model, self.model.cells, self.battery
        asked = model.aims.spare_kw > 0
        if not asked.any():
            return
        from_battery = self._flow()
        yield from_battery <= cells.max_discharge_kw - battery.drawn
        below = cells.floor_kwh - _reach(model, cells, model.battery_start)[0]
        above_floor = battery.level - cells.floor_kwh
        if below.any():
            usable = self._switch("usable")
            yield from_battery <= cells.max_discharge_kw * usable
            above_floor += multiply(below, 1 - usable)
        yield from_battery <= above_floor * cells.discharge_efficiency
        rated = self._of_running(model.generators.rated)
        spare = from_battery + rated - sum(self.output) + model.max_import - self.bought
        yield (spare - self.unmet + self.short_spare)[asked] >= model.aims.spare_kw[asked]

    def _stored_aims(self) -> Iterator[Term]:
        aims = self.model.aims
        yield self.battery.level + self.short_battery >= aims.battery_kwh
        yield self.battery.level[-1] + self.short_end[0] >= aims.end_battery_kwh
        yield self.tank.level[-1] + self.short_end[1] >= aims.end_hydrogen_kwh

    def _generator(self, g: int, tangents: Floats | None) -> Iterator[Term]:
        sets, on, output = self.model.generators, self.on[g], self.output[g]
        yield from (output >= sets.minimum[g] * on, output <= sets.rated[g] * on)
        yield on <= self.model.allowed[g] * 1.0
        if tangents is not None and sets.quadratic[g]:
            for point in tangents[g]:
                yield self.squared[g] >= multiply(2 * point, output) - multiply(point**2, on)

    def _run_and_rest(self, g: int) -> Iterator[Term]:
        """A recent start keeps it on and a recent stop off, as does the streak it begins with."""
        model, on, started = self.model, self.on[g], self.started[g]
        run, rest = int(model.generators.min_run_hours[g]), int(model.generators.min_rest_hours[g])
        hours, streak, allowed = np.arange(len(model.load)), model.streaks[g], model.allowed[g]
        before = np.eye(len(hours), k=-1) @ on + (streak > 0) * _first(model)
        stopped = started - on + before
        ago = hours[:, None] - hours
        finishing: Bools = (streak > 0) & (hours < run - streak) & np.minimum.accumulate(allowed)
        resting = (streak <= 0) & (hours < rest + streak)
        yield stopped >= 0
        yield started <= model.may_start(g) * 1.0
        yield ((ago >= 0) & (ago < run)) @ started + finishing <= on
        yield ((ago >= 0) & (ago < rest)) @ stopped + resting <= 1 - on

    def _cost(self, curved: bool) -> Term:
        model, sets = self.model, self.model.generators
        hourly = (
            multiply(model.import_price, self.bought)
            - multiply(model.export_price, self.sold)
            + model.cells.wear_cost_per_kwh * self.battery.drawn
            + model.tank.wear_cost_per_kwh * self.tank.drawn
            + (model.unmet_price or 0.0) * self.unmet
        )
        for g, output in enumerate(self.output):
            hourly += sets.per_hour[g] * self.on[g] + sets.per_start[g] * self.started[g]
            hourly += sets.linear[g] * output
            if sets.quadratic[g]:
                hourly += sets.quadratic[g] * (output**2 if curved else self.squared[g])
        # As a variable, the gain keeps the stores' whole worth out of the solver's relative gap.
        gain = cp.Variable(2)
        self.constraints += [
            gain[0] == self.battery.level[-1] - model.battery_start,
            gain[1] == self.tank.level[-1] - model.hydrogen_start,
        ]
        return model.discount @ hourly - np.array(model.end_value) @ gain


def _reach(model: Model, store: Store, start: float) -> tuple[Floats, Floats]:
    """The least and the most that a store can hold at the end of each hour."""
    kept = store.retention ** np.arange(1.0, len(model.load) + 1)
    return min(start, store.floor_kwh) * kept, np.maximum(start * kept, store.ceiling_kwh)


def _first(model: Model) -> Floats:
    return np.eye(1, len(model.load)).ravel()
