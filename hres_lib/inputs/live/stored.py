"""A live series' readings, from the measurements that its site was given."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hres_lib.arrays import Floats, Ints
from hres_lib.clock import HOUR_S
from hres_lib.inputs.files import Files
from hres_lib.inputs.series.column_units import known_unit, unstated_unit
from hres_lib.inputs.series.quantities import STATE_OF_CHARGE, Quantity
from hres_lib.inputs.series.record import Readings
from hres_lib.inputs.series.values import without_error_codes
from hres_lib.inputs.units import PLAIN, Unit
from hres_lib.inputs.zones import written
from hres_lib.messages import InputError, Note
from hres_lib.site.model import Site
from hres_lib.site.series import Feed, LiveSeries, MqttSeries, PushedSeries, SqlSeries

_MINUTE_S = 60
_LONGEST_HOLD_S = 5 * _MINUTE_S
"""Of a GX device's value, which `hres link` stores far more often while the device is alive."""
_SILENT_S = HOUR_S


class Measurements(NamedTuple):
    """What a source gave for one meter, in the columns of the `measurements` table."""

    time_s: Floats | Ints
    value: Floats
    unit: str | None
    stamp: str | None = None
    meter: str = ""

    def rows(self) -> pa.Table:
        """Those that hold a number."""
        known = np.isfinite(self.value)
        microseconds = np.round(self.time_s[known] * 1e6).astype(np.int64)
        words = {"unit": self.unit, "stamp": self.stamp, "meter": self.meter}
        return pa.table(
            {
                "time": pa.array(microseconds, pa.timestamp("us", "UTC")),
                "value": self.value[known],
                **{k: pa.repeat(pa.scalar(v, pa.string()), known.sum()) for k, v in words.items()},
            }
        )


def stored_readings(
    spec: LiveSeries, quantity: Quantity, timezone: str, files: Files
) -> dict[str, Readings]:
    """A series' readings by meter, as `read_readings` gives them."""
    if (feed := spec.feed) is None:
        raise InputError(f"{spec.label} has not been ingested.")
    rows = files.once(("measurements", feed), feed.measurements)
    rows = rows.filter(pc.equal(rows["source"], spec.source)).sort_by("time")
    if not rows.num_rows:
        raise InputError(f"{spec.label} has no readings. {_way_out(spec, feed)}")
    return {
        meter: _readings(spec, rows.filter(pc.equal(rows["meter"], meter)), quantity, timezone)
        for meter in sorted(rows["meter"].unique().to_pylist())
    }


def source_faults(site: Site) -> list[Note]:
    """What kept the site's sources from being brought up to date."""
    faults = (
        fault for spec in site.live_series if spec.feed for fault in spec.feed.faults.values()
    )
    return [
        Note(f"{fault} The plan rests on the readings stored before.", degrades=True)
        for fault in faults
    ]


def unit_of(spec: LiveSeries, stated: str | None, quantity: Quantity) -> Unit | None:
    """The unit that a reading came with or, failing that, the site file's. Both may be absent."""
    if (name := stated or spec.unit) is None or quantity.units is PLAIN:
        return None
    return known_unit(name, quantity, f"{spec.label} is in")


def _way_out(spec: LiveSeries, feed: Feed) -> str:
    if isinstance(spec, PushedSeries):
        return "They are stored while `hres link` runs."
    return feed.faults.get(spec.source, "It gave none for the period that was asked for.")


