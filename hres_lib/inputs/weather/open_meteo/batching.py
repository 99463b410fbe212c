"""Asking for many places in few requests, so that a fault costs only the places it touches."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import httpx

from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.weather.open_meteo.client import Access, Client, ServiceError
from hres_lib.inputs.weather.open_meteo.pacing import Pace
from hres_lib.inputs.weather.open_meteo.query import Query

CALLS_PER_REQUEST = 100
"""A hundred places' forecasts, whose address stays near 2 kB."""
_FAILURES_IN_A_ROW = 4
"""When so many places fail on their own, with no reply in between, the fault is not theirs."""


def ask_all(
    places: Mapping[Query, Sequence[Place]],
) -> Iterator[tuple[Query, Place, str | ServiceError]]:
    """Each place's reply to each query, or why it got none."""
    with httpx.Client() as http:
        asking = _Asking(Client(http, Access.from_environment(), Pace()))
        for query, wanted in places.items():
            size = max(1, int(CALLS_PER_REQUEST / query.calls_per_place))
            for first in range(0, len(wanted), size):
                batch = wanted[first : first + size]
                for place, outcome in zip(batch, asking.outcomes(query, batch), strict=True):
                    yield query, place, outcome


@dataclass
class _Asking:
    """What a run has learnt about the faults of the service."""

    client: Client
    down: ServiceError | None = None
    refused: dict[Query, ServiceError] = field(default_factory=dict)
    failures_in_a_row: int = 0

    def outcomes(
        self, query: Query, batch: Sequence[Place], retry: bool = True
    ) -> Sequence[str | ServiceError]:
        """Ask for a batch, and halve it until a place that spoils it stands alone."""
        if known := self.down or self.refused.get(query):
            return [known] * len(batch)
        try:
            replies = self.client.ask(query, batch, retry)
        except ServiceError as error:
            if error.blames != "places" or len(batch) == 1:
                self._learn(query, error)
                return [error] * len(batch)
            halves = batch[: len(batch) // 2], batch[len(batch) // 2 :]
            return [outcome for half in halves for outcome in self.outcomes(query, half, False)]
        self.failures_in_a_row = 0
        return replies

    def _learn(self, query: Query, error: ServiceError) -> None:
        self.failures_in_a_row += error.blames == "places"
        if error.blames == "query":
            self.refused[query] = error
        elif error.blames == "service" or self.failures_in_a_row >= _FAILURES_IN_A_ROW:
            self.down = error
