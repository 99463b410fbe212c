"""How a table is declared. Files, views, the Dagster catalogue and the docs all follow from it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

SqlType: TypeAlias = Literal[
    "BOOLEAN",
    "BIGINT",
    "DOUBLE",
    "VARCHAR",
    "DATE",
    "TIMESTAMP",
    "TIMESTAMPTZ",
    "BIGINT[]",
    "DOUBLE[]",
    "VARCHAR[]",
]


class Column(NamedTuple):
    """A column's name, type and meaning."""

    name: str
    type: SqlType
    meaning: str
    default: float | None = None
    """What it reads as in files from before it was added. A column that has one is never NULL."""


SITE_ID = Column("site_id", "VARCHAR", "The site file's name without its ending.")
DATE = Column("date", "DATE", "The site's own calendar day.")
TIMES = (
    Column("time", "TIMESTAMPTZ", "The start of the hour."),
    Column("local_time", "TIMESTAMP", "The start of the hour on the site's clock."),
)


@dataclass(frozen=True)
class Table:
    """A table of the warehouse. Its description says what one row is."""

    name: str
    description: str
    own_columns: tuple[Column, ...]
    """A new one goes last, since programs may read `SELECT *` by position."""
    hourly: bool = False
    appended: bool = False
    """Its days grow by appending, and have many files."""

    @property
    def columns(self) -> tuple[Column, ...]:
        """All of them, in the order of the view."""
        return (SITE_ID, DATE, *(TIMES if self.hourly else ()), *self.own_columns)


def number(name: str, meaning: str, default: float | None = None) -> Column:
    return Column(name, "DOUBLE", meaning, default)


def count(name: str, meaning: str) -> Column:
    return Column(name, "BIGINT", meaning)


def text(name: str, meaning: str) -> Column:
    return Column(name, "VARCHAR", meaning)


def flag(name: str, meaning: str) -> Column:
    return Column(name, "BOOLEAN", meaning)
