"""A simulated site that reports over the broker and obeys, beside a backtest of the same days.

The link, the planner and the warehouse are the real ones. Only the clock is fast.
"""

import json
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc
import yaml

from hres_lib.arrays import Bools, Floats
from hres_lib.backtest.forecasts import Forecaster
from hres_lib.backtest.period import Period
from hres_lib.backtest.replay import replay_plans
from hres_lib.backtest.run import read_period
from hres_lib.clock import DAY_S, HOUR_S, midnight_s
from hres_lib.compiling import equation
from hres_lib.inputs.files import Files
from hres_lib.inputs.live.broker import Broker, Connection, Message
from hres_lib.inputs.live.channels import channels_of
from hres_lib.inputs.live.listening import Sample
from hres_lib.inputs.site_file.loading import load_site, site_from
from hres_lib.messages import InputError
from hres_lib.model.accounts import account
from hres_lib.model.balance import Setpoints
from hres_lib.model.plant import Plant
from hres_lib.model.simulator import Controller, Observation, simulate
from pipelines.fleet.day import FleetDay
from pipelines.fleet.publishing import publish
from pipelines.fleet.runner import Fleet
from pipelines.link.commands import iso_time
from pipelines.link.home_assistant import availability_topic, discovery, topic
from pipelines.link.recorder import Recorder
from pipelines.link.service import STEP_MINUTES, Link
from pipelines.settings import site_timeout_s
from pipelines.workers.pool import Workers
from warehouse.appending import read_rows
from warehouse.layout import Warehouse, replace_file

FIRST_DAY = date(2025, 3, 3)
_HISTORY_DAYS = 21
_STEP_S = 60 * STEP_MINUTES
_STEPS_A_DAY = DAY_S // _STEP_S
_PATIENCE_S = 300
"""The longest wait for an answer. The first includes compiling the controller."""
_PLANT = {
    "timezone": "UTC",
    "battery": {"capacity_kwh": 60, "min_soc": 0.2, "initial_soc": 0.5},
    "generators": {
        "diesel": {
            "rated_kw": 12,
            "min_kw": 3.6,
            "fuel_idle_l_per_h": 1,
            "fuel_linear_l_per_kwh": 0.25,
            "fuel_price_per_l": 1.3,
            "min_run_hours": 1,
        }
    },
}


class Comparison(NamedTuple):
    """The fuel that the same days took."""

    fuel_l: float
    backtest_fuel_l: float


def demonstrate(days: int, report: Callable[[date, float], None], seed: int = 0) -> Comparison:
    """Run the site for some days, telling `report` each one's fuel. Nothing is left behind."""
    with TemporaryDirectory() as scratch, closing(Broker()) as broker:
        folder, readings = Path(scratch), _village(_HISTORY_DAYS + days, seed)
        period = _as_files(folder, readings, days)
        site = _SimulatedSite(folder, f"demo-{os.urandom(4).hex()}", broker, period, readings)
        fuel_l = 0.0
        with site.linked(), Workers(1, site_timeout_s(), None) as workers:
            for day in range(days):
                site.plan(day, workers)
                fuel_l += (litres := site.run(day))
                report(FIRST_DAY + timedelta(day), litres)
        forecaster = Forecaster(period.site, period.truth, "history", 0, Files(), None)
        replayed = replay_plans(period, forecaster, 24, lambda: None).flows
    return Comparison(fuel_l, float(account(period.plant, period.start, replayed).fuel_l.sum()))


def _village(days: int, seed: int) -> dict[str, Floats]:
    """By step: a load that peaks in the evening, and PV under clouds that come and go."""
    random = np.random.default_rng(seed)
    hour = np.arange(days * _STEPS_A_DAY) * _STEP_S / HOUR_S % 24

    def varying(hours: float, deviation: float) -> Floats:
        width = round(hours * HOUR_S / _STEP_S)
        noise = np.convolve(random.normal(size=len(hour)), np.ones(width), "same")
        return np.asarray(1 + deviation * noise / np.sqrt(width))

    usual_kw = 3 + 2 * np.exp(-((hour - 12) ** 2) / 18) + 5 * np.exp(-((hour - 19.5) ** 2) / 4)
    clear_kw = 14 * np.maximum(np.sin(np.pi * (hour - 6) / 12), 0)
    load_kw = usual_kw * varying(3, 0.1) * varying(0.1, 0.08)
    pv_kw = clear_kw * np.clip(0.7 * varying(10, 0.3) * varying(0.5, 0.15), 0.05, 1)
    return {"load_kw": load_kw.round(3), "pv_kw": pv_kw.round(3)}


def _described(series: Callable[[str], dict[str, Any]]) -> dict[str, Any]:
    return {
        **_PLANT,
        "loads": {"village": {"kw": series("load_kw")}},
        "sources": {"pv": {"kw": series("pv_kw")}},
    }


def _time_s(step: int) -> int:
    """The start of a step. Those of the history are below zero."""
    return midnight_s(FIRST_DAY, "UTC") + step * _STEP_S


def _as_files(folder: Path, readings: dict[str, Floats], days: int) -> Period:
    """The period as a backtest reads it."""
    rows = enumerate(zip(*readings.values(), strict=True), -_HISTORY_DAYS * _STEPS_A_DAY)
    lines = [f"{iso_time(_time_s(step))},{load},{pv}\n" for step, (load, pv) in rows]
    (folder / "log.csv").write_text("".join(["time,load_kw,pv_kw\n", *lines]))
    site = site_from(
        _described(lambda name: {"file": "log.csv", "column": name}), folder / "a.yaml"
    )
    last = FIRST_DAY + timedelta(days - 1)
    return read_period(site, FIRST_DAY, last, Files(), step_minutes=STEP_MINUTES)


