"""The report's files: their names, writing them whole, and clearing old ones away.

Each file carries a mark near its start. One without it is never replaced or deleted.
"""

import os
import re
import unicodedata
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from warehouse.layout import replace_file

INDEX = "index.html"
MARK = "Written by hres report"

_PLAIN = re.compile(r"(?!(index|con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,63}")
"""An id that is a good file name on every system, whatever that makes of capitals."""


def page_stem(site_id: str) -> str:
    """A file name that no other id has, and that needs no quoting in a link."""
    if _PLAIN.fullmatch(site_id):
        return site_id
    words = re.findall(r"[a-z0-9]+", unicodedata.normalize("NFKD", site_id).lower())
    digest = sha256(site_id.encode(errors="surrogatepass")).hexdigest()
    return f"{'-'.join(words)[:48] or 'site'}~{digest[:12]}"


def page_name(site_id: str) -> str:
    return f"{page_stem(site_id)}.html"


def save(path: Path, text: str) -> None:
    """Write a file whole, unless it would replace someone else's."""
    if os.path.lexists(path) and not _is_ours(path):
        raise FileExistsError(None, f"its {path.name} was not written by `hres report`")
    replace_file(path, text.encode())


def keep_latest(reports: Path, count: int) -> None:
    """Clear away all but the day folders written last. Other people's files stay where they are."""
    indexes = [index for index in reports.glob(f"????-??-??/{INDEX}") if _is_ours(index)]
    indexes.sort(key=lambda index: (index.stat().st_mtime_ns, index))
    for index in indexes[:-count]:
        if index.parent.is_symlink():
            continue
        # The index goes last, so that the next run finishes a clearing that was cut short.
        for path in sorted(index.parent.iterdir(), key=index.__eq__):
            if _is_ours(path):
                path.unlink()
        with suppress(OSError):
            index.parent.rmdir()


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb", buffering=0) as file:
        return MARK.encode() in file.read(200)
