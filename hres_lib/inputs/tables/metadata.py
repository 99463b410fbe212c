"""What a file says of its own clock, in a column's name, a column of its own or the preamble."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hres_lib.clock import HOUR_S
from hres_lib.inputs.tables.table import TextTable
from hres_lib.inputs.units import words
from hres_lib.inputs.zones import (
    ALL_YEAR,
    ANY_YEAR,
    abbreviation_offset_s,
    standard_offset_s,
    zone_offsets_s,
)
from hres_lib.messages import InputError
from hres_lib.site.fields import ZONES, ZONES_BY_CITY

LOCAL = re.compile(r"(?i)lo[ck]al(?! standard)")

_ZONE_NAME = r"[A-Z]\w+(?:/[A-Z][\w+-]+)+"
_ZONE_KEY = (
    r"(?:time ?zone|tz|utc|gmt) ?offset|time ?zone|tz|time (?:reference|standard)|zeitzone|tijdzone"
    r"|fuseau(?: horaire)?|zona horaria|fuso(?: hor[aá]rio| orario)?"
)
_ZONE_LINE = re.compile(
    rf"(?i)\b(?:{_ZONE_KEY.replace(' ', '[ _]')})"
    r"(?:[ _(]+(?:hours|min|sec)\w*\)?|\b)[\s,:=\"']*(.*)"
)
_TIMES_LINE = re.compile(r"(?i)\b(?:times|time ?stamps?|dates|time(?= in | is ))\b(\D.*)")
_UTC = re.compile(
    r"(?i)(?:coordinated )?universal time|greenwich mean time|zulu"
    r"|(?-i:(?<!, )\bUT\b(?! \d{5}))|(?<=[(\[])z\b"
)
_ANY_ZONE = re.compile(
    r"\b(?:UTC|GMT|CES?T|[ECMP][SD]T)\b|(?i:time|tijd).*\bUT\b|"
    r"(?:Standard|Daylight|Universal|Mean) Time"
)
_WHEN = re.compile(
    r"\d[-./]\w+[-./]\d\d|\d \w{3,9} \d{4}|[^\W\d] \d\d?,? \d{4}|(?<![-+\d])\d\d?:\d\d|\d{8}"
)
_GENERAL = re.compile(r"(?i)stamps|\b(?:times|values|each|all)\b")
_OTHER_PERIODS = re.compile(r"billing|peak|tariff|contract|report(?:ing)? period")
_COVERS = re.compile(r"(?i)\W*(?:\w+ )?(?:period|range|from|start|begin)")
_OFFSET = re.compile(
    r"(?i)(?:(?<![a-z])(?:utc|gmt|ut(?=[-+]))(?![a-z])\s?|^(?=[-+]?[\d:.]+$)"
    r"|[ (](?=[-+]\d\d:?\d\d\b))"
    r"(?:(?:([-+])\s?|^)(\d\d(?=\d\d)|\d\d?(?!\d))(?::?(\d\d)|(\.\d+))?)?"
)
_REGIONS = {
    r"ce\(s\)t|cet\W+cest|mez\W+mesz|central europe\w* time|w\. europe": "Europe/Berlin",
    r"eet\W+eest": "Europe/Helsinki",
    r"wet\W+west": "Europe/Lisbon",
    r"gmt\W+bst": "Europe/London",
    r"aest\W+aedt": "Australia/Sydney",
    r"est\W+edt|ept|eastern time": "America/New_York",
    r"cst\W+cdt|cpt|central time": "America/Chicago",
    r"mst\W+mdt|mpt|mountain time": "America/Denver",
    r"pst\W+pdt|ppt|pacific time": "America/Los_Angeles",
}
"""Names for a clock with daylight saving time, and a zone that keeps it."""
_CITIES = {words(city): zone for city, zone in ZONES_BY_CITY.items()}
_SPAN = r"(?:period|interval|hour|(?:time ?)?step|minutes|p[eé]r[ií]od[oe]|pas)\w*"
_SIDES = {
    "start": ("start|begin|left|anfang|début|inicio", "following|next"),
    "middle": ("cent(?:er|re)|mid(?:dle|-?point)?|mitte|milieu", "centred|centered"),
    "end": ("end|right|fin(?:al)?(?= d)", "preceding|previous|past|last"),
}
"""The words for each side of an interval, and for the interval that a stamp there looks to."""
_STAMP = r"time ?stamp|\bstamp|zeitstempel|horodat|\blabel"
_END_STAMPED = re.compile(r"(?i)^\W*toa5\b|courbe de charge|^settlementdate$")
"""Campbell's loggers, Enedis and AEMO always stamp the end."""


