"""The plant as a mathematical programme in cvxpy: a function for each family of constraints.

With continuous generators and one battery it is Suwi and Justo's quadratic programme. Everything
is per unit, and every variable has an entry for each hour.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import multiply

from hres_lib.arrays import Floats
from hres_lib.model.commitment import may_start
from hres_lib.model.demand_charge import billing_months
from hres_lib.model.per_unit import Decisions, PerUnit
from hres_lib.model.storage import Store, deliverable_kw, energy_after, taper_limit_kw

Term: TypeAlias = Any
"""A cvxpy expression or constraint."""


class StoreVariables(NamedTuple):
    """A store, its energy before the first hour, and what is decided for it."""

    name: str
    store: Store
    start: float
    charge: Term
    discharge: Term
    energy: Term


class Programme:
    """The variables, the constraints, and the three things to minimise in turn.

    Those are `lateness`, which weighs the unmet load, `shortfall` on the soft constraints, and
    `cost`. `tangents`, shaped (generator, tangent, hour), are the outputs at which straight lines
    stand in for the cost curves; without them the curves themselves are used. With `choices`, the
    binary variables are held at those values and the programme is convex. `load` may be an
    expression, which must never exceed the problem's own load.
    """

    def __init__(
        self,
        problem: PerUnit,
        tangents: Floats | None,
        choices: Mapping[str, Floats] | None = None,
        load: Term = None,
    ) -> None:
        plant, start = problem.plant, problem.start
        self.problem, self.plant, self.tangents = problem, plant, tangents
        self._choices, self._binaries = choices, dict[str, Term]()
        self.load = problem.load if load is None else load
        self.on = [
            self.binary(f"on {g}") if switched else cp.Constant(plant.allowed[g] * 1.0)
            for g, switched in enumerate(problem.switched)
        ]
        self.output, self.started, self.squared = (self.flows(len(self.on)) for _ in range(3))
        self.battery = StoreVariables("battery", plant.battery, start.battery_kwh, *self.flows(3))
        self.tank = StoreVariables("tank", plant.tank, start.hydrogen_kwh, *self.flows(3))
        self.bought, self.sold, self.unmet, self.excess = self.flows(4)
        self.inverted, self.rectified, self.dc_excess = self.flows(3)
        self.short_reserve, self.short_battery = self.flows(2)
        self.months = billing_months(plant, start) if plant.demand_charge_per_kw else []
        self.peak_rises = [cp.Variable(nonneg=True) for _ in self.months]
        self.on_grid = 1.0 if plant.generator_with_grid else self.flows(1)[0]
        self.short_once = cp.Variable(3, nonneg=True)
        # As a variable, the gain keeps the stores' whole worth out of the solver's relative gap.
        self.gain = cp.Variable(2)
        most_charge = (
            plant.battery.max_charge_kw / plant.inverter.efficiency + plant.tank.max_charge_kw
        )
        most_use = problem.load + most_charge + problem.soft.operating_reserve_kw
        self.max_import = np.minimum(plant.grid.max_import_kw, most_use)

        self.constraints = [constraint for family in _FAMILIES for constraint in family(self)]
        self.lateness = problem.urgency @ self.unmet
        self.shortfall = (self.short_reserve + self.short_battery).sum() + self.short_once.sum()
        self.cost = _cost(self)

    @property
    def is_mixed_integer(self) -> bool:
        return bool(self._binaries)

    def choices(self) -> dict[str, Floats]:
        """The binary variables' values in the solution."""
        return {name: np.round(binary.value) for name, binary in self._binaries.items()}

    def decisions(self) -> Decisions:
        """The solution."""
        shape = self.plant.allowed.shape
        return Decisions(
            running=np.reshape([on.value for on in self.on], shape) > 0.5,
            output=np.reshape([output.value for output in self.output], shape),
            battery=self.battery.discharge.value - self.battery.charge.value,
            hydrogen=self.tank.discharge.value - self.tank.charge.value,
            grid=self.bought.value - self.sold.value,
            unmet=self.unmet.value,
        )

    def flows(self, count: int) -> list[Term]:
        """New variables that are never negative."""
        return [cp.Variable(self.plant.steps, nonneg=True) for _ in range(count)]

    def binary(self, name: str) -> Term:
        """A new binary variable, or its value among the choices that are held."""
        if self._choices is None:
            self._binaries[name] = cp.Variable(self.plant.steps, boolean=True)
        else:
            self._binaries[name] = cp.Constant(self._choices[name])
        return self._binaries[name]

    def of_running(self, by_generator: Floats) -> Term:
        """The sum of a figure over the generators that run."""
        return sum(each * on for each, on in zip(by_generator, self.on, strict=True))


