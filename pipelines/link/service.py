"""The link's loop: hear, decide, remember, publish. Other threads store, and watch the plans."""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from itertools import islice
from math import inf, isfinite
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from hres_lib.inputs.live.broker import Broker, Connection, Message
from hres_lib.inputs.live.listening import Listener, Sample
from hres_lib.messages import counted
from pipelines.link import home_assistant
from pipelines.link.commands import Command, command_for, current_plan
from pipelines.link.home_assistant import topic
from pipelines.link.memory import Memory, load_memories, save_memories
from pipelines.link.meters import Meters, UnknownError
from pipelines.link.plans import WatchedSite, Watcher
from pipelines.link.recorder import Recorder
from pipelines.settings import UsageError
from warehouse.layout import Warehouse, WarehouseError
from warehouse.writing import prepare

STEP_MINUTES = 5
"""The controller's step, in which it counts minimum runs and rests."""
REPEAT_S = 30
"""Without news, a command is made afresh at each multiple of this."""
_SETTLE_S = 0.25
"""A site's readings may come as several messages. It is answered when all are in, or after this."""
_TICK_S = 0.05
_REPEATS_A_TICK = 20
"""So many repeats are sent at a time, so that they never keep a new reading waiting."""
_STORE_S = 1.0
_WATCH_S = 2.0
_SAVE_S = 10.0

logger = logging.getLogger(__name__)


@dataclass
class _Linked:
    """What the link holds of one site."""

    watched: WatchedSite
    meters: Meters | None
    due_s: float = -inf
    """When it is next answered, by the link's clock."""
    settled_s: float = inf
    """When it is answered for new readings, by the monotonic clock."""
    recorded: object = None
    """The orders, or the reason for silence, that were last stored in `commands`."""
    announced: object = ()
    """The plan and the hour that were last published."""
    configs: dict[str, str] = field(default_factory=dict)