class StatedZone(NamedTuple):
    """A clock: a named zone, or a fixed offset from UTC.

    It has both where a file says `EST`, which some mean all year and others only in winter, and
    neither where it names a clock that cannot be identified.
    """

    zone: str | None = None
    offset_s: int | None = None


def zone_in(text: str, timezone: str) -> StatedZone | None:
    """The clock that a short text names. `timezone` is the site's."""
    if zones := ZONES.intersection(re.findall(_ZONE_NAME, text)):
        return StatedZone(min(zones)) if len(zones) == 1 else None
    for pattern, zone in _REGIONS.items():
        if re.search(rf"(?i)(?<![a-z])(?:{pattern})(?![a-z])", text):
            return StatedZone(zone)
    if re.search(r"\bLST\b|(?i:local standard time)", text):
        return StatedZone(offset_s=standard_offset_s(ANY_YEAR, timezone))
    text = _UTC.sub("UTC", text.strip()).replace("\u2212", "-")
    text = re.sub(r"(?i)[ _]plus[ _]?", "+", re.sub(r"(?i)[ _]minus[ _]?", "-", text))
    own_s = zone_offsets_s(ANY_YEAR, timezone)
    if re.fullmatch(r"[-+]?(?:[1-9]\d{2,4}|[36]0)", text):
        # Some count the minutes ahead of UTC and others those behind, so only the site's are sure.
        offset_s = int(text) * (60 if abs(int(text)) < 1800 else 1)
        is_sure = offset_s in own_s or (abs(int(text)) >= 1800 and offset_s % 900 == 0)
        return StatedZone(offset_s=offset_s if is_sure else None)
    if found := _OFFSET.search(re.sub(r"(?<=[a-z])(?=UTC|GMT)", " ", text)):
        sign, hours, minutes, share = found.groups()
        size_s = round((int(hours or 0) + float(share or 0)) * HOUR_S) + int(minutes or 0) * 60
        offset_s = -size_s if sign == "-" else size_s
        # Windows writes a place after its offset in winter: (UTC+01:00) Amsterdam, Berlin.
        if places := re.search(r"\d\) ?([A-Z].*)", text):
            cities = filter(None, (_CITIES.get(words(city)) for city in places[1].split(",")))
            alike = (z for z in (timezone, *cities) if offset_s == standard_offset_s(ANY_YEAR, z))
            return StatedZone(next(alike, None))
        return StatedZone(offset_s=offset_s if size_s <= 14 * HOUR_S and found[0] else None)
    return _by_abbreviation(text, timezone)


