"""A site's present state from its latest readings, or why it is not known."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import inf, isfinite, nan

from hres_lib.clock import HOUR_S
from hres_lib.inputs.live.channels import Channel, channels_of
from hres_lib.inputs.live.listening import Sample
from hres_lib.inputs.live.stored import unit_of
from hres_lib.inputs.live.venus import SILENT_S
from hres_lib.inputs.series.quantities import STATE_OF_CHARGE
from hres_lib.inputs.site_series import planning_series, telemetry_series
from hres_lib.inputs.telemetry import soc_rates
from hres_lib.inputs.zones import written
from hres_lib.messages import InputError
from hres_lib.site.model import Site
from hres_lib.site.series import MqttSeries, PushedSeries
from pipelines.link.memory import Memory

CLOCK_SKEW_S = 120
"""A stamp further ahead of our clock is not of the present."""
_TOO_LARGE = 10
"""No power is so many times the plant's size."""
_POWER_TOLERANCE = 0.05
"""A meter may read this share of the plant's size below zero."""
_SOC_TOLERANCE = 0.02
"""A state of charge may read so far outside 0 to 1."""
_PER_CENT_ABOVE = 1.5


class UnknownError(Exception):
    """The site's state is not known. The message says why."""


@dataclass
class _Meter:
    """One channel's latest value, in its quantity's unit."""

    channel: Channel
    value: float = nan
    time_s: float = -inf
    before_s: float = -inf
    """The time of the reading before."""
    fault: str | None = None
    total: float = nan
    """The last reading of a register."""


