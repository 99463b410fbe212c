"""Reading YAML into plain mappings, lists and text, within fixed limits.

Every scalar stays text until the key's type converts it. YAML's own guesses would turn a device
called `no` into false, `22:00` into 1320 and `010` into 8.
"""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from hres_lib.messages import InputError

MAX_BYTES = 1_000_000
MAX_VALUES = 200_000
"""Counted with every alias written out."""
MAX_DEPTH = 32

Key: TypeAlias = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass(frozen=True)
class Document:
    """A file's content, and the line on which each key stands."""

    content: Any
    lines: dict[Key, int]
    faults: tuple[str, ...] = ()
    """Those that did not stop the reading: keys that are given twice."""

    def line_of(self, key: Key) -> int | None:
        """The line of the key, or of the nearest key above it that the file holds."""
        return next(
            (self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines), None
        )


def read_document(path: Path) -> Document:
    """Parse one YAML document."""
    # Text copied from a web page has no-break spaces in its indents and after its colons.
    if "\xa0" in (text := _read_text(path)):
        text = re.sub(r"(?m)(?:^|[:,{[])[ \xa0]+", lambda gap: gap[0].replace("\xa0", " "), text)
    try:
        return _Builder(path, _LOADER(text)).document()
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = " ".join(filter(None, [error.problem, error.context]))
        if error.context_mark and error.context_mark.line + 1 != number:
            cause += f" that begins on line {error.context_mark.line + 1}"
        if "\t" in "".join(text.splitlines()[number - 1 : number]):
            cause += ". Indent with spaces, not tabs"
        raise InputError(f"{path}, line {number}: this is not valid YAML: {cause}.") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: it holds control characters. Save it as UTF-8 text.") from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{path}: a site file holds at most {MAX_BYTES:,} bytes. Put long series in data files."
        )
    try:
        # A JSON text, like a site file, begins with ASCII or a mark, which shows the encoding.
        return raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from None


@dataclass
class _Builder:
    path: Path
    events: Any
    lines: dict[Key, int] = field(default_factory=dict)
    anchors: dict[str, tuple[Any, int]] = field(default_factory=dict)
    repeats: list[str] = field(default_factory=list)
    values: int = 0

    def document(self) -> Document:
        self.events.get_event()
        if isinstance(self.events.get_event(), yaml.StreamEndEvent):
            return Document(None, {})
        content = self.value((), self.events.get_event())
        self.events.get_event()
        if not self.events.check_event(yaml.StreamEndEvent):
            raise self.fault(self.events.get_event(), "a second document begins. Keep one a file.")
        return Document(content, self.lines, tuple(self.repeats))

    def value(self, key: Key, event: Any) -> Any:
        before = self.values
        if len(key) > MAX_DEPTH:
            raise self.fault(event, f"keys are nested more than {MAX_DEPTH} deep.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fault(
                    event, f"*{event.anchor} has no complete &{event.anchor} above it."
                )
            content, size = self.anchors[event.anchor]
            self.count(event, size)
            return content
        if event.tag not in (None, "!") and not event.tag.endswith((":str", ":int", ":float")):
            raise self.fault(event, f"the tag {event.tag} has no meaning in a site file.")
        self.count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            content = None if event.implicit[0] and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            content = self.sequence(key)
        else:
            content = self.mapping(key)
        if event.anchor:
            self.anchors[event.anchor] = (content, self.values - before)
        return content

    def sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := self.events.get_event(), yaml.SequenceEndEvent):
            items.append(self.value((*key, len(items)), event))
        return items

    def mapping(self, key: Key) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := self.events.get_event(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent) or not event.value.strip():
                raise self.fault(event, "a key must be a name.")
            inner = (*key, event.value)
            if event.value in items:
                dotted = ".".join(map(str, inner))
                cause = f"{dotted} is a duplicate of the key on line {self.lines[inner]}. Keep one."
                self.repeats += self.fault(event, cause).faults
            self.lines[inner] = _line(event)
            items[event.value] = self.value(inner, self.events.get_event())
        merged = items.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self.fault(event, "<< must be followed by the alias of a mapping.")
            items = defaults | items
        return items

    def count(self, event: yaml.Event, values: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise self.fault(event, f"with its aliases the file holds over {MAX_VALUES:,} values.")

    def fault(self, event: yaml.Event, cause: str) -> InputError:
        return InputError(f"{self.path}, line {_line(event)}: {cause}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
