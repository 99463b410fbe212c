"""Finding and loading site files."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hres_lib.inputs.site_file.document import Document, Key, read_document
from hres_lib.inputs.site_file.faults import explain
from hres_lib.messages import InputError
from hres_lib.site.fields import data_path, exports
from hres_lib.site.model import Site
from hres_lib.site.needs import unmet_needs

_ENDINGS = (".yaml", ".yml")


def find_site_files(folder: Path) -> dict[str, list[Path]]:
    """The site files in a folder, by id. Hidden files, which editors leave, are passed over."""
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in _ENDINGS and not path.name.startswith(".") and not path.is_dir():
            site_id = os.fsencode(path.stem).decode(errors="replace")
            found.setdefault(site_id, []).append(path)
    return dict(sorted(found.items()))


def load_site(path: str | Path) -> Site:
    """Read and validate a site file. `InputError` lists every fault found."""
    path = Path(path)
    if "\N{REPLACEMENT CHARACTER}" in (name := os.fsencode(path.name).decode(errors="replace")):
        raise InputError(f"{name}: the file's name is not in UTF-8. Rename it.")
    document = read_document(path)
    if not isinstance(document.content, dict):
        raise InputError(f"{path}: a site file holds keys and values, at least timezone: ...")
    return _validate(document, path)


def site_from(content: dict[str, Any], path: Path = Path("site.yaml")) -> Site:
    """Validate a site's keys and values, as if they had been read from `path`."""
    return _validate(Document(content, {}), path)


def _validate(document: Document, path: Path) -> Site:
    # A heading with nothing under it, such as `loads:`, is the same as no heading.
    content = {
        key: value
        for key, value in document.content.items()
        if value is not None or key not in Site.model_fields
    }
    faults: Iterable[tuple[Key, str]]
    try:
        site = Site.model_validate(content, context={"path": path, "folder": path.parent})
    except ValidationError as error:
        faults = [*explain(error), *_absent_files(content, path.parent, ())]
    else:
        faults = list(unmet_needs(site))
        if not faults and not document.faults:
            return site
    sentences = (_sentence(path, document, key, cause) for key, cause in faults)
    raise InputError(*dict.fromkeys([*document.faults, *sentences]))


def _absent_files(part: Any, folder: Path, key: Key) -> Iterator[tuple[Key, str]]:
    """The data of a faulty site is never read, so a wrong path is told along with the faults."""
    for name, value in part.items() if isinstance(part, dict) else ():
        if name != "file" or not isinstance(value, str):
            yield from _absent_files(value, folder, (*key, name))
        elif not any(map(os.path.exists, exports(data_path(folder, Path(value))))):
            yield (*key, name), f"is {value!r}, which does not exist."


def _sentence(path: Path, document: Document, key: Key, cause: str) -> str:
    line = document.line_of(key)
    place = f"{path}, line {line}" if line else str(path)
    dotted = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)
    return f"{place}: {dotted[1:]} {cause}"
