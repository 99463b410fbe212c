"""A series: a value for every hour, given as a number, a pattern or a file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from hres_lib.site.fields import DataFile, Number, Section, Zone

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)

Names: TypeAlias = Annotated[
    tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)
]


class FileSeries(Section):
    """A column of a CSV, xlsx or Parquet file."""

    file: DataFile = Field(
        description="The file, relative to the site file. With `*`, many exports as one series."
    )
    column: Names = Field(
        default=(),
        description="One name, or a list to add up. Not needed when only one column holds values.",
    )
    unit: str | None = Field(
        default=None,
        description="W, kW, MW, or Wh, kWh, MWh per row. Default: what the header says, else kW.",
    )
    cumulative: bool = Field(default=False, description="The column is a meter register.")
    scale: Number = Field(default=1, description="A factor applied to every value.")
    where: dict[str, Names] = Field(
        default={}, description="Keep only the rows that hold these values in these columns."
    )
    sum_over: str | None = Field(
        default=None, description="Add up the rows that differ in this column, such as meters."
    )
    minus: Annotated[
        tuple["SubMeter", ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])
    ] = Field(default=(), description="Sub-meters to take off: other columns, or file series.")
    on_change: bool | None = Field(
        default=None,
        description="Whether a value holds until the next row, however late. Default: as it seems.",
    )
    screen: bool = Field(
        default=True, description="Whether to set aside spikes, and a load's blackouts."
    )
    missing: Literal["gap", "zero"] = Field(default="gap", description="What a blank value means.")
    timezone: Zone | None = Field(
        default=None, description="The stamps' zone. Default: as the file says, else the site's."
    )
    stamp: Literal["start", "middle", "end"] | None = Field(
        default=None,
        description="Its place in the interval. Default: as the file says, else the start.",
    )
    time_column: Names = Field(
        default=(), description="The column or columns of the time, if the file leaves doubt."
    )
    day_first: bool | None = Field(
        default=None, description="Whether 01/02 is 1 February, if the file leaves doubt."
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark, if numbers such as 1,234 leave doubt."
    )
    sheet: str | None = Field(default=None, description="The sheet of a workbook.")


SubMeter: TypeAlias = Annotated[
    Annotated[str, Tag("<column>")] | Annotated[FileSeries, Tag("<file>")],
    Discriminator(lambda value: "<column>" if isinstance(value, str) else "<file>"),
]
FileSeries.model_rebuild()


class ByDay(Section):
    """A series for each group of weekdays."""

    by_day: dict[str, "Series"]

    @model_validator(mode="after")
    def _every_day_once(self) -> Self:
        _by_position(self.by_day, _DAYS)
        return self

    @property
    def week(self) -> list["Series"]:
        """Each day's series, from Monday."""
        return _by_position(self.by_day, _DAYS)


class ByMonth(Section):
    """A series for each group of months."""

    by_month: dict[str, "Series"]

    @model_validator(mode="after")
    def _every_month_once(self) -> Self:
        _by_position(self.by_month, _MONTHS)
        return self

    @property
    def year(self) -> list["Series"]:
        """Each month's series, from January."""
        return _by_position(self.by_month, _MONTHS)


def _by_position(groups: Mapping[str, "Series"], names: Sequence[str]) -> list["Series"]:
    """Spread groups such as `mon-fri` or `10-4` over the week or the year, which wrap round."""
    found: dict[int, Series] = {}
    for group, series in groups.items():
        for part in group.split(","):
            ends = [_position(word, names) for word in re.split("[-\u2013]", part, maxsplit=1)]
            for step in range((ends[-1] - ends[0]) % len(names) + 1):
                position = (ends[0] + step) % len(names)
                if position in found:
                    raise ValueError(f"gives {names[position].title()} in two groups.")
                found[position] = series
    if absent := [name.title() for position, name in enumerate(names) if position not in found]:
        raise ValueError(f"leaves out {', '.join(absent)}. Add a group, with 0 if that is meant.")
    return [found[position] for position in range(len(names))]


def _position(word: str, names: Sequence[str]) -> int:
    word = word.strip().lower()
    if names is _MONTHS and word.isdecimal() and 1 <= int(word) <= len(names):
        return int(word) - 1
    for position, name in enumerate(names):
        if len(word) >= 3 and name.startswith(word):
            return position
    example = "5-9 or oct-apr" if names is _MONTHS else "mon-fri or sun"
    raise ValueError(f"has the group {word!r}, but groups are written as {example}.")


def _one_per_hour(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 24:
        raise ValueError(f"has {len(values)} numbers, but a day's pattern has 24, from midnight.")
    return values


def _form(value: Any) -> str:
    if isinstance(value, Section):
        value = type(value).model_fields
    if isinstance(value, Mapping):
        grouped = [f"<{key}>" for key in ("by_day", "by_month") if key in value]
        return grouped[0] if grouped else "<file>"
    return "<pattern>" if isinstance(value, list | tuple) else "<number>"


Series: TypeAlias = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[tuple[Number, ...], AfterValidator(_one_per_hour), Tag("<pattern>")]
    | Annotated[ByDay, Tag("<by_day>")]
    | Annotated[ByMonth, Tag("<by_month>")]
    | Annotated[FileSeries, Tag("<file>")],
    Discriminator(_form),
]

ByDay.model_rebuild()
ByMonth.model_rebuild()


def leaves(series: Series) -> Iterator[float | tuple[float, ...] | FileSeries]:
    """The numbers, patterns and files that a series is made of."""
    if isinstance(series, ByDay | ByMonth):
        for part in (series.by_day if isinstance(series, ByDay) else series.by_month).values():
            yield from leaves(part)
    else:
        yield series


def between(low: float, high: float = float("inf")) -> AfterValidator:
    """A check on the numbers that are written into a series. Files are checked when read."""

    def check(series: Series) -> Series:
        for leaf in leaves(series):
            if isinstance(leaf, FileSeries):
                continue
            for value in leaf if isinstance(leaf, tuple) else (leaf,):
                if not low <= value <= high:
                    bound = f"below {low:g}" if value < low else f"above {high:g}"
                    raise ValueError(f"holds {value:g}, but it cannot be {bound}.")
        return series

    return AfterValidator(check)


AmountSeries: TypeAlias = Annotated[Series, between(0)]
ShareSeries: TypeAlias = Annotated[Series, between(0, 1)]
