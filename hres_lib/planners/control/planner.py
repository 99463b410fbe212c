"""Control rules, made against the forecast's errors and the risk of outages."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil, exp, inf, log

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.model.balance import bus_at, net_load_kw
from hres_lib.model.commitment import (
    CommitmentStates,
    commitment_states,
    every_commitment,
    state_count,
)
from hres_lib.model.generators import full_load_cost_per_kwh
from hres_lib.model.plant import Plant
from hres_lib.model.storage import (
    Store,
    deliverable_kw,
    net_charge_for,
    stored_kwh,
    value_of_stored,
)
from hres_lib.model.supply_curve import (
    CURTAILMENT_AVOIDED,
    FUEL_CELL,
    IMPORT,
    Block,
    breakpoints_kw,
    supply_curve,
)
from hres_lib.model.valuation import dearest_per_kwh, value_of_lost_load
from hres_lib.planners.control.bands import Bands
from hres_lib.planners.control.controller import Output
from hres_lib.planners.control.fitting import Prices, fit_rules, hour_under, hydrogen_prices
from hres_lib.planners.control.rules import NORMAL, Rules
from hres_lib.planners.control.value_function import (
    MarkovChain,
    Stages,
    level_of,
    value_function,
)
from hres_lib.planners.problem import ROUNDING_TOLERANCE, SupplyProblem

LEVELS = 40
"""The battery's levels in the value function. More would only fit the bands' means too closely."""
CERTAIN_LEVELS = 512
"""The same where there is just one band."""
MAX_COMBINED = 3
"""Up to this many generators, every set of them is weighed. More are stacked by cost."""
MAX_STACKS = 6
"""The sizes of stack that are weighed."""
MAX_STATES = 24
"""Minimum runs and rests that need more states are weighed as shorter than they are."""
CHORDS = 4
"""The straight pieces that stand for a bent fuel curve."""
MAX_TAIL_DAYS = 7
HYDROGEN_HOURS = 7 * 24
"""The tank is priced so as to last this long."""
SUSTAINED_HOURS = 24
"""The tank is no state of the process, so the rules count only on what it can give this long."""
_TAIL_AUTONOMIES = 3
"""The look-ahead, or else the days after it, last this many times as long as a full battery."""
_TAIL_BLUR = 0.05
"""The width of the smoothing of their marginal values, as a share of the battery's band."""
_TAIL_DISCOUNT = 0.9
"""Those days have no surprises, but a real one may bring sun for which there is then no room."""
_HYDROGEN_DISCOUNT = 0.9
"""Hydrogen that is kept counts for a little less than what it replaces, as it takes up the tank."""
_LEAST_HYDROGEN_SHARE = 0.5
"""Of its end value. A tank that overflows on average is still the reserve for a bad day."""
_PEAK_HOURS = 4
"""A rise in the peak is taken to serve this many hours, which share its charge."""
_PEAK_TOLERANCE = 0.005
"""Of the search for the peak, as a share of the highest load."""
_VALUE_TOLERANCE = 0.03
"""Of the search for hydrogen's value, as a share of it."""
_PRICE_SHIFT = 0.1
"""Hydrogen's value is sought by its logarithm, after adding this share of the dearest price."""
_RESERVE_FACTOR = 20
"""A kWh missing from a reserve or from the end state costs this many times the dearest supply."""


@dataclass(frozen=True, eq=False)
class ControlProblem(SupplyProblem):
    """A supply problem whose forecast may be wrong."""

    load_errors_kw: Floats
    """Equally likely errors, shaped (scenario, hour), as is `renewable_errors_kw`."""
    renewable_errors_kw: Floats
    outage_chances: Floats | None = None
    """By hour: that a grid which is up fails for the next, and that one which is out returns."""
    open_ended: bool = False
    """The site goes on after the horizon, so what is left in its stores is worth something."""


def plan_rules(problem: ControlProblem) -> Rules:
    """The rules for the planned day that cost least on average."""
    return _DecisionProcess(problem).rules()


