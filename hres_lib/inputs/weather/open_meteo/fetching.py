"""Fetching a fleet's weather from its provider. Nothing else in the library uses the network."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from hres_lib.clock import Horizon
from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.weather.dataset import stated_place
from hres_lib.inputs.weather.open_meteo.query import Query, query_for
from hres_lib.inputs.weather.open_meteo.store import keep_failure, keep_reply
from hres_lib.site.model import Site

_LEARNING = timedelta(22)


def fetch_weather(wanted: Sequence[tuple[Site, Horizon]], forecasts: Path) -> None:
    """Ask for the weather of the sites that have a provider, and keep it in `forecasts`.

    A fault of the service is kept there too, for `read_weather` to report site by site.
    """
    now = datetime.now(UTC)
    places: dict[Query, set[Place]] = {}
    for site, horizon in wanted:
        if site.weather and site.weather.provider and (place := stated_place(site)):
            # The PV's measured output is set against the weather of the weeks before.
            back = _LEARNING if site.pv and site.telemetry.renewable_kw else timedelta()
            query = query_for(horizon, now)
            places.setdefault(query._replace(first=query.first - back), set()).add(place)
    if not places:
        return
    from hres_lib.inputs.weather.open_meteo.client import ask_all

    for query, place, outcome in ask_all({query: sorted(at) for query, at in places.items()}):
        if isinstance(outcome, str):
            keep_reply(forecasts, place, query, datetime.now(UTC), outcome)
        else:
            keep_failure(forecasts, place, query, datetime.now(UTC), outcome.cause)