def even_tangents(problem: PerUnit, count: int) -> Floats:
    """Outputs from minimum load to the rating, shaped (generator, tangent, hour)."""
    generators = problem.plant.generators
    points = np.linspace(generators.min_kw, generators.rated_kw, count).T
    return np.repeat(points[:, :, None], problem.plant.steps, axis=2)


def _power_balance(p: Programme) -> Iterator[Term]:
    """Supply equals use, and nothing is bought or generated just to be thrown away."""
    plant, battery, tank = p.plant, p.battery, p.tank
    ac_renewable = plant.renewable_kw - plant.dc_kw
    given, taken = (
        (p.inverted, p.rectified) if plant.inverter else (battery.discharge, battery.charge)
    )
    supply = ac_renewable + sum(p.output) + given + tank.discharge + p.bought
    yield supply + p.unmet == p.load + taken + tank.charge + p.sold + p.excess
    yield p.unmet <= p.load
    yield p.excess <= ac_renewable + p.of_running(plant.generators.min_kw)


def _inverter(p: Programme) -> Iterator[Term]:
    """The balance of the DC side. Only a negative price would pay for running both ways at once."""
    dc_kw, (rated_kw, charger_kw, efficiency) = p.plant.dc_kw, p.plant.inverter
    yield p.dc_excess <= dc_kw
    if not p.plant.inverter:
        return
    supply = dc_kw + p.battery.discharge + p.rectified * efficiency
    yield supply == p.battery.charge + p.inverted / efficiency + p.dc_excess
    yield from (p.inverted <= rated_kw, p.rectified <= charger_kw)
    if p.plant.grid.pays_to_import:
        inverting = p.binary("inverting")
        yield from (p.inverted <= rated_kw * inverting, p.rectified <= charger_kw * (1 - inverting))


def _grid(p: Programme) -> Iterator[Term]:
    max_export = p.plant.grid.max_export_kw
    yield p.bought <= multiply(p.max_import, p.on_grid)
    yield p.sold <= multiply(max_export, p.on_grid)
    if p.problem.must_choose_trade:
        buying = p.binary("buying")
        yield p.bought <= multiply(p.max_import, buying)
        yield p.sold <= multiply(max_export, 1 - buying)


def _demand_charge(p: Programme) -> Iterator[Term]:
    for month, rise in zip(p.months, p.peak_rises, strict=True):
        yield p.bought[month.steps] <= month.paid_kw + rise


def _switchgear(p: Programme) -> Iterator[Term]:
    if not p.plant.generator_with_grid:
        yield from (p.on_grid <= 1 - on for on in p.on)
    if not p.plant.parallel_generators:
        yield sum(p.on) <= 1


def _charge_limits(p: Programme) -> Iterator[Term]:
    yield from (p.battery.charge <= limit for limit, _ in _battery_limits(p))


def _battery_limits(p: Programme) -> Iterator[tuple[Term, Floats | float]]:
    """The charge that the taper, the permissions and the charger allow, and the most of each."""
    plant, battery, inverter = p.plant, p.plant.battery, p.plant.inverter
    if battery.taper_kw_per_kwh:
        yield taper_limit_kw(battery, p.battery.energy), taper_limit_kw(battery, 0.0)
    if not (plant.generator_may_charge and plant.grid_may_charge):
        backup = (
            sum(p.output) if plant.generator_may_charge else p.bought * float(plant.grid_may_charge)
        )
        most = plant.generators.rated_kw.sum() + p.max_import
        yield plant.renewable_kw + backup, plant.renewable_kw + most
    if inverter:
        most = plant.dc_kw + inverter.charger_kw * inverter.efficiency
        yield most, most


