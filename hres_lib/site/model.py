"""A whole site."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from hres_lib.arrays import Bools
from hres_lib.calendars import Calendar
from hres_lib.site.fields import Section, Zone, exports
from hres_lib.site.loads import FlexibleLoad, Load
from hres_lib.site.planning import Planning
from hres_lib.site.production import Machine
from hres_lib.site.series import AnyDataSeries, LiveSeries
from hres_lib.site.storage import Battery, Hydrogen, Inverter
from hres_lib.site.supply import Generator, Grid, Source, Switchgear
from hres_lib.site.weather import Pv, Turbine, WeatherSource

MAX_DEVICES = 200
"""Of each kind that only adds to a profile."""
MAX_SCHEDULED = 50
"""Of each kind that a planner switches on and off."""


class Telemetry(Section):
    """What the site measured."""

    soc: AnyDataSeries | None = Field(default=None, description="The battery's state of charge.")
    generator_kw: AnyDataSeries | None = Field(default=None, description="All generators' output.")
    load_kw: AnyDataSeries | None = Field(
        default=None, description="All demand, with machines and flexible loads."
    )
    renewable_kw: AnyDataSeries | None = Field(default=None, description="All renewable power.")


class Site(Section):
    """One mini-grid. Devices are keyed by a name of the operator's choice."""

    name: str | None = Field(default=None, description="Shown in reports. Default: the id.")
    renamed_from: str | None = Field(
        default=None, description="The site's former id, so that its state carries on."
    )
    timezone: Zone = Field(description="The site's clock, such as `Africa/Harare`.")
    latitude: float | None = Field(default=None, ge=-90, le=90, description="North is positive.")
    longitude: float | None = Field(default=None, ge=-180, le=180, description="East is positive.")
    weather: WeatherSource | None = None
    pv: dict[str, Pv] = Field(default={}, max_length=MAX_DEVICES)
    wind: dict[str, Turbine] = Field(default={}, max_length=MAX_DEVICES)
    sources: dict[str, Source] = Field(default={}, max_length=MAX_DEVICES)
    battery: Battery | None = None
    inverter: Inverter | None = None
    hydrogen: Hydrogen | None = None
    generators: dict[str, Generator] = Field(default={}, max_length=MAX_SCHEDULED)
    grid: Grid | None = None
    switchgear: Switchgear = Switchgear()
    loads: dict[str, Load] = Field(default={}, max_length=MAX_DEVICES)
    flexible_loads: dict[str, FlexibleLoad] = Field(default={}, max_length=MAX_SCHEDULED)
    machines: dict[str, Machine] = Field(default={}, max_length=MAX_SCHEDULED)
    never_together: tuple[tuple[str, ...], ...] = Field(
        default=(),
        max_length=MAX_DEVICES,
        description="Groups of machines and flexible loads, as on one circuit, of which one at "
        "most runs in an hour: `[[pump, mill], [kiln, welder]]`.",
    )
    telemetry: Telemetry = Telemetry()
    planning: Planning = Planning()

    _path: Path = PrivateAttr(default=Path("site.yaml"))

    @model_validator(mode="after")
    def _remember_path(self, info: ValidationInfo) -> Self:
        self._path = (info.context or {}).get("path", self._path)
        return self

    @property
    def path(self) -> Path:
        """The site file."""
        return self._path

    @property
    def id(self) -> str:
        """The site file's name without its ending."""
        return self._path.stem

    @property
    def data_files(self) -> set[Path]:
        """Every file that the site file names."""
        return {path for part in _parts(self) if isinstance(part, Path) for path in exports(part)}

    @property
    def live_series(self) -> list[LiveSeries]:
        """Every live series that the site file names."""
        return [part for part in _parts(self) if isinstance(part, LiveSeries)]

    def exclusive(self, devices: Collection[str]) -> Bools:
        """Which of these devices each group of `never_together` holds, shaped (group, device)."""
        members = [[name in group for name in devices] for group in self.never_together]
        return np.array(members, dtype=np.bool_).reshape(len(members), len(devices))


def _parts(part: Any) -> Iterator[Any]:
    """A part of a site file, and all that it holds."""
    yield part
    if isinstance(part, tuple) and part and not isinstance(part[0], float | int):
        for value in part:
            yield from _parts(value)
    elif isinstance(part, Calendar):
        yield from _parts(part.groups)
    elif isinstance(part, Section | dict):
        for value in (part if isinstance(part, dict) else vars(part)).values():
            yield from _parts(value)
