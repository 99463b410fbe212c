"""Asking the sources that keep a history, and a feed of what they gave with no store between."""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from hres_lib.clock import DAY_S, HOUR_S, Horizon
from hres_lib.inputs.live.channels import Channel, Span, bound, channels_of
from hres_lib.inputs.live.stored import Measurements
from hres_lib.inputs.series.forecast import HISTORY_DAYS
from hres_lib.messages import InputError
from hres_lib.site.model import Site
from hres_lib.site.series import PushedSeries, VrmSeries

if TYPE_CHECKING:
    from hres_lib.inputs.live.sql import Database
    from hres_lib.inputs.live.vrm import Portal

NO_MEASUREMENTS = Measurements(np.zeros(0), np.zeros(0), None)


def needed_span(horizon: Horizon) -> Span:
    """The horizon, and all the history that its forecasts and rules may use."""
    first_s, last_s = horizon.starts[[0, -1]].tolist()
    return Span(first_s - (HISTORY_DAYS + 1) * DAY_S, last_s + HOUR_S)


class Sources(ExitStack):
    """The database and the portal. Neither is imported or opened until it is asked."""

    @cached_property
    def database(self) -> "Database":
        from hres_lib.inputs.live.sql import Database

        return self.enter_context(closing(Database()))

    @cached_property
    def portal(self) -> "Portal":
        from hres_lib.inputs.live.vrm import Portal

        return self.enter_context(closing(Portal()))

    def fetch(self, channel: Channel, span: Span) -> pa.Table:
        """A channel's rows of `measurements`. A source may give more than was asked for."""
        if isinstance(channel.spec, PushedSeries):
            raise InputError("A broker keeps no history: plan from what `hres link` has stored.")
        try:
            if isinstance(channel.spec, VrmSeries):
                meters = self.portal.fetch(channel.spec, span)
            else:
                meters = self.database.fetch(channel, span.start_s)
        except InputError:
            raise
        except Exception as error:  # A driver's own words may hold a secret.
            raise InputError(f"{channel.spec.label} failed ({type(error).__name__}).") from None
        return channel.labelled(pa.concat_tables(m.rows() for m in (NO_MEASUREMENTS, *meters)))


@dataclass(frozen=True, eq=False)
class Fetched:
    """A feed that holds its measurements."""

    rows: list[pa.Table]
    faults: Mapping[str, str]
    current_at_s: float = -inf

    def measurements(self) -> pa.Table:
        return pa.concat_tables(self.rows)


def fetched(site: Site, horizon: Horizon) -> Site:
    """The site, bound to what its sources give now."""
    rows, faults = [], {}
    with Sources() as sources:
        for channel in channels_of(site):
            try:
                rows.append(sources.fetch(channel, needed_span(horizon)))
            except InputError as error:
                rows.append(channel.labelled(NO_MEASUREMENTS.rows()))
                faults[channel.spec.source] = str(error)
    return bound(site, Fetched(rows, faults)) if rows else site
