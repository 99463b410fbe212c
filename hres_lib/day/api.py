"""Planning one site's day without Dagster or a warehouse."""

import tempfile
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hres_lib.arrays import Columns
from hres_lib.day.chain import planned
from hres_lib.day.initial_state import Overrides
from hres_lib.day.inputs import planning_horizon, read_inputs
from hres_lib.day.previous_plans import PreviousPlans
from hres_lib.day.rows import day_rows, plan_notes
from hres_lib.inputs.files import Files
from hres_lib.inputs.live.fetching import fetched
from hres_lib.inputs.site_file.loading import load_site, site_from
from hres_lib.inputs.weather.open_meteo.fetching import fetch_weather
from hres_lib.messages import InputError, summarise
from hres_lib.site.model import Site


def plan_day(
    site: str | Path | Mapping[str, Any], day: date | str, *, soc: float | None = None
) -> dict[str, pd.DataFrame]:
    """Plan a site's day, and give the warehouse's tables for it as data frames, by name.

    `site` is a site file's path, or its keys and values. The day starts from `soc`, else from the
    site's telemetry, else from its `initial_soc`. The table of a planner that the site does not use
    is left out. `InputError` lists the faults of a site that cannot be planned.
    """
    if soc is not None and not 0 <= soc <= 1:
        raise InputError(f"soc is {soc}, but a state of charge runs from 0 to 1.")
    loaded = site_from(dict(site)) if isinstance(site, Mapping) else load_site(site)
    return _plan(loaded, date.fromisoformat(str(day)[:10]), soc)


def _plan(site: Site, day: date, soc: float | None) -> dict[str, pd.DataFrame]:
    site = fetched(site, planning_horizon(site, day))
    with tempfile.TemporaryDirectory() as forecasts:
        fetch_weather([(site, planning_horizon(site, day))], Path(forecasts))
        inputs = read_inputs(site, day, Files(), PreviousPlans(), Overrides(soc), Path(forecasts))
    plan = planned(inputs.opened())
    status, message = summarise(plan_notes(plan))
    tables = {"site_status": {"status": status, "message": message}, **day_rows(plan)}
    return {name: _frame({"site_id": site.id, "date": day, **tables[name]}) for name in tables}


def _frame(columns: Columns) -> pd.DataFrame:
    listed = any(isinstance(values, list | np.ndarray) for values in columns.values())
    frame = pd.DataFrame(columns, index=None if listed else [0])
    if "time" in frame:
        frame["time"] = frame["time"].dt.tz_localize("UTC")
    return frame
