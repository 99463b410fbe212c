"""What a cell holds: a number, a date, a time or text.

Patterns are matched to a cell's shape, which has a 9 for each digit: `01/02/2024 6:00` has the
shape `99/99/9999 9:99`. A column of millions of rows has few shapes, so few matches are made.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hres_lib.arrays import Ints
from hres_lib.inputs.units import is_unit

Cells: TypeAlias = Any
"""A column of text: an Arrow string array with no nulls."""

_NINES = bytes.maketrans(b"0123456789", b"9" * 10)


def shape_of(cell: str) -> str:
    """One cell's shape."""
    return cell.encode().translate(_NINES).decode()


@dataclass(frozen=True, eq=False)
class ShapeGroup:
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


def by_shape(cells: Cells) -> Iterator[ShapeGroup]:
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
        yield ShapeGroup(shape, rows, np.frombuffer(text, np.uint8), begins[rows].astype(np.int64))


CellKind: TypeAlias = Literal["blank", "number", "date", "clock", "stamp", "text"]
"""A `stamp` is a date with a clock time."""

TIMES: tuple[CellKind, ...] = ("date", "clock", "stamp")

_NO_VALUE = re.compile(
    r"[-\u2013\u2014?*. ]*|nan|n/?a|n\.a\.|nat|null|none|nil|missing"
    r"|unknown|unavailable|no data|#.+[!?a]",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"(?P<sign>[-+\u2212\u2013(])?\s?[$€£]?\s?(?P<minus>-)?"
    r"(?P<figure>(?:9+(?:[.,]9+|[\s'\u2019]999)*[.,]?|[.,]9+)(?:[eE][-+]?9+)?)"
    r"(?P<after>[-)])?\s?(?P<unit>[^\W\d][^\s]*|[%°€$£][^\s]*)?"
)

_MONTHS = (
    "january janvier januar januari enero janeiro gennaio jänner",
    "february février februar februari febrero fevereiro febbraio",
    "march mars märz maart marzo março mrz mrt",
    "april avril abril aprile",
    "may mai mei mayo maio maggio",
    "june juin juni junio junho giugno",
    "july juillet juli julio julho luglio",
    "august août augustus agosto",
    "september septembre septiembre setembro settembre",
    "october octobre oktober octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december décembre dezember diciembre dezembro dicembre",
)
_MONTH_NAME = r"(?P<name>[^\W\d]{3,10})\.?"
_DAY = r"(?P<day>99?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>9999|99)"
_CLOCK = (
    r"(?P<hour>99?)(?:[:.h時时]\s?(?P<minute>99?)(?:[:.分](?P<second>99?)(?:[.,](?P<tenth>9)9*)?)?"
    r"[分秒]?|(?=\s?[ap]\.?\s?m))(?:\s?(?P<half>[ap])\.?\s?m\.?|\s?(?:h|hrs|uhr))?"
)
_PACKED_CLOCK = r"(?P<hour>99)(?:(?P<minute>99)(?P<second>99)?)?(?:h)?"
_OFFSET = r"(?P<sign>[-+\u2212])(?P<offset_hours>99?)(?::?(?P<offset_minutes>99))?"
_ZONE = rf"\(?(?P<zone>Z|(?-i:[A-Z]{{3,4}})|utc|gmt)?\s?(?:{_OFFSET})?\)?"
# The end of a range, as in `06:00 - 07:00`.
_UNTIL = (
    r"(?P<until>(?:\s(?:to|-|bis|à)\s|\s?[\u2013~/]\s?|-(?=9+[-/.]|9:|99:99:))9(?:[^,;|]|, )*?)"
)
_AFTER_CLOCK = (
    rf"(?:\s?{_ZONE}(?:\s[A-Z]{{3,4}}|\s?\[.+]|\s\(.+\))??)??"
    rf"(?:{_UNTIL}(?:\s\(?(?P<last_zone>(?-i:[A-Z]{{3,4}}))\)?)?)?"
)
# 2027-03-01, 01/03/2027 in either order, 1 March 2027, March 1 2027, 2027 Mar 1 and 2027-060.
_DATES = (
    r"(?P<year>9999)[-/.年년]\s?(?P<month>99?)[-/.月월]\s?(?P<day>99?)[日일.]?",
    rf"(?P<first>99?)[-/.]\s?(?P<middle>99?)[-/.]\s?{_YEAR}",
    rf"{_DAY}(?:\sde\s|[-/.\s]*){_MONTH_NAME}(?:\sde\s|[-/,\s]*){_YEAR}",
    rf"{_MONTH_NAME}[-/\s]*{_DAY}[-/,\s]+{_YEAR}",
    rf"(?P<year>9999)[-/\s]{_MONTH_NAME}[-/\s]{_DAY}",
    r"(?P<year>9999)[-/](?P<ordinal>999)",
)
_PACKED_DATE = r"(?P<year>9999)(?P<month>99)(?P<day>99)"
_WEEKDAY = (
    r"(?:(?!sum|som)(?:mo|tu|we|th|fri?\b|frid|frei|sa|su|di|mi|do|so|lu|ma|me|je|ju|ve|vi|wo|vr|z[ao]|gi|se[gx]"
    r"|ter|qu|sá)[^\W\d]{0,8}\.?,?\s)??"
)
_BEFORE_CLOCK = r"(?:\s?[-,]?\s(?:at\s)?|[T_:,-])"
_TIME_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(rf"{_WEEKDAY}{date}(?:{_BEFORE_CLOCK}{_CLOCK}{_AFTER_CLOCK})?" for date in _DATES),
        rf"{_PACKED_DATE}[T\s]{_CLOCK}{_AFTER_CLOCK}",
        *(
            rf"{date}[T\s_:-]{_PACKED_CLOCK}{_AFTER_CLOCK}"
            for date in (_PACKED_DATE, *_DATES[:2], _DATES[-1])
        ),
        rf"{_WEEKDAY}{_MONTH_NAME}\s{_DAY}\s{_CLOCK}\s(?:{_ZONE}\s)?(?P<year>9999)",
        rf"{_CLOCK},?\s{_DATES[1]}",
        rf"(?=9+(?:[:h時时]|\s?[ap])){_CLOCK}{_AFTER_CLOCK}",
    )
]


