"""Why a load runs when it does, or was shed, in words that an operator can pass on."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Floats
from hres_lib.messages import Note, amount, counted
from hres_lib.planners.load_shifting.problem import Service, ShiftingProblem
from hres_lib.planners.load_shifting.supply import GRID, Supply
from hres_lib.planners.load_shifting.usual import usual_running
from hres_lib.planners.problem import ROUNDING_TOLERANCE

SHARED_RUN = 0.5
"""A load runs "with the generator" if one runs in this share of its hours, or more."""


class Generation(NamedTuple):
    """What the final dispatch adds to the reasons."""

    running: Bools
    """Whether any generator runs, by hour still to plan."""
    anyway: Container[str]
    """The loads that share a generator run which there would be without them."""
    retimed: Container[str]
    """Those that were moved for what the dispatch costs."""


@dataclass(frozen=True, eq=False)
class Reasons:
    """The words for one placing of a site's loads."""

    problem: ShiftingProblem
    supply: Supply
    services: Sequence[Service]
    generation: Generation | None

    def of(self, service: Service) -> str:
        """A load's day in a sentence or two."""
        if not service.requested_hours:
            return "Asks for no hours today."
        sentences, when = [], service.days.describe(service.today)
        if service.moved.any():
            moved = _hours(int(service.moved.sum()))
            sentences.append(f"Runs {when}: {moved} moved {self._why_moved(service)}.")
        elif service.today.any():
            shared = self._with_generator(service, service.today)
            sentences.append(f"Runs {when}, in its usual hours{shared and ', '}{shared}.")
        if service.shed_hours:
            sentences.append(f"Shed for {_share_shed(service)}: {self._why_shed(service)}.")
        return " ".join(sentences)

    def missed_note(self, service: Service) -> Note:
        """The status message for a load that may not be shed, and was."""
        return Note(
            f"The flexible load {service.name} goes without {_share_shed(service)}: "
            f"{self._why_shed(service)}. Widen its hours, add supply, or mark it sheddable.",
            degrades=True,
        )

    def _with_generator(self, service: Service, hours: Bools) -> str:
        """The words for a firm load that shares these hours with a generator, or none."""
        ahead, generation = np.flatnonzero(hours[self.problem.now :]), self.generation
        if generation is None or service.request.load.sheddable or not len(ahead):
            return ""
        if generation.running[ahead].mean() < SHARED_RUN:
            return ""
        return "with the generator" + ", which runs anyway" * (service.name in generation.anyway)

    def _why_moved(self, service: Service) -> str:
        """The first way in which the new hours are better than those that it left."""
        load, supply, now = service.request.load, self.supply, self.problem.now
        if not service.days.within(load.hours)[: len(service.today)][service.vacated].all():
            return "because its usual hours are not all allowed"
        new, old = np.flatnonzero(service.moved[now:]), np.flatnonzero(service.vacated[now:])
        if not len(new):
            return "by an earlier plan for today"
        shared = self._with_generator(service, service.moved)
        if shared.endswith("anyway"):
            return f"to run {shared}"
        if not len(old):
            return "to make up for usual hours that have gone by"

        def gains(by_hour: Floats) -> bool:
            margin = ROUNDING_TOLERANCE * abs(by_hour[old].mean())
            return bool(by_hour[new].mean() > by_hour[old].mean() + margin)

        others = (other for other in self.services if other is not service)
        others_kw = sum(other.request.load.kw * other.today[now:] for other in others)
        spare_kw = -supply.net_load_kw[: len(service.today) - now] - others_kw
        if gains(covered_kw := np.clip(spare_kw, 0, load.kw)):
            return "to run on surplus renewable power"
        if excluded := self._excluded(service, service.vacated):
            return f"to keep clear of {_listed(excluded)}"
        plant, retimed = self.problem.plant, self.generation and self.generation.retimed
        if not load.sheddable:
            backup = supply.backup_kw[:, GRID:].any(axis=0)
            if gains(np.where(backup.any(axis=0), 1.0, 0.0)):
                return "out of hours in which neither the grid nor a generator is available"
            if gains(-np.where(backup, supply.price[GRID:], supply.price.max()).min(axis=0)):
                return "to hours in which power is cheaper"
        if service.name in (retimed or ()):
            if plant.grid.sellable_kw[old].any() and (covered_kw[old].any() or load.sheddable):
                return "to leave the surplus for sale when it pays most"
            if shared:
                return f"to run {shared}, when that costs least"
            if plant.demand_charge_per_kw:
                return "to keep the month's peak import down"
            return "to hours in which it costs less to supply"
        return self._why_else(service)

    def _why_else(self, service: Service) -> str:
        load, inverter = service.request.load, self.supply.inverter
        usual = usual_running(load, service.days[: len(service.today)])
        spells = np.diff(np.flatnonzero(np.diff(usual, prepend=False, append=False)))
        runs, rests = spells[::2], spells[1::2]
        if (runs < (run_hours := _shortest_run_hours(service))).any():
            return f"to run for {_hours(run_hours)} at a time"
        rested = self.problem.rested_hours.get(service.name) or load.min_rest_hours
        if rests.min(initial=rested + usual.argmax()) < load.min_rest_hours:
            return f"to rest for {_hours(load.min_rest_hours)} between runs"
        old = np.flatnonzero(service.vacated[self.problem.now :])
        if ((self.supply.load_kw - self.supply.ac_kw)[old] + load.kw > inverter.rated_kw).any():
            return "to stay within the inverter's rating"
        if self.supply.battery:
            return "to make better use of the battery"
        return "to fit in with the other loads"

    def _why_shed(self, service: Service) -> str:
        load, supply, now = service.request.load, self.supply, self.problem.now
        if service.cut_short:
            return "its run was stopped, because the power is needed for more important loads"
        left = service.request.after(service.today[:now], now)
        allowed = left.possible[: len(service.today) - now]
        unused = np.flatnonzero(allowed & ~service.today[now:])
        if allowed.sum() < left.quota_hours[0] and not len(unused):
            if now or load.min_rest_hours > 1:
                return "its other allowed hours have gone by" if now else "it has to rest first"
            return "it did not start last night"
        if left.quota_hours[0] < left.run_hours[left.run_hours > 0].min(initial=24):
            return "what is left of its hours is too short for a run"
        backup_kw = supply.backup_kw.sum(axis=1).max(axis=0) * (not load.sheddable)
        through_inverter_kw = (supply.load_kw + load.kw - supply.ac_kw - backup_kw)[unused]
        if len(unused) and (through_inverter_kw > supply.inverter.rated_kw).all():
            rating = amount(supply.inverter.rated_kw)
            return f"with the fixed loads it would overload the {rating} kW inverter"

        lack = "too little is left in its hours"
        if (run_hours := _shortest_run_hours(service)) > 1:
            lack += f" for a run of {_hours(run_hours)}"
        if load.min_rest_hours > 1:
            lack += f", with rests of {_hours(load.min_rest_hours)},"
        if claims := self._prior_claims(service):
            lack += f" after {_listed(claims)}"
            if supply.battery and len(supply.load_kw) > len(allowed):
                lack += ", counting what is needed after today"
        lack = lack.rstrip(",")
        if excluded := self._excluded(service, np.append(np.zeros(now, np.bool_), allowed)):
            return f"it may not run together with {_listed(excluded)}, and {lack}"
        if load.sheddable:
            return f"it runs on spare renewable energy only, and {lack}"
        if backup_kw[: len(allowed)][allowed].any():
            return f"even with all the backup that is available, {lack}"
        return f"it has no backup power, and {lack}"

    def _excluded(self, service: Service, hours: Bools) -> list[str]:
        """The others of its groups that run in any of these hours of today."""
        problem, number = self.problem, self.services.index(service)
        related = problem.groups[:, number] @ problem.groups
        excluded = [
            other.name
            for other, is_related in zip(self.services, related, strict=True)
            if is_related and other is not service and (other.today & hours).any()
        ]
        if problem.barred[number, np.flatnonzero(hours[self.problem.now :])].any():
            excluded.append("a machine of its group")
        return excluded

    def _prior_claims(self, service: Service) -> list[str]:
        """What is served before this load, or shares its priority."""
        load, supply = service.request.load, self.supply
        claims = ["the fixed loads"] if supply.load_kw.any() else []
        if load.sheddable and supply.keep_kwh.max() > supply.battery.floor_kwh:
            claims.append("the charge that the battery must keep")
        for other in self.services:
            theirs = other.request.load
            is_prior = (theirs.sheddable, theirs.priority) <= (load.sheddable, load.priority)
            if is_prior and other is not service and other.running[self.problem.now :].any():
                claims.append(other.name)
        return claims


def _shortest_run_hours(service: Service) -> int:
    return service.request.load.on(service.days.day).shortest_run_hours


def _share_shed(service: Service) -> str:
    kwh = amount(service.shed_hours * service.request.load.kw)
    return f"{service.shed_hours} of its {_hours(service.requested_hours)} ({kwh} kWh)"


def _hours(count: int) -> str:
    return counted(count, "hour")


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
