"""Opening data files, and remembering for one run what was made of them."""

import codecs
import stat
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

from hres_lib.messages import InputError, did_you_mean

MAX_FILE_BYTES = 500_000_000
CACHE_BYTES = 200_000_000

_ENTRY_BYTES = 2_000
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TELLTALES = {
    "cp1251": ("Вт", "Дата", "Время"),
    "cp932": ("日時", "日付", "時刻", "電力"),
    "gb18030": ("时间", "日期", "功率", "电量"),
    "cp949": ("일시", "날짜", "시간", "전력"),
}
"""Words that give away a code page. Any other is read as the Western one."""

Made = TypeVar("Made")


class Files:
    """A cache of what one run has read. Past `budget_bytes`, the least recently used goes.

    The largest entry is not counted, so that one huge file does not push out all the rest.
    """

    def __init__(self, budget_bytes: int = CACHE_BYTES) -> None:
        self._budget_bytes = budget_bytes
        self._outcomes: OrderedDict[Hashable, Any] = OrderedDict()
        self._sizes: dict[Hashable, int] = {}
        self._total_bytes = 0

    def once(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """What `make` returned, or the `InputError` that it raised, when first given this key."""
        if key not in self._outcomes:
            try:
                self._keep(key, make())
            except InputError as error:
                self._keep(key, type(error)(*error.faults))
        self._outcomes.move_to_end(key)
        outcome = self._outcomes[key]
        if isinstance(outcome, InputError):
            raise type(outcome)(*outcome.faults)
        return cast(Made, outcome)

    def _keep(self, key: Hashable, outcome: Any) -> None:
        self._outcomes[key] = outcome
        self._sizes[key] = _ENTRY_BYTES + _size_bytes(outcome)
        self._total_bytes += self._sizes[key]
        if self._total_bytes > self._budget_bytes:
            allowed = self._budget_bytes + max(self._sizes.values())
            while self._total_bytes > allowed:
                oldest, _ = self._outcomes.popitem(last=False)
                self._total_bytes -= self._sizes.pop(oldest)


def _size_bytes(thing: Any) -> int:
    if isinstance(thing, str | bytes):
        return len(thing)
    if is_dataclass(thing):
        thing = getattr(thing, "__dict__", {})
    if isinstance(thing, Mapping):
        thing = list(thing.values())
    if isinstance(thing, list | tuple):
        return sum(map(_size_bytes, thing))
    return int(getattr(thing, "nbytes", 0))


def read_bytes(path: Path) -> bytes:
    """A file's content, within the size limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
            raise InputError(f"{path} is {kind}. Name a data file.")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{path} holds {status.st_size / 1e6:,.0f} MB, but the limit is "
                f"{MAX_FILE_BYTES / 1e6:,.0f} MB. Export fewer columns or a shorter period."
            )
        return path.read_bytes()
    except FileNotFoundError:
        hint = did_you_mean(path.name, (other.name for other in path.parent.glob("*")))
        hint = hint or " A path is relative to the site file."
        raise InputError(f"{path} does not exist.{hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None


def read_text(path: Path) -> str:
    """A text file in any encoding, with every line ending as a line feed."""
    return as_utf8(read_bytes(path)).decode()


def as_utf8(raw: bytes) -> bytes:
    """Text in any encoding as UTF-8, with no byte-order mark and with line feeds."""
    if wide := _wide_encoding(raw):
        raw = raw.decode(wide, errors="replace").encode()
    raw = raw.replace(codecs.BOM_UTF8, b"")
    if not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError:
            raw = raw.decode(_code_page(raw[:100_000]), errors="replace").encode()
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.rstrip(b"\x00\x1a")


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32 by its mark, or UTF-16 by the zero in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
    if abs(even - odd) > min(len(raw), 2000) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(head: bytes) -> str:
    for page, words in _TELLTALES.items():
        if any(word.encode(page) in head for word in words):
            return page
    return "cp1252"
