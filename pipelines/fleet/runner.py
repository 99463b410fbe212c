"""Running work over a fleet's sites."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from hres_lib.compiling import nothing_is_compiled
from hres_lib.day.chain import DISPATCH, STAGES
from hres_lib.site.model import Site
from pipelines.fleet import tasks
from pipelines.workers.pool import Workers
from pipelines.workers.process import Failure, Pickled, Result, pickled
from warehouse.layout import Warehouse

_BATCH = 32
_REHEARSED = 8


@dataclass(frozen=True)
class Fleet:
    """What a run has to work with."""

    files: Mapping[str, Sequence[Path]]
    """The site files, by id."""
    warehouse: Warehouse
    workers: Workers
    is_whole: bool = False
    """These are all the sites of their folder."""

    def compile_ahead(self, day: date) -> None:
        """On a first run, have the later stages compiled while the workers compile the earlier."""
        if nothing_is_compiled():
            sites, leaves = list(self.files.values())[:_REHEARSED], [s for s in STAGES if s.is_leaf]
            for stages in ([DISPATCH], leaves):
                self.workers.meanwhile(tasks.rehearse, sites, day, stages)

    def load_sites(self, site_ids: Iterable[str]) -> dict[str, Pickled[Site] | Failure]:
        """Read and validate the files of these sites."""
        arguments = {key: (self.files[key],) for key in site_ids}
        return self.workers.map("sites", tasks.load, arguments, [[key] for key in arguments])

    def read(
        self,
        stage: str,
        function: Callable[..., Result],
        arguments: Mapping[str, tuple[Any, ...]],
        sites: Mapping[str, Site] | None,
    ) -> dict[str, Pickled[Result] | Failure]:
        """The results of work that reads the sites' data files, and so stays on this machine.

        Given the `sites`, those that name the same file go to the same worker, which reads it
        once. Work that takes far longer than reading does better without.
        """
        groups = [[key] for key in arguments]
        if sites is not None:
            groups = sharing_files({key: sites[key] for key in arguments})
        return self.workers.map(stage, function, arguments, groups)

    def in_batches(
        self, stage: str, function: Callable[[dict[str, Any]], Result], arguments: Mapping[str, Any]
    ) -> tuple[list[Result], dict[str, Failure]]:
        """The results of work that is cheaper for many sites at once, and the sites that failed.

        A batch that fails is done again a site at a time.
        """
        site_ids = list(arguments)
        batches = {site_ids[n]: site_ids[n : n + _BATCH] for n in range(0, len(site_ids), _BATCH)}
        done: dict[str, Result] = {}
        failed = {}
        while batches:
            calls = {first: ({key: arguments[key] for key in batches[first]},) for first in batches}
            results, again = self.workers.map(stage, function, calls), list[str]()
            for first in batches:
                if not isinstance(result := results.pop(first), Failure):
                    done[first] = result.load()
                elif batches[first] == [first]:
                    failed[first] = result
                else:
                    again += batches[first]
            batches = {key: [key] for key in again}
        return [done[key] for key in site_ids if key in done], failed


class SiteRunner:
    """Loads the sites for work that has no stages, and records those that fail."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self.failures: dict[str, Failure] = {}
        self.pickled = self._record(fleet.load_sites(fleet.files))
        self.sites: dict[str, Site] = {key: site.load() for key, site in self.pickled.items()}

    def bind(self, bound: Mapping[str, Site]) -> None:
        """Use these sites, whose live series have a feed, in place of those that were loaded."""
        self.sites |= bound
        self.pickled |= {key: pickled(site) for key, site in bound.items()}

    def read(
        self,
        stage: str,
        function: Callable[..., Result],
        arguments: Mapping[str, tuple[Any, ...]],
        share_files: bool = True,
    ) -> dict[str, Pickled[Result]]:
        """The results of `Fleet.read`, for the sites that did not fail."""
        sites = self.sites if share_files else None
        return self._record(self._fleet.read(stage, function, arguments, sites))

    def _record(
        self, results: Mapping[str, Pickled[Result] | Failure]
    ) -> dict[str, Pickled[Result]]:
        self.failures |= {key: one for key, one in results.items() if isinstance(one, Failure)}
        return {key: one for key, one in results.items() if isinstance(one, Pickled)}


def sharing_files(sites: Mapping[str, Site]) -> list[list[str]]:
    """The sites in groups, such that no data file is named in two of them, by union-find."""
    parent: dict[str | Path, str | Path] = {}

    def root(member: str | Path) -> str | Path:
        while (above := parent.setdefault(member, member)) != member:
            parent[member] = member = parent[above]
        return member

    for site_id, site in sites.items():
        for path in site.data_files:
            parent[root(site_id)] = root(Path(os.path.realpath(path)))
    groups: dict[str | Path, list[str]] = {}
    for site_id in sites:
        groups.setdefault(root(site_id), []).append(site_id)
    return list(groups.values())