def _storage(p: Programme) -> Iterator[Term]:
    """A store may lie outside its band, by its start or by leaking, but is never driven further."""
    for name, store, start, charge, discharge, energy in (p.battery, p.tank):
        yield energy == energy_after(store, _before(energy, start), charge, discharge)
        lowest, highest = _reach(store, start, p.plant.steps)
        may_stray = lowest[-1] < store.floor_kwh or highest[0] > store.ceiling_kwh
        if may_stray or (p.plant.grid.pays_to_import and store):
            drawing = p.binary(f"{name} drawing")
            yield charge <= store.max_charge_kw * (1 - drawing)
            yield discharge <= store.max_discharge_kw * drawing
            yield energy >= lowest + multiply(store.floor_kwh - lowest, drawing)
            yield energy <= store.ceiling_kwh + multiply(highest - store.ceiling_kwh, drawing)
        else:
            yield from (charge <= store.max_charge_kw, discharge <= store.max_discharge_kw)
            yield from (energy >= store.floor_kwh, energy <= store.ceiling_kwh)
    for n, each in enumerate((p.battery, p.tank)):
        yield p.gain[n] == each.energy[-1] - each.start


def _curtailment_last(p: Programme) -> Iterator[Term]:
    """Power is curtailed only while each store is at one of its limits.

    It is needed only where a negative price would pay for keeping a store empty.
    """
    if not p.plant.grid.pays_to_import:
        return
    plant, curtailing = p.plant, p.binary("curtailing")
    most_excess = plant.renewable_kw + plant.generators.min_kw.sum()
    yield p.excess + p.dc_excess <= multiply(most_excess, curtailing)
    for name, store, _, charge, discharge, energy in (p.battery, p.tank):
        if not store:
            continue
        # What is left of each limit, and the most that this can be.
        margins: list[tuple[Term, Floats | float]] = [
            (store.ceiling_kwh - energy, store.ceiling_kwh),
            (store.max_charge_kw - charge, store.max_charge_kw),
        ]
        if name == "battery":
            margins += [(limit - charge, most) for limit, most in _battery_limits(p)]
        reached = [p.binary(f"{name} at limit {n}") for n in range(len(margins))]
        for (margin, most), at_limit in zip(margins, reached, strict=True):
            yield margin <= multiply(most, 1 - at_limit)
        yield curtailing <= sum(reached)
        yield discharge <= store.max_discharge_kw * (1 - curtailing)


def _generator_output(p: Programme) -> Iterator[Term]:
    generators = p.plant.generators
    for g, (on, output) in enumerate(zip(p.on, p.output, strict=True)):
        yield from (output >= generators.min_kw[g] * on, output <= generators.rated_kw[g] * on)
        yield on <= p.plant.allowed[g] * 1.0
        if p.tangents is not None and generators.quadratic_cost_per_kw2h[g]:
            for point in p.tangents[g]:
                yield p.squared[g] >= multiply(2 * point, output) - multiply(point**2, on)


def _minimum_up_and_down_times(p: Programme) -> Iterator[Term]:
    """A recent start keeps a generator on and a recent stop off, as does its initial state."""
    generators, allowed, hours = p.plant.generators, p.plant.allowed, np.arange(p.plant.steps)
    ago, startable = hours[:, None] - hours, may_start(generators, allowed)
    for g, time in enumerate(p.problem.start.time_in_state):
        on, started = p.on[g], p.started[g]
        up, down = generators.min_up_steps[g], generators.min_down_steps[g]
        stopped = started - on + _before(on, time > 0)
        finishing = (time > 0) & (hours < up - time) & np.minimum.accumulate(allowed[g])
        resting = (time <= 0) & (hours < down + time)
        yield from (stopped >= 0, started <= startable[g] * 1.0)
        yield ((ago >= 0) & (ago < up)) @ started + finishing <= on
        yield ((ago >= 0) & (ago < down)) @ stopped + resting <= 1 - on


