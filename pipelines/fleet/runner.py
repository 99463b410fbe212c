"""A run's sites, loaded and checked, and the record of those that drop out."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from hres_lib.site.model import Site
from pipelines.fleet import tasks
from pipelines.workers.pool import Workers
from pipelines.workers.process import Failure, Pickled
from warehouse.layout import Warehouse

Result = TypeVar("Result")


@dataclass(frozen=True)
class Fleet:
    """What a run has to work with."""

    files: Mapping[str, Sequence[Path]]
    """The site files, by id."""
    warehouse: Warehouse
    workers: Workers


class SiteRunner:
    """Runs stages over the sites. A site that fails one is left out of the later ones."""

    def __init__(self, fleet: Fleet) -> None:
        self._workers = fleet.workers
        self.failures: dict[str, Failure] = {}
        self.failed_in: dict[str, str] = {}
        files = {site_id: (paths,) for site_id, paths in fleet.files.items()}
        self.pickled = self._record(
            "sites", self._workers.map("sites", tasks.load, files, [[s] for s in files])
        )
        self.sites: dict[str, Site] = {key: site.load() for key, site in self.pickled.items()}

    def compute(
        self, stage: str, function: Callable[..., Result], arguments: Mapping[str, tuple[Any, ...]]
    ) -> dict[str, Pickled[Result]]:
        """The results of work that needs only its arguments, and so can run anywhere."""
        return self._record(stage, self._workers.map(stage, function, self._not_failed(arguments)))

    def read(
        self,
        stage: str,
        function: Callable[..., Result],
        arguments: Mapping[str, tuple[Any, ...]],
        share_files: bool = True,
    ) -> dict[str, Pickled[Result]]:
        """The results of work that reads the sites' data files, and so stays on this machine.

        Sites that name the same file go to the same worker, which reads it once. Work that takes
        far longer than reading does better without `share_files`.
        """
        arguments = self._not_failed(arguments)
        groups = self._sharing_files(arguments) if share_files else [[key] for key in arguments]
        return self._record(stage, self._workers.map(stage, function, arguments, groups))

    def _sharing_files(self, site_ids: Iterable[str]) -> list[list[str]]:
        """The sites in groups, such that no data file is named in two of them."""
        leader: dict[str | Path, str | Path] = {}

        def lead(member: str | Path) -> str | Path:
            while (above := leader.setdefault(member, member)) != member:
                leader[member] = member = leader[above]
            return member

        site_ids = list(site_ids)
        for site_id in site_ids:
            for path in self.sites[site_id].data_files:
                leader[lead(site_id)] = lead(Path(os.path.realpath(path)))
        groups: dict[str | Path, list[str]] = {}
        for site_id in site_ids:
            groups.setdefault(lead(site_id), []).append(site_id)
        return list(groups.values())

    def _not_failed(self, arguments: Mapping[str, tuple[Any, ...]]) -> dict[str, tuple[Any, ...]]:
        return {key: values for key, values in arguments.items() if key not in self.failures}

    def _record(
        self, stage: str, results: Mapping[str, Pickled[Result] | Failure]
    ) -> dict[str, Pickled[Result]]:
        for site_id, result in results.items():
            if isinstance(result, Failure):
                self.failures[site_id], self.failed_in[site_id] = result, stage
        return {key: result for key, result in results.items() if isinstance(result, Pickled)}
