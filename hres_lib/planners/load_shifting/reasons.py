"""Why a load moved or was shed, in words that an operator can pass on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.clock import Horizon
from hres_lib.messages import Note, amount, counted
from hres_lib.planners.load_shifting.requests import Request
from hres_lib.planners.load_shifting.supply import Supply
from hres_lib.planners.load_shifting.usual import usual_running


@dataclass(frozen=True, eq=False)
class Service:
    """What one load asked for and got, from midnight on."""

    name: str
    request: Request
    days: Horizon
    running: Bools
    cut_short: bool
    """A run under way was stopped early, for want of power."""

    @cached_property
    def today(self) -> Bools:
        return self.running[: self.days.day_hours]

    @property
    def requested_hours(self) -> int:
        return int(self.request.quota_hours[0])

    @cached_property
    def shed_hours(self) -> int:
        return max(0, self.requested_hours - int(self.today.sum()))

    @cached_property
    def moved(self) -> Bools:
        """Today's hours in which it runs and usually would not."""
        return self.today & ~self.request.usual[: len(self.today)]

    @cached_property
    def vacated(self) -> Bools:
        """Today's hours in which it usually would run and does not."""
        return usual_running(self.request.load, self.days)[: len(self.today)] & ~self.today

    @property
    def shortest_run_hours(self) -> int:
        return self.request.load.on(self.days.day).shortest_run_hours

    @property
    def shed_kw(self) -> Floats:
        """What was shed, put back in its usual hours, or the first allowed if they are too few."""
        barred = ~self.days.within(self.request.load.hours)[: len(self.today)]
        shed_kw = np.zeros(len(self.today))
        shed_kw[np.lexsort((barred, ~self.vacated, self.today))[: self.shed_hours]] = 1
        return shed_kw * self.request.load.kw


def reason(outcome: Service, everyone: list[Service], supply: Supply, now: int) -> str:
    """A load's day in a sentence or two. `supply` begins at hour `now`."""
    if not outcome.requested_hours:
        return "Asks for no hours today."
    when = outcome.days.describe(outcome.today)
    if not outcome.today.any():
        sentences = []
    elif not outcome.moved.any():
        sentences = [f"Runs {when}, in its usual hours."]
    else:
        moved = _hours(int(outcome.moved.sum()))
        sentences = [f"Runs {when}: {moved} moved {_why_moved(outcome, everyone, supply, now)}."]
    if outcome.shed_hours:
        sentences.append(
            f"Shed for {_share_shed(outcome)}: {_why_shed(outcome, everyone, supply, now)}."
        )
    return " ".join(sentences)


def missed_note(outcome: Service, everyone: list[Service], supply: Supply, now: int) -> Note:
    """The status message for a load that may not be shed, and was."""
    return Note(
        f"The flexible load {outcome.name} goes without {_share_shed(outcome)}: "
        f"{_why_shed(outcome, everyone, supply, now)}. "
        "Widen its hours, add supply, or mark it sheddable.",
        degrades=True,
    )


def _why_moved(outcome: Service, everyone: list[Service], supply: Supply, now: int) -> str:
    """The first way in which the new hours are better than those that it left."""
    load = outcome.request.load
    if not outcome.days.within(load.hours)[: len(outcome.today)][outcome.vacated].all():
        return "because its usual hours are not all allowed"
    new, old = np.flatnonzero(outcome.moved[now:]), np.flatnonzero(outcome.vacated[now:])
    if not len(new):
        return "by an earlier plan for today"
    if not len(old):
        return "to make up for usual hours that have gone by"
    others_kw = sum(o.request.load.kw * o.today[now:] for o in everyone if o is not outcome)
    spare_kw = (supply.renewable_kw - supply.load_kw)[: len(outcome.today) - now] - others_kw
    covered_kw = np.clip(spare_kw, 0, load.kw)
    if _exceeds(covered_kw[new], covered_kw[old]):
        return "to run on surplus renewable power"
    if not load.sheddable:
        no_backup = (supply.backup_kw.sum(axis=0) == 0).astype(np.float64)
        if _exceeds(no_backup[old], no_backup[new]):
            return "out of hours in which neither the grid nor a generator is available"
        price = np.where(supply.backup_kw > 0, supply.price, supply.price.max()).min(axis=0)
        if _exceeds(price[old], price[new]):
            return "to hours in which power is cheaper"
    if outcome.shortest_run_hours > 1 and _has_short_run(outcome):
        return f"to run for {_hours(outcome.shortest_run_hours)} at a time"
    if supply.battery.capacity_kwh:
        return "to make better use of the battery"
    return "to fit in with the other loads"


def _why_shed(outcome: Service, everyone: list[Service], supply: Supply, now: int) -> str:
    load, rest_of_today = outcome.request.load, slice(now, len(outcome.today))
    if outcome.cut_short:
        return "its run was stopped, because the power is needed for more important loads"
    left = outcome.request.after(outcome.today[:now], now)
    allowed = left.possible[: len(outcome.today) - now]
    if allowed.sum() < left.quota_hours[0] and not (allowed & ~outcome.today[rest_of_today]).any():
        return "its other allowed hours have gone by" if now else "it did not start last night"
    if left.quota_hours[0] < left.run_hours[left.run_hours > 0].min(initial=24):
        return "what is left of its hours is too short for a run"

    lack = "too little is left in its hours"
    if outcome.shortest_run_hours > 1:
        lack += f" for a run of {_hours(outcome.shortest_run_hours)}"
    if claims := _prior_claims(outcome, everyone, supply, now):
        lack += f" after {_listed(claims)}"
        if supply.battery.capacity_kwh and len(supply.load_kw) > len(allowed):
            lack += ", counting what is needed after today"
    if load.sheddable:
        return f"it runs on spare renewable energy only, and {lack}"
    if supply.tank.max_discharge_kw or supply.backup_kw[:, : len(allowed)][:, allowed].any():
        return f"even with all the backup that is available, {lack}"
    return f"it has no backup power, and {lack}"


def _prior_claims(outcome: Service, everyone: list[Service], supply: Supply, now: int) -> list[str]:
    """What is served before this load, or shares its priority."""
    load = outcome.request.load
    claims = ["the fixed loads"] if supply.load_kw.any() else []
    if load.sheddable and supply.keep_kwh.max() > supply.battery.floor_kwh:
        claims.append("the charge that the battery must keep")
    for other in everyone:
        theirs = other.request.load
        is_prior = (theirs.sheddable, theirs.priority) <= (load.sheddable, load.priority)
        if is_prior and other is not outcome and other.running[now:].any():
            claims.append(other.name)
    return claims


def _has_short_run(outcome: Service) -> bool:
    usual = usual_running(outcome.request.load, outcome.days)[: len(outcome.today)]
    edges = np.flatnonzero(np.diff(usual, prepend=False, append=False))
    return bool((np.diff(edges)[::2] < outcome.shortest_run_hours).any())


def _exceeds(these: Floats, those: Floats) -> bool:
    return bool(these.mean() > those.mean() * (1 + 1e-9))


def _share_shed(outcome: Service) -> str:
    kwh = amount(outcome.shed_hours * outcome.request.load.kw)
    return f"{outcome.shed_hours} of its {_hours(outcome.requested_hours)} ({kwh} kWh)"


def _hours(count: int) -> str:
    return counted(count, "hour")


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
