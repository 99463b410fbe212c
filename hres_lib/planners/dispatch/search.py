"""A dispatch problem laid out for dynamic programming, and the variants of it that are run."""

from dataclasses import dataclass, replace
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints, Records
from hres_lib.model.commitment import (
    CommitmentStates,
    commitment_states,
    every_commitment,
    is_switched,
    starts,
    state_count,
)
from hres_lib.model.per_unit import Decisions, PerUnit
from hres_lib.model.supply_curve import EXPORT_FORGONE, GENERATOR, IMPORT, UNMET, breakpoints_kw
from hres_lib.planners.dispatch.dynamic_programming import StateGraph, cheapest_path
from hres_lib.planners.dispatch.stages import Terms, moves_of, set_load, stages_of
from hres_lib.planners.problem import ROUNDING_TOLERANCE, SupplyProblem
from hres_lib.planners.switching import Graph, no_choice

_MAX_STATES = 1000
_MAX_GENERATORS = 6

_SHORTFALL_PRICE = 1e4
"""Of a unit short of a soft constraint, as a multiple of the dearest price."""
_UNMET_FACTOR = 50
"""Unmet load without a price costs this many times as much, for each hour of the horizon."""
_MODEST_PRICE = 0.2
"""Per unit. The usual price of backup is a third."""
_SEARCH_TOLERANCE = 2e-5
"""How far an hour's curves may be straightened, per unit, while the commitment is chosen."""
_FINAL_TOLERANCE = 1e-10

_CHORD_ERROR = 2e-4
"""How far above a cost curve its chords may lie, per unit, while the commitment is chosen."""
_MAX_CHORDS = 24
_SPLIT = np.linspace(-1.5, 1.5, 13)
"""The ends of the next, shorter chords: their distance from the output, in the last chords."""
_REFINEMENTS = 3


def has_compiled_path(problem: SupplyProblem) -> bool:
    """Whether the generators have few enough states, and any hydrogen is in a plain setting.

    That is one with no operating reserve and no negative price, and a tank not under its floor.
    """
    plant = problem.plant
    if plant.tank and (
        problem.requirements.reserve_kw(problem.load_kw).any()
        or plant.grid.pays_to_import
        or problem.start.hydrogen_kwh < plant.tank.floor_kwh * (1 - ROUNDING_TOLERANCE)
    ):
        return False
    states = state_count(plant.generators, is_switched(plant))
    return len(plant.allowed) <= _MAX_GENERATORS and states <= _MAX_STATES


class Path(NamedTuple):
    """The cheapest way through the hours. With no way, its cost is infinite."""

    cost: float
    commitment: Ints
    charge: Floats
    energy: Floats
    """The battery's, at the hour's end."""
    taken: Floats
    """From the supply curve, shaped (hour, source)."""


