"""Reading only the rows and columns that the pages show, and handing them out by site."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.layout import Warehouse
from warehouse.reading import read_batches
from warehouse.rows import Row, by_site, of_sites

SiteColumns: TypeAlias = dict[str, list[Any]]
"""One site's rows of a table, by column. Empty if it has none."""

_DECIMALS = 4
"""A tenth of a watt. Rounding keeps the pages small, and removes the solvers' noise."""


@dataclass(frozen=True)
class Reader:
    """Reads the warehouse for some of its sites."""

    warehouse: Warehouse
    site_ids: Collection[str]

    def batches(
        self, table: str, day: date, columns: Sequence[str], **equal: object
    ) -> Iterator[pa.Table]:
        """The rows in which the columns of `equal` have those values, a part at a time.

        A declared column that the file lacks is NULL.
        """
        wanted = of_sites(self.site_ids)
        for name, value in equal.items():
            wanted &= pc.field(name) == value
        for rows in read_batches(self.warehouse, table, day, ["site_id", *columns, *equal]):
            yield rows.filter(wanted).drop_columns(list(equal))

    def rows(self, table: str, day: date, columns: Sequence[str], **equal: object) -> pa.Table:
        """The same rows, all at once."""
        return pa.concat_tables(self.batches(table, day, columns, **equal))

    def dated(self, table: str, day: date, columns: Sequence[str]) -> pa.Table:
        """A day's rows, with their `date`."""
        rows = self.rows(table, day, columns)
        return rows.append_column("date", pa.repeat(pa.scalar(day, pa.date32()), rows.num_rows))


class BySite:
    """A table's rows, which stay in arrays until a site's page asks for its own."""

    def __init__(self, rows: pa.Table) -> None:
        self.spans = by_site(rows)
        self._columns = {name: _array(rows[name]) for name in rows.column_names[1:]}

    def rows(self, site_id: str) -> SiteColumns:
        if (span := self.spans.get(site_id)) is None:
            return {}
        return {name: values[span].tolist() for name, values in self._columns.items()}

    def records(self, site_id: str) -> list[Row]:
        rows = self.rows(site_id)
        return [dict(zip(rows, row, strict=True)) for row in zip(*rows.values(), strict=True)]

    def record(self, site_id: str) -> Row:
        """The site's row in a table that has one for each. Empty if it has none."""
        return next(iter(self.records(site_id)), {})


def _array(column: pa.ChunkedArray) -> np.ndarray:
    """Values as JSON can hold them: times are seconds since 1970, and what is missing is None."""
    if pa.types.is_timestamp(column.type):
        column = pc.divide(column.cast(pa.int64()), 10**6)
    if pa.types.is_floating(column.type):
        values = column.to_numpy().round(_DECIMALS)
        finite = np.isfinite(values)
        return values if finite.all() else np.where(finite, values, np.array(None))
    return np.array(column.to_pylist(), dtype=object) if column.null_count else column.to_numpy()
