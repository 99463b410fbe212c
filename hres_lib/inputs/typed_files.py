"""Workbooks and Parquet files, whose typed cells are written out as unambiguous text."""

import io
import re
import zipfile
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from hres_lib.inputs.cells import Table, as_columns, check_size, named
from hres_lib.inputs.delimited import read_delimited
from hres_lib.inputs.files import MAX_FILE_BYTES
from hres_lib.inputs.layout import HEAD_ROWS, find_layout
from hres_lib.inputs.shapes import Cells
from hres_lib.messages import InputError

MAX_CELLS = 60_000_000
"""Of a Parquet file, whose size on disk says little."""


def read_workbook(label: str, raw: bytes) -> dict[str, Table]:
    """The sheets that hold data, by name."""
    try:
        _check_unpacked_size(label, raw)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {
            sheet.name: workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"{label} cannot be opened as a workbook ({error}). If it is an archive, unpack it; "
            "if it is damaged or has a password, save it again without one."
        ) from None
    tables = {
        name: table
        for name, rows in sheets.items()
        if (table := _sheet(f"{label}, sheet {name}" if len(sheets) > 1 else label, rows))
    }
    if not tables:
        raise InputError(f"{label} has no rows of data on any sheet.")
    return tables


def _check_unpacked_size(label: str, raw: bytes) -> None:
    if raw.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(
                    f"{label} unpacks to over {MAX_FILE_BYTES / 1e6:,.0f} MB. Save it as CSV."
                )


def _sheet(label: str, typed: list[list[Any]]) -> Table | None:
    rows = [[cell if isinstance(cell, str) else _written(cell) for cell in row] for row in typed]
    layout = find_layout(rows[:HEAD_ROWS])
    if layout is None:
        is_pasted_csv = rows and len(rows[0]) == 1 and re.search(r"\d[,;]", rows[-1][0])
        lines = "\n".join(row[0] for row in rows) if is_pasted_csv else ""
        return read_delimited(label, lines.encode()) if lines else None
    check_size(label, len(rows), layout.width)
    return Table(
        label,
        named(layout.names, layout.width),
        as_columns(rows[layout.first_row :], layout.width),
        np.arange(layout.first_row, len(rows)) + 1,
        layout.preamble,
    )


def _written(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal shows that the point does not mark thousands.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime) and cell.year <= 1900:
        cell = cell - datetime(1899, 12, 31 if cell.year == 1900 else cell.day)  # noqa: DTZ001
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    return str(cell)


def read_parquet(label: str, raw: bytes) -> Table:
    """A Parquet file's plain columns. An index that pandas stored is one of them."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw))
        rows, width = file.metadata.num_rows, file.metadata.num_columns
        check_size(label, rows, width)
        if rows * width > MAX_CELLS:
            raise InputError(f"{label} has over {MAX_CELLS:,} cells. Export fewer columns.")
        names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        columns = [_as_text(file.read([name], use_threads=False).column(0)) for name in names]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{label} is a damaged Parquet file ({error}). Export it again.") from None
    if not rows or not names:
        raise InputError(f"{label} has no rows of data.")
    return Table(label, named(names, len(names)), tuple(columns), np.arange(rows) + 1)


def _as_text(column: Any) -> Cells:
    is_instant = pa.types.is_timestamp(column.type) and column.type.tz is not None
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit)).cast(pa.timestamp("s"), safe=False)
    text = column.cast(pa.string())
    if is_instant:
        text = pa.compute.binary_join_element_wise(text, "Z", "")
    return text.fill_null("").combine_chunks()