@dataclass(frozen=True, eq=False)
class Search:
    """A problem made ready for dynamic programming, which can be run on it again and again."""

    problem: PerUnit
    running: Bools
    """The candidate commitments, shaped (hour, commitment, generator)."""
    states: CommitmentStates
    graph: StateGraph
    breakpoints: Floats
    stages: Records
    blocks: Records
    moves: Records
    terms: Terms
    hydrogen: Floats | float = 0.0
    """What the tank is held to give in each hour."""
    tolerance: float = _SEARCH_TOLERANCE
    choices: Graph | None = None
    """The ways in which more load may be timed."""
    chosen_load: Floats | float = 0.0
    """What each commitment then adds to the problem's, shaped (hour, commitment)."""

    @classmethod
    def of(cls, problem: PerUnit) -> "Search":
        """Over every commitment, with nothing allowed to be missed."""
        plant = problem.plant
        commitments = every_commitment(problem.switched, plant.parallel_generators)
        states = commitment_states(plant, commitments)
        first = states.nearest(problem.start.time_in_state)
        graph = _graph(problem, first, states.commitment, states.successor, states.transition_cost)
        running = commitments | (plant.allowed.T & ~problem.switched)[:, None]
        breakpoints = _even_breakpoints(problem)
        terms = Terms(
            battery=plant.battery,
            inverter=plant.inverter,
            generator_may_charge=plant.generator_may_charge,
            grid_may_charge=plant.grid_may_charge,
            fuller_is_better=not problem.plant.grid.pays_to_import,
            start=float(problem.start.battery_kwh),
            end_energy=float(problem.soft.end_battery_kwh),
            end_value=float(problem.end_value.battery_per_kwh),
            shortfall_price=np.inf,
        )
        stages = stages_of(problem, running, breakpoints, _unmet_price(problem))
        return cls(problem, running, states, graph, breakpoints, *stages, moves_of(problem), terms)

    def relaxed(self) -> "Search":
        """With unmet load and shortfalls allowed, at prices that rank them."""
        price = _SHORTFALL_PRICE * self.problem.dearest
        return replace(self, terms=self.terms._replace(shortfall_price=price))

    def serving(self, load: Floats) -> "Search":
        """The same for another load."""
        problem, stages = self.problem, self.stages.copy()
        reserve = problem.soft.operating_reserve_kw + problem.load_reserve * (load - problem.load)
        soft = problem.soft._replace(operating_reserve_kw=reserve.clip(0))
        problem = problem._replace(load=load, soft=soft)
        set_load(stages, problem, self.running)
        return replace(self, problem=problem, stages=stages)

    def choosing(self, choices: Graph, load: Floats, cost: Floats) -> "Search":
        """With a path through this graph to choose as well.

        Its actions add a `load` each, at a `cost` by hour and action. The candidate commitments are
        repeated for each action in turn.
        """
        hours, count, _ = self.running.shape
        stages = np.hstack([self.serving(self.problem.load + more).stages for more in load])
        stages["min_cost"] += cost.repeat(count, axis=1)
        return replace(
            self,
            running=np.tile(self.running, (len(load), 1)),
            stages=stages,
            blocks=np.tile(self.blocks, (len(load), 1)),
            choices=choices,
            chosen_load=np.tile(load.repeat(count), (hours, 1)),
        )

    def holding(self, commitment: Ints) -> "Search":
        """With only this commitment in each hour."""
        problem, one = self.problem, np.zeros(1, np.int64)
        chosen = np.arange(len(commitment))[:, None], commitment[:, None]
        costs = start_cost(problem, self.running[chosen]).reshape(-1, 1, 1)
        return replace(
            self,
            running=self.running[chosen],
            graph=_graph(problem, 0, one, one.reshape(1, 1), costs),
            stages=self.stages[chosen],
            blocks=self.blocks[chosen],
            tolerance=_FINAL_TOLERANCE,
            choices=None,
            chosen_load=np.broadcast_to(self.chosen_load, self.stages.shape)[chosen],
        )

    def holding_hydrogen(self, hydrogen: Floats) -> "Search":
        """With the fuel cell's output given, or below zero what the electrolyser draws."""
        stages = self.stages.copy()
        stages["load"] -= hydrogen[:, None]
        return replace(self, stages=stages, hydrogen=hydrogen)

    def pricing_hydrogen(self, price: Floats) -> "Search":
        """With a tank of no limits, whose energy is bought and sold at each hour's price."""
        given = self.problem, self.running, self.breakpoints, _unmet_price(self.problem)
        stages, blocks = stages_of(*given, price)
        return replace(self, stages=stages, blocks=blocks)

    def money_in(self, cost: float) -> float:
        """The size of a cost, for relative gaps. Penalties do not take it above a modest bill."""
        return min(abs(cost), _MODEST_PRICE * float(self.problem.load.sum()))

    def allows(self, commitment: Ints) -> bool:
        """Whether the generators' hours and minimum times allow this commitment in each hour."""
        state, costs = self.graph.first, self.states.transition_cost
        for hour, chosen in enumerate(commitment.tolist()):
            if costs[hour, state, chosen] == np.inf:
                return False
            state = self.states.successor[state, chosen]
        return True

    def capped(self, hours: slice, max_import: float) -> "Search":
        """With the imports in these hours held to a limit, as well as the grid's own."""
        stages = self.stages.copy()
        stages["max_import"][hours] = max_import
        return replace(self, stages=stages)

    def run(self) -> Path:
        """Find the cheapest path."""
        problem, stages, (hours, _, generators) = self.problem, self.stages, self.running.shape
        may_shed = problem.unmet_price is not None or self.terms.shortfall_price < np.inf
        stages["max_unmet"] = (problem.load[:, None] + self.chosen_load) * may_shed
        found = (
            np.zeros(hours, np.int64),
            np.zeros(hours),
            np.zeros(hours),
            np.zeros((hours, GENERATOR + generators)),
        )
        given = stages, self.blocks, self.moves, self.graph, self.choices or no_choice(hours)
        return Path(cheapest_path(*given, self.terms, self.tolerance, *found), *found)

    def decisions(self, path: Path) -> Decisions:
        """What a path does."""
        chosen, taken = (np.arange(len(path.charge)), path.commitment), path.taken.T
        running, blocks = self.running[chosen].T, self.blocks[chosen]
        sellable = blocks["width"][blocks["source"] == EXPORT_FORGONE]
        return Decisions(
            running=running,
            output=self.problem.plant.generators.min_kw[:, None] * running + taken[GENERATOR:],
            battery=-path.charge,
            hydrogen=np.zeros(len(path.charge)) + self.hydrogen,
            grid=taken[IMPORT] + taken[EXPORT_FORGONE] - sellable,
            unmet=taken[UNMET],
        )


