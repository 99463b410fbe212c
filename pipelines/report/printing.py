"""Fitting the day sheet on one printed page, with no help from a script."""

from collections.abc import Iterable, Sequence
from math import ceil

from pipelines.report.sheet import DaySheet

_WIDTH_PT, _HEIGHT_PT = 520, 715
"""What A4 and US Letter both leave inside the margins that `print.css` sets."""
_SIZES_PT = (10.5, 10, 9.5, 9, 8, 7, 6, 5, 4, 3)

# The layout of `sheet.css`, in ems, taken on the large side.
_LETTER, _LINE, _ROW = 0.6, 1.45, 1.5
_HEAD, _HEADING, _ENTRY_GAP = 19, 3.2, 0.7
_TABLE_HEAD, _TABLE_SIDE, _TABLE_GENERATOR = 12, 12, 8.5
_LEAST_WORDS = 18


def print_size_pt(name: str, notes: Sequence[str], sheet: DaySheet) -> float:
    """The largest size of type at which the sheet is expected to fit."""
    fitting = (
        size
        for size in _SIZES_PT
        if _height(name, notes, sheet, _WIDTH_PT / size) * size <= _HEIGHT_PT
    )
    return next(fitting, _SIZES_PT[-1])


def _height(name: str, notes: Sequence[str], sheet: DaySheet, width: float) -> float:
    """The sheet's height at a width, both in ems. The table of hours stands beside the words."""
    beside, table = width, 0.0
    if sheet.watched:
        beside -= _TABLE_SIDE + _TABLE_GENERATOR * len(sheet.watched)
        longest = max((watch.title for watch in sheet.watched), key=len)
        table = _TABLE_HEAD + _ROW * len(sheet.hours) + _text([longest], 7)
    if beside < _LEAST_WORDS:
        return float("inf")
    words = _HEADING * len(sheet.sections) + sum(
        _ENTRY_GAP + _text([entry.name, *entry.orders, entry.remark], beside)
        for entries in sheet.sections.values()
        for entry in entries
    )
    return _HEAD + 2 * _text([name], width / 3) + _text(notes, width - 4) + max(words, table)


def _text(paragraphs: Iterable[str], width: float) -> float:
    """The height of wrapped text. Letters that take more bytes are given more room."""
    letters = ((len(text) + len(text.encode())) / 2 for text in paragraphs)
    return _LINE * sum(ceil(count * _LETTER / width) for count in letters)