@equation
def _obey(
    order: tuple[bool, float], plant: Plant, now: Observation, running: Bools, kw: Floats
) -> Setpoints:
    running[0], kw[0] = order
    return Setpoints(0.0, 0.0, True)


@dataclass
class _SimulatedSite:
    """The village's plant and its own controller, with the clock that the link reads."""

    folder: Path
    site_id: str
    broker: Broker
    period: Period
    readings: dict[str, Floats]
    now_s: float = 0.0
    generator_kw: float = 0.0

    def __post_init__(self) -> None:
        self.state, self.now_s = self.period.start, _time_s(0)
        self.warehouse = Warehouse(self.folder / "data")
        self.path = self.folder / f"{self.site_id}.yaml"
        self._describe(0)

    @contextmanager
    def linked(self) -> Iterator[None]:
        """Store the weeks before, and run a link. Afterwards, clear what it left on the broker."""
        site, recorder = load_site(self.path), Recorder(self.warehouse, lambda: self.now_s)
        for channel in channels_of(site):
            logged = self.readings.get(getattr(channel.spec, "field", ""), ())
            for step, kw in zip(range(1 - _HISTORY_DAYS * _STEPS_A_DAY, 0), logged, strict=False):
                recorder.add_sample(Sample(channel, _time_s(step), kw, "kW"))
        recorder.store()
        self._listen()
        link, stop = Link(self.folder, self.warehouse, clock=lambda: self.now_s), threading.Event()
        with ThreadPoolExecutor(1) as pool:
            self._serving = pool.submit(link.run, stop)
            try:
                yield
            finally:
                stop.set()
                self._serving.result()
                own = (topic(self.site_id, name) for name in ("status", "plan"))
                availability = availability_topic(self.warehouse)
                for name in (*own, *discovery(site, availability), availability):
                    self.broker.publish(name, "", retain=True)

    def plan(self, day: int, workers: Workers) -> None:
        """Plan a day at its midnight, from what the link has stored."""
        self._describe(day)
        self.now_s, today = _time_s(day * _STEPS_A_DAY), FIRST_DAY + timedelta(day)
        for _ in self._waiting("stored no reading"):
            self._report(day * _STEPS_A_DAY)
            time.sleep(0.2)
            if read_rows(self.warehouse, "measurements", [today], pc.scalar(True)).num_rows:
                break
        fleet = Fleet({self.site_id: [self.path]}, self.warehouse, workers)
        for failure in publish(FleetDay(fleet, today), {}).failures.values():
            raise InputError(*failure.faults)

    def run(self, day: int) -> float:
        """Go through a day, step by step, and give the fuel that it took."""
        fuel_l = 0.0
        for step in range(day * _STEPS_A_DAY, (day + 1) * _STEPS_A_DAY):
            self.now_s = _time_s(step)
            order = self._command(step)["generators"]["diesel"]
            plant = self.period.plant.during(slice(step, step + 1))
            obeying = Controller(_obey, (order["run"], float(order["kw"])))
            flows = simulate(obeying, plant, self.state, self.period.fixed_load_kw[step : step + 1])
            fuel_l += float(account(plant, self.state, flows).fuel_l.sum())
            self.state = flows.end_state(plant, self.state)
            self.generator_kw = float(flows.generator_kw.sum())
        return fuel_l

    def _describe(self, day: int) -> None:
        """Write the site file. As in a backtest, no plan looks or saves beyond the last day."""

        def series(name: str) -> dict[str, Any]:
            keys = {"time_column": "time", "stamp": "end", "stale_after_minutes": 15}
            return {"mqtt": topic(self.site_id, "readings"), "field": name, **keys}

        telemetry = {"soc": series("soc_pct"), "generator_kw": series("generator_kw")}
        content = {**_described(series), "telemetry": telemetry}
        if (hours_left := 24 * (len(self.period.days) - 1 - day)) <= 24:
            content["planning"] = {"lookahead_hours": hours_left, "dispatch": {"end_soc": "free"}}
        text = yaml.safe_dump(content)
        if not self.path.exists() or self.path.read_text() != text:
            replace_file(self.path, text.encode())

    def _report(self, step: int) -> None:
        """Publish the charge as a step begins, and the mean powers of the step before."""
        before = _HISTORY_DAYS * _STEPS_A_DAY + step - 1
        readings = {
            "time": iso_time(self.now_s),
            "soc_pct": 100 * self.state.battery_kwh / self.period.plant.battery.capacity_kwh,
            "generator_kw": self.generator_kw,
            **{name: values[before] for name, values in self.readings.items()},
        }
        self.broker.publish(topic(self.site_id, "readings"), json.dumps(readings))

    def _command(self, step: int) -> Any:
        """Report until a command answers the report."""
        waiting = self._waiting("sent no command")
        while True:
            next(waiting)
            self._report(step)
            while events := list(self.broker.events(0.5)):
                commands = [json.loads(e.payload) for e in events if isinstance(e, Message)]
                if len(commands) < len(events):
                    self.broker.subscribe([topic(self.site_id, "command")])
                if commands and commands[-1]["readings_at"] == iso_time(self.now_s):
                    return commands[-1]

    def _listen(self) -> None:
        for event in self.broker.events(_PATIENCE_S):
            if isinstance(event, Connection) and event.fault:
                raise InputError(event.fault)
        self.broker.subscribe([topic(self.site_id, "command")])

    def _waiting(self, otherwise: str) -> Iterator[None]:
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline and not self._serving.done():
            yield
        raise InputError(f"The link {otherwise} for {iso_time(self.now_s)}.")
