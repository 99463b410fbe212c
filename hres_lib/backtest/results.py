"""What a backtest returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Columns
from hres_lib.backtest.period import Period, Run
from hres_lib.clock import Horizon
from hres_lib.messages import Note
from hres_lib.model.accounts import account
from hres_lib.model.kpis import day_kpis

RULES = ("load_following", "cycle_charging", "keep_charged")
_NO_GAP = 1e-6


class Totals(NamedTuple):
    """One strategy over the whole period."""

    fuel_l: float
    cost: float
    generator_starts: int
    unmet_kwh: float
    shed_kwh: float
    priced_cost: float
    """`cost` with the unmet load priced in, by which strategies are compared."""


@dataclass(frozen=True, eq=False)
class Backtest:
    """Every strategy over one period."""

    horizon: Horizon
    hours: Columns
    """The rows of `backtest_hours`."""
    days: Columns
    """The rows of `backtests`, with the horizon's `day_index` in place of the date."""
    totals: Mapping[str, Totals]
    """By strategy."""
    notes: tuple[Note, ...]

    @property
    def best_rule(self) -> str:
        """The cheapest of the installers' rules."""
        rules = [rule for rule in RULES if rule in self.totals]
        return min(rules, key=lambda rule: self.totals[rule].priced_cost)

    @property
    def gap_closed(self) -> float | None:
        """The share of the way from the best rule to perfect foresight that `plan` goes.

        It is below 0 where the rule wins, and None where the rule is already perfect.
        """
        rule, plan, perfect = (
            self.totals[strategy].priced_cost
            for strategy in (self.best_rule, "plan", "perfect_foresight")
        )
        return (rule - plan) / (rule - perfect) if rule - perfect > _NO_GAP * abs(rule) else None


def results(period: Period, runs: Mapping[str, Run], forecast: str, notes: list[Note]) -> Backtest:
    """The tables and totals of these runs, by strategy."""
    horizon = period.truth.horizon
    hours = _stacked({strategy: _hours(run) for strategy, run in runs.items()})
    days = _stacked({strategy: _days(run) for strategy, run in runs.items()})
    return Backtest(
        horizon,
        hours | {"forecast": forecast},
        days | {"forecast": forecast, "first_date": horizon.day, "last_date": horizon.dates[-1]},
        {strategy: _totals(run) for strategy, run in runs.items()},
        tuple(notes),
    )


def _hours(run: Run) -> Columns:
    period, parts = run.period, run.period.steps_per_hour
    accounts, flows = account(period.plant, period.start, run.flows), run.flows.coarsened(parts)
    return flows.columns(period.plant) | {
        "generators_running": flows.running.sum(axis=0),
        "fuel_l": accounts.fuel_l.reshape(-1, parts).sum(axis=1),
        "cost": accounts.cost.reshape(-1, parts).sum(axis=1),
    }


def _days(run: Run) -> Columns:
    period = run.period
    state, share, rows = period.start, None, []
    for day in map(period.steps, period.days):
        plant, flows = period.plant.during(day), run.flows.during(day)
        rows.append(day_kpis(plant, state, flows, share))
        state, share = flows.end_state(plant, state), rows[-1].pop("renewable_share_end")
    kpis = {name: [np.nan if row[name] is None else row[name] for row in rows] for name in rows[0]}
    return {"day_index": np.arange(len(rows)), "shed_kwh": run.demand.shed_kwh, **kpis}


def _totals(run: Run) -> Totals:
    period = run.period
    accounts = account(period.plant, period.start, run.flows)
    return Totals(
        float(accounts.fuel_l.sum()),
        float(accounts.cost.sum()),
        int(accounts.starts.sum()),
        float(run.flows.unmet_kw.sum()) * period.plant.step_h,
        float(run.demand.shed_kwh.sum()),
        run.score,
    )


def _stacked(tables: Mapping[str, Columns]) -> dict[str, Any]:
    """Each strategy's rows, one under another."""
    first = next(iter(tables.values()))
    stacked = {name: np.concatenate([table[name] for table in tables.values()]) for name in first}
    length = len(next(iter(first.values())))
    return {"strategy": [strategy for strategy in tables for _ in range(length)], **stacked}
