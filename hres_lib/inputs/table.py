"""A data file as named columns of text, whatever its format."""

import os
from collections.abc import Sequence
from pathlib import Path

from hres_lib.inputs.cells import Table
from hres_lib.inputs.delimited import read_delimited
from hres_lib.inputs.files import Files, as_utf8, read_bytes
from hres_lib.inputs.names import matching
from hres_lib.inputs.typed_files import read_parquet, read_workbook
from hres_lib.messages import InputError
from hres_lib.site.spelling import did_you_mean

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(
    path: Path, files: Files, sheet: str | None = None, columns: Sequence[str] = ()
) -> Table:
    """Read a CSV, xlsx or Parquet file, known by its content.

    Of a workbook it is the sheet named, or else the only one with data and with these columns.
    """
    sheets = files.once(("table", os.path.realpath(path)), lambda: _read_sheets(path))
    if "" in sheets:
        return sheets[""]
    names = list(sheets)
    if sheet is not None:
        if found := matching(sheet, names):
            return sheets[names[found[0]]]
        hint = did_you_mean(sheet, names) or f" Those with data are {', '.join(names)}."
        raise InputError(f"{path} has no sheet of data called {sheet!r}.{hint}")
    holding = [n for n in names if all(matching(column, sheets[n].names) for column in columns)]
    holding = holding or names
    longest = max(len(sheets[name]) for name in holding)
    # A cover or a summary has a few figures too.
    long = [name for name in holding if len(sheets[name]) >= min(longest, 20)]
    if len(long) > 1:
        raise InputError(
            f"{path} has data on the sheets {', '.join(long)}. Choose one, as in sheet: {long[0]}."
        )
    return sheets[long[0]]


def _read_sheets(path: Path) -> dict[str, Table]:
    """The file's tables by sheet. A file without sheets has one, with an empty name."""
    raw, label = read_bytes(path), os.path.normpath(path)
    if raw.startswith(b"PAR1"):
        return {"": read_parquet(label, raw)}
    if raw.startswith(_WORKBOOKS):
        return read_workbook(label, raw)
    raw = as_utf8(raw)
    return {"": read_delimited(label, raw)}
