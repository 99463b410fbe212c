"""Cells grouped by their shape, so that a pattern is matched once for millions of rows.

A shape is a cell with a 9 for each digit: `01/02/2024 6:00` has the shape `99/99/9999 9:99`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hres_lib.arrays import Ints

Cells: TypeAlias = Any
"""A column of text: an Arrow string array with no nulls."""

_NINES = bytes.maketrans(b"0123456789", b"9" * 10)


def shape_of(cell: str) -> str:
    """One cell's shape."""
    return cell.encode().translate(_NINES).decode()


@dataclass(frozen=True, eq=False)
class Group:
    """The cells of a column that have one shape."""

    shape: str
    rows: Ints
    text: NDArray[np.uint8]
    """The whole column's bytes, in which this group's cells begin at `offsets`."""
    offsets: Ints

    def digits(self, span: tuple[int, int]) -> Ints:
        """The whole number that each cell holds between these positions of the shape."""
        first = len(self.shape[: span[0]].encode())
        number = np.zeros(len(self.rows), dtype=np.int64)
        for position in range(first, first + span[1] - span[0]):
            number *= 10
            number += self.text[position:][self.offsets] - ord("0")
        return number


def by_shape(cells: Cells) -> Iterator[Group]:
    """A column's cells, one shape at a time."""
    if not len(cells):
        return
    _, offsets, data = cells.buffers()
    text = data.to_pybytes()
    nines = pa.py_buffer(text.translate(_NINES))
    shapes = pa.Array.from_buffers(
        pa.string(), len(cells), [None, offsets, nines], offset=cells.offset
    ).dictionary_encode()
    codes = shapes.indices.to_numpy()
    begins = np.frombuffer(offsets, np.int32, len(cells), 4 * cells.offset)
    order = np.argsort(codes.astype(np.min_scalar_type(len(shapes.dictionary))), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(shapes.dictionary.to_pylist(), groups, strict=True):
        yield Group(shape, rows, np.frombuffer(text, np.uint8), begins[rows].astype(np.int64))
