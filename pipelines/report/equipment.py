"""What the installed plant means for the day: its inverter, its battery's care and its grid."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple

from hres_lib.messages import counted
from pipelines.report.plans import SitePlan
from pipelines.report.wording import figure, money, percent, short_date

_AT_LIMIT = 0.995
"""The share of a limit from which a flow counts as being at it."""


class Entry(NamedTuple):
    """One device, or one thing to see to, on the day sheet."""

    name: str
    orders: Sequence[str]
    remark: str = ""


def inverter_kw(plan: SitePlan) -> list[float]:
    """The AC power that the inverter gives or, below zero, draws. Empty at a site without one.

    Renewable power is taken to be curtailed on the DC side first.
    """
    if plan.state["inverter_kw"] is None:
        return []
    flows = (
        plan.balance[n] for n in ("discharge_kw", "charge_kw", "excess_kw", "inverter_loss_kw")
    )
    found = []
    for dc_kw, discharge, charge, excess, loss in zip(plan.supply["dc_kw"], *flows, strict=True):
        offered_kw = (dc_kw or 0.0) + discharge - charge
        found.append(round(max(offered_kw - excess, min(offered_kw, 0.0)) - loss, 3))
    return found


def demand_charge(plan: SitePlan) -> float | None:
    """What the day adds to the month's bill by raising its peak. None without such a charge."""
    state = plan.state
    if not (per_kw := state["demand_charge_per_kw"]):
        return None
    return float(per_kw * (state["peak_import_end_kw"] - state["peak_import_start_kw"]))


def outages(plan: SitePlan) -> list[bool]:
    """The hours in which the site's grid is known to be off."""
    return [limit_kw == 0 for limit_kw in plan.supply["max_import_kw"]]


def battery_entries(plan: SitePlan) -> Iterator[Entry]:
    """A battery under its floor, its full charge, its taper, and its inverter's limits."""
    state, labels = plan.state, plan.hours.labels
    if (floor := state["min_soc"]) is not None:
        socs = [plan.kpis["soc_start"], *plan.balance["soc"]]
        if socs[0] < floor * _AT_LIMIT:
            back = next((labels[n] for n, soc in enumerate(socs) if soc >= floor * _AT_LIMIT), None)
            order = (
                f"Back at {percent(floor)} by {back}." if back else "It cannot be restored today."
            )
            yield Entry("Below its floor", [order], f"It starts at {percent(socs[0])}.")
        if state["full_charge_every_days"]:
            yield _full_charge(plan, socs)
        if state["taper_from_soc"] is not None and len(state["tapered_hours"]):
            spans = plan.hours.spans(hour in state["tapered_hours"] for hour in range(len(labels)))
            cause = f"Above {percent(state['taper_from_soc'])} it takes less power as it fills."
            yield Entry("Slow charge", [f"{', '.join(spans)}."], cause)
    ac_kw = inverter_kw(plan)
    if spans := plan.hours.spans(kw >= state["inverter_kw"] * _AT_LIMIT for kw in ac_kw):
        order = f"At its limit of {figure(state['inverter_kw'])} kW {', '.join(spans)}."
        yield Entry("Inverter", [order], "It can carry nothing more then.")
    if spans := plan.hours.spans(-kw >= state["charger_kw"] * _AT_LIMIT > 0 for kw in ac_kw):
        order = f"At its limit of {figure(state['charger_kw'])} kW {', '.join(spans)}."
        yield Entry("Charger", [order])


def _full_charge(plan: SitePlan, socs: list[float]) -> Entry:
    every, last = plan.state["full_charge_every_days"], plan.state["last_full_end"]
    rule = f"It needs one every {counted(every, 'day') if every > 1 else 'day'}."
    if last == plan.day and max(socs[1:]) < plan.state["max_soc"] * _AT_LIMIT:
        return Entry("Full charge", ["Done today."], rule)
    if last == plan.day:
        return Entry(
            "Full charge", [f"Today, by {plan.hours.labels[socs.index(max(socs[1:]), 1)]}."], rule
        )
    due = last + timedelta(every)
    when = (
        f"Not today. Due by {short_date(due)}." if due > plan.day else "Overdue: not reached today."
    )
    return Entry("Full charge", [when], rule)


def grid_entries(plan: SitePlan) -> Iterator[Entry]:
    """Known outages, what to do in others, and the peak to keep under."""
    if spans := plan.hours.spans(outages(plan)):
        yield Entry("The grid is off", [f"{', '.join(spans)}."])
    if plan.outage_rules and (floor := plan.state["min_soc"]) is not None:
        order = f"Run on the battery down to {percent(floor)}, and switch off what can wait."
        if plan.of_kind("generator"):
            order = "Run on the battery until the table's level for starting a generator."
        yield Entry("If it fails without warning", [order])
    if (added := demand_charge(plan)) is not None:
        before_kw, peak_kw = plan.state["peak_import_start_kw"], plan.state["peak_import_end_kw"]
        remark = "The month's bill already pays for that."
        if added:
            rise = f"Today raises it from {figure(before_kw)} kW"
            remark = f"{rise}, which adds {money(added)} to the bill."
        yield Entry("The month's peak", [f"Draw at most {figure(peak_kw)} kW in any hour."], remark)


def switchgear_remark(plan: SitePlan) -> str:
    """What must be done before a generator is started."""
    steps = {"changeover": "change over from the grid", "one_generator": "stop any other generator"}
    needed = [words for column, words in steps.items() if plan.state[column]]
    return f"Before any start, {' and '.join(needed)}." if needed else ""
