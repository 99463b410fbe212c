"""Opening a CSV, workbook or Parquet file as a table. Typed cells become unambiguous text."""

import csv
import io
import os
import re
import zipfile
import zlib
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from hres_lib.inputs.files import Files, as_utf8, read_bytes
from hres_lib.inputs.tables.cells import Cells
from hres_lib.inputs.tables.delimited import Worksheet
from hres_lib.inputs.tables.layout import HEAD_ROWS
from hres_lib.inputs.tables.reshaping import read_nem12
from hres_lib.inputs.tables.table import NoRowsError, TextTable, check_size, matching, named
from hres_lib.messages import InputError, did_you_mean

_PARQUET = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_UNPACKED_BYTES = 300_000_000
MAX_CELLS = 50_000_000
"""Of a sheet or a Parquet file, whose size on disk says little."""

_EXTENT = re.compile(rb'<dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)><[^/]')


def read_table(
    path: Path, files: Files, sheet: str | None = None, columns: Sequence[str] = ()
) -> TextTable:
    """Read a CSV, xlsx or Parquet file, known by its content.

    Of a workbook it is the sheet named, or else the only one with data and with these columns.
    """
    sheets = files.once(("table", os.path.realpath(path)), lambda: _read_tables(path))
    if "" in sheets:
        return sheets[""]
    names = list(sheets)
    if sheet is not None:
        if found := matching(sheet, names):
            return sheets[names[found[0]]]
        hint = did_you_mean(sheet, names) or f" Those with data are {', '.join(names)}."
        raise InputError(f"{path} has no sheet of data called {sheet!r}.{hint}")
    holding = [n for n in names if all(map(sheets[n].find, columns))]
    holding = holding or names
    longest = max(len(sheets[name]) for name in holding)
    # A cover or a summary has a few figures too.
    long = [name for name in holding if len(sheets[name]) >= min(longest, 20)]
    if len(long) > 1:
        raise InputError(
            f"{path} has data on the sheets {', '.join(long)}. Choose one, as in sheet: {long[0]}."
        )
    return sheets[long[0]]


def _read_tables(path: Path) -> dict[str, TextTable]:
    """The file's tables by sheet. A file without sheets has one, with an empty name."""
    raw, label = read_bytes(path), os.path.normpath(path)
    if raw.startswith(_PARQUET):
        return {"": _read_parquet(label, raw)}
    sheets = worksheets(label, raw)
    del raw
    tables = {name: table for name, sheet in sheets.items() if (table := _table(sheet))}
    if not tables:
        where = f"in its first {HEAD_ROWS} lines" if "" in sheets else "on any sheet"
        raise NoRowsError(f"{label} has no rows of data {where}.")
    return tables


def _table(sheet: Worksheet) -> TextTable | None:
    return read_nem12(sheet) or sheet.table()


def worksheets(label: str, raw: bytes) -> dict[str, Worksheet]:
    """A workbook's sheets by name, or a text file as one with an empty name. Parquet has none."""
    if not raw.startswith(_WORKBOOKS):
        return {} if raw.startswith(_PARQUET) else {"": Worksheet(label, as_utf8(raw))}
    try:
        if raw.startswith(b"PK"):
            _check_archive(label, raw)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {
            sheet.name: workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, RuntimeError) as error:
        raise InputError(
            f"{label} cannot be opened as a workbook ({error}). If it is an archive, unpack it; "
            "if it is damaged or has a password, save it again without one."
        ) from None
    return {
        name: _worksheet(f"{label}, sheet {name}" if len(sheets) > 1 else label, rows)
        for name, rows in sheets.items()
        if any(str(cell).strip() for row in rows[:HEAD_ROWS] for cell in row)
    }


def _check_archive(label: str, raw: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{label} unpacks to over {MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save it as CSV."
            )
        for name in (name for name in archive.namelist() if "worksheets/sheet" in name):
            with archive.open(name) as sheet:
                stated = _EXTENT.findall(sheet.read(2000))
            # The stated extent takes in cells that are only coloured, so it may overstate.
            if stated and not _far_corner(stated):
                continue
            if corner := _far_corner(_FILLED_CELL.findall(archive.read(name))):
                raise InputError(
                    f"{label} reaches to cell {corner}, but a sheet may span {MAX_CELLS:,} cells. "
                    "Delete any stray cells, or save it as CSV."
                )


def _far_corner(cells: list[tuple[bytes, bytes]]) -> str | None:
    """The corner of the block that holds these cells, if that block is beyond the limit."""
    letters = max({column for column, _ in cells}, key=lambda c: (len(c), c), default=b"A")
    rows = max((int(row) for _, row in cells), default=0)
    width = sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters)))
    return f"{letters.decode()}{rows}" if rows * width > MAX_CELLS else None


def _worksheet(label: str, rows: list[list[Any]]) -> Worksheet:
    if len(rows[0]) == 1 and any(re.search(r"\d[,;]", str(row[0])) for row in rows[-20:]):
        return Worksheet(label, "".join(f"{row[0]}\n" for row in rows).encode())  # Pasted CSV.
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        map(_written, row) for row in rows
    )
    return Worksheet(label, text.getvalue().encode(), is_typed=True)


def _written(cell: Any) -> str:
    if isinstance(cell, str):
        return re.sub(r"[\t\r\n]", " ", cell)
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal shows that the point does not mark thousands.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime):
        # Times filled down a sheet drift by thousandths of a second.
        cell = (cell + timedelta(seconds=0.5)).replace(microsecond=0)
        if cell.year <= 1900:
            cell -= cell.replace(1899, 12, 31 if cell.year == 1900 else cell.day, 0, 0, 0)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    return str(cell)


def _read_parquet(label: str, raw: bytes) -> TextTable:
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
        raise NoRowsError(f"{label} has no rows of data.")
    return TextTable(label, named(names, len(names)), tuple(columns), np.arange(rows) + 1)


def _as_text(column: Any) -> Cells:
    is_instant = pa.types.is_timestamp(column.type) and column.type.tz is not None
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit)).cast(pa.timestamp("s"), safe=False)
    text = column.cast(pa.string())
    if is_instant:
        text = pc.binary_join_element_wise(text, "Z", "")
    return text.fill_null("").combine_chunks()
