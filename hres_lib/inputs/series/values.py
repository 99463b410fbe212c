"""Choosing the columns of values, and bringing them to one unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hres_lib.arrays import Bools, Floats, Ints
from hres_lib.inputs import units
from hres_lib.inputs.series.quantities import Quantity
from hres_lib.inputs.tables.headings import is_about_time, is_label, names_a_source
from hres_lib.inputs.tables.metadata import zone_column
from hres_lib.inputs.tables.numbers import DECIMAL_MARKS, Numbers, read_numbers
from hres_lib.inputs.tables.table import TextTable
from hres_lib.inputs.units import Unit, is_unit, stated_unit, unit_named, unit_within, words
from hres_lib.messages import InputError
from hres_lib.site.series import DataSeries

_NO_READING = (999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535, 2**31 - 1, 2**32 - 1)
"""What loggers write for a failed reading, with either sign."""
_UNIT_LINE = re.compile(r"(?i)\b(?:units?|uom|einheit|eenheid|unit[eé]|unidade?|values in)\b(.*)")
_NO_UNIT = re.compile(r"(?i)[^:]*(?:phase|dir|season|status|quality|flag|cost|tariff)[^:]*:")
_FACTOR = re.compile(
    r"[(\[] ?(?:[x\u00d7*] ?10+|0[.,]0*1|1/10+|10\^-?\d|(?:m|da)(?=W)) ?[kM]?Wh?\b"
)
_FACTOR_LINE = re.compile(
    r"(?i)(?:multiplier|scal(?:e|ing) factor)[:,= ]+(?!1([.,]0+)?\b(?![.,]\d))\d[\d.]*"
)
_NO_DATA = re.compile(r"(?i)missing|invalid|bad|no ?data|geen gegevens|fehlend|ungültig")
_PHASE = re.compile(r"(?i)(?:L[123](?:-\d+)?|phase ?[123abc])(?= \(|$)")
_MAX_GARBLED_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class ValueColumns:
    """Some columns' sum at every row, scaled, in the quantity's unit or that times an hour."""

    columns: tuple[int, ...]
    numbers: Floats
    blank: Bools
    garbled: dict[int, Ints]
    """By column, the rows with digits that make no number."""
    marked: Bools
    """The rows whose numbers were error codes, or were flagged as no reading."""
    unit: Unit
    """As in the file, for the first of the columns."""
    unit_is_stated: bool

    def refuse_garbled(self, table: TextTable, among: Bools) -> None:
        """A garbled cell here and there is a gap. More are a way of writing that is not known."""
        for column, rows in self.garbled.items():
            rows = rows[among[rows]]
            if len(rows) > _MAX_GARBLED_SHARE * among.sum():
                raise table.fault(
                    rows[0],
                    f"{table.cell(rows[0], column)!r} in {table.names[column]!r} is not a number. "
                    "Correct it, or leave the cell blank.",
                )


def value_column(table: TextTable, spec: DataSeries, times: Sequence[int]) -> int:
    """The one column that holds values, for a site file that names none."""
    taken = {
        *times,
        zone_column(table),
        *map(table.position, filter(None, [*spec.where, spec.sum_over])),
    }
    numeric = [n for n, kind in enumerate(table.kinds) if kind == "number" and n not in taken]
    found = numeric if len(numeric) == 1 else [n for n in numeric if not _is_label(table, n)]
    if len(found) == 1 and not (found == numeric and _is_identifier(table.samples[found[0]])):
        return found[0]
    if len(found) > 1:
        raise InputError(
            f"{table.label} has values in {table.listed(found)}. Name one with column, "
            "or several to add up."
        )
    raise InputError(
        f"{table.label} has no column of values among {table.listed(range(len(table.names)))}. "
        "Check the export, or name the column."
    )


def named_columns(table: TextTable, names: Sequence[str], quantity: Quantity) -> list[int]:
    """The columns that a site file names. A heading over phases of power names them all."""
    columns = []
    for name in names:
        found = table.find(name)
        phases = {_PHASE.match(table.levels[n][-1]) for n in found if n < len(table.levels)}
        is_one = len({table.levels[n][:-1] for n in found if n < len(table.levels)}) == 1
        is_sum = is_one and len({phase[0] for phase in phases if phase}) == len(found) > 1
        columns += found if is_sum and quantity.units is units.POWER else [table.position(name)]
    return columns


def _is_label(table: TextTable, column: int) -> bool:
    name, sample = table.names[column], table.samples[column]
    is_meter = names_a_source(name) and "".join(sample).isdecimal()
    if (
        is_label(name)
        or _is_identifier(sample)
        or (is_meter and len(set(sample)) < len(sample) / 2)
    ):
        return True
    if stated_unit(name) or not (column == 0 or is_about_time(name)):
        return False
    steps = np.diff(read_numbers(table.take(np.arange(min(len(table), 24))), column, ".").values)
    return bool(np.all(steps == 1) or (is_about_time(name) and np.all(steps > 0)))


def _is_identifier(sample: list[str]) -> bool:
    return len(set(sample)) == 1 and len(sample[0]) > 6 and sample[0].isdecimal()


def read_values(
    table: TextTable, columns: Sequence[int], spec: DataSeries, quantity: Quantity
) -> ValueColumns:
    """Read and add up these columns. A gap in any of them is a gap in the sum."""
    if len(set(columns)) < len(columns):
        raise InputError(f"{table.label}: column names the same column twice. Name each once.")
    parsed = {n: read_numbers(table, n, DECIMAL_MARKS[spec.decimal]) for n in columns}
    # Tariffs may each have a column that is filled only while the tariff applies.
    filled = np.sum([np.isfinite(found.values) for found in parsed.values()], axis=0)
    take_turns = 100 * np.count_nonzero(filled > 1) < np.count_nonzero(filled)
    in_turn = (filled > 0) & (take_turns and not spec.cumulative)
    total, used, stated = np.zeros(len(table)), [], True
    marked = _flagged(table) & (filled > 0)
    for column, found in parsed.items():
        if np.isnan(found.values).all() and not (spec.missing == "zero" and found.blank.any()):
            example = "".join(f", only text such as {c!r}" for c in table.samples[column][:1])
            raise InputError(f"{table.label} has no numbers in {table.names[column]!r}{example}.")
        if not {"scale", "unit"} & spec.model_fields_set:
            _refuse_factors(table, table.names[column])
        numbers = without_error_codes(found.values, spec.cumulative)
        marked |= np.isnan(numbers) & np.isfinite(found.values)
        parts = _units(table, column, found, spec, quantity)
        stated &= bool(parts)
        parts = parts or [(unstated_unit(numbers * spec.scale, spec, quantity), slice(None))]
        converted = np.full(len(table), np.nan)
        for unit, rows in parts:
            converted[rows] = unit.convert(numbers[rows])
            used.append(unit)
        is_zero = found.blank & (in_turn | (spec.missing == "zero"))
        total += np.where(is_zero, 0, converted)
    if len({unit.per_row for unit in used}) > 1:
        raise InputError(
            f"{table.label} mixes power and energy in {table.listed(columns)}: "
            f"{', '.join(sorted({unit.symbol for unit in used}))}. Read each as its own series."
        )
    total[marked] = np.nan
    blank = np.all([found.blank for found in parsed.values()], axis=0)
    garbled = {column: found.garbled for column, found in parsed.items()}
    return ValueColumns(tuple(columns), total * spec.scale, blank, garbled, marked, used[0], stated)


def without_error_codes(numbers: Floats, is_register: bool) -> Floats:
    """Such a code is a true reading if the others come anywhere near it."""
    suspect = np.isin(np.abs(numbers), _NO_READING)
    if is_register or not suspect.any():
        return numbers
    others = np.abs(numbers[~suspect & np.isfinite(numbers)])
    reach = 5 * others.max() if len(others) and others.max() else np.inf
    return np.where(suspect & ((np.abs(numbers) > reach) | (numbers < 0)), np.nan, numbers)


def _units(
    table: TextTable, column: int, parsed: Numbers, spec: DataSeries, quantity: Quantity
) -> list[tuple[Unit, Ints | slice]]:
    """The stated units with their rows: by the site file, the cells, the name, or the file."""
    family, name = quantity.units, table.names[column]
    if family is units.PLAIN:
        return []
    in_cells = {text: rows for text, rows in parsed.units.items() if text not in "€$£"}
    if spec.unit is not None and len(in_cells) < 2:
        return [(known_unit(spec.unit, quantity, f"{table.label}: unit is"), slice(None))]
    if in_cells:
        where = f"{table.label}: {name!r} is in"
        parts = [(known_unit(text, quantity, where), rows) for text, rows in in_cells.items()]
        return [
            (parts[0][0], np.flatnonzero(parsed.values == 0) if parts[1:] else slice(None)),
            *parts,
        ]
    if unit := unit_within(name, family):
        # A price per MWh or a percentage whose `scale` already converts it is left to that.
        is_converted = family in (units.PRICE, units.SHARE, units.EMISSIONS) and (
            abs(spec.scale) <= 2 * unit.factor < 1
        )
        return [(family[0] if is_converted else unit, slice(None))]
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


def _units_beside(
    table: TextTable, column: int, quantity: Quantity
) -> list[tuple[Unit, Ints | slice]]:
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
    found: list[tuple[Unit, Ints | slice]] = [
        (unit, np.flatnonzero(codes == code))
        for code, text in enumerate(texts[:100])
        if (unit := unit_named(text, quantity.units))
    ]
    where = f"{table.label}: {table.names[column]!r} is in"
    return found or [
        (known_unit(next(filter(is_unit, texts), texts[0]), quantity, where), slice(None))
    ]


def _is_unit_of(cell: str, name: str, quantity: Quantity) -> bool:
    """Under a name such as `Unit`, a unit of anything else counts too, so as to refuse it."""
    is_other = quantity.units is units.POWER and _UNIT_LINE.match(name) and is_unit(cell)
    return bool(unit_named(cell, quantity.units) or is_other)


def _unit_above(table: TextTable, name: str, quantity: Quantity) -> list[tuple[Unit, Ints | slice]]:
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
            return [(found.pop(), slice(None))]
        if found and texts is not titles:
            symbols = " or ".join(sorted(unit.symbol for unit in found))
            raise InputError(f"{where} {symbols}, as the lines above it say. Add its unit.")
        if texts is stated and quantity.units is units.POWER:
            for other in filter(is_unit, stated):
                known_unit(other, quantity, where)
    return []


def _refuse_factors(table: TextTable, name: str) -> None:
    """A file does not show whether a factor that it names has been applied."""
    if found := _FACTOR.search(name) or _FACTOR_LINE.search("\n".join(table.statements)):
        raise InputError(
            f"{table.label} has {found[0].strip('([')!r} for {name!r}. Add the scale that its "
            "values still need, or scale: 1 if they need none."
        )


def _flagged(table: TextTable) -> Bools:
    """The rows that a column of quality flags marks as having no reading, often beside a 0."""
    flagged = np.zeros(len(table), dtype=np.bool_)
    for column, name in enumerate(table.names):
        if table.kinds[column] != "number" and re.search("(?i)qualit|status|flag|valid", name):
            texts, codes = table.categories(column)
            flagged |= np.array([bool(_NO_DATA.fullmatch(text)) for text in texts])[codes]
    return flagged


def unstated_unit(numbers: Floats, spec: DataSeries, quantity: Quantity) -> Unit:
    """The quantity's own unit. A share and a percentage are told apart by their size."""
    family, known = quantity.units, numbers[np.isfinite(numbers)]
    if family in (units.SHARE, units.PER_CENT) and len(known):
        symbol = "%" if np.mean(known > 1.5) >= 0.5 else "share"
        return next(unit for unit in family if unit.symbol == symbol)
    return next((unit for unit in family if unit.per_row and spec.cumulative), family[0])
