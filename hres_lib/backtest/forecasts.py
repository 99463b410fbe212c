"""What a plan is told of the hours ahead, in a replay."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from hres_lib.arrays import Ints
from hres_lib.calendars import leaves
from hres_lib.clock import Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.history import History, read_history
from hres_lib.inputs.profiles import Profiles, build_profiles, read_profiles
from hres_lib.inputs.scenarios import SUN_DEVIATION, WIND_DEVIATION_M_S, persistent_errors
from hres_lib.inputs.series.alignment import locate
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.record import Origin, Record
from hres_lib.inputs.site_series import SiteSeries, planning_series, read_series
from hres_lib.inputs.weather.dataset import QUANTITIES, Weather
from hres_lib.inputs.weather.sources import needed_quantities
from hres_lib.messages import counted
from hres_lib.model.plant import GridConnection
from hres_lib.site.model import Site
from hres_lib.site.series import DataSeries, Series

Forecast: TypeAlias = Literal["history", "archived", "noisy", "perfect"]

_NOISY_WEATHER = ("ghi_w_m2", "wind_speed_m_s")
_TYPICAL = (Origin.TYPICAL_YEAR, Origin.SAMPLE)
_FROM_HISTORY, _ARCHIVED = "forecast from earlier days", "as forecast at the time"
_EXACT = "known ahead"
_SIMULATED = "with simulated errors, drawn from the planner's own model of them"


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Forecasts for some hours of a period, each made just before the first of them."""

    site: Site
    truth: Profiles
    kind: Forecast
    seed: int
    files: Files
    forecasts: Path | None

    def profiles(self, hours: slice) -> Profiles:
        """The forecast itself."""
        horizon = self.truth.horizon[hours]
        if self.kind == "perfect":
            return during(self.truth, hours)
        if self.kind != "noisy":
            return read_profiles(self.site, horizon, self.files, self.kind, self.forecasts)
        noisy = during(self._noisy, hours)
        series = replace(
            read_series(self.site, horizon, self.files, "history"),
            sources_kw=noisy.series.sources_kw,
            sources_origin=noisy.series.sources_origin,
        )
        return replace(noisy, series=series)

    def history(self, horizon: Horizon) -> History | None:
        """What says how wrong a forecast of these hours may be. None if it cannot be."""
        if self.kind == "perfect":
            return None
        return read_history(self.site, horizon, self.files, self.forecasts, self.kind == "archived")

    def told(self) -> str:
        """What the plans know of each series that changes from day to day, in a sentence."""
        if self.kind == "perfect":
            return "The plans were told everything that would happen."
        keys: dict[str, list[str]] = {}
        for key, how in dict.fromkeys(self._sources()):
            keys.setdefault(how, []).append(key)
        if set(keys) <= {_EXACT}:
            return "Every series was known ahead, so the plans had no forecast errors to face."
        parts = [f"{', '.join(names)} {how}" for how, names in keys.items()]
        return f"The plans had {'; '.join(parts)}."

    def _sources(self) -> Iterator[tuple[str, str]]:
        """Each series' key, and how it is known. Terms written in the site file are left out."""
        entries = [entry[:3] for entry in planning_series(self.site)]
        given, origin = self._weather_series, self.truth.weather.origin
        for name in needed_quantities(self.site):
            if name in given:
                entries.append((("weather", name), given[name], QUANTITIES[name]))
            elif self._is_noisy(("weather", name), None):
                yield "weather", _SIMULATED
            else:
                typical = origin is not None and np.isin(origin, _TYPICAL).any()
                yield "weather", _EXACT if typical else _FROM_HISTORY
        for key, series, quantity in entries:
            name = ".".join(key).removesuffix(".kw")
            for leaf in leaves(series):
                if self._is_noisy(key, series):
                    yield name, _SIMULATED
                elif isinstance(leaf, DataSeries):
                    record = read_record(leaf, quantity, self.site.timezone, self.files)
                    yield name, self._how(record, quantity)
                elif key[0] in ("loads", "sources", "weather"):
                    yield name, _EXACT

    def _how(self, record: Record, quantity: Quantity) -> str:
        otherwise = _EXACT if record.known_ahead or record.is_typical else _FROM_HISTORY
        if not record.forecast or self.kind != "archived":
            return otherwise
        means, hours = locate(record.forecast, quantity, self.truth.horizon)
        lacking = int(np.isnan(means.at(hours)).sum())
        return _ARCHIVED + f", but {otherwise} for {counted(lacking, 'hour')}" * bool(lacking)

    @property
    def _weather_series(self) -> Mapping[str, Series]:
        return self.site.weather.series if self.site.weather else {}

    def _is_noisy(self, key: tuple[str, ...], series: Series | None) -> bool:
        uncertain = key[0] == "sources" or (key[0] == "weather" and key[1] in _NOISY_WEATHER)
        parts = () if series is None else leaves(series)
        known = any(isinstance(part, DataSeries) and part.known_ahead for part in parts)
        return self.kind == "noisy" and uncertain and not known

    @cached_property
    def _noisy(self) -> Profiles:
        """One run of errors serves the whole period, so that no re-plan averages them out."""
        horizon, weather, series = self.truth.horizon, self.truth.weather, self.truth.series
        sun, wind, other = persistent_errors(self.seed, len(horizon), 3).T
        for errors, name in zip((sun, wind), _NOISY_WEATHER, strict=True):
            errors *= self._is_noisy(("weather", name), self._weather_series.get(name))
        light, supply = (np.maximum(0, 1 + SUN_DEVIATION * error) for error in (sun, other))
        wind_m_s = np.maximum(0, weather.wind_speed_m_s + WIND_DEVIATION_M_S * wind)
        weather = replace(weather.brightened(light), wind_speed_m_s=wind_m_s)
        sources_kw = dict(series.sources_kw)
        for name, source in self.site.sources.items():
            if self._is_noisy(("sources", name), source.kw):
                sources_kw[name] = sources_kw[name] * supply
        return build_profiles(self.site, horizon, weather, replace(series, sources_kw=sources_kw))


def during(profiles: Profiles, hours: slice | Ints) -> Profiles:
    """Some of the hours: a slice, or a list of their positions."""
    return joined(profiles.horizon[hours], (profiles, hours))


def joined(horizon: Horizon, *parts: tuple[Profiles, slice | Ints]) -> Profiles:
    """Some hours of each of these profiles, which together make up the horizon."""
    profiles: Profiles = _spliced(list(parts))
    return replace(profiles, horizon=horizon)


def _spliced(parts: list[tuple[Any, slice | Ints]]) -> Any:
    """Profiles, or the same member of each, joined hour after hour."""
    last = parts[-1][0]
    if isinstance(last, np.ndarray):
        return np.concatenate([values[..., hours] for values, hours in parts], axis=-1)
    if isinstance(last, Profiles | Weather | SiteSeries):
        names = (field.name for field in fields(last))
        members = {name: _spliced([(getattr(p, name), h) for p, h in parts]) for name in names}
        return replace(last, **members)
    if isinstance(last, GridConnection):
        return GridConnection(*(_spliced([(p[i], h) for p, h in parts]) for i in range(len(last))))
    if isinstance(last, Mapping):
        return {name: _spliced([(p[name], h) for p, h in parts]) for name in last}
    return last