def _by_abbreviation(text: str, timezone: str) -> StatedZone | None:
    """`EAT` or `East Africa Time`. Another region's name does not say if it keeps summer time."""
    spelt = [
        re.sub("[^A-Z]", "", form)
        for name in re.findall(r"(?:(?!Local)[A-Z][a-z.]+ ){2,}Time", text)
        for form in (name.replace("Standard", ""), name)
    ]
    capitals = re.findall(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", text)
    capitals += [last.upper() for last in re.findall(r"[_(\[]([a-z]{3,4})[)\]]?$", text)]
    for letters in (*spelt, *capitals):
        if (stated_s := abbreviation_offset_s(letters, ANY_YEAR, timezone)) is not None:
            if stated_s in zone_offsets_s(ANY_YEAR, timezone):
                return StatedZone(timezone, stated_s)
            return StatedZone(offset_s=stated_s if letters in ALL_YEAR else None)
    if LOCAL.search(text):
        return StatedZone(timezone)
    is_unknown = re.search(
        r"[(\[](?!DST)(?:[A-Z]{2,3}T|WI[BT]A?)[)\]]|(?:Standard|Daylight) Time", text
    )
    return StatedZone() if is_unknown else None


def stated_zone(table: TextTable, columns: Sequence[int], timezone: str) -> StatedZone | None:
    """The clock of some columns of times, by their names or else by the preamble.

    A statement that cannot be understood, or two that disagree, is an error.
    """
    names = [table.names[n] for n in columns if not table.names[n].isdecimal()]
    about = "|".join(map(re.escape, names)) or "time"
    own = re.compile(rf'(?<!\w)(?<!\w )(?:{about})(?: in | is |": ")([^,;"]+)')
    is_local, lines = bool(LOCAL.search(" ".join(names))), table.statements
    general = _general(lines)
    for texts, must_be_zones in (
        ([text for line in lines for text in own.findall(line)], False),
        ([] if is_local else names, False),
        ([m[1] for line in lines if (m := _ZONE_LINE.search(line)) and m[1]], True),
        ([m[1] for line in general if (m := _TIMES_LINE.search(line))], False),
        ([line for line in general if _names_a_zone(line) and not is_local], False),
        (re.findall(_ZONE_NAME, " ".join(table.names)), False),
    ):
        found = {zone: text for text in texts if (zone := zone_in(text, timezone)) is not None}
        if len(found) == 1 and (zone := next(iter(found))) != StatedZone():
            return StatedZone(timezone) if is_local and zone == StatedZone(None, 0) else zone
        if found or (texts and must_be_zones):
            said = " and ".join(repr(text[:60]) for text in found.values() or texts[:1])
            raise unsettled_zone(table, said, timezone)
    for line in () if is_local else filter(_COVERS.match, filter(_names_a_zone, lines)):
        zone, own_s = zone_in(line, timezone), zone_offsets_s(ANY_YEAR, timezone)
        if zone and zone.zone != timezone and zone.offset_s not in own_s:
            raise unsettled_zone(table, repr(line[:60]), timezone)
    return StatedZone(timezone) if is_local else None


def _general(lines: Sequence[str]) -> list[str]:
    """Without those that date the export or its period. A rule may end in a dated example."""
    parts = ((line, _WHEN.split(line, maxsplit=1)[0]) for line in lines)
    return [rule for line, rule in parts if rule == line or _GENERAL.search(rule)]


def _names_a_zone(line: str) -> bool:
    return bool(_ANY_ZONE.search(line) or ZONES.intersection(re.findall(_ZONE_NAME, line)))


def unsettled_zone(table: TextTable, said: str, timezone: str) -> InputError:
    """The error for a file whose words on its zone leave doubt."""
    return InputError(
        f"{table.label} has its times in {said}, which does not settle their zone at a site in "
        f"{timezone}. Add the stamps' timezone, such as {timezone}, or Etc/GMT+5 for UTC-5."
    )


def zone_column(table: TextTable) -> int | None:
    """The column that gives each row's zone."""
    for column, name in enumerate(table.names):
        sample = table.samples[column]
        is_named = re.fullmatch(rf"(?:{_ZONE_KEY})(?: \w+)?", words(name))
        zone = rf"(?:UTC|GMT)(?: ?[-+][\d:]+)?|[-+]\d\d:\d\d|{_ZONE_NAME}"
        are_zones = all(re.fullmatch(zone, cell) for cell in sample)
        is_one = is_named or (are_zones and all("/" not in c or c in ZONES for c in sample))
        if is_one and table.kinds[column] in ("text", "number"):
            return column
    return None


def stated_side(table: TextTable) -> str | None:
    """`start`, `middle` or `end`, if the file says what its stamps mark. Doubt is an error."""
    if any(map(_END_STAMPED.search, (*table.statements, *table.names))):
        return "end"
    lines = [*table.statements, *(n for n in table.names if "(" in n or "[" in n)]
    lines = [line.lower().replace("_", " ") for line in _general(lines)]
    lines = [line for line in lines if not _OTHER_PERIODS.search(line)]
    said = {
        side: line
        for line in lines
        for side, (word, way) in _SIDES.items()
        if re.search(
            rf"\b(?:{word})e?(?: (?:of|de[sl]?|du) (?:\S+ ){{0,4}}?(?:\d+-)?|-){_SPAN}\b(?!:)"
            rf"|{_SPAN}[ -]?(?:{word})(?:n?ing|e)?\b(?!:|, *\d)"
            rf"|(?:{_STAMP})[^:,=]*[:,=] *(?:{word})\b"
            rf"|(?:averag|mean|sums?\b|accumul|integrat).* the (?:{way}) (?:\d+ min|{_SPAN})",
            line,
        )
    }
    doubts = [line for line in lines if re.search(rf"(?:{_STAMP}).*\bend(?:s|ing)?\b", line)]
    if len(said) > 1 or (doubts and not said):
        sides = " and the ".join(said)
        about = (
            f"both the {sides} of its intervals" if said else f"its stamps in {doubts[0][:80]!r}"
        )
        raise InputError(
            f"{table.label} speaks of {about}. Say which side the stamps mark, as in stamp: end."
        )
    return next(iter(said), None)
