"""What a backtest returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Columns
from hres_lib.backtest.baselines import best_rule, run_rule
from hres_lib.backtest.forecasts import Forecaster
from hres_lib.backtest.headline import headline
from hres_lib.backtest.period import Run
from hres_lib.clock import Horizon
from hres_lib.messages import Note, amount
from hres_lib.model.accounts import account
from hres_lib.model.kpis import day_kpis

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
    best_rule: str
    """The cheapest of the installers' rules, with unmet load priced in."""
    verdict: tuple[str, ...]
    """What the plans saved and what they were told, in sentences."""
    notes: tuple[Note, ...]

    @property
    def gap_closed(self) -> float | None:
        """The share of the way from the best rule to perfect foresight that `plan` goes.

        It is below 0 where the rule wins, and None where the rule is already perfect.
        """
        return _gap_closed(self.totals, self.best_rule)


def results(runs: Mapping[str, Run], forecaster: Forecaster, notes: list[Note]) -> Backtest:
    """The tables and totals of these runs, by strategy."""
    period, rule, told = runs["plan"].period, best_rule(runs), forecaster.told()
    horizon, totals = period.truth.horizon, {name: _totals(run) for name, run in runs.items()}
    hours = _stacked({strategy: _hours(run) for strategy, run in runs.items()})
    days = _stacked({strategy: _days(run) for strategy, run in runs.items()}) | {
        "first_date": horizon.day,
        "last_date": horizon.dates[-1],
        "step_minutes": 60 // period.steps_per_hour,
        "power_setpoints": period.power_setpoints,
        "best_rule": rule,
        "told": told,
    }
    kind, verdict = {"forecast": forecaster.kind}, (*_verdict(runs, totals, rule), told)
    return Backtest(horizon, hours | kind, days | kind, totals, rule, verdict, tuple(notes))


def _gap_closed(totals: Mapping[str, Totals], best: str) -> float | None:
    rule, plan, perfect = (totals[name].priced_cost for name in (best, "plan", "perfect_foresight"))
    return (rule - plan) / (rule - perfect) if rule - perfect > _NO_GAP * abs(rule) else None


def _verdict(runs: Mapping[str, Run], totals: Mapping[str, Totals], best: str) -> Iterator[str]:
    """A saving with unmet load priced in is given only at a price that the site has named."""
    period, plan = runs["plan"].period, totals["plan"]
    planning, price = period.site.planning, amount(period.unmet_cost_per_kwh)

    def against(words: str, rule: Totals) -> str:
        return headline(words, (rule.cost, rule.unmet_kwh), (plan.cost, plan.unmet_kwh))

    yield against(f"{best}, the best rule", rule := totals[best])
    if "baseline" in planning.model_fields_set:
        own = planning.baseline
        today = _totals(run_rule(period, runs[best].demand, own.rule, own.level))
        yield against(f"{own.rule}{f' at {own.level:.0%}' * bool(own.level)}, as run today", today)
    if (share := _gap_closed(totals, best)) is None:
        yield "Perfect foresight does no better than that best rule."
    else:
        yield f"They close {share:z.0%} of the gap from the best rule to perfect foresight."
    if not any(total.unmet_kwh for total in totals.values()):
        return
    if planning.dispatch.unmet_cost_per_kwh is None:
        yield (
            f"For the gap and the best rule, unmet load counts at an assumed {price} a kWh. "
            "Set planning.dispatch.unmet_cost_per_kwh to use your own price."
        )
    elif rule.priced_cost:
        saved = (rule.priced_cost - plan.priced_cost) / abs(rule.priced_cost)
        yield f"With unmet load at the site's {price} a kWh, the saving on {best} is {saved:z.1%}."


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