def _operating_reserve(p: Programme) -> Iterator[Term]:
    """As `requirements.operating_reserve_kw` counts it."""
    problem, battery = p.problem, p.plant.battery
    asked = problem.soft.operating_reserve_kw
    if not asked.any():
        return
    (from_battery,) = p.flows(1)
    yield from_battery <= battery.max_discharge_kw - p.battery.discharge
    energy = p.battery.energy
    below = battery.floor_kwh - _reach(battery, p.battery.start, p.plant.steps)[0]
    if below.any():
        usable = p.binary("usable")
        yield from_battery <= battery.max_discharge_kw * usable
        energy = energy + multiply(below, 1 - usable)
    yield from_battery <= deliverable_kw(battery, energy)
    if inverter := p.plant.inverter:
        from_battery = from_battery * inverter.efficiency
        yield from_battery <= inverter.rated_kw - p.inverted + p.rectified
    headroom = p.of_running(p.plant.generators.rated_kw) - sum(p.output)
    headroom += multiply(p.max_import, p.on_grid) - p.bought
    needed = asked + problem.load_reserve * (p.load - problem.load)
    yield (from_battery + headroom - p.unmet + p.short_reserve - needed)[asked > 0] >= 0


def _stored_energy(p: Programme) -> Iterator[Term]:
    """The storm reserve and the terminal requirements."""
    soft = p.problem.soft
    yield p.battery.energy + p.short_battery >= soft.battery_kwh
    yield p.battery.energy[-1] + p.short_once[0] >= soft.end_battery_kwh
    yield p.tank.energy[-1] + p.short_once[1] >= soft.end_hydrogen_kwh


def _full_charge(p: Programme) -> Iterator[Term]:
    full = p.problem.soft.full_charge_kwh
    if full.any():
        chosen = p.binary("full")
        yield (full > 0) @ chosen >= 1
        yield p.battery.energy + p.short_once[2] >= multiply(full, chosen)


_FAMILIES = (
    _power_balance,
    _inverter,
    _grid,
    _demand_charge,
    _switchgear,
    _charge_limits,
    _storage,
    _curtailment_last,
    _operating_reserve,
    _stored_energy,
    _full_charge,
    _generator_output,
    _minimum_up_and_down_times,
)


def _cost(p: Programme) -> Term:
    problem, grid, generators = p.problem, p.plant.grid, p.plant.generators
    hourly = (
        multiply(grid.import_price_per_kwh, p.bought)
        - multiply(grid.export_price_per_kwh, p.sold)
        + sum(each.store.wear_cost_per_kwh * each.discharge for each in (p.battery, p.tank))
        + (problem.unmet_price or 0.0) * p.unmet
    )
    for g, output in enumerate(p.output):
        hourly += generators.no_load_cost_per_h[g] * p.on[g]
        hourly += generators.linear_cost_per_kwh[g] * output
        hourly += generators.start_cost[g] * p.started[g]
        if quadratic := generators.quadratic_cost_per_kw2h[g]:
            hourly += quadratic * (output**2 if p.tangents is None else p.squared[g])
    rises = zip(p.months, p.peak_rises, strict=True)
    peaks = sum(month.price_per_kw * rise for month, rise in rises)
    return problem.discount @ hourly + peaks - np.array(problem.end_value) @ p.gain


def _before(values: Term, first: float) -> Term:
    """Each hour's value in the hour before."""
    hours = values.size
    return np.eye(hours, k=-1) @ values + first * np.eye(1, hours).ravel()


def _reach(store: Store, start: float, hours: int) -> tuple[Floats, Floats]:
    """The least and the most that a store can hold at the end of each hour."""
    kept = store.retention ** np.arange(1.0, hours + 1)
    return min(start, store.floor_kwh) * kept, np.maximum(start * kept, store.ceiling_kwh)
