"""Tomorrow's load, forecast at each midnight from the history so far, against "same as yesterday".

Run as `python -m benchmarks.forecast [FOLDER]`, with the folder that holds the real data files.
"""

import sys
import time
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hres_lib.clock import day_horizon
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.alignment import align
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.quantities import LOAD
from hres_lib.inputs.telemetry import measured
from hres_lib.site.series import FileSeries

DATA = Path(__file__).parents[2] / "shared" / "data"
DAYS = 350


class Meter(NamedTuple):
    """A real load, and the first day to forecast: two weeks into its history."""

    file: str
    keys: dict[str, object]
    timezone: str
    first: date


class Errors(NamedTuple):
    """Mean absolute errors over the hours that were measured, and the time for a day."""

    forecast_kw: float
    yesterday_kw: float
    seconds: float


_TARIFFS = [
    "Electricity 1 (Dutch Users: Low Tariff)",
    "Electricity 2 (Dutch Users: Normal Tariff)",
]
METERS = {
    "Ouessant island": Meter(
        "ouessant/Ouessant_data_2016.csv", {"column": "Load"}, "UTC", date(2016, 1, 15)
    ),
    "A house, DSMR logger": Meter(
        "load/dsmr_reader_hourly_2024.csv",
        {"column": _TARIFFS, "unit": "kWh"},
        "Europe/Amsterdam",
        date(2024, 1, 15),
    ),
    "A house, Enphase portal": Meter(
        "load/enphase_hourly_wh.csv",
        {"column": "Energy Consumed"},
        "Europe/Amsterdam",
        date(2022, 10, 26),
    ),
    "A house, E-REDES portal": Meter(
        "load/eredes_15min_kw.xlsx", {"stamp": "end"}, "Europe/Lisbon", date(2024, 9, 27)
    ),
}


def errors(meter: Meter, folder: Path) -> Errors:
    """Forecast each day in turn, from nothing later than the midnight before it."""
    spec, files = FileSeries.model_validate({"file": folder / meter.file, **meter.keys}), Files()
    record = read_record(spec, LOAD, meter.timezone, files)
    days = [day_horizon(meter.first + timedelta(n), meter.timezone) for n in range(-1, DAYS)]
    actual = np.concatenate([measured(spec, LOAD, day, files) for day in days])
    began = time.process_time()
    forecast = np.concatenate([align(record, LOAD, day, "history").values for day in days[1:]])
    seconds = (time.process_time() - began) / DAYS
    actual, yesterday = actual[-len(forecast) :], actual[-len(forecast) - 24 : -24]
    known = np.isfinite(actual + yesterday)
    missed = [float(np.abs(guess - actual)[known].mean()) for guess in (forecast, yesterday)]
    return Errors(missed[0], missed[1], seconds)


def main() -> None:
    """Print the table."""
    folder = Path(sys.argv[1]) if sys.argv[1:] else DATA
    if not folder.is_dir():
        print(f"Skipped: there are no data files in {folder}.")
        return
    print("| Load | Mean absolute error, kW | Same as yesterday | Lower by | ms a day |")
    print("|---|--:|--:|--:|--:|")
    for name, meter in METERS.items():
        ours, theirs, seconds = errors(meter, folder)
        lower = 1 - ours / theirs
        print(f"| {name} | {ours:.3g} | {theirs:.3g} | {lower:.1%} | {1e3 * seconds:.2f} |")


if __name__ == "__main__":
    main()
