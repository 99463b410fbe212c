"""What to ask Open-Meteo for, so that the reply covers a horizon."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Literal, NamedTuple, TypeAlias

from hres_lib.clock import HOUR_S, Horizon
from hres_lib.inputs.renewables.sun import Place

Service: TypeAlias = Literal["forecast", "archive"]

VARIABLES = (
    *("shortwave_radiation", "direct_normal_irradiance", "diffuse_radiation"),
    *("temperature_2m", "relative_humidity_2m", "wind_speed_10m"),
)
_FORECAST_AHEAD = timedelta(15)
FORECAST_BACK = timedelta(92)
_SPARE_AHEAD = timedelta(3)
"""Asked for beyond the horizon, so that the kept forecast bridges an outage of some days."""
_SPARE_BACK = timedelta(7)
"""Asked of the archive before the horizon, for a backtest to forecast its first day from."""


class Query(NamedTuple):
    """A service and some days in UTC, both ends included. Many places can share one."""

    service: Service
    first: date
    last: date

    @property
    def calls_per_place(self) -> float:
        """What the service counts against its limits."""
        days = (self.last - self.first).days + 1
        return max(1, len(VARIABLES) / 10 * max(1, days / 14))

    def parameters(self, places: Sequence[Place]) -> dict[str, str]:
        """The request. Unix times in GMT avoid the one fixed offset that a named zone gets."""
        return {
            "latitude": ",".join(f"{place.latitude:.4f}" for place in places),
            "longitude": ",".join(f"{place.longitude:.4f}" for place in places),
            "hourly": ",".join(VARIABLES),
            "start_date": self.first.isoformat(),
            "end_date": self.last.isoformat(),
            "timezone": "GMT",
            "timeformat": "unixtime",
            "wind_speed_unit": "ms",
        }


def query_for(horizon: Horizon, now: datetime) -> Query:
    """The archive for hours that are all past, and otherwise the forecast, within its reach.

    A day beyond that reach is asked for all the same: the refusal names the days on offer.
    """
    today, (first, last) = now.date(), utc_days(horizon)
    if horizon.starts[-1] + HOUR_S <= now.timestamp() or first < today - FORECAST_BACK:
        return Query("archive", first - _SPARE_BACK, min(last, today))
    reach = today + _FORECAST_AHEAD
    return Query("forecast", first, last if first > reach else min(last + _SPARE_AHEAD, reach))


def recent_query(horizon: Horizon, now: datetime) -> Query | None:
    """Past hours from the forecast's host, if it reaches so far back."""
    earliest, (first, last) = now.date() - FORECAST_BACK, utc_days(horizon)
    return (
        Query("forecast", max(first - _SPARE_BACK, earliest), last) if first >= earliest else None
    )


def utc_days(horizon: Horizon) -> tuple[date, date]:
    """The days of the first and the last row that a horizon needs.

    Sunshine is stamped at the end of its hour, and a zone may be a part of an hour from UTC.
    """
    first_s, last_s = int(horizon.starts[0]), int(horizon.starts[-1]) + 2 * HOUR_S - 1
    return datetime.fromtimestamp(first_s, UTC).date(), datetime.fromtimestamp(last_s, UTC).date()
