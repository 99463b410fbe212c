"""What a reader must know to judge a backtest's figures."""

from collections.abc import Iterator, Mapping

import numpy as np

from hres_lib.backtest.period import Period, Run
from hres_lib.messages import Note, amount

_ROUNDING = 1e-9


def comparison_notes(period: Period, runs: Mapping[str, Run], optimal: bool) -> Iterator[Note]:
    """Wherever the strategies did not have the same task, or the bound is not a true optimum."""
    site, settings = period.site, period.site.planning.dispatch
    if not optimal:
        yield Note(
            "The generators have too many states between them for the optimum of so long a "
            "period, so perfect_foresight is the best of the strategies, given a perfect forecast. "
            "That overstates the share of the gap closed. A shorter period may be within reach."
        )
    elif site.hydrogen and site.battery:
        yield Note(
            "With both a battery and hydrogen, perfect_foresight is the best plan found rather "
            "than a proven optimum."
        )
    if not site.generators:
        yield Note("The site has no generator, so plan follows each day's power_balance instead.")
    if settings.unmet_cost_per_kwh is None and any(r.flows.unmet_kw.any() for r in runs.values()):
        yield Note(
            f"Unmet load counts as {amount(period.unmet_cost_per_kwh)} a kWh in the comparison. "
            "Set planning.dispatch.unmet_cost_per_kwh to use your own price."
        )
    if period.truth.series.reserve_soc.any() or any(dict(settings.reserve).values()):
        yield Note("Only plan keeps the site's reserves, and their cost counts against it.")
    if shed_kwh := runs["plan"].demand.shed_kwh.sum():
        yield Note(
            f"plan sheds {amount(shed_kwh)} kWh of flexible load that the rules serve, "
            "which is part of its saving."
        )
    yield from _output_notes(period, runs["plan"])
    for rule, verb in (("cycle_charging", "stops at"), ("keep_charged", "holds")):
        if (
            site.battery
            and rule in runs
            and (rule == "keep_charged" or runs[rule].flows.running.any())
        ):
            yield Note(f"{rule} {verb} {runs[rule].soc:.0%}, its best level in hindsight.")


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
