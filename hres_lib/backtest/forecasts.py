"""What a plan is told of the hours ahead, in a replay."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from hres_lib.arrays import Ints
from hres_lib.clock import Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.history import History, read_history
from hres_lib.inputs.profiles import Profiles, build_profiles, read_profiles
from hres_lib.inputs.scenarios import SUN_DEVIATION, WIND_DEVIATION_M_S, persistent_errors
from hres_lib.inputs.site_series import SiteSeries, read_series
from hres_lib.inputs.weather.dataset import Weather
from hres_lib.model.plant import GridConnection
from hres_lib.site.model import Site

Forecast: TypeAlias = Literal["history", "noisy", "perfect"]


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
        if self.kind == "history":
            return read_profiles(self.site, horizon, self.files, "history", self.forecasts)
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
        return read_history(self.site, horizon, self.files, self.forecasts)

    @cached_property
    def _noisy(self) -> Profiles:
        """One run of errors serves the whole period, so that no re-plan averages them out."""
        horizon, weather, series = self.truth.horizon, self.truth.weather, self.truth.series
        sun, wind, other = persistent_errors(self.seed, len(horizon), 3).T
        light, supply = (np.maximum(0, 1 + SUN_DEVIATION * error) for error in (sun, other))
        wind_m_s = np.maximum(0, weather.wind_speed_m_s + WIND_DEVIATION_M_S * wind)
        weather = replace(weather.brightened(light), wind_speed_m_s=wind_m_s)
        sources_kw = {name: kw * supply for name, kw in series.sources_kw.items()}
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
