"""What a reader must know to judge a backtest's figures."""

from collections.abc import Iterator, Mapping

import numpy as np

from hres_lib.backtest.baselines import best_rule
from hres_lib.backtest.foresight import within_reach
from hres_lib.backtest.period import Period, Run
from hres_lib.messages import Note, amount
from hres_lib.model.valuation import replacement_value

_ROUNDING = 1e-9
_NOTABLE_SHARE = 0.1


def comparison_notes(period: Period, runs: Mapping[str, Run]) -> Iterator[Note]:
    """Wherever the strategies did not have the same task, or the bound is not a true optimum."""
    site, settings = period.site, period.site.planning.dispatch
    if not within_reach(period.hourly):
        yield Note(
            "The generators have too many states between them for the optimum of so long a "
            "period, so perfect_foresight is the best of the strategies, given a perfect forecast. "
            "That overstates the share of the gap closed. A shorter period may be within reach."
        )
    elif site.hydrogen and site.generators:
        yield Note(
            "With both hydrogen and generators, perfect_foresight is the best plan found rather "
            "than a proven optimum."
        )
    if period.steps_per_hour > 1 or not period.power_setpoints:
        yield Note(
            "perfect_foresight runs in hourly steps and with power set-points, so it is a guide "
            "here, and no bound."
        )
    net_kw = (period.detail.load_kw - period.detail.renewable_kw).reshape(-1, period.steps_per_hour)
    if period.steps_per_hour > 1 and np.allclose(net_kw, net_kw[:, :1]):
        yield Note("The files have no detail within the hour, so the net load is level in each.")
    if site.battery and site.battery.full_charge_every_days:
        yield Note("perfect_foresight makes its full charges when the best other strategy does.")
    if any(dict(settings.reserve).values()):
        yield Note("Only plan keeps the operating reserve, and its cost counts against it.")
    if period.plant.demand_charge_per_kw:
        yield Note(
            "Each month that the period touches bears its whole demand charge. None of the rules "
            "shaves peaks, so the saving on an inverter that does would be smaller."
        )
    if site.battery and np.ptp(period.plant.grid.import_price_per_kwh):
        yield Note(
            "None of the rules charges in the cheap hours, so the saving on an inverter with a "
            "charging timetable would be smaller."
        )
    if not np.array_equal(runs["plan"].flows.load_kw, runs["load_following"].flows.load_kw):
        yield Note(
            "The rules run the machines and flexible loads in their usual hours, and plan moves "
            "them, which is part of its saving."
        )
    if shed_kwh := runs["plan"].demand.shed_kwh.sum():
        yield Note(
            f"plan sheds {amount(shed_kwh)} kWh of flexible load that the rules serve, "
            "which is part of its saving."
        )
    yield from _output_notes(period, runs["plan"])
    yield from _stored_notes(period, runs["plan"], runs[rule := best_rule(runs)], rule)
    if site.battery and runs["cycle_charging"].flows.running.any():
        soc = runs["cycle_charging"].soc
        yield Note(f"cycle_charging stops at {soc:.0%}, its best level in hindsight.")
    if site.battery and site.grid:
        soc = runs["keep_charged"].soc
        yield Note(f"keep_charged holds {soc:.0%}, its best level in hindsight.")


def _stored_notes(period: Period, plan: Run, rule: Run, name: str) -> Iterator[Note]:
    """Over a short period, much of a saving can be just an emptier store."""
    value = replacement_value(period.plant)
    battery_kwh = rule.flows.battery_kwh[-1] - plan.flows.battery_kwh[-1]
    hydrogen_kwh = rule.flows.hydrogen_kwh[-1] - plan.flows.hydrogen_kwh[-1]
    worth = value.battery_per_kwh * battery_kwh + value.hydrogen_per_kwh * hydrogen_kwh
    if worth > max(_NOTABLE_SHARE * abs(rule.score - plan.score), 0.005):
        yield Note(
            f"plan ends with less in store than {name}, which would cost {worth:,.2f} to replace. "
            "That is part of its saving. A longer period makes it matter less."
        )


def _output_notes(period: Period, run: Run) -> Iterator[Note]:
    output = period.truth.output_per_hour * run.demand.machines
    by_day = np.add.reduceat(output, [day.start for day in period.days], axis=1)
    for (name, machine), made in zip(period.site.machines.items(), by_day, strict=True):
        target = np.array([machine.target_on(day) for day in period.truth.horizon.dates])
        missed = (target - made)[made < target * (1 - _ROUNDING)]
        if len(missed):
            total = f"{amount(missed.sum())} {machine.unit}".strip()
            yield Note(
                f"Under plan, {name} misses its target on {len(missed)} of {len(made)} days, "
                f"by {total} in all."
            )