@lru_cache(maxsize=4096)
def match_number(shape: str) -> re.Match[str] | None:
    """The sign, the figure and the unit of a shape that is a number."""
    match = _NUMBER.fullmatch(shape)
    if match is None or (match["sign"] == "(") != (match["after"] == ")"):
        return None
    unit = match["unit"]
    return match if not unit or unit in "$£" or is_unit(unit) else None


@lru_cache(maxsize=4096)
def match_time(shape: str) -> re.Match[str] | None:
    """The parts of a shape that is a date, a clock time or both."""
    if "9" not in shape or len(shape) > 100:
        return None
    spaced = re.sub(r"\s", " ", shape)
    for pattern in _TIME_PATTERNS:
        match = pattern.fullmatch(spaced)
        if match and (not (name := match.groupdict().get("name")) or month_named(name)):
            return match
    return None


def month_named(word: str) -> int | None:
    """1 to 12, from a name or its first letters in any of seven languages."""
    word = _unaccented(word)
    found = [
        number
        for number, names in enumerate(_MONTHS, start=1)
        if any(name.startswith(word) for name in _unaccented(names).split())
    ]
    return found[0] if len(found) == 1 else None


def _unaccented(text: str) -> str:
    return unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()


def tidy(cell: str) -> str:
    """A cell without the spaces and the `="..."` or apostrophe that guard it in a spreadsheet."""
    return " ".join(cell.split()).strip("=\"'\u200b\u200e\u200f ")


def kind_of(cell: str) -> CellKind:
    """What a tidy cell holds. A mark for a missing value counts as blank."""
    return _kind_of_shape(shape_of(cell))


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> CellKind:
    if _NO_VALUE.fullmatch(shape):
        return "blank"
    if match := match_time(shape):
        parts = match.groupdict()
        return "clock" if "year" not in parts else "stamp" if parts["hour"] else "date"
    return "number" if len(shape) < 60 and match_number(shape) else "text"