class Link:
    """Serves a folder of sites, or those in `site_ids`, over the broker in `HRES_MQTT_URL`."""

    def __init__(
        self,
        folder: Path,
        warehouse: Warehouse,
        site_ids: Sequence[str] = (),
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._warehouse, self._clock = warehouse, clock
        self._availability = home_assistant.availability_topic(warehouse)
        self._watcher = Watcher(folder, site_ids, warehouse, STEP_MINUTES)
        self._recorder = Recorder(warehouse, clock)
        self._fleet: Mapping[str, WatchedSite] = self._watcher.sites()
        self._adopted: Mapping[str, WatchedSite] | None = None
        self._has_plans = self._is_connected = False
        self._sites: dict[str, _Linked] = {}
        self._listener = Listener([])
        self._retained: dict[str, str] = {}
        self._memories: dict[str, Memory] = {}
        self._saved: dict[str, object] = {}
        self._saved_s = self._ticked_s = -inf
        self._fault: str | None = None

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop` is set. Whatever has arrived by then is stored."""
        with ExitStack() as stack:
            self._broker = Broker((self._availability, "offline"), self._clock)
            stack.enter_context(closing(self._broker))
            stack.enter_context(self._alone())
            self._memories = load_memories(self._warehouse.link_memory)
            stack.callback(self._recorder.store)
            stack.enter_context(_repeating(self._recorder.store, _STORE_S))
            stack.enter_context(_repeating(self._watch, _WATCH_S))
            stack.callback(self._broker.publish, self._availability, "offline", retain=True)
            stack.enter_context(_repeating(self._say_online, REPEAT_S))
            stack.callback(self._save)
            while not stop.is_set():
                self._turn()
            self._hear(0)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Keep out a second link, which would store each reading twice and contradict this one."""
        prepare(self._warehouse)
        try:
            lock = FileLock(self._warehouse.link_memory.with_name(".lock")).acquire(timeout=0)
        except Timeout:
            raise UsageError(f"Another `hres link` is serving {self._warehouse.root}.") from None
        with lock:
            yield

    def _say_online(self) -> None:
        """Publish `online`. It is repeated, since a dead link's will may reach the broker late."""
        self._broker.publish(self._availability, "online", retain=True)

    def _watch(self) -> None:
        fleet = self._watcher.fleet(self._clock())
        if fleet != self._fleet:
            self._fleet = fleet
        self._has_plans = True

    def _turn(self) -> None:
        """One pass of the loop: take up changes, hear, and answer the sites that are due."""
        has_plans = self._has_plans
        if self._fleet is not self._adopted:
            self._adopt(self._fleet)
        ready = self._hear(_TICK_S)
        now_s, turn_s = self._clock(), time.monotonic()
        if not self._is_connected:
            return
        if turn_s >= self._ticked_s + _TICK_S:
            self._ticked_s = turn_s
            for request in self._listener.keepalives(now_s):
                self._broker.publish(*request)
            ready |= {key for sample in self._listener.samples(now_s) for key in self._take(sample)}
            ready |= {key for key, linked in self._sites.items() if turn_s >= linked.settled_s}
            # A clock that was put back must not put off the next command.
            due = (k for k, one in self._sites.items() if not 0 < one.due_s - now_s <= REPEAT_S)
            ready.update(islice(due, _REPEATS_A_TICK))
        if has_plans:
            self._answer(sorted(ready), now_s)

    def _hear(self, wait_s: float) -> set[str]:
        """Take in what has happened, and give the sites whose readings are now all in."""
        ready: set[str] = set()
        for event in self._broker.events(wait_s):
            if isinstance(event, Connection):
                self._reconnected(event.fault)
            else:
                for sample in self._listener.hear(event):
                    ready.update(self._take(sample, event))
        return ready

    def _take(self, sample: Sample, message: Message | None = None) -> Iterator[str]:
        """Store a reading and pass it to its meter. Yield its site if all its readings are now in.

        A retained message is of unknown age, unless it has a stamp or is sent on change.
        """
        spec, key = sample.channel.spec, sample.channel.site.id
        is_dated = not (message and message.retained) or bool(spec.time_column)
        if is_dated and sample.is_kept and isfinite(sample.value):
            self._recorder.add_sample(sample)
        if not is_dated and not spec.on_change:
            return
        linked = self._sites[key]
        if linked.meters and linked.meters.hear(sample, self._clock(), is_dated):
            linked.settled_s = min(linked.settled_s, time.monotonic() + _SETTLE_S)
            if linked.meters.all_heard:
                yield key

    def _reconnected(self, fault: str | None) -> None:
        """Take in a lost or new connection. No earlier reading counts on a new one."""
        if fault and not self._fault:
            logger.warning("%s The link keeps trying.", fault)
        self._fault, self._is_connected = fault, fault is None
        if fault:
            return
        logger.info("Connected to the broker, for %s.", counted(len(self._sites), "site"))
        for linked in self._sites.values():
            linked.due_s = -inf
            if linked.meters:
                linked.meters.forget()
        self._listen(set())
        self._retained = {k: v for k, v in self._retained.items() if not k.endswith("/status")}
        for name, payload in self._retained.items():
            self._broker.publish(name, payload, retain=True)
        self._say_online()

    def _listen(self, subscribed: set[str]) -> None:
        meters = (linked.meters for linked in self._sites.values() if linked.meters)
        self._listener = Listener(channel for each in meters for channel in each.channels)
        if self._is_connected:
            self._broker.unsubscribe(subscribed - self._listener.topics)
            self._broker.subscribe(self._listener.topics - subscribed)

    def _adopt(self, fleet: Mapping[str, WatchedSite]) -> None:
        """Take up the site files and the plans that have changed."""
        before, self._adopted, self._sites = self._sites, fleet, {}
        has_news = before.keys() != fleet.keys()
        for key, watched in fleet.items():
            linked = self._sites[key] = before.pop(key, _Linked(WatchedSite(None), None))
            if watched.site and watched.site is not linked.watched.site:
                memory = self._memories.setdefault(key, Memory())
                linked.meters, has_news = Meters(watched.site, memory), True
                self._announce(linked, home_assistant.discovery(watched.site, self._availability))
            if watched != linked.watched:
                linked.watched, linked.due_s = watched, -inf
        for key, gone in before.items():
            self._announce(gone, {})
            for name in ("status", "plan"):
                self._retain(topic(key, name), "")
        if has_news:
            self._listen(self._listener.topics)

    def _announce(self, linked: _Linked, configs: dict[str, str]) -> None:
        for name, payload in (dict.fromkeys(linked.configs, "") | configs).items():
            self._retain(name, payload)
        linked.configs = configs

    def _retain(self, name: str, payload: str) -> None:
        """Publish a retained message if it is news. An empty one deletes it."""
        if self._retained.get(name) != payload:
            self._retained[name] = payload
            self._broker.publish(name, payload, retain=True)

    def _answer(self, site_ids: Sequence[str], now_s: float) -> None:
        """Decide for these sites and publish, but no start or stop until it has been saved."""
        answers = {key: self._decide(key, now_s) for key in site_ids}
        has_switched = any(self._switching(key) != self._saved.get(key) for key in site_ids)
        is_due = site_ids and (has_switched or time.monotonic() > self._saved_s + _SAVE_S)
        if is_due and (fault := self._save()):
            answers = dict.fromkeys(answers, fault)
        for key, answer in answers.items():
            self._publish(key, answer, now_s)

    def _switching(self, site_id: str) -> object:
        memory = self._memories.get(site_id)
        return memory and (memory.running, memory.commanded)

    def _decide(self, site_id: str, now_s: float) -> Command | str:
        """A site's command, or why there is none."""
        linked = self._sites[site_id]
        linked.due_s, linked.settled_s = (now_s // REPEAT_S + 1) * REPEAT_S, inf
        if linked.meters is None:
            return str(linked.watched.fault)
        linked.meters.answered()
        try:
            return self._recorder.fault or command_for(linked.watched, linked.meters, now_s)
        except UnknownError as error:
            return str(error)
        except Exception:
            logger.exception("The command for %s failed.", site_id)
            return "The command failed. That is an error in hres-fleet: please report it."

    def _save(self) -> str | None:
        """Save the memories, or say why that failed."""
        path = self._warehouse.link_memory
        try:
            save_memories(path, self._memories)
        except OSError as error:
            return f"{path} cannot be written: {error.strerror}."
        self._saved = {key: self._switching(key) for key in self._memories}
        self._saved_s = time.monotonic()
        return None

    def _publish(self, site_id: str, answer: Command | str, now_s: float) -> None:
        linked, payload = self._sites[site_id], None
        status: dict[str, Any] = {"state": "silent", "reason": answer}
        if isinstance(answer, Command):
            payload, status = json.dumps(answer.payload), {"state": "commanding", "reason": ""}
            self._broker.publish(topic(site_id, "command"), payload)
        self._retain(topic(site_id, "status"), json.dumps(status))
        change, reason = (answer, answer) if isinstance(answer, str) else answer[:2]
        if change != linked.recorded and linked.meters and linked.meters.channels:
            self._recorder.add_change(linked.meters.site, now_s, payload, reason)
            linked.recorded = change
        current = current_plan(linked.watched, now_s)
        if current != linked.announced:
            linked.announced = current
            self._retain(topic(site_id, "plan"), home_assistant.plan_payload(current))


@contextmanager
def _repeating(task: Callable[[], None], every_s: float) -> Iterator[None]:
    """Do a task now and again in a thread of its own. A failure is logged once, and retried."""
    done = threading.Event()

    def repeat() -> None:
        last = None
        while not done.is_set():
            try:
                task()
            except Exception as error:
                if str(error) != last:
                    logger.warning("%s", error, exc_info=not isinstance(error, WarehouseError))
                last = str(error)
            else:
                last = None
            done.wait(every_s)

    thread = threading.Thread(target=repeat, name=task.__name__)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
