"""The channels of a site: each run of readings that is fetched or heard, and then stored."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from hres_lib.calendars import leaves
from hres_lib.inputs.series.quantities import STATE_OF_CHARGE, Quantity
from hres_lib.inputs.site_series import SeriesEntry, planning_series, telemetry_series
from hres_lib.inputs.weather.dataset import QUANTITIES
from hres_lib.site.model import Site
from hres_lib.site.series import DataSeries, Feed, LiveSeries


class Span(NamedTuple):
    """A period, in seconds since 1970 UTC."""

    start_s: int
    end_s: int


@dataclass(frozen=True, eq=False)
class Channel:
    """A live series, or one of its sub-meters or its forecast."""

    site: Site
    series: str
    """Its key in the site file."""
    spec: LiveSeries
    quantity: Quantity

    @property
    def key(self) -> tuple[str, str, str]:
        """Its `site_id`, `series` and `source` in `measurements`."""
        return self.site.id, self.series, self.spec.source

    @property
    def may_hold(self) -> bool:
        """Whether a value may stand for months, as a tariff's does."""
        is_stepped = self.quantity.seasonality == "stepped" and self.quantity is not STATE_OF_CHARGE
        return is_stepped or bool(self.spec.on_change)

    def labelled(self, rows: pa.Table) -> pa.Table:
        """Its rows, with the columns that say whose they are."""
        for column, name in zip(("site_id", "series", "source"), self.key, strict=True):
            rows = rows.append_column(column, pa.repeat(name, rows.num_rows))
        return rows


def channels_of(site: Site) -> list[Channel]:
    """Those of all the site's series, its weather's and its telemetry's among them."""
    if not site.live_series:
        return []
    weather = site.weather.series if site.weather else {}
    entries = [SeriesEntry(("weather", name), s, QUANTITIES[name]) for name, s in weather.items()]
    found = {
        (series, spec.source): Channel(site, series, spec, entry.quantity)
        for entry in (*entries, *planning_series(site), *telemetry_series(site))
        for leaf in leaves(entry.series)
        if isinstance(leaf, DataSeries)
        for series, spec in _parts(".".join(entry.key), leaf)
        if isinstance(spec, LiveSeries)
    }
    return list(found.values())


def _parts(series: str, spec: DataSeries) -> Iterator[tuple[str, DataSeries]]:
    yield series, spec
    for part in spec.sub_meters:
        yield from _parts(f"{series}.minus", part)
    if spec.forecast:
        yield f"{series}.forecast", spec.forecast


def bound(site: Site, feed: Feed) -> Site:
    """A copy of the site whose live series are read from this feed."""
    copy = site.model_copy(deep=True)
    for spec in copy.live_series:
        spec.read_from(feed)
    return copy
