"""The folder in which every reply is kept as it came, and every failure with its cause.

A file is `<place>/<month of its last day>/<when asked>_<service>_<first day>_<last day>`, with the
ending `.json` or `.failed`. Its name says all that a look-up needs, and it is never written twice,
so runs can share the folder without a lock.
"""

import os
import re
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.weather.open_meteo.query import Query

_NAME = re.compile(r"(\d{8}T\d{6}\.\d{6}Z)_(forecast|archive)_(\d{8})_(\d{8})\.(json|failed)")


class Attempt(NamedTuple):
    """One time that the service was asked about a place. `path` holds the reply or the cause."""

    at: datetime
    is_forecast: bool
    failed: bool
    path: Path


def keep_reply(forecasts: Path, place: Place, query: Query, at: datetime, reply: str) -> None:
    """Keep a place's reply, which came at this time in UTC."""
    _write(_path(forecasts, place, query, at, "json"), reply)


def keep_failure(forecasts: Path, place: Place, query: Query, at: datetime, cause: str) -> None:
    """Record why a place got no reply."""
    _write(_path(forecasts, place, query, at, "failed"), cause)


def attempts_for(forecasts: Path, place: Place, day: date) -> list[Attempt]:
    """The attempts that asked for this day in UTC, the newest first."""
    folder, wanted, month = _folder(forecasts, place), f"{day:%Y%m%d}", f"{day:%Y-%m}"
    found = []
    for later in (name for name in _names(folder) if name >= month):
        for match in filter(None, map(_NAME.fullmatch, _names(folder / later))):
            at, service, first, last, ending = match.groups()
            if first <= wanted <= last:
                asked, path = datetime.fromisoformat(at), folder / later / match[0]
                found.append(Attempt(asked, service == "forecast", ending == "failed", path))
    return sorted(found, reverse=True)


def _folder(forecasts: Path, place: Place) -> Path:
    return forecasts / f"{place.latitude:+.4f}{place.longitude:+.4f}"


def _path(forecasts: Path, place: Place, query: Query, at: datetime, ending: str) -> Path:
    name = f"{at:%Y%m%dT%H%M%S.%f}Z_{query.service}_{query.first:%Y%m%d}_{query.last:%Y%m%d}"
    return _folder(forecasts, place) / f"{query.last:%Y-%m}" / f"{name}.{ending}"


def _names(folder: Path) -> list[str]:
    return os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}")
    try:
        draft.write_bytes(text.encode())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
