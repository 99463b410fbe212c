"""`hres link` on one core, and a week through the broker: `python -m benchmarks.link [SITES]`.

Its peer is the broker alone, which carries a message back to the sender in the same run.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import psutil
import pyarrow as pa
import yaml

from benchmarks.fleets import PLACES, random_site
from hres_lib.inputs.live.broker import Broker, Connection
from pipelines.link.demo import demonstrate
from tests.live.servers import MOSQUITTO, Mosquitto
from warehouse.layout import Warehouse
from warehouse.query import run_query
from warehouse.reading import read_day
from warehouse.writing import Change, write

EVERY_S = 10
ROUNDS = 9
"""Halfway through, every site's plan is replaced."""
SERIES = ("soc", "load_kw", "renewable_kw", "generator_kw")
HRES = [sys.executable, "-m", "pipelines"]


def write_sites(folder: Path, count: int) -> dict[str, float]:
    """The benchmarks' fleet, with a topic for each reading. Gives each generator's rating."""
    folder.mkdir()
    ratings = {}
    for number in range(count):
        key, site = f"site-{number:05d}", random_site(number, np.random.default_rng([0, number]))
        site["telemetry"] = {name: {"mqtt": f"meters/{key}/{name}"} for name in SERIES}
        (folder / f"{key}.yaml").write_text(yaml.safe_dump(site))
        ratings[key] = site["generators"]["diesel"]["rated_kw"]
    return ratings


def renew_plans(warehouse: Warehouse) -> None:
    """The link takes a new `planned_at` for a new plan, and reads all its rows again."""
    for day in warehouse.days("site_status"):
        rows = read_day(warehouse, "site_status", day)
        now = pa.repeat(datetime.now(UTC), rows.num_rows)
        rows = rows.set_column(rows.column_names.index("planned_at"), "planned_at", now)
        write(warehouse, [Change("site_status", day, rows, ["site_id"])])


class Sites:
    """Sites that report in turn, obey, and time the answers."""

    def __init__(self, broker: Broker, ratings: dict[str, float]) -> None:
        self.broker, self.ratings, self.random = broker, ratings, np.random.default_rng(0)
        self.generator_kw = dict.fromkeys(ratings, 0.0)
        self.waiting: dict[str, deque[float]] = {key: deque() for key in ratings}
        self.answers_s, self.echoes_s, self.planned = list[float](), list[float](), set[str]()

    def listen(self, until_s: float) -> None:
        while (left_s := until_s - time.time()) > 0:
            for event in self.broker.events(left_s):
                if isinstance(event, Connection):
                    self.broker.subscribe(["hres/+/command", "hres/+/plan", "echo"])
                elif event.topic == "echo":
                    self.echoes_s.append(event.time_s - float(event.payload))
                elif event.topic.endswith("plan"):
                    self.planned.add(event.topic)
                else:
                    self.obey(event.topic.split("/")[1], json.loads(event.payload), event.time_s)

    def obey(self, key: str, command: dict, time_s: float) -> None:
        self.generator_kw[key], waiting = command["generators"]["diesel"]["kw"], self.waiting[key]
        while (
            waiting and datetime.fromisoformat(command["readings_at"]).timestamp() > waiting[0] - 1
        ):
            self.answers_s.append(time_s - waiting.popleft())

    def report(self) -> None:
        """One round."""
        began_s = time.time()
        for number, (key, rated_kw) in enumerate(self.ratings.items()):
            self.listen(began_s + EVERY_S * number / len(self.ratings))
            drift, load, sun = self.random.uniform([-2, 0.1, 0], [2, 0.8, 0.5])
            soc = 10 + number % 86 + drift
            self.waiting[key].append(time.time())
            self.broker.publish("echo", repr(time.time()))
            values = soc, load * rated_kw, sun * rated_kw, self.generator_kw[key]
            for name, value in zip(SERIES, values, strict=True):
                self.broker.publish(f"meters/{key}/{name}", f"{value:.2f}")
        self.listen(began_s + EVERY_S)


def plan_fleet(folder: Path) -> None:
    """Today and tomorrow, as the link holds them in the evening."""
    today = [datetime.now(ZoneInfo(zone)).date() for *_, zone in PLACES.values()]
    days = ["--date", str(min(today)), "--to", str(max(today) + timedelta(1))]
    subprocess.run([*HRES, "plan", *days], cwd=folder, check=True, capture_output=True)


def serve_fleet(folder: Path, ratings: dict[str, float]) -> None:
    count, warehouse = len(ratings), Warehouse(folder / "data")
    with closing(Broker()) as broker:
        sites, began_s = Sites(broker, ratings), time.time()
        link = psutil.Popen([*HRES, "link"], cwd=folder, stderr=subprocess.DEVNULL)
        try:
            link.cpu_affinity(link.cpu_affinity()[-1:])
            while len(sites.planned) < count and link.poll() is None:
                sites.listen(time.time() + 0.2)
            ready_s, cpu_s, peak_bytes = time.time(), sum(link.cpu_times()[:2]), 0
            for number in range(ROUNDS):
                if number == ROUNDS // 2:
                    renew_plans(warehouse)
                sites.report()
                peak_bytes = max(peak_bytes, link.memory_info().rss)
            busy = (sum(link.cpu_times()[:2]) - cpu_s) / (time.time() - ready_s)
            sites.listen(time.time() + 3)
        finally:
            link.terminate()
            link.wait()
    stored = run_query(warehouse, "SELECT count(*) FROM measurements")[0][0].as_py()
    print(
        f"{count:,} sites, each with {len(SERIES)} topics every {EVERY_S} s, for {ROUNDS} rounds."
    )
    print(
        f"Ready in {ready_s - began_s:.0f} s. {busy:.0%} of a core, and {peak_bytes / 1e9:.2f} GB."
    )
    print(f"Stored {stored:,} of {count * ROUNDS * len(SERIES):,} readings.")
    print(
        "\n| Answer from | Answered | Median, ms | 99%, ms | Slowest, ms |\n|---|--:|--:|--:|--:|"
    )
    for name, times_s in (("`hres link`", sites.answers_s), ("The broker alone", sites.echoes_s)):
        figures = " | ".join(f"{1000 * s:,.1f}" for s in np.quantile(times_s, [0.5, 0.99, 1]))
        print(f"| {name} | {len(times_s):,} of {count * ROUNDS:,} | {figures} |", flush=True)


if __name__ == "__main__":
    if not MOSQUITTO:
        print("Skipped: Mosquitto is not installed.")
        sys.exit()
    with Mosquitto() as server, tempfile.TemporaryDirectory() as scratch:
        folders = {"HRES_SITES": "sites", "HRES_WAREHOUSE": "data"}
        os.environ.update(
            folders, HRES_MQTT_URL=server.url, PYTHONPATH=str(Path(__file__).parents[1])
        )
        ratings = write_sites(Path(scratch, "sites"), int(sys.argv[1]) if sys.argv[1:] else 1000)
        plan_fleet(Path(scratch))
        serve_fleet(Path(scratch), ratings)
        print("\n| Week | Through the broker, l | Backtest, l | Difference |\n|---|--:|--:|--:|")
        for seed in range(3):
            live_l, backtest_l = demonstrate(7, lambda *_: None, seed)
            row = f"{live_l:.1f} | {backtest_l:.1f} | {live_l / backtest_l - 1:+.2%}"
            print(f"| Seed {seed} | {row} |", flush=True)
