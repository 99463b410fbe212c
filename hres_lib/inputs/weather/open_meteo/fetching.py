"""Fetching a fleet's weather from its provider."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from hres_lib.clock import Horizon
from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.weather.dataset import stated_place
from hres_lib.inputs.weather.open_meteo.query import FORECAST_BACK, Query, query_for, recent_query
from hres_lib.inputs.weather.open_meteo.store import keep_failure, keep_reply
from hres_lib.site.model import Site

_PV_HISTORY = timedelta(22)
"""The PV's measured output is set against the weather of the weeks before."""


def fetch_weather(wanted: Sequence[tuple[Site, Horizon]], forecasts: Path) -> None:
    """Ask for the weather of the sites that have a provider, and keep it in `forecasts`.

    A fault of the service is kept there too, for `read_weather` to report site by site.
    """
    now, asked = datetime.now(UTC), []
    for site, horizon in wanted:
        if site.weather and site.weather.provider and (place := stated_place(site)):
            back = _PV_HISTORY if site.pv and site.telemetry.renewable_kw else timedelta()
            query = query_for(horizon, now)
            asked.append((query._replace(first=query.first - back), place, horizon))
    forbidden = _fetch([(query, place) for query, place, _ in asked], forecasts)
    refused = [(place, horizon) for query, place, horizon in asked if (query, place) in forbidden]
    _fetch(
        [(q, place) for place, horizon in refused if (q := recent_query(horizon, now))], forecasts
    )


def _fetch(wanted: Sequence[tuple[Query, Place]], forecasts: Path) -> set[tuple[Query, Place]]:
    """Keep each reply or fault, and give those that the archive refused, as to a Standard key."""
    if not wanted:
        return set()
    from hres_lib.inputs.weather.open_meteo.client import ask_all

    places, forbidden = defaultdict(list), set()
    for query, place in sorted(set(wanted)):
        places[query].append(place)
    for query, place, outcome in ask_all(places):
        if isinstance(outcome, str):
            keep_reply(forecasts, place, query, datetime.now(UTC), outcome)
            continue
        cause = outcome.cause
        if outcome.is_forbidden and query.service == "archive":
            forbidden.add((query, place))
            cause += (
                f". Without its archive, only the last {FORECAST_BACK.days} days can be had: "
                "earlier ones need a Professional key"
            )
        keep_failure(forecasts, place, query, datetime.now(UTC), cause)
    return forbidden
