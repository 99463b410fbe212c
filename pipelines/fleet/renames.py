"""Following a site whose file has been renamed, so that its state carries on.

`site_files.json` in the warehouse holds each site's file and a digest of it, as last planned. A new
id continues an old one if its `renamed_from` says so, or if its file is the very one that has gone.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from hashlib import sha256
from pathlib import Path

from hres_lib.day.previous_plans import PreviousPlans
from hres_lib.inputs.site_file.loading import find_site_files
from hres_lib.messages import Note
from hres_lib.site.model import Site
from pipelines.fleet.previous_plans import StoredDay
from pipelines.fleet.runner import Fleet
from warehouse.layout import replace_file

_LISTED = 3


class Renames:
    """The former ids of a run's sites."""

    def __init__(self, fleet: Fleet, sites: Mapping[str, Site]) -> None:
        self._fleet, self._sites = fleet, sites
        self._known = self._read()
        self._folder = next(iter(fleet.files.values()))[0].parent.resolve()
        self._present = find_site_files(self._folder).keys()
        self._digests = {key: _digest(paths[0]) for key, paths in fleet.files.items()}
        twins = self._twins()
        self.former = {
            key: old
            for key, site in sites.items()
            if (old := site.renamed_from or self._known.get(key, {}).get("was") or twins.get(key))
            if old not in self._present
        }
        """The former ids, by present id."""

    def notes(
        self, day: date, previous: Mapping[str, PreviousPlans], in_backfill: bool
    ) -> dict[str, tuple[Note, ...]]:
        """What to say of each site that starts from another id's plan, or afresh by surprise."""
        said: dict[str, tuple[Note, ...]] = dict.fromkeys(previous, ())
        fresh = [key for key, plans in previous.items() if not (plans.earlier or plans.same_day)]
        planned, gone = self._planned_and_gone(day) if fresh else (set(), [])
        for key, plans in previous.items():
            if plans.earlier and (old := plans.earlier.states["site_id"]) != key:
                said[key] = (Note(f"This site was called {old}, and carries on from its plan."),)
        for key in fresh:
            if gone and key not in planned and key not in self.former:
                said[key] = (
                    Note(
                        "This site is new, so it starts from initial_soc, and "
                        f"{', '.join(gone[:_LISTED])} no longer has a file. If it was renamed, add "
                        f"`renamed_from: {gone[0]}` and plan again, or it will be counted twice."
                    ),
                )
            elif in_backfill and self._sites[key].battery:
                said[key] = (Note("No earlier day has a plan, so this starts from initial_soc."),)
        return said

    def remember(self) -> None:
        """Record the files of the sites, once their rows have been written."""
        folder = str(self._folder)
        now = {
            key: {"folder": folder, "digest": digest, "was": self.former.get(key, "")}
            for key, digest in self._digests.items()
            if key in self._sites
        }
        if any(self._known.get(key) != entry for key, entry in now.items()):
            with self._fleet.warehouse.locked():
                replace_file(
                    self._fleet.warehouse.site_files, json.dumps(self._read() | now).encode()
                )

    def _read(self) -> dict[str, dict[str, str]]:
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            entries = json.loads(self._fleet.warehouse.site_files.read_bytes()).items()
            return {key: {n: e[n] for n in ("folder", "digest", "was")} for key, e in entries}
        return {}

    def _twins(self) -> dict[str, str]:
        """For each new site, the one gone from the same folder with the same bytes, if only one."""
        taken, gone = {entry["was"] for entry in self._known.values()}, defaultdict(list)
        for key, entry in self._known.items():
            if key not in self._present and key not in taken and self._is_here(key):
                gone[entry["digest"]].append(key)
        new = {key: digest for key, digest in self._digests.items() if key not in self._known}
        copies = Counter(new.values())
        return {key: gone[d][0] for key, d in new.items() if copies[d] == len(gone[d]) == 1}

    def _is_here(self, site_id: str) -> bool:
        """False for a site of another folder that shares the warehouse."""
        return site_id not in self._known or self._known[site_id]["folder"] == str(self._folder)

    def _planned_and_gone(self, day: date) -> tuple[set[str], list[str]]:
        """The sites of the last two days planned up to this, and those that lost their file."""
        warehouse = self._fleet.warehouse
        days = [planned for planned in warehouse.days("day_states") if planned <= day][-2:]
        planned = {key for day in days for key in StoredDay(warehouse, day).records("day_states")}
        taken = {*self.former.values(), *(entry["was"] for entry in self._known.values())}
        return planned, sorted(filter(self._is_here, planned - self._present - taken))


def _digest(path: Path) -> str:
    with suppress(OSError):
        return sha256(path.read_bytes()).hexdigest()[:16] if path.is_file() else ""
    return ""
