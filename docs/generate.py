"""Write the reference pages from the declarations in the code: `make docs`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from hres_lib.calendars import Calendar
from hres_lib.site.fields import ALL_DAY, Section
from hres_lib.site.model import Site
from hres_lib.site.series import (
    DataSeries,
    FileSeries,
    MqttSeries,
    SqlSeries,
    VenusSeries,
    VrmSeries,
)
from warehouse.tables import TABLES
from warehouse.tables.declaration import DATE, SITE_ID, TIMES, Column

DOCS = Path(__file__).parent
MARK = "<!-- `make docs` writes the rest of this page from the code. -->\n"
_FORMS = {
    "A file series": FileSeries,
    "A query": SqlSeries,
    "A VRM installation": VrmSeries,
    "An MQTT topic": MqttSeries,
    "A GX device": VenusSeries,
}


def pages() -> dict[Path, str]:
    """Each reference page as it should be: its own introduction, then the generated part."""
    site_keys = [*_section(Site, ""), *_keys("Any file or live series", DataSeries)]
    for title, form in _FORMS.items():
        site_keys += _keys(title, form)
    generated = {DOCS / "site-file.md": site_keys, DOCS / "tables.md": list(_tables())}
    return {
        page: page.read_text(encoding="utf-8").split(MARK)[0] + MARK + "\n".join(lines) + "\n"
        for page, lines in generated.items()
    }


def _section(model: type[Section], path: str) -> Iterator[str]:
    yield from _keys(f"`{path}`" if path else "The site", model)
    for name, field in model.model_fields.items():
        if inner := _inner_section(field):
            named = ".<name>" if get_origin(field.annotation) is dict else ""
            named = ".<measure>" if name == "constraints" else named
            yield from _section(inner, f"{path}.{name}{named}".lstrip("."))


def _keys(title: str, model: type[Section]) -> Iterator[str]:
    yield f"\n## {title}\n\n{(model.__doc__ or '').splitlines()[0]}\n"
    yield "| Key | Takes | Default | Meaning |\n|---|---|---|---|"
    for name, field in model.model_fields.items():
        is_shared = model in _FORMS.values() and name in DataSeries.model_fields
        if not (is_shared or _inner_section(field)):
            yield f"| `{name}` | {_takes(field)} | {_default(field)} | {field.description} |"


def _parts(annotation: Any) -> Iterator[Any]:
    """A type and every type within it."""
    yield annotation
    arguments = get_args(annotation)
    if get_origin(annotation) is not Literal:
        for argument in arguments[:1] if get_origin(annotation) is Annotated else arguments:
            yield from _parts(argument)


def _inner_section(field: FieldInfo) -> type[Section] | None:
    parts = list(_parts(field.annotation))
    sections = [part for part in parts if type(part) is type(Section) and issubclass(part, Section)]
    return sections[0] if sections and FileSeries not in sections else None


def _takes(field: FieldInfo) -> str:
    parts = list(_parts(field.annotation))
    words = [f"`{word}`" for p in parts if get_origin(p) is Literal for word in get_args(p)]
    origins = {get_origin(part) for part in parts}
    kinds = {
        "series": FileSeries in parts and Calendar in origins,
        "file or live series": FileSeries in parts,
        "mapping": dict in origins,
        "hours": tuple[int, ...] in parts,
        "one or a list": tuple[str, ...] in parts,
        "path": Path in parts,
        "true or false": bool in parts,
        "whole number": int in parts,
        "number": float in parts,
        "text": str in parts,
    }
    kind = next((kind for kind, holds in kinds.items() if holds), None)
    if not kind and tuple in origins:
        return "a list of " + ", ".join(words)
    if Calendar in origins and kind in ("number", "whole number"):
        kind += " or calendar"
    return ", ".join([*words, kind] if kind else words)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "**required**"
    if field.default == ALL_DAY:
        return "`0-24`"
    return "" if field.default in (None, (), {}, "") else f"`{str(field.default).lower()}`"


def _tables() -> Iterator[str]:
    yield from _columns(
        "In every table", "The last two are in the hourly ones.", (SITE_ID, DATE, *TIMES)
    )
    for table in TABLES.values():
        title = f"`{table.name}`" + (" (hourly)" if table.hourly else "")
        yield from _columns(title, table.description, table.own_columns)


def _columns(title: str, description: str, columns: tuple[Column, ...]) -> Iterator[str]:
    yield f"\n## {title}\n\n{description}\n\n| Column | Type | Meaning |\n|---|---|---|"
    yield from (f"| `{column.name}` | {column.type} | {column.meaning} |" for column in columns)


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
