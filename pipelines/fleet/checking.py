"""Validating every site file and the data that it names."""

from typing import NamedTuple

from hres_lib.inputs.checking import check_keys, check_series, check_weather
from hres_lib.inputs.live.checking import try_sources
from hres_lib.site.model import Site
from pipelines.fleet import tasks
from pipelines.fleet.runner import Fleet, SiteRunner


class SiteCheck(NamedTuple):
    """What was understood of a site's files, a line for each, and what is wrong with them."""

    understood: list[str]
    faults: list[str]


def check_fleet(fleet: Fleet) -> dict[str, SiteCheck]:
    """Each site's check. Nothing is written, and only live sources are asked over the network."""
    runner = SiteRunner(fleet)
    trials = try_sources(runner.sites.values())
    runner.bind({key: trial.site for key, trial in trials.items()})
    found = runner.read("inputs", _check, {key: (site,) for key, site in runner.pickled.items()})
    checks = {
        key: found[key].load() if key in found else SiteCheck([], list(runner.failures[key].faults))
        for key in fleet.files
    }
    for key, trial in trials.items():
        checks[key].understood.extend(trial.lines)
        checks[key].faults.extend(trial.faults)
    return checks


def _check(site: Site) -> SiteCheck:
    of_weather = SiteCheck(*check_weather(site, tasks.files()))
    of_series = SiteCheck(*check_series(site, tasks.files()))
    return SiteCheck(
        of_weather.understood + of_series.understood + check_keys(site, tasks.files()),
        of_weather.faults + of_series.faults,
    )
