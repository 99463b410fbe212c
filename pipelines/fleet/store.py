"""The stages' outputs on disk: `.stages/<day>/<stage>/<version>`, one file for each run.

A file is the release's fingerprint, a CRC-32 and a pickle. One that fails either check is passed
over, since whatever it held can be worked out again.
"""

import pickle
import time
import zlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from pipelines.workers.process import Failure, Pickled, release
from warehouse.layout import WriteError, replace_file


class SiteOutput(NamedTuple):
    """One site's part of a stage's output."""

    value: Pickled[Any] | Failure | None
    """None where the stage does not apply, or the site failed before it."""
    version: str
    made_from: Mapping[str, object]
    """The versions of its inputs, by stage."""


StageOutput: TypeAlias = dict[str, SiteOutput]
"""By site."""


def new_version(run_id: str) -> str:
    """A name that sorts after all earlier ones."""
    return f"{time.time_ns():020d}-{run_id}"


class StageStore:
    """One run's view of a day's outputs: its own, and otherwise each site's newest.

    The outputs of a run of the `whole_fleet` replace all older ones.
    """

    def __init__(
        self, folder: Path, run_id: str, site_ids: Collection[str], whole_fleet: bool
    ) -> None:
        self._folder, self._run_id = folder, run_id
        self._site_ids, self._whole_fleet = site_ids, whole_fleet
        self._held: dict[str, StageOutput] = {}

    def save(self, stage: str, output: StageOutput) -> None:
        """Store an output, unless it is the one that was loaded or saved last."""
        if output is self._held.get(stage):
            return
        path = self._folder / stage / new_version(self._run_id)
        content = pickle.dumps(output, pickle.HIGHEST_PROTOCOL)
        try:
            replace_file(path, release().encode(), zlib.crc32(content).to_bytes(4), content)
            for older in self._files(stage) if self._whole_fleet else ():
                if older < path:
                    older.unlink(missing_ok=True)
        except OSError as error:
            raise WriteError(path.parent, error) from None
        self._held[stage] = output

    def load(self, stage: str) -> StageOutput:
        """The outputs of those of the run's sites that have one."""
        if stage not in self._held:
            found: StageOutput = {}
            for path in sorted(self._files(stage), key=lambda p: not p.name.endswith(self._run_id)):
                if len(found) < len(self._site_ids):
                    found = {k: v for k, v in _read(path).items() if k in self._site_ids} | found
            self._held[stage] = dict(sorted(found.items()))
        return self._held[stage]

    def _files(self, stage: str) -> list[Path]:
        """A stage's files, the newest first."""
        return sorted((self._folder / stage).glob("[0-9]*"), reverse=True)


def _read(path: Path) -> StageOutput:
    with suppress(OSError), path.open("rb") as file:
        if file.read(len(release())) == release().encode():
            checksum, content = file.read(4), file.read()
            if zlib.crc32(content).to_bytes(4) == checksum:
                output: StageOutput = pickle.loads(content)
                return output
    return {}
