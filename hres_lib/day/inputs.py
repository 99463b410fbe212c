"""Everything that a site's day needs from files. After this, planning reads none."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from hres_lib.clock import Horizon, day_horizon
from hres_lib.day.chain import Day, open_day
from hres_lib.day.initial_state import InitialState, Overrides, find_initial_state
from hres_lib.day.previous_plans import PreviousPlans
from hres_lib.day.pv_correction import pv_correction
from hres_lib.inputs.files import Files
from hres_lib.inputs.history import History, read_history
from hres_lib.inputs.profiles import PvCorrection, build_profiles
from hres_lib.inputs.site_series import SiteSeries, read_series
from hres_lib.inputs.weather.dataset import Weather
from hres_lib.inputs.weather.reading import read_weather
from hres_lib.messages import InputError
from hres_lib.site.model import Site


@dataclass(frozen=True, eq=False)
class Inputs:
    """A site's data over a day and its look-ahead."""

    site: Site
    horizon: Horizon
    weather: Weather
    series: SiteSeries
    initial: InitialState
    history: History
    pv_correction: PvCorrection

    def opened(self) -> Day:
        """The day with its profiles built, and nothing planned yet."""
        profiles = build_profiles(
            self.site, self.horizon, self.weather, self.series, self.pv_correction
        )
        return open_day(self.site, profiles, self.initial, self.history)


def planning_horizon(site: Site, day: date) -> Horizon:
    """The site's day and its look-ahead."""
    return day_horizon(day, site.timezone, site.planning.lookahead_hours)


def read_inputs(
    site: Site,
    day: date,
    files: Files,
    previous: PreviousPlans,
    overrides: Overrides,
    forecasts: Path | None = None,
) -> Inputs:
    """Read the weather, the series and the telemetry. `InputError` lists the faults of all."""
    horizon = planning_horizon(site, day)
    faults: list[str] = []

    def attempt(read: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return read(site, horizon, *arguments)
        except InputError as error:
            faults.extend(error.faults)

    weather = attempt(read_weather, files, "plan", forecasts)
    series = attempt(read_series, files, "plan")
    initial = attempt(find_initial_state, previous, files, overrides)
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return Inputs(site, horizon, weather, series, initial, *learn(site, horizon, files, forecasts))


def learn(
    site: Site, horizon: Horizon, files: Files, forecasts: Path | None
) -> tuple[History, PvCorrection]:
    """What the weeks before the horizon teach: the last fields of `Inputs`."""
    arguments = site, horizon, files, forecasts
    return read_history(*arguments), pv_correction(*arguments)
