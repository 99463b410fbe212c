"""What the link remembers of each site over a restart: above all, its generators' runs."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

from pydantic import TypeAdapter

from hres_lib.site.model import Site
from pipelines.link.screening import SocScreen
from warehouse.layout import replace_file

_RUNNING_SHARE = 0.01
"""A generator runs above this share of the smallest rating. A meter's noise is below it."""
_FORGOTTEN_S = 15 * 60
"""A generator that was out of sight for longer may have stopped and started meanwhile."""

logger = logging.getLogger(__name__)


@dataclass
class Memory:
    """What is remembered of one site. Times are in seconds since 1970 UTC."""

    since_s: dict[str, float] = field(default_factory=dict)
    """When each generator last started or stopped. One that is absent was never known to run."""
    running: list[str] = field(default_factory=list)
    commanded: list[str] = field(default_factory=list)
    known_until_s: float = 0.0
    """The last measurement or, where there are none, the end of the last command."""
    in_per_cent: int = 0
    """The states of charge without a unit that read as per cent, less those that read as shares."""
    screen: SocScreen = field(default_factory=SocScreen)

    def minutes_in_state(self, names: Collection[str], now_s: float) -> tuple[float, ...]:
        """How long each generator has run or, below zero, rested."""
        minutes = {name: max(now_s - self.since_s.get(name, -inf), 1) / 60 for name in names}
        return tuple(minutes[name] if name in self.running else -minutes[name] for name in names)

    def measure(self, site: Site, total_kw: float, since_s: float) -> None:
        """Take in the power of all generators. Those that were told to run are taken to give it."""
        ratings = {name: generator.rated_kw for name, generator in site.generators.items()}
        running: list[str] = []
        if total_kw > _RUNNING_SHARE * min(ratings.values(), default=inf):
            nearest = sorted(
                ratings, key=lambda n: (ratings[n] < total_kw, abs(ratings[n] - total_kw))
            )
            known = (
                [name for name in names if name in ratings]
                for names in (self.commanded, self.running)
            )
            running = next(filter(None, known), nearest[:1])
        if since_s > self.known_until_s + _FORGOTTEN_S:
            self.since_s |= dict.fromkeys(running, since_s)
        self._switch(running, since_s)
        self.known_until_s = max(self.known_until_s, since_s)

    def command(self, running: list[str], now_s: float, until_s: float, is_measured: bool) -> None:
        """Take in a command. Where nothing is measured, it is taken to be obeyed."""
        self.commanded = running
        if not is_measured:
            self._switch(running, now_s)
            self.known_until_s = until_s

    def expire(self, now_s: float) -> None:
        """End the runs whose last command has expired. This is for a site that measures none."""
        if now_s > self.known_until_s:
            self._switch([], self.known_until_s)

    def _switch(self, running: list[str], time_s: float) -> None:
        self.since_s |= dict.fromkeys(set(running) ^ set(self.running), time_s)
        self.running = running


_FLEET = TypeAdapter(dict[str, Memory])


def load_memories(path: Path) -> dict[str, Memory]:
    """The memories by site, as they were last saved."""
    try:
        return _FLEET.validate_json(path.read_bytes())
    except FileNotFoundError:
        return {}
    except (OSError, ValueError):
        logger.warning("%s cannot be read, so the generators' earlier runs are not known.", path)
        return {}


def save_memories(path: Path, fleet: dict[str, Memory]) -> None:
    """Write the memories so that they survive a power cut."""
    replace_file(path, _FLEET.dump_json(fleet), durable=True)
