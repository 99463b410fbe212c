"""A series: a value for every hour, from a number, a pattern, a file or a live source."""

import re
from collections.abc import Hashable, Mapping
from hashlib import sha256
from textwrap import shorten
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self, TypeAlias

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    model_validator,
)

from hres_lib.calendars import leaves
from hres_lib.site.fields import DataFile, Dated, Number, Section, Zone

Names: TypeAlias = Annotated[
    tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)
]
VictronQuantity: TypeAlias = Literal["soc", "load_kw", "renewable_kw", "generator_kw", "grid_kw"]

_TABLE_KEYS = ("where", "sum_over", "timezone", "stamp", "time_column", "day_first", "decimal")
_NOT_FOR_VICTRON = ("column", "unit", "cumulative", "missing", "on_change", *_TABLE_KEYS)
_READING_KEYS = {"column", "unit", "cumulative", "scale", "missing", *_TABLE_KEYS}


def _one_topic(topic: str) -> str:
    if not re.fullmatch(r"[^+#\x00-\x1f\x7f-\x9f]{1,1000}", topic):
        raise ValueError(f"is {topic!r}, but it must be one topic, without the wildcards + and #.")
    return topic


def _portal_id(written: Any) -> str:
    if not re.fullmatch(r"[0-9A-Za-z]{1,64}", str(written)):
        raise ValueError(f'is {written!r}, but a portal id is written as "c0619ab12345".')
    return str(written).lower()


class DataSeries(Section):
    """The keys that files and live sources share."""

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
    ] = Field(default=(), description="Sub-meters to take off: other columns, or series.")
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
    forecast_column: Names = Field(
        default=(),
        description="The forecast made for each row. Plans use it past the last measurement.",
    )
    known_ahead: bool | None = Field(
        default=None,
        description="Whether a backtest's plans may see its future. Default: only for prices.",
    )

    @model_validator(mode="after")
    def _future_stays_blank(self) -> Self:
        if self.forecast_column and self.missing == "zero":
            raise ValueError(
                "has missing: zero, which would read the hours still to come as 0 in place of "
                "its forecast_column. Take out one of the two."
            )
        return self

    @property
    def label(self) -> str:
        """What messages call it."""
        raise NotImplementedError

    @property
    def sub_meters(self) -> list["DataSeries"]:
        """The series of `minus`."""
        return [self._other((part,)) if isinstance(part, str) else part for part in self.minus]

    @property
    def forecast(self) -> Self | None:
        """The series of `forecast_column`."""
        if not self.forecast_column:
            return None
        return self._other(self.forecast_column, cumulative=False, screen=False)

    def _other(self, column: tuple[str, ...], **keys: bool) -> Self:
        """Another column of the same source."""
        return self.model_copy(
            update={"column": column, "minus": (), "forecast_column": (), **keys}
        )


class FileSeries(DataSeries):
    """A column of a CSV, xlsx or Parquet file."""

    file: DataFile = Field(
        description="The file, relative to the site file. With `*`, many exports as one series."
    )
    sheet: str | None = Field(default=None, description="The sheet of a workbook.")

    @property
    def label(self) -> str:
        return str(self.file)


class Feed(Hashable, Protocol):
    """The measurements of one site that a run may see."""

    @property
    def faults(self) -> Mapping[str, str]:
        """Why a source could not be brought up to date, by its `source`."""

    @property
    def current_at_s(self) -> float:
        """Until when a device's readings should reach, in seconds since 1970 UTC."""

    def measurements(self) -> Any:
        """An Arrow table with the columns of `measurements`."""


class LiveSeries(DataSeries):
    """A series that a service keeps. It is read from `feed`, never from the service."""

    UNUSED_KEYS: ClassVar[tuple[str, ...]] = ()
    _feed: Feed | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _only_keys_that_apply(self) -> Self:
        if unused := [key for key in self.UNUSED_KEYS if key in self.model_fields_set]:
            raise ValueError(f"has {unused[0]}, which means nothing for {self.label}. Take it out.")
        if "column" in self.UNUSED_KEYS and any(isinstance(part, str) for part in self.minus):
            raise ValueError(f"has a column in minus, but {self.label} has none. Give a series.")
        return self

    @property
    def source(self) -> str:
        """Its name in `measurements`. Series with the same one have the same readings."""
        raise NotImplementedError

    @property
    def feed(self) -> Feed | None:
        return self._feed

    def read_from(self, feed: Feed) -> None:
        self._feed = feed


class SqlSeries(LiveSeries):
    """Rows of time and value from the database in `HRES_DATABASE_URL`."""

    sql: str = Field(
        min_length=1,
        description="A query. `:site_id`, `:since` and `:since_s` are bound if it names them.",
    )

    @property
    def label(self) -> str:
        return f"the query {shorten(self.sql, 70, placeholder=' ...')!r}"

    @property
    def source(self) -> str:
        """A digest of all that decides its values, so that a corrected query is asked afresh."""
        keys = self.model_dump_json(include=_READING_KEYS, exclude_defaults=True)
        return f"sql {sha256((' '.join(self.sql.split()) + keys).encode()).hexdigest()[:12]}"


