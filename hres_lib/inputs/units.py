"""Units, and the ways in which files spell them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from hres_lib.arrays import Floats


@dataclass(frozen=True)
class Unit:
    """A unit, and its conversion to the first of its family."""

    symbol: str
    spellings: str
    """A pattern for its words, in lower case and with a space for any punctuation."""
    factor: float = 1.0
    offset: float = 0.0
    per_row: bool = False
    """An energy, which gives a mean power when divided by the row's hours."""

    def convert(self, values: Floats) -> Floats:
        """The values in the family's first unit, or in that unit times an hour."""
        return values * self.factor + self.offset


_HOURS = " ?(?:h|hrs?|hours?|ч)"
_WATTS = {
    "kW": ("(?:k ?w|kilo ?watts?|квт)", 1.0),
    "W": ("(?:w|watts?|вт)", 1e-3),
    "MW": ("(?:m ?w|mega ?watts?|мвт)", 1e3),
    "GW": ("gw", 1e6),
}
POWER = (
    *(
        Unit(symbol, f"{w}(?:h h|h per h(?:our|r)?|[ad]c|el?)?", factor)
        for symbol, (w, factor) in _WATTS.items()
    ),
    *(Unit(f"{s}h", w + _HOURS, factor, per_row=True) for s, (w, factor) in _WATTS.items()),
)
_PER_M2 = " ?(?:per )?(?:m ?2|sqm)"
IRRADIANCE = (
    Unit("W/m²", f"w{_PER_M2}|w"),
    Unit("kW/m²", f"k ?w{_PER_M2}", 1e3),
    Unit("Wh/m²", f"wh{_PER_M2}", per_row=True),
    Unit("kWh/m²", f"k ?w ?hr?{_PER_M2}", 1e3, per_row=True),
    Unit("J/m²", f"j{_PER_M2}", 1 / 3600, per_row=True),
    Unit("kJ/m²", f"k ?j{_PER_M2}", 1 / 3.6, per_row=True),
    Unit("MJ/m²", f"mj{_PER_M2}", 1e3 / 3.6, per_row=True),
    Unit("J/cm²", "j cm ?2", 1e4 / 3600, per_row=True),
)
TEMPERATURE = (
    Unit("°C", "(?:deg ?)?c|celsius"),
    Unit("°F", "(?:deg ?)?f|fahrenheit", 5 / 9, -160 / 9),
    Unit("K", "k|kelvin", offset=-273.15),
)
SPEED = (
    Unit("m/s", "m ?s(?: 1)?|mps|met(?:er|re)s (?:per )?sec(?:ond)?"),
    Unit("km/h", "km ?hr?|kph|kmph", 1 / 3.6),
    Unit("mph", "mph|mp h|mi h", 0.44704),
    Unit("knots", "kn|kts?|knots?", 1852 / 3600),
)
_PER_CENT = "%|pct|per ?cent"
_SHARE = "share|fraction"
PER_CENT = (Unit("%", _PER_CENT), Unit("share", _SHARE, 100))
SHARE = (Unit("share", _SHARE), Unit("%", _PER_CENT, 0.01))
PRICE = (
    Unit("per kWh", "(?:per )?k ?wh"),
    Unit("per MWh", "(?:per )?mwh", 1e-3),
    Unit("cents per kWh", "(?:c|ct|cents?|¢|p|pence|öre|øre) (?:per )?k ?wh", 1e-2),
)
_OF_CO2 = " ?(?:co ?2 ?(?:eq?)? )?(?:per )?"
EMISSIONS = (
    Unit("kg/kWh", f"kg{_OF_CO2}k ?wh|t{_OF_CO2}mwh"),
    Unit("g/kWh", f"g{_OF_CO2}k ?wh|kg{_OF_CO2}mwh", 1e-3),
)
PLAIN = (Unit("per hour", "per hour"),)

_OTHERS = (
    "[km]? ?va(?: ?r)?h?|[va](?:[ad]c)?|volts?|m ?a|amps?|ah|hz|therms?|ccf"
    "|(?:lit(?:er|re)s?|gal(?:lons)?|kg|m3)(?: hr?)?|l h|[kmg]?j|joules?|w ?(?:min|s)"
    "|%|°c|eur|usd|€|b?hp|k?cal|k?lux|(?:ly|langleys?|[uμ]mol|btu)(?: .*)?"
)
_ANY = re.compile(
    "|".join(
        [_OTHERS, "deg(?:rees)?|h ?pa|mbar|mm"]
        + [unit.spellings for family in (POWER, IRRADIANCE, TEMPERATURE, SPEED) for unit in family]
    )
)


def words(text: str) -> str:
    """A name as lower-case words: `loadKW_avg (total)` is `load kw avg total`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z]|kW)", " ", unicodedata.normalize("NFKC", text))
    return " ".join(re.findall(r"[^\W_]+|[%¢€]", text.casefold().replace("w/o", "")))


def unit_named(text: str, family: Sequence[Unit]) -> Unit | None:
    """The unit that this text is, and nothing more."""
    spelt = words(text)
    return next((unit for unit in family if re.fullmatch(unit.spellings, spelt)), None)


def unit_within(name: str, family: Sequence[Unit]) -> Unit | None:
    """The unit that a column's name states: in brackets if it can, else the longest, last one.

    A rating, as in `5 kW pump` or `Pump (750 W) kW`, is not the column's unit.
    """
    bare = unrated(name)
    for text in (*reversed(_bracketed(bare)), bare, *reversed(_bracketed(name))):
        spelt = words(text)
        found = [
            (len(match[0]), match.start(), position)
            for position, unit in enumerate(family)
            for match in re.finditer(rf"(?<!\S)(?:{unit.spellings})(?!\S)", spelt)
        ]
        if found:
            return family[max(found)[2]]
    return None


def unrated(name: str) -> str:
    """A column's name without the ratings in it."""
    return re.sub(r"(?i)(?<![\w.])[\d.,]+ ?[km]?w[ph]?\b(?=.*[^\W\d]|[)\]])|\bw/ ", " ", name)


def is_unit(text: str) -> bool:
    """Whether this is a unit of any kind."""
    return bool(_ANY.fullmatch(words(text)))


def stated_unit(name: str) -> str | None:
    """A unit of any kind that ends a column's name, as it is written."""
    last = re.split(r"[\s_]", name)[-1]
    candidates = _bracketed(name) + ([last] if len(last) > 2 else [])
    return next((text for text in candidates if is_unit(text)), None)


def _bracketed(name: str) -> list[str]:
    return re.findall(r"[(\[（]([^)\]）]*)[)\]）]", name)  # noqa: RUF001