def _readings(spec: LiveSeries, rows: pa.Table, quantity: Quantity, timezone: str) -> Readings:
    microseconds = rows["time"].cast(pa.int64()).to_numpy()
    distinct = np.diff(microseconds, prepend=microseconds[0] - 1) > 0
    values, unit, is_stated = _converted(spec, rows, quantity)
    time_s, values = microseconds[distinct] / 1e6, values[distinct]
    side, notes = spec.stamp or rows["stamp"][-1].as_py(), list[Note]()
    instants = np.floor(time_s).astype(np.int64)
    if isinstance(spec, PushedSeries):
        notes += _silence(spec, time_s[-1], timezone)
        if quantity is STATE_OF_CHARGE or spec.cumulative:
            lasts = np.diff(instants // _MINUTE_S, append=np.inf) > 0
            instants, values = instants[lasts], values[lasts]
        elif unit.per_row:
            instants, values, side = *_summed(instants, values), side or "end"
        elif not (side or spec.on_change) and _is_dense(time_s):
            stale_s = spec.stale_after_minutes * 60 if isinstance(spec, MqttSeries) else None
            instants, values = _minute_means(time_s, values, stale_s or _LONGEST_HOLD_S)
            side = "start"
        else:
            lasts = np.diff(instants, append=np.inf) > 0
            instants, values = instants[lasts], values[lasts]
    return Readings(spec.label, instants, values, unit, is_stated, side, notes=tuple(notes))


def _converted(spec: LiveSeries, rows: pa.Table, quantity: Quantity) -> tuple[Floats, Unit, bool]:
    """The values, their commonest unit, and whether that is stated. Each row has its own unit.

    Energies among powers, or powers among energies, are gaps.
    """
    names = rows["unit"].combine_chunks().dictionary_encode(null_encoding="encode")
    codes, given = names.indices.to_numpy(), rows["value"].to_numpy()
    stated = [unit_of(spec, name, quantity) for name in names.dictionary.to_pylist()]
    units = [
        unit or unstated_unit(given[codes == code] * spec.scale, spec, quantity)
        for code, unit in enumerate(stated)
    ]
    usual, values = int(np.bincount(codes).argmax()), np.full(len(given), np.nan)
    for code, unit in enumerate(units):
        if unit.per_row == units[usual].per_row:
            own = codes == code
            values[own] = unit.convert(without_error_codes(given[own], spec.cumulative))
    # A query's scale was applied as its rows were read.
    scale = 1 if isinstance(spec, SqlSeries) else spec.scale
    return values * scale, units[usual], bool(stated[usual])


def _is_dense(time_s: Floats) -> bool:
    """Sparser readings are read as a file's rows are."""
    return len(time_s) > 1 and bool(np.median(np.diff(time_s)) < 2 * _MINUTE_S)


def _silence(spec: PushedSeries, last_s: float, timezone: str) -> list[Note]:
    assert spec.feed is not None
    if spec.on_change or last_s > spec.feed.current_at_s - _SILENT_S:
        return []
    text = (
        f"Nothing has been stored from {spec.label} since {written(int(last_s), timezone)}, so "
        "the plan rests on older readings. Check the device, and that `hres link` runs."
    )
    return [Note(text, degrades=True)]


def _summed(instants: Ints, energies: Floats) -> tuple[Ints, Floats]:
    """Energies that arrived within one second, as one."""
    distinct, firsts = np.unique(instants, return_index=True)
    return distinct, np.add.reduceat(energies, firsts)


def _minute_means(time_s: Floats, values: Floats, hold_s: float) -> tuple[Ints, Floats]:
    """Zero-order hold, for up to `hold_s`. A minute that no reading reaches is NaN."""
    known = np.isfinite(values)
    held_s = np.minimum(np.diff(time_s, append=time_s[-1] + _MINUTE_S), hold_s) * known
    first, last = (int(time_s[end] // _MINUTE_S) for end in (0, -1))
    edges = _MINUTE_S * np.arange(first, last + 2)
    latest = np.maximum(np.searchsorted(time_s, edges, "right") - 1, 0)
    begun_s = np.clip(edges - time_s[latest], 0, held_s[latest])

    def integral(rates: Floats) -> Floats:
        before = np.concatenate([[0], np.cumsum(rates * held_s)])
        return np.diff(np.asarray(before[latest] + rates[latest] * begun_s, np.float64))

    covered_s, total = integral(np.ones(len(values))), integral(np.where(known, values, 0))
    means = np.divide(total, covered_s, out=np.full(len(total), np.nan), where=covered_s > 1e-3)
    return edges[:-1], means
