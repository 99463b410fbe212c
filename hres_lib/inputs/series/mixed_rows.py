"""Tables that mix the rows of several meters, tariffs or flows, and how to tell them apart."""

import json
import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches

import numpy as np

from hres_lib.arrays import Bools, Ints
from hres_lib.inputs.series.values import ValueColumns
from hres_lib.inputs.tables.cells import TIMES
from hres_lib.inputs.tables.headings import names_a_source
from hres_lib.inputs.tables.table import NoRowsError, TextTable, matching
from hres_lib.inputs.units import words
from hres_lib.messages import InputError, Note, did_you_mean
from hres_lib.site.series import DataSeries

_TARIFF = re.compile(
    r"\b(?:day|night|dag|nacht|tag|jour|nuit|d[ií]a|noche|(?:off ?|on ?|mid ?)?peak|shoulder|high"
    r"|low|normaa?l|laag|dal|piek|[hn]t|h[pc]|heures|pleines|creuses|(?:t|tariff?|rate|e) ?\d)\b"
)
_OTHER_FLOWS = re.compile(r"export|inject|feed|teruglev|einspeis|produc|solar|reactive|^b\d")
_TOTAL = re.compile(r"(?i)(?:grand |site )?(?:totaa?le?|sum|summe|gesamt)|all(?: meters)?")
_NEAR_MISS = 0.88
"""Of difflib's ratio of likeness."""
_MAX_LISTED = 12


def filtered(table: TextTable, spec: DataSeries) -> TextTable:
    """The rows that `where` keeps."""
    for name, wanted in spec.where.items():
        held, codes = table.categories(table.position(name))
        kept = [n for value in wanted for n in matching(value, held)]
        others = [text for n, text in enumerate(held[:1000]) if n not in kept]
        for value in (value for value in wanted if not matching(value, held)):
            # A tariff may be absent from a short file, but a near miss is a slip of the pen.
            if not kept or get_close_matches(value, others, cutoff=_NEAR_MISS):
                listed = ", ".join(map(repr, held[:_MAX_LISTED]))
                raise (InputError if kept else NoRowsError)(
                    f"{table.label} has no row with {value!r} in {name!r}."
                    f"{did_you_mean(value, others)} It holds {listed}."
                )
        table = table.take(np.flatnonzero(np.isin(codes, kept)))
    return table


def by_meter(table: TextTable, rows: Ints, spec: DataSeries) -> Iterator[tuple[str, Ints]]:
    """Each meter that `sum_over` names, with those of these rows that are its own."""
    if spec.sum_over is None:
        yield "", rows
        return
    names, codes = table.categories(table.position(spec.sum_over))
    rows = rows[np.argsort(codes[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1):
        # A row of totals beside its parts would count them twice.
        if len(own) == len(rows) or not _TOTAL.fullmatch(names[codes[own[0]]]):
            yield names[codes[own[0]]], own


def refuse_mixed_sources(
    label: str, table: TextTable, rows: Ints, parsed: ValueColumns, spec: DataSeries
) -> None:
    """Two sensors that log at different moments never clash, yet are not one series."""
    settled = {*parsed.columns, *map(table.position, spec.where)}
    for column, name in enumerate(table.names):
        if column in settled or not names_a_source(name) or spec.sum_over:
            continue
        texts, codes = table.categories(column)
        held = [texts[code] for code in np.unique(codes[rows]) if texts[code]]
        if len(held) > 1 and np.count_nonzero(np.diff(codes[rows])) > 2 * len(held):
            raise InputError(
                f"{label} mixes the rows of {', '.join(held[:_MAX_LISTED])}. "
                f"{_advice(name, held, overlap=True)}"
            )


def clash_error(
    label: str, table: TextTable, parsed: ValueColumns, rows: Ints, instants: Ints, clashing: Bools
) -> InputError:
    """The error for rows that give different values for the same times.

    `rows` and `instants` are in order of time, and `clashing` is by distinct instant.
    """
    same = rows[instants == np.unique(instants)[clashing.argmax()]]
    values = parsed.numbers[same]
    first, second = np.sort(same[[np.nanargmin(values), np.nanargmax(values)]])
    telling = [
        n
        for n, kind in enumerate(table.kinds)
        if kind not in TIMES
        and n not in parsed.columns
        and table.cell(first, n) != table.cell(second, n)
        and 2 * len(table.text(n).unique()) <= len(table)
    ]
    if telling:
        column = min(telling, key=lambda n: table.kinds[n] != "text")
        texts, codes = table.categories(column)
        held = [texts[code] for code in np.unique(codes[rows])]
        tariffs = np.isin(codes[rows], [texts.index(text) for text in _by_flow(held)[0]])
        overlap = len(np.unique(instants[tariffs])) < 0.9 * tariffs.sum()
        name = table.names[column]
        way_out = f"They differ in {name!r}. {_advice(name, held, overlap)}"
    elif second - first > 1:
        way_out = "If it holds several blocks for the same hours, save the one you need on its own."
    else:
        way_out = "If the time of day is in another column, name both with time_column."
    return InputError(
        f"{label}: lines {table.lines[first]} and {table.lines[second]} give different values for "
        f"the same time, and {clashing.sum():,} times are repeated in this way. {way_out}"
    )


def unkept_tariffs(table: TextTable, spec: DataSeries) -> Iterator[Note]:
    """A warning where `where` keeps some of a flow's tariffs and drops others."""
    for name, wanted in spec.where.items():
        held = table.categories(table.position(name))[0][:100]
        kept = {held[n] for value in wanted for n in matching(value, held)}
        for flow in _by_flow(held):
            if kept & set(flow) and (dropped := [text for text in flow if text not in kept]):
                yield Note(
                    f"{table.label}: where leaves out {', '.join(dropped)}, which seems to be the "
                    f"same flow at another tariff. To count it, write {_where(name, flow)}."
                )


def _by_flow(held: Sequence[str]) -> list[list[str]]:
    """The values grouped so that each group differs only in tariff. Loads come before exports."""
    flows: dict[str, list[str]] = {}
    for text in filter(None, held):
        flows.setdefault(" ".join(_TARIFF.sub("", words(text)).split()), []).append(text)
    return sorted(flows.values(), key=lambda f: bool(_OTHER_FLOWS.search(words(f[0])))) or [[]]


def _advice(name: str, held: Sequence[str], overlap: bool) -> str:
    """`overlap` is whether the first flow's own rows share their times."""
    flows = _by_flow(held)
    total = f"sum_over: {_as_yaml(name)}"
    if len(flows) == 1 and len(flows[0]) > 1:
        return f"Add them up with {total}, or keep one, as in {_where(name, flows[0][:1])}."
    choices = [
        _where(name, flow) + (f" with {total}" if overlap and len(flow) > 1 else "")
        for flow in flows[:4]
    ]
    has_other_flows = any(_OTHER_FLOWS.search(words(text)) for text in held)
    adding = (
        "" if has_other_flows else f" If they are parts of one total, add them up with {total}."
    )
    return f"Keep one kind, as in {' or '.join(choices)}.{adding}"


def _where(name: str, values: Sequence[str]) -> str:
    return f"where: {{{_as_yaml(name)}: [{', '.join(map(_as_yaml, values[:_MAX_LISTED]))}]}}"


def _as_yaml(text: str) -> str:
    """Text as it can be pasted into a site file."""
    return text if re.fullmatch(r"\w[\w .()/+-]*", text) else json.dumps(text, ensure_ascii=False)