def refined(held: Search, found: Decisions) -> Decisions:
    """The best flows for the commitment found, with ever shorter chords around the outputs."""
    problem, even = held.problem, held.breakpoints[None].repeat(len(held.running), axis=0)
    least, most, chord = even[..., :1], even[..., -1:], np.diff(even[..., :2])
    curved = problem.plant.generators.quadratic_cost_per_kw2h[found.running.any(axis=1)].any()
    for _ in range(_REFINEMENTS if curved else 1):
        if curved:
            near = np.clip(found.output.T[..., None] + chord * _SPLIT, least, most)
            breakpoints, chord = np.concatenate([least, near, most], -1), chord * np.diff(_SPLIT)[0]
            blocks = stages_of(problem, held.running, breakpoints, _unmet_price(problem))[1]
            held = replace(held, blocks=blocks)
        if (path := held.run()).cost < np.inf:
            found = held.decisions(path)
    return found


def start_cost(problem: PerUnit, running: Bools) -> Floats:
    """By hour, of the one commitment in `running`, which is shaped as a search's."""
    started = starts(running[:, 0].T, problem.start.time_in_state)
    return np.asarray(problem.plant.generators.start_cost @ started)


def _graph(
    problem: PerUnit, first: int, commitment: Ints, successor: Ints, cost: Floats
) -> StateGraph:
    """The states or, with a full charge due, three of each: before, in and after its hour.

    Each commitment is then two options: without the full charge, and with it.
    """
    full, (hours, count, options) = problem.soft.full_charge_kwh, cost.shape
    if not full.any():
        return StateGraph(first, commitment, successor, cost, np.zeros(count))
    phase_after = np.array([[0, 1], [2, 2], [2, 2]]).repeat(count, axis=0).repeat(options, axis=1)
    allowed = np.zeros((hours, 3, 2), dtype=np.bool_)
    allowed[:, 0, 0], allowed[:, 0, 1] = np.arange(hours) < np.flatnonzero(full)[-1], full > 0
    allowed[:, 1:, 0] = True
    allowed = allowed.repeat(count, axis=1).repeat(options, axis=2)
    return StateGraph(
        first,
        np.tile(commitment, 3),
        np.tile(successor, (3, 2)) + count * phase_after,
        np.where(allowed, np.tile(cost, (3, 2)), np.inf),
        np.repeat([0, full.max(), 0], count),
    )


def _unmet_price(problem: PerUnit) -> Floats:
    """Without a price, serving load an hour sooner outweighs what that takes from the reserves."""
    hours = len(problem.load)
    if problem.unmet_price is None:
        return _UNMET_FACTOR * hours * _SHORTFALL_PRICE * problem.dearest * problem.urgency
    return np.full(hours, problem.unmet_price)


def _even_breakpoints(problem: PerUnit) -> Floats:
    generators = problem.plant.generators
    sag = generators.quadratic_cost_per_kw2h * (generators.rated_kw - generators.min_kw) ** 2 / 4
    chords = ceil(sqrt(sag.max(initial=0) / _CHORD_ERROR))
    return breakpoints_kw(generators, min(max(chords, 1), _MAX_CHORDS))