class VrmSeries(LiveSeries):
    """An installation on Victron's VRM portal."""

    UNUSED_KEYS = _NOT_FOR_VICTRON

    vrm: int = Field(gt=0, description="The number in the address of its dashboard.")
    quantity: VictronQuantity = Field(description="What to take from it.")

    @property
    def label(self) -> str:
        return f"VRM installation {self.vrm} ({' + '.join(self.column) or self.quantity})"

    @property
    def source(self) -> str:
        return " ".join(["vrm", str(self.vrm), self.quantity, *self.column])


class PushedSeries(LiveSeries):
    """A series whose readings arrive over MQTT, where `hres link` stores them."""


class MqttSeries(PushedSeries):
    """A topic on the broker in `HRES_MQTT_URL`."""

    UNUSED_KEYS = ("sum_over", "day_first", "decimal")

    mqtt: Annotated[str, AfterValidator(_one_topic)] = Field(description="The topic.")
    field: str | None = Field(
        default=None, description="The member of a JSON object, as in `soc` or `battery.soc`."
    )
    stale_after_minutes: float = Field(
        default=5, gt=0, le=60, description="A reading is not used for longer than this."
    )

    @property
    def fields(self) -> tuple[str, ...]:
        """The members to add up. With none, the payload is a number."""
        return self.column or ((self.field,) if self.field else ())

    @property
    def label(self) -> str:
        return f"the topic {self.mqtt}" + (f" ({' + '.join(self.fields)})" if self.fields else "")

    @property
    def source(self) -> str:
        kept = [f"{name}={'|'.join(values)}" for name, values in self.where.items()]
        return " ".join(["mqtt", self.mqtt, *self.fields, *kept])


class VenusSeries(PushedSeries):
    """A Victron GX device on the broker in `HRES_MQTT_URL`."""

    UNUSED_KEYS = (*_NOT_FOR_VICTRON, "forecast_column")

    venus: Annotated[str, BeforeValidator(_portal_id)] = Field(description="Its VRM portal id.")
    quantity: VictronQuantity = Field(description="What to take from it.")

    @property
    def label(self) -> str:
        return f"the GX device {self.venus} ({self.quantity})"

    @property
    def source(self) -> str:
        return f"venus {self.venus} {self.quantity}"


def _data_form(value: Any) -> str:
    """A mapping that names no source is taken for a file series, whose `file` is then missed."""
    keys = type(value).model_fields if isinstance(value, Section) else value
    given = keys if isinstance(keys, Mapping) else {}
    return next((f"<{key}>" for key in ("sql", "vrm", "mqtt", "venus") if key in given), "<file>")


AnyDataSeries: TypeAlias = Annotated[
    Annotated[FileSeries, Tag("<file>")]
    | Annotated[SqlSeries, Tag("<sql>")]
    | Annotated[VrmSeries, Tag("<vrm>")]
    | Annotated[MqttSeries, Tag("<mqtt>")]
    | Annotated[VenusSeries, Tag("<venus>")],
    Discriminator(_data_form),
]
SubMeter: TypeAlias = Annotated[
    Annotated[str, Tag("<column>")] | Annotated[AnyDataSeries, Tag("<data>")],
    Discriminator(lambda value: "<column>" if isinstance(value, str) else "<data>"),
]
for _model in (DataSeries, FileSeries, SqlSeries, VrmSeries, MqttSeries, VenusSeries):
    _model.model_rebuild()


def _one_per_hour(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 24:
        raise ValueError(f"has {len(values)} numbers, but a day's pattern has 24, from midnight.")
    return values


def _form(value: Any) -> str:
    if isinstance(value, Mapping | DataSeries):
        return "<data>"
    return "<pattern>" if isinstance(value, list | tuple) else "<number>"


PlainSeries: TypeAlias = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[tuple[Number, ...], AfterValidator(_one_per_hour), Tag("<pattern>")]
    | Annotated[AnyDataSeries, Tag("<data>")],
    Discriminator(_form),
]

Series: TypeAlias = Dated[PlainSeries]


def between(low: float, high: float = float("inf")) -> AfterValidator:
    """A check on the numbers that are written into a series. Files are checked when read."""

    def check(series: Series) -> Series:
        for leaf in leaves(series):
            if isinstance(leaf, DataSeries):
                continue
            for value in leaf if isinstance(leaf, tuple) else (leaf,):
                if not low <= value <= high:
                    bound = f"below {low:g}" if value < low else f"above {high:g}"
                    raise ValueError(f"holds {value:g}, but it cannot be {bound}.")
        return series

    return AfterValidator(check)


AmountSeries: TypeAlias = Annotated[Series, between(0)]
ShareSeries: TypeAlias = Annotated[Series, between(0, 1)]
