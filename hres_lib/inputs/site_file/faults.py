"""Validation errors from pydantic, as sentences for an operator."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hres_lib.calendars import FORMS
from hres_lib.inputs.site_file.document import Key
from hres_lib.messages import did_you_mean
from hres_lib.site.fields import Section
from hres_lib.site.model import Site
from hres_lib.site.series import FileSeries

_MUST_BE = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "path": "a file's path",
    "tuple": "a list",
    "dict": "a mapping, such as {name: ...}",
    "model": "a mapping, such as {key: value}",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def explain(error: ValidationError) -> Iterator[tuple[Key, str]]:
    """Each faulty key, with the rest of a sentence about it."""
    for detail in error.errors():
        key = tuple(part for part in detail["loc"] if not re.fullmatch(r"<\w+>|\[key]", str(part)))
        yield key, _cause(detail, key)


def _cause(detail: ErrorDetails, key: Key) -> str:
    kind, context, value = detail["type"], detail.get("ctx", {}), detail["input"]
    found = "is not a valid name" if detail["loc"][-1:] == ("[key]",) else f"is {_shown(value)}"
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return "is required, but missing."
    if kind == "extra_forbidden":
        return f"is not a known key.{_key_hint(key, value)}"
    if kind == "literal_error":
        valid = re.findall(r"'([^']*)'", context["expected"])
        return f"{found}: it must be one of {', '.join(valid)}.{did_you_mean(str(value), valid)}"
    if kind == "too_long":
        return f"has {len(value)} entries; the limit is {context['max_length']}."
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"{found}, but it must be {words} {context[bound]:g}."
    if expected := _MUST_BE.get(kind.split("_")[0]):
        return f"{found}, but it must be {expected}.{_number_hint(value, kind)}"
    return f"{found}: {detail['msg']}."


def _shown(value: Any) -> str:
    if value is None:
        return "empty"
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = str(value)
    return text if re.fullmatch(r"-?[\d.]{1,20}", text) else repr(text[:60])


def _number_hint(value: Any, kind: str) -> str:
    if kind != "float_parsing":
        return ""
    if re.search(r"(?i)\.(csv|txt|xlsx?|parquet)$", value):
        return f" To read a file, write {{file: {value}}}."
    if not re.match(r"-?\d", value):
        return ""
    if "," in value:
        return " Write decimals with a point, and no thousands separator."
    return " Write a share from 0 to 1." if "%" in value else " Leave out any unit."


def _key_hint(key: Key, value: Any) -> str:
    name = str(key[-1])
    if value is None and name[:1].isdecimal():
        return " Inside { }, write decimals with a point and put quotes round a list of hours."
    if value is None and ":" in name:
        return " Put a space after the colon."
    known = _keys_at(key[:-1])
    return did_you_mean(name, known) or f" The keys here are {', '.join(known)}."


def _keys_at(key: Key) -> list[str]:
    """The keys that the section at this place may hold."""
    options: list[Any] = [Site]
    for before, part in pairwise((None, *key)):
        if isinstance(part, str) and part not in FORMS and before not in FORMS:
            options = [inner for option in options for inner in _containers(_child(option, part))]
    names = [name for option in options for name in getattr(option, "model_fields", ())]
    return list(dict.fromkeys([*names, *FORMS] if FileSeries in options else names))


def _child(container: Any, part: str | int) -> Any:
    if not hasattr(container, "model_fields"):
        return get_args(container)[1]
    declared = container.model_fields.get(part)
    return declared and declared.annotation


def _containers(annotation: Any) -> Iterator[Any]:
    """The sections and mappings that a type allows."""
    is_section = isinstance(annotation, type) and issubclass(annotation, Section)
    if is_section or getattr(annotation, "__origin__", None) is dict:
        yield annotation
    else:
        for argument in get_args(annotation):
            yield from _containers(argument)