class Meters:
    """The channels that a site's commands rest on. Its others are only stored."""

    def __init__(self, site: Site, memory: Memory) -> None:
        self.site, self.memory = site, memory
        self.channels = [c for c in channels_of(site) if isinstance(c.spec, PushedSeries)]
        self.soc = self._having("telemetry.soc") if site.battery else []
        self.generator = self._having("telemetry.generator_kw") if site.generators else []
        self.grid = self._having("grid.max_import_kw")
        self.load = self._having("telemetry.load_kw")
        self.fixed_loads = [] if self.load else self._having(*(f"loads.{n}.kw" for n in site.loads))
        self.renewable = self._having("telemetry.renewable_kw")
        if not (self.renewable or site.pv or site.wind):
            self.renewable = self._having(*(f"sources.{name}.kw" for name in site.sources))
        groups = self.soc, self.generator, self.grid, self.load, self.fixed_loads, self.renewable
        self._meters = {channel: _Meter(channel) for group in groups for channel in group}
        self._unanswered = set(self._meters)
        self._soc_rates = soc_rates(site)

    def _having(self, *keys: str) -> list[Channel]:
        """The channels of these series with their sub-meters, if all of them arrive over MQTT."""
        found = [c for c in self.channels if c.series.removesuffix(".minus") in keys]
        entries = *planning_series(self.site), *telemetry_series(self.site)
        wanted = [entry for entry in entries if ".".join(entry.key) in keys]
        is_whole = all(
            isinstance(spec, PushedSeries)
            and all(isinstance(p, PushedSeries) for p in spec.sub_meters)
            for spec in (entry.series for entry in wanted)
        )
        return found if is_whole else []

    @property
    def latest_s(self) -> float:
        """The time of the newest reading."""
        return max((meter.time_s for meter in self._meters.values()), default=-inf)

    def hear(self, sample: Sample, now_s: float, is_dated: bool = True) -> bool:
        """Take in a reading, and say whether commands rest on it. A late one is passed over."""
        meter = self._meters.get(sample.channel)
        if meter is None or sample.time_s < meter.time_s:
            return False
        self._unanswered.discard(sample.channel)
        meter.value, meter.fault = nan, sample.fault
        if sample.time_s > now_s + CLOCK_SKEW_S:
            meter.fault = "is stamped in the future. Check its clock and its timezone"
        elif not sample.fault:
            try:
                meter.value = self._converted(meter, sample)
            except InputError as error:
                meter.fault = str(error).removeprefix(f"{sample.channel.spec.label} ").rstrip(".")
            meter.before_s, meter.time_s = meter.time_s, sample.time_s if is_dated else 0
        if sample.channel in self.generator:
            self._follow_generators(meter)
        elif sample.channel in self.soc and self._soc_rates:
            with suppress(UnknownError):
                self.memory.screen.add(self._possible_soc(), sample.time_s, self._soc_rates)
        return True

    @property
    def all_heard(self) -> bool:
        """Whether every channel has spoken since the last answer."""
        return not self._unanswered

    def answered(self) -> None:
        self._unanswered = set(self._meters)

    def forget(self) -> None:
        """Drop every reading, as after a break in the connection."""
        self._meters = {channel: _Meter(channel) for channel in self._meters}

    def require_fresh(self, now_s: float) -> None:
        """Raise unless all readings are fresh. An `on_change` one holds while any other is."""
        if not self._meters or (self.site.battery and not self.soc):
            lacking = "telemetry.soc does not arrive" if self.site.battery else "no reading arrives"
            raise UnknownError(f"The site is not commanded, since {lacking} over MQTT.")
        for channel, meter in self._meters.items():
            spec = channel.spec
            stale_s = 60 * spec.stale_after_minutes if isinstance(spec, MqttSeries) else SILENT_S
            if meter.fault:
                raise _unknown(channel, meter.fault)
            if not isfinite(meter.value):
                raise _unknown(channel, "has given no reading yet")
            if now_s - (self.latest_s if spec.on_change else meter.time_s) > stale_s:
                last = written(int(meter.time_s), self.site.timezone)
                age = f"of {last}" if meter.time_s else "a retained one"
                raise _unknown(channel, f"is stale: its last reading is {age}")

    def believed_soc(self) -> float:
        """The state of charge, unless it has jumped. It is 0 without a battery."""
        soc, screen = self._possible_soc(), self.memory.screen
        if self.soc and screen.doubted and screen.believed:
            last = f"{screen.believed.soc:.0%}"
            last += f" at {written(int(screen.believed.time_s), self.site.timezone)}"
            raise _unknown(self.soc[0], f"has jumped to {soc:.0%} from {last}, which is too fast")
        return soc

    def _possible_soc(self) -> float:
        soc = self._sum(self.soc)
        if not -_SOC_TOLERANCE <= soc <= 1 + _SOC_TOLERANCE:
            raise _unknown(self.soc[0], f"reads {soc * 100:.4g}%, which is impossible")
        return min(max(soc, 0.0), 1.0)

    def power_kw(self, channels: Sequence[Channel], plant_kw: float) -> float:
        """The sum of these channels, unless it is absurd for a plant of this size."""
        kw = self._sum(channels)
        if not -_POWER_TOLERANCE * plant_kw <= kw <= _TOO_LARGE * plant_kw:
            raise _unknown(channels[0], f"reads {kw:.4g} kW, which is absurd. Check its unit")
        return max(kw, 0.0)

    def _follow_generators(self, meter: _Meter) -> None:
        """Note starts and stops, even while silent. A mean holds from its interval's start."""
        rated_kw = sum(generator.rated_kw for generator in self.site.generators.values())
        is_mean = meter.channel.spec.stamp == "end" and meter.time_s - meter.before_s <= HOUR_S / 4
        with suppress(UnknownError):
            total_kw = self.power_kw(self.generator, rated_kw)
            self.memory.measure(self.site, total_kw, meter.before_s if is_mean else meter.time_s)

    def _sum(self, channels: Sequence[Channel]) -> float:
        return sum(
            self._meters[c].value * (-1 if c.series.endswith(".minus") else 1) for c in channels
        )

    def _converted(self, meter: _Meter, sample: Sample) -> float:
        """A reading as a share or in kW. An energy gives the mean since the reading before."""
        spec, quantity = sample.channel.spec, sample.channel.quantity
        unit, value = unit_of(spec, sample.unit, quantity), sample.value * spec.scale
        if unit is None and quantity is STATE_OF_CHARGE:
            if 0 < value <= 100:
                vote = 1 if value > _PER_CENT_ABOVE else -1
                self.memory.in_per_cent = min(max(self.memory.in_per_cent + vote, -1000), 1000)
            return value / 100 if self.memory.in_per_cent >= 0 else value
        value *= unit.factor if unit else 1
        if spec.cumulative:
            value, meter.total = value - meter.total, value
        if not (spec.cumulative or (unit and unit.per_row)):
            return value
        passed_s = sample.time_s - meter.time_s
        return value * HOUR_S / passed_s if 0 < passed_s < inf else nan


def _unknown(channel: Channel, cause: str) -> UnknownError:
    return UnknownError(f"{channel.series}: {channel.spec.label} {cause}.")