def outage_margin_kwh(problem: ControlProblem) -> Floats:
    """The energy that the rules hold back by hour, if the forecast comes true and no grid fails.

    They reach it with the grid alone, so a timetable can.
    """
    plant, rows = problem.plant._replace(tank=Store()), plan_rules(problem).site[NORMAL]
    kwh, margin_kwh = problem.start.battery_kwh, np.zeros(plant.steps)
    for t, row in enumerate(rows[rows["expected"]]):
        bus = bus_at(plant, t)
        net_kw = net_load_kw(bus, problem.load_kw[t])
        *_, kwh = hour_under(row, bus, net_kw, kwh, 0.0, Output(0.0, 0.0, 0.0))
        margin_kwh[t] = min(kwh, np.nan_to_num(row["keep_soc"]) * plant.battery.capacity_kwh)
    return margin_kwh


class _DecisionProcess:
    """A problem as a Markov decision process, for any price of hydrogen and any peak."""

    def __init__(self, problem: ControlProblem) -> None:
        self.problem, self.hours, plant = problem, problem.plant.steps, problem.plant
        renewable_kw = np.maximum(plant.renewable_kw + problem.renewable_errors_kw, 0)
        bus_kw = plant.with_renewable(renewable_kw).bus_renewable_kw
        self.bands = Bands.of(problem.load_kw + problem.load_errors_kw - bus_kw, renewable_kw)
        self.grid_transitions = _grid_transitions(problem.outage_chances, plant.steps)
        self.shape = plant.steps, self.grid_transitions.shape[1], len(self.bands.chances)
        """That of the nodes: (hour, grid state, band)."""
        self.states = _commitment_states(plant)
        self.is_uncertain = len(self.bands.chances) > 1
        battery, levels = plant.battery, LEVELS if self.is_uncertain else CERTAIN_LEVELS
        levels = levels if battery.ceiling_kwh > battery.floor_kwh else 1
        self.levels_kwh = np.linspace(battery.floor_kwh, battery.ceiling_kwh, levels)
        self.dearest = dearest_per_kwh(plant)
        self.unmet_price = value_of_lost_load(plant, problem.requirements.unmet_cost_per_kwh)
        self.over_peak_price = plant.demand_charge_per_kw / _PEAK_HOURS

    def rules(self) -> Rules:
        """Price the tank and choose the peak, then solve the process and fit rules to it.

        Cheap hydrogen would shave a peak for which the tank has too little, so the peak is chosen
        again once the tank has its price.
        """
        problem, plant = self.problem, self.problem.plant
        prices = Prices(self.dearest, self._hydrogen_end_value(), inf)
        prices = prices._replace(peak_kw=self._best_peak_kw(prices))
        if plant.tank:
            prices = prices._replace(hydrogen_per_kwh=self._hydrogen_value(prices))
            prices = prices._replace(peak_kw=self._best_peak_kw(prices))
        hours, stages = problem.horizon.day_hours, self._stages(prices, SUSTAINED_HOURS)
        values = value_function(stages, self.chain, self._end_value(stages), hours)
        forecast_kw = (problem.load_kw - plant.bus_renewable_kw)[:hours]
        weight = self.first_weight
        return fit_rules(plant, forecast_kw, self.bands, stages, prices, self.chain, values, weight)

    @cached_property
    def chain(self) -> MarkovChain:
        """The chain over the horizon. The grid fails independently of the net load."""
        hours, grid_states, bands = self.shape
        grid, load = self.grid_transitions, self.bands.transitions
        joint = grid[:, :, None, :, None] * load[:, None, :, None, :]
        nodes = np.arange(hours * grid_states * bands).reshape(hours, -1)
        transitions = joint.reshape(hours, grid_states * bands, -1)
        return MarkovChain(np.arange(hours), nodes, transitions, bands)

    @cached_property
    def first_weight(self) -> Floats:
        """The chance of each (condition, commitment state, level) in the first hour."""
        start, grid = self.problem.start, np.ones(1)
        if (chances := self.problem.outage_chances) is not None:
            grid = chances.mean(axis=0)[::-1] / chances.mean(axis=0).sum()
        conditions = np.outer(grid, self.bands.chances).ravel()
        weight = np.zeros((len(conditions), len(self.states.commitment), len(self.levels_kwh)))
        level = round(level_of(self.levels_kwh, start.battery_kwh))
        weight[:, self.states.nearest(start.time_in_state), level] = conditions
        return weight

    @cached_property
    def net_load_kw(self) -> Floats:
        """The mean net load of each node."""
        return self.bands.net_load_kw.repeat(self.shape[1], axis=0).ravel()

    @cached_property
    def most_kw(self) -> float:
        """As much as the load, the reserve and the battery can ever ask for."""
        problem, battery = self.problem, self.problem.plant.battery
        charge_kw = min(battery.max_charge_kw, net_charge_for(battery, battery.ceiling_kwh))
        reserve_kw = problem.requirements.reserve_kw(problem.load_kw).max()
        charge_kw /= problem.plant.inverter.efficiency
        return float(max(self.net_load_kw.max(), 0.0) + reserve_kw + charge_kw)

    @cached_property
    def nodes(self) -> Plant:
        """The plant with the nodes as its steps, and finite limits."""
        plant, (hour, grid_state, band) = self.problem.plant, np.indices(self.shape).reshape(3, -1)
        plant = plant.during(hour).with_renewable(self.bands.renewable_kw[hour, band])
        grid, up = plant.grid, grid_state == NORMAL
        export_kw = grid.sellable_kw * up
        if plant.export_renewables_only:
            export_kw = np.minimum(export_kw, plant.renewable_kw)
        import_kw = np.minimum(grid.max_import_kw, self.most_kw) * up
        return plant._replace(grid=grid._replace(max_import_kw=import_kw, max_export_kw=export_kw))

    def _hydrogen_end_value(self) -> float:
        """What a kWh left in the tank is worth. With no backup to replace, it is not free."""
        problem = self.problem
        value = _HYDROGEN_DISCOUNT * problem.requirements.end_value.hydrogen_per_kwh
        return value or problem.open_ended * value_of_stored(problem.plant.tank, self.dearest)

    def _supply_curves(self, prices: Prices, sustained_h: int) -> tuple[Floats, Floats]:
        """The power and the cost at their corners, shaped (node, commitment, corner)."""
        plant, commitments, blocks = self.nodes, self.states.commitments, list[Block]()
        grid, generators = plant.grid, plant.generators
        if plant.demand_charge_per_kw:
            over_peak_kw = np.maximum(grid.max_import_kw - prices.peak_kw, 0)
            price = grid.import_price_per_kwh[:, None] + self.over_peak_price
            blocks.append(Block(IMPORT, over_peak_kw[:, None] * plant.on_grid(commitments), price))
            within_kw = np.minimum(grid.max_import_kw, prices.peak_kw)
            plant = plant._replace(grid=grid._replace(max_import_kw=within_kw))
        if plant.tank:
            blocks += self._hydrogen_blocks(prices.hydrogen_per_kwh, sustained_h)
        chords = CHORDS if generators.quadratic_cost_per_kw2h.any() else 1
        curve = supply_curve(plant, commitments, breakpoints_kw(generators, chords), blocks)
        kw, cost = curve.corners()
        if not plant.tank:
            return kw, cost
        _, electrolyser_kw, earned = map(np.atleast_3d, blocks[-1])
        return kw - electrolyser_kw, cost - electrolyser_kw * earned

    def _stages(self, prices: Prices, sustained_h: int = 1) -> Stages:
        """The fuel cell counts for the power that the tank could keep up for `sustained_h`."""
        problem, plant, requirements = self.problem, self.nodes, self.problem.requirements
        dearest = self.dearest + self.over_peak_price
        reserve_price = _RESERVE_FACTOR * dearest if requirements.any_for(problem.load_kw) else 0.0
        # The controller drops no load that it could serve, whether to save money or for a reserve.
        unmet_price = max(self.unmet_price, 2 * dearest, 2 * reserve_price)
        import_kw = np.minimum(plant.grid.max_import_kw, prices.peak_kw)
        bus_kw = plant.renewable_kw, plant.dc_kw, import_kw, plant.grid.max_export_kw
        return Stages(
            bus_at(plant, 0),
            np.array(bus_kw).T.copy(),
            self.net_load_kw,
            *self._supply_curves(prices, sustained_h),
            unmet_price,
            self.states,
            self.states.commitments @ plant.generators.rated_kw,
            self.levels_kwh,
            requirements.reserve_kw(problem.load_kw),
            np.array(requirements.reserve_kwh),
            reserve_price,
        )

    def _hydrogen_blocks(self, value_per_kwh: float, sustained_h: int) -> list[Block]:
        """The fuel cell in a deficit, and what the electrolyser forgoes of a surplus.

        The one gives no more than the tank could hold by then, and the other fills it once a day.
        """
        tank, net_kw = self.nodes.tank, self.net_load_kw
        burnt, made = hydrogen_prices(tank, value_per_kwh)
        surplus_kw = np.clip(-net_kw, 0, tank.max_charge_kw)
        by_hour, day = surplus_kw.reshape(self.shape), self.problem.horizon.day_index
        made_kwh = np.bincount(day, stored_kwh(tank, by_hour[:, NORMAL] @ self.bands.chances))
        room_kwh = tank.ceiling_kwh - tank.floor_kwh
        by_hour *= (room_kwh / np.maximum(made_kwh, room_kwh or 1))[day, None, None]
        mean_kw = by_hour[:, NORMAL] @ self.bands.chances
        held_kwh = self.problem.start.hydrogen_kwh + stored_kwh(tank, mean_kw.cumsum() - mean_kw)
        held_kw = deliverable_kw(tank, np.minimum(held_kwh, tank.ceiling_kwh)) / sustained_h
        fuel_cell_kw = np.minimum(net_kw, held_kw.repeat(len(net_kw) // len(held_kw)))
        return [
            Block(FUEL_CELL, fuel_cell_kw.clip(0, tank.max_discharge_kw)[:, None], burnt),
            Block(CURTAILMENT_AVOIDED, surplus_kw[:, None], made),
        ]

    def _end_value(self, stages: Stages) -> Floats:
        """The cost to come at the end of the horizon, for `value_function`.

        Where the site goes on, its last day is repeated in the middle band, for long enough that
        the plain price put on the energy left after that no longer matters. The real days will
        differ, so the marginal worth that this gives is blurred over the neighbouring levels.
        """
        problem, levels_kwh = self.problem, self.levels_kwh
        requirements, (hours, _, bands) = problem.requirements, self.shape
        short_kwh = np.maximum(requirements.end_battery_kwh - levels_kwh, 0)
        value: Floats = stages.reserve_price * short_kwh
        value -= requirements.end_value.battery_per_kwh * levels_kwh
        autonomy_h = (levels_kwh[-1] - levels_kwh[0]) / (problem.load_kw.mean() or inf)
        tail_h, lookahead_h = _TAIL_AUTONOMIES * autonomy_h, hours - problem.horizon.day_hours
        if not problem.open_ended or hours < 24 or tail_h <= lookahead_h:
            return value
        tail = np.tile(np.arange(hours - 24, hours), min(ceil(tail_h / 24), MAX_TAIL_DAYS))
        nodes = self.chain.nodes[tail, bands // 2 :: bands].copy()
        chain = MarkovChain(tail, nodes, self.grid_transitions[tail], bands=1)
        value = np.diff(value_function(stages, chain, value).first) @ _blurred_sum(len(levels_kwh))
        return value.repeat(bands, axis=0) * (_TAIL_DISCOUNT if self.is_uncertain else 1.0)

    def _expected_cost(self, prices: Prices, hours: float) -> float:
        """The cost of so many hours from now, if those beyond the horizon are like those in it."""
        stages = self._stages(prices)
        end_value, weight = self._end_value(stages), self.first_weight
        first = value_function(stages, self.chain, end_value).first
        chances = weight.sum(axis=2)
        full_end = np.vdot(chances, np.broadcast_to(end_value, first.shape)[..., -1])
        per_hour = (np.vdot(chances, first[..., -1]) - full_end) / self.hours
        return float(np.vdot(weight, first) - full_end + per_hour * (hours - self.hours))

    def _best_peak_kw(self, prices: Prices) -> float:
        """The import that is worth its demand charge over the rest of the month."""
        plant, paid_kw = self.problem.plant, self.problem.start.peak_import_kw
        if not plant.demand_charge_per_kw:
            return inf
        hours = max(plant.month_left_h[0], self.hours)

        def cost(kw: float) -> float:
            energy = self._expected_cost(prices._replace(peak_kw=kw), hours)
            return energy + plant.demand_charge_per_kw * (kw - paid_kw)

        most_kw = self.nodes.grid.max_import_kw.max()
        tolerance_kw = _PEAK_TOLERANCE * self.problem.load_kw.max()
        return _minimiser(cost, paid_kw, paid_kw, most_kw, tolerance_kw)

    def _hydrogen_value(self, prices: Prices) -> float:
        """The Lagrange multiplier of the tank's balance, as a reservoir's water value is found.

        It is the value of what is left at the end, unless the tank would then run empty or full.
        """
        problem, tank, end_value = self.problem, self.problem.plant.tank, prices.hydrogen_per_kwh
        least_kwh = max(tank.floor_kwh, problem.requirements.end_hydrogen_kwh)
        hours = max(HYDROGEN_HOURS * problem.open_ended, self.hours)
        shift = _PRICE_SHIFT * self.dearest

        def negative_dual(scaled: float) -> float:
            value = exp(scaled) - shift
            left_kwh = tank.ceiling_kwh if value < end_value else least_kwh
            held = value * problem.start.hydrogen_kwh - (value - end_value) * left_kwh
            return held - self._expected_cost(prices._replace(hydrogen_per_kwh=value), hours)

        most = value_of_stored(tank, max(self.unmet_price, 2 * self.dearest)) / 2
        least = _LEAST_HYDROGEN_SHARE * end_value if self.is_uncertain else 0.0
        usual, low, high = (log(value + shift) for value in (end_value, least, most))
        return max(exp(_minimiser(negative_dual, usual, low, high, _VALUE_TOLERANCE)) - shift, 0.0)


@cache
def _blurred_sum(levels: int) -> Floats:
    """The matrix that smooths the differences between levels, and adds them up again from 0."""
    places = np.linspace(0, 1, levels - 1)
    weights = np.exp(-0.5 * ((places[:, None] - places) / _TAIL_BLUR) ** 2)
    return np.pad(weights / weights.sum(axis=0), ((0, 0), (1, 0))).cumsum(axis=1)


def _minimiser(
    cost: Callable[[float], float], usual: float, low: float, high: float, tolerance: float
) -> float:
    """Where a convex cost is least between two bounds, which is often at the `usual` place."""
    at_usual = cost(usual)
    for near, far in ((usual + tolerance, high), (usual - tolerance, low)):
        if low < near < high and cost(near) < at_usual - ROUNDING_TOLERANCE * abs(at_usual):
            from scipy.optimize import fminbound

            return float(fminbound(cost, *sorted((usual, far)), xtol=tolerance))
    return usual


def _grid_transitions(outage_chances: Floats | None, hours: int) -> Floats:
    """Shaped (hour, grid state, next grid state)."""
    if outage_chances is None:
        return np.ones((hours, 1, 1))
    fails, returns = outage_chances.T
    return np.column_stack([1 - fails, fails, returns, 1 - returns]).reshape(hours, 2, 2)


def _commitment_states(plant: Plant) -> CommitmentStates:
    """The generators' state machine, cut down to a size that is quick to solve."""
    generators = plant.generators
    steps = np.array([generators.min_up_steps, generators.min_down_steps])
    counted = generators._replace(min_up_steps=steps[0], min_down_steps=steps[1])
    every = np.ones(len(generators.rated_kw), dtype=np.bool_)
    while state_count(counted, every) > MAX_STATES and steps.max() > 1:
        steps.flat[steps.argmax()] -= 1
    if len(every) <= MAX_COMBINED or not plant.parallel_generators:
        return commitment_states(plant, every_commitment(every, plant.parallel_generators), counted)
    steps[:] = 1
    return commitment_states(plant, _stacks(plant), counted)


def _stacks(plant: Plant) -> Bools:
    """The cheapest generator, the cheapest two and so on, and the smallest alone."""
    rated_kw = plant.generators.rated_kw
    each = np.arange(len(rated_kw))
    by_cost = np.argsort(full_load_cost_per_kwh(plant.generators), kind="stable")
    stacks = [each < 0, each == rated_kw.argmin()]
    for available in np.unique(plant.allowed, axis=1).T:
        order = by_cost[available[by_cost]]
        for size in np.ceil(np.linspace(0, len(order), MAX_STACKS + 1)).astype(int):
            stacks.append(np.isin(each, order[:size]))
    return np.unique(stacks, axis=0)
