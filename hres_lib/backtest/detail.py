"""What really happened within each hour, as far as the site's files tell."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hres_lib.arrays import Floats
from hres_lib.backtest.forecasts import during
from hres_lib.clock import Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.history import weather_records
from hres_lib.inputs.profiles import Profiles, build_profiles
from hres_lib.inputs.series.forms import split
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.series.record import Record
from hres_lib.inputs.series.resampling import step_means
from hres_lib.inputs.series.screening import screened
from hres_lib.inputs.site_series import planning_series
from hres_lib.inputs.weather.dataset import QUANTITIES
from hres_lib.site.model import Site
from hres_lib.site.series import DataSeries


def in_detail(
    site: Site, truth: Profiles, parts: int, files: Files, forecasts: Path | None
) -> Profiles:
    """The truth with each hour cut into equal parts. What has no finer rows stays level."""
    horizon = truth.horizon
    level = during(truth, np.arange(len(horizon)).repeat(parts))
    series, weather = level.series, level.weather
    sections = {
        "loads": series.loads_kw,
        "sources": series.sources_kw,
        "grid": series.grid._asdict(),
    }
    for entry in planning_series(site):
        for part, hours in split(entry.series, horizon):
            if entry.key[0] in sections and isinstance(part, DataSeries):
                record = read_record(part, entry.quantity, horizon.timezone, files)
                values = sections[entry.key[0]][entry.key[1]]
                used = (hours & horizon.within(entry.hours)).repeat(parts)
                values[used] = _finer(record, entry.quantity, horizon, values)[used]
    for name, record in weather_records(site, horizon, files, forecasts):
        finer = _finer(record, QUANTITIES[name], horizon, getattr(weather, name))
        if name == "ghi_w_m2":
            light = np.divide(
                finer, weather.ghi_w_m2, out=np.ones(len(finer)), where=weather.ghi_w_m2 > 0
            )
            weather = weather.brightened(light)
        else:
            weather = replace(weather, wind_speed_m_s=finer)
    return build_profiles(site, level.horizon, weather, series)


def _finer(record: Record, quantity: Quantity, horizon: Horizon, level: Floats) -> Floats:
    """The record's mean in each step, or the hour's `level` where it has none."""
    if record.is_typical:
        return level
    record = screened(record, quantity, horizon.timezone, "replay")
    means = step_means(
        record, quantity, int(horizon.starts[0]), len(horizon), len(level) // len(horizon)
    )
    return np.where(np.isnan(means), level, means)
