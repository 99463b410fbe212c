"""Validating every site file and the data that it names."""

from typing import NamedTuple

from hres_lib.inputs.checking import check_series, check_weather
from hres_lib.site.model import Site
from pipelines.fleet import tasks
from pipelines.fleet.roster import Fleet, Roster


class Verdict(NamedTuple):
    """What was understood of a site's files, a line for each, and what is wrong with them."""

    understood: list[str]
    faults: list[str]


def check_fleet(fleet: Fleet) -> dict[str, Verdict]:
    """Each site's verdict. Nothing is written, and the network is not used."""
    roster = Roster(fleet)
    found = roster.read("inputs", _check, {key: (site,) for key, site in roster.sealed.items()})
    return {
        key: found[key].open() if key in found else Verdict([], list(roster.failures[key].faults))
        for key in fleet.files
    }


def _check(site: Site) -> Verdict:
    of_weather = Verdict(*check_weather(site, tasks.files()))
    of_series = Verdict(*check_series(site, tasks.files()))
    return Verdict(
        of_weather.understood + of_series.understood, of_weather.faults + of_series.faults
    )
