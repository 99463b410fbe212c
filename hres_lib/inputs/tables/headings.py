"""What a column holds, as its name shows."""

import re

from hres_lib.inputs.units import words

_PARTS = {
    "year": "year|yr|yyyy|yy|jahr|jaar|année|annee|año|ano|anno|年",
    "month": "month|mo|mon|monat|maand|mois|mes|mês|mese|月",
    "day": "day|dy|dd|tag|dag|jour|día|dia|giorno|day of month|日",
    "ordinal": "doy|day of (?:the )?year|j ?day|julian(?: day| date)?|yday|year ?day",
    "hour": "(?:hours?|hr|hh|h|he|stunde|uur|heure|hora|ora|time|zeit|uhrzeit|tijd|時)"
    "(?: (?:of day|ending|end|beginning|starting|start|utc|local|h|hr|hhmm|\\d+))*|hhmm|hour minute"
    "|[ecmphl]st|cet|utc|gmt",
    "minute": "minutes?|min|mi|minuto|minuut|分",
    "second": "seconds?|sec",
    "period": "(?:settlement |trading )?(?:period|periodo|período|interval|half hour|slot)(?: no)?",
}
_TIME = re.compile(
    r"time|date|yymm|stamp|epoch|unix|datum|zeit|tijd|fecha|\b(?:ts|dt|t|utc|data|day|start|end)\b"
)
_SIDES = {
    "start": r"start\w*|begin\w*|from|van|von|anfang|début|debut|inicio|início|inizio|desde",
    "middle": r"mid|middle|midpoint|cent(?:er|re)",
    "end": r"end|ends|ending|ended|endtime|enddate|he|to|until|tot|bis|ende|eind\w*|fin|fim|hasta",
}
_LABELS = re.compile(
    r"(?:.* )?(?:id|ean|mpan|nmi|serial|account|index|idx|status|quality|flag|code|record|row)"
    r"(?: no| number)?|no|nr|n|(?:meter|serial) (?:no|number)|unnamed \d+|weekday|week|dst"
    r"|index level \d+|duration(?: \w+)?"
)
_SOURCES = re.compile(
    r"(?:entity|statistic|sensor|meter|device|inverter|channel|circuit|field|measurement|variable"
    r"|parameter|metric|topic|site|serial|mpan|nmi|ean|customer)(?: (?:id|name|no|number|key|sn))?"
)


def calendar_part(name: str) -> str | None:
    """The part of a date or a time that the name is, such as `month` or `ordinal` (day of year)."""
    spelt = words(name)
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, spelt)), None)


def is_about_time(name: str) -> bool:
    """Whether a column of numbers with this name may hold times."""
    return bool(_TIME.search(words(name).replace("lifetime", "")))


def is_label(name: str) -> bool:
    """Whether a column of numbers with this name counts or identifies rather than measures."""
    return bool(calendar_part(name) or _LABELS.fullmatch(words(name)))


def side_in_name(name: str) -> str | None:
    """`start`, `middle` or `end`, if a column of times is named as only one of them."""
    spelt = words(name)
    sides = [side for side, names in _SIDES.items() if re.search(rf"\b(?:{names})\b", spelt)]
    return sides[0] if len(sides) == 1 else None


def names_a_source(name: str) -> bool:
    """Whether a column with this name says which meter or quantity each row is of."""
    return bool(_SOURCES.fullmatch(words(name)))
