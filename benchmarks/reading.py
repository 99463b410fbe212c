"""Ten years of one-minute rows, read into hourly means, against pandas doing the same.

pandas is told the separator, the decimal mark, the date format and the zone; we are told nothing.
Each read has a process of its own, so that its peak memory can be seen.
"""

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from hres_lib.inputs.files import Files
from hres_lib.inputs.series.intervals import read_record
from hres_lib.inputs.series.quantities import LOAD
from hres_lib.inputs.series.resampling import hourly_means
from hres_lib.site.series import FileSeries

ZONE = "Africa/Harare"
DAYS = pd.date_range("2015-01-01", "2024-12-31")


class Form(NamedTuple):
    """How a file is written."""

    dates: str
    separator: str
    decimal: str


FORMS = {
    "ISO dates, commas": Form("%Y-%m-%d", ",", "."),
    "Day first, semicolons, decimal commas": Form("%d/%m/%Y", ";", ","),
}


def write(path: Path, form: Form) -> None:
    """A logger's file, with the load and two other columns."""
    rng = np.random.default_rng(0)
    cells = rng.uniform((0, 220, 49), (50, 240, 51), (1440, 3))
    day = "".join(
        f"@ {minute // 60:02d}:{minute % 60:02d}:00;{kw:.3f};{volts:.1f};{hertz:.2f}\n"
        for minute, (kw, volts, hertz) in enumerate(cells)
    )
    day = day.replace(".", form.decimal).replace(";", form.separator)
    with path.open("w") as file:
        file.write("time;load_kw;volts;hertz\n".replace(";", form.separator))
        file.writelines(day.replace("@", date) for date in DAYS.strftime(form.dates))


def ours(path: Path, _: Form) -> float:
    """The energy in kWh."""
    record = read_record(FileSeries(file=path, column=("load_kw",)), LOAD, ZONE, Files())
    return float(hourly_means(record, LOAD, 0).values.sum())


def with_pandas(path: Path, form: Form) -> float:
    """The energy in kWh."""
    frame = pd.read_csv(path, sep=form.separator, decimal=form.decimal, usecols=["time", "load_kw"])
    times = pd.to_datetime(frame["time"], format=f"{form.dates} %H:%M:%S").dt.tz_localize(ZONE)
    return float(frame["load_kw"].set_axis(times).resample("h").mean().sum())


def measure(read: Callable[[Path, Form], float], path: Path, form: Form) -> tuple[float, ...]:
    """The energy, the processor's seconds, and the process's peak memory in MB."""
    began = time.process_time()
    energy_kwh = read(path, form)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        energy_kwh,
        time.process_time() - began,
        peak / (1e6 if sys.platform == "darwin" else 1e3),
    )


def main() -> None:
    """Print the table."""
    print(f"| {1440 * len(DAYS):,} rows | MB | Seconds | pandas | Ratio | Peak MB | pandas |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for name, form in FORMS.items():
            write(path, form)
            energy_kwh, seconds, peak_mb = pool.submit(measure, ours, path, form).result()
            peer_kwh, peer_s, peer_mb = pool.submit(measure, with_pandas, path, form).result()
            np.testing.assert_allclose(energy_kwh, peer_kwh)
            print(
                f"| {name} | {path.stat().st_size / 1e6:.0f} | {seconds:.1f} | {peer_s:.1f} "
                f"| {seconds / peer_s:.2f} | {peak_mb:.0f} | {peer_mb:.0f} |"
            )


if __name__ == "__main__":
    main()
