"""What a column's name, or a line above the header, says about the column."""

import re
from collections.abc import Sequence

from hres_lib.clock import HOUR_S
from hres_lib.inputs.units import words
from hres_lib.site.fields import ZONES

_PARTS = {
    "year": "year|yr|yyyy|yy|jahr|jaar|année|annee|año|ano|anno|年",
    "month": "month|mo|mon|monat|maand|mois|mes|mês|mese|月",
    "day": "day|dy|dd|tag|dag|jour|día|dia|giorno|day of month|日",
    "hour": "(?:hours?|hr|hh|h|he|stunde|uur|heure|hora|ora|time|zeit|uhrzeit|tijd|時)"
    "(?: (?:of day|ending|end|beginning|starting|start|utc|local|h|hr|hhmm|\\d+))*",
    "minute": "minutes?|min|mi|minuto|minuut|分",
    "second": "seconds?|sec",
    "period": "(?:settlement |trading )?(?:period|periodo|período|interval|half hour|slot)(?: no)?",
}
_TIME = re.compile(
    r"time|date|stamp|epoch|unix|datum|zeit|tijd|fecha|\b(?:ts|dt|t|utc|data|day|start|end)\b"
)
_SIDES = {
    "start": r"start\w*|begin\w*|from|van|von|début|debut|inicio|início|inizio|desde",
    "end": r"end|ends|ending|ended|endtime|enddate|he|to|until|tot|bis|ende|eind\w*|fin|fim|hasta",
}
_LABELS = re.compile(
    r"(?:.* )?(?:id|ean|mpan|nmi|serial|account|index|idx|status|quality|flag|code|record|row)"
    r"(?: no| number)?|no|nr|n|(?:meter|serial) (?:no|number)|unnamed \d+|weekday|week|dst"
    r"|index level \d+|duration(?: \w+)?"
)
_SOURCES = re.compile(
    r"(?:entity|statistic|sensor|meter|device|inverter|channel|circuit|field|measurement|variable"
    r"|parameter|metric|topic|site|serial|mpan|nmi|ean)(?: (?:id|name|no|number|key|sn))?"
)
_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])\s?(?:([-+])\s?(\d\d?)(?::?(\d\d))?)?")
_ZONE_LINE = re.compile(r"\btime ?zone\b|\b(?:times|timestamps|dates)\b.* in ")


def calendar_part(name: str) -> str | None:
    """`year`, `month`, `day`, `hour`, `minute`, `second` or `period`, if the name is one."""
    spelt = words(name)
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, spelt)), None)


def is_about_time(name: str) -> bool:
    """Whether a column of numbers with this name may hold times."""
    return bool(_TIME.search(words(name).replace("lifetime", "")))


def is_label(name: str) -> bool:
    """Whether a column of numbers with this name counts or identifies rather than measures."""
    return bool(calendar_part(name) or _LABELS.fullmatch(words(name)))


def side_in_name(name: str) -> str | None:
    """`start` or `end`, if a column of times is named as only one of them."""
    spelt = words(name)
    sides = [side for side, names in _SIDES.items() if re.search(rf"\b(?:{names})\b", spelt)]
    return sides[0] if len(sides) == 1 else None


def zone_in_heading(names: Sequence[str], preamble: Sequence[str]) -> str | None:
    """The one zone such as `Europe/Lisbon` that the header, or a line about the zone, names."""
    text = " ".join([*names, *(line for line in preamble if _ZONE_LINE.search(line.lower()))])
    zones = ZONES.intersection(re.findall(r"[A-Z]\w+(?:/[A-Z][\w+-]+)+", text))
    return zones.pop() if len(zones) == 1 else None


def names_a_source(name: str) -> bool:
    """Whether a column with this name says which meter or quantity each row is of."""
    return bool(_SOURCES.fullmatch(words(name)))


def offset_in_name(name: str, preamble: Sequence[str]) -> int | None:
    """The seconds ahead of UTC in `Time (UTC+2)`, or in a line such as `Time zone: UTC`.

    Beside the name of a place, an offset is only that place's in one season, and is passed over.
    """
    stating = [line for line in preamble if _ZONE_LINE.search(line.lower())]
    for text in (name, *stating):
        found = _UTC.search(text.lower())
        if found and not re.search(r"(?i)local|[a-z]{4}/[a-z]{4}(?<!/time)|\d\) ?[a-z]|bst", text):
            sign, hours, minutes = found.groups("0")
            return (int(hours) * HOUR_S + int(minutes) * 60) * (-1 if sign == "-" else 1)
    return None
