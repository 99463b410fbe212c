"""Matching a name in a site file to one in a data file."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from hres_lib.inputs.units import is_unit, words

_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "cp850", "cp866", "mac_roman", "utf-8"),
)


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that are most like this one, and differ from it only in form.

    In turn it overlooks case and spacing, punctuation, a unit that `wanted` leaves out, and a
    code page other than the one in which the file was read.
    """
    ways: tuple[Callable[[str], str], ...] = (str, _folded, _letters)
    for way in ways:
        if found := [n for n, name in enumerate(names) if way(name) == way(wanted) != ""]:
            return found
    if found := [n for n, name in enumerate(names) if _unitless(name) == _letters(wanted) != ""]:
        return found
    garbled = {_folded(text) for text in _in_other_code_pages(wanted)}
    return [n for n, name in enumerate(names) if garbled & {_folded(name), _folded(_bare(name))}]


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _letters(name: str) -> str:
    """Signs stay, since `A+` and `A-` are a meter's import and export."""
    return re.sub(r"[_.,:;/()\[\]]|(?<=\w)-(?=\w)", "", _folded(name))


def _bare(name: str) -> str:
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name)


def _unitless(name: str) -> str:
    rest, _, last = words(name).rpartition(" ")
    return _letters(rest if _bare(name) == name and is_unit(last) else _bare(name))


def _in_other_code_pages(name: str) -> list[str]:
    spellings = []
    for page in _CODE_PAGES:
        try:
            spellings.append(name.encode(page).decode("cp1252", errors="replace"))
        except UnicodeEncodeError:
            continue
    return spellings
