"""Choosing, among the replies that were kept for a place, the one to plan with."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hres_lib.clock import HOUR_S, Horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.record import Origin
from hres_lib.inputs.renewables.sun import Place
from hres_lib.inputs.weather.dataset import Dataset
from hres_lib.inputs.weather.formats.recognising import read_json
from hres_lib.inputs.weather.open_meteo.query import utc_days
from hres_lib.inputs.weather.open_meteo.store import Attempt, attempts_for
from hres_lib.messages import InputError, Note

_LEAST_SHARE = 0.75
"""Of the day's hours. A reply with fewer is passed over, and one with more has its gaps filled."""


def was_asked(forecasts: Path, place: Place, horizon: Horizon) -> bool:
    """Whether a reply or a failure is kept for the day."""
    return bool(attempts_for(forecasts, place, utc_days(horizon)[0]))


def kept_weather(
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
