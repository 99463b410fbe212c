"""What a file says of its own clock, in a column's name, a column of its own or the preamble."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hres_lib.clock import HOUR_S
from hres_lib.inputs.tables.table import TextTable
from hres_lib.inputs.units import words
from hres_lib.inputs.zones import ANY_YEAR, abbreviation_offset_s, standard_offset_s, zone_offsets_s
from hres_lib.messages import InputError
from hres_lib.site.fields import ZONES

LOCAL = re.compile(r"(?i)lo[ck]al(?! standard)")

_ZONE_NAME = r"[A-Z]\w+(?:/[A-Z][\w+-]+)+"
_ZONE_KEY = (
    r"time ?zone|tz|time (?:reference|standard)|(?:utc|gmt) offset|zeitzone|tijdzone"
    r"|fuseau(?: horaire)?|zona horaria|fuso(?: hor[aá]rio| orario)?"
)
_ZONE_LINE = re.compile(rf"(?i)\b(?:{_ZONE_KEY.replace(' ', '[ _]')})\b[\s,:=\"']*(.*)")
_TIMES_LINE = re.compile(r"(?i)\b(?:times|time ?stamps?|dates|time(?= in | is ))\b(\D.*)")
_OFFSET = re.compile(
    r"(?i)(?<![a-z])(?:utc|gmt|ut(?=[-+]))(?![a-z])\s?(?:([-+\u2212])\s?(\d\d?)(?::?(\d\d)|(\.\d+))?)?"
    r"|(?:^|\()(?:([-+])?(\d\d?)(?::?(\d\d)|(\.\d+))?$|([-+])(\d\d):(\d\d)()\))"
)
_REGIONS = {
    r"ce\(s\)t|cet\W+cest|mez\W+mesz|central europe\w* time": "Europe/Berlin",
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
_CITIES = {words(zone.rpartition("/")[2]): zone for zone in sorted(ZONES) if "/" in zone}
_SPAN = r"(?:the |each |its )?(?:\w+ )?(?:period|interval|hour|time ?step)"
_SIDES = {
    "start": rf"(?:start|beginning) of {_SPAN}|(?:period|interval|hour)[ -](?:beginning|starting)",
    "middle": rf"(?:cent(?:er|re)|middle|mid-?point) of {_SPAN}|mid-?interval",
    "end": rf"end of {_SPAN}|(?:period|interval|hour)[ -]ending|preceding hour",
}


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
    if found := _OFFSET.search(text.strip()):
        groups = found.groups()
        sign, hours, minutes, share = next(
            (groups[n : n + 4] for n in (0, 4, 8) if groups[n + 1]), groups[:4]
        )
        size_s = round((int(hours or 0) + float(share or 0)) * HOUR_S) + int(minutes or 0) * 60
        offset_s = size_s if sign in (None, "+") else -size_s
        # Windows writes a place after its offset in winter: (UTC+01:00) Amsterdam, Berlin.
        if places := re.search(r"\d\) ?([A-Z].*)", text):
            cities = filter(None, (_CITIES.get(words(city)) for city in places[1].split(",")))
            alike = (z for z in (timezone, *cities) if offset_s == standard_offset_s(ANY_YEAR, z))
            return StatedZone(next(alike, None))
        return StatedZone(offset_s=offset_s) if size_s <= 14 * HOUR_S else None
    for letters in re.findall(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", text):
        if (stated_s := abbreviation_offset_s(letters, ANY_YEAR, timezone)) is not None:
            is_own = stated_s in zone_offsets_s(ANY_YEAR, timezone)
            return StatedZone(timezone, stated_s) if is_own else StatedZone()
    return StatedZone(timezone) if LOCAL.search(text) else None


def stated_zone(table: TextTable, columns: Sequence[int], timezone: str) -> StatedZone | None:
    """The clock of some columns of times, by their names or else by the preamble.

    A statement that cannot be understood, or two that disagree, is an error.
    """
    names = [table.names[n] for n in columns if not table.names[n].isdecimal()]
    about = "|".join(map(re.escape, names))
    own = re.compile(rf'(?<!\w)(?<!\w )(?:{about})(?: in | is |": ")([^,;"]+)')
    is_local = bool(LOCAL.search(" ".join(names)))
    for texts, must_be_zones in (
        ([text for line in table.preamble for text in own.findall(line)], False),
        ([] if is_local else [" ".join(names)], False),
        ([m[1] for line in table.preamble if (m := _ZONE_LINE.search(line)) and m[1]], True),
        ([m[1] for line in table.preamble if (m := _TIMES_LINE.search(line))], False),
        (re.findall(_ZONE_NAME, " ".join(table.names)), False),
    ):
        found = {zone: text for text in texts if (zone := zone_in(text, timezone)) is not None}
        if len(found) == 1 and (zone := next(iter(found))) != StatedZone():
            return StatedZone(timezone) if is_local and zone == StatedZone(None, 0) else zone
        if found or (texts and must_be_zones):
            said = " and ".join(repr(text[:60]) for text in found.values() or texts[:1])
            raise unsettled_zone(table, said, timezone)
    return StatedZone(timezone) if is_local else None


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
        are_zones = all(re.fullmatch(rf"(UTC|GMT) ?[-+][\d:]+|{_ZONE_NAME}", c) for c in sample)
        is_one = is_named or (are_zones and all("/" not in c or c in ZONES for c in sample))
        if is_one and table.kinds[column] in ("text", "number"):
            return column
    return None


def stated_side(table: TextTable) -> str | None:
    """`start`, `middle` or `end`, if the preamble or a name says what the stamps mark."""
    if any(re.match(r"(?i)\W*toa5\b", line) for line in table.preamble):
        return "end"  # Campbell's loggers write each row when its interval ends.
    lines = [*table.preamble, *(n for n in table.names if "(" in n or "[" in n)]
    sides = [
        side
        for side, pattern in _SIDES.items()
        # With a date after them, the words give the period that the file covers.
        if any(re.search(rf"(?i)(?:{pattern})\b(?!\W*(?:\w+\W+)?\d+\W+\w+\W+\d)", t) for t in lines)
    ]
    if len(sides) > 1:
        raise InputError(
            f"{table.label} speaks of both the {sides[0]} and the {sides[1]} of its intervals. "
            f"Say which its stamps mark, as in stamp: {sides[1]}."
        )
    return sides[0] if sides else None
