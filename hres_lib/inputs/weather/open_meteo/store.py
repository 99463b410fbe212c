"""The folder in which every reply is kept as it came, and every failure with its cause.

A file is `<place>/<month of its last day>/<when asked>_<service>_<first day>_<last day>`, with the
ending `.json` or `.failed`. Its name says all that a look-up needs, and it is never written twice,
so runs can share the folder without a lock.
"""

import os
import re
from collections.abc import Collection
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import numpy as np

from hres_lib.clock import HOUR_S, Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.series.record import Origin
from hres_lib.inputs.weather.dataset import Dataset
from hres_lib.inputs.weather.formats.recognising import read_json
from hres_lib.inputs.weather.open_meteo.query import Query, utc_days
from hres_lib.messages import InputError, Note

_NAME = re.compile(r"(\d{8}T\d{6}\.\d{6}Z)_(forecast|archive)_(\d{8})_(\d{8})\.(json|failed)")
_MONTH = re.compile(r"\d{4}-\d\d")
_LEAST_SHARE = 0.75
"""Of the day's hours. A reply with fewer is passed over, and one with more has its gaps filled."""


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


def prune_forecasts(forecasts: Path, before: datetime) -> None:
    """Delete what was asked for before this time, and is about days before its month."""
    for place in _names(forecasts):
        for month in _names(forecasts / place):
            if month < f"{before:%Y-%m}" and _MONTH.fullmatch(month):
                folder = forecasts / place / month
                for match in filter(None, map(_NAME.fullmatch, _names(folder))):
                    if datetime.fromisoformat(match[1]) < before:
                        (folder / match[0]).unlink(missing_ok=True)
                if not _names(folder):
                    folder.rmdir()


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


def was_asked(forecasts: Path, place: Place, horizon: Horizon) -> bool:
    """Whether a reply or a failure is kept for the day."""
    return bool(attempts_for(forecasts, place, utc_days(horizon)[0]))


def stored_forecast(
    forecasts: Path, place: Place, horizon: Horizon, needed: Collection[str], files: Files
) -> Dataset:
    """The newest reply that covers the day, with a note if the last attempt did not."""
    cause = ""
    for attempt in attempts_for(forecasts, place, utc_days(horizon)[0]):
        outcome = _outcome(attempt, horizon, needed, files)
        if isinstance(outcome, str):
            cause = cause or outcome
        elif cause:
            text = f"Open-Meteo {cause}. The plan uses {outcome.label}. Plan again later."
            return replace(outcome, notes=(Note(text, degrades=True),))
        else:
            return outcome
    raise InputError(
        f"Open-Meteo {cause}. No earlier forecast for {place} covers {horizon.day}. "
        "Plan again later, or give the site a weather file."
    )


def _outcome(
    attempt: Attempt, horizon: Horizon, needed: Collection[str], files: Files
) -> Dataset | str:
    """An attempt's weather, or the rest of a sentence on why it does not serve."""
    if attempt.failed:
        return attempt.path.read_text("utf-8", errors="replace")
    try:
        dataset = files.once(("open-meteo", attempt.path), partial(_read, attempt))
    except InputError as error:
        return f"sent a reply that cannot be read ({str(error).rstrip('.')})"
    for name in needed:
        if _share_covered(dataset, name, horizon) < _LEAST_SHARE:
            return f"gave no {name} for some or all of {horizon.day}"
    return dataset


def _read(attempt: Attempt) -> Dataset:
    kind = "forecast" if attempt.is_forecast else "archive"
    label = f"Open-Meteo's {kind} as of {attempt.at:%Y-%m-%d %H:%M} UTC"
    dataset = read_json(label, attempt.path.read_text("utf-8", errors="replace"))[0]
    origin = Origin.FORECAST if attempt.is_forecast else Origin.MEASURED
    records = {name: replace(record, origin=origin) for name, record in dataset.records.items()}
    return replace(dataset, records=records)


def _share_covered(dataset: Dataset, name: str, horizon: Horizon) -> float:
    if (record := dataset.records.get(name)) is None:
        return 0
    day_s, first_s = horizon.day_hours * HOUR_S, horizon.starts[0]
    within = (record.starts >= first_s) & (record.starts < first_s + day_s)
    return np.count_nonzero(within & ~np.isnan(record.values)) * record.step_s / day_s
