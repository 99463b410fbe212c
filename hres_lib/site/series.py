"""A series: a value for every hour, given as a number, a pattern, a file or a calendar."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
)

from hres_lib.calendars import leaves
from hres_lib.site.fields import DataFile, Dated, Number, Section, Zone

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


def _one_per_hour(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 24:
        raise ValueError(f"has {len(values)} numbers, but a day's pattern has 24, from midnight.")
    return values


def _form(value: Any) -> str:
    if isinstance(value, Mapping | FileSeries):
        return "<file>"
    return "<pattern>" if isinstance(value, list | tuple) else "<number>"


PlainSeries: TypeAlias = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[tuple[Number, ...], AfterValidator(_one_per_hour), Tag("<pattern>")]
    | Annotated[FileSeries, Tag("<file>")],
    Discriminator(_form),
]

Series: TypeAlias = Dated[PlainSeries]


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
