"""The unit of a column of values, wherever its file states it."""

import re
from typing import TypeAlias

import numpy as np

from hres_lib.arrays import Floats, Ints
from hres_lib.inputs import units
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.tables.numbers import Numbers
from hres_lib.inputs.tables.table import TextTable
from hres_lib.inputs.units import Unit, is_unit, stated_unit, unit_named, unit_within, words
from hres_lib.messages import InputError
from hres_lib.site.series import DataSeries

RowUnits: TypeAlias = list[tuple[Unit, Ints | slice]]
"""Each unit with its rows. A later one overrules an earlier one, and none means none is stated."""
ALL_ROWS = slice(None)

_UNIT_LINE = re.compile(r"(?i)\b(?:units?|uom|einheit|eenheid|unit[eé]|unidade?|values in)\b(.*)")
_NO_UNIT = re.compile(r"(?i)[^:]*(?:phase|dir|season|status|quality|flag|cost|tariff)[^:]*:")
_FACTOR = re.compile(
    r"[(\[] ?(?:[x\u00d7*] ?10+|0[.,]0*1|1/10+|10\^-?\d|(?:m|da)(?=W)) ?[kM]?Wh?\b"
)
_FACTOR_LINE = re.compile(
    r"(?i)(?:multiplier|scal(?:e|ing) factor)[:,= ]+(?!1([.,]0+)?\b(?![.,]\d))\d[\d.]*"
)


def stated_units(
    table: TextTable, column: int, parsed: Numbers, spec: DataSeries, quantity: Quantity
) -> RowUnits:
    """The stated units with their rows: by the site file, the cells, the name, or the file."""
    family, name = quantity.units, table.names[column]
    if family is units.PLAIN:
        return []
    in_cells = {text: rows for text, rows in parsed.units.items() if text not in "€$£"}
    if spec.unit is not None and len(in_cells) < 2:
        return [(known_unit(spec.unit, quantity, f"{table.label}: unit is"), ALL_ROWS)]
    if in_cells:
        where = f"{table.label}: {name!r} is in"
        parts = [(known_unit(text, quantity, where), rows) for text, rows in in_cells.items()]
        # Bare numbers share the only unit. Among several, only a 0 can do without.
        bare = np.flatnonzero(parsed.values == 0) if parts[1:] else ALL_ROWS
        return [(parts[0][0], bare), *parts]
    if unit := unit_within(name, family):
        if family is units.POWER and not unit_within(units.unrated(name), family):
            stated = _units_beside(table, column, quantity) or _unit_above(table, name, quantity)
            if stated or unit is family[0]:
                return stated
            if "scale" not in spec.model_fields_set:
                raise InputError(
                    f"{table.label}: the {unit.symbol} in {name!r} may be a rating, or the unit of "
                    "its values. Add their unit, and a scale if they need one."
                )
        # A price per MWh or a percentage whose `scale` already converts it is left to that.
        is_converted = family in (units.PRICE, units.SHARE, units.EMISSIONS) and (
            abs(spec.scale) <= 2 * unit.factor < 1
        )
        return [(family[0] if is_converted else unit, ALL_ROWS)]
    if family in (units.POWER, units.IRRADIANCE) and (other := stated_unit(name)):
        known_unit(other, quantity, f"{table.label}: {name!r} is in")
    return _units_beside(table, column, quantity) or _unit_above(table, name, quantity)


def known_unit(text: str, quantity: Quantity, subject: str) -> Unit:
    """The quantity's unit of this name. `subject` begins the sentence that refuses any other."""
    unit = unit_named(text, quantity.units)
    if unit is None and quantity.units is units.PRICE:
        unit = unit_within(text, quantity.units)
    if unit is None:
        raise InputError(
            f"{subject} {text!r}, but {quantity.name} is in one of "
            f"{', '.join(unit.symbol for unit in quantity.units)}. "
            "Check the column, or give one of these as unit, with a scale if need be."
        )
    return unit


def _units_beside(table: TextTable, column: int, quantity: Quantity) -> RowUnits:
    """From a column of units: the next one, or the table's only one."""
    holding = [
        n
        for n, sample in enumerate(table.samples)
        if table.kinds[n] == "text"
        and 2 * sum(_is_unit_of(c, table.names[n], quantity) for c in set(sample))
        >= len(set(sample))
        and (len(sample[0]) > 1 or _UNIT_LINE.match(words(table.names[n])))
    ]
    if column + 1 not in holding and len(holding) != 1:
        return []
    texts, codes = table.categories(column + 1 if column + 1 in holding else holding[0])
    found: RowUnits = [
        (unit, np.flatnonzero(codes == code))
        for code, text in enumerate(texts[:100])
        if (unit := unit_named(text, quantity.units))
    ]
    where = f"{table.label}: {table.names[column]!r} is in"
    return found or [
        (known_unit(next(filter(is_unit, texts), texts[0]), quantity, where), ALL_ROWS)
    ]


def _is_unit_of(cell: str, name: str, quantity: Quantity) -> bool:
    """Under a name such as `Unit`, a unit of anything else counts too, so as to refuse it."""
    is_other = quantity.units is units.POWER and _UNIT_LINE.match(name) and is_unit(cell)
    return bool(unit_named(cell, quantity.units) or is_other)


def _unit_above(table: TextTable, name: str, quantity: Quantity) -> RowUnits:
    """From a line on this column, one such as `Unit: Wh`, or a title: `Consumption (kWh)`."""
    text = "\n".join(line for line in table.statements if not _NO_UNIT.match(line))
    where = f"{table.label}: {name!r} is in"
    own = re.findall(rf"(?m)(?<!\w){re.escape(name)}(?: in |\"?: | [-=] )([^,;\n]+)", text)
    stated = [rest.strip(" ,:=") for rest in _UNIT_LINE.findall(text)]
    # A figure after the unit makes the line a rating or a total.
    titles = re.findall(r"(?m)(?:[(\[]|\bin )([^\s\d)\]]+)(?!.*[:,=] *\d)", text)
    titles += re.findall(r"(?m)(?:: |_)([a-zA-Z]+)$", text)
    for texts in (own, stated, titles):
        found = {unit for text in texts if (unit := unit_within(text, quantity.units))}
        if len(found) == 1:
            return [(found.pop(), ALL_ROWS)]
        if found and texts is not titles:
            symbols = " or ".join(sorted(unit.symbol for unit in found))
            raise InputError(f"{where} {symbols}, as the lines above it say. Add its unit.")
        if texts is stated and quantity.units is units.POWER:
            for other in filter(is_unit, stated):
                known_unit(other, quantity, where)
    return []


def refuse_factors(table: TextTable, name: str) -> None:
    """A file does not show whether a factor that it names has been applied."""
    if found := _FACTOR.search(name) or _FACTOR_LINE.search("\n".join(table.statements)):
        raise InputError(
            f"{table.label} has {found[0].strip('([')!r} for {name!r}. Add the scale that its "
            "values still need, or scale: 1 if they need none."
        )


def unstated_unit(numbers: Floats, spec: DataSeries, quantity: Quantity) -> Unit:
    """The quantity's own unit. A share and a percentage are told apart by their size."""
    family, known = quantity.units, numbers[np.isfinite(numbers)]
    if family in (units.SHARE, units.PER_CENT) and len(known):
        symbol = "%" if np.mean(known > 1.5) >= 0.5 else "share"
        return next(unit for unit in family if unit.symbol == symbol)
    return next((unit for unit in family if unit.per_row and spec.cumulative), family[0])
