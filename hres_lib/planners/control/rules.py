"""The rules as they are published, and read back: all that a controller is told."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hres_lib.arrays import Bools, Columns, Records

NORMAL, OUTAGE = range(2)
"""The grid's states: as forecast, and out without warning."""

SITE_RULE = np.dtype(
    [
        ("net_load_from_kw", float),
        ("net_load_to_kw", float),
        ("target_soc", float),
        ("grid_kw", float),
        ("buy_below_soc", float),
        ("keep_soc", float),
        ("store_to_soc", float),
        ("sell_above_soc", float),
        ("max_import_kw", float),
        ("max_export_kw", float),
        ("peak_kw", float),
        ("fuel_cell_below_soc", float),
        ("hydrogen_value_per_kg", float),
        ("fuel_cell_first", bool),
        ("electrolyser_first", bool),
        ("expected", bool),
    ],
    align=True,
)
"""What holds for the whole site in an hour and band. NaN marks what is not there, or no limit."""
GENERATOR_RULE = np.dtype(
    [
        ("start_below_soc", float),
        ("stop_above_soc", float),
        ("setpoint_kw", float),
        ("call_order", np.int64),
    ],
    align=True,
)
RULE_TABLES = GENERATOR_TABLE, STORAGE_TABLE, OUTAGE_TABLE = (
    "generator_rules",
    "storage_rules",
    "outage_rules",
)


class Rules(NamedTuple):
    """A feedback policy for a day. Only a site at risk of outages has the second grid state."""

    site: Records
    """Of `SITE_RULE`, shaped (grid state, hour, band)."""
    generators: Records
    """Of `GENERATOR_RULE`, shaped (grid state, hour, band, generator)."""

    def tables(self, names: Sequence[str]) -> dict[str, Columns]:
        """The rows by table, given the generators' names."""
        columns = self._columns(NORMAL, names)
        if not names:
            del columns["target_soc"], columns["grid_kw"]
        tables = {GENERATOR_TABLE if names else STORAGE_TABLE: columns}
        if len(self.site) > OUTAGE:
            absent = dict.fromkeys(["generator", *(GENERATOR_RULE.names or ())])
            tables[OUTAGE_TABLE] = absent | self._columns(OUTAGE, names)
        return tables

    def _columns(self, grid_state: int, names: Sequence[str]) -> Columns:
        shape = *self.site.shape[1:], max(len(names), 1)
        hour, band, generator = np.indices(shape).reshape(3, -1)
        columns = {"hour": hour, "band": band, **_fields(self.site[grid_state].repeat(shape[2]))}
        if names:
            columns["generator"] = [names[g] for g in generator.tolist()]
            columns |= _fields(self.generators[grid_state].ravel())
        return columns

    @classmethod
    def from_tables(cls, tables: Mapping[str, Columns], names: Sequence[str]) -> "Rules | None":
        """The inverse of `tables`, or None unless every hour has rows for these generators.

        Rows of other generators, and of hours below 0, are passed over.
        """
        normal = tables.get(GENERATOR_TABLE if names else STORAGE_TABLE)
        if normal is None:
            return None
        states = [normal, *([tables[OUTAGE_TABLE]] if OUTAGE_TABLE in tables else [])]
        shape = len(states), max(normal["hour"]) + 1, max(normal["band"]) + 1
        rules = cls(np.zeros(shape, SITE_RULE), np.zeros((*shape, len(names)), GENERATOR_RULE))
        for state, columns in enumerate(states):
            # A re-plan may have found a risk that the day's earlier hours have no rows for.
            later, hour, band = np.s_[state:], np.asarray(columns["hour"]), columns["band"]
            for g, name in enumerate(names or [None]):
                own = (hour >= 0) & (np.asarray(columns.get("generator"), object) == name)
                at = later, hour[own], np.asarray(band)[own]
                rules.site[at] = _records(columns, SITE_RULE, own)
                if names:
                    rules.generators[(*at, g)] = _records(columns, GENERATOR_RULE, own)
        return rules if rules.generators["call_order"].all() else None


def _fields(records: Records) -> Columns:
    return {name: records[name] for name in records.dtype.names or ()}


def _records(columns: Columns, kind: np.dtype[Any], chosen: Bools) -> Records:
    """The chosen rows. NULL, or a missing column, is NaN in a number and false in a flag."""
    records = np.zeros(np.count_nonzero(chosen), kind)
    for name, field in _fields(records).items():
        values = np.broadcast_to(np.asarray(columns.get(name), np.float64), len(chosen))[chosen]
        field[:] = values if field.dtype == np.float64 else np.nan_to_num(values)
    return records
