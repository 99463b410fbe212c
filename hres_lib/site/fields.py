"""The building blocks of a site file: sections, bounded numbers, hours, calendars and paths."""

import glob
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypeVar, cast, get_args
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    ValidationError,
    ValidationInfo,
)
from pydantic_core import CoreSchema, InitErrorDetails, core_schema

from hres_lib.calendars import FORMS, Calendar
from hres_lib.messages import did_you_mean

LARGEST = 1e12
"""No quantity or price is this large, and solvers lose their precision beyond it."""

ALL_DAY = tuple(range(24))

T = TypeVar("T")


class Section(BaseModel):
    """A part of a site file. A validator's message continues a sentence that names the key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _share(value: float) -> float:
    if 0 <= value <= 1:
        return value
    raise ValueError(f"is {value:g}, but it is a share, which runs from 0 to 1.{share_hint(value)}")


def share_hint(value: float) -> str:
    """A sentence to append where a percentage seems to have been written for a share."""
    return f" Did you mean {value / 100:g}?" if 1 < value <= 100 else ""


def _clock_hours(written: Any) -> Any:
    """Turn `22-6` or `0-6, 20-24` into the hours of the clock, in the order written."""
    if isinstance(written, tuple):
        return written
    text = ", ".join(map(str, written)) if isinstance(written, list) else str(written)
    if text.strip().lower() == "none":
        return ()
    hours: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d\d?)(?::00)?\s*[-\u2013]\s*(\d\d?)(?::00)?\s*", part)
        if not match or max(int(match[1]), int(match[2])) > 24:
            raise ValueError(
                f"is {text!r}, but hours are ranges of whole hours from 0 to 24, "
                'such as 8-18, 22-6 or "0-6, 20-24", or none.'
            )
        first, end = int(match[1]), int(match[2])
        if first == end or (first, end) == (24, 0):
            raise ValueError(f"is {text!r}, but {first}-{end} holds no hour. All day is 0-24.")
        hours += [hour % 24 for hour in range(first, end if end > first else end + 24)]
    return tuple(dict.fromkeys(hours))


def _calendar_or_plain(written: Any, plain: Callable[[Any], Any]) -> Any:
    """A calendar with each of its values validated, or else the plain value."""
    if not isinstance(written, Mapping) or written.keys().isdisjoint(FORMS):
        return plain(written)
    form = next(key for key in written if key in FORMS)
    if others := [key for key in written if key != form]:
        raise ValueError(f"has both {form} and {others[0]}. Put {others[0]} inside its groups.")
    if not isinstance(written[form], Mapping):
        raise ValueError(f"needs groups in {form}, as a mapping such as {{group: value}}.")
    groups, faults = {}, []
    for group, value in written[form].items():
        try:
            groups[str(group)] = _calendar_or_plain(value, plain)
        except ValidationError as error:
            faults += [{**one, "loc": (form, str(group), *one["loc"])} for one in error.errors()]
        except ValueError as error:
            fault = {"type": "value_error", "input": value, "ctx": {"error": error}}
            faults.append({**fault, "loc": (form, str(group))})
    if faults:
        raise ValidationError.from_exception_data(form, cast(list[InitErrorDetails], faults))
    return Calendar.of(form, groups)


def _dated_schema(union: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
    plain = handler.generate_schema(get_args(union)[0])
    return core_schema.no_info_wrap_validator_function(_calendar_or_plain, plain)


def _known_zone(name: str) -> str:
    if name not in ZONES:
        raise ValueError(f"is {name!r}, which is not the name of a time zone.{_zone_hint(name)}")
    return name


def _zone_hint(name: str) -> str:
    """The nearest name to an offset would have the wrong sign, since Etc/GMT-2 is UTC+2."""
    hint = " Use the nearest city's, such as Africa/Harare"
    if offset := re.fullmatch(r"(?i)(?:utc|gmt)? ?([-+])0?(\d+)(?::?00)?(.*)", name):
        fixed = f"Etc/GMT{'-' if offset[1] == '+' else '+'}{offset[2]}{offset[3]}"
        return (
            f"{hint}, or {fixed} for a clock that never changes." if fixed in ZONES else f"{hint}."
        )
    if zone := ZONES_BY_CITY.get(name.rpartition("/")[2].lower().replace(" ", "_")):
        return f" Did you mean {zone}?"
    return did_you_mean(name, ZONES) or f"{hint}, or UTC."


def data_path(folder: Path, written: Path) -> Path:
    """Where a data file is, from the site file's folder. Windows' backslashes serve anywhere."""
    if os.path.exists(folder / written):  # noqa: PTH110 (Path.exists raises if it may not look)
        return folder / written
    return folder / str(written).replace("\\", "/")


def exports(path: Path) -> list[Path]:
    """The files that a path with `*` stands for, without hidden and lock files. Else the path."""
    if "*" not in str(path) or os.path.exists(path):  # noqa: PTH110
        return [path]
    pattern = "*".join(map(glob.escape, str(path).split("*")))
    found = map(Path, sorted(glob.glob(pattern, recursive=True)))  # noqa: PTH207
    return [file for file in found if file.is_file() and not file.name.startswith("~$")]


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("holds a \\0. Write paths with forward slashes.")
    return data_path((info.context or {}).get("folder", Path()), path)


ZONES = available_timezones() - {"localtime"}
ZONES_BY_CITY = {zone.rpartition("/")[2].lower(): zone for zone in sorted(ZONES) if "/" in zone}
WORD_OR_VALUE = Discriminator(
    lambda given: "<word>" if isinstance(given, str) and given[:1].isalpha() else "<value>"
)
"""For a key that takes either, so that only the faults of the one that was meant are told."""

Number: TypeAlias = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Amount: TypeAlias = Annotated[float, Field(ge=0, le=LARGEST)]
Positive: TypeAlias = Annotated[float, Field(gt=0, le=LARGEST)]
Share: TypeAlias = Annotated[float, AfterValidator(_share)]
Efficiency: TypeAlias = Annotated[float, Field(gt=0), AfterValidator(_share)]
Dated: TypeAlias = Annotated[T | Calendar[T], GetPydanticSchema(_dated_schema)]
"""A value, or a calendar of such values."""
Hours: TypeAlias = Dated[Annotated[tuple[int, ...], BeforeValidator(_clock_hours)]]
Coupling: TypeAlias = Annotated[
    Literal["ac", "dc"], Field(description="`dc` puts it on the battery's side of `inverter`.")
]
Zone: TypeAlias = Annotated[str, AfterValidator(_known_zone)]
DataFile: TypeAlias = Annotated[Path, AfterValidator(_beside_site_file)]
