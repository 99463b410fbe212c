"""Rows in a table's declared shape."""

from collections.abc import Collection, Iterable, Mapping
from functools import cache
from itertools import chain, pairwise, starmap
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.tables import TABLES
from warehouse.tables.declaration import DATE, SqlType

Row: TypeAlias = dict[str, Any]
"""One row of a table, by column."""

_LISTED = (np.ndarray, list)
_ARROW: dict[SqlType, pa.DataType] = {
    "BOOLEAN": pa.bool_(),
    "BIGINT": pa.int64(),
    "DOUBLE": pa.float64(),
    "VARCHAR": pa.string(),
    "DATE": pa.date32(),
    "TIMESTAMP": pa.timestamp("us"),
    "TIMESTAMPTZ": pa.timestamp("us", "UTC"),
    "BIGINT[]": pa.list_(pa.int64()),
    "DOUBLE[]": pa.list_(pa.float64()),
    "VARCHAR[]": pa.list_(pa.string()),
}


@cache
def schema(table: str) -> pa.Schema:
    """The columns in a table's files. `date` is in their folder's name."""
    return pa.schema((c.name, _ARROW[c.type]) for c in TABLES[table].columns if c != DATE)


def to_rows(table: str, *parts: Mapping[str, Any]) -> pa.RecordBatch:
    """The rows of some parts, one after another. NaN becomes NULL.

    A part gives every declared column: an array, a list, or one value for all its rows.
    """
    declared, lengths = schema(table), list[int]()
    names = set(declared.names)
    for part in parts:
        if odd := part.keys() ^ names:
            raise ValueError(
                f"These columns differ from the declaration of {table}: {sorted(odd)}."
            )
        sizes = {len(values) for values in part.values() if isinstance(values, _LISTED)} or {1}
        if len(sizes) > 1:
            raise ValueError(f"The columns of {table} differ in length: {sorted(sizes)}.")
        lengths += sizes
    owners = pa.array(np.repeat(np.arange(len(parts)), lengths))
    arrays = [
        _column([part[name] for part in parts], kind, lengths, owners)
        for name, kind in zip(declared.names, declared.types, strict=True)
    ]
    return pa.RecordBatch.from_arrays(arrays, schema=declared)


def _column(parts: list[Any], kind: pa.DataType, lengths: list[int], owners: pa.Array) -> pa.Array:
    """One call of Arrow for all the parts, since a call costs more than a site's values do."""
    if not any(isinstance(values, _LISTED) for values in parts):
        return pa.array(parts, kind, from_pandas=True).take(owners)
    if all(isinstance(values, np.ndarray) for values in parts):
        return pa.array(np.concatenate(parts), kind, from_pandas=True)
    listed = (v if isinstance(v, _LISTED) else [v] * n for v, n in zip(parts, lengths, strict=True))
    return pa.array(list(chain.from_iterable(listed)), kind, from_pandas=True)


def seconds(times: pa.ChunkedArray) -> np.ndarray:
    """A column of timestamps, in seconds since 1970."""
    return np.asarray(times.cast(pa.int64()).to_numpy() // 10**6)


def of_sites(site_ids: Collection[str]) -> pc.Expression:
    """A filter for the rows of these sites."""
    return pc.field("site_id").isin(pa.array(list(site_ids), pa.string()))


def packed(rows: pa.RecordBatch) -> bytes:
    """Rows as bytes, which pass between processes far faster than a pickle of each column."""
    return bytes(rows.serialize())


def unpacked(table: str, parts: Iterable[bytes]) -> pa.Table:
    """Packed rows, one part after another."""
    declared = schema(table)
    batches = [pa.ipc.read_record_batch(pa.py_buffer(part), declared) for part in parts]
    return pa.Table.from_batches(batches, declared)


def by_site(rows: pa.Table) -> dict[str, slice]:
    """Where each site's rows are. They lie together in every file."""
    runs = pc.run_end_encode(rows["site_id"].combine_chunks())
    spans = starmap(slice, pairwise([0, *runs.run_ends.to_pylist()]))
    return dict(zip(runs.values.to_pylist(), spans, strict=True))
